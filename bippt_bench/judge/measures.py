"""Bounds on each measure of entanglement, proved from evidence alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench.compact.layout import Layout
from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Goal
from bippt_bench.judge.clerk import Exhibit, Target
from bippt_bench.judge.proofs import Mixture, Witness, margin
from bippt_bench.judge.stakes import Stakes
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import ROUNDING


@dataclass(frozen=True)
class Judgement:
    """What one answer proves. Only the distance fills in more than the bounds."""

    lower: float
    upper: float
    mixture: Mixture | None = None
    witness: Witness | None = None
    error: float | None = None
    violation: float | None = None
    weights: Array | None = None  # the backend's own, on every cut
    stakes: Stakes | None = None  # they prove the divergence's lower bound


def distance(exhibit: Exhibit) -> Judgement:
    """The Frobenius distance to the nearest PPT mixture."""
    target, sigma, layout = exhibit.target, exhibit.sigma, exhibit.target.layout
    spectra = layout.both.eigenvalues(sigma)
    mixture = Mixture.repair(layout, sigma, spectra).normalised()

    lower, witness = 0.0, _witness(exhibit)
    if witness is not None:
        norm = float(np.linalg.norm(layout.traceless(witness.w)))
        lower = max(0.0, _detection(target, witness) / norm - ROUNDING)
        witness = witness.scaled(1 / norm)

    negative = np.square(spectra.clip(max=0)).sum(axis=(0, 2))
    untraced = np.square(sigma @ layout.identity - exhibit.weights) / layout.d
    return Judgement(
        lower,
        _miss(target, mixture.sigma) + ROUNDING,
        mixture,
        witness if lower else None,
        error=_miss(target, sigma) ** 2 / 2,
        violation=float(((negative + untraced) / layout.multiplicities).sum()),
        weights=layout.on_every_cut(exhibit.weights),
    )


def threshold(exhibit: Exhibit) -> Judgement:
    """The least p at which (1 − p)ρ + p·I/d is a PPT mixture."""
    target, sigma, layout = exhibit.target, exhibit.sigma, exhibit.target.layout
    mixture = Mixture.repair(layout, sigma, layout.both.eigenvalues(sigma))
    # What the mixture misses becomes PPT across every cut once its norm times I is added.
    missed = target.rho - layout.total(mixture.sigma)
    if (effects := exhibit.effects) is not None:  # only their span, which holds I, is known
        missed = effects.visible(missed)
        w = layout.total(sigma) - target.rho if exhibit.witness is None else exhibit.witness
        exhibit = replace(exhibit, witness=effects.visible(w))
    norm = math.hypot(np.linalg.norm(layout.traceless(missed)), target.outside)
    noise = max(0.0, layout.d * (norm + margin(layout, missed)) - missed @ layout.identity)

    lower, witness = 0.0, _witness(exhibit)
    if witness is not None:
        detected = _detection(target, witness)
        lower = detected / (detected + witness.w @ layout.identity / layout.d)
    return _widened(lower, noise / (1 + noise))


def negativity(exhibit: Exhibit) -> Judgement:
    """The renormalised genuine multipartite negativity.

    Every split of ρ into σᵢ ⪰ 0 is R·Mᵢ·R, with R = √ρ, Mᵢ ⪰ 0 and ΣMᵢ = I. So the components
    may be the σᵢ or the Mᵢ, and the witness is R·W·R, which exists even where W does not.
    """
    target, layout = _held(exhibit.target), exhibit.target.layout
    root, blocks = layout.square_root(layout.average(target.rho)), layout.plain
    povm = exhibit.sigma
    for _ in range(2):  # the first pass may be ill-conditioned; the second then is not
        povm = blocks.clip(povm / max(np.abs(povm).max(), 1e-100))
        povm += max(margin(layout, povm).max(), 1e-30) * layout.identity
        povm = blocks.sandwich(layout.single.map(layout.total(povm), lambda v: v**-0.5), povm)
    upper = -layout.transposed.eigenvalues(blocks.sandwich(root, povm)).clip(max=0).sum()

    if exhibit.witness is None or exhibit.q is None or layout.idle:
        return _widened(0.0, upper)
    floors = blocks.sandwich(root, _contraction(layout, exhibit.q))

    def proved(y: Array) -> float:
        shift = margin(layout, y) - blocks.eigenvalues(y - floors).min()
        return -float(y @ layout.identity + layout.d * shift)

    # Adding what the witness lacks costs only that part's trace, and a shift d times its norm.
    y = exhibit.witness
    for floor, count in zip(floors, layout.multiplicities, strict=True):
        y = y + count * layout.average(layout.single.clip(floor - y))
    return _widened(max(map(proved, [y, exhibit.witness] if layout.symmetric else [y])), upper)


def original_negativity(exhibit: Exhibit) -> Judgement:
    """The largest −tr(Wρ) over W = Pᵢ + ΓᵢQᵢ with Pᵢ and Qᵢ between 0 and I."""
    target, layout = _held(exhibit.target), exhibit.target.layout
    sigma = exhibit.sigma + (target.rho - layout.total(exhibit.sigma)) / len(layout.cuts)
    upper = -layout.both.eigenvalues(sigma).clip(max=0).sum()
    upper += layout.d * margin(layout, exhibit.sigma).sum()

    if exhibit.witness is None or exhibit.q is None or layout.idle:
        return _widened(0.0, upper)
    w = exhibit.witness
    spectra = layout.plain.eigenvalues(w - _contraction(layout, exhibit.q))
    shift = margin(layout, w) - spectra.min()
    return _widened(-(w @ target.rho + shift) / max(1.0, spectra.max() + shift), upper)


def divergence(exhibit: Exhibit) -> Judgement:
    """The least Kullback–Leibler divergence of the state's outcomes from a PPT mixture's.

    It is the most evidence that stakes can expect of a shot. With a hedge κ, the mixture may move
    by a traceless Δ at the price ‖Δ‖²/2κ, and the stakes pay κ‖W₀‖²/2.
    """
    target, layout, effects = exhibit.target, exhibit.target.layout, exhibit.effects
    if effects is None or exhibit.stakes is None or exhibit.q is None:
        raise BackendError("an answer for the divergence needs stakes and multipliers.")
    q = effects.weights * effects.chances(target.rho).clip(0) / (effects.total @ target.rho)
    stakes = Stakes.repair(effects, exhibit.stakes, layout, exhibit.q)
    w = layout.traceless(stakes.witness.w)
    price = exhibit.hedge * (w @ w) / 2
    lower = np.vdot(q, np.log(stakes.values.clip(1e-300))) - price
    lower -= math.log1p(stakes.drift(effects))

    mixture = Mixture.repair(layout, exhibit.sigma, layout.both.eigenvalues(exhibit.sigma))
    total = layout.total(mixture.sigma)
    total = total if effects.systematic else total / (effects.total @ total)
    p = effects.chances(total - exhibit.hedge * w)
    if error := effects.systematic / (effects.total @ target.rho):
        # The errors move the chances towards those that the stakes speak of.
        wish = q / effects.weights / exhibit.stakes.clip(1e-300) - p
        size = np.abs(wish).sum(axis=1, keepdims=True) / (1 if effects.pooled else 2)
        p = p + wish * (error / size.clip(error))
    p = (effects.weights * p).clip(1e-300)
    upper = np.vdot(q, np.log(q.clip(1e-300) / p)) + p.sum() - 1 + price
    return Judgement(max(0.0, lower), upper, stakes=stakes if lower > 0 else None)


JUDGES: dict[Goal, Callable[[Exhibit], Judgement]] = {
    "distance": distance,
    "threshold": threshold,
    "negativity": negativity,
    "original-negativity": original_negativity,
    "divergence": divergence,
}


def _miss(target: Target, sigma: Array) -> float:
    """The distance from the whole state to the sum of `sigma`."""
    return math.hypot(np.linalg.norm(target.layout.total(sigma) - target.rho), target.outside)


def _witness(exhibit: Exhibit) -> Witness | None:
    """The answer's witness, made valid, if it then detects the state."""
    target, w = exhibit.target, exhibit.witness
    if exhibit.q is None:
        return None
    if w is None:
        w = target.layout.total(exhibit.sigma) - target.rho
    witness = Witness.repair(target.layout, w, exhibit.q)
    return witness if _detection(target, witness) > 0 else None


def _detection(target: Target, witness: Witness) -> float:
    """−tr(Wρ), rounded down. W has no entry outside the layout, so this is the whole trace."""
    return float(-witness.w @ target.rho - margin(target.layout, witness.w))


def _contraction(layout: Layout, q: Array) -> Array:
    """The nearest multipliers between 0 and I."""
    return layout.transposed.clip(q, most=1.0)


def _held(target: Target) -> Target:
    asymmetry = np.linalg.norm(target.rho - target.layout.average(target.rho))
    if max(target.outside, float(asymmetry)) > ROUNDING:
        raise BackendError("the answer's layout assumes a structure that the state lacks.")
    return target


def _widened(lower: float, upper: float) -> Judgement:
    """Bounds that sum many rounded terms get room for all of them."""
    room = 100 * ROUNDING
    return Judgement(max(0.0, float(lower) - room), float(upper) + room)
