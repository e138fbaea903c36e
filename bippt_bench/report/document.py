"""A report as plain data. Every string in it is text: each output format does its own escaping."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONG = 50  # rows beyond which a table starts folded
NUMBER = re.compile(r"(> )?(-?\d+)(\.\d+)?(?:e([-+]?\d+))?", re.ASCII)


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


Block = Text | Bullets | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
