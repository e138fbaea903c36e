"""ADMM on the convex program, in its Douglas–Rachford form.

For each cut the iterate s holds σᵢ − Pᵢ/r and Γᵢσᵢ − Qᵢ/r, where r is the penalty. Positive
eigenvalues belong to the component and negative ones to the multiplier, so one eigendecomposition
parts them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.anderson import Anderson
from bippt_backends.convex.program import Program

RELAXATION = 1.8
BALANCE = 4.5  # the penalty follows this multiple of ‖multipliers‖ / ‖components‖
BALANCE_EVERY = 20


def iterate(program: Program, task: bb.Task, history: int, limit: int) -> Iterator[bb.Answer]:
    layout, m = program.layout, len(program.layout.cuts)
    r, due = 0.7 * m, 5
    s = np.stack([layout.stack_of(program.rho / m)] * 2)
    anderson = Anderson(s.size, history)
    for iteration in range(1, limit + 1):
        sides = zip((layout.plain, layout.transposed), s, program.caps / r, strict=True)
        a = np.stack([b.map(x, partial(np.clip, min=-cap, max=0)) for b, x, cap in sides])
        u = s - a
        wish = (u[0] + u[1] - a[0] - a[1]) / 2
        sigma = wish - _pull(program, layout.total(wish) - program.rho, r)

        if iteration >= min(due, limit) or task.remaining() <= 0:
            due = iteration + min(max(5, iteration // 10), 50)
            w = -r / m * layout.total(a[0] + a[1])
            if program.root is not None:
                w = layout.single.sandwich(program.root, w)
            yield bb.Answer(sigma, iteration, multipliers=-r * a[1], witness=w, layout=layout)

        if iteration % BALANCE_EVERY == 0:
            factor = np.clip(BALANCE * np.linalg.norm(a) / np.linalg.norm(u), 0.1, 10)
            if not 0.5 < factor < 2 and 1e-3 < factor * r / m < 1e6:
                s, r = u + a / factor, r * factor
                anderson.forget()
                continue
        s = anderson.next_point(s, RELAXATION * (sigma - u))


def _pull(program: Program, excess: bb.Array, r: float) -> bb.Array:
    """W/2r: how far the objective pulls every component from its wish."""
    layout, m = program.layout, len(program.layout.cuts)
    traceless = layout.traceless(excess)
    if program.fixed_trace:
        return traceless / m + layout.identity / (2 * r * layout.d)
    return np.asarray(traceless / (m + 2 * r * program.quadratic) + (excess - traceless) / m)
