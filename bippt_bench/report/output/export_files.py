"""Tables and records as CSV, and figures as PNG and PDF."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from PIL import Image

from bippt_bench.report.output.document import Cell, Chart, Table
from bippt_bench.text import MISSING, printable

DPI = 130


def as_csv(table: Table) -> bytes:
    """Each number behind a cell has a column of its own, with all its digits."""
    columns: list[list[Any]] = []
    for place, heading in enumerate(table.header):
        cells = [row[place] for row in table.rows]
        behind = [cell.numbers if isinstance(cell, Cell) else {} for cell in cells]
        if not any(behind):
            columns.append([heading, *(None if cell == MISSING else cell for cell in cells)])
        for name in dict.fromkeys(name for numbers in behind for name in numbers):
            title = heading if name == "value" else f"{heading} {name}"
            columns.append([title, *(numbers.get(name) for numbers in behind)])
    return _lines(zip(*columns, strict=True))


def records_as_csv(records: Sequence[Mapping[str, Any]]) -> bytes:
    return _lines([*(list(one) for one in records[:1]), *(one.values() for one in records)])


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    cells = ([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode()


def inert(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula.

    >>> inert("=1+1"), inert("-1e-3")
    ("'=1+1", '-1e-3')
    """
    cell = printable(cell)
    is_number = re.fullmatch(r"[-+]?[\d.]+(e-?\d+)?%?", cell)
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell


def as_png_and_pdf(chart: Chart) -> tuple[bytes, bytes]:
    drawn, png, pdf = io.BytesIO(), io.BytesIO(), io.BytesIO()
    chart.figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    chart.figure.set_layout_engine("none")  # laying it out is the slow part, and is done
    chart.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    palette = Image.open(drawn).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    palette.save(png, "png", optimize=True)
    return png.getvalue(), pdf.getvalue()
