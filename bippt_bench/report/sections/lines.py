"""How a backend's lines look, and a figure of theirs against a swept value."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from bippt_bench.bench.results import Row
from bippt_bench.plotting import COLOURS, DASHES, MARKERS, floored, label, literal, mark_misses
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import Spread
from bippt_bench.text import in_words

Style = dict[str, Any]


def pen(data: ReportData, row: Row, others: Sequence[Row] = (), **changes: Any) -> Style:
    """A backend has one colour throughout, and its further entries take those that are left."""
    place = data.backends.index(row.backend)
    firsts: dict[str, str] = {}
    for other in (*others, row):
        firsts.setdefault(other.backend, other.label)
    if row.label != firsts[row.backend]:
        further = dict.fromkeys(r.label for r in (*others, row) if r.label != firsts[r.backend])
        place = len(data.backends) + list(further).index(row.label)
    return numbered(place, row.label) | changes


def numbered(place: int, text: str) -> Style:
    """Dashes and markers tell the lines apart in grey too."""
    return {
        "color": COLOURS[place % len(COLOURS)],
        "linestyle": DASHES[place % len(DASHES)],
        "marker": MARKERS[(place + place // len(COLOURS)) % len(MARKERS)],
        "label": literal(text),
    }


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def places(values: Sequence[Any]) -> list[float]:
    """Where values stand on an axis. Unless all are numbers, they stand in their order."""
    if all(map(is_number, values)):
        return list(values)
    words = list(dict.fromkeys(map(in_words, values)))
    return [words.index(in_words(value)) for value in values]


def scale_to(axes: Axes, values: Sequence[Any]) -> None:
    """Fit the x axis to swept values, of which some may have nothing drawn at them."""
    axes.update_datalim([(x, 0) for x in places(values)], updatey=False)
    axes.autoscale_view()
    if not all(map(is_number, values)):
        words = [literal(word, 24, 2) for word in dict.fromkeys(map(in_words, values))]
        slant: Style = {"rotation": 40, "ha": "right"} if len("".join(words)) > 16 else {}
        axes.set_xticks(range(len(words)), words, **slant)
        return
    least = min(filter(None, values), default=0)
    if least > 0 and max(values) > 30 * least:
        if 0 in values:  # which sits one step below the least positive power of ten
            axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)))
            axes.set_xlim(-least / 3, 2 * max(values))
        else:
            axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.locator_params(axis="x", integer=True)


def draw(
    axes: Axes, lines: Sequence[tuple[Sequence[tuple[Any, Spread]], Style]], x: str, y: str
) -> None:
    """Each line's medians against its values, with bars over the trials, and its misses on top."""
    values = [value for points, _ in lines for value, _ in points]
    at: Mapping[str, float] = dict(zip(map(in_words, values), places(values), strict=True))
    drawn: list[float] = []
    misses = []
    for points, style in lines:
        spreads = dict(sorted((at[in_words(value)], spread) for value, spread in points))
        ys = {x: floored(one.median) for x, one in spreads.items() if one.median < math.inf}
        axes.plot(list(spreads), [ys.get(x, math.nan) for x in spreads], **style)
        for place, one in spreads.items():
            if one.least < one.most < math.inf:
                axes.vlines(place, one.least, one.most, color=style["color"], linewidth=1)
        misses.append(([place for place in spreads if place not in ys], style))
        drawn += ys.values()
    if not drawn:
        axes.set_yticks([])
    is_tall = bool(drawn) and (max(drawn) > 10 * min(drawn) or max(drawn) < 1e-3)
    scale_to(axes, values)
    label(axes, x, y, "y" * is_tall)
    mark_misses(axes, misses)
