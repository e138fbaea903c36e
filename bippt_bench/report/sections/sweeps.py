"""What a backend's swept option does to its cost and its result."""

from collections.abc import Callable, Iterator
from itertools import product
from operator import attrgetter

from matplotlib.axes import Axes

from bippt_bench.bench.results import Row
from bippt_bench.plotting import REFERENCE, floored, panels, sample, with_legend
from bippt_bench.report.comparison.duel import Entrant
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.optimum import median_trial
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.scores import Spread, on_machine
from bippt_bench.report.data.time_to_accuracy import CRITERIA, Criterion, accuracies, cost_of
from bippt_bench.report.data.view import Cost
from bippt_bench.report.output.document import Block, Chart, Table
from bippt_bench.report.sections import lines, score_tables
from bippt_bench.text import describe, grouped, number

MOST_STATES = 4

Goal = tuple[float, Criterion]
Reader = Callable[[list[Row]], Spread]


def blocks(data: ReportData, part: Part) -> Iterator[Block]:
    yield from table(data, part)
    for machine, rows in grouped((row for row in part.rows if row.sweep), data.machine).items():
        options = dict.fromkeys(name for row in rows for name in row.sweep)
        for place, option in enumerate(options, 1):
            yield _chart(data, part, rows, option, f"{part.stem_on(machine)}-sweep-{place}")


def table(data: ReportData, part: Part) -> Iterator[Table]:
    scores = (score for score in data.scores_in(part) if score.first.sweep)
    found = []
    for name, own in grouped(scores, lambda s: on_machine(s.first.label, s.case.machine)).items():
        standings = Standings.of_equals(data, Entrant.settings(own))
        for duel in standings.duels:
            setting = {"backend": name, "setting": describe(duel.ours.first.first.sweep)}
            found.append(setting | score_tables.cells(duel, standings))
    if found:
        caption = f"Every setting, with its {data.cost} as a ratio to the best one's"
        note = "Settings are in the order of the cases solved, and then of the ratio."
        yield Table.of(f"{part.stem}-sweep", caption, found, note)


def _goal(data: ReportData, rows: list[Row]) -> Goal | None:
    """The reader's gap, or else the finest accuracy that half the runs, or any, reached."""
    if data.view.gap:
        return data.view.gap, "gap"
    goals = [(a, c) for a in reversed(accuracies(rows[0].tol)) for c in CRITERIA]
    counts = {g: sum(bool(data.course(row).first_answer(*g)) for row in rows) for g in goals}
    enough = (goal for least in (len(rows) / 2, 1) for goal in goals if counts[goal] >= least)
    return next(enough, None)


def _chart(data: ReportData, part: Part, swept: list[Row], option: str, name: str) -> Chart:
    keys = {row.key for row in swept if option in row.sweep}
    cases = [(case, [row for row in rows if row.key in keys]) for case, rows in part.cases.items()]
    shown, omission = sample([(case, rows) for case, rows in cases if rows], MOST_STATES)
    goal = _goal(data, [row for _, rows in shown for row in rows])

    def cost(unit: Cost) -> Reader:
        def one(row: Row) -> float:
            if goal is None:
                return row.backend_seconds if unit == "seconds" else row.iterations
            return cost_of(data.course(row).first_answer(*goal), unit)

        return lambda trials: Spread.of(map(one, trials))

    def result(read: Callable[[Row], float | None]) -> Reader:
        return lambda trials: Spread.of([floored(read(median_trial(trials)))])

    readers: dict[str, Reader] = {data.cost: cost(data.cost), "iterations": cost("iterations")}
    for figure_name in ("error", "violation") if part.measure.is_papers else ("gap",):
        readers[figure_name] = result(attrgetter(figure_name))
    if all(data.penalty(rows[0]) is not None for _, rows in shown):
        readers["the backend's own penalty"] = result(data.penalty)
    titles = [case for case, _ in shown for _ in readers]
    figure, grid = panels(titles, len(readers), size=(2.7, 2.4))
    for axes, ((_, rows), read) in zip(grid, product(shown, readers), strict=True):
        if read == "error" and (optimum := data.optimum(rows[0])).lower > 0.99 * optimum.upper:
            axes.axhline(optimum.error, label="certified optimum", **REFERENCE)
        draw_sweep(data, axes, rows, option, read, readers[read], swept)
    until = f"an accuracy of {number(goal[0])} by the {CRITERIA[goal[1]]}" if goal else "the end"
    caption = (
        f"The median trial against {option}. The cost is counted to {until}, with a bar over the "
        "trials. The other figures are from the end of the run, and smaller ones are drawn at "
        f"1e-18.{omission}"
    )
    return Chart(name, caption, with_legend(figure))


def draw_sweep(
    data: ReportData,
    axes: Axes,
    rows: list[Row],
    option: str,
    name: str,
    read: Reader,
    every: list[Row],
) -> None:
    """A line for each setting of the other options. `every` has the runs of the whole figure."""

    def line(row: Row) -> str:
        others = {key: value for key, value in row.sweep.items() if key != option}
        return f"{row.label} {describe(others)}".strip()

    texts = list(dict.fromkeys(line(row) for row in every if option in row.sweep))
    is_one_each = texts == list(dict.fromkeys(row.label for row in every if option in row.sweep))
    found = []
    for text, own in grouped(rows, line).items():
        settings = grouped(own, lambda row: row.variant).values()
        style = (
            lines.pen(data, own[0], every)
            if is_one_each
            else lines.numbered(texts.index(text), text)
        )
        found.append(([(trials[0].sweep[option], read(trials)) for trials in settings], style))
    lines.draw(axes, found, option, name)
