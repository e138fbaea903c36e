"""A primal-dual interior-point method with Mehrotra's predictor and corrector."""

from collections.abc import Generator, Iterator

import numpy as np

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.cones import Cones, Scaling
from bippt_backends.convex.program import Iterate, Program

MAX_ITERATIONS = 60  # five times the usual count: a run that needs more has stalled
STALLED = 0.1  # a step this short, twice running, shows a start too near the edge, or rounding
REFINE_BELOW = 1e-7  # the duality gap from which rounding in the Newton system starts to tell
CHEAP = 1000  # stored entries below which judging costs a good part of an iteration
COSTLY = 400  # unknowns from which a factorisation is worth a few more solves
RECENTRINGS = 2  # Gondzio's further correctors, each one more solve with the same factors


class InteriorPoint(bb.Backend):
    """About a dozen Newton steps on any state, with time growing as d⁶ and memory as d⁴."""

    name = "interior-point"
    measures = ("distance", "threshold", "negativity", "original-negativity")
    requires = ("bippt_backends.convex.newton",)
    revision = 1

    def memory(self, task: bb.Task) -> float:
        return cost_model.interior_memory(task)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        return iterate(Program.of(task), task)


def iterate(
    program: Program, task: bb.Task, done: int = 0, start: Iterate | None = None
) -> Generator[bb.Answer, None, int]:
    """Iterate until no progress is left, and return the count, which goes on from `done`."""
    cones, layout = Cones(program), program.layout
    point, shown, length = start or cones.start(), min(task.gap, 100.0), 1.0

    def answer() -> bb.Answer:
        sigma = cones.net(point.z)[0]
        return bb.Answer(sigma, done, multipliers=point.q, witness=point.w, layout=layout)

    for _ in range(MAX_ITERATIONS):
        try:
            previous, (point, length) = length, _step(cones, point)
        except np.linalg.LinAlgError:
            break
        done += 1
        gap = float(np.vdot(point.s, point.z))
        if point.q.size > CHEAP or gap < max(3 * task.tol, shown / 1000) or task.remaining() <= 0:
            shown = gap
            yield answer()
        if (start or gap < REFINE_BELOW) and max(previous, length) < STALLED:
            break
    yield answer()
    return done


def _step(cones: Cones, point: Iterate) -> tuple[Iterate, float]:
    """The next point, and the share of a full Newton step that led there."""
    from bippt_backends.convex.newton import Newton  # which imports SciPy

    s, z = point.s, point.z
    scaling = Scaling(cones.blocks, s, z)
    newton, gap = Newton(cones, scaling, point), np.vdot(s, z)

    step = newton.solve(-z, refine=0)
    predicted = scaling.scale(step.s, step.z)
    length = min(1.0, 1 / scaling.reach(predicted))
    shrinkage = np.vdot(s + length * step.s, z + length * step.z) / gap
    centre = shrinkage**2 * gap / sum(spectrum.size for spectrum in scaling.spectra)

    aim, room, refine = scaling.corrector(predicted, centre) - z, 0.0, int(gap < REFINE_BELOW)
    is_costly = cones.shared.size > COSTLY or cost_model.has_stabilisers(cones.layout)
    for _ in range(1 + RECENTRINGS if is_costly else 1):
        trial = newton.solve(aim, refine)
        scaled = scaling.scale(trial.s, trial.z)
        reached = 1 / scaling.reach(scaled)
        if reached < 1.01 * room:
            break
        step, room = trial, reached
        if room > 0.95:
            break
        aim = aim + scaling.recentring(scaled, min(1.0, 1.5 * room + 0.2), centre)
    length = min(1.0, (0.9 + 0.09 * min(1.0, room)) * room)
    return Iterate(*(x + length * dx for x, dx in zip(point, step, strict=True))), length
