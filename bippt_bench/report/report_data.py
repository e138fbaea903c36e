"""Stored results, arranged for a report."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bippt_bench.bench.results import Heading, Results, Row
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.measures.base import Measure
from bippt_bench.plotting import COLOURS, DASHES, MARKERS, literal
from bippt_bench.report.merging import Source, gathered
from bippt_bench.report.scores import Score
from bippt_bench.solving.driver import Point
from bippt_bench.text import describe, file_name, grouped

# A mixture counts as the optimum if its error is within this fraction of the least, plus the floor.
OPTIMAL_WITHIN, OPTIMAL_FLOOR = 0.01, 1e-8
OPTIMAL = (
    "A run reached the optimum if its repaired, exactly feasible mixture has an error within 1% "
    "plus 1e-8 of the least, or if its upper bound is within the tolerance of the optimum."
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
            by_error = MEASURES[row.measure].has_error and upper**2 / 2 <= allowed
            return by_error or upper - value <= row.tol

        return True if near(self.lower) else None if near(self.upper) else False


@dataclass(frozen=True)
class Experiment:
    """One experiment."""

    heading: Heading
    rows: list[Row]
    stem: str  # starts the names of its files

    @property
    def measure(self) -> Measure:
        return MEASURES[self.rows[0].measure]

    def stem_on(self, machine: str) -> str:
        """The stem for a file about one of several machines."""
        return "-".join([self.stem, *machine.split()])

    @cached_property
    def shared(self) -> dict[str, Any]:
        """The parameters that all its states have in common."""
        first = self.rows[0].parameters
        return {k: v for k, v in first.items() if all(r.parameters.get(k) == v for r in self.rows)}

    @cached_property
    def cases(self) -> dict[str, list[Row]]:
        """Its rows by state. A name leaves out what all the states share."""
        groups = grouped(self.rows, lambda row: row.instance).values()
        names = Counter(rows[0].state for rows in groups)

        def short(row: Row) -> str:
            if row.known:
                return row.known.title
            if row.state != row.problem and names[row.state] == 1:  # as in a file
                return row.state
            own = describe({k: v for k, v in row.parameters.items() if k not in self.shared})
            return f"{row.family} {own}".strip()

        cases: dict[str, list[Row]] = {}
        for place, rows in enumerate(groups, 1):
            name = short(rows[0])
            cases[f"{name} ({place})" if name in cases else name] = rows
        return cases


class ReportData:
    """All the results of one or more folders. `rows` are those that a backend could attempt."""

    def __init__(self, *folders: Results) -> None:
        self.sources = gathered(folders)
        self.title = " + ".join(dict.fromkeys(f.manifest.title for f in folders))
        self.versus = folders[0].manifest.versus
        self.purposes = {k: v for one in folders for k, v in one.manifest.purposes.items()}
        _part_namesakes(self.sources)
        self.every = [row for source in self.sources for row in source.rows]
        self.rows = [row for row in self.every if row.status != "unsupported"]
        self.parts = _parts(self.sources)
        self.backends = list(dict.fromkeys(row.backend for row in self.every))
        self.machines = list(dict.fromkeys((row.machine, row.threads) for row in self.every))
        by_instance = grouped(self.every, lambda row: row.instance)
        self._optima = {instance: Optimum.of(rows) for instance, rows in by_instance.items()}
        self._detected = {row.state_key.name for row in self.every if row.lower}

    @cached_property
    def scores(self) -> list[Score]:
        return [
            Score((part.stem, rows[0].instance), state, trials, self)
            for part in self.parts
            for state, rows in part.cases.items()
            for trials in grouped(rows, lambda row: (row.variant, self.machine(row))).values()
        ]

    def scores_in(self, *parts: Experiment) -> list[Score]:
        stems = {part.stem for part in parts}
        return [score for score in self.scores if score.case[0] in stems]

    def optimum(self, row: Row) -> Optimum:
        """The tightest bounds that any run proved on the row's instance."""
        best = self._optima[row.instance]
        return replace(best, verdict=self.upheld(best.verdict, row) or "undecided")

    def upheld(self, verdict: str | None, row: Row) -> str | None:
        """The verdict on the row's state, unless a lower bound on any measure contradicts it."""
        return "undecided" if verdict == "ppt-mixture" and self.is_detected(row) else verdict

    def is_detected(self, row: Row) -> bool:
        return row.state_key.name in self._detected

    def excess(self, row: Row, least: float) -> float:
        """The run's upper bound less the best lower one, or 1 without an answer."""
        if row.upper is None:
            return 1.0
        return max(row.upper - self.optimum(row).lower, least)

    def reached(self, row: Row) -> bool | None:
        """Whether a run got to the optimum: the known one, unless the bounds refute that."""
        proved, known = self.optimum(row), row.known
        if known and known.lies_in(proved.lower, proved.upper):
            lower = max(proved.lower, known.optimum - known.within)
            proved = Optimum(lower, min(proved.upper, known.optimum + known.within))
        return proved.reached_by(row)

    def machine(self, row: Row) -> str:
        """Where the run's clock was, or nothing if all share one. Only equals compare in time."""
        place = self.machines.index((row.machine, row.threads))
        return f"machine {place + 1}" if len(self.machines) > 1 else ""

    def timed(self, name: str, row: Row) -> str:
        """The name of a figure that rests on times like the row's."""
        return f"{name} on {where}" if (where := self.machine(row)) else name

    def trace(self, row: Row) -> list[Point]:
        return self._traces.get(row.key, [])

    def penalty(self, row: Row) -> float | None:
        """The backend's own measure of violation at the end of the run, if it traced one."""
        return points[-1].series.get("penalty") if (points := self.trace(row)) else None

    @cached_property
    def _traces(self) -> dict[str, list[Point]]:
        return {s.key(k): points for s in self.sources for k, points in s.results.traces().items()}


