"""What one backend's trials on one case come to. Every comparison is drawn from these."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import median_high
from typing import NamedTuple

from bippt_bench.bench.results import Row
from bippt_bench.report.data.time_to_accuracy import Course, Criterion, accuracies, cost_of, is_late
from bippt_bench.report.data.view import Cost

LATE = "converged late"


class Case(NamedTuple):
    """A state in one experiment. Only runs on one machine compare."""

    experiment: str  # its stem
    instance: str
    machine: str  # empty if there is only one


class Spread(NamedTuple):
    """A figure over the trials. Infinity is a miss, and the median is one unless most reach it."""

    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Spread":
        own = list(values)
        return cls(median_high(own), min(own), max(own))

    def over(self, unit: float) -> "Spread":
        return Spread(*(value / unit for value in self)) if unit < math.inf else self


@dataclass(frozen=True, eq=False)
class Score:
    """All trials of one backend, in one setting, on one case."""

    case: Case
    state: str  # in words
    courses: list[Course]
    wanted: float  # the gap
    unit: Cost
    sitting: int | None  # equal for backends that took turns on the case; None if unknown

    @property
    def trials(self) -> list[Row]:
        return [course.row for course in self.courses]

    @property
    def first(self) -> Row:
        return self.courses[0].row

    @property
    def backend(self) -> str:
        return on_machine(self.first.variant, self.case.machine)

    def cost_to(self, accuracy: float, criterion: Criterion = "gap") -> Spread:
        points = (course.first_answer(accuracy, criterion) for course in self.courses)
        return Spread.of(cost_of(point, self.unit) for point in points)

    @cached_property
    def cost(self) -> Spread:
        return self.cost_to(self.wanted)

    @property
    def is_solved(self) -> bool:
        return self.cost.median < math.inf

    @property
    def limit(self) -> float | None:
        """What a miss is charged, if anything."""
        return self.first.time_limit if self.unit == "seconds" else None

    @cached_property
    def accuracy(self) -> float:
        """The finest gap that most trials certified in time, or infinity."""
        reached = (a for a in accuracies(self.wanted) if self.cost_to(a).median < math.inf)
        return min(reached, default=math.inf)

    @property
    def gap(self) -> float:
        """The least that the median trial certified in time, or infinity."""
        return median_high(course.least_gap for course in self.courses)

    @property
    def mebibytes(self) -> Spread | None:
        """The backend's peak without the judge's, if every trial answered and measured that."""
        peaks = [row.backend_memory for row in self.trials if row.answered]
        measured = [peak / 2**20 for peak in peaks if peak is not None]
        return Spread.of(measured) if len(measured) == len(self.courses) else None


def on_machine(name: str, machine: str) -> str:
    return f"{name} on {machine}" if machine else name


def ending(row: Row) -> str:
    """The run's status, which must not pass for a success if it came after the time limit."""
    if row.status == "converged" and is_late(row, row.backend_seconds):
        return LATE
    return row.status


def endings(rows: Iterable[Row]) -> dict[str, int]:
    return dict(Counter(map(ending, rows)).most_common())


def in_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in counts.items())
