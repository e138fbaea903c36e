"""A table's lines as cells, and its cells as numbers, for states and counts alike."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from bippt_bench.errors import InputError
from bippt_bench.physics.dims import MAX_SIZE, check_size
from bippt_bench.reading.literals import number

Splitter = Callable[[str], list[str]]

GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousands separator, or a decimal mark
_PLAIN = re.compile(r"[-+]?(?:(?:0|[1-9]\d*)(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_PAIR = re.compile(
    rf"(?:(?:Complex)?\(|Complex\[) *([-+]?{_UNSIGNED}) *, *([-+]?{_UNSIGNED}) *[)\]]", re.I
)
_SPARSE = re.compile(r"^\s*\((\d+), *(\d+)\)\s+(?:->\s+)?(?=[-\d.]|\([^,]*j\))(?=[^(]*$|\S*$)")
_PADDING = re.compile(rf" (?<=[\d.] ) *(?=[-+]{_UNSIGNED} *j)")
_BASIS = re.compile(r"[HV]{2,}|[|<⟨][\dHV]+[|>⟩]")
_BOTH_PARTS = re.compile(r"[\d.][-+]")


@dataclass(frozen=True)
class Line:
    """A line of the file, split into cells. `values` has None where a cell is no number."""

    position: int
    cells: list[str]
    values: list[complex | None]

    @cached_property
    def shape(self) -> tuple[int, int]:
        """How many cells come before the first number, and how many from there on."""
        start = next((i for i, v in enumerate(self.values) if v is not None), len(self.cells))
        return start, len(self.cells) - start

    @cached_property
    def gaps(self) -> list[int]:
        """The columns that hold no number."""
        return [i for i, value in enumerate(self.values) if value is None]

    @property
    def words(self) -> list[str]:
        return [self.cells[i] for i in self.gaps if self.cells[i]]

    @property
    def is_numeric(self) -> bool:
        words = [word for word in self.words if not _BASIS.fullmatch(word)]
        return len(self.cells) - len(self.gaps) >= max(1, len(words))

    def keeping(self, columns: Sequence[int]) -> "Line":
        kept = [i for i in columns if i < len(self.cells)]
        return Line(self.position, [self.cells[i] for i in kept], [self.values[i] for i in kept])

    def without(self, columns: int) -> "Line":
        return Line(self.position, self.cells[columns:], self.values[columns:]) if columns else self


def split_lines(texts: Sequence[str], start: int) -> list[Line]:
    """The lines that hold anything, numbered from `start`."""
    filled = [(i, text) for i, text in enumerate(texts, start) if text and not text.isspace()]
    filled = [(i, join_pairs(_SPARSE.sub(r"\1 \2 ", t) if len(t) < 99 else t)) for i, t in filled]
    longest = max((text for _, text in filled), key=len, default="")
    sample = filled[: 60 if len(longest) < 5000 else 10]
    split = max(_SPLITTERS, key=lambda split: _merit(_lines(sample, split)))
    if (size := min(len(filled), len(split(longest)))) > MAX_SIZE + 100:  # titles and labels apart
        check_size(size)
    return _lines(filled, split)


def join_pairs(text: str) -> str:
    """Respell the complex numbers of Fortran and C++, whose commas would split them.

    >>> join_pairs("( 1.5D-1, -2) (0,1)")
    '1.5D-1-2j 0+1j'
    """
    if "," not in text or ("j" in text and "j)" in text) or not ("(" in text or "[" in text):
        return text
    return _PAIR.sub(lambda m: f"{m[1]}{'' if m[2][0] in '+-' else '+'}{m[2]}j", text)


def split_at(delimiter: str, line: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip(" \t'\"") for cell in cells]


def plain_numbers(cells: Sequence[str], lines: Sequence[int] = ()) -> list[float]:
    """Cells that must each be a real number in digits. Whole ones come back as integers.

    >>> plain_numbers(["57", "0,5", "1e3"])
    [57, 0.5, 1000.0]
    """
    distinct = dict.fromkeys(cells)
    bare = any(cell.isdecimal() and cell not in "01" for cell in distinct)
    values: dict[str, float] = {}
    for cell in distinct:
        fault = None if _PLAIN.fullmatch(cell) else "is not a number. Correct it"
        if bare and GROUPED.fullmatch(cell):
            fault = "may have a thousands separator. Write it without one"
        if fault:
            line = f"line {lines[cells.index(cell)]}: " if lines else ""
            raise InputError(f"{line}{cell!r:.40} {fault}.")
        is_whole = cell.isdecimal() and len(cell) < 16
        values[cell] = int(cell) if is_whole else float(cell.replace(",", "."))
    return [values[cell] for cell in cells]


def _split_spaces(line: str) -> list[str]:
    """Split at spaces, but not around the sign in `1 + 2i`."""
    cells = line.rstrip("; ").split()
    if "+" in cells or "-" in cells:
        cells = " ".join(cells).replace(" + ", "+").replace(" - ", "-").split()
    return [cell.strip("'\"") for cell in cells] if "'" in line or '"' in line else cells


def _split_padded(line: str) -> list[str]:
    """Split NumPy's aligned `1.  +2.j`, but only if every cell has both parts."""
    cells = _split_spaces(_PADDING.sub("", line).replace(" j", "j"))
    if all(cell.endswith("j") and _BOTH_PARTS.search(cell) for cell in cells):
        return cells
    return [line.strip()]


_SPLITTERS: list[Splitter] = [
    *(partial(split_at, delimiter) for delimiter in ",;\t|"),
    _split_padded,
    _split_spaces,
]


def _lines(texts: Sequence[tuple[int, str]], split: Splitter) -> list[Line]:
    lines = []
    for position, text in texts:
        cells = split(text)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(position, cells, [_value(cells[0]), *_values(cells[1:], text)]))
    return lines


def _value(cell: str) -> complex | None:
    return number(cell) if 0 < len(cell) <= 200 else None


def _values(cells: list[str], text: str) -> Sequence[complex | None]:
    """The cells' values, at the speed of Python's own parser where that can be trusted."""
    # It would read 1_0 as 10, and a spreadsheet's negative (0.5) as positive.
    if len(cells) > 16 and "_" not in text and ("(" not in text or _all_complex(text)):
        spelt = cells
        if "i" in text:
            joined = "\n".join(cells).replace("im", "j").replace("i", "j")
            spelt = joined.replace(" + ", "+").replace(" - ", "-").split("\n")
        with suppress(ValueError):
            if "im" not in cells:
                return list(map(complex, spelt))
    return list(map(_value, cells))


def _all_complex(text: str) -> bool:
    return text.count("(") == text.count("j)")


def _merit(lines: Sequence[Line]) -> int:
    """How many rows have the same shape, with no other delimiter left inside their cells."""
    shapes = Counter(
        line.shape
        for line in lines
        if line.is_numeric and not any(re.search(r"\d[ ,;\t|]", word) for word in line.words)
    )
    return max(shapes.values(), default=0)