def _part_namesakes(sources: list[Source]) -> None:
    """Files of one name may hold different states. Where the bounds show it, keep them apart."""
    rows = (row for source in sources for row in source.rows if not row.known)
    optima = {key: Optimum.of(own) for key, own in grouped(rows, lambda r: r.instance).items()}
    for source in sources:
        for place, row in enumerate(source.rows):
            if not row.known and optima[row.instance].lower > optima[row.instance].upper:
                own = {"instance": source.key(row.instance), "state": source.key(row.state)}
                source.rows[place] = row.model_copy(update=own)


def _parts(sources: list[Source]) -> list[Experiment]:
    """Experiments merge if title and settings agree, and they share their suite or a state."""
    found: list[tuple[Heading, list[Row], Source]] = []
    for source in sources:
        by_title = grouped(source.rows, lambda row: row.experiment)
        for heading in source.results.manifest.experiments:
            own = by_title.get(heading.title, [])
            for first, rows, origin in found:
                same_suite = origin.results.manifest.suite == source.results.manifest.suite
                related = same_suite or {r.instance for r in rows} & {r.instance for r in own}
                if own and rows and related and _terms(rows[0]) == _terms(own[0]):
                    rows += own
                    first.published += [p for p in heading.published if p not in first.published]
                    break
            else:
                found.append((heading.model_copy(deep=True), own, source))
    titles = Counter(heading.title for heading, rows, _ in found if rows)
    parts = []
    for number, (heading, rows, source) in enumerate(found, 1):
        if titles[heading.title] > 1 or (len(titles) > 1 and not heading.title):
            heading.title = f"{heading.title or source.results.manifest.title} ({source.name})"
        if attempted := [row for row in rows if row.status != "unsupported"]:
            parts.append(Experiment(heading, attempted, file_name(f"{number} {heading.title}")))
    return parts


def _terms(row: Row) -> Hashable:
    return row.experiment, row.measure, row.tol, row.time_limit, row.structure


def pen(data: ReportData, row: Row, others: Sequence[Row] = (), **changes: Any) -> dict[str, Any]:
    """A backend has one colour throughout. Dashes and markers tell all lines apart in grey too."""
    place = data.backends.index(row.backend)
    labels = list(dict.fromkeys(r.label for r in (*others, row) if r.backend == row.backend))
    shift = labels.index(row.label)
    return {
        "color": COLOURS[place % len(COLOURS)],
        "linestyle": DASHES[(place + 2 * shift) % len(DASHES)],
        "marker": MARKERS[(place + 3 * shift) % len(MARKERS)],
        "label": literal(row.label),
        **changes,
    }
