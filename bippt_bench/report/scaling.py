"""How time and memory grow with size, how far each backend gets, and who wins where."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean, linear_regression

from matplotlib.axes import Axes

from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.plots import label, mark_misses, panels, pen, with_legend
from bippt_bench.report.race import Case, Entrant, Race
from bippt_bench.report.study import Part, Study, grouped
from bippt_bench.text import MISSING, kind_of_parties, number

FEWEST_SIZES = 3
MOST_FAMILIES = 6
GOOD = 0.01  # the accuracy of a good upper bound

Cost = Callable[[Entrant, Case], float]


@dataclass(frozen=True)
class Family:
    """One problem's states, by the size d of their matrices."""

    name: str
    sizes: dict[int, list[Case]]

    def costs(self, cost: Cost, entrant: Entrant) -> dict[int, float]:
        """The geometric mean at each size where the entrant missed no state."""
        every = {d: [cost(entrant, case) for case in cases] for d, cases in self.sizes.items()}
        return {d: geometric_mean(own) for d, own in every.items() if max(own) < math.inf}


def families(race: Race) -> list[Family]:
    """A family grows in the number of its parties or in their size, never in both."""
    rows = {case: row for case, row in race.cases.items() if not row.known}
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


def blocks(study: Study, part: Part, race: Race) -> Iterator[Block]:
    if not (every := families(race)):
        return
    tol, stem = race.leader.first.tol, part.stem_on(race.machine)
    good = max(GOOD, tol)
    costs: dict[str, Cost] = {
        f"a certified gap of {number(tol)}": Entrant.seconds,
        f"an upper bound within {number(good)}": partial(
            Entrant.seconds, criterion="upper", accuracy=good
        ),
    }
    yield _chart(study, stem, race, every, costs)
    yield _growth(study, stem, race, every, costs)
    if len(race.entrants) > 1:
        yield _winners(study, part, race, costs)


def _mebibytes(entrant: Entrant, case: Case) -> float:
    """A run that gave no answer never showed what it needs."""
    answered = any(row.answered and row.iterations for row in entrant.trials[case])
    return entrant.memory(case) / 2**20 if answered else math.inf


def _chart(
    study: Study, stem: str, race: Race, every: list[Family], costs: dict[str, Cost]
) -> Chart:
    columns = {f"time to {goal}": (cost, "seconds") for goal, cost in costs.items()}
    columns["peak memory"] = (_mebibytes, "MiB")
    shown = [(family, column) for family in every[:MOST_FAMILIES] for column in columns]
    figure, grid = panels([f"{family.name}: {column}" for family, column in shown])
    for axes, (family, column) in zip(grid, shown, strict=True):
        _draw(study, axes, race, family, *columns[column])
    caption = (
        study.timed("Time and memory against size", race.leader.first)
        + ", as geometric means over the states of each size. An open mark in the top band is a "
        "size at which the backend missed the accuracy, or for memory gave no answer."
        + f" {MOST_FAMILIES} of the {len(every)} families are shown."
        * (len(every) > MOST_FAMILIES)
    )
    return Chart(f"{stem}-scaling", caption, with_legend(figure))


def _draw(study: Study, axes: Axes, race: Race, family: Family, cost: Cost, unit: str) -> None:
    entrants, sizes = {entrant.first.key: entrant for entrant in race.entrants}, list(family.sizes)
    rows, misses = race.rows, []
    for row in rows:
        own, style = family.costs(cost, entrants[row.key]), pen(study, row, rows)
        axes.plot(sizes, [own.get(d, math.nan) for d in sizes], **style)
        misses.append(([d for d in sizes if d not in own], style))
    label(axes, "matrix size d", unit)
    mark_misses(axes, misses)
    apart = [d for d, last in zip(sizes, [0, *sizes], strict=False) if d > 1.15 * last]
    axes.set(xlim=(sizes[0] / 1.35, sizes[-1] * 1.35))
    axes.set_xticks(apart, map(str, apart))


def _growth(
    study: Study, stem: str, race: Race, every: list[Family], costs: dict[str, Cost]
) -> Table:
    lines = []
    for family in every:
        for entrant in race.entrants:
            certified, near = (family.costs(cost, entrant) for cost in costs.values())
            beyond = [d for d in family.sizes if d > max(certified, default=0)]
            lines.append(
                (
                    *(family.name, entrant.name),
                    *(str(max(own, default="none")) for own in (certified, near)),
                    *map(_power, (certified, near, family.costs(_mebibytes, entrant))),
                    entrant.failure(family.sizes[beyond[0]][0]) if beyond else MISSING,
                )
            )
    return Table(
        f"{stem}-growth",
        study.timed("How far each backend gets, and how its costs grow", race.leader.first),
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


def _winners(study: Study, part: Part, race: Race, costs: dict[str, Cost]) -> Table:
    names = {rows[0].instance: name for name, rows in part.cases.items()}
    certified, near = costs.values()

    def lean(entrant: Entrant, case: Case) -> float:
        return _mebibytes(entrant, case) if near(entrant, case) < math.inf else math.inf

    def least(cost: Cost, case: Case) -> tuple[str, str]:
        best = min(race.entrants, key=lambda entrant: cost(entrant, case))
        value = cost(best, case)
        return (best.name, number(value, 2)) if value < math.inf else ("nobody", MISSING)

    return Table(
        f"{part.stem_on(race.machine)}-winners",
        study.timed("Who wins on each state", race.leader.first),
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
            for case in race.cases
        ],
        note="The first to {}, and to {}. ".format(*costs)
        + "Memory is compared among the backends that reached that upper bound.",
    )
