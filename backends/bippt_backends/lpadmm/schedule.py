"""Take an iteration through its stages, and choose after which iterations it answers."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import (
    Options,
    Penalties,
    Progress,
    complexity,
    descent_rate,
    unmet_conditions,
)

BEFORE_THE_START = Progress(math.inf, 0.0, (math.inf,) * 5, math.inf, 0.0, 0.0, 0.0)
RESIDUALS = ("residual_y", "residual_x", "residual_p", "residual_z", "residual_multiplier")
EPSILONS = [10 ** (-half / 2) for half in range(33)]  # an answer marks the first passage of each
SPACING = 1.3  # between the iteration counts of other answers
PATIENCE = 20  # iterations that are worth a judgement


class Loop(Protocol):
    """One run of an iteration, compiled or plain."""

    layout: bb.Layout
    is_papers: bool  # whether its steps are the paper's, of which alone the theory speaks

    def begin(self, w: Penalties) -> None:
        """Go on with these parameters."""

    def advance(
        self, last: Progress, nu: float, count: int, epsilon: float, tolerance: float
    ) -> tuple[Progress, int, int, float]:
        """Take up to `count` iterations, and no more once ε or the stopping rule is met.

        Returns the last progress, the iterations done, the failed descents and the largest C.
        """

    def point(self) -> tuple[bb.Array, bb.Array, bb.Array]:
        """The stored components, the weight on each one's cut, and the first half of λ."""


def run(options: Options, loop: Loop, task: bb.Task) -> Iterator[bb.Answer]:
    """The theory holds for fixed parameters, so each stage has a guarantee of its own."""
    stages, tolerance, iterations, failures = options.stages(), options.residual_tol, 0, 0
    for place, w in enumerate(stages):
        left = len(stages) - place  # an early stage may take its share of what remains
        limit, final = iterations + (options.max_iterations - iterations) // left, left == 1
        since, nu, proved = iterations, descent_rate(w), loop.is_papers and not unmet_conditions(w)
        progress, first, lipschitz = BEFORE_THE_START, math.nan, 0.0
        due, best = since + 1, math.inf
        loop.begin(w)
        while iterations < limit and progress.stopping > tolerance:
            epsilon = next((e for e in EPSILONS if e < best and final), 0.0)
            count = min(due, limit) - iterations
            progress, done, failed, steepest = loop.advance(progress, nu, count, epsilon, tolerance)
            first = progress.lagrangian if iterations == since else first
            iterations, failures = iterations + done, failures + failed * proved
            best, lipschitz = min(best, max(progress.residuals)), max(lipschitz, steepest)

            stopped, scheduled = progress.stopping <= tolerance, iterations in (due, limit)
            if scheduled:
                due = math.ceil(SPACING * iterations)
                if options.stops_on_gap:  # it ends only at an answer
                    due = min(due, iterations + max(PATIENCE, iterations // 20))
            if scheduled or stopped or best <= epsilon or task.remaining() <= 0:
                guarantee = None
                if proved:
                    guarantee = bb.Guarantee(complexity(w, first, lipschitz), 2, since, failures)
                yield _answer(loop, iterations, progress, guarantee, converged=stopped and final)


def _answer(
    loop: Loop, iterations: int, progress: Progress, guarantee: bb.Guarantee | None, converged: bool
) -> bb.Answer:
    x, y, multiplier = loop.point()
    series = {"residual": max(progress.residuals)}
    if loop.is_papers:
        series |= dict(zip(RESIDUALS, progress.residuals, strict=True))
        series |= {"lagrangian": progress.lagrangian, "penalty": progress.penalty}
    # At a stationary point −λ/yᵢ multiplies Γᵢxᵢ ⪰ 0. An unused cut offers no multiplier.
    q = -multiplier / np.where(y > 1e-12, y, np.inf)[:, None]
    return bb.Answer(
        x,
        iterations,
        weights=y * loop.layout.multiplicities,
        multipliers=q if y.min() > 0 else None,
        converged=converged,
        layout=loop.layout,
        series=series,
        guarantee=guarantee,
    )
