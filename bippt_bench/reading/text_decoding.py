"""From bytes to text: encodings, line ends, lookalike characters and comments."""

import re
from itertools import islice
from statistics import median_low

_STRAYS = bytes.maketrans(b"\x1a\x1b", b"  ")  # DOS's end mark and a terminal's colours are text
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict(zip("＋．，；“”ⅈ", '+.,;""i', strict=True))
)
HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is an entry, and no comment
_FRACTION = re.compile(r"\.(0*[1-9]\d*)|,(?<=0,)(?<![\d,.]0,)(0*[1-9]\d*)(?![\d.,])")
_COMMENT = re.compile(rf"^ *(?:%|//|!)|(?<!\S)(?:{HASH}|% |\(\*.*\*\)$)")


def decode(content: bytes) -> str | None:
    """The text in a whole file, or None if the file is binary."""
    import chardet  # slow to import, and files of arrays do without it

    if not content:
        return ""
    encoding = chardet.detect(content.translate(_STRAYS), max_bytes=len(content))["encoding"]
    # Code pages agree on digits and signs, so the wrong one garbles only titles and labels.
    return content.decode(encoding, errors="replace") if encoding else None


def tidy(text: str) -> str:
    """Text with one kind of line end, and without a terminal's colours or Markdown's fences.

    Here and below, a search for one character spares a large file the far slower patterns.
    """
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\x1b" in text or "`" in text:
        text = re.sub(r"(?m)\x1b\[[\d;]*m|^```\w*$", "", text)
    return text


def decimals_shown(text: str) -> int:
    """How many decimals its numbers have as a rule, apart from zeros and whole numbers.

    >>> decimals_shown("0.50 0.00 0.25"), decimals_shown("0,5;0;0,5"), decimals_shown("1,0,0,0")
    (2, 1, 0)
    """
    fractions = islice(_FRACTION.finditer(text), 1000)
    return median_low([len(found[1] or found[2]) for found in fractions] or [0])


def without_lookalikes(text: str) -> str:
    """Text with ASCII signs and spaces."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def split_comment(line: str) -> tuple[str, str]:
    """What stands before a line's comment, and the comment."""
    match = (
        _COMMENT.search(line)
        if any(mark in line for mark in "#%/!") or line.endswith("*)")
        else None
    )
    return (line[: match.start()], line[match.start() :]) if match else (line, "")
