"""Backends side by side on the states that they all ran."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import geometric_mean, median_low

from bippt_bench.bench.results import Row
from bippt_bench.report.report_data import Experiment, ReportData, grouped
from bippt_bench.report.time_to_accuracy import CRITERIA, Criterion, accuracies, seconds_to

Case = tuple[str, str]  # an experiment's stem, and an instance
Target = tuple[Case, float]  # with an accuracy


@dataclass(frozen=True, eq=False)
class Timings:
    """One backend in one setting, with its trials on each state."""

    name: str
    trials: dict[Case, list[Row]]
    data: ReportData = field(repr=False)

    @classmethod
    def settings(cls, data: ReportData, part: Experiment, rows: Sequence[Row]) -> list["Timings"]:
        """Each setting among the rows, the best first."""
        found = [
            cls(name, grouped(own, lambda row: (part.stem, row.instance)), data)
            for name, own in grouped(rows, lambda row: row.variant).items()
        ]
        return sorted(found, key=lambda timings: timings.rank)

    @property
    def first(self) -> Row:
        return next(iter(self.trials.values()))[0]

    @cached_property
    def times(self) -> dict[Criterion, dict[Target, float]]:
        """The median trial's seconds to each target: infinite if most trials missed it."""
        return {
            criterion: {
                (case, accuracy): median_low(
                    seconds_to(self.data, row, criterion, accuracy) for row in rows
                )
                for case, rows in self.trials.items()
                for accuracy in accuracies(rows[0].tol)
            }
            for criterion in CRITERIA
        }

    def seconds(self, case: Case, criterion: Criterion = "gap", accuracy: float = 0) -> float:
        """By default, to the experiment's tolerance."""
        return self.times[criterion][case, accuracy or self.trials[case][0].tol]

    def reached(self, criterion: Criterion) -> list[float]:
        """The seconds to each target that it reached."""
        return [seconds for seconds in self.times[criterion].values() if seconds < math.inf]

    @property
    def rank(self) -> tuple[int, int, float]:
        """Least for the backend that reaches the most targets, and among equals does so soonest."""
        certified, near = self.reached("gap"), self.reached("upper")
        return -len(certified), -len(near), geometric_mean(certified or near or [1])

    def memory(self, case: Case) -> float:
        return max(1, median_low(row.peak_memory for row in self.trials[case]))

    def failure(self, case: Case) -> str:
        """How most of its trials ended."""
        status = Counter(row.status for row in self.trials[case]).most_common(1)[0][0]
        return "ended by its own rule" if status == "converged" else status


@dataclass(frozen=True)
class Ranking:
    """Backends on one machine, the best first. A swept backend enters with its best setting."""

    backends: list[Timings]
    machine: str  # empty if the report has only one
    left_out: tuple[int, int]  # states that not all ran, and backends that ran too few

    @classmethod
    def of(cls, data: ReportData, parts: Sequence[Experiment], machine: str) -> "Ranking | None":
        best = [
            Timings.settings(data, part, own)[0]
            for part in parts
            for own in grouped(part.rows, lambda row: (row.label, data.machine(row))).values()
            if data.machine(own[0]) == machine
        ]
        whole = {}
        for label, own in grouped(best, lambda timings: timings.first.label).items():
            name = own[0].name if len({timings.name for timings in own}) == 1 else label
            whole[name] = {case: rows for timings in own for case, rows in timings.trials.items()}
        every = dict.fromkeys(case for trials in whole.values() for case in trials)
        kept = {name: trials for name, trials in whole.items() if 2 * len(trials) >= len(every)}
        cases = [case for case in every if all(case in trials for trials in kept.values())]
        if not (kept and cases):
            return None
        backends = [Timings(name, {c: own[c] for c in cases}, data) for name, own in kept.items()]
        left_out = len(every) - len(cases), len(whole) - len(kept)
        return cls(sorted(backends, key=lambda timings: timings.rank), machine, left_out)

    @property
    def leader(self) -> Timings:
        return self.backends[0]

    @property
    def cases(self) -> dict[Case, Row]:
        """Each state, with a run that describes it."""
        return {case: rows[0] for case, rows in self.leader.trials.items()}

    @property
    def rows(self) -> list[Row]:
        """A run of each backend, in the suite's order."""
        order = {row.key: place for place, row in enumerate(self.leader.data.rows)}
        return sorted((timings.first for timings in self.backends), key=lambda row: order[row.key])

    def charge(self, timings: Timings, case: Case, criterion: Criterion, accuracy: float) -> float:
        """Its seconds, or for a miss the time limit, or without one the longest run."""
        seconds = timings.seconds(case, criterion, accuracy)
        return (
            seconds
            if seconds < math.inf
            else self.leader.trials[case][0].time_limit or self._longest
        )

    @cached_property
    def _longest(self) -> float:
        runs = (
            row for timings in self.backends for rows in timings.trials.values() for row in rows
        )
        return max(1e-6, *(row.backend_seconds for row in runs))

    def omissions(self) -> Iterator[str]:
        """Sentences for a caption, on what the comparison leaves out or cannot see."""
        data, (states, backends) = self.leader.data, self.left_out
        if states or backends:
            yield (
                f"Left out are states that not all of these backends ran ({states}), and backends "
                f"that ran fewer than half of the states ({backends})."
            )
        if any(timings.first.sweep for timings in self.backends):
            yield "A swept backend is shown at its best setting."
        for sentence, most in (("No traces are stored for", 0), ("Only one answer came from", 1)):
            names = [timings.name for timings in self.backends if _answers(data, timings) == most]
            if names:
                yield f"{sentence} {', '.join(names)}, so every accuracy is charged the whole run."


def rankings(data: ReportData, parts: Sequence[Experiment]) -> list[Ranking]:
    """One for each machine, since no comparison of times may span two."""
    machines = dict.fromkeys(data.machine(row) for part in parts for row in part.rows)
    return [ranking for machine in machines if (ranking := Ranking.of(data, parts, machine))]


def _answers(data: ReportData, timings: Timings) -> int | None:
    """The most answers that a trace of its holds, if it answered at all."""
    rows = [row for own in timings.trials.values() for row in own if row.answered]
    return max((len(data.trace(row)) for row in rows), default=None)
