"""Measured errors beside published ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from bippt_bench.bench.results import Published, Row
from bippt_bench.report.data.optimum import Optimum, answered, certified, median_trial
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.output.document import MISMATCH, Table, bounds, share
from bippt_bench.text import MISSING, counted, grouped, number


@dataclass(frozen=True)
class PublishedCase:
    """A published error, and what was measured for the same state."""

    case: str
    published: Published
    trials: list[Row]  # of the backend that the figure is for
    others: list[Row]
    optimum: Optimum

    @property
    def matches(self) -> bool:
        return agrees(
            median_trial(self.trials).error, self.published.error, self.published.tolerance
        )

    @property
    def above_optimum(self) -> bool:
        """Whether the certified least error is below the published one beyond any floor."""
        return float(self.published.error) > 1.1 * self.optimum.upper**2 / 2 + 1e-8


def agrees(measured: float | None, printed: str, tolerance: float) -> bool:
    """To the relative tolerance, or to the printed digits.

    >>> agrees(0.00033, "0.0003", 0.02), agrees(0.00033, "0.00030", 0.02)
    (True, False)
    """
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    allowed = max(tolerance * float(printed), last_digit / 2)
    return measured is not None and abs(measured - float(printed)) <= allowed


def entries(data: ReportData, part: Part) -> Iterator[PublishedCase]:
    for published in part.heading.published:
        for case, rows in part.cases.items():
            own = [row for row in rows if row.backend == published.backend]
            if own and published.covers(own[0]):
                trials = [row for row in own if row.variant == own[0].variant]
                others = [row for row in rows if row.variant != own[0].variant]
                yield PublishedCase(case, published, trials, others, data.optimum(own[0]))


def against_published(data: ReportData, part: Part, found: list[PublishedCase]) -> Iterator[Table]:
    """The errors, and the violations where any were published."""
    name = ", ".join(dict.fromkeys(entry.trials[0].variant for entry in found))
    others = grouped((row for entry in found for row in entry.others), lambda row: row.variant)
    # Backends that certified every state speak through the optimum's column.
    inexact = [v for v, rows in others.items() if not all(map(certified, rows))]
    counts = sorted({len(entry.trials) for entry in found})
    trials = " to ".join([*map(str, counts[:-1][:1]), counted(counts[-1], "trial")])

    def error_of(variant: str, entry: PublishedCase) -> str:
        rows = [row for row in entry.others if row.variant == variant]
        return number(median_trial(rows).error) if rows else MISSING

    yield Table(
        f"{part.stem}-published",
        f"Published and measured error, from {trials} of {name} for each state",
        (
            *("state", "published", f"{name} median", "matches", f"{name} best", "on one cut"),
            *(*inexact, "certified optimum", "verdict"),
        ),
        [
            (
                entry.case,
                entry.published.error,
                number(median_trial(entry.trials).error),
                "yes" if entry.matches else MISMATCH,
                number(min((row.error or 0 for row in answered(entry.trials)), default=None)),
                share(sum(row.cuts_used == 1 for row in entry.trials), len(entry.trials)),
                *(error_of(variant, entry) for variant in inexact),
                bounds(entry.optimum.error, entry.optimum.upper**2 / 2, 5),
                entry.optimum.verdict,
            )
            for entry in found
        ],
        note="The median matches if it agrees to the printed digits, or to the entry's tolerance "
        f"({' or '.join(f'{t:.0%}' for t in sorted({e.published.tolerance for e in found}))}). "
        "The certified optimum bounds the least error, D²/2. An error just below it belongs to an "
        "answer that is slightly infeasible.",
    )
    lines = []
    for entry in found:
        if (printed := entry.published.violation) is not None:
            row, tolerance = median_trial(entry.trials), entry.published.tolerance
            own = data.penalty(row)
            matches = agrees(row.violation if own is None else own, printed, tolerance)
            verdict = ("yes" if matches else MISMATCH) if data.trace(row) else "no trace to tell"
            lines.append((entry.case, printed, number(own), verdict, number(row.violation)))
    if lines:
        yield Table(
            f"{part.stem}-published-violation",
            "Published and measured violation",
            ("state", "published", f"{name} penalty", "matches", "the judge's violation"),
            lines,
            note="The penalty is the backend's own measure of violation, and is what is compared "
            "where it has one. The judge's is computed from the components and weights alone.",
        )
