"""The convex program in the hands of QICS, an interior-point solver with a complex cone."""

import functools
import inspect
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.by_layout import ways
from bippt_backends.outside.outside_solver import Attempt, ListedEntries, OutsideSolver, listed

INSTALLED = find_spec("qics") is not None
LIMITS = ("tol_gap", "tol_feas", "max_time")


class QICS(OutsideSolver):
    """The SDP in QICS, an interior-point solver."""

    name = "qics"
    requires = (*OutsideSolver.requires, "bippt_backends.outside.qics_library", "qics")
    # With no measures, a suite that lists it still runs, and counts no failure against it.
    measures = OutsideSolver.measures if INSTALLED else ()

    def model_post_init(self, context: Any, /) -> None:
        if (own := self.own_settings(LIMITS)) and INSTALLED:
            from bippt_backends.outside.qics_library import qics

            known = inspect.signature(qics.Solver).parameters.keys() - {"model", *LIMITS}
            if strange := own.keys() - known:
                choices = ", ".join(sorted(known))
                raise ValueError(f"QICS has no setting {min(strange)!r}. Choose from: {choices}.")

    def warnings(self) -> list[str]:
        missing = "qics is not installed, so it solves nothing. Run pip install qics."
        return [] if INSTALLED else [missing]

    def memory(self, task: bb.Task) -> float:
        unknowns = ways(task.smallest_layout).unknowns()
        newton = 40.0 * (unknowns.sum() + unknowns.min()) ** 2  # a dense system, in several copies
        return float(2**25 + newton + self.stored_bytes(task, 100.0))

    def compile(self, task: bb.Task) -> None:
        _warm_up(task.smallest_layout.real)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        from scipy import sparse

        from bippt_backends.outside.conic_form import Conic
        from bippt_backends.outside.qics_library import qics

        form, real = Conic(task, _interleaved).over_witnesses(), task.smallest_layout.real
        g, h, count = form.g, form.h, form.normed
        if count:  # ‖W − tI‖ ≤ 1
            picked = sparse.eye_array(count, len(form.c))
            g = sparse.vstack([g, sparse.csr_array((1, len(form.c))), picked])
            h = np.r_[h, 1, np.zeros(count)]
        g, own = sparse.csr_matrix(-g), {"verbose": 0} | self.own_settings(LIMITS)

        def attempt(accuracy: float) -> Attempt:
            # Each attempt starts afresh, so the first should be enough. Cones keep a solve's state.
            fine, cones = accuracy / 30, []
            if form.linear:
                cones.append(qics.cones.NonNegOrthant(form.linear))
            cones += [qics.cones.PosSemidefinite(n, not real) for n in form.widths]
            if count:
                cones.append(qics.cones.SecondOrder(count))
            model = qics.Model(form.c[:, None], G=g, h=h[:, None], cones=cones)
            limits = {"tol_gap": fine, "tol_feas": fine, "max_time": self.seconds_left(task)}
            with np.errstate(all="ignore"):  # the judge rules on accuracy
                found = qics.Solver(model, **limits, **own).solve()
            duals = found["z_opt"].vec.ravel()[: len(form.h)]
            answer = form.answer(found["x_opt"].ravel(), duals, found["num_iter"])
            return Attempt(answer, found["sol_status"] == "optimal")

        return self.tighten(task, attempt, warm=False)


def _interleaved(width: int, real: bool) -> ListedEntries:
    """Row by row, with each imaginary part after its real one."""
    rows, columns, part = np.indices((width, width, 1 if real else 2)).reshape(3, -1)
    return listed(rows, columns, part == 1, np.ones(len(part)))


@functools.cache
def _warm_up(real: bool) -> None:
    """Take a step with each pattern of sparsity for which QICS compiles a kernel of its own."""
    from scipy import sparse

    from bippt_backends.outside.qics_library import qics

    side = 128  # smaller constraints count as dense
    eye, ramp = np.eye(side, dtype=float if real else complex), np.linspace(1, 2, side)
    single, double, full = eye[:2], eye[:2] + eye[2:4], [ramp, ramp[::-1]]
    for diagonals in (single, [*double, full[0]], [*double, *full]):
        g = sparse.csr_matrix([(eye * one).view(float).ravel() for one in diagonals]).T
        cone, h = qics.cones.PosSemidefinite(side, not real), eye.view(float).reshape(-1, 1).copy()
        model = qics.Model(-np.ones((len(diagonals), 1)), G=g, h=h, cones=[cone])
        qics.Solver(model, max_iter=1, verbose=0).solve()
