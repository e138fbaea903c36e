"""The regression gate: what is worse in one folder of results than in another."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from bippt_bench.bench.equal_iterations import LEAST_SHARE, lag
from bippt_bench.bench.results import Results, Row
from bippt_bench.bench.runs import UNANSWERED, match
from bippt_bench.errors import InputError, validated
from bippt_bench.machine import in_bytes
from bippt_bench.text import counted, interval, number

SECONDS, BYTES = 0.005, 8 * 2**20  # what any run may gain, since small figures are mostly noise
FEWEST_TRIALS = 3
SLACK, ITERATION_SLACK = 0.001, 0.1
MISSING, NO_ANSWER = "the run is missing", "no run gave an answer"
NONE_COMPARED = "no run could be compared"

Fraction = Annotated[float, Field(ge=0)]


class Regression(NamedTuple):
    """A run in words, and what is worse about it."""

    run: str
    cause: str

    def __str__(self) -> str:
        return f"{self.run}: {self.cause}"


class Allowance(BaseModel):
    """How much worse a figure may get, since another machine rounds differently."""

    slack: Fraction = SLACK  # of the error, violation or gap
    iteration_slack: Fraction = ITERATION_SLACK
    time_factor: Annotated[float, Field(ge=1)] | None = None  # None leaves time out
    memory_factor: Annotated[float, Field(ge=1)] | None = None
    strict: bool = False  # whether what cannot be compared is a regression

    @classmethod
    def of(cls, **given: float | None) -> "Allowance":
        return validated(cls, given, where="compare", key="allowance")


def compare(
    baseline: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    slack: float = SLACK,
    iteration_slack: float = ITERATION_SLACK,
    time_factor: float | None = None,
    memory_factor: float | None = None,
    strict: bool = False,
) -> list[Regression]:
    """What is worse in the folder `new` than in the folder `baseline`: nothing, if all is well.

    The keywords are the options of `bippt compare`.
    """
    allowance = Allowance.of(
        slack=slack,
        iteration_slack=iteration_slack,
        time_factor=time_factor,
        memory_factor=memory_factor,
        strict=strict,
    )
    comparison = Comparison.of(Results.read(Path(baseline)), Results.read(Path(new)), allowance)
    for caution in comparison.cautions:
        warnings.warn(caution, stacklevel=2)
    if left_out := comparison.not_compared:
        warnings.warn(f"not compared: {len(left_out):,}, such as {left_out[0]}", stacklevel=2)
    return comparison.regressions


@dataclass(frozen=True)
class Comparison:
    compared: int
    regressions: list[Regression]
    not_compared: list[Regression]  # each with the reason as its cause
    cautions: list[str]

    @classmethod
    def of(cls, baseline: Results, new: Results, allowance: Allowance) -> "Comparison":
        if not baseline.rows:
            raise InputError(f"{baseline.folder} holds no runs. Finish the baseline first.")
        partners = {old: new.rows[row] for old, row in match(baseline.rows, new.rows).items()}
        pairs = [(old, partners.get(index)) for index, old in enumerate(baseline.rows)]
        pairs = [(old, row) for old, row in pairs if not _was_never_run(old, row)]
        regressions, not_compared = [], []
        for old, row in pairs:
            causes = list(faults(old, row, allowance))
            regressions += [Regression(old.title, cause) for cause in causes]
            if row and not causes and (reason := why_not_compared(old, row, allowance)):
                not_compared.append(Regression(old.title, reason))
        compared = len(pairs) - len(not_compared)
        if not compared:
            is_answered = any(row.answered for row in partners.values())
            cause = NONE_COMPARED if is_answered else NO_ANSWER
            regressions.append(Regression("the gate", f"{cause}, so nothing was tested"))
        cautions = []
        if (stored := len(baseline.rows)) < baseline.manifest.runs:
            cautions.append(f"the baseline is unfinished: it has {counted(stored, 'run')}.")
        if baseline.folder.samefile(new.folder):
            cautions.append("both folders are the same one, so nothing can differ.")
        if unmatched := len(new.rows) - len(partners):
            cautions.append(f"{counted(unmatched, 'new run')} had no baseline to compare with.")
        if revised := sum(row is not None and row.revision != old.revision for old, row in pairs):
            cautions.append(
                f"{counted(revised, 'run')} came from another revision of the backend, so only "
                "what was certified is compared there. Renew the baseline to compare the rest."
            )
        if allowance.time_factor is not None:
            timed = [(old, row) for old, row in pairs if row and row.answered and old.answered]
            regressions += _slowdowns(timed, allowance, cautions, not_compared)
        if allowance.strict:
            regressions += [Regression(run, f"not compared: {why}") for run, why in not_compared]
            not_compared = []
        return cls(compared, regressions, not_compared, cautions)

    @property
    def headline(self) -> str:
        if not self.compared:
            return f"{NONE_COMPARED.capitalize()}."
        found = "No regression"
        if self.regressions:
            found = counted(len(self.regressions), "regression")
        headline = f"{found} in {counted(self.compared, 'run')}."
        if self.not_compared:
            return f"{headline} Not compared: {len(self.not_compared):,}."
        return headline


def faults(old: Row, new: Row | None, allowance: Allowance) -> Iterator[str]:
    """Each way in which a run is worse than its baseline."""
    if new is None:
        yield MISSING
        return
    if new.status == "unsupported":
        if old.status != "unsupported":
            yield f"the backend no longer computes the {new.measure}"
        return
    if new.status in UNANSWERED:
        if old.status not in UNANSWERED:
            yield f"new failure ({new.status}): {new.message}"
        return
    uppers = [row.upper for row in (old, new) if row.upper is not None]
    if max(old.lower or 0, new.lower or 0) > min(uppers, default=math.inf):
        yield (
            f"the certified intervals {interval(old.lower, old.upper)} and "
            f"{interval(new.lower, new.upper)} do not overlap"
        )
    if not old.answered:
        return
    if new.status == "time-limit" and new.message and not old.message:
        yield new.message.rstrip(".")  # it had to be stopped
    if _is_cut_short(old, new):
        yield from _faults_at_equal_iterations(old, new, allowance)
    else:
        yield from _faults_at_the_end(old, new, allowance)
    if new.peak_memory > (allowance.memory_factor or math.inf) * max(old.peak_memory, 1) + BYTES:
        yield f"the memory rose from {in_bytes(old.peak_memory)} to {in_bytes(new.peak_memory)}"


def why_not_compared(old: Row, new: Row, allowance: Allowance) -> str:
    """Why a run without faults has not passed either. Empty if it has."""
    if not old.answered:
        return f"the baseline has no answer ({old.status})"
    if not _is_cut_short(old, new) or _is_as_close(old, new, allowance):
        return ""
    if old.gaps is None:
        return "a time limit was met, and the baseline holds no gaps to compare with. Renew it"
    if old.revision != new.revision:
        return "a time limit was met, and iterations differ between revisions. Renew the baseline"
    if _lag(old, new, allowance) is None:
        return (
            "a time limit was met, and the run has too few iterations or answers to tell "
            f"({new.iterations:,} in all, against {old.iterations:,}). Answer more often, or "
            "limit the iterations"
        )
    return ""


def _was_never_run(old: Row, new: Row | None) -> bool:
    return new is not None and old.status == new.status == "unsupported"


def _goes_further(old: Row, new: Row) -> bool:
    """A new revision may work on where the old one stopped short of the tolerance."""
    if old.revision == new.revision or old.gap is None or new.gap is None:
        return False
    return old.gap > old.tol and new.gap <= old.gap


def _is_cut_short(old: Row, new: Row) -> bool:
    """At a time limit, the last figures depend on the machine, unless the baseline was far off."""
    if old.status == "time-limit":
        return True
    was_near = old.backend_seconds > LEAST_SHARE * (new.time_limit or math.inf)
    return new.status == "time-limit" and was_near


def _is_as_close(old: Row, new: Row, allowance: Allowance) -> bool:
    """Whether the new run ends as close as the old one, and no later."""
    allowed = max((old.gap or 0) * (1 + allowance.slack), old.tol)
    is_in_time = 0 < new.iterations <= _most_iterations(old, allowance)
    return new.gap is not None and new.gap <= allowed and is_in_time


def _lag(old: Row, new: Row, allowance: Allowance) -> str | None:
    return lag(old.gaps or [], new.gaps or [], old.tol, allowance.slack, allowance.iteration_slack)


def _most_iterations(old: Row, allowance: Allowance) -> int:
    return math.ceil(old.iterations * (1 + allowance.iteration_slack))


def _faults_at_equal_iterations(old: Row, new: Row, allowance: Allowance) -> Iterator[str]:
    allowed = max((old.gap or 0) * (1 + allowance.slack), old.tol)
    if new.status != "time-limit" and (new.gap is None or new.gap > allowed):
        yield f"it ends by itself at a gap of {number(new.gap)}, and had reached {number(old.gap)}"
    elif new.revision == old.revision:
        if old.status == "converged" and new.iterations > _most_iterations(old, allowance):
            yield f"it no longer converges: {new.status}"
        elif cause := _lag(old, new, allowance):
            yield cause


def _faults_at_the_end(old: Row, new: Row, allowance: Allowance) -> Iterator[str]:
    revised = new.revision != old.revision  # its path to the answer is then another one
    if new.verdict != old.verdict and not (revised and old.verdict == "undecided"):
        yield f"the verdict changed from {old.verdict} to {new.verdict}"
    if old.status == "converged" and new.status != "converged" and not _goes_further(old, new):
        yield f"it no longer converges: {new.status}"
    # Two honest runs may stop anywhere within the tolerance, which sets these floors.
    floors = {"error": old.tol * ((old.upper or 0) + old.tol), "violation": old.tol**2, "gap": 0}
    for name, floor in floors.items():
        before, after = getattr(old, name), getattr(new, name)
        if before is None or (revised and name != "gap"):  # only the distance has the other two
            continue
        allowed = before * (1 + allowance.slack) + floor
        if name == "gap":
            allowed = max(allowed, old.tol)
        if after is None or after > allowed:
            yield f"the {name} rose from {number(before, 6)} to {number(after, 6)}"
    if not revised and new.iterations > _most_iterations(old, allowance):
        yield f"the iterations rose from {old.iterations:,} to {new.iterations:,}"


def slowdown(trials: Sequence[tuple[Row, Row]], allowance: Allowance) -> Iterator[str]:
    """The cause, if most trials take more than the allowed multiple of their baseline's time."""
    if allowance.time_factor is None:
        return
    times = [_times(old, new) for old, new in trials if not _goes_further(old, new)]
    slow = sum(after > allowance.time_factor * before + SECONDS for before, after in times)
    if 2 * slow > len(trials):
        ratio = median(after / max(before, 1e-6) for before, after in times)
        yield f"it takes {ratio:.3g} times as long: too slow in {slow} of {len(trials)} trials"


def _times(old: Row, new: Row) -> tuple[float, float]:
    """Where a time limit was met, the new run is charged for as many iterations as the old."""
    if "time-limit" not in (old.status, new.status) or not old.iterations:
        return old.backend_seconds, new.backend_seconds
    solving = new.seconds * old.iterations / max(new.iterations, 1)
    return old.backend_seconds, new.backend_seconds - new.seconds + solving


def _slowdowns(
    pairs: list[tuple[Row, Row]],
    allowance: Allowance,
    cautions: list[str],
    not_compared: list[Regression],
) -> Iterator[Regression]:
    if any((old.machine, old.threads) != (new.machine, new.threads) for old, new in pairs):
        cautions.append(
            "the runs come from different machines or thread counts, so times may differ."
        )
    groups = defaultdict(list)
    for old, new in pairs:
        groups[old.group].append((old, new))
    for group, trials in groups.items():
        if len(trials) >= FEWEST_TRIALS:
            yield from (Regression(group, cause) for cause in slowdown(trials, allowance))
        else:
            reason = f"its time was not tested. Use {FEWEST_TRIALS} trials or more"
            not_compared.append(Regression(group, reason))
