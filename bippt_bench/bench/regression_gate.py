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

from bippt_bench.bench.results import UNANSWERED, Results, Row
from bippt_bench.bench.run_matching import match
from bippt_bench.errors import InputError, validated
from bippt_bench.machine import in_bytes
from bippt_bench.text import counted, interval, number

SECONDS, BYTES = 0.005, 8 * 2**20  # what any run may gain, since small figures are mostly noise
FEWEST_TRIALS = 3
SLACK, ITERATION_SLACK = 0.001, 0.1
MISSING, NO_ANSWER = "the run is missing", "no run gave an answer"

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
) -> list[Regression]:
    """What is worse in the folder `new` than in the folder `baseline`: nothing, if all is well.

    The keywords are the options of `bippt compare`.
    """
    allowance = Allowance.of(
        slack=slack,
        iteration_slack=iteration_slack,
        time_factor=time_factor,
        memory_factor=memory_factor,
    )
    comparison = Comparison.of(Results.read(Path(baseline)), Results.read(Path(new)), allowance)
    for caution in comparison.cautions:
        warnings.warn(caution, stacklevel=2)
    return comparison.regressions


@dataclass(frozen=True)
class Comparison:
    compared: int
    regressions: list[Regression]
    cautions: list[str]

    @classmethod
    def of(cls, baseline: Results, new: Results, allowance: Allowance) -> "Comparison":
        if not baseline.rows:
            raise InputError(f"{baseline.folder} holds no runs. Finish the baseline first.")
        partners = {old: new.rows[row] for old, row in match(baseline.rows, new.rows).items()}
        pairs = [(old, partners.get(index)) for index, old in enumerate(baseline.rows)]
        regressions = [
            Regression(old.title, cause)
            for old, row in pairs
            for cause in faults(old, row, allowance)
        ]
        if not regressions and not any(row.answered for row in partners.values()):
            regressions.append(Regression("the gate", f"{NO_ANSWER}, so nothing was tested"))
        cautions = []
        if len(baseline.rows) < baseline.manifest.runs:
            cautions.append(f"the baseline is unfinished: it has {counted(len(pairs), 'run')}.")
        if baseline.folder.samefile(new.folder):
            cautions.append("both folders are the same one, so nothing can differ.")
        if broken := sum(old.status in UNANSWERED for old in baseline.rows):
            cautions.append(f"{counted(broken, 'baseline run')} had no result to compare with.")
        if unmatched := len(new.rows) - len(partners):
            cautions.append(f"{counted(unmatched, 'new run')} had no baseline to compare with.")
        if cut := sum(old.status == "time-limit" for old in baseline.rows):
            cautions.append(
                f"{counted(cut, 'baseline run')} ended at the time limit, so only failures and "
                "contradictions count there."
            )
        if revised := sum(row is not None and row.revision != old.revision for old, row in pairs):
            cautions.append(
                f"{counted(revised, 'run')} came from another revision of the backend, so only "
                "what was certified is compared there. Renew the baseline to compare iterations."
            )
        if allowance.time_factor is not None:
            timed = [
                (old, row) for old, row in pairs if row and row.answered and is_comparable(old)
            ]
            regressions += _slowdowns(timed, allowance, cautions)
        return cls(len(pairs), regressions, cautions)

    @property
    def headline(self) -> str:
        found = (
            counted(len(self.regressions), "regression") if self.regressions else "No regression"
        )
        return f"{found} in {counted(self.compared, 'run')}."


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
    if not is_comparable(old):
        return
    revised = new.revision != old.revision  # its path to the answer is then another one
    if new.verdict != old.verdict and not (revised and old.verdict == "undecided"):
        yield f"the verdict changed from {old.verdict} to {new.verdict}"
    if old.status == "converged" and new.status != "converged":
        yield f"it no longer converges: {new.status}"
    # Two honest runs may stop anywhere within the tolerance, which sets these floors.
    floors = {"error": old.tol * ((old.upper or 0) + old.tol), "violation": old.tol**2, "gap": 0}
    for name, floor in floors.items():
        before, after = getattr(old, name), getattr(new, name)
        if before is None or (revised and name != "gap"):  # only the distance has the other two
            continue
        allowed = max(before * (1 + allowance.slack) + floor, old.tol * (name == "gap"))
        if after is None or after > allowed:
            yield f"the {name} rose from {number(before, 6)} to {number(after, 6)}"
    if not revised and new.iterations > math.ceil(old.iterations * (1 + allowance.iteration_slack)):
        yield f"the iterations rose from {old.iterations:,} to {new.iterations:,}"
    if new.peak_memory > (allowance.memory_factor or math.inf) * max(old.peak_memory, 1) + BYTES:
        yield f"the memory rose from {in_bytes(old.peak_memory)} to {in_bytes(new.peak_memory)}"


def slowdown(trials: Sequence[tuple[Row, Row]], allowance: Allowance) -> Iterator[str]:
    """The cause, if most trials take more than the allowed multiple of their baseline's time."""
    if allowance.time_factor is None:
        return
    times = [(old.backend_seconds, new.backend_seconds) for old, new in trials]
    slow = sum(after > allowance.time_factor * before + SECONDS for before, after in times)
    if 2 * slow > len(trials):
        ratio = median(after / max(before, 1e-6) for before, after in times)
        yield f"it takes {ratio:.3g} times as long: too slow in {slow} of {len(trials)} trials"


def is_comparable(old: Row) -> bool:
    """At a time limit, a run's figures depend on the machine."""
    return old.answered and old.status != "time-limit"


def _slowdowns(
    pairs: list[tuple[Row, Row]], allowance: Allowance, cautions: list[str]
) -> Iterator[Regression]:
    if any((old.machine, old.threads) != (new.machine, new.threads) for old, new in pairs):
        cautions.append(
            "the runs come from different machines or thread counts, so times may differ."
        )
    groups = defaultdict(list)
    for old, new in pairs:
        groups[old.group].append((old, new))
    if few := sum(len(trials) < FEWEST_TRIALS for trials in groups.values()):
        cautions.append(f"time was not tested for {counted(few, 'case')}: use 3 trials or more.")
    for group, trials in groups.items():
        if len(trials) >= FEWEST_TRIALS:
            yield from (Regression(group, cause) for cause in slowdown(trials, allowance))
