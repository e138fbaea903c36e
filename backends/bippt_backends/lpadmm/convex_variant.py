"""Our convex variant of LPADMM: an ADMM for the convex problem, through three changes.

1. p − z gets a multiplier ν of its own, so that the penalty ξ may be small and leaves no bias.
   After every iteration ν = −λ, so it needs no variable.
2. The weights stay at 1/m, and only the mean of the traces is held to 1. The traces then play the
   weights' part, and cannot get stuck on one cut.
3. Anderson acceleration extrapolates from the last iterations.

The splitting, the linearised step (3.6) and the step (3.9) are the paper's. Its theorem does not
cover this variant.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.anderson import Anderson
from bippt_backends.convex.program import LONG
from bippt_backends.lpadmm.parameters import NonNegative, Penalties, Positive
from bippt_backends.lpadmm.plain import PlainLPADMM
from bippt_backends.lpadmm.plain_variables import Iterate

HISTORY = 20  # steps that Anderson acceleration extrapolates from


class ConvexLPADMM(PlainLPADMM):
    """Our convex variant: fixed weights and acceleration, outside the paper's theorem.

    Its penalties are in units of 1/m.
    """

    name = "lpadmm-convex"
    requires = ("scipy.linalg",)
    stops_on_gap = True
    has_weights = False
    revision = 2

    xi: Positive = 0.5
    eta: Positive | None = None  # xi
    mu2: NonNegative = 1.0
    mu3: NonNegative | None = 0.0
    residual_tol: NonNegative = 1e-13
    start: Literal["random", "centred"] = "centred"
    anderson: bool = True

    def penalties(self) -> Penalties:
        return super().penalties()._replace(eta=self.eta or self.xi)

    def update_y(self, v: Iterate, w: Penalties) -> bb.Array:
        """Equal weights."""
        return np.full(len(v.y), 1 / v.layout.multiplicities.sum())

    def update_p(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.7) with ν, and with one constraint for all the traces."""
        first, second = (w.xi * v.z + v.multiplier + w.mu3 * v.p) / (w.xi + w.mu3)
        layout, shares = v.layout, v.layout.multiplicities * v.y
        lack = 1 - shares @ layout.traces(second)
        second = second + lack / (shares @ layout.traces(layout.units)) * layout.units
        return np.array([layout.transposed.clip(first), second])

    def update_z(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.8), in which ν cancels λ."""
        return (w.eta * v.ax + w.xi * v.p) / (w.eta + w.xi)

    def iterations(self, v: Iterate, w: Penalties) -> Iterator[tuple[Iterate, Iterate]]:
        """Each iteration starts from a point that is extrapolated from the last few.

        New penalties make another iteration, so the extrapolation then starts afresh.
        """
        counts, given = v.layout.multiplicities, None
        size = 5 * v.x.size
        anderson = Anderson(size, cost_model.history(size, HISTORY) if self.anderson else 1)
        while True:
            if w != given:
                given, own = w, Penalties(*(float(value / counts.sum()) for value in w))
                # The norm in which ADMM contracts, counting each stored cut as often as it occurs.
                tied, loose = own.eta + own.xi, 1 / own.eta + 1 / own.xi
                scale = np.sqrt(np.outer([own.mu2 or own.eta, tied, tied, loose, loose], counts))
                scale, point = scale[:, :, None], (scale[:, :, None] * _joined(v)).ravel()
                anderson.forget()
            after = replace(self.step(v, own), iteration=v.iteration + 1, w=w)
            yield v, after
            w, v = self.next_penalties(v, after, w), after
            if self.anderson and w == given:
                change = (scale * _joined(after)).ravel() - point
                anderson.advance(point, change, float(np.linalg.norm(change)))
                stacks = point.reshape(5, *v.x.shape) / scale
                v = replace(after, x=stacks[0], z=stacks[1:3], multiplier=stacks[3:])

    def warnings(self) -> list[str]:
        own = type(self).iterations
        if own is ConvexLPADMM.iterations or "iterations" in own.__code__.co_names:
            return []
        return [
            f"{self.name} replaces iterations, so it runs without the convex variant's scaling "
            "and acceleration. To keep them, override next_penalties or figures instead."
        ]

    def memory(self, task: bb.Task) -> float:
        layout = self.layout(task)
        entries = 5 * len(layout.cuts) * layout.row_size
        history = cost_model.history(entries, HISTORY) * (1 if entries > LONG else 2)
        return super().memory(task) + 8.0 * entries * history * self.anderson


def _joined(v: Iterate) -> bb.Array:
    return np.concatenate([v.x[None], v.z, v.multiplier])
