"""What an expression can be worth, and how its language is told."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.dims import MAX_SIZE

Language = Literal["python", "wolfram", "julia", "matlab", "unknown"]

_SIGNS: dict[Language, str] = {
    "python": r"\b(?:np|numpy|math|torch|jnp)\.|\bimport |\*\*|\b(?:array|tensor|Qobj)\(",
    "wolfram": r"(?<!\w)\{|\b(?:Sqrt|IdentityMatrix|DiagonalMatrix|Exp)[\[\0]",
    "julia": r"\busing [A-Z]|\b(?:Complex)?F(?:loat)?(?:32|64)\b|[\d*]im\b|\d//\d|\bI\(|[ψρ] *=|√",
    "matlab": r"\beye\(|\di\b|\.'|\btrace\(",
}


class Unworkable(InputError):
    """An expression has no value that we can be sure of. `at` is a position within it."""

    def __init__(self, cause: str, at: int = 0) -> None:
        super().__init__(cause)
        self.at = at


@dataclass(frozen=True)
class Numbers:
    """A number or an array."""

    array: Array
    is_list: bool = False  # bare brackets and commas, which Python would join and repeat
    dims: "Value | None" = None  # of a Qiskit or QuTiP object


@dataclass(frozen=True)
class Identity:
    """A multiple of Julia's I, which takes the size of the matrix that it is added to."""

    factor: complex


# A tuple holds the items of a list that is no array, such as QuTiP's [[2, 2], [1]].
Value = Numbers | Identity | str | tuple["Value", ...]


def language_of(code: str) -> Language:
    return next((name for name, sign in _SIGNS.items() if re.search(sign, code)), "unknown")


def array_of(value: Value) -> Array:
    if isinstance(value, Numbers) and value.dims is None:
        return value.array
    if isinstance(value, tuple):
        raise Unworkable(uneven(value))
    raise Unworkable("only plain numbers and arrays can be combined. Save the result")


def scalar_of(value: Value) -> complex:
    if (array := array_of(value)).ndim and array.size != 1:
        raise Unworkable("an array stands where only a number is worked out. Save the result")
    return complex(array.ravel()[0])


def uneven(items: tuple[Value, ...]) -> str:
    """Why a list is no array."""
    sizes = [item.array.size if isinstance(item, Numbers) else -1 for item in items]
    if sizes and 0 <= min(sizes) < max(sizes):
        row = sizes.index(min(sizes)) + 1
        return f"row {row} has {min(sizes)} entries, but another has {max(sizes)}. Complete it"
    return "a list holds things other than numbers, or lists of different depths. Correct it"


def check_entries(count: float) -> None:
    if count > MAX_SIZE**2:
        raise Unworkable(
            f"an array is beyond the limit of {MAX_SIZE} × {MAX_SIZE}. Make it smaller"
        )


def numbers(value: complex | Array) -> Numbers:
    return Numbers(np.asarray(value, complex))
