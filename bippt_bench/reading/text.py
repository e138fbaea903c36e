"""Text files: their encodings and comments, and whether they hold JSON, brackets or a table."""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.reading.entries import Entry, Found
from bippt_bench.reading.nested import is_bracketed, read_brackets, read_json
from bippt_bench.reading.numerals import plain
from bippt_bench.reading.tables import read_table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's #N/A or #DIV/0! stands for an entry, and is no comment.
_COMMENT = re.compile(
    r"(?m)(?=[ %/!#(])(?:^ *(?:%|//|!)|(?<!\S)(?:#(?!N/A|[A-Z/0]+[!?])|% )|\(\*.*\*\)$).*"
)
_DECORATION = re.compile(r"(?m)\x1b\[[\d;]*m|^```\w*$")  # a terminal's colours, Markdown's fences
_DIMS = re.compile(r"(?im)^[#% ]*dims *[:=,;\t ] *[(\[]?(\d+(?:[ ,;x×\t]+\d+)+)[)\]]?[,;\t ]*$")


def read_text(content: bytes) -> Iterator[Found]:
    text = re.sub(r"\r\n?", "\n", _decode(content)).lstrip("\ufeff").rstrip("\x1a\0")
    text = _DECORATION.sub("", text)
    if re.search(r"[\0-\x08\x0e-\x19]", text):
        raise InputError(
            "this is not a format that can be read. Save it as .npy, HDF5, .mat, JSON or CSV."
        )
    if not text.strip():
        raise InputError("the file is empty. Save a matrix or a ket in it.")
    bare = re.sub(r"(?m)^ *(?://|#).*", "", text)
    if re.match(r"\s*[\[{]", bare):
        try:
            yield from chain(_stated_dims(text), read_json(bare))
            return
        except json.JSONDecodeError as error:
            if re.match(r"""[\s\[]*\{\s*(?:["'/]|\w+:)""", bare):
                raise InputError(
                    f"the JSON is invalid or cut short at line {error.lineno}, column "
                    f"{error.colno} ({error.msg}). Correct it."
                ) from None
    yield from _stated_dims(text)
    text = plain(_COMMENT.sub("", _DIMS.sub("", text)))
    if is_bracketed(text):
        yield from read_brackets(text)
    else:
        yield Entry.holding((), read_table(text))


def _stated_dims(text: str) -> Iterator[Entry]:
    if stated := _DIMS.search(text):
        yield Entry.holding(("dims",), np.array(re.findall(r"\d+", stated[1]), float))


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    for encoding, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[:400:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and signs, so the wrong one garbles only titles and labels.
        return content.decode("cp1252", errors="replace")
