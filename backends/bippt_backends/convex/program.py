"""One convex program that covers the distance, the threshold and both negativities.

Over a witness W and a multiplier Qᵢ for each cut, with Pᵢ = W − ΓᵢQᵢ:

    minimise tr(Wρ)  subject to  Pᵢ ⪰ 0 and Qᵢ ⪰ 0.

The measures differ only in what keeps that bounded. The multipliers of Pᵢ ⪰ 0 are the weighted
components σᵢ.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import bippt_bench as bb

RANK_CUTOFF = 1e-14  # an eigenvalue below this is a rounded zero
LONG = 2**15  # entries from which an iterate outgrows the cache

Cut = tuple[int, ...]


def cuts_for_threads(cuts: int, size: int) -> list[slice]:
    """Runs of cuts that fit the cache, and that one thread takes at a time."""
    count = max(1, LONG // size)
    return [slice(first, first + count) for first in range(0, cuts, count)]


class PrimalDual(NamedTuple):
    """A point of the interior-point method, or a step between two."""

    w: bb.Array
    t: float  # W is w + t·I, where the objective is quadratic
    q: bb.Array
    s: bb.Array  # the slacks of all constraints
    z: bb.Array  # their multipliers

    def moved(self, step: "PrimalDual", length: float) -> "PrimalDual":
        pairs: Iterable[tuple[Any, Any]] = zip(self, step, strict=True)
        return PrimalDual(*(x + length * dx for x, dx in pairs))


@dataclass(frozen=True)
class Program:
    layout: bb.Layout
    rho: bb.Array
    quadratic: bool  # add ½‖W₀‖², with W₀ the traceless part of W: the distance
    fixed_trace: bool  # hold tr W still: the threshold
    capped: tuple[bool, bool]  # whether Pᵢ ⪯ I, and whether Qᵢ ⪯ I: the negativities
    root: bb.Array | None  # √ρ, where the judge wants the witness as √ρ·W·√ρ
    effects: bb.Effects | None  # where W must lie in their span
    divergence: bool  # W is Σ weight·(1 − e)·E for stakes e, and their mean log is maximised
    hedge: float  # less this times ½‖W₀‖²

    @classmethod
    def of(cls, task: bb.Task) -> "Program":
        layout, shape = task.smallest_layout, task.shape
        rho = task.state.stored(layout)
        return cls(
            layout,
            rho,
            quadratic=shape.quadratic,
            fixed_trace=shape.fixed_trace,
            capped=(shape.caps_p, shape.caps_q),
            root=layout.square_root(rho) if shape.rooted else None,
            effects=task.effects,
            divergence=shape.staked,
            hedge=task.hedge,
        )

    def keeping(self, cuts: Sequence[Cut]) -> "Program":
        """The same on a working set."""
        if tuple(cuts) == self.layout.cuts:
            return self
        return replace(self, layout=self.layout.keeping(cuts))

    def undiscounted(self) -> "Program":
        """The distance with each block of total spin in full. It is 0 for the same states."""
        layout = self.layout
        return replace(self, layout=layout.rescaled(False), rho=self.rho * layout.scale)

    def witness(self, seen: bb.Array, sigma: bb.Array) -> tuple[bb.Array, float]:
        """The w and t that best explain the rows Pᵢ + ΓᵢQᵢ.

        A block that occurs far more often than the rows hold it would magnify their errors. For
        the distance, it is taken from the mixture's miss instead.
        """
        layout = self.layout
        mean = layout.total(seen) / layout.gram
        if not self.quadratic or np.min(layout.gram) >= 1:
            return mean, 0.0
        miss, count = layout.total(sigma) - self.rho, layout.traces(layout.units).sum()
        t = float(layout.traces(seen - layout.lift(miss)).sum() / count)
        return miss + np.minimum(1, layout.gram) * (mean - t * layout.identity - miss), t

    @property
    def caps(self) -> bb.Array:
        """The largest eigenvalue allowed to P and to Q."""
        return np.where(self.capped, 1.0, np.inf)
