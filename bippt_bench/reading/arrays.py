"""What every format's reader yields: arrays that are known by their headers and not yet read."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from bippt_bench.errors import InputError, unknown
from bippt_bench.physics.cuts import Array

MAX_BYTES = 2 * 2**30
PICKLE = (
    "this holds a pickle, which is never loaded because it can run code. "
    "Save a plain array of numbers with numpy.save."
)
NO_NUMBERS = "it is not stored as numbers. Save a plain array of real or complex numbers."

REAL = ("real", "re", "r")
IMAGINARY = ("imaginary", "imag", "im", "i")

STATE_NAME = re.compile(r"(?<![a-z])(?:psi|ket|state|rho)", re.IGNORECASE)

Place = tuple[str | int, ...]  # the names and indices that lead to an array within its file


@dataclass(frozen=True)
class StoredArray:
    """An array of numbers in a file. `read` gives it with the axes in its author's order."""

    place: Place
    shape: tuple[int, ...]
    read: Callable[[], Array]
    is_complex: bool = False
    notes: tuple[str, ...] = ()  # what its reader assumed

    @classmethod
    def holding(cls, place: Place, array: Array) -> "StoredArray":
        return cls(place, array.shape, lambda: array, np.iscomplexobj(array))

    @property
    def nbytes(self) -> int:
        """The size in double precision, however narrow the stored type is."""
        return math.prod(self.shape) * (16 if self.is_complex else 8)


@dataclass(frozen=True)
class Unreadable:
    """Something in a file that may be a state, and why it cannot be read."""

    place: Place
    reason: str


Found = StoredArray | Unreadable


def spell(place: Place) -> str:
    """A place as users see and select it.

    >>> spell(("runs", 3, "rho"))
    'runs[3]/rho'
    """
    steps = (f"[{step}]" if isinstance(step, int) else f"/{step}" for step in place)
    return re.sub("^/", "", "".join(steps))


def as_text(name: object) -> str:
    """A name or a string from HDF5, which gives bytes for what it cannot decode."""
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def selection(select: str | None, file: str) -> str:
    """A selection as `spell` writes it, given that users also paste names and write [1, 2]."""
    select = re.sub(rf"^{re.escape(file)}(?::|(?=\[)|$)", "", select or "").strip("/")
    return re.sub(r"\[[\d, ]+\]", lambda m: m[0].replace(" ", "").replace(",", "]["), select)


def unknown_selection(select: str, places: Sequence[Place]) -> InputError:
    names = {spell(place[:depth]) for place in places for depth in range(1, len(place) + 1)}
    return unknown("selection", select, get_close_matches(select, names, n=8, cutoff=0))


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(
            f"{count / 2**30:.3g} GiB of arrays is beyond the limit of 2 GiB from one file. "
            "Use --select, or save the states in smaller files."
        )


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file, which can be anything, into one error."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is not enough memory to read it. Save fewer states.") from None
    except Exception as error:
        raise InputError("the file is damaged or cut short. Save or copy it again.") from error


def part_names(names: Any) -> tuple[str, str] | None:
    """Which of exactly two field names are the real part and the imaginary part."""
    if names and len(names) == 2:
        real, imaginary = sorted(names, key=str.lower, reverse=True)
        if real.lower() in REAL and imaginary.lower() in IMAGINARY:
            return real, imaginary
    return None


def typed_entry(
    place: Place, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[], Array]
) -> Iterator[Found]:
    """An entry if the type is a number or a record of real and imaginary parts."""
    if dtype.kind in "iufc":
        yield StoredArray(place, shape, read, dtype.kind == "c")
    elif (parts := part_names(dtype.names)) and all(dtype[part].kind in "iuf" for part in parts):
        yield StoredArray(place, shape, lambda: as_numbers(read()), True)
    elif dtype.kind != "b" and resembles_state(place, shape):
        yield Unreadable(place, NO_NUMBERS)


def resembles_state(place: Place, shape: tuple[int, ...]) -> bool:
    """Whether something that cannot be read has the shape or the name of a state, or of a part."""
    name = spell(place[-1:])
    is_square = len(shape) > 1 and shape[-1] == shape[-2] >= 4
    is_named = re.fullmatch(r"rho|psi|ket|(?:.*_)?im(?:ag(?:inary)?)?", name, re.IGNORECASE)
    return bool(is_square or is_named or (math.prod(shape) >= 4 and STATE_NAME.search(name)))


def as_numbers(array: Array) -> Array:
    parts = part_names(array.dtype.names)
    return array[parts[0]] + 1j * array[parts[1]] if parts else array


def densify(shape: tuple[int, ...], values: Array, rows: Array, starts: Array) -> Array:
    """A matrix from compressed sparse columns."""
    columns = np.repeat(np.arange(shape[1]), _column_lengths(starts, len(rows)))
    dense = np.zeros(shape, np.result_type(values, float))
    np.add.at(dense, (rows[: len(columns)].astype(int), columns), values[: len(columns)])
    return dense


def _column_lengths(starts: Array, stored: int) -> Array:
    if starts[0] != 0 or starts.max() > stored:
        raise ValueError("column starts lie outside the data")
    return np.diff(starts.astype(int))
