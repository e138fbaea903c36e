"""Delimited text: one table of numbers, with whatever titles and labels surround it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from bippt_bench.cuts import Array
from bippt_bench.errors import InputError
from bippt_bench.reading.numerals import number, split_padded, split_spaces
from bippt_bench.states import MAX_SIZE, MAX_TRACE_ERROR, check_size

Splitter = Callable[[str], list[str]]

_MISSING = re.compile(r"#.*|N/?A|null|None|[-?]+", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Line:
    """A line of the file, split into cells. `values` has None where a cell is no number."""

    position: int
    cells: list[str]
    values: list[complex | None]

    @property
    def shape(self) -> tuple[int, int]:
        """How many cells come before the first number, and how many from there on."""
        start = next((i for i, v in enumerate(self.values) if v is not None), len(self.cells))
        return start, len(self.cells) - start

    @property
    def words(self) -> list[str]:
        return [c for c, value in zip(self.cells, self.values, strict=True) if c and value is None]

    @property
    def is_numeric(self) -> bool:
        return len(self.values) - self.values.count(None) >= max(1, len(self.words))

    def keeping(self, columns: Container[int]) -> "Line":
        kept = [i for i in range(len(self.cells)) if i in columns]
        return Line(self.position, [self.cells[i] for i in kept], [self.values[i] for i in kept])

    def without(self, columns: int) -> "Line":
        return Line(self.position, self.cells[columns:], self.values[columns:])


def read_table(text: str) -> Array:
    texts = text.split("\n")
    filled = [line for line in texts if line.strip()]
    longest = max(filled, key=len, default="")
    sample = filled[: 60 if len(longest) < 5000 else 10]
    split = max(_SPLITTERS, key=lambda split: _merit(_lines(sample, split)))
    if (size := min(len(filled), len(split(longest)))) > MAX_SIZE + 100:  # titles and labels apart
        check_size(size)
    lines = _lines(texts, split)
    if not any(line.is_numeric for line in lines):
        raise InputError("there is no table of numbers in it. Give a matrix or a ket.")
    margin = min(_indent(line.cells) for line in lines if line.is_numeric)
    rows, prose = _separate([line.without(margin) for line in lines])
    _check_part_order(prose)
    rows = _without_labels(_without_spare_columns(rows))
    _check_cells(rows)
    table = np.array([row.values for row in rows], complex)
    table = table if table.imag.any() else table.real
    return _split_kets(table, rows, prose) if table.shape[1] <= 2 else table


def _split_at(delimiter: str, line: str) -> list[str]:
    quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if quoted
        else line.split(delimiter)
    )
    return [cell.strip(" \t'\"") for cell in cells]


_SPLITTERS: list[Splitter] = [
    *(partial(_split_at, delimiter) for delimiter in ",;\t|"),
    split_padded,
    lambda line: [cell.strip("'\"") for cell in split_spaces(line.rstrip("; "))],
]


def _lines(texts: Sequence[str], split: Splitter) -> list[Line]:
    lines = []
    for position, text in enumerate(texts, 1):
        cells = split(text)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append(Line(position, cells, [number(cell) for cell in cells]))
    return lines


def _merit(lines: Sequence[Line]) -> int:
    """How many rows have the same shape, with no other delimiter left inside their cells."""
    shapes = Counter(
        line.shape
        for line in lines
        if line.is_numeric and not any(re.search(r"\d[ ,;\t|]", word) for word in line.words)
    )
    return max(shapes.values(), default=0)


def _indent(cells: Sequence[str]) -> int:
    return next(i for i, cell in enumerate(cells) if cell)


def _separate(lines: Sequence[Line]) -> tuple[list[Line], list[Line]]:
    """The table's rows, and the other lines. One that may be a mistyped row counts as a row."""
    shapes = Counter(line.shape for line in lines if line.is_numeric)
    labels, width = max(shapes, key=lambda shape: (shapes[shape] * shape[1], -shape[0]))

    worded = sum(bool(_WORD.search(line.cells[0])) for line in lines if line.is_numeric)

    def is_row(line: Line) -> bool:
        fills = len(line.cells) == labels + width
        if not line.is_numeric:
            first = line.cells[labels] if fills else ""
            return _is_mistyped(first) or bool(_MISSING.fullmatch(first))
        if width <= 2 and labels and 2 * worded < shapes.total() and _WORD.search(line.cells[0]):
            return False  # "Run 12" has the shape of a labelled amplitude
        is_remark = line.values[0] is None and line.cells[0] and not fills  # as in "shots 1000"
        return not (is_remark and (not labels or 2 * line.shape[1] <= width))

    rows = [line for line in lines if is_row(line)]
    return rows, [line for line in lines if line.cells and not is_row(line)]


def _is_mistyped(cell: str) -> bool:
    return bool(re.match(r"[-+(]*\d*\.\d", cell)) and not _WORD.search(cell)


