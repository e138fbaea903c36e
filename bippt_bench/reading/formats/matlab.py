"""MATLAB files of versions 4 to 7.

`scipy.io.loadmat` allocates whatever a nested header asks for, and a damaged type code crashes
the interpreter, so the format is decoded here.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import (
    NO_NUMBERS,
    Found,
    Place,
    StoredArray,
    Unreadable,
    check_bytes,
    densify,
    resembles_state,
    spell,
)
from bippt_bench.reading.stated_dims import Mention, from_string, speaks_of_dims

TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
COMPRESSED = 15
CELL, STRUCT, OBJECT, CHAR, SPARSE, NUMERIC, OPAQUE = 1, 2, 3, 4, 5, range(6, 16), 17
COMPLEX, LOGICAL = 0x800, 0x200
HEADER_BYTES = 4096  # ample for a variable's flags, shape and name


@dataclass(frozen=True)
class Element:
    """A tagged run of bytes. `size` is what the tag declares; `data` may be only the start."""

    order: str
    kind: int
    size: int
    data: memoryview

    def numbers(self) -> Array:
        return np.frombuffer(self.whole().data, self.order + TYPES[self.kind])

    def whole(self) -> "Element":
        if len(self.data) < self.size:
            raise EOFError
        return self

    def children(self) -> Iterator["Element"]:
        return _elements(self.data, self.order)


def read_v5(content: bytes) -> Iterator[Found]:
    order = "<" if content[126:128] == b"IM" else ">"
    inflated = 0
    for stored in _elements(memoryview(content)[128:], order):
        start = _inflate(stored.whole(), HEADER_BYTES)
        flags, second, third = islice(start.children(), 3)
        kind = flags.numbers()[0] & 0xFF
        name = second if kind == OPAQUE else third  # such an object has no shape
        if kind in (CELL, STRUCT):  # these must be opened to be listed
            check_bytes(inflated := inflated + start.size)
        if name.size:  # the nameless variable is MATLAB's own store of objects
            yield from _variable((_text(name.data),), start, partial(_inflate, stored, start.size))


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + (0 if kind == COMPRESSED else -size % 8)
        yield Element(order, kind, size, data[start : start + size])
        data = data[end:]


def _inflate(element: Element, size: int) -> Element:
    """The element inside a compressed one, as far as its first `size` bytes."""
    if element.kind != COMPRESSED:
        return element
    check_bytes(size)
    stream = zlib.decompressobj()
    data = stream.decompress(element.data, size + 16)
    inner = next(_elements(memoryview(data), element.order), None)
    if inner is None or (inner.size <= size and not stream.eof):  # only the end has the checksum
        raise EOFError
    return inner


def _variable(place: Place, start: Element, whole: Callable[[], Element]) -> Iterator[Found]:
    if not start.size:
        return
    header = start.children()
    flags = int(next(header).numbers()[0])
    kind = flags & 0xFF
    if kind in (OBJECT, OPAQUE):
        yield matlab_object(place)
    if flags & LOGICAL or kind not in (CELL, STRUCT, CHAR, SPARSE, *NUMERIC):
        return
    shape = tuple(map(int, next(header).numbers()))
    if min(shape) < 0:
        raise ValueError("negative length")

    def body() -> Iterator[Element]:
        return islice(whole().whole().children(), 3, None)

    def read() -> Array:
        parts = [element.numbers() for element in islice(body(), 4)]
        values = parts.pop() * 1j + parts.pop() if flags & COMPLEX else parts.pop()
        return (
            densify(shape, values, *parts) if kind == SPARSE else values.reshape(shape, order="F")
        )

    if kind in (CELL, STRUCT):
        for inner, element in _members(kind, math.prod(shape), body()):
            yield from _variable(place + inner, element, element.whole)
    elif kind != CHAR:
        yield StoredArray(place, shape, read, bool(flags & COMPLEX))
    elif speaks_of_dims(place) and start.size < HEADER_BYTES:
        yield from_string(place, bytes(next(body()).data).replace(b"\0", b"").decode("latin-1"))
    elif resembles_state(place, ()):
        yield Unreadable(place, NO_NUMBERS)


def matlab_object(place: Place) -> Unreadable:
    if speaks_of_dims(place):
        return Mention(place, f"{spell(place)} is a MATLAB object")
    return Unreadable(place, "MATLAB's objects, such as tables, are not read. Save a plain array.")


def _members(kind: int, count: int, body: Iterator[Element]) -> Iterator[tuple[Place, Element]]:
    """The contents of a cell or struct array, in MATLAB's linear order."""
    fields: list[Place] = [()]
    if kind == STRUCT:
        width, names = int(next(body).numbers()[0]), next(body).data
        fields = [(_text(names[i : i + width]),) for i in range(0, len(names), width or 1)]
    for position, element in zip(range(count * len(fields)), body, strict=True):
        index, field = divmod(position, len(fields))
        yield (fields[field] if kind == STRUCT and count == 1 else (index, *fields[field])), element


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def v4_order(head: bytes) -> str | None:
    """The byte order, if the bytes can open a version 4 file, which has no signature."""
    if len(head) < 20:
        return None
    for order, machine in (("<", 0), (">", 1)):
        code, _, _, imaginary, length = struct.unpack_from(order + "5I", head)
        if code // 100 == 10 * machine and imaginary < 2 and 0 < length < 256:
            return order
    return None


def read_v4(content: bytes) -> Iterator[Found]:
    order, data = v4_order(content) or "<", memoryview(content)
    while data:
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data)
        name, data = _text(data[20 : 20 + length]), data[20 + length :]
        dtype = order + V4_TYPES[code // 10 % 10]
        check_bytes(8 * rows * columns)
        stored = np.frombuffer(data, dtype, rows * columns * (2 if imaginary else 1))
        data = data[stored.nbytes :]
        parts = stored.reshape(2 if imaginary else 1, columns, rows)
        if code % 10 == 0:
            yield StoredArray.holding(
                (name,), (parts[0] + 1j * parts[1] if imaginary else parts[0]).T
            )
        elif code % 10 == 1 and speaks_of_dims((name,)):
            yield from_string((name,), parts[0].astype("u1").tobytes().decode("latin-1"))
        elif code % 10 == 2:
            yield _v4_sparse((name,), parts[0])


def _v4_sparse(place: Place, table: Array) -> StoredArray:
    """From lists of rows, columns and values that count from 1 and end with the shape."""
    shape = (int(table[0, -1]), int(table[1, -1]))

    def read() -> Array:
        rows, columns, real, *imaginary = table[:, :-1]
        values = real + 1j * imaginary[0] if imaginary else real
        dense = np.zeros(shape, values.dtype)
        np.add.at(dense, (rows.astype(int) - 1, columns.astype(int) - 1), values)
        return dense

    return StoredArray(place, shape, read, len(table) > 3)
