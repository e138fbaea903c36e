"""This project's own solvers of the convex program. They stop on the judge's gap."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

import bippt_bench as bb
from bippt_backends.convex import costs, splitting
from bippt_backends.convex.program import Program


class Convex(bb.Backend):
    measures = ("distance", "threshold", "negativity", "original-negativity")


class Splitting(Convex):
    """ADMM with Anderson acceleration: cheap iterations, little memory, slow near pure states."""

    name = "splitting"
    history: Annotated[int, Field(ge=1, le=100)] = 20
    max_iterations: Annotated[int, Field(ge=1)] = 100_000

    def memory(self, task: bb.Task) -> float:
        return costs.splitting_memory(task, self.history)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        return splitting.iterate(Program.of(task), task, self.history, self.max_iterations)


class InteriorPoint(Convex):
    """About a dozen Newton steps on any state, with time growing as d⁶ and memory as d⁴."""

    name = "interior-point"
    requires = ("bippt_backends.convex.interior",)

    def memory(self, task: bb.Task) -> float:
        return costs.interior_memory(task)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        from bippt_backends.convex import interior

        return interior.iterate(Program.of(task), task)


class Auto(Convex):
    """Splitting, until its progress shows that the interior-point method will be sooner."""

    name = "auto"
    requires = InteriorPoint.requires

    def memory(self, task: bb.Task) -> float:
        return Splitting().memory(task)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        from bippt_backends.convex import interior

        program, first, done = Program.of(task), Splitting(), 0
        price = math.inf
        if InteriorPoint().memory(task) <= task.memory_limit:
            price = costs.interior_in_splitting_steps(program.layout)

        if price > 12 * math.log10(task.tol) ** 2:  # what splitting takes on an easy state
            gaps: dict[int, float] = {}
            left = task.remaining()
            for answer in splitting.iterate(program, task, first.history, first.max_iterations):
                yield answer
                done = answer.iterations
                gaps[done] = task.gap
                # Under a time limit, a method that cannot finish is no better choice.
                in_time = not price * (left - task.remaining()) / done > task.remaining()
                if (
                    done > price / 8
                    and in_time
                    and max(_steps_left(gaps, task.tol), done / 2) > price
                ):
                    break
            else:
                return
        yield from interior.iterate(program, task, done)


def _steps_left(gaps: dict[int, float], tol: float) -> float:
    """Extrapolate the gap's fall over the later half of the iterations so far."""
    now = max(gaps)
    then = max((done for done in gaps if done <= now / 2), default=now)
    fall = math.log(gaps[then] / gaps[now])
    return math.log(gaps[now] / tol) * (now - then) / fall if fall > 0 else math.inf
