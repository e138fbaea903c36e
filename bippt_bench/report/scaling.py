"""How time and memory grow with size, how far each backend gets, and who wins where."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean, linear_regression

from matplotlib.axes import Axes

from bippt_bench.plotting import label, mark_misses, panels, with_legend
from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.ranking import Case, Ranking, Timings
from bippt_bench.report.report_data import Experiment, ReportData, grouped, pen
from bippt_bench.text import MISSING, kind_of_parties, number

FEWEST_SIZES = 3
MOST_FAMILIES = 6
GOOD = 0.01  # the accuracy of a good upper bound

Cost = Callable[[Timings, Case], float]


@dataclass(frozen=True)
class Family:
    """One problem's states, by the size d of their matrices."""

    name: str
    sizes: dict[int, list[Case]]

    def costs(self, cost: Cost, timings: Timings) -> dict[int, float]:
        """The geometric mean at each size where the backend missed no state."""
        every = {d: [cost(timings, case) for case in cases] for d, cases in self.sizes.items()}
        return {d: geometric_mean(own) for d, own in every.items() if max(own) < math.inf}


def families(ranking: Ranking) -> list[Family]:
    """A family grows in the number of its parties or in their size, never in both."""
    rows = {case: row for case, row in ranking.cases.items() if not row.known}
    names: tuple[Callable[[Case], str], ...] = (
        lambda case: f"{rows[case].problem} on {kind_of_parties(rows[case].dims)}",
        lambda case: f"{rows[case].problem} on {len(rows[case].dims)} parties",
    )
    found = []
    for name_of in names:
        for name, cases in grouped(rows, name_of).items():
            sizes = grouped(cases, lambda case: math.prod(rows[case].dims))
            if len(sizes) >= FEWEST_SIZES:
                found.append(Family(name, dict(sorted(sizes.items()))))
    return found


def blocks(data: ReportData, part: Experiment, ranking: Ranking) -> Iterator[Block]:
    if not (every := families(ranking)):
        return
    tol, stem = ranking.leader.first.tol, part.stem_on(ranking.machine)
    good = max(GOOD, tol)
    costs: dict[str, Cost] = {
        f"a certified gap of {number(tol)}": Timings.seconds,
        f"an upper bound within {number(good)}": partial(
            Timings.seconds, criterion="upper", accuracy=good
        ),
    }
    yield _chart(data, stem, ranking, every, costs)
    yield _growth(data, stem, ranking, every, costs)
    if len(ranking.backends) > 1:
        yield _winners(data, part, ranking, costs)


def _mebibytes(timings: Timings, case: Case) -> float:
    """A run that gave no answer never showed what it needs."""
    answered = any(row.answered and row.iterations for row in timings.trials[case])
    return timings.memory(case) / 2**20 if answered else math.inf


def _chart(
    data: ReportData, stem: str, ranking: Ranking, every: list[Family], costs: dict[str, Cost]
) -> Chart:
    columns = {f"time to {goal}": (cost, "seconds") for goal, cost in costs.items()}
    columns["peak memory"] = (_mebibytes, "MiB")
    shown = [(family, column) for family in every[:MOST_FAMILIES] for column in columns]
    figure, grid = panels([f"{family.name}: {column}" for family, column in shown])
    for axes, (family, column) in zip(grid, shown, strict=True):
        _draw(data, axes, ranking, family, *columns[column])
    caption = (
        data.timed("Time and memory against size", ranking.leader.first)
        + ", as geometric means over the states of each size. An open mark in the top band is a "
        "size at which the backend missed the accuracy, or for memory gave no answer."
        + f" {MOST_FAMILIES} of the {len(every)} families are shown."
        * (len(every) > MOST_FAMILIES)
    )
    return Chart(f"{stem}-scaling", caption, with_legend(figure))


def _draw(
    data: ReportData, axes: Axes, ranking: Ranking, family: Family, cost: Cost, unit: str
) -> None:
    backends, sizes = (
        {timings.first.key: timings for timings in ranking.backends},
        list(family.sizes),
    )
    rows, misses = ranking.rows, []
    for row in rows:
        own, style = family.costs(cost, backends[row.key]), pen(data, row, rows)
        axes.plot(sizes, [own.get(d, math.nan) for d in sizes], **style)
        misses.append(([d for d in sizes if d not in own], style))
    label(axes, "matrix size d", unit)
    mark_misses(axes, misses)
    apart = [d for d, last in zip(sizes, [0, *sizes], strict=False) if d > 1.15 * last]
    axes.set(xlim=(sizes[0] / 1.35, sizes[-1] * 1.35))
    axes.set_xticks(apart, map(str, apart))


def _growth(
    data: ReportData, stem: str, ranking: Ranking, every: list[Family], costs: dict[str, Cost]
) -> Table:
    lines = []
    for family in every:
        for timings in ranking.backends:
            certified, near = (family.costs(cost, timings) for cost in costs.values())
            beyond = [d for d in family.sizes if d > max(certified, default=0)]
            lines.append(
                (
                    *(family.name, timings.name),
                    *(str(max(own, default="none")) for own in (certified, near)),
                    *map(_power, (certified, near, family.costs(_mebibytes, timings))),
                    timings.failure(family.sizes[beyond[0]][0]) if beyond else MISSING,
                )
            )
    return Table(
        f"{stem}-growth",
        data.timed("How far each backend gets, and how its costs grow", ranking.leader.first),
        (
            *("family", "backend", "largest d: gap", "largest d: upper bound"),
            *("power: gap", "power: upper bound", "power: memory", "at the next size"),
        ),
        lines,
        note="The largest d is that of the last size with {}, or with {}. ".format(*costs)
        + f"A power p says that the time, or the memory, grew as d^p over the last {FEWEST_SIZES} "
        "sizes reached. At small sizes it mostly shows fixed costs.",
    )


def _power(costs: dict[int, float]) -> str:
    if len(last := list(costs.items())[-FEWEST_SIZES:]) < FEWEST_SIZES:
        return MISSING
    sizes, values = ([math.log(x) for x in column] for column in zip(*last, strict=True))
    return f"{linear_regression(sizes, values).slope:.1f}"


def _winners(data: ReportData, part: Experiment, ranking: Ranking, costs: dict[str, Cost]) -> Table:
    names = {rows[0].instance: name for name, rows in part.cases.items()}
    certified, near = costs.values()

    def lean(timings: Timings, case: Case) -> float:
        return _mebibytes(timings, case) if near(timings, case) < math.inf else math.inf

    def least(cost: Cost, case: Case) -> tuple[str, str]:
        best = min(ranking.backends, key=lambda timings: cost(timings, case))
        value = cost(best, case)
        return (best.name, number(value, 2)) if value < math.inf else ("nobody", MISSING)

    return Table(
        f"{part.stem_on(ranking.machine)}-winners",
        data.timed("Who wins on each state", ranking.leader.first),
        (
            *(
                "state",
                "first to the gap",
                "seconds to it",
                "first to the upper bound",
                "seconds to that",
            ),
            *("least memory", "MiB"),
        ),
        [
            (names[case[1]], *(cell for c in (certified, near, lean) for cell in least(c, case)))
            for case in ranking.cases
        ],
        note="The first to {}, and to {}. ".format(*costs)
        + "Memory is compared among the backends that reached that upper bound.",
    )
