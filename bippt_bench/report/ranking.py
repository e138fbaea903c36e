"""Backends side by side on the states that they all ran."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from bippt_bench.bench.results import Row
from bippt_bench.report.report_data import Experiment, ReportData
from bippt_bench.report.scores import Case, Score, Spread
from bippt_bench.report.time_to_accuracy import Criterion
from bippt_bench.text import counted, grouped


@dataclass(frozen=True, eq=False)
class Entrant:
    """One backend in one setting, with its score on each state."""

    name: str
    scores: dict[Case, Score]

    @classmethod
    def settings(cls, scores: Iterable[Score]) -> list["Entrant"]:
        """Each setting among the scores, the best first."""
        found = [
            cls(name, {score.case: score for score in own})
            for name, own in grouped(scores, lambda score: score.first.variant).items()
        ]
        return sorted(found, key=lambda entrant: entrant.rank)

    @property
    def first(self) -> Row:
        return next(iter(self.scores.values())).first

    def targets(self, criterion: Criterion) -> dict[tuple[Case, float], Spread]:
        """The seconds to each state and accuracy."""
        return {
            (case, accuracy): seconds
            for case, score in self.scores.items()
            for (own, accuracy), seconds in score.times.items()
            if own == criterion
        }

    def reached(self, criterion: Criterion) -> list[float]:
        """The median seconds to each target that it reached."""
        return [one.median for one in self.targets(criterion).values() if one.median < math.inf]

    @property
    def rank(self) -> tuple[int, int, float]:
        """Least for the backend that reaches the most targets, and among equals does so soonest."""
        certified, near = self.reached("gap"), self.reached("upper")
        return -len(certified), -len(near), geometric_mean(certified or near or [1])


@dataclass(frozen=True)
class Ranking:
    """Backends on one machine, the best first. A swept backend enters with its best setting."""

    data: ReportData
    backends: list[Entrant]
    machine: str  # empty if the report has only one
    left_out: tuple[int, int]  # cases that not all ran, and backends that ran too few

    @classmethod
    def of(cls, data: ReportData, scores: Sequence[Score], machine: str) -> "Ranking | None":
        entries = grouped(scores, lambda score: (score.case[0], score.first.label))
        best = [Entrant.settings(own)[0] for own in entries.values()]
        whole = {}
        for label, own in grouped(best, lambda entrant: entrant.first.label).items():
            name = own[0].name if len({entrant.name for entrant in own}) == 1 else label
            whole[name] = {case: score for one in own for case, score in one.scores.items()}
        every = dict.fromkeys(score.case for score in scores)
        kept = {name: own for name, own in whole.items() if 2 * len(own) >= len(every)}
        cases = [case for case in every if all(case in own for own in kept.values())]
        if not (kept and cases):
            return None
        backends = [Entrant(name, {c: own[c] for c in cases}) for name, own in kept.items()]
        left_out = len(every) - len(cases), len(whole) - len(kept)
        return cls(data, sorted(backends, key=lambda entrant: entrant.rank), machine, left_out)

    @property
    def leader(self) -> Entrant:
        return self.backends[0]

    @property
    def cases(self) -> dict[Case, Row]:
        """Each state, with a run that describes it."""
        return {case: score.first for case, score in self.leader.scores.items()}

    @property
    def noun(self) -> str:
        """A state that is run in two experiments makes two cases."""
        rows = self.cases.values()
        return "state" if len({row.instance for row in rows}) == len(rows) else "case"

    @property
    def in_suite_order(self) -> list[Entrant]:
        order = {row.key: place for place, row in enumerate(self.data.rows)}
        return sorted(self.backends, key=lambda entrant: order[entrant.first.key])

    def omissions(self) -> Iterator[str]:
        """Sentences for a caption, on what the comparison leaves out or cannot see."""
        cases, backends = self.left_out
        if cases:
            yield f"This leaves out {counted(cases, 'case')} that not all of these entries ran."
        if backends:
            yield f"Entries that ran fewer than half of the cases are not shown ({backends})."
        if any(entrant.first.sweep for entrant in self.backends):
            yield "A swept backend is shown at its best setting on these same runs."
        causes = {0: "No traces are stored for", 1: "Only one answer per run came from"}
        for most, sentence in causes.items():
            if names := [one.name for one in self.backends if self._answers(one) == most]:
                yield f"{sentence} {', '.join(names)}, so every accuracy is charged the whole run."

    def _answers(self, entrant: Entrant) -> int | None:
        """The most answers that a trace of its holds, if it answered at all."""
        rows = [row for score in entrant.scores.values() for row in score.trials if row.answered]
        return max((len(self.data.trace(row)) for row in rows), default=None)


def rankings(data: ReportData, parts: Sequence[Experiment]) -> list[Ranking]:
    """One for each machine, since no comparison of times may span two."""
    machines = grouped(data.scores_in(*parts), lambda score: data.machine(score.first))
    found = (Ranking.of(data, scores, machine) for machine, scores in machines.items())
    return [ranking for ranking in found if ranking]
