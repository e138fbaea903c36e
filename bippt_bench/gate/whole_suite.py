"""One backend's iterations over the whole suite, against those of its baseline."""

from collections.abc import Iterable
from dataclasses import dataclass

from bippt_bench.bench.results import Row
from bippt_bench.gate.allowance import Allowance
from bippt_bench.gate.one_run import Rerun
from bippt_bench.report.comparison.duel import Duel, Entrant, in_words
from bippt_bench.report.data.scores import Case, Score
from bippt_bench.report.data.time_to_accuracy import Course
from bippt_bench.text import counted, grouped


@dataclass(frozen=True)
class Whole:
    name: str
    duel: Duel

    @classmethod
    def of_each_backend(cls, changes: Iterable[Rerun]) -> list["Whole"]:
        run = (one for one in changes if one.new.status != "unsupported" and not one.is_revised)
        wholes = []
        for name, own in grouped(run, lambda one: one.new.variant).items():
            cases = grouped(own, lambda one: Case(one.new.experiment, one.new.instance, ""))
            new = {case: _score(case, [one.new for one in cases[case]]) for case in cases}
            old = {case: _score(case, [one.old for one in cases[case]]) for case in cases}
            wholes.append(cls(name, Duel(Entrant(name, new), Entrant("its baseline", old), 0.0)))
        return wholes

    def is_better(self, allowance: Allowance) -> bool:
        (now, before), ratio = self.duel.solved, self.duel.ratio
        if now != before:
            return now > before and (ratio is None or ratio.value <= 1)
        return ratio is not None and ratio.value * (1 + allowance.iteration_slack) < 1

    def sentence(self) -> str:
        (now, before), ratio = self.duel.solved, self.duel.ratio
        solves = f"{self.name} solves {now:,} of {counted(len(self.duel.cases), 'case')}"
        solves += ", as before" if now == before else f", against {before:,} before"
        if ratio is None:
            return f"{solves}. There is no ratio of iterations."
        sure = f" (95% interval {in_words(ratio.interval)})" if ratio.interval else ""
        where = "" if now == before == len(self.duel.compared) else " where both solve"
        return f"{solves}, in {ratio.value:#.3g} times the iterations{sure}{where}."


def _score(case: Case, trials: list[Row]) -> Score:
    """From the rows alone, since a baseline keeps no traces."""
    courses = [Course(row, [], 0.0) for row in trials]
    return Score(case, trials[0].case, courses, trials[0].tol, "iterations", None)
