"""A report as plain data. Every string in it is text: each output format does its own escaping."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from bippt_bench.text import MISSING, interval, number, span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISSED = "missed"
MISMATCH, OUTSIDE = "no", "OUTSIDE"  # cells that a page marks
LONG = 50  # rows beyond which a table starts folded
NUMBER = re.compile(r"(> )?(-?\d+)(\.\d+)?(?:e([-+]?\d+))?", re.ASCII)


class Cell(str):
    """A cell as it is printed, with the plain numbers behind it. Each gets a column in a CSV."""

    numbers: dict[str, float | None]  # by what each adds to the column's heading
    is_best: bool

    def __new__(cls, text: str, is_best: bool = False, **numbers: float | None) -> Self:
        cell = super().__new__(cls, text)
        cell.numbers, cell.is_best = numbers, is_best
        return cell


def plain(value: float | None, digits: int = 3, is_best: bool = False) -> Cell:
    """Infinity is a miss."""
    if value == math.inf:
        return Cell(MISSED, value=None)
    return Cell(number(value, digits), is_best, value=value)


def bounds(lower: float | None, upper: float | None, digits: int = 7) -> Cell:
    if upper == math.inf:
        lower = upper = None
    return Cell(interval(lower, upper, digits), lower=lower, upper=upper)


def share(count: int, total: int) -> Cell:
    return Cell(f"{count:,} of {total:,}", value=count, of=total)


def extremes(values: Sequence[float]) -> Cell:
    return Cell(span(values), least=min(values, default=None), most=max(values, default=None))


@dataclass(frozen=True)
class Link:
    page: str  # the stem of another page's files
    words: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    name: str  # the stem of its exported files
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    folded: bool | None = None  # by its length

    @classmethod
    def of(
        cls,
        name: str,
        caption: str,
        lines: Sequence[Mapping[str, str]],
        note: str = "",
        folded: bool | None = None,
    ) -> "Table":
        """From lines that have their cells under the headings."""
        header = list(dict.fromkeys(heading for line in lines for heading in line))
        rows = [[line.get(heading, MISSING) for heading in header] for line in lines]
        return cls(name, caption, header, rows, note, folded)

    def is_numeric(self, column: int) -> bool:
        """Whether all the column's cells with a digit are numbers, and there are some."""
        cells = [row[column] for row in self.rows if re.search(r"\d", row[column])]
        return bool(cells) and all(map(NUMBER.fullmatch, cells))

    @property
    def starts_folded(self) -> bool:
        return len(self.rows) > LONG if self.folded is None else self.folded


@dataclass(frozen=True)
class Chart:
    name: str  # the stem of its exported files
    caption: str
    figure: "Figure"


Block = Text | Link | Bullets | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
