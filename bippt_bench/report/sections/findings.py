"""A report's findings, in a few sentences. Every figure in them is computed from the results."""

from collections.abc import Iterable, Iterator

from bippt_bench.bench.results import Row
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.measures.base import Certified
from bippt_bench.report.data.optimum import median_trial
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import ending, endings, in_counts
from bippt_bench.report.sections import known_optima, published, rate_guarantees
from bippt_bench.text import counted, grouped, listed, number

MOST_BACKENDS = 8
FLOOR = 1e-8  # a smaller error says more about a stopping rule than about the state


def findings(data: ReportData, passages: rate_guarantees.Passages) -> Iterator[str]:
    yield from known_optima.findings(data)
    yield from _gaps(data)
    yield from _against_published(data)
    for name in _first_labels(runs[0].row for runs in passages.values()):
        yield from rate_guarantees.findings(name, passages[name])
    yield from _verdicts(data)
    yield from _endings(data)


def _endings(data: ReportData) -> Iterator[str]:
    if others := [row for row in data.rows if ending(row) != "converged"]:
        runs = counted(len(data.rows), "run")
        text = f"Of {runs}, {len(others):,} did not converge in time: {in_counts(endings(others))}."
        if troubled := sum(bool(row.message) for row in data.rows):
            text += f" A table at the end gives the cause for {troubled:,}."
        yield text


def _gaps(data: ReportData) -> Iterator[str]:
    """What the report lacks, or keeps apart."""
    if chosen := [*data.view.backends, *data.view.states]:
        yield f"This report shows only the runs that match {listed(chosen)}."
    yield from data.shortfalls()
    if len(data.machines) > 1 and data.cost == "seconds":
        yield (
            f"The runs come from {len(data.machines)} machines or thread counts, which the last "
            "section lists. No ratio, mean or curve mixes their times."
        )


def _first_labels(rows: Iterable[Row]) -> list[str]:
    """Each backend's first entry, which speaks for its variants."""
    return [own[0].label for own in grouped(rows, lambda row: row.backend).values()][:MOST_BACKENDS]


def _against_published(data: ReportData) -> Iterator[str]:
    found = [entry for part in data.parts for entry in published.entries(data, part)]
    if not found:
        return
    name = " and ".join(dict.fromkeys(entry.published.backend for entry in found))
    matched = [entry for entry in found if entry.matches]
    text = (
        f"The median {name} trial reproduces {len(matched)} of the "
        f"{counted(len(found), 'published error')}."
    )
    if single := sum(len(entry.trials) == 1 for entry in found):
        text += f" For {single} of the {len(found)} there was only one trial."
    if tiny := sum(float(entry.published.error) < FLOOR for entry in matched):
        text += f" In {tiny} of the matches the error is below {number(FLOOR)}, and so at the floor"
        text += " that a stopping rule leaves."
    yield text
    if above := [entry for entry in found if entry.above_optimum]:
        mixtures = sum(entry.optimum.upper <= entry.trials[0].tol for entry in above)
        collapsed = sum(median_trial(entry.trials).cuts_used == 1 for entry in above)
        yield (
            f"For {len(above)} of those {len(found)} states a PPT mixture with a clearly smaller "
            f"error exists, and {mixtures} of the {len(above)} lie within tol of a PPT mixture "
            f"themselves. In {collapsed} of the {len(above)} the median trial ends with all its "
            "weight on one cut, where it measures the distance to the PPT states of that cut alone."
        )


def _verdicts(data: ReportData) -> Iterator[str]:
    states = {row.instance: row for row in data.rows}.values()
    for name, rows in grouped(states, lambda row: row.measure).items():
        certified = []
        for row in rows:
            best = data.optimum(row)
            is_near = best.upper <= row.tol and not data.is_detected(row)
            certified.append(Certified(row.dims, best.lower, best.upper, best.verdict, is_near))
        yield from MEASURES[name].findings(certified)
