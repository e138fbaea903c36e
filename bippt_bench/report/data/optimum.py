"""The tightest bounds on a state's optimum, and whether a run got there."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bippt_bench.bench.results import Row
from bippt_bench.judge.measures import MEASURES

# A mixture counts as the optimum if its error is within this fraction of the least, plus the floor.
OPTIMAL_WITHIN, OPTIMAL_FLOOR = 0.01, 1e-8
OPTIMAL = (
    "A run reached the optimum if its upper bound is within the tolerance of it, or if its "
    "mixture's error is within 1% plus 1e-8 of the least."
)


def answered(rows: Iterable[Row]) -> list[Row]:
    """The runs that have figures and did not break."""
    return [row for row in rows if row.upper is not None and row.status != "failed"]


def certified(row: Row) -> bool:
    """Whether the run closed the gap to its tolerance."""
    return row.gap is not None and row.gap <= row.tol and row.status != "failed"


def median_trial(rows: Sequence[Row]) -> Row:
    """The trial of median error, or else gap, and then time. Its figures belong together."""
    ranked = sorted(
        answered(rows) or rows,
        key=lambda row: ((row.gap or 0) if row.error is None else row.error, row.backend_seconds),
    )
    return ranked[(len(ranked) - 1) // 2]


@dataclass(frozen=True)
class Optimum:
    """Bounds on one instance's optimum."""

    lower: float
    upper: float
    verdict: str = "undecided"

    @classmethod
    def of(cls, rows: list[Row]) -> "Optimum":
        """The tightest that any of these runs proved."""
        verdicts = {row.verdict for row in rows}
        most = MEASURES[rows[0].measure].largest
        return cls(
            max(row.lower or 0.0 for row in rows),
            min(most, *(most if row.upper is None else row.upper for row in rows)),
            next((v for v in ("entangled", "ppt-mixture") if v in verdicts), "undecided"),
        )

    @property
    def error(self) -> float:
        """The least error, D²/2, from below."""
        return self.lower**2 / 2

    def reached_by(self, row: Row) -> bool | None:
        """Whether the run's upper bound is at the optimum, or None if the bounds cannot tell."""

        def near(value: float) -> bool:
            upper = math.inf if row.upper is None else row.upper
            allowed = (1 + OPTIMAL_WITHIN) * value**2 / 2 + OPTIMAL_FLOOR
            by_error = MEASURES[row.measure].is_papers and upper**2 / 2 <= allowed
            return by_error or upper - value <= row.tol

        return True if near(self.lower) else None if near(self.upper) else False
