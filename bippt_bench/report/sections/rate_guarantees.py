"""Rate guarantees against what happened."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import median, median_low

import numpy as np

from bippt_bench.bench.results import Row
from bippt_bench.judge.answer import Guarantee
from bippt_bench.plotting import MOST_PANELS, label, panels, with_legend
from bippt_bench.report.data.optimum import answered
from bippt_bench.report.data.rate_fit import Decay
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.output.document import Block, Cell, Chart, Table, Text, plain, share
from bippt_bench.report.sections.lines import pen
from bippt_bench.text import counted, grouped, lower_bound, number

EPSILONS = [10 ** (-half / 2) for half in range(2, 27)]
ALWAYS_SHOWN = 15  # of them; the smaller ones appear once some run reaches them
FAR_ENOUGH = 0.01  # the ε that a run must reach, in more than a step, to have tested the bound
NEVER = "not reached"
CHECKS = ("runs", "that tested it", "least T(ε) / iterations", "late", "descent")


@dataclass(frozen=True)
class Passage:
    """The first iteration at which one run's residual was at most each ε, or infinity."""

    row: Row
    guarantee: Guarantee
    seen: list[tuple[int, float]]  # iterations since the last change of parameters, and residuals
    iterations: list[float]

    @classmethod
    def of(cls, data: ReportData, row: Row, guarantee: Guarantee) -> "Passage":
        seen = [
            (point.iteration - guarantee.since, residual)
            for point in data.trace(row)
            if point.iteration > guarantee.since
            and (residual := point.series.get("residual")) is not None
        ]
        firsts = [next((k for k, r in seen if r <= e), math.inf) for e in EPSILONS]
        return cls(row, guarantee, seen, firsts)

    @property
    def bounds(self) -> list[float]:
        """T(ε)."""
        constant, power = self.guarantee.constant, self.guarantee.power
        return [max(1.0, float(np.ceil(constant / e**power))) for e in EPSILONS]

    @property
    def length(self) -> int:
        return self.row.iterations - self.guarantee.since

    @cached_property
    def decay(self) -> Decay:
        return Decay.of(self.seen)

    @property
    def looseness(self) -> list[float]:
        """T(ε) over the iterations taken, for each small ε that took more than a step."""
        passed = zip(EPSILONS, self.bounds, self.iterations, strict=True)
        return [t / k for e, t, k in passed if e <= FAR_ENOUGH and 1 < k < math.inf]

    @property
    def late(self) -> bool:
        """Whether an answer shows some ε still unreached after its T(ε) iterations."""
        pairs = zip(self.bounds, self.iterations, strict=True)
        return any(t <= k < first for t, first in pairs for k, _ in self.seen)

    @property
    def tests_the_bound(self) -> bool:
        """Not if some T(ε) fell between two answers, so that the run may have been late unseen."""
        pairs = zip(self.bounds, self.iterations, strict=True)
        is_in_time = all(min(first, self.length + 1) <= t for t, first in pairs)
        return self.late or (is_in_time and bool(self.looseness))


Passages = dict[str, list[Passage]]  # by backend entry


def passages(data: ReportData) -> Passages:
    """For every run that declared a guarantee."""
    promised = grouped((r for r in answered(data.rows) if r.guarantee), lambda row: row.label)
    found = {
        name: [Passage.of(data, r, r.guarantee) for r in rows if r.guarantee and data.trace(r)]
        for name, rows in promised.items()
    }
    return {name: runs for name, runs in found.items() if runs}


def findings(name: str, runs: list[Passage]) -> Iterator[str]:
    """None if no run tested the bound, which the table of checks shows."""
    if late := sum(run.late for run in runs):
        yield f"The bound T(ε) of {name} FAILED in {late} of {counted(len(runs), 'run')}."
    elif tested := [run for run in runs if run.tests_the_bound]:
        states = counted(len({run.row.instance for run in tested}), "state")
        text = (
            f"Of {counted(len(runs), 'run')} of {name}, {len(tested):,} on {states} got far enough "
            f"to test its bound T(ε). It held in each. Where an ε ≤ {FAR_ENOUGH:g} took more than "
            f"a step, it allowed at least {_least_ratio(tested)} times the iterations needed."
        )
        if restarted := sum(run.guarantee.since > 0 for run in tested):
            text += f" In {restarted:,} of them, these count from the last change of parameters."
        yield text


