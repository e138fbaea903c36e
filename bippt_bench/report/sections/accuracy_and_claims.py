"""How near each backend came to the optimum, how soon, and how its runs ended."""

from collections.abc import Iterator
from typing import get_args

from bippt_bench.bench.runs import RowStatus
from bippt_bench.plotting import MOST_PANELS, label, panels, with_legend
from bippt_bench.report.data.optimum import OPTIMAL
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import LATE, ending
from bippt_bench.report.output.document import Block, Chart, Table
from bippt_bench.report.sections.lines import pen
from bippt_bench.text import grouped


def blocks(data: ReportData) -> Iterator[Block]:
    yield _chart(data)
    yield endings(data)


def endings(data: ReportData) -> Table:
    entries = grouped(data.every, lambda row: row.label)
    seen = set(map(ending, data.every))
    others = [status for status in (LATE, *get_args(RowStatus)[1:]) if status in seen]
    lines = []
    for name, rows in entries.items():
        reached = [data.reached(row) for row in rows if ending(row) == "converged"]
        statuses = list(map(ending, rows))
        counts = (len(rows), *map(reached.count, (True, False, None)), *map(statuses.count, others))
        lines.append((name, *map(str, counts)))
    converged = ("converged at the optimum", "converged away from it", "converged, cannot tell")
    return Table(
        "claims",
        "How the runs ended",
        ("backend", "runs", *converged, *others),
        lines,
        note="A run has converged if it met the tolerance or its own stopping rule, which may ask "
        "only for a stationary point. The status iteration-limit includes a backend that gave up "
        f"by itself. {OPTIMAL}",
    )


def _chart(data: ReportData) -> Chart:
    shown = [
        (data.timed(part.heading.title or "Runs", rows[0]), rows)
        for part in data.parts
        for rows in grouped(part.rows, data.machine).values()
    ][:MOST_PANELS]
    figure, grid = panels([title for title, _ in shown])
    for axes, (_, runs) in zip(grid, shown, strict=True):
        for rows in grouped(runs, lambda row: row.label).values():
            style = pen(data, rows[0], data.rows, linestyle="none")
            made = [row for row in rows if row.status != "refused"]
            excess = [data.excess(row, least=1e-12) for row in made]
            least = 1e-4 if data.cost == "seconds" else 1
            axes.plot([max(data.spent(row), least) for row in made], excess, alpha=0.7, **style)
        label(axes, f"{data.cost} of the whole run", "upper less best lower bound")
    caption = (
        "One mark for each run: how far its upper bound lies beyond the best lower bound of any "
        "run. A run without an answer is drawn at 1, and one that was refused is not drawn."
    )
    return Chart("accuracy", caption, with_legend(figure))
