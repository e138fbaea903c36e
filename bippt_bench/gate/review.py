"""The one gate behind `bippt compare`, `bb.compare` and pytest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

from bippt_bench.bench.results import Row
from bippt_bench.gate.allowance import Allowance
from bippt_bench.gate.one_run import Rerun, faults, why_not_compared
from bippt_bench.gate.whole_suite import Whole
from bippt_bench.text import counted, grouped, listed

GATE = "the gate"  # stands for the run, in what concerns them all
MOST_GAINS = 20  # that are listed


class Regression(NamedTuple):
    """A run in words, and what is worse about it."""

    run: str
    cause: str

    def __str__(self) -> str:
        return f"{self.run}: {self.cause}"


class Pair(NamedTuple):
    """A baseline's row and the new one, of which one may be lacking."""

    old: Row | None
    new: Row | None

    @property
    def row(self) -> Row:
        row = self.new or self.old
        assert row is not None
        return row


@dataclass(frozen=True)
class Review:
    pairs: Sequence[Pair]
    allowance: Allowance
    renewal: str = ""  # the command that accepts the new rows as the baseline, if there is one
    unfinished: Sequence[str] = ()  # a sentence for each side that is
    lenience: str = "--no-strict"  # how this caller spells it
    cautions: Sequence[str] = ()

    @property
    def failures(self) -> list[Regression]:
        """All that fails the gate."""
        failures = list(self.regressions)
        if self.allowance.strict:
            failures += (Regression(run, f"not compared: {why}") for run, why in self.not_compared)
        if not self.regressions and (cause := self._why_nothing_was_tested):
            failures.append(Regression(GATE, f"{cause}, so nothing was tested"))
        return failures

    @cached_property
    def regressions(self) -> list[Regression]:
        found = [
            Regression(pair.row.title, cause)
            for pair in self.pairs
            for cause in faults(*pair, self.allowance)
        ]
        for group, times in self._times.items():
            slow = sum(after > self.allowance.most_seconds(before) for before, after in times)
            if 2 * slow > len(times):
                trials = f"too slow in {slow} of {counted(len(times), 'trial')}"
                found.append(Regression(group, f"{_time_taken(times)}: {trials}"))
        return found

    @cached_property
    def not_compared(self) -> list[Regression]:
        """Each with the reason as its cause."""
        found = [Regression(GATE, text) for text in self.unfinished]
        failed = {run for run, _ in self.regressions}
        for old, new in self.pairs:
            if new and new.title not in failed:
                found.append(Regression(new.title, why_not_compared(old, new, self.allowance)))
        return [one for one in found if one.cause]

    @cached_property
    def gains(self) -> list[Regression]:
        found = [Regression(one.new.title, gain) for one in self._changes for gain in one.gains()]
        for group, times in self._times.items():
            quick = sum(before > self.allowance.most_seconds(after) for before, after in times)
            if 2 * quick > len(times):
                found.append(Regression(group, _time_taken(times)))
        return found

    @property
    def warnings(self) -> list[str]:
        found = list(self.cautions)
        if not all(map(_is_one_machine, self._timed)):
            found.append("the runs come from different machines or thread counts, so times differ.")
        if self.not_compared and not self.allowance.strict:
            found.append(
                f"not compared: {len(self.not_compared):,}, such as {self.not_compared[0]}"
            )
        return found

    def lines(self) -> Iterator[str]:
        """All that it found, ending with the headline."""
        yield from map(str, self.failures)
        if not self.allowance.strict:
            yield from (f"{run}: not compared: {why}" for run, why in self.not_compared)
        yield from (f"better: {gain}" for gain in self.gains[:MOST_GAINS])
        if len(self.gains) > MOST_GAINS:
            yield f"better: {len(self.gains) - MOST_GAINS:,} more."
        yield from self.conclusions()
        yield self.headline

    def conclusions(self) -> Iterator[str]:
        """Each backend over the whole suite, and the remedy for a gate that fails."""
        wholes = Whole.of_each_backend(self._changes)
        yield from (whole.sentence() for whole in wholes)
        failed = {run for run, _ in self.regressions}
        worse = [pair.row for pair in self.pairs if failed & {pair.row.title, pair.row.group}]
        better = {whole.name for whole in wholes if whole.is_better(self.allowance)}
        if worse and all(row.variant in better for row in worse):
            names = listed(list(dict.fromkeys(row.variant for row in worse)))
            yield f"As a whole, {names} got better, but {counted(len(worse), 'run')} got worse."
        if remedy := self.remedy:
            yield remedy

    @property
    def remedy(self) -> str:
        sentences = []
        if self.not_compared and self.allowance.strict:
            sentences.append(f"To pass over what was not compared, give {self.lenience}.")
        if self.renewal and (self.regressions or self.not_compared):
            sentences.append(f"To accept the new results, renew the baseline: {self.renewal}")
        return " ".join(sentences)

    @property
    def headline(self) -> str:
        found = (
            counted(len(self.regressions), "regression") if self.regressions else "No regression"
        )
        sentences = [f"{found} in {counted(len(self._compared), 'run')}."]
        if self.not_compared:
            sentences.append(f"Not compared: {len(self.not_compared):,}.")
        if self.failures and not self.regressions:
            sentences.append("So the gate fails.")
        if self.gains:
            sentences.append(f"Improvements: {len(self.gains):,}.")
        if self.allowance.memory_factor == math.inf:
            sentences.append("Memory was not checked.")
        return " ".join([*sentences, self.untimed]).strip()

    @property
    def untimed(self) -> str:
        """Where time was not checked, and why."""
        if self.allowance.time_factor == math.inf:
            return "Time was not checked."
        answered = [one for one in self._changes if one.old.answered and one.new.answered]
        if not answered:
            return "Time was not checked, since no run has an answer on both sides."
        if len(self._timed) == len(answered):
            return ""
        cause = "the baseline comes from another kind of machine or another number of threads"
        if all(map(_is_one_machine, answered)):
            cause = "a new revision works on where the baseline stopped"
        some = f" for {counted(len(answered) - len(self._timed), 'run')}" if self._timed else ""
        return f"Time was not checked{some}, since {cause}."

    @cached_property
    def _changes(self) -> list[Rerun]:
        return [Rerun(old, new, self.allowance) for old, new in self.pairs if old and new]

    @cached_property
    def _timed(self) -> list[Rerun]:
        answered = [one for one in self._changes if one.old.answered and one.new.answered]
        if self.allowance.time_factor is None:
            return [one for one in answered if _is_one_machine(one) and not one.goes_further]
        return answered if self.allowance.time_factor < math.inf else []

    @cached_property
    def _times(self) -> dict[str, list[tuple[float, float]]]:
        """The seconds before and after, in each trial of each run."""
        groups = grouped(self._timed, lambda change: change.new.group)
        return {group: [one.seconds() for one in trials] for group, trials in groups.items()}

    @property
    def _why_nothing_was_tested(self) -> str:
        if not any(new and new.answered for _, new in self.pairs):
            return "no run gave an answer"
        if self.allowance.strict or any(new and new.answered for _, new in self._compared):
            return ""
        return "no run could be compared"

    @cached_property
    def _compared(self) -> list[Pair]:
        """Also those of another revision, which are held to their bounds."""
        doubted = {run for run, _ in self.not_compared}
        doubted -= {c.new.title for c in self._changes if c.is_revised and not c.is_cut_short}
        run = (pair for pair in self.pairs if any(r and r.status != "unsupported" for r in pair))
        return [pair for pair in run if pair.row.title not in doubted]


def _is_one_machine(change: Rerun) -> bool:
    return (change.old.machine, change.old.threads) == (change.new.machine, change.new.threads)


def _time_taken(times: Sequence[tuple[float, float]]) -> str:
    ratio = median(after / max(before, 1e-6) for before, after in times)
    return f"it takes {ratio:.3g} times as long"