def blocks(data: ReportData, found: Passages) -> Iterator[Block]:
    yield Text(
        "A backend with a rate guarantee promises that its residual, the largest of those that "
        "define stationarity, falls to ε within T(ε) iterations. T comes from each run's own "
        "constants, and a run that changes its parameters is counted from the last change. The "
        "promise is of a stationary point, and stationary does not mean optimal: the report "
        "counts how often the two coincide."
    )
    yield Table(
        "theory",
        "The guarantee and its proof, checked",
        ("backend", *CHECKS),
        [(name, *_verdicts(runs)) for name, runs in found.items()],
        note=f"A run tests the bound if its residual took more than a step to reach some ε of "
        f"{FAR_ENOUGH:g} or less, or was late for any. The least ratio is over those ε. The "
        "residual is seen only at answers, so a run does not count if some T(ε) fell just before "
        "the first answer that reached ε. The descent is the proof's inequality that the objective "
        "falls by a fixed multiple of the squared step, which the backend checks at every "
        "iteration up to rounding.",
    )
    yield from _against_the_bound(data, found)
    lines = [
        (name, case, *_verdicts(own))
        for name, runs in found.items()
        for case, own in grouped(runs, lambda run: data.names[run.row.instance]).items()
    ]
    header = ("backend", "state", *CHECKS)
    yield Table("theory-by-state", "The same checks for each state", header, lines, folded=True)


def _against_the_bound(data: ReportData, found: Passages) -> Iterator[Block]:
    tested = {name: [run for run in runs if run.tests_the_bound] for name, runs in found.items()}
    tested = {name: runs for name, runs in tested.items() if runs}
    if not tested:
        return
    yield _chart(data, dict(list(tested.items())[:MOST_PANELS]))
    lines = []
    for name, runs in tested.items():
        for at in range(0, _depth(runs), 2):
            reached = sum(run.iterations[at] < math.inf for run in runs)
            taken = median_low(run.iterations[at] for run in runs)
            bound = median(run.bounds[at] for run in runs)
            figures = (
                plain(taken, 9) if taken < math.inf else Cell(NEVER, value=None),
                plain(bound, 2),
            )
            lines.append((name, number(EPSILONS[at]), share(reached, len(runs)), *figures))
    yield Table(
        "theory-passages",
        "Iterations to reach ε, beside the bound T(ε), in the runs that tested it",
        ("backend", "ε", "runs that reached it", "median iterations", "median T(ε)"),
        lines,
        note="A run that changes its parameters is counted from the last change, where its "
        "residual may be small already. A backend's stopping rule may watch other quantities than "
        "this residual, so a run can end as converged with the smaller ε unreached.",
    )


def _depth(runs: list[Passage]) -> int:
    """How many of the ε to show."""
    return max(ALWAYS_SHOWN, *(sum(map(math.isfinite, run.iterations)) for run in runs))


def _least_ratio(tested: list[Passage]) -> str:
    """Of the iterations that the bound allowed to those needed, rounded down."""
    return lower_bound(min((ratio for run in tested for ratio in run.looseness), default=None), 2)


def _verdicts(runs: list[Passage]) -> tuple[str, ...]:
    checked = [run for run in runs if run.guarantee.descent_failures is not None]
    failures = sum(run.guarantee.descent_failures or 0 for run in checked)
    count = sum(run.row.iterations for run in checked)
    total = counted(count, "iteration")
    descent = f"FAILED at {failures:,} of {total}" if failures else f"held at all {total}"
    tested = [run for run in runs if run.tests_the_bound]
    return (
        *(str(len(runs)), str(len(tested))),
        _least_ratio(tested),
        plain(sum(run.late for run in runs), 9) if tested else Cell("not tested", value=None),
        Cell(descent, failures=failures, of=count)
        if checked
        else Cell("not checked", failures=None, of=None),
    )


def _chart(data: ReportData, found: Passages) -> Chart:
    figure, grid = panels(list(found))
    for axes, runs in zip(grid, found.values(), strict=True):
        xs = 1 / np.array(EPSILONS[: _depth(runs)])
        colour = pen(data, runs[0].row)["color"]
        bounds = np.array([run.bounds[: len(xs)] for run in runs])
        taken = np.sort([run.iterations[: len(xs)] for run in runs], axis=0)
        middle = taken[(len(runs) - 1) // 2]
        slowest = np.where(np.isfinite(taken), taken, 0).max(axis=0)
        axes.fill_between(xs, taken[0], slowest, slowest > 0, color=colour, alpha=0.25, linewidth=0)
        axes.plot(xs, middle, "o-", color=colour)
        axes.plot(xs, np.median(bounds, axis=0), "--", color="k", label="bound T(ε)")
        axes.fill_between(xs, bounds.min(axis=0), bounds.max(axis=0), color="k", alpha=0.08, lw=0)
        missed = xs[np.isinf(middle)]
        longest = median(run.length for run in runs)
        label_text = "not reached by the median run, drawn at its length"
        axes.plot(missed, np.full(len(missed), longest), "x", color="#555555", label=label_text)
        label(axes, "1/ε", "iterations")
    caption = (
        "The first answer at which the residual is at most ε: the median run as dots and the "
        "range over runs shaded, beside the median bound and its range. Only the runs that "
        "tested the bound are drawn."
    )
    return Chart("theory", caption, with_legend(figure))
