"""The cost of each accuracy. A run is charged until it first gets there, not until it stops."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import CRASHED
from bippt_bench.report.data.view import Cost
from bippt_bench.solving.driver import Point

Criterion = Literal["gap", "upper"]
CRITERIA: dict[Criterion, str] = {"gap": "certified gap", "upper": "upper bound"}
HANDING_IN = 0.005  # of the limit: a solver that stops itself at the limit answers a moment later


def accuracies(tol: float) -> list[float]:
    """
    >>> accuracies(1e-3), accuracies(0.05)
    ([0.1, 0.01, 0.001], [0.1, 0.05])
    """
    decades = (float(f"1e-{power}") for power in range(1, 1 - math.floor(math.log10(tol))))
    return [*(accuracy for accuracy in decades if accuracy > tol), tol]


def cost_of(point: Point | None, cost: Cost) -> float:
    """Infinite for an answer that never came, and never 0, so that ratios exist."""
    if point is None:
        return math.inf
    return max(point.seconds, 1e-6) if cost == "seconds" else max(point.iteration, 1)


def is_late(row: Row, seconds: float) -> bool:
    return seconds > (1 + HANDING_IN) * (row.time_limit or math.inf)


@dataclass(frozen=True)
class Course:
    """How one run came nearer to the optimum."""

    row: Row
    trace: list[Point]
    best_lower: float  # that any run proved on its state

    def distances(self, criterion: Criterion) -> list[tuple[Point, float]]:
        """Each answer, and how far it was from the optimum. Without a trace, only the last."""
        row, points = self.row, self.trace
        if not points and row.lower is not None and row.upper is not None:
            bounds = row.lower, row.upper
            points = [Point(row.iterations, row.backend_seconds, None, None, *bounds, [], {})]
        if criterion == "gap":
            return [(point, point.upper - point.lower) for point in points]
        return [(point, point.upper - self.best_lower) for point in points]

    @property
    def least_gap(self) -> float:
        """Of the answers that count, or infinity."""
        return min((gap for _, gap in self._counted("gap")), default=math.inf)

    def first_answer(self, accuracy: float, criterion: Criterion = "gap") -> Point | None:
        """The first answer that counts and was so accurate."""
        return next((point for point, left in self._counted(criterion) if left <= accuracy), None)

    def _counted(self, criterion: Criterion) -> Iterator[tuple[Point, float]]:
        """An answer counts if it came in time and the run did not crash."""
        if self.row.status in CRASHED:
            return
        for point, left in self.distances(criterion):
            if not is_late(self.row, point.seconds):
                yield point, left
