"""Take an iteration through its stages, and choose after which iterations it answers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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
    has_weights: bool  # whether y holds the mixture's weights, and each component has trace 1

    def begin(self, w: Penalties) -> None:
        """Go on with these parameters."""

    def advance(
        self, last: Progress, nu: float, count: int, epsilon: float, tolerance: float
    ) -> tuple[Progress, int, int, float]:
        """Take up to `count` iterations, and no more once ε or the stopping rule is met.

        Returns the last progress, the iterations done, the failed descents and the largest C.
        """

    def figures(self) -> Mapping[str, float]:
        """Those that a variant adds to the trace."""

    def point(self) -> tuple[bb.Array, bb.Array, bb.Array]:
        """The stored components, the weight on each one's cut, and the first half of λ."""


def run(options: Options, loop: Loop, task: bb.Task) -> Iterator[bb.Answer]:
    """The stages that the options list. An early one may take its share of what remains."""
    schedule, stages = Schedule(task, options.stops_on_gap), options.stages()
    for place, w in enumerate(stages):
        left, done = len(stages) - place, schedule.iterations
        limit = done + (options.max_iterations - done) // left
        yield from schedule.stage(loop, w, options.residual_tol, limit, is_final=left == 1)


@dataclass
class Schedule:
    """Counts a run's iterations through its stages."""

    task: bb.Task
    stops_on_gap: bool
    iterations: int = 0
    failures: int = 0  # of the descent that the theory promises

    def stage(
        self, loop: Loop, w: Penalties, tolerance: float, limit: float, is_final: bool = False
    ) -> Iterator[bb.Answer]:
        """The theory holds for fixed parameters, so each stage has a guarantee of its own."""
        since, nu = self.iterations, descent_rate(w)
        is_proved = loop.is_papers and not unmet_conditions(w)
        progress, first, lipschitz = BEFORE_THE_START, math.nan, 0.0
        due, best = since + 1, math.inf
        loop.begin(w)
        while self.iterations < limit and progress.stopping > tolerance:
            epsilon = next((e for e in EPSILONS if e < best and is_final), 0.0)
            count = int(min(due, limit)) - self.iterations
            progress, done, failed, steepest = loop.advance(progress, nu, count, epsilon, tolerance)
            if self.iterations == since:
                first = progress.lagrangian
            self.iterations += done
            self.failures += failed if is_proved else 0
            best, lipschitz = min(best, max(progress.residuals)), max(lipschitz, steepest)

            stopped, scheduled = progress.stopping <= tolerance, self.iterations in (due, limit)
            if scheduled:
                due = self._next_answer()
            if scheduled or stopped or best <= epsilon or self.task.remaining() <= 0:
                guarantee = None
                if is_proved:
                    constant = complexity(w, first, lipschitz)
                    guarantee = bb.Guarantee(constant, 2, since, self.failures)
                yield _answer(loop, self.iterations, progress, guarantee, stopped and is_final)

    def _next_answer(self) -> int:
        due = math.ceil(SPACING * self.iterations)
        if self.stops_on_gap:  # it ends only at an answer
            return min(due, self.iterations + max(PATIENCE, self.iterations // 20))
        return due


def _answer(
    loop: Loop, iterations: int, progress: Progress, guarantee: bb.Guarantee | None, converged: bool
) -> bb.Answer:
    x, y, multiplier = loop.point()
    series = {**loop.figures(), "residual": max(progress.residuals)}
    if loop.is_papers:
        series |= dict(zip(RESIDUALS, progress.residuals, strict=True))
        series |= {"lagrangian": progress.lagrangian, "penalty": progress.penalty}
    # At a stationary point −λ/yᵢ multiplies Γᵢxᵢ ⪰ 0. An unused cut offers no multiplier.
    q = -multiplier / np.where(y > 1e-12, y, np.inf)[:, None]
    weights = y * loop.layout.multiplicities
    return bb.Answer(
        x if loop.has_weights else weights[:, None] * x,
        iterations,
        weights=weights if loop.has_weights else None,
        multipliers=q if y.min() > 0 else None,
        converged=converged,
        layout=loop.layout,
        series=series,
        guarantee=guarantee,
    )
