"""The look that all figures share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from bippt_bench.text import printable

Item = TypeVar("Item")
Range = tuple[float, float, float]  # the median, the least and the most

# Okabe and Ito's palette for every common colour blindness, with grey for its faint yellow.
# Three of Paul Tol's follow, so that each built-in backend can have its own.
COLOURS = (
    *("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"),
    *("#882255", "#332288", "#999933"),
)
MARKERS = "os^Dv<>P*Xh"
DASHES = (
    *("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1))),
    *((0, (5, 1, 1, 1, 1, 1)), (0, (9, 2)), (0, (1, 2.5))),
)
REFERENCE: dict[str, Any] = {"color": "#555555", "linestyle": ":", "linewidth": 1.2}
MOST_PANELS = 12
BAND = 0.13  # the share of a panel's height that shows misses
FLOOR = 1e-18  # where smaller values, zero among them, sit on a logarithmic axis
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "figure.constrained_layout.hspace": 0.08,
    "figure.constrained_layout.wspace": 0.04,
    "legend.frameon": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


def literal(text: str, width: int = 38, lines: int = 3) -> str:
    """Users' text, wrapped, and safe from Matplotlib's mathematics and its hiding of _names."""
    wrapped = textwrap.wrap(printable(text), width, max_lines=lines, placeholder=" …")
    safe = "\n".join(wrapped).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def sample(
    cases: list[Item], most: int = MOST_PANELS, noun: str = "states"
) -> tuple[list[Item], str]:
    """Evenly spaced cases, and a sentence that says so if any were left out."""
    shown = cases[:: -(-len(cases) // most)]
    if len(shown) == len(cases):
        return shown, ""
    return shown, f" {len(shown)} of the {len(cases)} {noun} are shown."


def panels(
    titles: Sequence[str],
    columns: int = 3,
    inset: float = 0,
    size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A grid of titled axes. Long tick labels take `inset` inches from the room for a title."""
    columns = 2 if len(titles) == 4 and not size else min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = size or {1: (6.4, 3.6), 2: (4.4, 2.9)}.get(columns, (3.5, 2.5))
    figure = Figure((width * columns, height * rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
    for one, title in zip(axes, titles, strict=True):
        one.set_title(literal(title, int(11 * (width - inset))))
    return figure, axes


def label(axes: Axes, x: str, y: str, logarithmic: str = "xy") -> None:
    axes.set_xlabel(literal(x, 60))
    axes.set_ylabel(literal(y))
    for name in logarithmic:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = sorted(axis.get_view_interval())
        low = low if low > 0 else high / 10  # nothing is drawn
        below, above = math.floor(math.log10(low)), math.ceil(math.log10(high))
        if above - below < 3:  # so that two powers of ten are there to read the scale by
            axes.set(**{f"{name}lim": (10.0**below, 10.0**above)})
        axis.set_major_locator(LogLocator(numticks=7))
        axis.set_minor_locator(NullLocator())


def draw_shares(
    axes: Axes, lines: Sequence[tuple[Sequence[Range], dict[str, Any]]], start: float = 0
) -> None:
    """For each line's values, the share that is at most x. One that is not finite never is."""
    finite = [x for values, _ in lines for value in values for x in value if math.isfinite(x)]
    start = start or min(finite, default=1) / 1.5
    end = 1.5 * max(start, *finite, 0)
    for place, (values, style) in enumerate(lines):
        # Each line has its markers at other places, so that they show where lines coincide.
        marks = [start * (end / start) ** ((k + (place + 0.5) / len(lines)) / 4) for k in range(4)]
        xs = sorted({start, *marks, end, *(x for own in values for x in own if start < x < end)})
        columns = np.sort(values, axis=0).T
        median, most, least = (np.searchsorted(own, xs, "right") / len(values) for own in columns)
        axes.step(xs, median, where="post", markevery=[xs.index(x) for x in marks], **style)
        axes.fill_between(xs, least, most, step="post", color=style["color"], alpha=0.2, lw=0)
    axes.set_ylim(-0.03, 1.03)


def mark_misses(axes: Axes, lines: Sequence[tuple[Sequence[Any], dict[str, Any]]]) -> None:
    """Draw each line's misses as open marks, side by side in a band above the finished axes."""
    if not any(xs for xs, _ in lines):
        return
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    top = axes.get_ylim()[1]
    axes.set_yticks([y for y in axes.get_yticks() if axes.get_ylim()[0] <= y <= top])
    axes.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - BAND)])))
    axes.axhline(top, color="#555555", linewidth=0.6)
    axes.annotate(
        "missed",
        (-0.01, 1 - BAND / 2.4),
        xycoords="axes fraction",
        ha="right",
        va="center",
        fontsize=7,
    )
    for place, (xs, style) in enumerate(lines):
        inches = 0.055 * (place // 2 - (len(lines) - 1) // 2 / 2)
        shift = ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        heights = [1 - BAND * (0.28 + 0.44 * (place % 2))] * len(xs)
        style = style | {"linestyle": "none", "mfc": "none", "label": None, "markersize": 3.5}
        axes.plot(xs, heights, transform=axes.get_xaxis_transform() + shift, **style)


def with_legend(figure: Figure) -> Figure:
    """One legend for all panels, below them."""
    entries = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        longest = max(len(line) for text in entries for line in text.split("\n"))
        columns = max(1, int(figure.get_figwidth() / (0.6 + 0.066 * longest)))
        figure.set_figheight(figure.get_figheight() + 0.2 * (len(entries) // (columns + 1)))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def floored(value: float | None) -> float:
    return math.nan if value is None else max(value, FLOOR)
