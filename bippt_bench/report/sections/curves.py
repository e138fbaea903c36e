"""What a problem's swept parameter does to the certified measure, and to the cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bippt_bench.bench.results import Row
from bippt_bench.plotting import label, panels, sample, with_legend
from bippt_bench.report.comparison.duel import gaps_of
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.optimum import Optimum
from bippt_bench.report.data.report_data import Part
from bippt_bench.report.data.scores import on_machine
from bippt_bench.report.data.state_names import shared
from bippt_bench.report.output.document import Chart
from bippt_bench.report.sections import lines
from bippt_bench.text import describe, file_name, grouped, upper_bound

MOST_LINES = 22
NO_QUANTITY = "seed"


@dataclass(frozen=True)
class Sweep:
    """States that differ in one parameter alone make a line, which has a row for each."""

    parameter: str
    stem: str
    lines: dict[str, list[Row]]

    def values(self, rows: list[Row]) -> list[Any]:
        return [row.parameters[self.parameter] for row in rows]

    @property
    def changes_size(self) -> bool:
        return any(len({row.dims for row in rows}) > 1 for rows in self.lines.values())


def sweeps(part: Part) -> list[Sweep]:
    """Those of numbers, or where there are none, those of other values."""
    states = [rows[0] for rows in part.cases.values() if not rows[0].known]
    names = dict.fromkeys(name for row in states for name in row.parameters if name != NO_QUANTITY)
    stems = [file_name(name) for name in names]
    are_distinct = all(stems) and len(set(stems)) == len(stems)
    found = [
        Sweep(name, file_name(name if are_distinct else f"{place} {name}"), own)
        for place, name in enumerate(names, 1)
        if (own := _lines([row for row in states if name in row.parameters], name))
    ]
    of_numbers = [
        sweep
        for sweep in found
        if all(lines.is_number(x) for rows in sweep.lines.values() for x in sweep.values(rows))
    ]
    return of_numbers or found


def measure(part: Part, sweep: Sweep) -> Iterator[Chart]:
    answered = (row for row in part.rows if row.upper is not None)
    proved = {key: Optimum.of(own) for key, own in grouped(answered, lambda r: r.instance).items()}
    shown, omission = sample(list(sweep.lines.items()), MOST_LINES, "lines")
    every = [row for _, rows in shown for row in rows]
    at = dict(zip((r.instance for r in every), lines.places(sweep.values(every)), strict=True))
    if not (gaps := [proved[key].upper - proved[key].lower for key in at if key in proved]):
        return
    figure, (axes,) = panels([part.heading.title])
    for place, (text, rows) in enumerate(shown):
        keys = sorted((row.instance for row in rows), key=at.__getitem__)
        ends = [(proved[k].lower, proved[k].upper) if k in proved else [math.nan] * 2 for k in keys]
        xs, (lower, upper), style = (
            [at[k] for k in keys],
            np.transpose(ends),
            lines.numbered(place, text),
        )
        axes.plot(xs, lower, **style)
        axes.errorbar(
            xs, lower, [0 * lower, upper - lower], fmt="none", ecolor=style["color"], capsize=3
        )
    lines.scale_to(axes, sweep.values(every))
    label(axes, sweep.parameter, f"certified {part.measure.name}", "")
    caption = (
        f"The {part.measure.name} against {sweep.parameter}. A mark is the best lower bound, and "
        f"its bar reaches the best upper one. No bar is longer than {upper_bound(max(gaps), 2)}."
    )
    if len(gaps) < len(at):
        caption += " A state on which no run answered has no mark."
    yield Chart(f"{part.stem}-curve-{sweep.stem}", caption + omission, with_legend(figure))


def cost(part: Part, sweep: Sweep, standings: Standings) -> Iterator[Chart]:
    data, cases = standings.data, {case.instance: case for case in standings.cases}
    ran = {text: [r for r in rows if r.instance in cases] for text, rows in sweep.lines.items()}
    if not (every := [(text, rows) for text, rows in ran.items() if len(rows) > 1]):
        return
    shown, omission = sample(every, noun="lines")
    figure, grid = panels([on_machine(text, standings.machine) for text, _ in shown])
    firsts = [entrant.first.first for entrant in standings.entrants]
    for axes, (_, rows) in zip(grid, shown, strict=True):
        found = []
        for entrant, first in zip(standings.entrants, firsts, strict=True):
            costs = [entrant.scores[cases[row.instance]].cost for row in rows]
            points = list(zip(sweep.values(rows), costs, strict=True))
            found.append((points, lines.pen(data, first, firsts)))
        lines.draw(axes, found, sweep.parameter, data.cost)
    caption = (
        f"The {data.cost} to {gaps_of(standings.cases.values())} against {sweep.parameter}, with "
        f"bars over the trials.{omission}"
    )
    name = f"{part.stem_on(standings.machine)}-cost-{sweep.stem}"
    yield Chart(name, caption, with_legend(figure))


def _lines(states: list[Row], parameter: str) -> dict[str, list[Row]]:
    """Where one choice of parameters gives several states, their names tell the lines apart."""
    if not states:
        return {}
    left_out = {parameter, *shared(states)}
    siblings = grouped(states, lambda row: (row.problem, describe(row.parameters)))

    def line(row: Row) -> str:
        name = (
            row.family if len(siblings[row.problem, describe(row.parameters)]) > 1 else row.problem
        )
        others = {key: value for key, value in row.parameters.items() if key not in left_out}
        return f"{name} {describe(others)}".strip()

    return {text: rows for text, rows in grouped(states, line).items() if len(rows) > 1}
