"""The table of scores behind every comparison: one for each backend on each state."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_high
from typing import TYPE_CHECKING

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import CRASHED
from bippt_bench.report.document import Table
from bippt_bench.report.time_to_accuracy import CRITERIA, Criterion, accuracies, seconds_to
from bippt_bench.text import MISSING, number

if TYPE_CHECKING:
    from bippt_bench.report.report_data import ReportData

LATE = "converged late"
Case = tuple[str, str]  # an experiment's stem, and an instance
RANGES = "A figure is the median trial's, with the range over the trials if there were several."


@dataclass(frozen=True)
class Spread:
    """A figure over the trials. Infinity is a miss, and the median is one unless most reach it."""

    median: float
    least: float
    most: float
    trials: int

    @classmethod
    def of(cls, values: Iterable[float]) -> "Spread":
        own = list(values)
        return cls(median_high(own), min(own), max(own), len(own))

    def __str__(self) -> str:
        """
        >>> [str(Spread.of(own)) for own in ([1], [1, 2, 3], [1, 2, math.inf], [math.inf] * 2)]
        ['1', '2 (1–3)', '2 (1–missed)', 'missed']
        """
        median, least, most = (
            number(x, 2) if x < math.inf else "missed" for x in (self.median, self.least, self.most)
        )
        if self.trials == 1 or self.least == math.inf:
            return median
        return f"{median} ({least}–{most})"


@dataclass(frozen=True, eq=False)
class Score:
    """All trials of one backend, in one setting and on one machine, on one state."""

    case: Case
    state: str  # in words
    trials: list[Row]
    data: "ReportData" = field(repr=False)

    @property
    def first(self) -> Row:
        return self.trials[0]

    @property
    def backend(self) -> str:
        return self.data.timed(self.first.variant, self.first)

    @cached_property
    def times(self) -> dict[tuple[Criterion, float], Spread]:
        return {
            (criterion, accuracy): Spread.of(
                seconds_to(self.data, row, criterion, accuracy) for row in self.trials
            )
            for criterion in CRITERIA
            for accuracy in accuracies(self.first.tol)
        }

    def seconds(self, accuracy: float, criterion: Criterion = "gap") -> Spread:
        return self.times[criterion, accuracy]

    @cached_property
    def accuracy(self) -> float:
        """The finest gap that most trials certified in time, or infinity."""
        reached = (a for a in accuracies(self.first.tol) if self.seconds(a).median < math.inf)
        return min(reached, default=math.inf)

    @cached_property
    def sure_accuracy(self) -> float:
        """The finest that every trial did."""
        reached = (a for a in accuracies(self.first.tol) if self.seconds(a).most < math.inf)
        return min(reached, default=math.inf)

    @property
    def is_solved(self) -> bool:
        return self.accuracy <= self.first.tol

    @cached_property
    def gap(self) -> Spread:
        """At the end of the run."""
        return Spread.of(
            math.inf if row.gap is None or row.status in CRASHED else row.gap for row in self.trials
        )

    @cached_property
    def mebibytes(self) -> Spread | None:
        """The backend's peak without the judge's, if every trial answered and measured that."""
        peaks = [row.backend_memory for row in self.trials if row.answered]
        measured = [peak / 2**20 for peak in peaks if peak is not None]
        return Spread.of(measured) if len(measured) == len(self.trials) else None


def ending(row: Row) -> str:
    """The run's status, which must not pass for a success if it came after the time limit."""
    if row.status == "converged" and row.time_limit and row.backend_seconds > row.time_limit:
        return LATE
    return row.status


def endings(rows: Iterable[Row]) -> str:
    counts = Counter(map(ending, rows)).most_common()
    return ", ".join(f"{count:,} {status}" for status, count in counts)


def table(data: "ReportData") -> Table:
    every = sorted({a for score in data.scores for a in accuracies(score.first.tol)}, reverse=True)
    titles = {part.stem: part.heading.title for part in data.parts}
    lines = [
        (
            *(titles[score.case[0]], score.state, score.backend, endings(score.trials)),
            *(str(score.times.get(("gap", accuracy), MISSING)) for accuracy in every),
            *(str(score.gap), str(score.mebibytes or MISSING)),
        )
        for score in data.scores
    ]
    return Table(
        "scores",
        "Every score: the seconds to each certified gap",
        ("experiment", "state", "backend", "trials", *map(number, every), "last gap", "MiB"),
        lines,
        note=f"{RANGES} A gap that came after the time limit is missed, though it may be the last "
        "gap. The memory is the backend's peak without the judge's.",
        folded=True,
    )
