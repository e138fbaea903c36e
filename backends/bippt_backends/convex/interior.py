"""A feasible primal-dual interior-point method with Mehrotra's predictor and corrector."""

from collections.abc import Iterator

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.cones import Cones, Scaling
from bippt_backends.convex.newton import Newton
from bippt_backends.convex.program import Program

MAX_ITERATIONS = 60
REFINE_BELOW = 1e-7  # the duality gap from which rounding in the Newton system starts to tell
CHEAP = 1000  # stored entries below which judging costs a good part of an iteration


def iterate(program: Program, task: bb.Task, done: int = 0) -> Iterator[bb.Answer]:
    """Iterate until rounding stops all progress. `done` counts another method's iterations."""
    cones, layout = Cones(program), program.layout
    w, q, z = cones.start()
    offset = (cones.signs < 0) * layout.identity
    s, shown = offset + cones.slacks(w, q), np.inf
    for iteration in range(done + 1, done + MAX_ITERATIONS + 1):
        try:
            dw, dq, dz = _step(cones, w, s, z)
        except np.linalg.LinAlgError:
            break
        w, q, z = w + dw, q + dq, z + dz
        s = offset + cones.slacks(w, q)
        gap = float(np.vdot(s, z))
        if q.size > CHEAP or gap < max(3 * task.tol, shown / 100) or task.remaining() <= 0:
            shown = gap
            yield bb.Answer(cones.net(z)[0], iteration, multipliers=q, witness=w, layout=layout)
    yield bb.Answer(cones.net(z)[0], iteration, multipliers=q, witness=w, layout=layout)


def _step(cones: Cones, w: bb.Array, s: bb.Array, z: bb.Array) -> tuple[bb.Array, ...]:
    """The changes in W, Q and Z."""
    scaling = Scaling(cones.blocks, s, z)
    newton, gap = Newton(cones, scaling), np.vdot(s, z)

    _, _, ds, dz = newton.solve(-z, w, z, refine=0)
    predicted = scaling.scale(ds, dz)
    length = min(1.0, 1 / scaling.reach(predicted))
    shrinkage = np.vdot(s + length * ds, z + length * dz) / gap
    centre = shrinkage**2 * gap / (z[..., 0].size * cones.layout.d)

    aim = scaling.corrector(predicted, centre) - z
    dw, dq, ds, dz = newton.solve(aim, w, z, refine=int(gap < REFINE_BELOW))
    room = 1 / scaling.reach(scaling.scale(ds, dz))
    length = min(1.0, (0.9 + 0.09 * min(1.0, room)) * room)
    return length * dw, length * dq, length * dz
