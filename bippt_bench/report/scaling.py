"""How time and memory grow with size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from matplotlib.axes import Axes

from bippt_bench.plotting import label, mark_misses, panels, with_legend
from bippt_bench.report.document import Chart
from bippt_bench.report.ranking import Entrant, Ranking
from bippt_bench.report.report_data import Experiment, pen
from bippt_bench.report.scores import Case, Score, Spread
from bippt_bench.report.sides import NOISE
from bippt_bench.report.time_to_accuracy import accuracies
from bippt_bench.text import grouped, kind_of_parties, number

FEWEST_SIZES = 3
MOST_FAMILIES = 6
COARSE = 0.01  # an accuracy that first-order methods reach on large states too

Cost = Callable[[Score], Spread | None]


@dataclass(frozen=True)
class Family:
    """One problem's states, by the size d of their matrices."""

    name: str
    sizes: dict[int, list[Case]]

    def costs(self, cost: Cost, entrant: Entrant) -> dict[int, Spread]:
        """The geometric means at each size where the backend missed no state."""
        found = {}
        for d, cases in self.sizes.items():
            every = [cost(entrant.scores[case]) for case in cases]
            reached = [one for one in every if one and one.median < math.inf]
            if len(reached) == len(every):
                columns = zip(*((one.median, one.least, one.most) for one in reached), strict=True)
                median, least, most = map(geometric_mean, columns)
                found[d] = Spread(median, least, most, reached[0].trials)
        return found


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


def charts(part: Experiment, ranking: Ranking) -> Iterator[Chart]:
    if not (every := families(ranking)):
        return
    tol = ranking.leader.first.tol
    coarse = next(accuracy for accuracy in accuracies(tol) if accuracy <= max(COARSE, tol))
    columns: dict[str, tuple[Cost, str]] = {
        f"time to a gap of {number(coarse)}": (lambda score: score.seconds(coarse), "seconds"),
        f"time to a gap of {number(tol)}": (lambda score: score.seconds(tol), "seconds"),
        f"memory for a gap of {number(tol)}": (_mebibytes, "MiB"),
    }
    shown = [(family, column) for family in every[:MOST_FAMILIES] for column in columns]
    figure, grid = panels([f"{family.name}: {column}" for family, column in shown], len(columns))
    for axes, (family, column) in zip(grid, shown, strict=True):
        _draw(axes, ranking, family, *columns[column])
    caption = (
        f"{ranking.data.timed('Time and memory against size', ranking.leader.first)}, as geometric "
        "means over the states of each size. Bars span the trials, if there were several. An open "
        "mark in the top band is a size at which the backend missed the gap. The memory is without "
        f"the judge's, and less than {NOISE:g} MiB is drawn there."
    )
    if len(every) > MOST_FAMILIES:
        caption += f" {MOST_FAMILIES} of the {len(every)} families are shown."
    yield Chart(f"{part.stem_on(ranking.machine)}-scaling", caption, with_legend(figure))


def _mebibytes(score: Score) -> Spread | None:
    if not (score.is_solved and (peak := score.mebibytes)):
        return None
    return Spread(
        max(peak.median, NOISE), max(peak.least, NOISE), max(peak.most, NOISE), peak.trials
    )


def _draw(axes: Axes, ranking: Ranking, family: Family, cost: Cost, unit: str) -> None:
    entrants, sizes, misses = ranking.in_suite_order, list(family.sizes), []
    for entrant in entrants:
        own = family.costs(cost, entrant)
        style = pen(ranking.data, entrant.first, [one.first for one in entrants])
        axes.plot(sizes, [own[d].median if d in own else math.nan for d in sizes], **style)
        for d, one in own.items():
            most = one.most if one.most < math.inf else entrant.first.time_limit or one.median
            axes.vlines(d, one.least, most, color=style["color"], linewidth=1)
        misses.append(([d for d in sizes if d not in own], style))
    label(axes, "matrix size d", unit)
    mark_misses(axes, misses)
    apart = [d for d, last in zip(sizes, [0, *sizes], strict=False) if d > 1.15 * last]
    axes.set(xlim=(sizes[0] / 1.35, sizes[-1] * 1.35))
    axes.set_xticks(apart, map(str, apart), rotation=45 if len(apart) > 8 else 0)
