"""Stored results, arranged for a report."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import mode

from bippt_bench.bench.results import TRACES, Heading, Results, Row
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.measures.base import Measure
from bippt_bench.report.data import state_names
from bippt_bench.report.data.merging import Source, gathered
from bippt_bench.report.data.optimum import Optimum
from bippt_bench.report.data.scores import Case, Score, on_machine
from bippt_bench.report.data.time_to_accuracy import Course
from bippt_bench.report.data.view import View
from bippt_bench.solving.driver import Point
from bippt_bench.text import file_name, grouped

PAUSE = 60.0  # seconds between two runs on a case, after which the machine may have drifted
WHOLE = View()


@dataclass(frozen=True)
class Part:
    heading: Heading
    rows: list[Row]
    stem: str  # starts the names of its files
    names: dict[str, str]  # of all instances

    @property
    def measure(self) -> Measure:
        return MEASURES[self.rows[0].measure]

    def stem_on(self, machine: str) -> str:
        """The stem for a file about one of several machines."""
        return "-".join([self.stem, *machine.split()])

    @cached_property
    def cases(self) -> dict[str, list[Row]]:
        """Its rows by the state's name."""
        cases: dict[str, list[Row]] = {}
        for place, rows in enumerate(grouped(self.rows, lambda row: row.instance).values(), 1):
            name = self.names[rows[0].instance]
            cases[f"{name} ({place})" if name in cases else name] = rows
        return cases


class ReportData:
    """The results of one or more folders, as the view shows them in `every`.

    `rows` are those of them that a backend could attempt.
    """

    def __init__(self, *folders: Results, view: View = WHOLE) -> None:
        self.sources, self.view, self.cost = gathered(folders), view, view.cost
        first = folders[0].manifest
        self.title = " + ".join(dict.fromkeys(f.manifest.title for f in folders))
        self.versus = first.versus
        usual_shift = first.shift if view.cost == "seconds" else 0.0
        self.shift = usual_shift if view.shift is None else view.shift
        self.purposes = {k: v for one in folders for k, v in one.manifest.purposes.items()}
        stored = [row for source in self.sources for row in source.rows]
        self.names, self.families = state_names.names(stored), state_names.families(stored)
        self.backends = list(dict.fromkeys(row.backend for row in stored))
        by_instance = grouped(stored, lambda row: row.instance)
        self._optima = {instance: Optimum.of(rows) for instance, rows in by_instance.items()}
        self._detected = {row.state_key.name for row in stored if row.lower}
        chosen = view.rows(stored, self.names)
        self.every = [row for row in chosen if row.tol <= self.wanted(row)]
        self.not_asked = [row for row in chosen if row.tol > self.wanted(row)]  # for the view's gap
        self.rows = [row for row in self.every if row.status != "unsupported"]
        self.parts = _parts(self.sources, {row.key for row in self.rows}, self.names)
        self.machines = list(dict.fromkeys((row.machine, row.threads) for row in self.every))

    @cached_property
    def scores(self) -> list[Score]:
        scores, sittings = [], self._sittings()
        for part in self.parts:
            for state, rows in part.cases.items():
                entries = grouped(rows, lambda row: (row.variant, self.machine(row)))
                for (_, machine), trials in entries.items():
                    case, wanted = Case(part.stem, rows[0].instance, machine), self.wanted(rows[0])
                    courses = [self.course(row) for row in trials]
                    sitting = mode(sittings.get(row.key) for row in trials)
                    scores.append(Score(case, state, courses, wanted, self.cost, sitting))
        return scores

    def scores_in(self, *parts: Part) -> list[Score]:
        stems = {part.stem for part in parts}
        return [score for score in self.scores if score.case.experiment in stems]

    def shortfalls(self) -> Iterator[str]:
        """What the folders lack."""
        for source in self.sources:
            results, several = source.results, len(self.sources) > 1
            if (ended := len(results.rows)) < (planned := results.manifest.runs):
                suite = f"The suite in {source.name}" if several else "The suite"
                yield f"{suite} is unfinished: {ended:,} of {planned:,} runs have ended."
            if source.rows and not results.has_traces:
                folder = f"The folder {source.name}" if several else "This folder"
                yield f"{folder} has no {TRACES}, so what needs its traces is left out."

    def wanted(self, row: Row) -> float:
        """The gap at which the run counts as solved."""
        return self.view.gap or row.tol

    def spent(self, row: Row) -> float:
        """The cost of the whole run."""
        return row.backend_seconds if self.cost == "seconds" else row.iterations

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
        """Where the run's clock was, or nothing if that makes no difference to the cost."""
        if len(self.machines) == 1 or self.cost == "iterations":
            return ""
        return f"machine {self.machines.index((row.machine, row.threads)) + 1}"

    def timed(self, name: str, row: Row) -> str:
        """The name of a figure that rests on times like the row's."""
        return on_machine(name, self.machine(row))

    def trace(self, row: Row) -> list[Point]:
        return self._traces.get(row.key, [])

    def course(self, row: Row) -> Course:
        return Course(row, self.trace(row), self._optima[row.instance].lower)

    def penalty(self, row: Row) -> float | None:
        """The backend's own measure of violation at the end of the run, if it traced one."""
        return points[-1].series.get("penalty") if (points := self.trace(row)) else None

    @cached_property
    def _traces(self) -> dict[str, list[Point]]:
        return {s.key(k): points for s in self.sources for k, points in s.results.traces().items()}

    def _sittings(self) -> dict[str, int]:
        """A number for each run, which it shares with those on its case that no pause parts."""
        sittings: dict[str, int] = {}
        for source in self.sources:
            dated = (row for row in source.rows if row.started is not None)
            for rows in grouped(dated, lambda row: (row.experiment, row.instance)).values():
                sitting, ended = 0, -float("inf")
                for started, row in sorted(((r.started or 0, r) for r in rows), key=lambda p: p[0]):
                    if started > ended + PAUSE + row.total_seconds:  # its warming may be as long
                        sitting = len(sittings)
                    sittings[row.key], ended = sitting, started + row.total_seconds
        return sittings


def _parts(sources: list[Source], shown: set[str], names: dict[str, str]) -> list[Part]:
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
        if own := [row for row in rows if row.key in shown]:
            parts.append(Part(heading, own, file_name(f"{number} {heading.title}"), names))
    return parts


def _terms(row: Row) -> Hashable:
    return row.experiment, row.measure, row.tol, row.time_limit, row.structure
