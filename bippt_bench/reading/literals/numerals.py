"""One complex number in a table's cell, as the usual languages and spreadsheets spell it."""

import functools
import re
from contextlib import suppress

from bippt_bench.errors import InputError
from bippt_bench.reading.literals.values import scalar_of
from bippt_bench.reading.text_decoding import without_lookalikes

_BRACKETED = re.compile(r"\([\d.,]+(?:[eE][-+]?\d+)?\)")
_WORDS = {"i", "j", "I", "J", "im", "sqrt", "Sqrt", "e", "E", "d", "D", "f", "x", "nan", "NaN"}
_EXPONENT = re.compile(r"(?<=[\d.])(?:\*\^|[dD](?=[-+]?\d))")
_UNIT = re.compile(r"(?<=[\d.])[ *]?(?:im|[iIj])(?=\)?$)")
_NO_NUMBER = re.compile(
    r"""
      ^[^A-Za-z]*(?:[\d)]\ *[-+]|/[^/A-Za-z]+/)[^A-Za-z]*$  # a range or a date
    | /\ *[\d.]+\ *(?:im|[ijI])                           # 1/2i, which may be i/2 or -i/2
    | ×(?!10\^) | ^[-+ ]*\([\d.]+\)$                      # a shape; a spreadsheet's negative
    | [{;@'"\0] | (?<!Sqrt)\[
    """,
    re.VERBOSE,
)


def number(cell: str) -> complex | None:
    """The value of a cell, or None if it is no number.

    >>> number("2.5*^-1 - I/2"), number("0,5 + 1im"), number("Im")
    ((0.25-0.5j), (0.5+1j), None)
    """
    if "_" in cell or ("j" not in cell and _BRACKETED.fullmatch(cell.strip())):
        return None  # Python would read 1_0 as 10, and a spreadsheet's negative (0.5) as positive
    try:
        return complex(cell[:-1] + "j" if cell.endswith("i") else cell)
    except ValueError:
        return _respelt(cell) if 0 < len(cell) <= 200 and cell != "im" else None


@functools.lru_cache(4096)
def _respelt(cell: str) -> complex | None:
    cell = re.sub(r"(?<=\d),(?=\d)", ".", without_lookalikes(cell).strip())
    cell = re.sub(r"(?i)(?<=nan)(?:im?|j)", "j", cell)
    simple = re.sub(r" *([-+]) *", r"\1", cell).replace("+-", "-")
    with suppress(ValueError):  # the commonest spellings, which fill large tables
        return complex(_UNIT.sub("j", _EXPONENT.sub("e", simple)))
    words = set(re.findall(r"[^\W\d]+", cell))
    if words - _WORDS or not re.search(r"[\dIij]", cell) or _NO_NUMBER.search(cell):
        return None

    from bippt_bench.reading.literals.evaluation import Evaluator  # Lark is slow to import

    try:
        spelt = re.sub(r"(?<![a-zA-Z])([ij])(?=[\d.])", r"\1*", cell)
        return scalar_of(Evaluator(in_list=True).evaluate(spelt))
    except InputError:
        return None
