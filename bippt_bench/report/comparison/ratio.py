"""The ratio of two shifted geometric means, and how sure it is.

The shifted geometric mean of costs t is exp(mean log(t + s)) − s. If two backends are alike, then
on each state it is a toss of a coin which of them had which costs. That is the permutation test.
The interval holds each offset between the two backends' log(t + s) that the same test would not
reject, so it excludes 1 exactly where the test does.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from bippt_bench.text import grouped

LEVEL = 0.05
FEWEST_STATES = 6  # on five, even a clean sweep has p = 1/16
RESAMPLES = 9999  # so that all ways to swap are tried for up to 13 states


class Costs(NamedTuple):
    """The two costs on one case. The cases of one state are swapped together."""

    state: Hashable
    ours: float
    theirs: float


def shifted_mean(costs: Iterable[float], shift: float) -> float:
    """
    >>> round(shifted_mean([1, 7], shift=1), 12)
    3.0
    """
    return math.exp(fmean(math.log(cost + shift) for cost in costs)) - shift


@dataclass(frozen=True)
class Ratio:
    """Our cost over theirs, on at least one pair."""

    pairs: Sequence[Costs]
    shift: float

    @cached_property
    def value(self) -> float:
        ours, theirs = self._means
        return ours / theirs

    @property
    def states(self) -> int:
        return len({pair.state for pair in self.pairs})

    @property
    def p(self) -> float:
        return self._test[0] if self.states > 1 else 1.0

    @property
    def is_significant(self) -> bool:
        return self.states >= FEWEST_STATES and self.p <= LEVEL

    @property
    def interval(self) -> tuple[float, float] | None:
        if self.states < FEWEST_STATES:
            return None
        low, high = (math.exp(self._stretch * offset) for offset in self._test[1:])
        low, high = min(low, self.value), max(high, self.value)  # against rounding, as is the next
        return (low, high) if self.is_significant else (min(low, 1.0), max(high, 1.0))

    @cached_property
    def _means(self) -> tuple[float, float]:
        _, ours, theirs = zip(*self.pairs, strict=True)
        return shifted_mean(ours, self.shift), shifted_mean(theirs, self.shift)

    @property
    def _stretch(self) -> float:
        """The logarithm of the ratio, for each unit of the offset."""
        ours, theirs = self._means
        if math.isclose(ours, theirs, rel_tol=1e-6):
            return (theirs + self.shift) / theirs
        return math.log(ours / theirs) / math.log1p((ours - theirs) / (theirs + self.shift))

    @cached_property
    def _test(self) -> tuple[float, float, float]:
        """The p-value, and the least and the largest offset that are not rejected."""
        from scipy.stats import permutation_test

        def excess(pair: Costs) -> float:
            return math.log((pair.ours + self.shift) / (pair.theirs + self.shift))

        states = grouped(self.pairs, lambda pair: pair.state).values()
        sums = np.array([(sum(map(excess, own)), len(own)) for own in states]).T
        test = permutation_test(
            (sums,),
            np.sum,
            permutation_type="samples",
            vectorized=True,
            n_resamples=RESAMPLES,
            batch=500,
            axis=-1,
            rng=0,
        )
        # A swap counts against an offset on one side of the mean excess of the swapped cases, and
        # for it on the other. So the interval's ends are order statistics of those means.
        swapped, cases = (test.statistic - test.null_distribution).T
        means = np.sort(swapped[cases > 0] / cases[cases > 0])
        tried = len(cases) + (len(cases) == RESAMPLES)  # a random test counts the observed way too
        beyond = max(0, int(LEVEL / 2 * tried) - (tried - len(means)))
        return float(test.pvalue[0]), float(means[beyond]), float(means[-1 - beyond])
