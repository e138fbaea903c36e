"""Bounds on each measure of entanglement, proved from evidence alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Goal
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


def distance(answer: CheckedAnswer) -> Judgement:
    """The Frobenius distance to the nearest PPT mixture."""
    state, sigma, layout = answer.state, answer.sigma, answer.state.layout
    spectra = layout.both.eigenvalues(sigma)
    mixture = Mixture.repair(layout, sigma, spectra).normalised()

    lower, witness = 0.0, _witness(answer)
    if witness is not None:
        norm = float(np.linalg.norm(layout.traceless(witness.w)))
        lower = max(0.0, _detection(state, witness) / norm - ROUNDING)
        witness = witness.scaled(1 / norm)

    negative = np.square(spectra.clip(max=0)).sum(axis=(0, 2))
    untraced = np.square(sigma @ layout.identity - answer.weights) / layout.d
    return Judgement(
        lower,
        _miss(state, mixture.sigma) + ROUNDING,
        mixture,
        witness if lower else None,
        error=_miss(state, sigma) ** 2 / 2,
        violation=float(((negative + untraced) / layout.multiplicities).sum()),
        weights=layout.on_every_cut(answer.weights),
    )


def threshold(answer: CheckedAnswer) -> Judgement:
    """The least p at which (1 − p)ρ + p·I/d is a PPT mixture."""
    state, sigma, layout = answer.state, answer.sigma, answer.state.layout
    mixture = Mixture.repair(layout, sigma, layout.both.eigenvalues(sigma))
    # What the mixture misses becomes PPT across every cut once its norm times I is added.
    missed = state.rho - layout.total(mixture.sigma)
    if (effects := answer.effects) is not None:  # only their span, which holds I, is known
        missed = effects.visible(missed)
        w = layout.total(sigma) - state.rho if answer.witness is None else answer.witness
        answer = replace(answer, witness=effects.visible(w))
    norm = math.hypot(np.linalg.norm(layout.traceless(missed)), state.outside)
    noise = max(0.0, layout.d * (norm + margin(layout, missed)) - missed @ layout.identity)

    lower, witness = 0.0, _witness(answer)
    if witness is not None:
        detected = _detection(state, witness)
        lower = detected / (detected + witness.w @ layout.identity / layout.d)
    return _widened(lower, noise / (1 + noise), mixture, witness)


def negativity(answer: CheckedAnswer) -> Judgement:
    """The renormalised genuine multipartite negativity.

    Every split of ρ into σᵢ ⪰ 0 is R·Mᵢ·R, with R = √ρ, Mᵢ ⪰ 0 and ΣMᵢ = I. So the components
    may be the σᵢ or the Mᵢ, the mixture holds the Mᵢ, and the witness is R·W·R, which exists even
    where W does not.
    """
    state, layout = _held(answer.state), answer.state.layout
    root, blocks = layout.square_root(layout.average(state.rho)), layout.plain
    povm = answer.sigma
    for _ in range(2):  # the first pass may be ill-conditioned; the second then is not
        povm = blocks.clip(povm / max(np.abs(povm).max(), 1e-100))
        povm += max(margin(layout, povm).max(), 1e-30) * layout.identity
        povm = blocks.sandwich(layout.single.map(layout.total(povm), lambda v: v**-0.5), povm)
    upper = -layout.transposed.eigenvalues(blocks.sandwich(root, povm)).clip(max=0).sum()
    mixture = Mixture(layout, povm)

    if answer.witness is None or answer.q is None or layout.idle:
        return _widened(0.0, upper, mixture)
    q = _contraction(layout, answer.q)
    floors = blocks.sandwich(root, q)

    def shifted(y: Array) -> Array:
        shift = margin(layout, y) - blocks.eigenvalues(y - floors).min()
        return np.asarray(y + shift * layout.identity)

    # Adding what the witness lacks costs only that part's trace, and a shift d times its norm.
    y = answer.witness
    for floor, count in zip(floors, layout.multiplicities, strict=True):
        y = y + count * layout.average(layout.single.clip(floor - y))
    y = min(map(shifted, [y, answer.witness] if layout.symmetric else [y]), key=layout.identity.dot)
    return _widened(-float(y @ layout.identity), upper, mixture, Witness(layout, y, q))


def original_negativity(answer: CheckedAnswer) -> Judgement:
    """The largest −tr(Wρ) over W = Pᵢ + ΓᵢQᵢ with Pᵢ and Qᵢ between 0 and I.

    The mixture is any split of ρ into Hermitian σᵢ. Their negative parts, and those of the Γᵢσᵢ,
    add up to an upper bound.
    """
    state, layout = _held(answer.state), answer.state.layout
    sigma = answer.sigma + (state.rho - layout.total(answer.sigma)) / len(layout.cuts)
    upper = -layout.both.eigenvalues(sigma).clip(max=0).sum()
    upper += layout.d * margin(layout, answer.sigma).sum()

    if answer.witness is None or answer.q is None or layout.idle:
        return _widened(0.0, upper, Mixture(layout, sigma))
    w, q = answer.witness, _contraction(layout, answer.q)
    spectra, room = layout.plain.eigenvalues(w - q), margin(layout, w) + margin(layout, q).max()
    scale = max(1.0, np.ptp(spectra) + 2 * room)
    witness = Witness(layout, w + (room - spectra.min()) * layout.identity, q).scaled(1 / scale)
    return _widened(-float(witness.w @ state.rho), upper, Mixture(layout, sigma), witness)


def divergence(answer: CheckedAnswer) -> Judgement:
    """The least Kullback–Leibler divergence of the state's outcomes from a PPT mixture's.

    It is the most evidence that stakes can expect of a shot. With a hedge κ, the mixture may move
    by a traceless Δ at the price ‖Δ‖²/2κ, and the stakes pay κ‖W₀‖²/2.
    """
    state, layout, effects = answer.state, answer.state.layout, answer.effects
    if effects is None or answer.stakes is None or answer.q is None:
        raise BackendError("an answer for the divergence needs stakes and multipliers.")
    q = effects.weights * effects.chances(state.rho).clip(0) / (effects.total @ state.rho)
    stakes = Stakes.repair(effects, answer.stakes, layout, answer.q)
    w = layout.traceless(stakes.witness.w)
    price = answer.hedge * (w @ w) / 2
    lower = np.vdot(q, np.log(stakes.values.clip(1e-300))) - price
    lower -= math.log1p(stakes.drift(effects))

    mixture = Mixture.repair(layout, answer.sigma, layout.both.eigenvalues(answer.sigma))
    total = layout.total(mixture.sigma)
    total = total if effects.systematic else total / (effects.total @ total)
    p = effects.chances(total - answer.hedge * w)
    if error := effects.systematic / (effects.total @ state.rho):
        # The errors move the chances towards those that the stakes speak of.
        wish = q / effects.weights / answer.stakes.clip(1e-300) - p
        size = np.abs(wish).sum(axis=1, keepdims=True) / (1 if effects.pooled else 2)
        p = p + wish * (error / size.clip(error))
    p = (effects.weights * p).clip(1e-300)
    upper = np.vdot(q, np.log(q.clip(1e-300) / p)) + p.sum() - 1 + price
    return Judgement(max(0.0, lower), upper, stakes=stakes if lower > 0 else None)


JUDGES: dict[Goal, Callable[[CheckedAnswer], Judgement]] = {
    "distance": distance,
    "threshold": threshold,
    "negativity": negativity,
    "original-negativity": original_negativity,
    "divergence": divergence,
}


def _miss(state: StoredState, sigma: Array) -> float:
    """The distance from the whole state to the sum of `sigma`."""
    return math.hypot(np.linalg.norm(state.layout.total(sigma) - state.rho), state.outside)


def _witness(answer: CheckedAnswer) -> Witness | None:
    """The answer's witness, made valid, if it then detects the state."""
    state, w = answer.state, answer.witness
    if answer.q is None:
        return None
    if w is None:
        w = state.layout.total(answer.sigma) - state.rho
    witness = Witness.repair(state.layout, w, answer.q)
    return witness if _detection(state, witness) > 0 else None


def _detection(state: StoredState, witness: Witness) -> float:
    """−tr(Wρ), rounded down. W has no entry outside the layout, so this is the whole trace."""
    return float(-witness.w @ state.rho - margin(state.layout, witness.w))


def _contraction(layout: Layout, q: Array) -> Array:
    """The nearest multipliers between 0 and I, moved inside by more than rounding."""
    q = layout.transposed.clip(q, most=1.0)
    room = margin(layout, q)[:, None]
    return np.asarray((1 - 2 * room) * q + room * layout.identity)


def _held(state: StoredState) -> StoredState:
    asymmetry = np.linalg.norm(state.rho - state.layout.average(state.rho))
    if max(state.outside, float(asymmetry)) > ROUNDING:
        raise BackendError("the answer's layout assumes a structure that the state lacks.")
    return state


def _widened(
    lower: float, upper: float, mixture: Mixture, witness: Witness | None = None
) -> Judgement:
    """Bounds that sum many rounded terms get room for all of them."""
    room = 100 * ROUNDING
    lower = max(0.0, float(lower) - room)
    return Judgement(lower, float(upper) + room, mixture, witness if lower else None)
