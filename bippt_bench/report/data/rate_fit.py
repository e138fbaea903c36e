"""The law by which a run's residual fell: a linear rate, a power law, or neither."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bippt_bench.physics.cuts import Array

Law = Literal["linear", "power law"]

FEWEST_DECADES = 4  # for which a law must hold
FEWEST_POINTS = 5
MISFIT = 0.05  # decades by which the residual may stray from a law that holds
NEAR_FLOOR, ABOVE_FLOOR = 1e-10, 30  # rounding bends a residual this small within this factor
SHORT, NEITHER = "too short to tell", "neither"


@dataclass(frozen=True)
class RateFit:
    """log₁₀ of the residual as a straight line in the iteration k, or in log₁₀ k."""

    law: Law
    slope: float
    intercept: float
    misfit: float  # the largest, in decades

    @classmethod
    def of(cls, law: Law, ks: Array, logs: Array) -> "RateFit":
        xs = ks if law == "linear" else np.log10(ks)
        spread = xs - xs.mean()
        slope = float(spread @ logs / (spread @ spread))
        intercept = float(logs.mean() - slope * xs.mean())
        return cls(law, slope, intercept, float(np.abs(intercept + slope * xs - logs).max()))

    @property
    def rate(self) -> float:
        """Iterations for each decade, or for a power law the p in k ∝ 1/ε^p."""
        return -1 / self.slope

    def residual(self, ks: Array) -> Array:
        xs = ks if self.law == "linear" else np.log10(ks)
        return np.asarray(10 ** (self.intercept + self.slope * xs))


@dataclass(frozen=True)
class Decay:
    """Both laws, fitted over the longest final stretch that one of them describes."""

    least: float  # the smallest residual
    verdict: str  # the law that holds, SHORT or NEITHER
    fits: tuple[RateFit, ...] = ()  # that law, then the other
    stretch: tuple[int, int] = (0, 0)  # its first and last iteration
    decades: float = 0.0

    @property
    def at_floor(self) -> bool:
        return self.least < NEAR_FLOOR

    @classmethod
    def of(cls, seen: Sequence[tuple[int, float]]) -> "Decay":
        """From iterations and their residuals, of which only the record lows count.

        >>> Decay.of([(k, k**-2) for k in range(1, 200)]).verdict
        'power law'
        >>> Decay.of([(k, 0.9**k) for k in range(1, 50)]).verdict
        'too short to tell'
        """
        lows = [(0, math.inf)]
        for k, residual in seen:
            if k > lows[-1][0] and 0 < residual < lows[-1][1]:
                lows.append((k, residual))
        least = lows[-1][1]
        floor = ABOVE_FLOOR * least if least < NEAR_FLOOR else 0.0
        ks = np.array([k for k, residual in lows[1:] if residual > floor], float)
        logs = np.log10([residual for _, residual in lows[1:] if residual > floor])
        for start in range(len(ks) - FEWEST_POINTS + 1):
            if (decades := float(logs[start] - logs[-1])) < FEWEST_DECADES:
                break
            laws: tuple[Law, ...] = ("linear", "power law")
            fits = [RateFit.of(law, ks[start:], logs[start:]) for law in laws]
            best, other = sorted(fits, key=lambda fit: fit.misfit)
            if best.misfit <= MISFIT < other.misfit:
                return cls(least, best.law, (best, other), (int(ks[start]), int(ks[-1])), decades)
        return cls(least, NEITHER if floor and len(ks) >= 2 * FEWEST_POINTS else SHORT)
