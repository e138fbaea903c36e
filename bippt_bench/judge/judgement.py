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
from bippt_bench.physics.dims import MAX_SIZE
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
    hides_a_miss: bool = False  # whether the mixture's blocks are beyond rounding from the state's


def detecting_witness(answer: CheckedAnswer) -> Witness | None:
    """The answer's witness, made valid, if it then detects the state."""
    state, w = answer.state, answer.witness
    if answer.q is None:
        return None
    if w is None:
        w = state.layout.total(answer.sigma) - state.rho
    witness = Witness.repair(state.layout, w, answer.q)
    return witness if witness.detection(state.rho) > 0 else None


def contraction(layout: Layout, q: Array) -> Array:
    """The nearest multipliers between 0 and I, moved inside by more than rounding."""
    q = layout.transposed.clip(q, most=1.0)
    room = margin(layout, q)[:, None]
    return np.asarray((1 - 2 * room) * q + room * layout.units)


def wholly_held(state: StoredState) -> StoredState:
    """The state, provided that its layout drops nothing of it."""
    if state.outside_in_full > ROUNDING:
        raise BackendError("the answer's layout assumes a structure that the state lacks.")
    return state


def widened(
    lower: float, upper: float, mixture: Mixture, witness: Witness | None = None
) -> Judgement:
    """Bounds that sum many rounded terms get room for all of them."""
    room = 100 * ROUNDING * max(1, mixture.layout.d / MAX_SIZE)
    lower = max(0.0, float(lower) - room)
    return Judgement(lower, float(upper) + room, mixture, witness if lower else None)
