"""The sizes of a state's parties, which are never guessed where there is a choice."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Dims
from bippt_bench.physics.spin_forms import fitting

MAX_SIZE = 4096
# The only sizes whose parties are assumed. Any other is as often a spin, a mode or larger parties.
USUAL_DIMS: dict[int, Dims] = {d**n: (d,) * n for d in (2, 3, 5) for n in (2, 3)}
MOST_LISTED = 8  # ways to split a size, in one message
VECTORISED = "this is a superoperator or a vectorised operator. Give the state."


class DimsNeeded(InputError):
    """The numbers may be a state, and only the user can say of which parties."""


def check_size(size: int) -> None:
    """Refuse a matrix size before anything of that size is allocated."""
    if size > MAX_SIZE:
        shown = size if size <= 10**12 else "over 10¹²"
        raise InputError(
            f"a state of size {shown} is beyond the limit of {MAX_SIZE}. "
            "Use fewer or smaller parties."
        )


def ask_for_dims(size: int, cause: str = "needs dims") -> InputError:
    """The refusal of a state without dims, which lists those that it could have."""
    ways = sorted(_splits(size), key=lambda dims: (len(set(dims)), -len(dims), dims))
    spins = spins_advice(size)
    if not (options := [f"--dims {commas(dims)}" for dims in ways if len(dims) > 1]):
        return (DimsNeeded if spins else InputError)(
            f"a {size} × {size} matrix cannot be split into parties. "
            f"Its size must be a product of two or more party sizes.{spins}"
        )
    if len(options) > MOST_LISTED:
        options[MOST_LISTED - 2 :] = [f"one of {len(options) - MOST_LISTED + 2:,} more"]
    return DimsNeeded(
        f"this {size} × {size} matrix {cause}. Give the parties' sizes, leftmost Kronecker factor "
        f"first: {' or '.join(options)} (in Python, dims=). A single spin or mode is none of "
        f"these.{spins}"
    )


def spins_advice(size: int) -> str:
    if not (options := " or ".join(f"--spins {n}" for n in fitting(size))):
        return ""
    return (
        f" If it is in the basis of total spin, give the number of qubits: {options} (in Python, "
        "bb.State takes spins=)."
    )


def _splits(size: int) -> Iterator[Dims]:
    """Every way to write the size as a product, in every order."""
    yield (size,)
    for first in range(2, size // 2 + 1):
        if size % first == 0:
            yield from ((first, *rest) for rest in _splits(size // first))


def commas(dims: Sequence[int]) -> str:
    return ",".join(map(str, dims))


def own_dims(matrix: Any) -> Sequence[int]:
    """The dims that a QuTiP or Qiskit object declares. An array declares none."""
    dims = getattr(matrix, "dims", None)
    if hasattr(matrix, "full") and dims is not None:
        if matrix.issuper or matrix.isoperket or matrix.isoperbra:
            raise InputError(VECTORISED)
        return tuple(dims[1] if matrix.isbra else dims[0])
    return dims()[::-1] if callable(dims) else ()  # Qiskit lists subsystems from the right


def usual_dims(size: int, own: Sequence[int]) -> Dims:
    if own:
        raise ask_for_dims(size, "is declared as a single party")
    if size not in USUAL_DIMS:
        raise ask_for_dims(size)
    return USUAL_DIMS[size]


def check_dims(dims: Sequence[int], size: int) -> Dims:
    try:
        checked = tuple(map(operator.index, dims))
    except TypeError:
        raise InputError(f"dims must be whole numbers such as (2, 2, 2), not {dims!r}.") from None
    check_size(math.prod(checked))
    if len(checked) < 2 or min(checked) < 2:
        raise InputError(
            f"dims {commas(checked)} must list two or more parties, each of size 2 or more."
        )
    if math.prod(checked) != size:
        raise InputError(
            f"dims {commas(checked)} make a size of {math.prod(checked)}, but the matrix is "
            f"{size} × {size}. Give dims whose product is {size}."
        )
    return checked
