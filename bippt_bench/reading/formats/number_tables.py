"""Delimited text: one table of numbers, with whatever titles and labels surround it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise, product, takewhile

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.states import MAX_TRACE_ERROR
from bippt_bench.reading.arrays import Found, StoredArray
from bippt_bench.reading.formats.element_lists import element_list, heads_a_list, named_columns
from bippt_bench.reading.formats.table_cells import GROUPED, Line, split_lines
from bippt_bench.reading.formats.table_titles import check_headings, check_title
from bippt_bench.reading.literals import number
from bippt_bench.reading.stated_dims import mentions

_MISSING = re.compile(r"#.*|N/?A|null|None|[-?]+", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3}")


class NoTable(InputError):
    """The lines hold only words."""


def read_table(
    texts: Sequence[str], start: int = 1, parties: Dims | None = None, labelled: bool = True
) -> Iterator[Found]:
    """The array in lines that are numbered from `start`, and what their titles say of dims."""
    lines = split_lines(texts, start)
    margin = min((_indent(line.cells) for line in lines if line.is_numeric), default=0)
    rows = _rows([line.without(margin) for line in lines])
    positions = {row.position for row in rows}
    prose = [line for line in lines if line.position not in positions]
    for line in prose:
        text = texts[line.position - start]
        check_title(text, line.position, is_below=bool(rows) and line.position > rows[-1].position)
        yield from mentions(text, f"line {line.position}")
    if not rows:
        raise NoTable("there is no table of numbers in it. Give a matrix or a ket.")
    prose = [line.without(margin) for line in prose if line.cells[margin:]]
    _check_stray_rows(prose, rows[0].shape[1])
    for row in rows:  # labels, and remarks beside the numbers
        yield from mentions(" ".join(row.words), f"line {row.position}") if row.words else ()
    yield from (
        _arrays(rows, prose, parties) if labelled else [StoredArray.holding((), _numbers(rows))]
    )


def _arrays(rows: list[Line], prose: Sequence[Line], parties: Dims | None) -> list[StoredArray]:
    heading = next((x.cells for x in reversed(prose) if x.position < rows[0].position), [])
    if entries := named_columns(rows, heading, parties):
        return entries
    check_headings(prose, rows[0])
    rows = _without_spare_columns(rows)
    if entries := _listed(rows, heading, parties):
        return entries
    table = _numbers(rows := _without_labels(rows))
    if heads_a_list(heading):
        raise InputError(
            "this seems to be a list of elements. Give each line only a row, a column and a "
            "value, or the value's real and imaginary parts."
        )
    return [
        StoredArray.holding((), _split_kets(table, rows, prose) if table.shape[1] <= 2 else table)
    ]


def _numbers(rows: Sequence[Line]) -> Array:
    _check_cells(rows)
    table = np.array([row.values for row in rows], complex)
    return table if table.imag.any() else table.real


def _listed(
    rows: Sequence[Line], heading: Sequence[str], parties: Dims | None
) -> list[StoredArray]:
    if len(heading) > 3 and not heading[0]:  # pandas numbers the lines
        rows, heading = [row.without(1) for row in rows], heading[1:]
    return element_list(rows, heading, parties)


def _indent(cells: Sequence[str]) -> int:
    return next(i for i, cell in enumerate(cells) if cell)


def _rows(lines: Sequence[Line]) -> list[Line]:
    """The table's rows. A line that may be a mistyped row counts as one."""
    shapes = Counter(line.shape for line in lines if line.is_numeric)
    if not shapes:
        return []
    labels, width = max(shapes, key=lambda shape: (shapes[shape] * shape[1], -shape[0]))

    worded = sum(bool(_WORD.search(line.cells[0])) for line in lines if line.is_numeric)

    def is_row(line: Line) -> bool:
        if not line.cells or (line.words and line.cells[:2] == ["i", "j"]):  # a list's heading
            return False
        fills = len(line.cells) == labels + width
        if not line.is_numeric:
            first = line.cells[labels] if fills else ""
            return _is_mistyped(first) or bool(_MISSING.fullmatch(first))
        if width <= 2 and labels and 2 * worded < shapes.total() and _WORD.search(line.cells[0]):
            return False  # "Run 12" has the shape of a labelled amplitude
        is_remark = line.values[0] is None and line.cells[0] and not fills  # as in "shots 1000"
        return not (is_remark and (not labels or 2 * line.shape[1] <= width))

    return [line for line in lines if is_row(line)]


def _is_mistyped(cell: str) -> bool:
    return bool(re.match(r"[-+(]*\d*\.\d", cell)) and not _WORD.search(cell)


def _check_stray_rows(prose: Sequence[Line], width: int) -> None:
    for line in prose:
        cells = re.split(r"[\s,;|]+", " ".join(line.cells))
        numbers = list(takewhile(lambda cell: number(cell) is not None, cells[::-1]))[::-1]
        if len(numbers) >= max(3, width) and not _counts(numbers):
            raise InputError(
                f"line {line.position} has a label and {len(numbers)} numbers, but is no row of "
                "the table. Correct it, or start it with #."
            )


def _without_spare_columns(rows: list[Line]) -> list[Line]:
    """Drop empty columns, and remarks to the right of a matrix."""
    # Fewer than three rows cannot tell a spare column from a missing or mistyped entry.
    if len(rows) < 3 or not any(row.gaps[-1:] > [0] for row in rows):
        return rows
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell}
    numeric = {i for row in rows for i, value in enumerate(row.values) if value is not None}
    if len(numeric) > 2:  # a narrower table could lose its imaginary column this way
        filled &= set(range(end := max(numeric) + 1))
        for row in rows:
            check_title(" ".join(row.cells[end:]), row.position)
    columns = sorted(filled | {0})
    return [row.keeping(columns) for row in rows]


def _without_labels(rows: list[Line]) -> list[Line]:
    if len(rows) > 1 and _is_heading(rows[0], rows[1:]):
        rows = [row for row in rows if row.cells != rows[0].cells] or rows
    while min(len(row.cells) for row in rows) > 1:
        column = [row.cells[0] for row in rows]
        named = all(row.cells[0] and row.values[0] is None for row in rows)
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
    if len(set(map(len, labels))) > 1 or not 1 < len(labels[0]) < 100:
        return
    levels = [dict.fromkeys(symbols) for symbols in zip(*labels, strict=True)]
    complete = math.prod(map(len, levels)) == len(labels)
    if labels[0].isdecimal():
        counted = all(map(str.isdecimal, labels)) and int(labels[-1]) - int(labels[0]) < len(labels)
        in_order = labels == sorted(labels) and (complete or counted)
    else:  # letters, such as HV, have no order but that of a product
        in_order = not complete or labels == list(map("".join, product(*levels)))
    if not in_order:
        raise InputError(
            f"the labels {', '.join(labels[:4])}, … are not the whole basis in counting order. "
            "List every basis state in order, or remove the labels."
        )


def _check_cells(rows: Sequence[Line]) -> None:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if row.gaps:
            cell = row.cells[column := row.gaps[0]]
            fault = f"{cell[:40]!r} is not a number. Correct" if cell else "is empty. Fill in"
            raise InputError(f"line {row.position}, entry {column + 1} {fault} the entry.")
        if len(row.cells) != width:
            raise InputError(
                f"line {row.position} has {len(row.cells)} entries, but other rows have {width}. "
                "Correct it, or start it with # if it is no row."
            )
    marked = ((row, cell) for row in rows for cell in row.cells if "." in cell or "," in cell)
    first = next(marked, None)
    if first and all(GROUPED.fullmatch(cell) for _, cell in chain([first], marked)):
        row, cell = first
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
