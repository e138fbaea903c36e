"""Which reader a text needs, and the dims that its comments and titles give."""

import re
from collections.abc import Iterator

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.dims import VECTORISED
from bippt_bench.reading import stated_dims
from bippt_bench.reading.arrays import Found, StoredArray
from bippt_bench.reading.formats.json_files import read_json
from bippt_bench.reading.formats.matlab_displays import is_display, read_display
from bippt_bench.reading.formats.matrix_market import read_matrix_market
from bippt_bench.reading.formats.number_tables import read_table
from bippt_bench.reading.formats.octave import is_octave, read_octave
from bippt_bench.reading.formats.table_titles import check_title
from bippt_bench.reading.literals import Title, read_literals
from bippt_bench.reading.text_decoding import split_comment, without_lookalikes

_REFUSED = {  # by a line near the top
    r"\(\* Content-type: application/\S*mathematica|Notebook\[ *\{": (
        "this is a Mathematica notebook, which is not read. "
        'Export the matrix from it, with Export["rho.m", rho].'
    ),
    r"Quantum object:.* type ?= ?'?(?:operator-|super)": VECTORISED,
}


def read_text(text: str) -> Iterator[Found]:
    if not text or text.isspace():
        raise InputError("the file is empty. Save a matrix or a ket in it.")
    for pattern, refusal in _REFUSED.items():
        if re.search(rf"(?m)^(?:{pattern})", text[:2000]):
            raise InputError(refusal)
    if is_octave(text):
        yield from read_octave(text)
        return
    plain = without_lookalikes(text)
    lines = plain.split("\n")
    # A long text without brackets is a table, and need not be searched.
    may_be_literal = "[" in plain or "{" in plain or len(plain) < 10**5
    if lines[0].lstrip("% ").lower().startswith("matrixmarket"):
        yield from _dims_in(lines)
        yield read_matrix_market(lines)
    elif may_be_literal and (found := read_json(text)) is not None:
        yield from _dims_in(lines)
        yield from found
    elif may_be_literal and (script := _read_script(lines)) is not None:
        yield from script
    else:
        yield from read_lines(lines)


def _read_script(lines: list[str]) -> list[Found] | None:
    rest = list(lines)
    found = list(_dims_in(rest, assignments=False))
    if (items := read_literals("\n".join(rest))) is None:
        return None
    for item in items:
        if isinstance(item, Title):
            check_title(item.text, item.line, item.is_below)
        else:
            found.append(item)
    return found


def read_lines(lines: list[str]) -> Iterator[Found]:
    """The arrays in lines that hold a table, or several as MATLAB displays them."""
    parties = next(filter(None, map(stated_dims.from_line, lines)), None)
    yield from _dims_in(lines)
    lines = [split_comment(line)[0] for line in lines]
    yield from read_display(lines) if is_display(lines) else read_table(lines, parties=parties)


def _dims_in(lines: list[str], assignments: bool = True) -> Iterator[Found]:
    """The dims in lines of their own, which are then blanked, and any mentions in comments."""
    for index, line in enumerate(lines):
        if parties := stated_dims.from_line(line):
            if assignments or not re.match(r"\s*dims *= *[(\[{]", line):
                lines[index] = ""
                yield StoredArray.holding(("dims",), np.array(parties, float))
        elif comment := split_comment(line)[1]:
            yield from stated_dims.mentions(comment, f"line {index + 1}")
