"""How cost and memory grow with size."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean

from matplotlib.axes import Axes

from bippt_bench.plotting import panels, sample, with_legend
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.report_data import Part
from bippt_bench.report.data.scores import Case, Score, Spread, on_machine
from bippt_bench.report.data.time_to_accuracy import accuracies
from bippt_bench.report.output.document import Chart
from bippt_bench.report.sections import lines
from bippt_bench.text import grouped, kind_of_parties, number

FEWEST_SIZES = 3
MOST_FAMILIES = 6
COARSE = 0.01  # an accuracy that first-order methods reach on large states too
NOISE = 1.0  # the MiB that any run may seem to need
MISS = Spread.of([math.inf])

Sizes = dict[int, list[Case]]  # by the number of parties, or else by the size d of their matrices
Reader = Callable[[Score], Spread]


def families(standings: Standings) -> dict[str, Sizes]:
    """A family grows in the number of its parties or in their size, never in both."""
    rows = {case: one.first for case, one in standings.cases.items() if not one.first.known}
    of = standings.data.families
    names: tuple[Callable[[Case], str], ...] = (
        lambda case: f"{of[case.instance]} on {kind_of_parties(rows[case].dims)}",
        lambda case: f"{of[case.instance]} on {len(rows[case].dims)} parties",
    )
    measures: tuple[Callable[[Sequence[int]], int], ...] = (len, math.prod)
    found = {}
    for name_of, size_of in zip(names, measures, strict=True):
        for name, cases in grouped(rows, name_of).items():
            sizes = grouped(cases, lambda case: size_of(rows[case].dims))  # noqa: B023
            if len(sizes) >= FEWEST_SIZES:
                found[name] = dict(sorted(sizes.items()))
    return found


def charts(part: Part, standings: Standings) -> Iterator[Chart]:
    if not (every := list(families(standings).items())):
        return
    unit, gap = standings.data.cost, standings.reference.first.wanted
    coarse = next(accuracy for accuracy in accuracies(gap) if accuracy <= max(COARSE, gap))
    columns: dict[str, tuple[Reader, str]] = {
        f"to a gap of {number(coarse)}": (lambda score: score.cost_to(coarse), unit),
        f"to a gap of {number(gap)}": (lambda score: score.cost, unit),
        "memory": (_mebibytes, "MiB"),
    }
    some, omission = sample(every, MOST_FAMILIES, "families")
    shown = [(name, sizes, column) for name, sizes in some for column in columns]
    figure, grid = panels([f"{name}: {column}" for name, _, column in shown], len(columns))
    for axes, (_, sizes, column) in zip(grid, shown, strict=True):
        _draw(axes, standings, sizes, *columns[column])
    caption = (
        f"{on_machine('Cost and memory against size', standings.machine)}, as geometric means over "
        "the states of each size, with bars over the trials. A size is marked as missed if any of "
        f"its states is. The memory is the backend's own, and less than {NOISE:g} MiB is drawn "
        f"there.{omission}"
    )
    yield Chart(f"{part.stem_on(standings.machine)}-scaling", caption, with_legend(figure))


def _mebibytes(score: Score) -> Spread:
    peak = score.mebibytes
    return Spread(*(max(one, NOISE) for one in peak)) if peak and score.is_solved else MISS


def _draw(axes: Axes, standings: Standings, sizes: Sizes, read: Reader, unit: str) -> None:
    rows, found = [entrant.first.first for entrant in standings.entrants], []
    for entrant, row in zip(standings.entrants, rows, strict=True):
        points = []
        for d, cases in sizes.items():
            columns = zip(*(read(entrant.scores[case]) for case in cases), strict=True)
            points.append((d, Spread(*map(geometric_mean, columns))))
        found.append((points, lines.pen(standings.data, row, rows)))
    size, (case, *_) = next(iter(sizes.items()))
    is_count = size == len(standings.cases[case].first.dims)
    lines.draw(axes, found, "parties" if is_count else "matrix size d", unit)
    axes.set_xscale("log")
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    apart = [d for d, last in zip(sizes, [0, *sizes], strict=False) if d > 1.15 * last]
    axes.set(xlim=(min(sizes) / 1.35, max(sizes) * 1.35))
    axes.set_xticks(apart, map(str, apart), rotation=45 if len(apart) > 8 else 0)
