"""Octave's text files, in which a header of comments describes each variable."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading import stated_dims
from bippt_bench.reading.arrays import Found, Place, StoredArray, Unreadable, check_bytes

_HEADER = re.compile(r"[#%] (\w+): ?(.*)")
_NO_STATE = re.compile(r"bool|function|permutation|null_")
DEEPEST = 50


@dataclass
class Variable:
    """A variable's header, its lines of data, and the variables inside it."""

    line: int
    header: dict[str, str] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)
    members: list["Variable"] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.header.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.header:
            return self.counts(*"".join(self.data[:1]).split())
        return self.counts(self.header.get("rows", "1"), self.header.get("columns", "1"))

    def counts(self, *cells: str) -> tuple[int, ...]:
        if not 0 < len(cells) <= 32 or not all(re.fullmatch("[0-9]{1,9}", c) for c in cells):
            raise self.fault("has no valid size")
        return tuple(map(int, cells))

    def numbers(self, count: int) -> Array:
        """Exactly `count` real numbers, of which a complex entry has two."""
        lines = self.data[1:] if "ndims" in self.header else self.data  # the shape comes first
        text = " ".join(lines).replace("NA", "NaN")
        try:
            numbers = np.array(text.translate(str.maketrans("(,)", "   ")).split(), float)
        except ValueError:
            raise self.fault("has an entry that is not a number") from None
        if len(numbers) != count:
            raise self.fault(f"has {len(numbers)} numbers where its header promises {count}")
        return numbers

    def fault(self, cause: str) -> InputError:
        return InputError(f"the variable in line {self.line} {cause}. Save it again.")


def is_octave(text: str) -> bool:
    return bool(re.match(r"(?:[#%].*\n|\n)*?[#%] name: .*\n[#%] type: ", text[:2000]))


def read_octave(text: str) -> Iterator[Found]:
    lines = deque(enumerate(text.split("\n"), 1))
    while not lines[0][1].startswith(("# name:", "% name:")):
        position, comment = lines.popleft()
        yield from stated_dims.mentions(comment, f"line {position}")
    while lines:
        variable = _parse(lines, 0)
        yield from _entries(variable, (variable.header["name"],))


def _parse(lines: deque[tuple[int, str]], depth: int) -> Variable:
    """Take one variable, and all that it contains, from the lines."""
    variable = Variable(lines[0][0])
    while lines and not (variable.header and lines[0][1].startswith(("# name:", "% name:"))):
        line = lines.popleft()[1]
        if match := _HEADER.fullmatch(line):
            variable.header[match[1]] = match[2].strip()
            if match[1] == "length" and "string" in variable.kind:  # it may hold any line
                (left,) = variable.counts(match[2].strip())
                while lines and left > 0:
                    variable.data.append(lines.popleft()[1])
                    left -= len(variable.data[-1].encode()) + 1
        elif line.strip() and not line.startswith(("#", "%")):
            variable.data.append(line)
    if "name" not in variable.header:
        raise variable.fault("has no name")
    if "string" not in variable.kind:
        (count,) = variable.counts(variable.header.get("length", "0"))
        for _ in range(math.prod(variable.shape) if variable.kind == "cell" else count):
            if not lines or depth > DEEPEST:
                raise variable.fault("is cut short or nested too deeply")
            variable.members.append(_parse(lines, depth + 1))
    return variable


def _entries(variable: Variable, place: Place) -> Iterator[Found]:
    kind = variable.kind
    if kind == "cell":
        for index, member in enumerate(variable.members):
            yield from _entries(member, (*place, index))
    elif kind in ("struct", "scalar struct"):
        for member in variable.members:
            # Each field of a struct array is a cell with a value for every element.
            values = member.members if kind == "struct" else [member]
            for index, value in enumerate(values):
                element = place if len(values) == 1 else (*place, index)
                yield from _entries(value, (*element, member.header["name"]))
    elif "string" in kind:
        if stated_dims.speaks_of_dims(place):
            yield stated_dims.from_string(place, " ".join(variable.data))
    elif _NO_STATE.search(kind):
        return
    elif kind.endswith("range"):
        yield _range(variable, place)
    elif kind.endswith(("matrix", "scalar")):
        yield StoredArray(place, variable.shape, lambda: _array(variable), "complex" in kind)
    else:
        yield Unreadable(place, f"Octave's type {kind[:40]!r} is not read. Save a plain matrix.")


def _range(variable: Variable, place: Place) -> StoredArray:
    first, limit, step = variable.numbers(3)
    steps = (limit - first) / step if step else limit - 1  # a constant range stores its length
    if not abs(steps) < 1e15:
        raise variable.fault("has no valid size")
    count = max(0, math.floor(steps + 1e-9) + 1)
    return StoredArray(place, (count,), lambda: first + step * np.arange(count))


def _array(variable: Variable) -> Array:
    shape, width = variable.shape, 2 if "complex" in variable.kind else 1
    unit = np.array([1, 1j] if width == 2 else [1.0])
    check_bytes(8 * width * math.prod(shape))
    if "sparse" in variable.kind or "diagonal" in variable.kind:
        if "sparse" in variable.kind:
            (count,) = variable.counts(variable.header.get("nnz", ""))
            table = variable.numbers(count * (2 + width)).reshape(count, 2 + width)
            at, values = table[:, :2] - 1, table[:, 2:]
        else:
            values = variable.numbers(min(shape) * width).reshape(-1, width)
            at = np.arange(len(values)).repeat(2).reshape(-1, 2)
        if len(shape) != 2 or not ((at >= 0) & (at < shape) & (at % 1 == 0)).all():
            raise variable.fault("has an entry outside the matrix")
        dense = np.zeros(shape, unit.dtype)
        np.add.at(dense, tuple(at.T.astype(int)), values @ unit)
        return dense
    flat: Array = variable.numbers(math.prod(shape) * width).reshape(-1, width) @ unit
    return flat.reshape(shape, order="F" if "ndims" in variable.header else "C")
