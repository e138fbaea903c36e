"""Several backends by the one score, each against the same reference."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bippt_bench.report.comparison.duel import Duel, Entrant, cautions
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.scores import Case, Score
from bippt_bench.text import counted, grouped


@dataclass(frozen=True)
class Standings:
    data: ReportData
    entrants: Sequence[Entrant]  # in the suite's order, and from one machine
    reference: Entrant
    left_out: tuple[int, int] = (0, 0)  # cases that not all ran, and backends that ran too few

    @classmethod
    def of(cls, data: ReportData, entrants: Sequence[Entrant]) -> "Standings":
        """The reference is the best backend of the suite's last side, or else the best of all."""
        sides = list(_sides(data, entrants).values()) or [list(entrants)]
        return cls(data, entrants, best(sides[-1], data.shift))

    @classmethod
    def of_equals(cls, data: ReportData, entrants: Sequence[Entrant]) -> "Standings":
        """Whatever their sides."""
        return cls(data, entrants, best(entrants, data.shift))

    @classmethod
    def on_common_cases(cls, data: ReportData, scores: Sequence[Score]) -> "Standings | None":
        """A swept backend enters with its best setting in each experiment."""
        whole = {}
        for label, own in grouped(at_best_settings(data, scores), lambda s: s.first.label).items():
            names = {score.first.variant for score in own}
            whole[names.pop() if len(names) == 1 else label] = {s.case: s for s in own}
        every = dict.fromkeys(score.case for score in scores)
        kept = [Entrant(name, own) for name, own in whole.items() if 2 * len(own) >= len(every)]
        cases = [case for case in every if all(case in one.scores for one in kept)]
        if not (kept and cases):
            return None
        left_out = len(every) - len(cases), len(whole) - len(kept)
        return replace(cls.of(data, [one.on(cases) for one in kept]), left_out=left_out)

    @cached_property
    def duels(self) -> list[Duel]:
        """Each backend against the reference: those that solved most first, then by the ratio."""
        duels = (Duel(one, self.reference, self.data.shift) for one in self.entrants)
        return sorted(duels, key=_rank)

    @property
    def cases(self) -> dict[Case, Score]:
        return self.reference.scores

    @property
    def machine(self) -> str:
        return self.reference.first.case.machine

    @property
    def sides(self) -> dict[str, list[Entrant]]:
        return _sides(self.data, self.entrants)

    def by_family(self) -> dict[str, "Standings"]:
        families = grouped(self.cases, lambda case: self.data.families[case.instance])
        place, found = self.entrants.index(self.reference), {}
        for family, cases in families.items():
            entrants = [one.on(cases) for one in self.entrants]
            found[family] = Standings(self.data, entrants, entrants[place])
        return found

    def cautions(self) -> Iterator[str]:
        """What the comparison leaves out, or cannot see."""
        cases, backends = self.left_out
        if cases:
            yield f"This leaves out {counted(cases, 'case')} that not all of these backends ran."
        if backends:
            yield f"It leaves out {counted(backends, 'backend')} that ran under half of the cases."
        if any(score.first.sweep for one in self.entrants for score in one.scores.values()):
            yield "A swept backend has the setting that did best on these runs, which flatters it."
        yield from cautions(self.data, self.duels)


def best(entrants: Sequence[Entrant], shift: float) -> Entrant:
    champion = entrants[0]
    for one in entrants[1:]:
        if _rank(Duel(one, champion, shift)) < _rank(Duel(champion, champion, shift)):
            champion = one
    return champion


def at_best_settings(data: ReportData, scores: Iterable[Score]) -> list[Score]:
    entries = grouped(scores, lambda score: (score.case.experiment, score.first.label))
    chosen = (best(Entrant.settings(own), data.shift) for own in entries.values())
    return [score for entrant in chosen for score in entrant.scores.values()]


def on_each_machine(data: ReportData, parts: Sequence[Part]) -> list[Standings]:
    machines = grouped(data.scores_in(*parts), lambda score: score.case.machine).values()
    found = (Standings.on_common_cases(data, scores) for scores in machines)
    return [standings for standings in found if standings]


def main(data: ReportData) -> Standings | None:
    """The comparison with the most backends, and then the most cases, on one measure."""
    by_measure = grouped(data.parts, lambda part: part.measure.name).values()
    found = (one for parts in by_measure for one in on_each_machine(data, parts))
    return max(found, key=lambda one: (len(one.entrants), len(one.cases)), default=None)


def _rank(duel: Duel) -> tuple[int, float, int]:
    """Between equals, the cases that are solved to coarser gaps decide."""
    reached = (score.accuracy for score in duel.ours.scores.values() if score.accuracy < math.inf)
    decades = sum(1 - math.floor(math.log10(accuracy)) for accuracy in reached)
    return -duel.ours.solved, duel.ratio.value if duel.ratio else math.inf, -decades


def _sides(data: ReportData, entrants: Sequence[Entrant]) -> dict[str, list[Entrant]]:
    """Those of the suite's `versus` that ran. An entry's label counts before its backend's name."""
    side_of = {name: side for side, names in data.versus.items() for name in names}

    def side(entrant: Entrant) -> str:
        row = entrant.first.first
        return side_of.get(row.label) or side_of.get(row.backend, "")

    members = grouped(entrants, side)
    sides = {name: members[name] for name in data.versus if name in members}
    return sides if len(sides) > 1 else {}
