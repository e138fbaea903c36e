"""From bets on a run's shots to a p-value, and to a bound on the distance.

On a PPT mixture the mean of valid stakes over the settings is at most 1. By the inequality of
means, so is the mean of the product of all shots' stakes, and by Markov's, one over that product is
a p-value. The same holds for products over stages, each with stakes chosen from the earlier ones,
and for means of such.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects


class AnyStakes(Protocol):
    """Within a distance t of the PPT mixtures, their mean is at most 1 + drift + t·spread."""

    @property
    def values(self) -> Array: ...

    @property
    def spread(self) -> float: ...

    def drift(self, effects: Effects) -> float: ...

    def stored(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Bet:
    stage: int | None  # None scores every shot, which only stakes fixed beforehand may
    stakes: AnyStakes


@dataclass(frozen=True)
class Strategy:
    """Bets on different stages. Those that it leaves out leave its capital as it is."""

    weight: float
    bets: Sequence[Bet]


@dataclass(frozen=True)
class Shuffle:
    """One division of a run's shots into stages, and the bets that were placed on them."""

    shots: Shots
    stages: Sequence[Shots]
    strategies: Sequence[Strategy]

    # Each strategy is also played with less at stake, in case that its guess was too bold.
    SHARES = np.array([1.0, 0.5, 0.2])
    SHARE_WEIGHTS = np.array([0.7, 0.2, 0.1])

    def scored_by(self, bet: Bet) -> Shots:
        return self.shots if bet.stage is None else self.stages[bet.stage]

    def log_capital(self, distance: float) -> Array:
        """The log of the evidence against "at most this far", after each stage."""
        gains, drifts, spreads = self._accounts
        sizes = np.array([stage.count for stage in self.stages])[:, None]
        fair = sizes * np.log1p((drifts + distance * spreads)[:, :, None] * self.SHARES)
        weights = np.outer([strategy.weight for strategy in self.strategies], self.SHARE_WEIGHTS)
        logs = (gains - fair).cumsum(axis=1) + np.log(weights)[:, None]
        return np.asarray(np.logaddexp.reduce(logs, axis=(0, 2), initial=-np.inf))

    @cached_property
    def _accounts(self) -> tuple[Array, Array, Array]:
        """By strategy and stage: the log of the stakes' product, and what raises their mean."""
        shape = (len(self.strategies), len(self.stages))
        gains, drifts, spreads = np.zeros((*shape, len(self.SHARES))), *np.zeros((2, *shape))
        for row, strategy in enumerate(self.strategies):
            for bet in strategy.bets:
                scored = self.scored_by(bet)
                stakes = 1 + (bet.stakes.values[..., None] - 1) * self.SHARES
                logs = np.log(stakes.clip(1e-300))
                for stage in range(shape[1]) if bet.stage is None else [bet.stage]:
                    gains[row, stage] = np.tensordot(self.stages[stage].table[scored.used], logs)
                    drifts[row, stage] = bet.stakes.drift(scored.effects)
                    spreads[row, stage] = bet.stakes.spread
        return gains, drifts, spreads


@dataclass(frozen=True)
class Ledger:
    """All the bets on one run. The weights of all the shuffles' strategies sum to at most 1."""

    shuffles: Sequence[Shuffle]

    def scaled(self, factor: float) -> "Ledger":
        """The same bets, with every weight times `factor`."""
        return Ledger(
            [
                replace(
                    one, strategies=[Strategy(factor * s.weight, s.bets) for s in one.strategies]
                )
                for one in self.shuffles
            ]
        )

    @property
    def shots(self) -> Shots:
        return self.shuffles[0].shots

    def log10_p(self) -> float:
        return min(0.0, -self.log_capital(0.0) / math.log(10))

    def verdict(self, alpha: float) -> Literal["entangled", "undecided"]:
        return "entangled" if self.log10_p() <= math.log10(alpha) else "undecided"

    def lower(self, alpha: float, low: float = 0.0, high: float = 1.0) -> float:
        """The largest distance in this range that is still rejected at the level `alpha`."""
        if self.log_capital(low) >= -math.log(alpha):
            for _ in range(40):
                middle = (low + high) / 2
                rejected = self.log_capital(middle) >= -math.log(alpha)
                low, high = (middle, high) if rejected else (low, middle)
        return low

    def log_capital(self, distance: float) -> float:
        """The log of the evidence against "at most this far"."""
        return float(np.logaddexp.reduce([one.log_capital(distance)[-1] for one in self.shuffles]))
