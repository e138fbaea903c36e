"""From stakes on outcomes to a p-value, and to a bound on the distance.

Give each effect E a stake e ≥ 0. If W = Σ weight·(1 − e)·E is a witness, then on every PPT mixture
the mean stake over the settings is at most 1. By the inequality of means, so is the mean of the
product of all shots' stakes, and by Markov's, one over that product is a p-value. The same holds
for products over stages, each with stakes chosen from the earlier ones, and for means of such.

Systematic errors raise a setting's mean stake by at most their size times the stakes' range. For
single projectors they come off the witness instead, since they also change the rate of clicks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bippt_bench.compact.layout import Layout
from bippt_bench.judge.proofs import Witness
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.shots import Shots
from bippt_bench.physics.states import ROUNDING


@dataclass(frozen=True)
class Stakes:
    """Stakes whose mean is at most 1 + t·`spread` on every state within t of a PPT mixture."""

    values: Array
    witness: Witness
    spread: float

    @classmethod
    def repair(cls, effects: Effects, values: Array, layout: Layout, q: Array) -> "Stakes":
        """Divide any stakes by as much as the multipliers `q` show to be enough."""
        values = np.where(effects.possible, values.clip(0), 1)
        error = effects.systematic * effects.pooled

        def witness_of(values: Array) -> Array:
            w = effects.operator(1 - values)
            return w - effects.error(values) * layout.identity if error else w

        w = witness_of(values)
        witness = Witness.repair(layout, w, q, rescale=False)
        shift = (witness.w - w) @ layout.identity / layout.d
        shift += ROUNDING * (np.abs(1 - values).max() + 1e-3)  # a stake near 1 is rounded too
        totals = layout.single.eigenvalues(effects.total)
        least, most = totals.min() - error, totals.max() + error  # of the chance of a click
        if shift > 0 and least <= 0:  # no divisor is sure to be enough, so nothing is staked
            return cls(np.ones(effects.shape), witness.scaled(0.0), 0.0)
        excess = max(shift / (least if shift > 0 else most), -0.5)
        values = values / (1 + excess)
        witness = Witness(layout, witness_of(values), witness.multipliers / (1 + excess))
        spread = np.linalg.norm(layout.traceless(witness.w)) / max(least, 1e-100) * (1 + ROUNDING)
        return cls(values, witness, float(spread))

    def tempered(self, share: float) -> "Stakes":
        """The same bet with only a share of the capital."""
        return Stakes(
            1 + share * (self.values - 1), self.witness.scaled(share), share * self.spread
        )

    def drift(self, effects: Effects) -> float:
        """How far systematic errors can raise the mean stake."""
        return 0.0 if effects.pooled else effects.error(self.values)


@dataclass(frozen=True)
class Bet:
    stage: int | None  # None scores every shot, which only stakes fixed beforehand may
    stakes: Stakes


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
                scored = self.shots if bet.stage is None else self.stages[bet.stage]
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

    @property
    def shots(self) -> Shots:
        return self.shuffles[0].shots

    def log10_p(self) -> float:
        return min(0.0, -self.log_capital(0.0) / math.log(10))

    def verdict(self, alpha: float) -> Literal["entangled", "undecided"]:
        return "entangled" if self.log10_p() <= math.log10(alpha) else "undecided"

    def lower(self, alpha: float) -> float:
        """The largest distance that is still rejected at the level `alpha`."""
        low, high = 0.0, 1.0
        if self.log_capital(low) >= -math.log(alpha):
            for _ in range(40):
                middle = (low + high) / 2
                rejected = self.log_capital(middle) >= -math.log(alpha)
                low, high = (middle, high) if rejected else (low, middle)
        return low

    def log_capital(self, distance: float) -> float:
        """The log of the evidence against "at most this far"."""
        return float(np.logaddexp.reduce([one.log_capital(distance)[-1] for one in self.shuffles]))
