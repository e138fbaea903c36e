"""What a swept option does to time, iterations and the result, and which setting is best."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from operator import attrgetter

from matplotlib.axes import Axes

from bippt_bench.bench.results import Row
from bippt_bench.plotting import (
    DASHES,
    MARKERS,
    REFERENCE,
    floored,
    label,
    literal,
    mark_misses,
    panels,
    sample,
    with_legend,
)
from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.ranking import Entrant
from bippt_bench.report.report_data import Experiment, ReportData, median_trial, pen
from bippt_bench.report.scores import Spread
from bippt_bench.report.sides import EXTREMES, Side, cells
from bippt_bench.report.time_to_accuracy import CRITERIA, Criterion, accuracies, first_answer
from bippt_bench.text import describe, grouped, in_words, number

MOST_STATES = 4

Goal = tuple[Criterion, float]
Reader = Callable[[list[Row]], Spread]


def blocks(data: ReportData, part: Experiment) -> Iterator[Block]:
    swept = [row for row in part.rows if row.sweep]
    scores = (score for score in data.scores_in(part) if score.first.sweep)
    entries = grouped(scores, lambda score: data.timed(score.first.label, score.first))
    ranked = {name: Entrant.settings(own) for name, own in entries.items()}
    if not ranked:
        return
    for machine, rows in grouped(swept, data.machine).items():
        options = dict.fromkeys(name for row in rows for name in row.sweep)
        for place, option in enumerate(options, 1):
            yield _chart(data, part, rows, option, f"{part.stem_on(machine)}-sweep-{place}")
    yield Table(
        f"{part.stem}-sweep",
        "Every setting, the best first",
        (
            *("backend", "setting", *(f"targets by the {words}" for words in CRITERIA.values())),
            *("time ÷ the first's", "median ratio", "states in that ratio"),
        ),
        [
            (
                *(name, describe(one.first.sweep)),
                *(f"{len(one.reached(c))} of {len(one.targets(c))}" for c in CRITERIA),
                *cells(Side.of(one).time_over(Side.of(settings[0]))),
            )
            for name, settings in ranked.items()
            for one in settings
        ],
        note="A target is a state and an accuracy. The best setting reaches the most targets by "
        "the gap, then by the upper bound, and then does so soonest. The time is to the finest gap "
        f"that both settings certified. {EXTREMES}",
    )


def best_settings(data: ReportData, part: Experiment) -> list[Row]:
    """The experiment's rows, with each swept backend at its best setting alone."""
    entries = grouped(data.scores_in(part), lambda score: score.first.label).values()
    best = {Entrant.settings(own)[0].name for own in entries}
    return [row for row in part.rows if row.variant in best]


def _goal(data: ReportData, rows: list[Row]) -> Goal | None:
    """The finest accuracy that half of the runs reached, or else that any did."""
    goals = [(c, a) for a in reversed(accuracies(rows[0].tol)) for c in CRITERIA]
    counts = {goal: sum(bool(first_answer(data, row, *goal)) for row in rows) for goal in goals}
    enough = (goal for least in (len(rows) / 2, 1) for goal in goals if counts[goal] >= least)
    return next(enough, None)


def _chart(data: ReportData, part: Experiment, swept: list[Row], option: str, name: str) -> Chart:
    keys = {row.key for row in swept if option in row.sweep}
    cases = [(case, [row for row in rows if row.key in keys]) for case, rows in part.cases.items()]
    shown, omission = sample([(case, rows) for case, rows in cases if rows], MOST_STATES)
    goal = _goal(data, [row for _, rows in shown for row in rows])

    def cost(at_the_goal: str, of_the_run: str) -> Reader:
        def one(row: Row) -> float:
            point = goal and first_answer(data, row, *goal)
            if goal is None:
                return float(getattr(row, of_the_run))
            return float(getattr(point, at_the_goal)) if point else math.inf

        return lambda trials: Spread.of(map(one, trials))

    def result(read: Callable[[Row], float | None]) -> Reader:
        return lambda trials: Spread.of([floored(read(median_trial(trials)))])

    readers = {"seconds": cost("seconds", "backend_seconds")}
    readers["iterations"] = cost("iteration", "iterations")
    for figure_name in ("error", "violation") if part.measure.has_error else ("gap",):
        readers[figure_name] = result(attrgetter(figure_name))
    if all(data.penalty(rows[0]) is not None for _, rows in shown):
        readers["the backend's own penalty"] = result(data.penalty)
    figure, grid = panels(
        [case for case, _ in shown for _ in readers], len(readers), size=(2.7, 2.4)
    )
    for axes, ((_, rows), read) in zip(grid, product(shown, readers), strict=True):
        draw_sweep(data, axes, rows, option, read, readers[read])
    until = f"an accuracy of {number(goal[1])} by the {CRITERIA[goal[0]]}" if goal else "the end"
    caption = (
        f"The median trial against {option}. Seconds and iterations are counted to {until}, with "
        "a bar over any several trials. An open mark in the top band is a miss. The other "
        f"figures are from the end of the run, and smaller ones are drawn at 1e-18.{omission}"
    )
    return Chart(name, caption, with_legend(figure))


def draw_sweep(
    data: ReportData, axes: Axes, rows: list[Row], option: str, name: str, read: Reader
) -> None:
    def line(row: Row) -> str:
        return (
            f"{row.label} {describe({k: v for k, v in row.sweep.items() if k != option})}".strip()
        )

    values = [row.sweep[option] for row in rows]
    is_numeric = all(type(value) in (int, float) for value in values)
    drawn, misses, lines = [], [], list(grouped(rows, line).items())
    for place, (text, own) in enumerate(lines):
        points = grouped(own, lambda row: row.sweep[option] if is_numeric else _word(row, option))
        spreads = {x: read(points[x]) for x in sorted(points)}
        ys = {x: floored(spread.median) for x, spread in spreads.items()}
        style = pen(data, own[0], rows, label=literal(text))
        if text != own[0].label:
            style |= {
                "marker": MARKERS[place % len(MARKERS)],
                "linestyle": DASHES[place % len(DASHES)],
            }
        axes.plot(list(ys), [y if y < math.inf else math.nan for y in ys.values()], **style)
        for x, spread in spreads.items():
            if spread.least < spread.most < math.inf:
                axes.vlines(x, spread.least, spread.most, color=style["color"], linewidth=1)
        misses.append(([x for x, y in ys.items() if not y < math.inf], style))
        drawn += [y for y in ys.values() if y < math.inf]
    if name == "error" and (optimum := data.optimum(rows[0])).lower > 0.99 * optimum.upper:
        axes.axhline(optimum.error, label="certified optimum", **REFERENCE)
    least = min(filter(None, values), default=0) if is_numeric and values else 0
    wide = least > 0 and max(values) > 30 * least
    tall = bool(drawn) and (max(drawn) > 10 * min(drawn) or max(drawn) < 1e-3)
    if is_numeric:  # settings that missed have no height, but must have their place
        axes.update_datalim([(value, 0) for value in values], updatey=False)
        axes.autoscale_view()
    if not drawn:
        axes.set_yticks([])
    label(axes, option, name, "x" * (wide and 0 not in values) + "y" * tall)
    if wide and 0 in values:  # 0 sits one step below the least positive power of ten
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)))
        axes.set_xlim(-least / 3, 2 * max(values))
    mark_misses(axes, misses)


def _word(row: Row, option: str) -> str:
    return literal(in_words(row.sweep[option]), 12)
