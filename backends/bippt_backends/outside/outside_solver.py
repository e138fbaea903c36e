"""What the outside solvers share: their measures, and a loop that holds them to the task."""

import math
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.by_layout import ways

FIRST_RUNG = 1e-2  # the solver's own tolerance, at which the judged gap is about 0.1
LOOSEST = 2e-3
RETREAT = 10.0  # the factor by which a tolerance that a solver could not meet is loosened


class Attempt(NamedTuple):
    """What a solver returns for one tolerance."""

    answer: bb.Answer | None
    is_solved: bool  # whether it says that it met the tolerance
    residual: float = math.inf  # the tolerance that it has in fact met, if it says


class OutsideSolver(bb.Backend):
    """An outside solver of the program in `conic`."""

    measures: ClassVar[tuple[Any, ...]] = (
        "distance",
        "threshold",
        "negativity",
        "original-negativity",
    )
    requires: ClassVar[tuple[str, ...]] = ("bippt_backends.outside.conic_form",)
    revision = 3
    solver_settings: dict[str, Any] | None = None  # the solver's own, over those that we chose

    def own_settings(self, reserved: Collection[str]) -> dict[str, Any]:
        """The user's. They may not touch the terms of a run, which hold for every backend."""
        given = self.solver_settings or {}
        if taken := given.keys() & reserved:
            raise ValueError(
                f"{min(taken)} follows from tol, the time limit or threads. Set those."
            )
        return given

    def stored_bytes(self, task: bb.Task, copies: float) -> float:
        """So many copies of a matrix for every two cones, with the constraints that are dense."""
        layout, own = task.smallest_layout, ways(task.smallest_layout)
        dense, widths = own.mixed_numbers(), own.widths()
        if task.shape.rooted:
            batches = layout.single.split(task.state.stored(layout))
            ranks = np.concatenate([np.linalg.matrix_rank(batch) for batch in batches])
            if (ranks < layout.single.widths).any():
                share = (
                    np.square(ranks * layout.single.widths).sum() / (layout.single.widths**4).sum()
                )
                dense += share * (widths**4.0).sum()
        matrices = float(widths @ widths) * (8 if layout.real else 16)
        return (
            copies * task.shape.cones / 2 * matrices + 100 * dense + 4 * task.state.numbers.nbytes
        )

    def tighten(
        self,
        task: bb.Task,
        attempt: Callable[[float], Attempt],
        warm: bool,
        ladder: bool = False,
    ) -> Iterator[bb.Answer]:
        """Lower a solver's own tolerance, which is not the judged gap, until that gap is met.

        A `warm` solver goes on from its last point, so on a `ladder` it can answer once for each
        decade of the gap. One that starts afresh is asked for the task's tolerance at once.
        """
        finest, ladder = 1e-14 if warm else 1e-11, warm and ladder
        first = max(task.tol, FIRST_RUNG if ladder else 100 * finest)
        iterations, residual = 0, math.inf

        def solved(accuracy: float) -> Generator[bb.Answer, None, bool]:
            nonlocal iterations, residual
            answer, is_solved, residual = attempt(accuracy)
            if answer is None:
                return False
            iterations += answer.iterations
            yield replace(answer, iterations=iterations)
            return is_solved

        accuracy = first
        while accuracy > finest and task.remaining() > 0 and (yield from solved(accuracy)):
            aim = max(task.tol, 10 ** np.ceil(np.log10(task.gap) - 1) if ladder else 0)
            # A rung that the solver has passed already would only bring the same answer again.
            accuracy = min(accuracy, residual) * np.clip(aim / task.gap / 2, 0.03, 0.4)
        # Asked for too much, a solver may spoil its answer in its last steps, or hand back none.
        accuracy = first * RETREAT
        while accuracy < min(task.gap, LOOSEST) and task.remaining() > 0:
            yield from solved(accuracy)
            accuracy *= RETREAT

    def seconds_left(self, task: bb.Task) -> float:
        """SCS reads a limit of 0 as none, and refuses infinity."""
        return float(np.clip(task.remaining(), 1e-3, 1e9))


class ListedEntries(NamedTuple):
    """How a solver lists a block with the stored numbers R: as `direct`·R + `mirrored`·Rᵀ."""

    rows: bb.Array
    columns: bb.Array
    direct: bb.Array
    mirrored: bb.Array


def listed(
    rows: bb.Array, columns: bb.Array, is_imaginary: bb.Array, scale: bb.Array
) -> ListedEntries:
    """The real or imaginary parts of these entries, each times its scale."""
    return ListedEntries(rows, columns, scale / 2, np.where(is_imaginary, -scale, scale) / 2)
