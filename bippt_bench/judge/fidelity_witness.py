"""Lower bounds from one ket ψ, which need no decomposition of a matrix.

Across a cut with Schmidt coefficients s₁ ≥ s₂ ≥ …, the eigenvalues of Γψψ† lie between −s₁s₂ and
s₁². So with α the largest s₁² of any cut, W = αI − ψψ† has 0 ⪯ ΓW ⪯ (α + s₁s₂)·I for every cut.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench.judge.mixture_and_witness import Witness
from bippt_bench.layouts.find_structure import holding_a_ket
from bippt_bench.physics.cuts import Array, schmidt_coefficients
from bippt_bench.physics.spin_forms import as_blocks
from bippt_bench.physics.states import ROUNDING, State


@dataclass(frozen=True)
class FidelityWitness:
    """The figures of W = αI − ψψ† from which a measure makes its bound."""

    detected: float  # −tr(Wρ), which is positive
    mean: float  # tr W/d
    traceless_norm: float
    most_transposed: float  # the largest eigenvalue of any ΓW


def fidelity_bound(
    state: State, ket: Array, bound: Callable[[FidelityWitness], tuple[float, float]]
) -> tuple[float, Witness | None]:
    """A lower bound, and its witness. `bound` is a measure's `from_fidelity`."""
    if (norm := float(np.linalg.norm(ket))) < 1e-100:
        return 0.0, None
    ket, d = ket / norm, state.size
    is_symmetric = len(ket) < d
    first, second = schmidt_coefficients(ket, state.dims).T
    alpha = float(first.max() ** 2) + 100 * ROUNDING
    matrix = state.numbers[0] if is_symmetric else state.rho
    detected = float(np.vdot(ket, matrix @ ket).real) - alpha - 100 * ROUNDING
    if detected <= 0:
        return 0.0, None
    most = alpha + float((first * second).max()) + 100 * ROUNDING
    lower, norm = bound(FidelityWitness(detected, alpha - 1 / d, math.sqrt(1 - 1 / d), most))
    projector = np.outer(ket, -ket.conj() / norm)
    layout = holding_a_ket(state.dims, is_symmetric, real=not np.iscomplexobj(ket))
    w = layout.hold(as_blocks(projector, len(state.dims)) if is_symmetric else projector)
    del projector
    witness = Witness.shifted(layout, w, alpha / norm, w)
    q = layout.lift(witness.w, copy=False)
    if witness.shift:
        q = q + witness.shift * layout.units
    return lower, replace(witness, multipliers=q, ket=ket)
