"""From bytes to text: encodings, line ends, lookalike characters and comments."""

import codecs
import re

from bippt_bench.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 26))]
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict(zip("＋．，；“”ⅈ", '+.,;""i', strict=True))
)
HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is an entry, and no comment
_COMMENT = re.compile(rf"^ *(?:%|//|!)|(?<!\S)(?:{HASH}|% |\(\*.*\*\)$)")


def decode(content: bytes) -> str:
    """The text in whichever of the usual encodings it has."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    for encoding, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[:400:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and signs, so the wrong one garbles only titles and labels.
        return content.decode("cp1252", errors="replace")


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


def check_legible(text: str) -> None:
    """Refuse bytes that were no text at all."""
    if any(control in text for control in _CONTROLS):
        raise InputError(
            "this is not a format that can be read. Save it as .npy, HDF5, .mat, JSON or CSV."
        )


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
