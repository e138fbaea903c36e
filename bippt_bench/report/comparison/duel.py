"""Two backends by the one score: the cases solved, and the shifted geometric mean of the cost."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bippt_bench.errors import InputError
from bippt_bench.report.comparison.ratio import FEWEST_STATES, Costs, Ratio
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import Case, Score
from bippt_bench.report.data.view import is_called, no_such
from bippt_bench.text import counted, grouped, listed, lower_bound, number, upper_bound


@dataclass(frozen=True, eq=False)
class Entrant:
    """One backend in one setting, with its score on each case."""

    name: str
    scores: dict[Case, Score]

    @classmethod
    def settings(cls, scores: Iterable[Score]) -> list["Entrant"]:
        by_setting = grouped(scores, lambda score: score.first.variant)
        return [cls(name, {s.case: s for s in own}) for name, own in by_setting.items()]

    @classmethod
    def called(cls, label: str, data: ReportData) -> "Entrant":
        every = cls.settings(data.scores)
        found = [one for one in every if one.name == label]
        found = found or [one for one in every if is_called(one.first.first, label)]
        if not found and any(is_called(row, label) for row in data.every):
            raise InputError(f"{label} cannot compute the measure of these runs. Name another.")
        if not found:
            raise no_such("backend", label, [one.name for one in every])
        if len(found) > 1:
            raise InputError(
                f"{label!r} ran in {len(found)} settings. Name one, such as {found[0].name!r}."
            )
        return found[0]

    @property
    def first(self) -> Score:
        return next(iter(self.scores.values()))

    @property
    def solved(self) -> int:
        return sum(score.is_solved for score in self.scores.values())

    @property
    def has_a_cost(self) -> bool:
        """Not in iterations, if its solver does not pass on their number."""
        rows = (row for score in self.scores.values() for row in score.trials)
        return self.first.unit == "seconds" or not self.solved or any(r.iterations for r in rows)

    def on(self, cases: Iterable[Case]) -> "Entrant":
        return Entrant(self.name, {c: self.scores[c] for c in cases if c in self.scores})


@dataclass(frozen=True)
class Duel:
    """On the cases that both ran."""

    ours: Entrant
    theirs: Entrant
    shift: float

    @classmethod
    def between(cls, ours: str, theirs: str, data: ReportData) -> "Duel":
        duel = cls(Entrant.called(ours, data), Entrant.called(theirs, data), data.shift)
        if not duel.cases:
            remedy = "Run both in one experiment."
            if len(data.machines) > 1 and data.cost == "seconds":
                remedy = "Run both on one machine, or give --cost iterations."
            raise InputError(f"{ours} and {theirs} ran no case under the same terms. {remedy}")
        return duel

    @cached_property
    def cases(self) -> list[tuple[Score, Score]]:
        theirs = self.theirs.scores
        return [(one, theirs[case]) for case, one in self.ours.scores.items() if case in theirs]

    @property
    def solved(self) -> tuple[int, int]:
        return sum(a.is_solved for a, _ in self.cases), sum(b.is_solved for _, b in self.cases)

    @cached_property
    def compared(self) -> list[tuple[Score, Score]]:
        """A miss that cannot be charged a limit takes its case out."""
        if not (self.ours.has_a_cost and self.theirs.has_a_cost):
            return []
        return [(a, b) for a, b in self.cases if a.limit or (a.is_solved and b.is_solved)]

    @cached_property
    def ratio(self) -> Ratio | None:
        pairs = [Costs(a.first.state_key.name, charged(a), charged(b)) for a, b in self.compared]
        return Ratio(pairs, self.shift) if pairs else None

    @property
    def ahead(self) -> Entrant | None:
        if self.ratio is None or not self.ratio.is_significant:
            return None
        return self.ours if self.ratio.value < 1 else self.theirs

    @property
    def apart(self) -> set[Case]:
        """The compared cases on which the two are not known to have taken turns."""
        timed = [(a, b) for a, b in self.compared if a.unit == "seconds" and a is not b]
        return {a.case for a, b in timed if a.sitting is None or a.sitting != b.sitting}

    def figures(self) -> dict[str, Any]:
        ratio, ahead = self.ratio, self.ahead
        return {
            "ratio": ratio and ratio.value,
            "interval": ratio and ratio.interval,
            "p": ratio.p if ratio else 1.0,
            "solved": self.solved,
            "cases": len(self.cases),
            "compared": len(self.compared),
            "ahead": ahead and ahead.name,
        }

    def sentence(self) -> str:
        (solved, by_them), gaps = self.solved, gaps_of(a for a, _ in self.cases)
        cases = counted(len(self.cases), "case")
        counts = f"solves {solved:,} of {cases} to {gaps}, against {by_them:,}"
        if not (solved or by_them):
            return f"Neither {self.ours.name} nor {self.theirs.name} solves any case to {gaps}."
        if self.ratio is None:
            return f"Since {self.outcome()}, there is no ratio; {self.ours.name} {counts}."
        return f"{self._basis()}, {self.outcome()}, and {counts}."

    def outcome(self) -> str:
        """Who is ahead, and by how much."""
        if silent := [one.name for one in (self.ours, self.theirs) if not one.has_a_cost]:
            return f"{silent[0]} counts no iterations"
        if (ratio := self.ratio) is None or not any(self.solved):
            return "no case is solved by both"
        unit = "long" if self.ours.first.unit == "seconds" else "many iterations"
        times = f"{number(ratio.value, 3)} times as {unit}"
        cost = f"{self.ours.name} takes {times} as {self.theirs.name}"
        if ratio.interval is None:
            return f"there are too few states for an interval, which takes {FEWEST_STATES}: {cost}"
        winner, p = self.ahead.name if self.ahead else "neither", ratio.p * (1 - 1e-12)
        cost += f" (95% interval {in_words(ratio.interval)})"
        return f"{winner} is ahead (p = {upper_bound(p, 2)}): {cost}"

    def _basis(self) -> str:
        count = counted(len(self.compared), "case")
        has_misses = any(not (a.is_solved and b.is_solved) for a, b in self.compared)
        if not all(a.limit for a, _ in self.cases):
            either = " or that have a time limit to charge" if has_misses else ""
            return f"On the {count} that both solved{either}"
        return "With each miss charged the time limit" if has_misses else f"On {count}"


def charged(score: Score) -> float:
    """Its cost, or for a miss the time limit."""
    return min(score.cost.median, score.limit or math.inf)


def gaps_of(scores: Iterable[Score]) -> str:
    gaps = sorted({score.wanted for score in scores}, reverse=True)
    return f"a gap of {' or '.join(map(number, gaps))}"


def in_words(interval: tuple[float, float]) -> str:
    """Rounded outwards, but never as far as 1.

    >>> in_words((0.3312, 0.6681)), in_words((1.0004, 1.25))
    ('0.331 to 0.669', '1.0004 to 1.25')
    """
    low, high = (float(f"{end:.12g}") for end in interval)
    for digits in range(3, 13):
        ends = lower_bound(low * (1 + 1e-14), digits), upper_bound(high * (1 - 1e-14), digits)
        if (float(ends[0]) <= 1 <= float(ends[1])) == (low <= 1 <= high):
            break
    return " to ".join(ends)


def cautions(data: ReportData, duels: Iterable[Duel]) -> Iterator[str]:
    """What these ratios cannot see."""
    own = [duel for duel in duels if duel.ours is not duel.theirs]
    if apart := len({case for duel in own for case in duel.apart}):
        yield (
            f"On {counted(apart, 'case')} the backends were not measured together, or the rows do "
            "not say so. The machine may have drifted between their runs."
        )
    entrants = {one.name: one for duel in own for one in (duel.ours, duel.theirs)}
    causes = {0: "No traces are stored for", 1: "Only one answer per run came from"}
    for most, sentence in causes.items():
        if names := [name for name, one in entrants.items() if _answers(one) == most]:
            yield f"{sentence} {listed(names)}, so every gap is charged the whole run."
    if left_out := {(row.experiment, row.instance) for row in data.not_asked}:
        yield f"This leaves out {counted(len(left_out), 'case')} whose tol is above that gap."


def _answers(entrant: Entrant) -> int | None:
    """The most answers that a trace of its holds, if it answered at all."""
    courses = (course for score in entrant.scores.values() for course in score.courses)
    return max((len(course.trace) for course in courses if course.row.answered), default=None)
