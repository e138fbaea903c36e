"""How near each backend came to the optimum, how soon, and whether its claims were true."""

from collections.abc import Iterator
from statistics import median

from bippt_bench.bench.results import UNANSWERED, Row
from bippt_bench.plotting import MOST_PANELS, label, literal, panels, with_legend
from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.report_data import OPTIMAL, ReportData, grouped, pen
from bippt_bench.text import number


def claims(data: ReportData, rows: list[Row]) -> list[bool | None]:
    """For each run that ended as converged, whether it had reached the optimum."""
    return [data.reached(row) for row in rows if row.status == "converged"]


def blocks(data: ReportData) -> Iterator[Block]:
    yield _chart(data)
    lines = []
    for name, rows in grouped(data.rows, lambda row: data.timed(row.label, row)).items():
        checked = claims(data, rows)
        limited = sum(row.status.endswith("limit") for row in rows)
        unanswered = sum(row.status in UNANSWERED for row in rows)
        outcomes = map(checked.count, (True, False, None))
        counts = (len(rows), len(checked), *outcomes, limited, unanswered)
        lines.append((name, *map(str, counts), number(median(r.backend_seconds for r in rows), 2)))
    yield Table(
        "claims",
        "How often converged meant the true optimum",
        (
            *("backend", "runs", "converged", "at the optimum", "not at it", "cannot tell"),
            *("stopped by a limit", "refused or crashed", "median seconds of a run"),
        ),
        lines,
        note=OPTIMAL,
    )


def _chart(data: ReportData) -> Chart:
    shown = [
        (data.timed(part.heading.title or "Runs", rows[0]), rows)
        for part in data.parts
        for rows in grouped(part.rows, data.machine).values()
    ][:MOST_PANELS]
    figure, grid = panels([title for title, _ in shown])
    for axes, (_, runs) in zip(grid, shown, strict=True):
        for name, rows in grouped(runs, lambda row: row.backend).items():
            style = pen(data, rows[0], linestyle="none", label=literal(name))
            excess = [data.excess(row, least=1e-12) for row in rows]
            axes.plot([max(row.backend_seconds, 1e-4) for row in rows], excess, alpha=0.7, **style)
        label(axes, "seconds of the whole run", "upper bound less the optimum")
    caption = (
        "Accuracy against time, one mark for each run: how far its certified upper bound lies "
        "beyond the best lower bound that any run proved. A run without an answer is drawn at 1."
    )
    return Chart("accuracy", caption, with_legend(figure))
