"""Cells of a table that each hold a whole dictionary, as Python or JSON spells it."""

import ast
import re
from collections.abc import Iterator
from typing import Any

from bippt_bench.errors import InputError
from bippt_bench.reading.formats.table_cells import split_at

_WRAPPER = r"Counter\(|defaultdict\(<class 'int'>, "
_BRACES = r"\{(?:[^{}]++|\{[^{}]*+\})*+\}"
_DICTIONARY = re.compile(rf"(?:{_WRAPPER})({_BRACES})\)|({_BRACES})")
_START = re.compile(rf"(?:{_WRAPPER})?\{{")
# The first key is an outcome, or else the name of a register that has them.
_REGISTER = r"""\s*['"]\w+['"]\s*:\s*[\[{](?=\s*['"\[])"""
_COUNTS = re.compile(rf"""{_START.pattern}(?:{_REGISTER})?(?:np\.\w+\(|[\s'"(\[|])*[-+\d]""")


def is_dictionary(cell: str) -> bool:
    return bool(_START.match(cell))


def has_counts(cell: str) -> bool:
    return bool(_COUNTS.match(cell))


def split_around_dictionaries(delimiter: str, line: str) -> list[str]:
    """A line's cells. A dictionary stays whole, whether or not it was put in quotes."""
    if "{" not in line:
        return split_at(delimiter, line)
    held = (re.sub(r'""|\\"', '"', m[1] or m[2]) for m in _DICTIONARY.finditer(line))
    cells = split_at(delimiter, _DICTIONARY.sub("{}", line))
    return [_refilled(cell, held) for cell in cells]


def _refilled(cell: str, held: Iterator[str]) -> str:
    return re.sub(r"\{\}", lambda _: next(held, "{}"), cell)


def dictionary_in(cell: str, line: int) -> Any:
    """The cell's value. It is parsed, and never run."""
    try:
        if whole := _DICTIONARY.fullmatch(cell):
            return _literal(ast.parse(whole[1] or whole[2], mode="eval").body)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        pass
    raise InputError(
        f'line {line}: {cell!r:.40} is not a whole dictionary such as {{"010": 57}}. Mend it, or '
        "save the counts as JSON."
    )


def _literal(node: ast.expr | None) -> Any:
    match node:
        case ast.Dict(keys, values):
            found = dict(zip(map(_literal, keys), map(_literal, values), strict=True))
            if len(found) < len(keys):
                raise InputError("its dictionary has a key twice. Add their counts, or mend one.")
            return found
        case ast.Tuple(items):
            return tuple(map(_literal, items))
        case ast.Call(ast.Attribute(ast.Name("np")), [ast.Constant(value)], []):  # np.int64(57)
            return value
        case None:
            raise ValueError
    return ast.literal_eval(node)
