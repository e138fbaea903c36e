"""JSON, with the records in which Qiskit keeps arrays and states."""

import base64
import io
import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.reading import stated_dims
from bippt_bench.reading.arrays import (
    NO_NUMBERS,
    Found,
    Place,
    StoredArray,
    Unreadable,
    part_names,
    resembles_state,
    spell,
)
from bippt_bench.reading.formats.numpy_files import read_array
from bippt_bench.reading.formats.table_cells import join_pairs
from bippt_bench.reading.literals import number
from bippt_bench.reading.text_decoding import without_lookalikes

MAX_INFLATED = 2**28 + 2**10  # the largest state, and its header
QISKIT_STATES = ("DensityMatrix", "Statevector")
COMMENT = re.compile(r"(?m)^[ \t]*(?://|#).*")
DEEPEST = 32  # axes of an array


class BrokenJson(InputError):
    """The text does not parse."""


def parse_json(text: str, **hooks: Any) -> Any:
    """One JSON value, or a list of several in a row, for states and counts alike."""
    if "#" in text or "/" in text:
        text = COMMENT.sub("", text)
    decoder, documents, end = json.JSONDecoder(**hooks), [], 0
    try:
        while start := re.compile(r"\S").search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise BrokenJson(
            f"the JSON is invalid or cut short at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Correct it."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def read_json(text: str) -> list[Found] | None:
    """The arrays in the text, or None if it is not JSON."""
    if not (start := re.match(r"(?:\s*(?://|#).*)*+\s*(?=[\[{])", text)):
        return None
    try:
        return list(
            _walk(parse_json(text, object_pairs_hook=_without_repeats, parse_int=float), ())
        )
    except RecursionError:
        raise InputError("it is damaged or nested too deeply. Save a plain array.") from None
    except BrokenJson:
        if re.match(r"""[\s\[]*\{\s*(?:["'/]|\w+:)""", COMMENT.sub("", text[start.end() :])):
            raise
        return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(key, value) is not value and record[key] != value:
            raise InputError(f"the name {key!r} is given twice. Rename or remove one.")
    return record


def _walk(value: Any, place: Place) -> Iterator[Found]:
    if stated_dims.speaks_of_dims(place) and (stated := _dims(value, place)):
        yield stated
    elif isinstance(value, dict):
        yield from _record(value, place)
    elif isinstance(value, float) and stated_dims.counts_parties(place):
        yield StoredArray.holding(place, np.array([value]))
    elif isinstance(value, str):
        yield from stated_dims.mentions(value, spell(place), place[:-1])
        if len(re.findall(r"[\d.]+", value)) >= 4 and resembles_state(place, ()):
            yield Unreadable(place, NO_NUMBERS)
    elif isinstance(value, list) and value:
        if (array := _array(value)) is not None:
            yield StoredArray.holding(place, array if array.imag.any() else array.real)
        elif fault := _fault(value):
            yield Unreadable(place, fault)
        elif found := [x for i, inner in enumerate(value) for x in _walk(inner, (*place, i))]:
            yield from found
        elif resembles_state(place, ()):
            yield Unreadable(place, NO_NUMBERS)


def _dims(value: Any, place: Place) -> Found | None:
    """Dims that are no plain list: a string, a lone number, or QuTiP's pair of lists."""
    match value:
        case str():
            return stated_dims.from_string(place, value)
        case float():
            return StoredArray.holding(place, np.array([value]))
        case [list(left), list(right)] if all(size == 1 for size in right):
            return next(_walk(left, place), None)
        case dict() | list() if "__type__" not in value and _array([value]) is None:
            text = json.dumps(value)  # an inner list may be a state, under a name like subsystem
            return None if "[" in text[1:] else stated_dims.from_string(place, text)
    return None


def _record(record: dict[str, Any], place: Place) -> Iterator[Found]:
    """The members of an object, unless Qiskit's runtime or its experiments wrote it."""
    match record.get("__type__"), record.get("__value__"):
        case "ndarray", str(code) | {"__value__": {"encoded": str(code)}}:
            yield from _packed(code, place)
        case "spmatrix", _:
            yield Unreadable(place, "an encoded sparse matrix is not read. Save a dense one.")
        case "ndarray", list(items):
            yield from _walk(items, place)
        case "settings", dict(settings) if record.get("__class__") in QISKIT_STATES:
            yield from _qiskit_state(settings, place)
        case _, {"class": name, "settings": dict(settings)} if name in QISKIT_STATES:
            yield from _qiskit_state(settings, place)
        case _:
            for key, inner in record.items():
                if key == "dims" and "__value__" in place:  # in an order that cannot be told
                    yield stated_dims.Mention((*place, key), f"there is {spell((*place, key))}")
                else:
                    yield from _walk(inner, (*place, key))


def _qiskit_state(settings: dict[str, Any], place: Place) -> Iterator[Found]:
    yield from _walk(settings.get("data"), place)
    sizes = settings.get("dims")
    if isinstance(sizes, dict):
        sizes = sizes.get("__value__")
    # Qiskit lists the parties from the right.
    yield from _walk(sizes[::-1] if isinstance(sizes, list) else sizes, (*place, "dims"))


def _packed(code: str, place: Place) -> Iterator[Found]:
    """A .npy file in base 64, which may have been compressed first."""
    try:
        content = base64.b64decode(code, validate=True)
        if content.startswith(b"x"):
            stream = zlib.decompressobj()
            content = stream.decompress(content, MAX_INFLATED)
            if not stream.eof:
                raise ValueError("too long, or cut short")
        yield from read_array(place, lambda: io.BytesIO(content))
    except (ValueError, zlib.error):
        yield Unreadable(place, "its encoded array is damaged or too large. Use numpy.save.")


def _scalar(value: Any) -> complex | None:
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        text = join_pairs(without_lookalikes(value)).strip(" '\"")
        return number(text) if text else None
    if isinstance(value, dict) and value.get("__type__") == "complex":
        pair: Any = value.get("__value__")
        value = dict(zip(("re", "im"), pair, strict=True)) if _is_pair(pair) else None
    if isinstance(value, dict) and (names := part_names([k for k in value if k[:2] != "__"])):
        real, imaginary = (_scalar(value[name]) for name in names)
        return None if real is None or imaginary is None else real + 1j * imaginary
    return None


def _array(value: list[Any]) -> Any:
    """The list as an array, or None unless it is rectangular and holds only numbers."""
    shape, level = [len(value)], value
    while level and all(isinstance(item, list) and len(item) == len(level[0]) for item in level):
        shape.append(len(level[0]))
        level = [inner for item in level for inner in item]
    numbers = [_scalar(item) for item in level]
    if None in numbers or len(shape) > DEEPEST:
        return None
    return np.array(numbers, complex).reshape(shape)


def _fault(value: list[Any]) -> str | None:
    """What is wrong with a list that was meant as a ket or a matrix, if it was."""
    rows = value if all(isinstance(item, list) for item in value) else [value]
    cells = [cell for row in rows for cell in row]
    numeric = sum(_scalar(cell) is not None or _is_pair(cell) for cell in cells)
    if len(cells) < 4 or 2 * numeric <= len(cells):
        return None
    longest = max(map(len, rows))
    for i, row in enumerate(rows, 1):
        for j, cell in enumerate(row, 1):
            if cell in ("...", "…"):
                return "the array was printed with '...' for some entries. Save all of it."
            if _scalar(cell) is None and not _is_pair(cell):
                shown = "null" if cell is None else repr(cell)
                return f"{shown:.40} in row {i}, column {j} is not a number. Correct it."
        if len(row) < longest:
            return f"row {i} has {len(row)} entries, but another has {longest}. Complete it."
    return "it mixes numbers with [re, im] pairs. Write every entry in the same way."


def _is_pair(cell: Any) -> bool:
    return isinstance(cell, list) and len(cell) == 2 and None not in map(_scalar, cell)
