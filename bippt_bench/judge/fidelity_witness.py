"""Lower bounds from one ket ψ, which need no decomposition of a matrix.

Across a cut with Schmidt coefficients s₁ ≥ s₂ ≥ …, the eigenvalues of Γψψ† lie between −s₁s₂ and
s₁². So with α the largest s₁² of any cut, W = αI − ψψ† has 0 ⪯ ΓW ⪯ (α + s₁s₂)·I for every cut.
"""

import math

import numpy as np

from bippt_bench.judge.answer import Goal
from bippt_bench.judge.mixture_and_witness import Witness
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, schmidt_coefficients
from bippt_bench.physics.hermitian import encode
from bippt_bench.physics.states import ROUNDING, State


def fidelity_bound(state: State, ket: Array, measure: Goal) -> tuple[float, Witness | None]:
    """A lower bound on a measure, and its witness."""
    if (norm := float(np.linalg.norm(ket))) < 1e-100:
        return 0.0, None
    ket, d = ket / norm, len(ket)
    first, second = schmidt_coefficients(ket, state.dims).T
    alpha = float(first.max() ** 2) + 100 * ROUNDING
    detected = float(np.vdot(ket, state.rho @ ket).real) - alpha - 100 * ROUNDING
    if detected <= 0:
        return 0.0, None
    norm = math.sqrt(1 - 1 / d)  # of W's traceless part
    if measure.endswith("negativity"):
        norm = alpha + float((first * second).max()) + 100 * ROUNDING
    layout = Layout.dense(state.dims, real=not np.iscomplexobj(ket)).keeping([(0,)])
    w = encode(np.outer(ket, -ket.conj() / norm)).ravel()
    w[:: d + 1] += alpha / norm
    lower = detected / (detected + alpha - 1 / d if measure.endswith("threshold") else norm)
    return lower, Witness(layout, w, w[None], ket)
