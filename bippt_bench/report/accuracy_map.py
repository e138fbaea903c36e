"""A map of the finest gap that each side certified: families run down, and sizes across."""

import math
from collections import Counter
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from bippt_bench.bench.results import Row
from bippt_bench.plotting import literal, panels, sample
from bippt_bench.report.document import Chart
from bippt_bench.report.ranking import Ranking
from bippt_bench.report.scores import Case, Score
from bippt_bench.report.sides import AHEAD, FEW_TRIALS, FEWEST_TRIALS, Side, winner
from bippt_bench.text import MISSING, describe, grouped, in_words, kind_of_parties, number

MOST_FAMILIES = 30
CELL, LABELS, WIDEST = (0.72, 0.31), 2.6, 13.0  # inches
NOTHING = (0.93, 0.93, 0.93, 1.0)

Colour = tuple[float, float, float, float]
Family = tuple[str, dict[int, Case]]  # a name, and the state with each number of parties


def chart(ranking: Ranking, sides: Sequence[Side]) -> Chart:
    families, omission = sample(_families(ranking), MOST_FAMILIES, "families")
    sizes = sorted({size for _, cases in families for size in cases})
    colours = _colours(ranking)
    width = max(CELL[0] * len(sizes), 1.5) + 0.1
    columns = len(sides) if LABELS + width * len(sides) <= WIDEST else 1
    size = width + LABELS / columns, CELL[1] * len(families) + 0.6
    figure, grid = panels([side.title for side in sides], columns, LABELS / columns, size)
    winners = {case: winner(sides, case) for case in ranking.cases}
    for place, (axes, side) in enumerate(zip(grid, sides, strict=True)):
        for y, (_, cases) in enumerate(families):
            for parties, case in cases.items():
                score = side.best(case)
                corner = sizes.index(parties), y
                _draw(axes, corner, score, colours[score.accuracy], winners[case] is side)
        names = [] if place % columns else [literal(name, 44, lines=2) for name, _ in families]
        axes.set_yticks(range(len(names)), names, fontsize=7.5)
        axes.set_xticks(range(len(sizes)), map(str, sizes))
        axes.set(xlim=(-0.5, len(sizes) - 0.5), ylim=(len(families) - 0.5, -0.5), xlabel="parties")
        axes.tick_params(length=0)
        axes.grid(False)
        axes.spines[:].set_visible(False)
    keys = [Patch(color=colours[a], label=number(a) if a < math.inf else "none") for a in colours]
    keys.append(Patch(fill=False, edgecolor="#D55E00", linewidth=2, label="ahead"))
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 9), fontsize=8)

    caption = [
        "A cell's colour is the finest gap that the side's best backend certified there. Its "
        "figures are the seconds to that gap, and their range over the trials. A frame marks the "
        "side that is ahead of all the others.",
        AHEAD,
    ]
    scores = (score for entrant in ranking.backends for score in entrant.scores.values())
    if min(len(score.trials) for score in scores) < FEWEST_TRIALS:
        caption.append(FEW_TRIALS)
    return Chart("map", " ".join(caption) + omission, figure)


def _draw(axes: Axes, place: tuple[int, int], score: Score, colour: Colour, wins: bool) -> None:
    x, y = place
    frame = {"edgecolor": "#D55E00" if wins else "none", "linewidth": 2, "clip_on": False}
    axes.add_patch(Rectangle((x - 0.47, y - 0.44), 0.94, 0.88, facecolor=colour, **frame))  # type: ignore[arg-type]
    seconds, spread = MISSING, ""
    if score.accuracy < math.inf:
        seconds, _, spread = str(score.seconds(score.accuracy)).partition(" ")
    ink = "white" if sum(colour[:3]) < 1.5 else "black"
    height, weight = y - 0.14 if spread else y, "bold" if wins else "normal"
    axes.text(x, height, seconds, ha="center", va="center", color=ink, size=7.5, weight=weight)
    axes.text(x, y + 0.25, spread.strip("()"), ha="center", va="center", color=ink, size=5.3)


def _colours(ranking: Ranking) -> dict[float, Colour]:
    every = sorted({accuracy for _, accuracy in ranking.leader.targets("gap")}, reverse=True)
    shades = [0.95 * (place + 1) / len(every) for place in range(len(every))]
    return {math.inf: NOTHING} | dict(zip(every, map(colormaps["YlGnBu"], shades), strict=True))


def _families(ranking: Ranking) -> list[Family]:
    """No cell holds two states. Experiments are named only where they share a family."""
    rows, parts = ranking.cases, {part.stem: part for part in ranking.data.parts}
    cells = Counter((case[0], _name(row), len(row.dims)) for case, row in rows.items())

    def name_of(case: Case) -> tuple[str, str]:
        row, name = rows[case], _name(rows[case])
        if cells[case[0], name, len(row.dims)] > 1:
            name = ranking.leader.scores[case].state
        return case[0], name

    groups = grouped(rows, name_of)
    is_shared = len({name for _, name in groups}) < len(groups)
    return [
        (
            f"{parts[stem].heading.title}: {name}" if is_shared else name,
            {len(rows[case].dims): case for case in cases},
        )
        for (stem, name), cases in groups.items()
    ]


def _name(row: Row) -> str:
    """The state in words, without its number of parties."""
    if row.known:
        return row.known.title
    rest = {key: value for key, value in row.parameters.items() if key not in ("parties", "dims")}
    name = f"{row.family} {describe(rest)}".strip()
    if len(set(row.dims)) > 1:
        return f"{name} dims={in_words(row.dims)}"
    return name if row.dims[0] == 2 else f"{name}, {kind_of_parties(row.dims)}"
