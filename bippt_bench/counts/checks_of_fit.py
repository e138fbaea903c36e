"""Whether counts can come from one state at all. Every bound holds at any number of shots."""

import math

import numpy as np
from scipy.special import rel_entr

from bippt_bench.counts.tally import Tally
from bippt_bench.physics.cuts import Array

RARE = math.log(1e-3)  # counts with a smaller log p-value than this fit no state


def deviance(table: Array, probabilities: Array) -> float:
    """The log of the ratio by which each row's own frequencies explain it better."""
    seen = table > 0
    expected = table.sum(axis=-1, keepdims=True) * probabilities
    return float(table[seen] @ np.log(table[seen] / expected[seen]))


def log_tail(observed: float, freedom: int) -> float:
    """A bound on the log of the chance of such a deviance from the true probabilities.

    With k free frequencies, the deviance's moment generating function is at most (1 − t)⁻ᵏ
    (R. Agrawal, "Finite-sample concentration of the multinomial in relative entropy", 2020).
    """
    if not 0 < freedom < observed:
        return 0.0
    return freedom - observed + freedom * math.log(observed / freedom)


def signalling(tally: Tally, systematic: float = 0.0) -> tuple[float, int]:
    """The log p-value against "no party's statistics depend on the others' settings".

    They may depend on them by `systematic`. The party that speaks most against it comes second.
    """
    tails = [(0.0, 0)]
    for party, effects in enumerate(tally.local):
        choice, width = tally.settings[:, party], effects.shape[1]
        shared = (np.bincount(choice) > 1)[choice]  # a measurement made once cannot disagree
        shared &= (effects.any(axis=(2, 3)).sum(axis=1) > 1)[choice]  # nor one with one outcome
        if not shared.any():
            continue
        cells = width * tally.setting_of + tally.outcomes[:, party]
        own = np.bincount(cells, tally.counts, width * len(choice)).reshape(-1, width)[shared]
        for hits in own.T[: 1 if width == 2 else width]:  # each outcome against all the others
            tails.append((_log_spread(hits, own.sum(axis=1), choice[shared], systematic), party))
    tail, party = min(tails)
    return min(0.0, tail + math.log(max(1, len(tails) - 1))), party


def _log_spread(hits: Array, shots: Array, group: Array, error: float) -> float:
    """The log p-value against "each group's chances of a hit lie within `error` of one centre"."""
    _, group = np.unique(group, return_inverse=True)
    shares = hits / shots

    def nearest(centres: Array) -> Array:
        return np.asarray(shares.clip(centres[group] - error, centres[group] + error))

    def tail(chances: Array) -> float:
        each = rel_entr(shares, chances) + rel_entr(1 - shares, 1 - chances)
        return log_tail(float(shots @ each), len(shots))

    pooled = np.bincount(group, hits) / np.bincount(group, shots)  # the best centres, if exact
    if (found := tail(nearest(pooled))) > RARE or not error:
        return 0.0 if error else found
    low, high = np.zeros(len(pooled)), np.ones(len(pooled))
    for _ in range(40):  # the deviance is convex in each centre
        chances = nearest(middle := (low + high) / 2)
        slopes = shots * (chances - shares) / (chances * (1 - chances)).clip(1e-30)
        rises = np.bincount(group, slopes) > 0
        low, high = np.where(rises, low, middle), np.where(rises, middle, high)
    return tail(chances)


def can_mirror(tally: Tally) -> bool:
    """Whether every outcome is also a possible one when it is read from the right."""
    return len(set(tally.widths)) == 1 and all(e.any(axis=(2, 3)).all() for e in tally.local)


def is_reversed(tally: Tally) -> bool:
    """Whether each party's own statistics make far more sense when read from the other end."""
    if not can_mirror(tally) or (tail := signalling(tally)[0]) > RARE:
        return False
    return tail < 10 * signalling(tally.mirrored())[0]
