"""One run against its baseline: what is worse, what is better, and what cannot be told."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import CRASHED, UNANSWERED
from bippt_bench.gate.allowance import Allowance
from bippt_bench.gate.equal_iterations import LEAST_SHARE, lag
from bippt_bench.machine import in_bytes
from bippt_bench.text import interval, number

MISSING, NO_BASELINE = "the run is missing", "the run has no baseline"


def faults(old: Row | None, new: Row | None, allowance: Allowance) -> Iterator[str]:
    """Each way in which a run is worse than its baseline, but for its time."""
    if new is None:
        yield MISSING
    elif new.status in CRASHED:
        if old is None or old.status not in CRASHED:
            yield f"new failure ({new.status}): {new.message}"
    elif old is None:
        return
    elif new.status == "unsupported":
        if old.status != "unsupported":
            yield f"the backend no longer computes the {new.measure}"
    elif new.status in UNANSWERED:
        if old.status not in (*UNANSWERED, "unsupported"):
            yield f"new failure ({new.status}): {new.message}"
    else:
        yield from Rerun(old, new, allowance).faults()


def why_not_compared(old: Row | None, new: Row, allowance: Allowance) -> str:
    """Why a run without faults has not passed either. Empty if it has."""
    if old is None:
        return "" if new.status == "unsupported" else NO_BASELINE
    return Rerun(old, new, allowance).doubt() if old.answered else ""


@dataclass(frozen=True)
class Rerun:
    """The same run, before and after."""

    old: Row
    new: Row
    allowance: Allowance

    @property
    def is_revised(self) -> bool:
        """Its path to the answer is then another one."""
        return self.old.revision != self.new.revision

    @property
    def goes_further(self) -> bool:
        """A new revision may work on where the old one stopped short of the tolerance."""
        old, new = self.old, self.new
        if not self.is_revised or old.gap is None or new.gap is None:
            return False
        return old.gap > old.tol and new.gap <= old.gap

    @property
    def is_cut_short(self) -> bool:
        """At a time limit the last figures depend on the machine, unless the baseline was quick."""
        if self.old.status == "time-limit":
            return True
        was_near = self.old.backend_seconds > LEAST_SHARE * (self.new.time_limit or math.inf)
        return self.new.status == "time-limit" and was_near

    def faults(self) -> Iterator[str]:
        old, new = self.old, self.new
        uppers = [row.upper for row in (old, new) if row.upper is not None]
        if max(old.lower or 0, new.lower or 0) > min(uppers, default=math.inf):
            yield (
                f"the certified intervals {interval(old.lower, old.upper)} and "
                f"{interval(new.lower, new.upper)} do not overlap"
            )
        if not old.answered:
            return
        if new.was_stopped and not old.was_stopped:
            yield new.message.rstrip(".")
        yield from self._at_equal_iterations() if self.is_cut_short else self._at_the_end()
        if new.peak_memory > self.allowance.most_bytes(old.peak_memory):
            yield f"the memory rose {self._memory}"

    def doubt(self) -> str:
        """What keeps a run whose baseline has an answer from being compared in full."""
        old, new = self.old, self.new
        if self.is_revised:
            return (
                f"the backend's revision went from {old.revision} to {new.revision}, so "
                "iterations and errors do not compare"
            )
        is_in_time = 0 < new.iterations <= self.allowance.most_iterations(old.iterations)
        if not self.is_cut_short or (self._is_as_close and is_in_time):
            return ""
        if old.gaps is None:
            return "a time limit was met, and the baseline holds no gaps to compare with"
        if self._lag is None:
            return (
                "a time limit was met, and the run has too few iterations or answers to tell "
                f"({new.iterations:,} in all, against {old.iterations:,}). Answer more often, or "
                "limit the iterations"
            )
        return ""

    def gains(self) -> Iterator[str]:
        """Each way in which it is better, by as much as would be a fault the other way round."""
        old, new, allowance = self.old, self.new, self.allowance
        if not new.answered:
            return
        if not old.answered:
            yield f"it now gives an answer, where it had none ({old.status})"
            return
        if not self.is_cut_short:  # or a faster machine would explain it
            if new.status == "converged" != old.status:
                yield "it now converges"
            if old.verdict == "undecided" != new.verdict:
                yield f"the verdict is now {new.verdict}"
            if (old.gap or 0) > allowance.most_gap(new.gap, new.tol):
                yield f"the gap fell from {number(old.gap, 6)} to {number(new.gap, 6)}"
            if self._is_as_close and old.iterations > allowance.most_iterations(new.iterations):
                yield f"the iterations fell from {old.iterations:,} to {new.iterations:,}"
        if old.peak_memory > allowance.most_bytes(new.peak_memory):
            yield f"the memory fell {self._memory}"

    def seconds(self) -> tuple[float, float]:
        """Where a time limit was met, the new run is charged for as many iterations as the old."""
        old, new = self.old, self.new
        if "time-limit" not in (old.status, new.status) or not (old.iterations and new.iterations):
            return old.backend_seconds, new.backend_seconds
        solving = new.seconds * old.iterations / new.iterations
        return old.backend_seconds, new.backend_seconds - new.seconds + solving

    @property
    def _memory(self) -> str:
        return f"from {in_bytes(self.old.peak_memory)} to {in_bytes(self.new.peak_memory)}"

    @property
    def _is_as_close(self) -> bool:
        allowed = self.allowance.most_gap(self.old.gap, self.old.tol)
        return self.new.gap is not None and self.new.gap <= allowed

    @property
    def _lag(self) -> str | None:
        slacks = self.allowance.slack, self.allowance.iteration_slack
        return lag(self.old.gaps or [], self.new.gaps or [], self.old.tol, *slacks)

    def _at_equal_iterations(self) -> Iterator[str]:
        old, new = self.old, self.new
        if new.status != "time-limit" and not self._is_as_close:
            now, then = number(new.gap), number(old.gap)
            yield f"it ends by itself at a gap of {now}, and had reached {then}"
        elif not self.is_revised:
            is_overdue = new.iterations > self.allowance.most_iterations(old.iterations)
            if old.status == "converged" and is_overdue:
                yield f"it no longer converges: {new.status}"
            elif cause := self._lag:
                yield cause

    def _at_the_end(self) -> Iterator[str]:
        old, new, allowance = self.old, self.new, self.allowance
        # Whether a run that stops at `tol` also proves a PPT mixture is chance, so that may change.
        if old.verdict == "entangled" != new.verdict and (old.lower or 0) > (new.allowance or 0):
            yield f"the verdict changed from {old.verdict} to {new.verdict}"
        if old.status == "converged" != new.status and not self.goes_further:
            yield f"it no longer converges: {new.status}"
        # Two honest runs may stop anywhere within the tolerance, which sets these floors.
        floors = {"error": old.tol * ((old.upper or 0) + old.tol), "violation": old.tol**2}
        for name, floor in floors.items():
            before, after = getattr(old, name), getattr(new, name)
            if before is None or self.is_revised:  # only the distance has these
                continue
            if after is None or after > before * (1 + allowance.slack) + floor:
                yield f"the {name} rose from {number(before, 6)} to {number(after, 6)}"
        if not self._is_as_close:
            yield f"the gap rose from {number(old.gap, 6)} to {number(new.gap, 6)}"
        if not self.is_revised and new.iterations > allowance.most_iterations(old.iterations):
            yield f"the iterations rose from {old.iterations:,} to {new.iterations:,}"
