"""One convex program that covers the distance, the threshold and both negativities.

Over a witness W and a multiplier Qᵢ for each cut, with Pᵢ = W − ΓᵢQᵢ:

    minimise tr(Wρ)  subject to  Pᵢ ⪰ 0 and Qᵢ ⪰ 0.

The measures differ only in what keeps that bounded. The multipliers of Pᵢ ⪰ 0 are the weighted
components σᵢ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import bippt_bench as bb

RANK_CUTOFF = 1e-14  # an eigenvalue below this is a rounded zero


class Iterate(NamedTuple):
    """A point of the interior-point method, or a step between two."""

    w: bb.Array
    q: bb.Array
    s: bb.Array  # the slacks of all constraints
    z: bb.Array  # their multipliers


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
        rho = layout.average(layout.pack(task.state.rho))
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

    @property
    def caps(self) -> bb.Array:
        """The largest eigenvalue allowed to P and to Q."""
        return np.where(self.capped, 1.0, np.inf)
