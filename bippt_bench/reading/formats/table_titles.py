"""The words around a table's numbers, which are titles only if they cannot change the numbers."""

import re
from collections.abc import Sequence

from bippt_bench.errors import InputError
from bippt_bench.reading.formats.table_cells import Line
from bippt_bench.reading.literals import number

_ACTION = re.compile(
    r"""
      \b([^\W\d]\w*)\ *=(?!=)(?=.*[-+*/^('\[]).*(?<![\w.])\1\b(?!\ *=)  # rho = rho/2
    | \w\ *[-+*/^]=(?!=)                                               # rho /= 2
    | ^\w+\ *(?:[(\[]+[\d:, ]+[)\]]+)+\ *=\ *\S                         # rho(1,8) = 0
    | ^(?:\.?[*/^]|[+×÷·]|x(?=[ \d]))\ *(?:[\d.(]+(?![\d.]|[x×]\d|\ *[^\W\d]{2})|\w+\()  # / 8
    | ^-\ *[\d.]+\ *\* | (?:[\d)]|=)\ *(?:\.?\*|[/+×·]|\ x)$             # 1/8 *
    | ^[\w.]+\ *=\ *1\ */\ *[\w.()]+\ *\*                              # rho = 1/8 * …
    | \b(?:(?:multipl|divid|scal)\w+\ by|units\ of|scale(?:\ factor)?|prefactor)\W+\d
    """,
    re.VERBOSE | re.IGNORECASE,
)
_STATEMENT = re.compile(
    r"[\w.]+ *= *(?P<value>[^=]*[*/^('+][^=]*?);?$|(?!disp|print)[\w.]+\([^=]*\);?$"
)
_PART = re.compile(r"(?:^|[\W_])(re|im)(?:al|ag|aginary)?(?:$|[\W_\d])", re.IGNORECASE)
_NO_PART = re.compile(r"(?<![a-z])(?:phase|arg|angle|err|std|sigma|uncert)", re.IGNORECASE)


def check_title(text: str, position: int, is_below: bool = False) -> None:
    """Refuse arithmetic, a line of numbers and, below the table, any statement."""
    text = text.strip(" \t,;").removeprefix(">>").strip()[:400]
    statement = _STATEMENT.match(text) if is_below else None
    cells = re.split(r"[\s,;|]+", text.strip("[]{}()| "))
    if _ACTION.search(text) or (statement and not _is_result(statement["value"] or "")):
        cause = "may change the numbers, and is not worked out. Save the result"
    elif len(cells) > 1 and all(number(cell) is not None for cell in cells if cell not in "+-"):
        if not re.search(r"\d", text):
            return
        cause = "holds numbers, but is no row of the table. Correct it"
    else:
        return
    raise InputError(f"line {position}, {text[:40]!r}, {cause}, or start the line with #.")


def _is_result(value: str) -> bool:
    """Whether a value is a string, a constant such as pi/4, or a figure such as 0.93(2) s."""
    is_figure = re.match(r"[-+]?[\d.]", value) and "*" not in value
    return bool(is_figure or re.fullmatch(r"""(['"])[^'"]*\1|(?:pi|sqrt|[-+*/^()\d. ])+""", value))


def check_headings(prose: Sequence[Line], first: Line) -> None:
    """A ket is as good a state with its parts swapped, so only the headings can tell."""
    parts = [m[1].lower() for line in prose for cell in line.cells if (m := _PART.search(cell))]
    if parts[-2:] == ["im", "re"]:
        raise InputError("the imaginary part comes before the real part. Swap the two.")
    above = [line for line in prose if line.position < first.position][-1:]
    for line in above:
        is_heading = 1 < len(line.cells) == len(first.cells) <= 4 and len(first.gaps) < 3
        is_pair = first.shape[1] > 1 and not _PART.search(line.cells[-1])
        if is_heading and is_pair and _NO_PART.match(line.cells[-1]):
            raise InputError(
                f"the column {line.cells[-1][:40]!r} in line {line.position} is no real or "
                "imaginary part. Save those two alone."
            )
