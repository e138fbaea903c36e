"""Excel's workbooks: the cells of each sheet, for states and counts alike."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Found, Unreadable
from bippt_bench.reading.formats.number_tables import NoTable
from bippt_bench.reading.formats.text_files import read_lines
from bippt_bench.reading.text_decoding import without_lookalikes

INDEX = "xl/workbook.xml"
MAX_UNPACKED = 2**28
MAX_CELLS = 2**22  # the empty ones count, since a sheet can name a cell far out at no cost
TOO_LARGE = "the workbook is too large to read. Save the sheet as CSV."


class Sheet(NamedTuple):
    title: str
    rows: list[list[str]]
    fault: str | None  # why the cells show what a table is, but not what it holds


def read_workbook(sheets: Iterable[Sheet]) -> Iterator[Found]:
    tables: dict[str, list[Found]] = {}
    for title, rows, fault in sheets:
        found: list[Found] = []
        try:
            if fault:
                raise InputError(fault)
            for item in read_lines([*map("\t".join, rows)]):
                found.append(item)
        except NoTable:
            yield from found  # a sheet of remarks speaks for the whole workbook
            continue
        except InputError as error:
            found = [Unreadable((), str(error))]
        tables[title] = found
    for title, found in tables.items():
        yield from (replace(x, place=(title, *x.place)) if len(tables) > 1 else x for x in found)


def read_sheets(stream: IO[bytes], archive: ZipFile) -> Iterator[Sheet]:
    """Each sheet's cells as text. A formula stands for the value last computed for it."""
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(TOO_LARGE)
    written = _cells(stream, computed=False)
    has_formulas = any(c.data_type == "f" for rows in written.values() for r in rows for c in r)
    # XlsxWriter saves 0 for every formula, and asks whoever opens the workbook to compute them.
    is_stale = re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read(INDEX))
    for title, rows in (_cells(stream, computed=True) if has_formulas else written).items():
        faults = (
            f"the formula in cell {formula.coordinate} has never been computed. Open the "
            "workbook in a spreadsheet program, recalculate it and save it."
            for row, formulas in zip(rows, written[title], strict=True)
            for cell, formula in zip(row, formulas, strict=True)
            if formula.data_type == "f"
            and (cell.data_type != "str" if cell.value is None else is_stale and cell.value == 0)
        )
        yield Sheet(title, [[_text(cell.value) for cell in r] for r in rows], next(faults, None))


def _cells(stream: IO[bytes], computed: bool) -> dict[str, list[Any]]:
    """The rows of each sheet, with either the formulas or the values last computed for them."""
    from openpyxl import load_workbook

    sheets: dict[str, list[Any]] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # of styles and charts
        book: Any = load_workbook(stream, read_only=True, data_only=computed, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record too small a range
                rows = sheets[sheet.title] = []
                for row in sheet.iter_rows():
                    if (cells := cells + len(row) + 1) > MAX_CELLS:
                        raise InputError(TOO_LARGE)
                    rows.append(row)
    return sheets


def _text(value: Any) -> str:
    return "" if value is None else without_lookalikes(" ".join(str(value).split())).strip("' ")
