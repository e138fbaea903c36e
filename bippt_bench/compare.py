"""The regression gate: what is worse in one folder of results than in another."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean, stdev

from bippt_bench.errors import InputError
from bippt_bench.report.document import Block, Table, Text
from bippt_bench.results import UNANSWERED, Results, Row
from bippt_bench.text import counted, interval, number

SIGNIFICANCE = 0.05
FEWEST_TRIALS = 3


@dataclass(frozen=True)
class Allowance:
    """How much worse a figure may get, since another machine rounds differently."""

    quality: float  # a fraction of the error, violation or gap
    iterations: float  # a fraction
    time_factor: float | None  # None leaves time out


@dataclass(frozen=True)
class Comparison:
    compared: int
    regressions: list[tuple[str, str]]  # the run, and the cause
    warnings: list[str]

    @classmethod
    def of(cls, baseline: Results, new: Results, allowance: Allowance) -> "Comparison":
        if not baseline.rows:
            raise InputError(f"{baseline.folder} holds no runs. Finish the baseline first.")
        found = {row.identity: row for row in new.rows}
        pairs = [(old, found.pop(old.identity, None)) for old in baseline.rows]
        regressions = [
            (f"{_group(old)}, trial {old.trial}", cause)
            for old, row in pairs
            for cause in _faults(old, row, allowance)
        ]
        warnings = []
        if len(baseline.rows) < baseline.manifest.runs:
            warnings.append(f"the baseline is unfinished: it has {counted(len(pairs), 'run')}.")
        if baseline.folder.samefile(new.folder):
            warnings.append("both folders are the same one, so nothing can differ.")
        if broken := sum(old.status in UNANSWERED for old in baseline.rows):
            warnings.append(f"{counted(broken, 'baseline run')} had no result to compare with.")
        if found:
            warnings.append(f"{counted(len(found), 'new run')} had no baseline to compare with.")
        if cut := sum(old.status == "time-limit" for old in baseline.rows):
            warnings.append(
                f"{counted(cut, 'baseline run')} ended at the time limit, so only failures and "
                "contradictions count there."
            )
        if allowance.time_factor is not None:
            timed = [(old, row) for old, row in pairs if row and old.seconds and row.seconds]
            regressions += _slowdowns(timed, allowance.time_factor, warnings)
        return cls(len(pairs), regressions, warnings)

    @property
    def headline(self) -> str:
        found = (
            counted(len(self.regressions), "regression") if self.regressions else "No regression"
        )
        return f"{found} in {counted(self.compared, 'run')}."

    def blocks(self) -> list[Block]:
        texts: list[Block] = [Text(self.headline), *(Text(f"Warning: {w}") for w in self.warnings)]
        if not self.regressions:
            return texts
        return [*texts, Table("", "Regressions", ("run", "cause"), self.regressions)]


def _group(row: Row) -> str:
    return f"{row.experiment}{': ' if row.experiment else ''}{row.variant} on {row.case}"


def _faults(old: Row, new: Row | None, allowance: Allowance) -> Iterator[str]:
    if new is None:
        yield "the run is missing"
        return
    if new.status in UNANSWERED:
        if old.status not in UNANSWERED:
            yield f"new failure ({new.status}): {new.message}"
        return
    if max(old.lower or 0, new.lower or 0) > min(old.upper or math.inf, new.upper or math.inf):
        yield (
            f"the certified intervals {interval(old.lower, old.upper)} and "
            f"{interval(new.lower, new.upper)} do not overlap"
        )
    if old.status in ("time-limit", *UNANSWERED):  # its figures depend on the machine's speed
        return
    if new.verdict != old.verdict:
        yield f"the verdict changed from {old.verdict} to {new.verdict}"
    if old.status == "converged" and new.status != "converged":
        yield f"it no longer converges: {new.status}"
    # Two honest runs may stop anywhere within the tolerance, which sets these floors.
    floors = {"error": old.tol * ((old.upper or 0) + old.tol), "violation": old.tol**2, "gap": 0}
    for name, floor in floors.items():
        before, after = getattr(old, name), getattr(new, name)
        allowed = max(before * (1 + allowance.quality) + floor, old.tol * (name == "gap"))
        if after is None or after > allowed:
            yield f"the {name} rose from {number(before, 6)} to {number(after, 6)}"
    if new.iterations > math.ceil(old.iterations * (1 + allowance.iterations)):
        yield f"the iterations rose from {old.iterations:,} to {new.iterations:,}"


def _slowdowns(
    pairs: list[tuple[Row, Row]], factor: float, warnings: list[str]
) -> Iterator[tuple[str, str]]:
    """A one-sided t-test on the logarithms of the time ratios, trial against trial."""
    from scipy import stats

    if any((old.machine, old.threads) != (new.machine, new.threads) for old, new in pairs):
        warnings.append(
            "the runs come from different machines or thread counts, so times may differ."
        )
    ratios = defaultdict(list)
    for old, new in pairs:
        ratios[_group(old)].append(math.log(new.seconds / old.seconds))
    if few := sum(len(logs) < FEWEST_TRIALS for logs in ratios.values()):
        warnings.append(f"time was not tested for {counted(few, 'case')}: use 3 trials or more.")
    for group, logs in ratios.items():
        if len(logs) >= FEWEST_TRIALS:
            spread = max(stdev(logs), 1e-9) / math.sqrt(len(logs))
            chance = stats.t.sf((mean(logs) - math.log(factor)) / spread, len(logs) - 1)
            if chance < SIGNIFICANCE:
                yield (
                    group,
                    f"it takes {math.exp(mean(logs)):.3g} times as long (p = {chance:.2g})",
                )
