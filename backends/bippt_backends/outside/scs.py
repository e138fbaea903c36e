"""The convex program handed straight to SCS."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bippt_bench as bb
from bippt_backends.outside.outside_solver import Entries, OutsideSolver, listed

SCS_INTERRUPTED = -5
# The best found on random states: they take about a third of the defaults' iterations.
SCS_SETTINGS = {
    "max_iters": 10**6,
    "scale": 3.0,
    "alpha": 1.8,
    "acceleration_type_1": False,
    "acceleration_interval": 1,
    "acceleration_regularization": 1e-12,
}


def pass_on_interrupt(solution: dict[str, Any]) -> None:
    """SCS swallows Ctrl-C."""
    if solution["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt


class SCS(OutsideSolver):
    """The convex program handed straight to SCS, with its native complex cone."""

    name = "scs"
    requires = (*OutsideSolver.requires, "scs")
    ladder: bool = True  # answer at each decade of the gap, and not only at the last

    def memory(self, task: bb.Task) -> float:
        return self.stored_bytes(task, 250.0)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        import scs
        from scipy import sparse

        from bippt_backends.outside.conic_form import Conic

        conic = Conic(task, _triangle)
        form = conic.over_components()
        data = {
            "P": sparse.diags_array(1.0 * (np.arange(len(form.c)) < form.normed), format="csc"),
            "A": sparse.vstack([form.a, -form.g], format="csc"),
            "b": np.r_[form.b, form.h],
            "c": form.c,
        }
        cone = {"z": len(form.b), "l": form.linear, "s" if conic.layout.real else "cs": form.widths}
        solver = scs.SCS(data, cone, verbose=False, **SCS_SETTINGS)

        def attempt(accuracy: float) -> bb.Answer | None:
            solver.update(
                eps_abs=accuracy, eps_rel=accuracy, time_limit_secs=self.seconds_left(task)
            )
            solution = solver.solve(warm_start=True)
            pass_on_interrupt(solution)
            return form.answer(solution["x"], solution["y"], solution["info"]["iter"])

        return self.tighten(task, attempt, warm=True, ladder=self.ladder)


def _triangle(width: int, real: bool) -> Entries:
    """Down the columns of the lower triangle, with √2 times each part of an entry below it."""
    columns, rows = np.triu_indices(width)
    repeats = 1 + (rows != columns) * (not real)
    rows, columns = rows.repeat(repeats), columns.repeat(repeats)
    is_imaginary = np.r_[False, (rows[1:] == rows[:-1]) & (columns[1:] == columns[:-1])]
    return listed(rows, columns, is_imaginary, np.where(rows == columns, 1, np.sqrt(2)))
