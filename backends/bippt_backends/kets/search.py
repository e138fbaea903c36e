"""The backend that fits product kets, and its search for the least noise at which they fit."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.splitting import Splitting
from bippt_backends.convex.working_set import leading_ket
from bippt_backends.kets.fit import Fit
from bippt_backends.kets.lbfgs import descend

LARGEST = 128  # an iteration's time grows as d⁴, and beyond this size a run would see too few
FIRST_AIM = 0.7  # of the tolerance, above the lower bound; the rest is for the residual
FINEST = 0.2  # of the tolerance: the search gives up once it has placed the threshold this well
CLOSER = 0.1  # of that, while the tolerance may still be met
BETWEEN = 10  # iterations between answers, at the least
TRIAL = 200  # iterations that an aim gets before it can count as stalled
PROGRESS = 1.5  # the factor by which the misfit must fall while the iterations double
SHAKE = 0.1  # of a random start, added at each new aim, since kets that have died out stay dead


class ProductKets(bb.Backend):
    """A least-squares fit of product kets, by L-BFGS."""

    name = "product-kets"
    measures = ("biseparable-threshold",)

    def leading_ket(self, task: bb.Task) -> bb.Array | None:
        return leading_ket(task.state) if task.state.size > LARGEST else None

    def memory(self, task: bb.Task) -> float:
        d = task.state.size
        return math.inf if d > LARGEST else 200.0 * d**3 + Splitting().memory(task)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        fit, rng = Fit(task, _weights(task)), np.random.default_rng(task.seed)
        return Search(task, fit, fit.random(rng)).run(rng)


@dataclass
class Search:
    """Bisects between the noise at which the fit has stalled and the judge's upper bound."""

    task: bb.Task
    fit: Fit
    x: bb.Array
    iterations: int = 0

    def run(self, rng: np.random.Generator) -> Iterator[bb.Answer]:
        task = self.task
        # The kets prove the state itself biseparable only if they fit one with less noise still.
        floor = task.lower or -task.tol
        aim = floor + FIRST_AIM * task.tol
        while True:
            if not (yield from self._reach(aim, floor)):
                floor = aim
            upper = task.lower + task.gap
            is_in_reach = floor - task.lower < task.tol < task.gap
            is_placed = upper - floor <= FINEST * task.tol * (CLOSER if is_in_reach else 1)
            if (is_placed or floor >= 0) and task.gap <= task.tol:
                yield bb.Answer(iterations=self.iterations, decomposition=[], converged=True)
            if is_placed:
                return
            aim, self.x = (floor + upper) / 2, self.x + SHAKE * self.fit.random(rng)

    def _reach(self, aim: float, floor: float) -> Generator[bb.Answer, None, bool]:
        """Fit until the upper bound is near the aim, or else until the fit stalls."""
        task, misfits, due = self.task, [], BETWEEN
        self.fit.aim_at(aim)

        def is_near() -> bool:
            return task.lower + task.gap - aim <= (aim - floor) / 3

        for self.x, misfit in descend(self.fit.misfit, self.x):  # noqa: B020
            misfits.append(misfit)
            self.iterations += 1
            if (done := len(misfits)) >= due or task.remaining() <= 0:
                due = done + max(BETWEEN, done // 20)
                yield self._answer()
                if is_near():
                    return True
                if done > TRIAL and misfits[done // 2] < PROGRESS * misfit:
                    return False
        yield self._answer()
        return is_near()

    def _answer(self) -> bb.Answer:
        return bb.Answer(iterations=self.iterations, decomposition=self.fit.decomposition(self.x))


def _weights(task: bb.Task) -> bb.Array:
    """On each cut, in the PPT mixture at the threshold."""
    weights = np.full(len(task.cuts), 1e-9)
    if (start := task.start) and start.layout:
        weights += start.layout.on_every_cut(start.layout.traces(start.components).clip(0))
    return np.asarray(weights / weights.sum())
