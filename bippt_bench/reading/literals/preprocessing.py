"""A text made ready for the grammar: comments go, and lists of plain numbers are lifted out.

The grammar would take minutes over a million entries, and Python's `complex` takes a second.
A line break that ends nothing becomes a carriage return, so that lines keep their numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.entities import html5

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.reading.literals.values import Unworkable

DEEPEST = 32
PLAIN = re.compile(r"\0(\d+)\r*\0")

_COMMENTS = {  # each is searched for only where its mark occurs
    "%{": r"(?m)^ *%\{ *$(?s:.*?)(?:^ *%\} *$|\Z)",
    "#=": r"#=(?!=)(?s:.*?)=#",
    '"""': r'"""(?s:.*?)(?:"""|\Z)',
    "'''": r"'''(?s:.*?)(?:'''|\Z)",
    "(*": r"\(\*(?s:.*?)(?:\*\)|\Z)",
    "/*": r"(?m)^ */\*(?s:.*?)(?:\*/|\Z)",
}
_REMARK = re.compile(r"""("[^"\n]*"|(?<![\w)\]}.'])'[^'\n]*')|([#%].*|^ *(?://|!).*)""")
_CONTINUED = re.compile(r"(?<=[^\s.]) *\.\.\. *\n|\\\n")
_TYPE = re.compile(r"(?<=[A-Za-z])\{[A-Za-z][\w, {}]{0,60}\}")
_NAMED_LETTER = re.compile(r"\\\[(Capital|Curly)?([A-Z][a-z]+)\]")
_BRACES = re.compile(r"\{\s*[-\d{(]")
_PADDING = re.compile(r" (?<=[\d.] ) *(?=[-+][\d.]+(?:e[-+]\d+)? *j)| (?<=[\d.] ) *(?=j)")
_PLAIN_CHARACTERS = b"0123456789.eE+-j(), \t\r\n"


@dataclass(frozen=True)
class Plain:
    """A list of plain numbers: one row, or several."""

    array: Array
    has_commas: bool


@dataclass
class Preprocessed:
    code: str = ""
    lists: list[Plain] = field(default_factory=list)  # the code has a PLAIN mark for each
    comments: list[tuple[int, str]] = field(default_factory=list)  # with their lines
    digits: int = 0  # roughly, how many stand in lists
    has_braces: bool = False
    fault: Unworkable | None = None  # which matters only if the text is a script after all

    @classmethod
    def of(cls, text: str) -> "Preprocessed":
        source = cls()
        text = _NAMED_LETTER.sub(_letter, text) if "\\" in text else text
        source.code = "".join(source._lifted(source._without_comments(text)))
        return source

    def line_at(self, position: int) -> int:
        return 1 + self.code.count("\n", 0, position) + self.code.count("\r", 0, position)

    def _without_comments(self, text: str) -> str:
        for mark, pattern in _COMMENTS.items():
            if mark[0] in text and mark in text:
                text = self._without_blocks(text, pattern)
        text = self._without_remarks(text)
        return _CONTINUED.sub(" \r", text) if "\\" in text or "..." in text else text

    def _without_remarks(self, text: str) -> str:
        """Without the comments that run to the end of a line."""
        is_python = "%" in text and any(sign in text for sign in ("np.", "numpy", "import "))
        lines, is_wolfram = text.split("\n"), False
        for index, line in enumerate(lines):
            if "#" in line or "%" in line or line.lstrip()[:1] in ("/", "!"):
                found = next((m for m in _REMARK.finditer(line) if m[2]), None)
                # % is modulo in Python, and the last result in Mathematica.
                if found and not (
                    found[2][0] == "%" and (is_wolfram or (is_python and found.start()))
                ):
                    self.comments.append((index + 1, found[2]))
                    lines[index] = line[: found.start()]
            is_wolfram = is_wolfram or ("{" in line and bool(_BRACES.search(lines[index])))
        return "\n".join(lines)

    def _without_blocks(self, text: str, pattern: str) -> str:
        pieces, end, line = [], 0, 1
        for found in re.finditer(pattern, text):
            line += text.count("\n", end, found.start())
            self.comments += enumerate(inside := found[0].split("\n"), line)
            pieces += [text[end : found.start()], " " + "\n" * (len(inside) - 1)]
            end, line = found.end(), line + len(inside) - 1
        return "".join([*pieces, text[end:]])

    def _lifted(self, text: str) -> Iterator[str]:
        """The text in pieces, with each innermost list tidied, and marked if it is plain."""
        if "{C" in text or "{F" in text or "{I" in text or "{R" in text:
            text = _TYPE.sub("", text)  # Julia's Matrix{Float64}
        opened: list[int] = []
        end = previous = 0
        for position in _brackets(text):
            if text[position] in "[{":
                opened.append(position)
            elif opened and (start := opened.pop()) == previous:
                before = text[max(0, start - 12) : start]
                if text[start] + text[position] in ("[]", "{}") and not _is_call(before):
                    wraps = bool(opened) or text[start] == "{"
                    yield text[end:start]
                    yield self._list(text[start : position + 1], wraps, before.endswith("("))
                    end = position + 1
            if len(opened) > DEEPEST:
                self.fault = Unworkable("it is damaged, or nested too deeply. Save a plain array")
                break
            previous = position
        yield text[end:]

    def _list(self, text: str, wraps: bool, is_argument: bool) -> str:
        inside, is_brace = text[1:-1], text[0] == "{"
        self.digits += sum(map(inside[:2000].count, "0123456789"))
        if ";" in inside or ("\n" in inside and not wraps and _has_rows(inside, is_argument)):
            rows = [row for line in inside.split("\n") for row in line.split(";")]
            rows = [row for row in rows if row and not row.isspace()]
        else:
            rows = [inside]
        if (array := _plain_rows(rows, is_brace)) is None:
            tidy = inside if rows == [inside] else re.sub(r"(?<=[^\s;])[ \t\r]*\n", ";\r", inside)
            return f"{text[0]}{_unpadded(tidy)}{text[-1]}"
        self.has_braces |= is_brace
        self.lists.append(Plain(array[0] if len(rows) == 1 else array, "," in inside))
        breaks = "\r" * (inside.count("\n") + inside.count("\r"))
        return f"\0{len(self.lists) - 1}{breaks}\0"


