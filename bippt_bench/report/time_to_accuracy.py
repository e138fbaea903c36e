"""The time to each accuracy. A run is charged until it first gets there, not until it stops."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import CRASHED
from bippt_bench.report.document import Table
from bippt_bench.solving.driver import Point
from bippt_bench.text import describe

if TYPE_CHECKING:
    from bippt_bench.report.report_data import ReportData

Criterion = Literal["gap", "upper"]
CRITERIA: dict[Criterion, str] = {"gap": "certified gap", "upper": "upper bound"}
RULE = (
    "The certified gap is a run's upper bound less its own lower bound. The upper bound alone is "
    "measured from the best lower bound that any run proved, so it asks only for a near mixture. "
    "Seconds count set-up and solving up to the first answer that was so accurate, without "
    "compilation or judging."
)


def accuracies(tol: float) -> list[float]:
    """
    >>> accuracies(1e-3), accuracies(0.05)
    ([0.1, 0.01, 0.001], [0.1, 0.05])
    """
    decades = (float(f"1e-{power}") for power in range(1, 1 - math.floor(math.log10(tol))))
    return [*(accuracy for accuracy in decades if accuracy > tol), tol]


def distances(data: "ReportData", row: Row, criterion: Criterion) -> Iterator[tuple[Point, float]]:
    """Each answer, and how far it was from the optimum. Without a trace, only the last."""
    points, best = data.trace(row), data.optimum(row).lower
    if not points and row.lower is not None and row.upper is not None:
        points = [
            Point(row.iterations, row.backend_seconds, None, None, row.lower, row.upper, [], {})
        ]
    for point in points:
        yield point, point.upper - (point.lower if criterion == "gap" else best)


def first_answer(
    data: "ReportData", row: Row, criterion: Criterion, accuracy: float
) -> Point | None:
    """The first answer that was so accurate, if it came in time and the run did not crash."""
    if row.status in CRASHED:
        return None
    point = next((p for p, left in distances(data, row, criterion) if left <= accuracy), None)
    return point if point and point.seconds <= (row.time_limit or math.inf) else None


def seconds_to(data: "ReportData", row: Row, criterion: Criterion, accuracy: float) -> float:
    """Infinite for a run that never got there, and never 0, so that ratios exist."""
    point = first_answer(data, row, criterion, accuracy)
    return math.inf if point is None else max(point.seconds, 1e-6)


def table(data: "ReportData") -> Table:
    """A line for each run, criterion and accuracy, with every digit."""
    lines = []
    for row in data.rows:
        run = (row.experiment, row.instance, row.label, str(row.trial), str(row.peak_memory))
        for criterion in CRITERIA:
            for accuracy in accuracies(row.tol):
                point = first_answer(data, row, criterion, accuracy)
                reached = (repr(point.seconds), str(point.iteration)) if point else ("", "")
                names = (row.case, describe(row.sweep))
                lines.append((*run, criterion, repr(accuracy), *reached, *names))
    header = "experiment instance label trial peak_memory criterion accuracy seconds iterations"
    return Table("times", "Time to each accuracy", (*header.split(), "state", "sweep"), lines)
