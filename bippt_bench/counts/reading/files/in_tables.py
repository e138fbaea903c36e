"""Tables of counts as text or in a workbook: their delimiters, titles, comments and headings."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from bippt_bench.counts.reading.files.dictionary_cells import (
    has_counts,
    is_dictionary,
    split_around_dictionaries,
)
from bippt_bench.counts.reading.files.table_columns import (
    OUTCOME,
    TableRow,
    is_angle_heading,
    is_heading,
    is_setting,
    read_columns,
)
from bippt_bench.counts.reading.files.unchecked_counts import SHOTS, WORD, CountSet
from bippt_bench.counts.reading.scan_angles import angle_of
from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Place
from bippt_bench.reading.formats.workbooks import Sheet
from bippt_bench.reading.text_decoding import HASH

MAX_ROWS = 2 * 10**6
HEAD = 100  # rows, among which a table must start
_COMMENT = re.compile(rf"(?m)^[ \t]*(?:{HASH}(?![,;\t])|%|//).*|(?<=[ \t])# .*")
_RULE = re.compile(r":?-{3,}:?|")  # what Markdown adds to a table
_SHOTS = re.compile(rf"(?i)\W*(?:{SHOTS.pattern.removeprefix('(?i)')})[\s:=,;]+(\d{{1,12}})[\s,;]*")


def read_table(text: str) -> list[CountSet]:
    if re.search(r"(?m)^tomo_input *=", text):
        remedy = "this is Quantum-Tomography's old format. Save the counts in its JSON format."
        return [CountSet.refused((), InputError(remedy))]
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} lines, the limit. Save counts, not shots.")
    comments = [comment.strip() for comment in _COMMENT.findall(text)]
    lines = _COMMENT.sub("", text).split("\n")

    def merit(delimiter: str) -> int:
        return sum(map(_is_data, islice(_rows(lines, delimiter), HEAD)))

    delimiter = max(",;\t| ", key=merit)
    first = next(filter(_is_data, islice(_rows(lines, delimiter), HEAD)), None)
    if first and first.line > 1 and not lines[first.line - 2]:  # NumPy comments its headings out
        above = text.split("\n", first.line)[first.line - 2].strip()
        for row in _rows([above.lstrip("#%/")], delimiter):
            if len(row.cells) == len(first.cells) and is_heading(row.cells):
                lines[first.line - 2] = above.lstrip("#%/")
                comments = [comment for comment in comments if comment != above]
    return _read(_rows(lines, delimiter), (), comments)


def read_workbook(sheets: Iterable[Sheet], glance: bool) -> list[CountSet]:
    """At a `glance`, a faulty sheet counts only if it shows that it holds counts."""
    found, unused = [], []
    for title, rows, fault in sheets:
        own = _read(_numbered(rows), (title,), [])
        if fault and (own or not glance):
            own = [CountSet.refused((title,), InputError(fault))]
        found += own
        if not own and any(map(any, rows)):
            unused.append(title)
    return [replace(one, beside=[*one.beside, *unused]) for one in found]


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[TableRow]:
    return _numbered(split_around_dictionaries(delimiter, line) for line in lines)


def _numbered(table: Iterable[list[str]]) -> Iterator[TableRow]:
    for line, cells in enumerate(table, 1):
        if not all(map(_RULE.fullmatch, cells)):
            yield TableRow(line, cells)


def _is_data(row: TableRow) -> bool:
    """Whether a row has a setting and a number or counts, or heads a column for each setting."""
    letters = "".join(cell for cell in row.cells if is_setting(cell))
    imaginary = not letters.strip("Ii ") and not any(cell.startswith("II") for cell in row.cells)
    numbers = any(re.fullmatch(r"[-+.,\d][-+.,\deE ]*", cell) for cell in row.cells)
    if any(map(has_counts, row.cells)):
        return bool(letters) or numbers  # a number may be the angle of a scan
    if letters in tuple("XYZ"):  # one for every party, beside a bit for each
        return any(re.fullmatch("[01]{2,}", cell) for cell in row.cells)
    return len(letters) > 1 and not imaginary and (numbers or _heads_settings(row))


def _heads_settings(row: TableRow) -> bool:
    return len(cells := [*filter(None, row.cells[1:])]) > 1 and all(map(WORD.fullmatch, cells))


def _read(rows: Iterator[TableRow], place: Place, comments: Sequence[str]) -> list[CountSet]:
    head = list(islice(rows, HEAD))
    marks = [*map(_is_data, head)]
    if not any(marks):
        return []
    start = marks.index(True)
    above, first = head[:start], head[start]
    if not _heads_settings(first) and 2 * sum(marks) <= len(head) - start:
        return []
    header = None
    body = list(chain(head[start:], rows))
    try:
        if _heads_settings(first):
            if len(body) < 2 or not OUTCOME.fullmatch(body[1].cells[0]):
                return []
            header, body = _transposed(body)
        elif above and (header := _header(above[-1], first)):
            again = above.pop().cells
            body = [row for row in body if row.cells != again]
        titles = [" ".join(filter(None, row.cells)) for row in above]
        shots, prose = _stated_shots([*comments, *titles])
        header, body = _with_angles_apart(header, body)
        if found := read_columns(header, body, place, shots):
            _check_titles(above, first)
    except InputError as error:
        return [CountSet.refused(place, error)]
    return [replace(one, beside=[*one.beside, *prose]) for one in found]


def _stated_shots(prose: list[str]) -> tuple[int | None, list[str]]:
    """The shots, if the lines that state them agree, and the lines that are then left unused."""
    shots = {int(stated[1]) for line in prose if (stated := _SHOTS.fullmatch(line))}
    if len(shots) != 1:
        return None, prose
    return shots.pop(), [line for line in prose if not _SHOTS.fullmatch(line)]


def _check_titles(titles: Sequence[TableRow], first: TableRow) -> None:
    for row in titles:
        if _is_mistyped(row, first):
            line = row.line + 1 if is_heading(row.cells) else row.line
            raise InputError(
                f"line {line} lacks a setting or a number, but seems to be part of the table. Mend "
                "it, or put # before every line that is no row or heading."
            )


def _with_angles_apart(
    header: TableRow | None, rows: list[TableRow]
) -> tuple[TableRow | None, list[TableRow]]:
    """Dictionaries may have angles among their settings, which become X and a column of phases."""
    if not any(map(has_counts, rows[0].cells)):
        return header, rows
    names = header.cells if header else [""] * len(rows[0].cells)
    for k, column in enumerate(zip(*(row.cells for row in rows), strict=False)):
        words = [cell for cell in column if is_setting(cell)]
        if words and any(map(_is_angle, column)):
            if {*"".join(words).upper()} != {"Z"}:
                raise InputError(
                    "it has numbers among its settings. Mend them. If they are the angles of a "
                    "scan, keep only Z beside them, and write X as the angle 0."
                )
            name = names[k] if is_angle_heading(names[k]) else "phase"
            headings = [*names[:k], "setting", name, *names[k + 1 :]]
            split = [_angle_apart(row, k, "X" * len(words[0])) for row in rows]
            return TableRow(header.line if header else 0, headings), split
    return header, rows


def _angle_apart(row: TableRow, k: int, word: str) -> TableRow:
    cell = row.cells[k]
    pair = [word, cell] if _is_angle(cell) else [cell, ""]
    return TableRow(row.line, [*row.cells[:k], *pair, *row.cells[k + 1 :]])


def _is_angle(cell: str) -> bool:
    return angle_of(cell.replace(",", ".")) is not None


def _header(row: TableRow, first: TableRow) -> TableRow | None:
    """The line above the first row, as wide as that, unless it is a title."""
    names, width = list(row.cells), len(first.cells)
    if _both_have_dictionaries(row, first):
        return None
    if not is_heading(names) and not (len(names) == width and any(names[1:])):
        return None
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1 and first.cells[-1]:  # R gives the rows' names no heading
        names.insert(0, "")
    names += [""] * (width - len(names))
    if len(names) > width:
        raise InputError(
            f"line {first.line} has {width} cells under {len(names)} headings. Mend it."
        )
    return TableRow(row.line, names)


def _is_mistyped(row: TableRow, first: TableRow) -> bool:
    """Whether a line above the table is more like a row or a heading than like a title."""
    if _both_have_dictionaries(row, first):
        return True
    cells = " ".join(row.cells)
    numbers = len(re.findall(r"(?<!\w)[\d.]+(?!\w)", cells))
    starts_alike = re.match(r"\W*(?:[XYZ]{2}|[HVDARL]{2}[A-Z]?\b)", cells) and numbers
    as_wide = sum(map(bool, row.cells)) >= len(first.cells)
    many = numbers >= max(2, len(first.cells) - 2)
    return bool(starts_alike) or (as_wide and (many or is_heading(row.cells)))


def _both_have_dictionaries(row: TableRow, first: TableRow) -> bool:
    return any(map(is_dictionary, row.cells)) and any(map(has_counts, first.cells))


def _transposed(rows: Sequence[TableRow]) -> tuple[TableRow, list[TableRow]]:
    """From a column for each setting, as pandas lays out a dictionary of counts."""
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(f"line {row.line} must have a cell for each setting. Mend it.")
    columns = [list(column) for column in zip(*(row.cells for row in rows), strict=True)]
    header, *body = (TableRow(rows[0].line, column) for column in columns if any(column))
    return TableRow(header.line, ["setting", *header.cells[1:]]), body