def _letter(named: re.Match[str]) -> str:
    """The Greek letter that Mathematica spells out in a file, as \\[Rho] or \\[CapitalPsi]."""
    letter = html5.get(f"{named[2] if named[1] == 'Capital' else named[2].lower()};", "")
    return letter if "Α" <= letter <= "ω" else named[0]


def _brackets(text: str) -> list[int]:
    positions = []
    for bracket in "[]{}":
        position = -1
        while (position := text.find(bracket, position + 1)) >= 0:
            positions.append(position)
    return sorted(positions)


def _is_call(before: str) -> bool:
    """Whether the bracket follows a name, as in Sqrt[2] or rho[0], unless that is Julia's type."""
    return bool(re.search(r"\w$|\bIn $", before)) and not re.search(r"(?:32|64|Any)$", before)


def _has_rows(inside: str, is_argument: bool) -> bool:
    """A line break ends a row in MATLAB and Julia, but only wraps a long row in Python."""
    lines = [line.strip() for line in inside.split("\n") if line and not line.isspace()]
    if len(lines) < 2:
        return False
    first, last = (len(_cells(_unpadded(line))) for line in (lines[0], lines[-1]))
    is_square = len(lines) == first == last > 2
    if lines[0].endswith(",") or lines[1].startswith(","):
        return is_square and not is_argument
    is_printed = "," not in inside and ("j" in lines[0] or len(lines[0]) >= 60)
    return is_square or not (is_printed and _plain_rows([inside], False) is not None)


def _cells(row: str, has_commas: bool = False) -> list[str]:
    row = row.replace(" + ", "+").replace(" - ", "-")
    return row.strip().removesuffix(",").split(",") if has_commas or "," in row else row.split()


def _unpadded(row: str) -> str:
    """Close up NumPy's aligned `1.  +2.j`. In MATLAB, that would be two entries."""
    if "j" not in row or not (" +" in row or " -" in row or " j" in row):
        return row
    closed = _PADDING.sub("", row)
    is_whole = (cell.endswith("j") and re.search(r"[\d.][-+]", cell) for cell in closed.split())
    return closed if "," in row or all(is_whole) else row


def _plain_rows(rows: list[str], is_wolfram: bool) -> Array | None:
    """The rows as a matrix, if they are alike and hold only numbers such as -1.5e-3 + 2i."""
    table = []
    for row in rows:
        spelt = row.replace("*^", "e").replace("*I", "j") if is_wolfram else _unpadded(row)
        if "i" in spelt:
            spelt = spelt.replace("im", "j").replace("i", "j")
        if not spelt.isascii() or spelt.encode().translate(None, _PLAIN_CHARACTERS):
            return None
        if re.search(r"j(?<![\d.]j)", spelt):  # a lone i may be a variable
            return None
        cells = _cells(spelt, has_commas=is_wolfram)
        try:
            table.append(np.fromiter(map(complex, cells), complex, len(cells)))
        except ValueError:
            return None
        if not cells or len(cells) != len(table[0]):
            return None
    return np.array(table) if table else None
