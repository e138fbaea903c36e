"""Bounds on each measure of entanglement, proved from evidence alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bippt_bench.contract import Measure
from bippt_bench.cuts import Array
from bippt_bench.errors import BackendError
from bippt_bench.judge.evidence import Evidence, Target
from bippt_bench.judge.proofs import Mixture, Witness, margin
from bippt_bench.layout import Layout
from bippt_bench.states import ROUNDING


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


def distance(evidence: Evidence) -> Judgement:
    """The Frobenius distance to the nearest PPT mixture."""
    target, sigma, layout = evidence.target, evidence.sigma, evidence.target.layout
    spectra = layout.both.eigenvalues(sigma)
    mixture = Mixture.repair(layout, sigma, spectra).normalised()

    lower, witness = 0.0, _witness(evidence)
    if witness is not None:
        norm = float(np.linalg.norm(layout.traceless(witness.w)))
        lower = max(0.0, _detection(target, witness) / norm - ROUNDING)
        witness = witness.scaled(1 / norm)

    negative = np.square(spectra.clip(max=0)).sum(axis=(0, 2))
    untraced = np.square(sigma @ layout.identity - evidence.weights) / layout.d
    return Judgement(
        lower,
        _miss(target, mixture.sigma) + ROUNDING,
        mixture,
        witness if lower else None,
        error=_miss(target, sigma) ** 2 / 2,
        violation=float(((negative + untraced) / layout.multiplicities).sum()),
        weights=(evidence.weights / layout.multiplicities)[list(layout.orbit_of)],
    )


def threshold(evidence: Evidence) -> Judgement:
    """The least p at which (1 − p)ρ + p·I/d is a PPT mixture."""
    target, sigma, layout = evidence.target, evidence.sigma, evidence.target.layout
    mixture = Mixture.repair(layout, sigma, layout.both.eigenvalues(sigma))
    # What the mixture misses becomes PPT across every cut once its norm times I is added.
    missed = target.rho - layout.total(mixture.sigma)
    norm = math.hypot(np.linalg.norm(layout.traceless(missed)), target.outside)
    noise = max(0.0, layout.d * (norm + margin(layout, missed)) - missed @ layout.identity)

    lower, witness = 0.0, _witness(evidence)
    if witness is not None:
        detected = _detection(target, witness)
        lower = detected / (detected + witness.w @ layout.identity / layout.d)
    return _widened(lower, noise / (1 + noise))


def negativity(evidence: Evidence) -> Judgement:
    """The renormalised genuine multipartite negativity.

    Every split of ρ into σᵢ ⪰ 0 is R·Mᵢ·R, with R = √ρ, Mᵢ ⪰ 0 and ΣMᵢ = I. So the components
    may be the σᵢ or the Mᵢ, and the witness is R·W·R, which exists even where W does not.
    """
    target, layout = _held(evidence.target), evidence.target.layout
    root, blocks = layout.square_root(layout.average(target.rho)), layout.plain
    povm = evidence.sigma
    for _ in range(2):  # the first pass may be ill-conditioned; the second then is not
        povm = blocks.clip(povm / max(np.abs(povm).max(), 1e-100))
        povm += max(margin(layout, povm).max(), 1e-30) * layout.identity
        povm = blocks.sandwich(layout.single.map(layout.total(povm), lambda v: v**-0.5), povm)
    upper = -layout.transposed.eigenvalues(blocks.sandwich(root, povm)).clip(max=0).sum()

    if evidence.witness is None or evidence.q is None:
        return _widened(0.0, upper)
    y, q = evidence.witness, _contraction(layout, evidence.q)
    shift = margin(layout, y) - blocks.eigenvalues(y - blocks.sandwich(root, q)).min()
    return _widened(-(y @ layout.identity + layout.d * shift), upper)


def original_negativity(evidence: Evidence) -> Judgement:
    """The largest −tr(Wρ) over W = Pᵢ + ΓᵢQᵢ with Pᵢ and Qᵢ between 0 and I."""
    target, layout = _held(evidence.target), evidence.target.layout
    sigma = evidence.sigma + (target.rho - layout.total(evidence.sigma)) / len(layout.cuts)
    upper = -layout.both.eigenvalues(sigma).clip(max=0).sum()
    upper += layout.d * margin(layout, evidence.sigma).sum()

    if evidence.witness is None or evidence.q is None:
        return _widened(0.0, upper)
    w = evidence.witness
    spectra = layout.plain.eigenvalues(w - _contraction(layout, evidence.q))
    shift = margin(layout, w) - spectra.min()
    return _widened(-(w @ target.rho + shift) / max(1.0, spectra.max() + shift), upper)


JUDGES: dict[Measure, Callable[[Evidence], Judgement]] = {
    "distance": distance,
    "threshold": threshold,
    "negativity": negativity,
    "original-negativity": original_negativity,
}


def _miss(target: Target, sigma: Array) -> float:
    """The distance from the whole state to the sum of `sigma`."""
    return math.hypot(np.linalg.norm(target.layout.total(sigma) - target.rho), target.outside)


def _witness(evidence: Evidence) -> Witness | None:
    """The answer's witness, made valid, if it then detects the state."""
    target, w = evidence.target, evidence.witness
    if evidence.q is None:
        return None
    if w is None:
        w = target.layout.total(evidence.sigma) - target.rho
    witness = Witness.repair(target.layout, w, evidence.q)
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