def _check_part_order(prose: Sequence[Line]) -> None:
    """A ket is as good a state with its parts swapped, so only the headings can tell."""
    heading = re.compile(r"(?:^|[\W_])(re|im)(?:al|ag|aginary)?(?:$|[\W_\d])", re.IGNORECASE)
    parts = [m[1].lower() for line in prose for cell in line.cells if (m := heading.search(cell))]
    if parts[-2:] == ["im", "re"]:
        raise InputError("the imaginary part comes before the real part. Swap the two.")


def _without_spare_columns(rows: list[Line]) -> list[Line]:
    """Drop empty columns, and remarks to the right of a matrix."""
    if len(rows) < 3:  # too few to tell a spare column from a missing or mistyped entry
        return rows
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell}
    numeric = {i for row in rows for i, value in enumerate(row.values) if value is not None}
    if len(numeric) > 2:  # a narrower table could lose its imaginary column this way
        filled &= set(range(max(numeric) + 1))
    return [row.keeping(filled | {0}) for row in rows]


def _without_labels(rows: list[Line]) -> list[Line]:
    if len(rows) > 1 and _is_heading(rows[0], rows[1:]):
        rows = [row for row in rows if row.cells != rows[0].cells] or rows
    while min(len(row.cells) for row in rows) > 1:
        column = [row.cells[0] for row in rows]
        named = all(row.cells[0] and number(row.cells[0]) is None for row in rows)
        if not (named or _counts(column)) or any(map(_is_mistyped, column)):
            break
        _check_basis(column)
        rows = [row.without(1) for row in rows]
    return rows


def _is_heading(first: Line, rest: Sequence[Line]) -> bool:
    """Whether a row of digits names the columns."""
    labels = first.cells[first.shape[0] :]
    if _counts(labels):
        _check_basis(labels)
        return True
    if labels not in (["0"], ["0", "1"]):
        return False
    # pandas heads a ket with these, and never writes a float without a point or a j.
    floats = not any(row.cells[-1].isdecimal() for row in rest)
    return not first.cells[0] or (floats and len(rest) > 3 and len(rest).bit_count() == 1)


def _counts(cells: Sequence[str]) -> bool:
    """Whether the cells are indices or basis strings, perhaps repeated for several matrices."""
    labels = list(dict.fromkeys(cells))
    if len(labels) < 3 or not all(re.fullmatch("[0-9]{1,12}", label) for label in labels):
        return False
    if labels * (len(cells) // len(labels)) != list(cells):
        return False
    padded = len(set(map(len, labels))) == 1 and any(re.match(r"0\d", label) for label in labels)
    return padded or any(
        all(label == np.base_repr(i, base) for i, label in enumerate(labels, start))
        for base, start in ((10, 0), (10, 1), (2, 0), (3, 0))
    )


def _check_basis(cells: Sequence[str]) -> None:
    """Labels such as 010 must list the whole basis in order, since nothing is rearranged."""
    labels = [cell.strip("|<>⟨⟩") for cell in dict.fromkeys(cells)]
    if len(set(map(len, labels))) > 1 or not re.fullmatch(r"\d{2,}", labels[0]):
        return
    complete = math.prod(len(set(digits)) for digits in zip(*labels, strict=True)) == len(labels)
    counted = all(map(str.isdecimal, labels)) and int(labels[-1]) - int(labels[0]) < len(labels)
    if labels != sorted(labels) or not (complete or counted):
        raise InputError(
            f"the labels {', '.join(labels[:4])}, … are not the whole basis in counting order. "
            "List every basis state in order, or remove the labels."
        )


def _check_cells(rows: Sequence[Line]) -> None:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if None in row.values:
            cell = row.cells[column := row.values.index(None)]
            fault = f"{cell[:40]!r} is not a number. Correct" if cell else "is empty. Fill in"
            raise InputError(f"line {row.position}, entry {column + 1} {fault} the entry.")
        if len(row.cells) != width:
            raise InputError(
                f"line {row.position} has {len(row.cells)} entries, but other rows have {width}. "
                "Correct it, or start it with # if it is no row."
            )
    marked = [(row, cell) for row in rows for cell in row.cells if "." in cell or "," in cell]
    if marked and all(_GROUPED.fullmatch(cell) for _, cell in marked):
        row, cell = marked[0]
        if any(re.fullmatch(r"-?[1-9]\d+", other) for row in rows for other in row.cells):
            raise InputError(
                f"{cell!r} in line {row.position} may have a thousands separator or a decimal "
                "mark. Save the numbers without thousands separators."
            )


def _split_kets(table: Array, rows: Sequence[Line], prose: Sequence[Line]) -> Array:
    """Kets in one column would merge into a longer ket, so the gaps between them count."""
    gaps = [i for i, (a, b) in enumerate(pairwise(rows), 1) if b.position > a.position + 1]
    blocks = np.split(table, gaps)
    if gaps and all(
        len(block) == len(blocks[0]) and abs(np.vdot(block, block) - 1) <= MAX_TRACE_ERROR
        for block in blocks
    ):
        return np.stack(blocks)
    for line in prose:
        if rows[0].position < line.position < rows[-1].position:
            raise InputError(
                f"line {line.position}, {line.cells[0][:40]!r}, is not a number. "
                "Correct it, or start it with # if it is no entry."
            )
    return table
