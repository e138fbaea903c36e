"""Follow the plain iteration, and measure how near each iterate is to a stationary point."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import Penalties, Progress, descends
from bippt_backends.lpadmm.plain_variables import Iterate

if TYPE_CHECKING:
    from bippt_backends.lpadmm.plain import PlainLPADMM


class PlainLoop:
    """One run of the plain iteration, as `schedule` drives it."""

    def __init__(self, steps: "PlainLPADMM", v: Iterate, is_papers: bool, task: bb.Task) -> None:
        self.layout, self.is_papers, self.has_weights = v.layout, is_papers, steps.has_weights
        self._backend, self._task = steps, task
        self._old = self._v = v

    def begin(self, w: Penalties) -> None:
        self._steps, self._w = self._backend.iterations(self._v, w), w

    def figures(self) -> Mapping[str, float]:
        return self._backend.figures(self._old, self._v, self._v.w or self._w)

    def advance(
        self, last: Progress, nu: float, count: int, epsilon: float, tolerance: float
    ) -> tuple[Progress, int, int, float]:
        done, failures, lipschitz = 0, 0, 0.0
        while done < count:
            old, self._v = next(self._steps)
            self._old = old
            now = progress(old, self._v, self._w) if self.is_papers else _any_steps(old, self._v)
            done, failures = done + 1, failures + (not descends(last, now, nu))
            last, lipschitz = now, max(lipschitz, now.lipschitz)
            is_met = max(now.residuals) <= epsilon or now.stopping <= tolerance
            if is_met or self._task.remaining() <= 0:
                break
        return last, done, failures, lipschitz

    def point(self) -> tuple[bb.Array, bb.Array, bb.Array]:
        return self._v.x, self._v.y, self._v.multiplier[0]


def progress(old: Iterate, new: Iterate, w: Penalties) -> Progress:
    """Each residual is a gradient of L, plus the normal vector that its own step produced."""

    def norm(stack: bb.Array) -> float:
        return math.sqrt(new.inner(stack, stack))

    between = replace(old, y=new.y)  # where steps (3.5) and (3.6) took their gradients
    dy, dx, dp, dz = (new.y - old.y)[:, None], new.x - old.x, new.p - old.p, new.z - old.z
    slack, miss = new.ax - new.z, float(np.linalg.norm(new.mismatch))
    residuals = (
        norm((new.gradient_y - between.gradient_y)[:, None] - w.mu1 * dy),
        norm(
            new.gradient_x - between.gradient_x + w.eta * new.a_transposed(slack - dz) - w.mu2 * dx
        ),
        norm(w.xi * dz + w.mu3 * dp),
        norm(w.xi * (new.z - new.p) - new.multiplier),
        norm(slack),
    )
    penalty, work = norm(new.p - new.z) ** 2, new.inner(new.multiplier, slack)
    lagrangian = (miss**2 + w.xi * penalty + w.eta * residuals[4] ** 2) / 2 + work
    slope, size = miss + norm(new.multiplier) + w.eta * residuals[4], norm(new.x)
    return Progress(
        lagrangian,
        sum(norm(change) ** 2 for change in (dy, dx, dp, dz)),
        residuals,
        max(residuals[4], norm(new.a_transposed(dz))),
        penalty,
        rounding=64 * float(np.finfo(float).eps) * (abs(lagrangian) + slope * size),
        lipschitz=miss + size,
    )


def _any_steps(old: Iterate, new: Iterate) -> Progress:
    """Of the paper's residuals, only that of its stopping rule is meaningful for other steps."""
    slack, moved = new.ax - new.z, new.a_transposed(new.z - old.z)
    stopping = math.sqrt(max(new.inner(slack, slack), new.inner(moved, moved)))
    if not math.isfinite(stopping):
        raise bb.BackendError("the iteration diverged. Take shorter steps, or larger penalties.")
    return Progress(math.nan, math.nan, (stopping,) * 5, stopping, math.nan, 0.0, 0.0)
