"""Stored results, arranged for a report."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from bippt_bench.driver import Point
from bippt_bench.results import Heading, Results, Row, describe
from bippt_bench.text import file_name

Key = TypeVar("Key", bound=Hashable)

# A mixture counts as the optimum if its error is within this fraction of the least, plus the floor.
OPTIMAL_WITHIN, OPTIMAL_FLOOR = 0.01, 1e-8
OPTIMAL = (
    "A run reached the optimum if its repaired, exactly feasible mixture has an error within 1% "
    "plus 1e-8 of the certified least, or a distance within the tolerance of it."
)


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    """Rows by key, in order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def answered(rows: Iterable[Row]) -> list[Row]:
    """The runs that have figures and did not break."""
    return [row for row in rows if row.error is not None and row.status != "failed"]


def certified(row: Row) -> bool:
    """Whether the run closed the gap to its tolerance."""
    return row.gap is not None and row.gap <= row.tol and row.status != "failed"


def median_trial(rows: Sequence[Row]) -> Row:
    """The trial of median error. Its figures belong together, as medians of each would not."""
    ranked = sorted(answered(rows) or rows, key=lambda row: (row.error or 0, row.trial))
    return ranked[(len(ranked) - 1) // 2]


@dataclass(frozen=True)
class Optimum:
    """The tightest bounds that any run proved on one state's distance."""

    lower: float
    upper: float
    verdict: str

    @property
    def error(self) -> float:
        """The least error, D²/2, from below."""
        return self.lower**2 / 2

    def reached_by(self, row: Row) -> bool | None:
        """Whether the run's mixture is the nearest one, or None if the bounds cannot tell."""

        def near(distance: float) -> bool:
            upper = row.upper or math.inf
            allowed = (1 + OPTIMAL_WITHIN) * distance**2 / 2 + OPTIMAL_FLOOR
            return upper**2 / 2 <= allowed or upper - distance <= row.tol

        return True if near(self.lower) else None if near(self.upper) else False


@dataclass(frozen=True)
class Part:
    """One experiment."""

    heading: Heading
    rows: list[Row]
    stem: str  # starts the names of its files

    @cached_property
    def shared(self) -> dict[str, Any]:
        """The parameters that all its states have in common."""
        first = self.rows[0].parameters
        return {k: v for k, v in first.items() if all(r.parameters.get(k) == v for r in self.rows)}

    @cached_property
    def cases(self) -> dict[str, list[Row]]:
        """Its rows by state. A name leaves out what all the states share."""
        groups = grouped(self.rows, lambda row: row.case).values()

        names = Counter(rows[0].state for rows in groups)

        def short(row: Row) -> str:
            if row.state != row.problem and names[row.state] == 1:  # as in a file
                return row.state
            own = describe({k: v for k, v in row.parameters.items() if k not in self.shared})
            return f"{row.family} {own}".strip()

        return {short(rows[0]): rows for rows in groups}


class Study:
    """All the results of one folder."""

    def __init__(self, results: Results) -> None:
        self.results, self.rows = results, results.rows
        by_title = grouped(self.rows, lambda row: row.experiment)
        self.parts = [
            Part(heading, by_title[heading.title], file_name(f"{number} {heading.title}"))
            for number, heading in enumerate(results.manifest.experiments, 1)
            if heading.title in by_title
        ]
        self.backends = list(dict.fromkeys(row.backend for row in self.rows))
        self._optima = {
            case: _optimum(rows) for case, rows in grouped(self.rows, lambda r: r.case).items()
        }

    def optimum(self, row: Row) -> Optimum:
        return self._optima[row.case]

    def trace(self, row: Row) -> list[Point]:
        return self._traces.get(row.key, [])

    def penalty(self, row: Row) -> float | None:
        """The backend's own measure of violation at the end of the run, if it traced one."""
        return points[-1].series.get("penalty") if (points := self.trace(row)) else None

    @cached_property
    def _traces(self) -> dict[str, list[Point]]:
        return self.results.traces()


def _optimum(rows: list[Row]) -> Optimum:
    verdicts = {row.verdict for row in rows}
    return Optimum(
        max(row.lower or 0.0 for row in rows),
        min(row.upper or 1.0 for row in rows),  # I/d is a PPT mixture within 1 of every state
        next((v for v in ("entangled", "ppt-mixture") if v in verdicts), "undecided"),
    )
