"""What an answer proves, and the steps that the judges of several measures share."""

from dataclasses import dataclass

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer_checks import CheckedAnswer, StoredState
from bippt_bench.judge.biseparability import Decomposition
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, margin
from bippt_bench.judge.stakes import Stakes
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import ROUNDING


@dataclass(frozen=True)
class Judgement:
    """What one answer proves. Each measure says what its mixture and its witness are."""

    lower: float
    upper: float
    mixture: Mixture | None = None
    witness: Witness | None = None
    error: float | None = None
    violation: float | None = None
    weights: Array | None = None  # the backend's own, on every cut
    stakes: Stakes | None = None  # they prove the divergence's lower bound
    decomposition: Decomposition | None = None  # it proves the biseparable threshold's upper bound


def detecting_witness(answer: CheckedAnswer) -> Witness | None:
    """The answer's witness, made valid, if it then detects the state."""
    state, w = answer.state, answer.witness
    if answer.q is None:
        return None
    if w is None:
        w = state.layout.total(answer.sigma) - state.rho
    witness = Witness.repair(state.layout, w, answer.q)
    return witness if detection(state, witness) > 0 else None


def detection(state: StoredState, witness: Witness) -> float:
    """−tr(Wρ), rounded down. W lies within the layout, so this is the whole trace."""
    return float(-witness.w @ state.rho - margin(state.layout, witness.w))


def contraction(layout: Layout, q: Array) -> Array:
    """The nearest multipliers between 0 and I, moved inside by more than rounding."""
    q = layout.transposed.clip(q, most=1.0)
    room = margin(layout, q)[:, None]
    return np.asarray((1 - 2 * room) * q + room * layout.identity)


def wholly_held(state: StoredState) -> StoredState:
    """The state, provided that its layout drops nothing of it."""
    asymmetry = np.linalg.norm(state.rho - state.layout.average(state.rho))
    if max(state.outside, float(asymmetry)) > ROUNDING:
        raise BackendError("the answer's layout assumes a structure that the state lacks.")
    return state


def widened(
    lower: float, upper: float, mixture: Mixture, witness: Witness | None = None
) -> Judgement:
    """Bounds that sum many rounded terms get room for all of them."""
    room = 100 * ROUNDING
    lower = max(0.0, float(lower) - room)
    return Judgement(lower, float(upper) + room, mixture, witness if lower else None)
