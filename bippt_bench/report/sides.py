"""Sides, which are groups of backends: which is ahead on a state, and by how much."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean, median

from bippt_bench.report.ranking import Entrant, Ranking
from bippt_bench.report.scores import LATE, Case, Score, Spread, ending
from bippt_bench.text import MISSING

FEWEST_TRIALS = 3  # whose range says something of the noise
FACTOR, SECONDS = 1.5, 0.02  # the lead that fewer trials need
NOISE = 1.0  # the MiB that any run may seem to need
AHEAD = (
    "A side is ahead if, at the finest gap that any side certifies, the slowest trial of its best "
    "backend beats the fastest trial of every rival."
)
FEW_TRIALS = (
    f"With fewer than {FEWEST_TRIALS} trials it must also be {FACTOR:g} times as fast, and "
    f"{SECONDS:g} s sooner. A rival that ran out of time counts as arriving at the limit."
)
EXTREMES = (
    "Any brackets after a mean ratio hold its extremes, which set the best trials of one against "
    "the worst of the other."
)


@dataclass(frozen=True)
class Ratio:
    """One side's figure over another's, across states."""

    mean: Spread  # geometric, from the median trials and from the two most unlike
    by_state: Spread
    states: int

    @classmethod
    def of(cls, pairs: Sequence[tuple[Spread, Spread]], floor: float = 0.0) -> "Ratio | None":
        if not pairs:
            return None

        def ratio(ours: float, theirs: float) -> float:
            return max(ours, floor) / max(theirs, floor)

        medians = [ratio(ours.median, theirs.median) for ours, theirs in pairs]
        least = geometric_mean(ratio(ours.least, theirs.most) for ours, theirs in pairs)
        most = geometric_mean(ratio(ours.most, theirs.least) for ours, theirs in pairs)
        trials = max(one.trials for pair in pairs for one in pair)
        by_state = Spread(median(medians), min(medians), max(medians), len(medians))
        return cls(Spread(geometric_mean(medians), least, most, trials), by_state, len(pairs))


def cells(ratio: Ratio | None) -> tuple[str, str, str]:
    """The mean, the median with its range over the states, and the number of states."""
    if ratio is None:
        return MISSING, MISSING, "0"
    return str(ratio.mean), str(ratio.by_state), str(ratio.states)


@dataclass(frozen=True)
class Side:
    name: str
    members: Sequence[Entrant]

    @classmethod
    def of(cls, entrant: Entrant) -> "Side":
        return cls(entrant.name, [entrant])

    @property
    def title(self) -> str:
        """Its name, with the backend's if one of several earns all its results."""
        best = map(self.best, self.members[0].scores)
        names = {score.first.variant for score in best if score.accuracy < math.inf}
        if len(self.members) > 1 and len(names) == 1:
            return f"{self.name} (as {names.pop()})"
        return self.name

    def scores(self, case: Case) -> list[Score]:
        return [member.scores[case] for member in self.members if case in member.scores]

    def best(self, case: Case) -> Score:
        """That of the backend with the finest gap, and among equals the one that got it first."""
        accuracy = min(score.accuracy for score in self.scores(case))
        if accuracy == math.inf:
            return min(self.scores(case), key=lambda score: score.gap.median)
        return min(self.scores(case), key=lambda score: score.seconds(accuracy).median)

    def is_ahead(self, rivals: Sequence["Side"], case: Case) -> bool:
        accuracy = min(side.best(case).accuracy for side in (self, *rivals))
        if accuracy == math.inf:
            return False
        ours = self.best(case).seconds(accuracy)
        theirs = [score for side in rivals for score in side.scores(case)]
        slowest = ours.most
        if min(ours.trials, *(len(score.trials) for score in theirs)) < FEWEST_TRIALS:
            slowest = max(FACTOR * slowest, slowest + SECONDS)
        return all(slowest < _earliest(score, accuracy) for score in theirs)

    def time_over(self, other: "Side") -> Ratio | None:
        """On each state, to the finest gap that both certified in every trial."""
        pairs = []
        for case in self._shared_with(other):
            accuracy = max(
                min(s.sure_accuracy for s in side.scores(case)) for side in (self, other)
            )
            if accuracy < math.inf:
                pairs.append((self._soonest(case, accuracy), other._soonest(case, accuracy)))
        return Ratio.of(pairs)

    def memory_over(self, other: "Side") -> Ratio | None:
        """On the states where both ended at one accuracy, and either is above the noise."""
        pairs = []
        for case in self._shared_with(other):
            ours, theirs = self.best(case), other.best(case)
            if ours.accuracy == theirs.accuracy < math.inf and ours.mebibytes and theirs.mebibytes:
                pairs.append((ours.mebibytes, theirs.mebibytes))
        large = [(a, b) for a, b in pairs if max(a.median, b.median) > NOISE]
        return Ratio.of(large, floor=NOISE)

    def _shared_with(self, other: "Side") -> list[Case]:
        return [case for case in self.members[0].scores if other.scores(case)]

    def _soonest(self, case: Case, accuracy: float) -> Spread:
        sure = (score for score in self.scores(case) if score.sure_accuracy <= accuracy)
        return min((score.seconds(accuracy) for score in sure), key=lambda one: one.median)


def _earliest(score: Score, accuracy: float) -> float:
    """A trial that ran out of time might have got there a moment later."""
    stopped = [row for row in score.trials if ending(row) in ("time-limit", LATE)]
    return min([score.seconds(accuracy).least, *(row.time_limit or math.inf for row in stopped)])


def named_sides(ranking: Ranking) -> list[Side]:
    """Those of the suite's `versus` that ran, if there are two or more."""
    sides = [
        Side(name, [e for e in ranking.backends if {e.first.backend, e.first.label} & set(members)])
        for name, members in ranking.data.versus.items()
    ]
    sides = [side for side in sides if side.members]
    return sides if len(sides) > 1 else []


def winner(sides: Sequence[Side], case: Case) -> Side | None:
    for side in sides:
        if side.is_ahead([other for other in sides if other is not side], case):
            return side
    return None
