"""An experiment's figures: how its runs converge, and where they end."""

from collections.abc import Iterator

import numpy as np

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import UNANSWERED
from bippt_bench.physics.cuts import cut_name, cuts
from bippt_bench.plotting import (
    DASHES,
    REFERENCE,
    floored,
    label,
    literal,
    panels,
    sample,
    with_legend,
)
from bippt_bench.report.data.optimum import answered, certified, median_trial
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.time_to_accuracy import Criterion, cost_of
from bippt_bench.report.output.document import Chart
from bippt_bench.report.sections.lines import pen
from bippt_bench.report.sections.published import PublishedCase
from bippt_bench.text import grouped

MOST_LINES = 10


def representatives(rows: list[Row]) -> list[Row]:
    """The median trial of each backend entry."""
    return [median_trial(own) for own in grouped(rows, lambda row: row.label).values()][:MOST_LINES]


def beside_published(data: ReportData, part: Part, found: list[PublishedCase]) -> Chart:
    """The published errors, the measured ones and the optimum, state by state."""
    figure, (axes,) = panels([part.heading.title])
    places, floor = range(len(found)), 1e-12
    published = [max(float(entry.published.error), floor) for entry in found]
    axes.plot(places, published, "o", color="#555555", mfc="none", ms=10, label="published")
    shown = [
        (i, row)
        for i, e in enumerate(found)
        for row in representatives(answered(e.trials + e.others))
    ]
    for own in grouped(shown, lambda pair: pair[1].label).values():
        at, rows = zip(*own, strict=True)
        if not all(map(certified, rows)):
            style = pen(data, rows[0], [row for _, row in shown], linestyle="none")
            axes.plot(at, [max(row.error or 0, floor) for row in rows], **style)
    least = [max(entry.optimum.upper**2 / 2, floor) for entry in found]
    axes.plot(places, least, "_", color="black", ms=18, label="certified optimum")
    axes.set_xticks(places, [literal(entry.case, 24) for entry in found], rotation=30, ha="right")
    label(axes, "state", "error", "y")
    caption = "Published and measured errors. Smaller ones, zero among them, are drawn at 1e-12."
    return Chart(f"{part.stem}-published", caption, with_legend(figure))


def convergence(data: ReportData, part: Part, rows: list[Row]) -> Iterator[Chart]:
    """Each criterion against the cost. The upper bound says more only where a gap stays open."""
    for machine, own in grouped(rows, data.machine).items():
        cases = grouped(own, lambda row: row.instance)
        every = [(name, cases.get(rows[0].instance, [])) for name, rows in part.cases.items()]
        if not any(map(data.trace, own)):
            continue
        shown, omission = sample([(name, representatives(rows)) for name, rows in every if rows])
        stem = part.stem_on(machine)
        yield _against_cost(data, shown, "gap", f"{stem}-convergence", omission)
        if not all(certified(row) for _, rows in shown for row in rows):
            yield _against_cost(data, shown, "upper", f"{stem}-upper", omission)


def _against_cost(
    data: ReportData,
    shown: list[tuple[str, list[Row]]],
    criterion: Criterion,
    name: str,
    omission: str,
) -> Chart:
    figure, grid = panels([data.timed(case, rows[0]) for case, rows in shown])
    every = [row for _, rows in shown for row in rows]
    what = "certified gap" if criterion == "gap" else "upper less best lower bound"
    for axes, (_, rows) in zip(grid, shown, strict=True):
        for row in rows:
            points, style = data.course(row).distances(criterion), pen(data, row, every)
            if row.status in UNANSWERED or not points:
                style |= {"mfc": "none", "linestyle": "none", "label": None, "clip_on": False}
                place = 1 - 0.05 * rows.index(row), 1
                axes.plot(*place, transform=axes.transAxes, **style)
                axes.plot([], [], **pen(data, row, every))
                continue
            xs = [cost_of(point, data.cost) for point, _ in points]
            ys = [max(y, row.tol / 100) for _, y in points]
            axes.plot(xs, ys, drawstyle="steps-post", markevery=[-1], **style)
        axes.axhline(data.wanted(rows[0]), label="wanted gap", **REFERENCE)
        label(axes, data.cost, what)
    caption = (
        f"The {what} against {data.cost}, in the trial of median error or gap. An open mark at the "
        "top right is a run without an answer. Nothing is drawn lower than a hundredth of the "
        "tolerance."
    )
    if criterion == "upper":
        caption = "The same for the upper bound, less the best lower bound of any run."
    return Chart(name, caption + omission, with_legend(figure))


def errors(data: ReportData, part: Part, found: list[PublishedCase]) -> Iterator[Chart]:
    """The error against iterations, as publications draw it."""
    traced = [(e.case, representatives(e.trials + e.others)) for e in found]
    if not any(data.trace(row) for _, rows in traced for row in rows):
        return
    traced, omission = sample(traced)
    every = [row for _, rows in traced for row in rows]
    figure, grid = panels([case for case, _ in traced])
    for axes, (_, rows) in zip(grid, traced, strict=True):
        for row in rows:
            points = data.trace(row)
            xs, ys = [max(p.iteration, 1) for p in points], [floored(p.error) for p in points]
            axes.plot(xs, ys, markevery=[-1] if points else None, **pen(data, row, every))
        if (optimum := data.optimum(rows[0])).lower > 0.99 * optimum.upper:
            axes.axhline(optimum.error, label="certified optimum", **REFERENCE)
        label(axes, "iteration", "error")
    caption = (
        "The median trial's error against iterations, whose cost differs between backends. An "
        "error below the optimum belongs to an iterate that is not yet feasible. Smaller errors "
        "are drawn at 1e-18."
    )
    yield Chart(f"{part.stem}-errors", caption + omission, with_legend(figure))


def weights(data: ReportData, part: Part, runs: list[Row]) -> Iterator[Chart]:
    """The weights against iteration, if some run puts them all on one cut."""

    def traced(row: Row) -> bool:
        return len(points := data.trace(row)) > 1 and len(points[0].weights) > 1

    keys = {row.key for row in answered(runs)}
    for case, rows in part.cases.items():
        shown = list(filter(traced, representatives([row for row in rows if row.key in keys])))
        if any(row.cuts_used == 1 and len(data.trace(row)) > 15 for row in shown):
            figure, grid = panels([f"{row.variant} on {case}" for row in shown])
            for axes, row in zip(grid, shown, strict=True):
                points, n = data.trace(row), len(row.dims)
                series = np.transpose([point.weights for point in points])
                for place, (cut, ys) in enumerate(zip(cuts(n), series, strict=True)):
                    colour, dash = pen(data, row)["color"], DASHES[place % len(DASHES)]
                    xs = [max(point.iteration, 1) for point in points]
                    axes.plot(xs, ys, color=colour, linestyle=dash, label=cut_name(cut, n))
                if n == 3:
                    axes.legend(loc="best", fontsize=8)
                axes.set_ylim(-0.04, 1.04)
                label(axes, "iteration", "weight on each cut", "x")
            caption = (
                "The weight on each cut against iteration, one line for each cut. A run that ends "
                "on one cut can at best find the nearest state that is PPT across that cut."
            )
            yield Chart(f"{part.stem}-weights", caption, figure)
            return
