"""The convex program handed straight to SCS."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

import bippt_bench as bb
from bippt_backends.outside.outside_solver import Attempt, ListedEntries, OutsideSolver, listed
from bippt_backends.outside.scs_session import LIMITS, SOLVED, ScsSession, check_settings, residual


class SCS(OutsideSolver):
    """The SDP in SCS, a first-order solver, called directly."""

    name = "scs"
    requires = (*OutsideSolver.requires, "scs")
    uses_threads: ClassVar[bool] = False
    ladder: bool = True  # answer at each decade of the gap, and not only at the last

    def model_post_init(self, context: Any, /) -> None:
        check_settings(self.own_settings(LIMITS))

    def memory(self, task: bb.Task) -> float:
        return self.stored_bytes(task, 250.0)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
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
        session = ScsSession(data, cone, self.own_settings(LIMITS), self.ladder)

        def attempt(accuracy: float) -> Attempt:
            solution = session.solve(accuracy, self.seconds_left(task))
            answer = form.answer(solution["x"], solution["y"], solution["info"]["iter"])
            return Attempt(answer, solution["info"]["status_val"] == SOLVED, residual(solution))

        return self.tighten(task, attempt, warm=True, ladder=self.ladder)


def _triangle(width: int, real: bool) -> ListedEntries:
    """Down the columns of the lower triangle, with √2 times each part of an entry below it."""
    columns, rows = np.triu_indices(width)
    repeats = 1 + (rows != columns) * (not real)
    rows, columns = rows.repeat(repeats), columns.repeat(repeats)
    is_imaginary = np.r_[False, (rows[1:] == rows[:-1]) & (columns[1:] == columns[:-1])]
    return listed(rows, columns, is_imaginary, np.where(rows == columns, 1, np.sqrt(2)))
