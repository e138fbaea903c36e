"""A primal-dual interior-point method with Mehrotra's predictor and corrector."""

from collections.abc import Generator, Iterator

import numpy as np

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.cones import Cones, Scaling
from bippt_backends.convex.program import Cut, PrimalDual, Program
from bippt_backends.convex.working_set import Extension

MAX_ITERATIONS = 60  # five times the usual count: a run that needs more has stalled
STALLED = 0.1  # a step this short, twice running, shows a start too near the edge, or rounding
REFINE_BELOW = 1e-7  # the duality gap from which rounding in the Newton system starts to tell
CHEAP = 1000  # stored entries below which judging costs a good part of an iteration
COSTLY = 400  # unknowns from which a factorisation is worth a few more solves
NEEDING_SCIPY = ("newton", "cut_systems", "spin_systems")
RECENTRINGS = 2  # Gondzio's further correctors, each one more solve with the same factors


class InteriorPoint(bb.Backend):
    """Few Newton steps, each with time growing as d⁶ and memory as d⁴."""

    name = "interior-point"
    measures = ("distance", "threshold", "negativity", "original-negativity")
    requires = tuple(f"bippt_backends.convex.{name}" for name in NEEDING_SCIPY)
    revision = 2

    def memory(self, task: bb.Task) -> float:
        return cost_model.interior_memory(task, task.smallest_layout)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        return iterate(Program.of(task), task)


def iterate(
    program: Program, task: bb.Task, done: int = 0, start: PrimalDual | None = None
) -> Generator[bb.Answer, None, int]:
    """Iterate until no progress is left, and return the count, which goes on from `done`."""
    shown, point = min(task.gap, 100.0), start
    cones, count = Cones(program), done
    for count, (point, gap) in enumerate(newton_steps(cones, start), done + 1):
        if point.q.size > CHEAP or gap < max(3 * task.tol, shown / 1000) or task.remaining() <= 0:
            shown = gap
            yield answer_at(cones, point, count)
    yield answer_at(cones, point or cones.start(), count)
    return count


def until_a_cut_fails(
    program: Program, task: bb.Task, done: int
) -> Generator[bb.Answer, None, tuple[int, list[Cut]]]:
    """Iterate on a working set. Returns the count, and the cuts that the witness cannot reach.

    Proving the idle cuts costs more than a step, so it waits until the working set is solved.
    """
    if not program.layout.idle:
        return (yield from iterate(program, task, done)), []
    cones, extension = Cones(program), Extension(task)

    def answers(point: PrimalDual) -> Generator[bb.Answer, None, list[Cut]]:
        failed = extension.renew(cones.layout, point.w, point.t, point.q)
        yield extension.added_to(answer_at(cones, point, count))
        return failed

    count, waiting = done, None
    for count, (point, gap) in enumerate(newton_steps(cones), done + 1):
        norm, waiting = float(np.linalg.norm(point.w)), point
        if min(norm, gap / norm) < task.tol / 3 or task.remaining() <= 0:
            waiting = None
            if failed := (yield from answers(point)):
                return count, failed
    return count, (yield from answers(waiting)) if waiting else []


def newton_steps(
    cones: Cones, start: PrimalDual | None = None
) -> Iterator[tuple[PrimalDual, float]]:
    """Each point with its duality gap, until no progress is left."""
    point, length = start or cones.start(), 1.0
    for _ in range(MAX_ITERATIONS):
        try:
            previous, (point, length) = length, _step(cones, point)
        except np.linalg.LinAlgError:
            return
        gap = float(np.vdot(point.s, point.z))
        yield point, gap
        if (start or gap < REFINE_BELOW) and max(previous, length) < STALLED:
            return


def answer_at(cones: Cones, point: PrimalDual, iterations: int) -> bb.Answer:
    """The judge finds t again."""
    sigma = cones.net(point.z)[0]
    return bb.Answer(sigma, iterations, multipliers=point.q, witness=point.w, layout=cones.layout)


def _step(cones: Cones, point: PrimalDual) -> tuple[PrimalDual, float]:
    """The next point, and the share of a full Newton step that led there."""
    from bippt_backends.convex.newton import Newton  # which imports SciPy

    s, z = point.s, point.z
    scaling = Scaling(cones.blocks, s, z)
    newton, gap = Newton(cones, scaling, point), np.vdot(s, z)

    predicted = scaling.scale_z(newton.predicted())
    least, most = scaling.extremes(predicted)
    length, products = 1 / max(-least, 1 + most), scaling.second_order(predicted)
    shrinkage = 1 - length + length**2 * sum(np.einsum("kii->", p).real for p in products) / gap
    centre = shrinkage**2 * gap / cones.blocks.count

    aim, room, refine = scaling.corrector(products, centre) - z, 0.0, int(gap < REFINE_BELOW)
    is_costly = cones.systems.shared.size > COSTLY or cones.ways.is_linear
    for left in range(RECENTRINGS * is_costly, -1, -1):
        trial = newton.solve(aim, refine)
        scaled = scaling.scale(trial.s, trial.z)
        reached = -1 / scaling.extremes(scaled)[0]
        if reached < 1.01 * room:
            break
        step, room = trial, reached
        if room > 0.95 or not left:
            break
        aim = aim + scaling.recentring(scaled, min(1.0, 1.5 * room + 0.2), centre)
    length = min(1.0, (0.9 + 0.09 * min(1.0, room)) * room)
    return point.moved(step, length), length
