"""What MATLAB and Octave display: named arrays in pages and column blocks, with scale factors."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, product

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import Found, Place, StoredArray
from bippt_bench.reading.formats.number_tables import NoTable, read_table
from bippt_bench.reading.formats.table_titles import check_title
from bippt_bench.reading.stated_dims import is_about_dims, mentions

_NAME = re.compile(r"\s*([A-Za-z][\w.]*)(?:\(:,:((?:,[0-9]{1,6}){1,30})\))? *=\s*")
_COLUMNS = re.compile(r"\s*Columns? ([0-9]{1,9})(?: (?:through|and|to) ([0-9]{1,9}))?:?\s*")
_FACTOR = r"([0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?)"
_TITLE = re.compile(r"\s*(?:[^\W\d]|>>)(?!.*(?:[\s,;]+[-\d.]+){4}).*")
_SCALE = re.compile(rf"\s*(?:{_FACTOR} +\*|Common scale factor is {_FACTOR})\s*")


@dataclass
class Block:
    """The lines under one heading, from line `start`. `columns` counts from 1."""

    start: int
    columns: range | None = None
    lines: list[str] = field(default_factory=list)


@dataclass
class Page:
    """A matrix, or with an `index` one page of an array."""

    name: str
    index: tuple[int, ...]
    blocks: list[Block]
    scale: float | None = None


def is_display(lines: Sequence[str]) -> bool:
    patterns = (_NAME, _COLUMNS, _SCALE)
    return any(p.fullmatch(line) for line in lines if len(line) < 200 for p in patterns)


def read_display(lines: Sequence[str]) -> Iterator[Found]:
    pages, shown = _pages(lines), []
    for page in pages:
        found = [item for block in page.blocks for item in _read(block, page)]
        yield from filter(is_about_dims, found)
        if parts := [x for x in found if isinstance(x, StoredArray) and not is_about_dims(x)]:
            shown.append((page, _joined(page, parts)))
    if not shown or _is_titled_stack(pages, [entry for _, entry in shown]):
        yield from read_table(lines)
        return
    arrays: list[StoredArray] = []
    for (name, is_paged), group in groupby(shown, lambda x: (x[0].name, bool(x[0].index))):
        run = list(group)
        place: Place = tuple(filter(None, name.split(".")))
        entries = [_stacked(run)] if is_paged else [entry for _, entry in run]
        arrays += (replace(entry, place=place) for entry in entries)
    yield from [replace(arrays[0], place=())] if len(arrays) == 1 else arrays


def _is_titled_stack(pages: Sequence[Page], arrays: Sequence[StoredArray]) -> bool:
    """Whether the names are only the titles of plain tables, all of one shape."""
    if any(page.index or page.scale or page.blocks[1:] for page in pages):
        return False
    if any(array.notes for array in arrays):  # lists of elements would run together
        return False
    return len({array.shape for array in arrays}) == 1


def _pages(lines: Sequence[str]) -> list[Page]:
    pages = [Page("", (), [Block(1)])]
    for position, line in enumerate(lines, 1):
        page = pages[-1]
        if match := _NAME.fullmatch(line):
            index = tuple(map(int, (match[2] or "").split(",")[1:]))
            # Octave gives the name once, and calls the pages ans.
            name = page.name if index and match[1] == "ans" and page.name else match[1]
            pages.append(Page(name, index, [Block(position + 1)]))
        elif match := _COLUMNS.fullmatch(line):
            columns = range(int(match[1]), int(match[2] or match[1]) + 1)
            page.blocks.append(Block(position + 1, columns))
        elif (match := _SCALE.fullmatch(line)) and _may_scale(page):
            page.scale = float(match[1] or match[2])
            page.blocks[-1].lines.append("")
        else:
            page.blocks[-1].lines.append(line)
    return pages


def _may_scale(page: Page) -> bool:
    """A factor stands once, above all the rows. Anywhere else the table's reader refuses it."""
    rows = (re.match(r"\s*[-(]?\d*\.\d|\s*-?\d+(?:\s|$)", line) for line in page.blocks[0].lines)
    return page.scale is None and len(page.blocks) == 1 and not any(rows)


def _read(block: Block, page: Page) -> Iterator[Found]:
    filled = {i: line for i, line in enumerate(block.lines, block.start) if line.strip()}
    is_above = block.columns is None and (not page.name or page.blocks[1:])
    if is_above and len(filled) < 4 and all(map(_TITLE.fullmatch, filled.values())):
        for position, line in filled.items():  # alone, "Run 12" would pass for a table
            check_title(line, position)
            yield from mentions(line, f"line {position}")
        return
    try:
        yield from read_table(block.lines, block.start, labelled=len(page.blocks) == 1)
    except NoTable:
        if block.columns is not None:
            raise InputError(
                f"no numbers follow line {block.start - 1}. Copy all of the display."
            ) from None


def _joined(page: Page, parts: Sequence[StoredArray]) -> StoredArray:
    """The column blocks of a page side by side, times its factor."""
    blocks, last = page.blocks[1:], 0
    for block, part in zip(blocks, parts, strict=False):
        width = part.shape[-1]
        fits = len(parts) == len(blocks) and part.shape == (parts[0].shape[0], width)
        if not fits or block.columns != range(last + 1, last + width + 1):
            raise InputError(
                f"the columns under line {block.start - 1} do not continue those before them. "
                "Copy all of the display."
            )
        last += width
    matrix = np.hstack([part.read() for part in parts]) * (1 if page.scale is None else page.scale)
    return replace(StoredArray.holding((), matrix), notes=parts[0].notes)


def _stacked(run: Sequence[tuple[Page, StoredArray]]) -> StoredArray:
    """The array whose pages these are. Its first index past the matrix runs fastest."""
    extent, shape = run[-1][0].index, run[0][1].shape
    expected = product(*(range(1, min(n, len(run)) + 1) for n in reversed(extent)))
    for page, entry in run:
        if page.index[::-1] != next(expected, None) or entry.shape != shape:
            raise InputError(
                f"the page in line {page.blocks[0].start - 1} does not continue those before it. "
                "Copy all of the display."
            )
    array: Array = np.stack([entry.read() for _, entry in run], axis=-1)
    return StoredArray.holding((), array.reshape(*shape, *extent, order="F"))
