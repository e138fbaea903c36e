"""Density matrices that know their parties, and the checks that admit them."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.input_rounding import (
    FEWEST_DIGITS,
    MOST_DIGITS,
    looks_rounded,
    rounding_error,
)

MAX_SIZE = 4096
ROUNDING = 1e-12  # a matrix this near to a state is one

# How far a measured or typed matrix may stray and still be taken for a state.
MAX_ASYMMETRY = 1e-3
MAX_TRACE_ERROR = 1e-2
MIN_EIGENVALUE = -0.1

# The only sizes whose parties are assumed. Any other is as often a spin, a mode or larger parties.
USUAL_DIMS: dict[int, Dims] = {d**n: (d,) * n for d in (2, 3, 5) for n in (2, 3)}
MOST_LISTED = 8  # ways to split a size, in one message
VECTORISED = "this is a superoperator or a vectorised operator. Give the state."


class DimsNeeded(InputError):
    """The numbers may be a state, and only the user can say of which parties."""


class State:
    """A density matrix `rho` on parties of sizes `dims`.

    `matrix` is a matrix or a ket: an array, a SciPy sparse matrix, or a QuTiP or Qiskit object,
    which brings its own dims. One that is nearly a state is replaced by the nearest state;
    `moved` is then the Frobenius distance between the two. `rounding` bounds the error in that
    norm if the numbers were rounded to the digits that they show. They count as rounded if they are
    not exactly a state, if varied short decimals fill the matrix, or if they come from text with
    two or more `decimals`. Entanglement must then exceed the larger of the two, `allowance`.
    `decimals=None` says that a formula gave the numbers, however short they are.
    `notes` says what was assumed.

    >>> State([1, 0, 0, 1], normalize=True).dims
    (2, 2)
    """

    def __init__(
        self,
        matrix: Any,
        dims: Sequence[int] | None = None,
        name: str = "state",
        *,
        normalize: bool = False,
        decimals: int | None = 0,
    ) -> None:
        try:
            numbers = _numbers(matrix)
            given = np.outer(numbers, numbers.conj()) if numbers.ndim == 1 else numbers
            given = given if given.imag.any() else given.real.copy()
            own = _own_dims(matrix)
            if dims is None and len(own) > 1:
                dims = own
            size = len(given)
            self.dims = _usual_dims(size, own) if dims is None else _check_dims(dims, size)
            if numbers.ndim == 1 and not normalize:
                _check_amplitudes(numbers)
            self.rho, self.moved = _nearest_state(given, normalize)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        self.rho.setflags(write=False)
        self.name = name
        trace = float(np.trace(given).real)
        inexact = self.moved or ROUNDING < abs(trace - 1) <= MAX_TRACE_ERROR
        evident = inexact or (decimals is not None and looks_rounded(numbers))
        shown = decimals or 0
        printed = not evident and FEWEST_DIGITS <= shown <= MOST_DIGITS
        slip = rounding_error(numbers, shown if printed else 0)
        if numbers.ndim == 1:  # from the ket's error to its projector's
            slip *= 2 * math.sqrt(trace) + slip
        self.rounding = slip / trace
        self.allowance = max(self.moved, self.rounding) if evident or printed else 0.0
        self.notes: tuple[str, ...] = ()
        if dims is None:
            self.notes += (f"no dims were given, so {_commas(self.dims)} is assumed.",)
        if self.allowance:
            cause = (
                f"not exactly a state, so the nearest state is used, {self.moved:.2g} away. "
                "To allow for that and for rounding,"
                if inexact
                else "its numbers seem to be rounded, so"
            )
            self.notes += (f"{cause} entanglement counts only beyond {self.allowance:.2g}.",)

    def __repr__(self) -> str:
        return f"State(name={self.name!r}, dims={self.dims})"


def gathered_notes(states: Iterable[State]) -> list[str]:
    """Each note once, with the states that it concerns."""
    concerned: dict[str, list[str]] = {}
    for state in states:
        for text in state.notes:
            concerned.setdefault(text, []).append(state.name)
    return [
        f"{first}{f' and {len(rest)} more' if rest else ''}: {text}"
        for text, (first, *rest) in concerned.items()
    ]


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
    if not (options := [f"--dims {_commas(dims)}" for dims in ways if len(dims) > 1]):
        return InputError(
            f"a {size} × {size} matrix cannot be split into parties. "
            "Its size must be a product of two or more party sizes."
        )
    if len(options) > MOST_LISTED:
        options[MOST_LISTED - 2 :] = [f"one of {len(options) - MOST_LISTED + 2:,} more"]
    return DimsNeeded(
        f"this {size} × {size} matrix {cause}. Give the parties' sizes, leftmost Kronecker factor "
        f"first: {' or '.join(options)} (in Python, dims=). A single spin or mode is none of "
        "these, and nor is a state in the basis of total spin."
    )


def _splits(size: int) -> Iterator[Dims]:
    """Every way to write the size as a product, in every order."""
    yield (size,)
    for first in range(2, size // 2 + 1):
        if size % first == 0:
            yield from ((first, *rest) for rest in _splits(size // first))


def onto_simplex(rising: Array) -> Array:
    """The nearest probabilities: all values fall by one amount, and each stops at zero."""
    excess = (np.cumsum(rising[::-1]) - 1) / np.arange(1, len(rising) + 1)
    return np.asarray(np.maximum(rising - excess.max(), 0))


def _commas(dims: Sequence[int]) -> str:
    return ",".join(map(str, dims))


def _own_dims(matrix: Any) -> Sequence[int]:
    """The dims that a QuTiP or Qiskit object declares. An array declares none."""
    dims = getattr(matrix, "dims", None)
    if hasattr(matrix, "full") and dims is not None:
        if matrix.issuper or matrix.isoperket or matrix.isoperbra:
            raise InputError(VECTORISED)
        return tuple(dims[1] if matrix.isbra else dims[0])
    return dims()[::-1] if callable(dims) else ()  # Qiskit lists subsystems from the right


def _numbers(matrix: Any) -> Array:
    """The user's numbers as a finite vector or square matrix, real where they can be."""
    if hasattr(matrix, "tally") or isinstance(matrix, Mapping):
        raise InputError("this is no matrix. To test measurement counts, use bb.certify.")
    if getattr(matrix, "isbra", False):
        matrix = matrix.dag()
    check_size(max(getattr(matrix, "shape", ()), default=0))
    for densify in ("full", "toarray"):
        if hasattr(matrix, densify):
            matrix = getattr(matrix, densify)()
    try:
        array = np.array(matrix, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "this is not an array of numbers. Give one matrix, ket or State; bb.load reads a file "
            "into a list of states."
        ) from None
    if array.ndim not in (1, 2) or (1 not in (array.ndim, *array.shape) and _oblong(array)):
        raise InputError(f"shape {array.shape} is not a square matrix or a ket. Give one of those.")
    check_size(max(array.shape))
    if not (usable := np.abs(array) < 1e100).all():
        index = np.argwhere(~usable)[0]
        value = "NaN" if np.isnan(array[tuple(index)]) else "infinite or far too large"
        place = ", column ".join(str(i + 1) for i in index)
        raise InputError(f"the entry in row {place} is {value}. Correct it.")
    array = array.ravel() if 1 in array.shape else array
    return array if array.imag.any() else array.real


def _oblong(array: Array) -> bool:
    return len(set(array.shape)) > 1


def _usual_dims(size: int, own: Sequence[int]) -> Dims:
    if own:
        raise ask_for_dims(size, "is declared as a single party")
    if size not in USUAL_DIMS:
        raise ask_for_dims(size)
    return USUAL_DIMS[size]


def _check_dims(dims: Sequence[int], size: int) -> Dims:
    try:
        checked = tuple(map(operator.index, dims))
    except TypeError:
        raise InputError(f"dims must be whole numbers such as (2, 2, 2), not {dims!r}.") from None
    check_size(math.prod(checked))
    if len(checked) < 2 or min(checked) < 2:
        raise InputError(
            f"dims {_commas(checked)} must list two or more parties, each of size 2 or more."
        )
    if math.prod(checked) != size:
        raise InputError(
            f"dims {_commas(checked)} make a size of {math.prod(checked)}, but the matrix is "
            f"{size} × {size}. Give dims whose product is {size}."
        )
    return checked


def may_be_populations(vector: Array) -> bool:
    """Whether it could be a state's diagonal, and is no unit ket."""
    is_positive = np.isrealobj(vector) and vector.min() > -MAX_ASYMMETRY * vector.max()
    return bool(is_positive and vector.any() and abs(vector @ vector - 1) > MAX_TRACE_ERROR)


def _check_amplitudes(vector: Array) -> None:
    if may_be_populations(vector):
        raise InputError(
            f"its entries sum to {vector.sum():.6g} and their squares to {vector @ vector:.6g}, so "
            "they may be populations or amplitudes. Populations are only the diagonal of a state: "
            "give the whole matrix. Only if they are a ket's amplitudes, rescale them with "
            "--normalize, or in Python normalize=True."
        )


def _nearest_state(given: Array, normalize: bool) -> tuple[Array, float]:
    """The nearest state in the Frobenius norm, and how far away it lies."""
    trace = np.trace(given).real
    if normalize and trace > 1e-100:
        given, trace = given / trace, 1.0
    asymmetry = np.abs(given - given.conj().T)
    if asymmetry.max() > MAX_ASYMMETRY * max(1.0, trace):
        row, column = np.add(np.unravel_index(asymmetry.argmax(), given.shape), 1)
        raise InputError(
            f"the matrix is not Hermitian: row {row}, column {column} is {asymmetry.max():.3g} "
            "from the conjugate of its mirror image. Give both triangles of the matrix."
        )
    if abs(trace - 1) > MAX_TRACE_ERROR:
        remedy = (
            "If it is the whole state, rescale it with --normalize, or in Python normalize=True"
            if trace > 1e-100
            else "Give a density matrix"
        )
        raise InputError(f"the trace is {trace:.6g}, not 1. {remedy}.")

    rho = (given + given.conj().T) / 2
    if max(np.linalg.norm(asymmetry), abs(trace - 1)) < ROUNDING / 4 and _is_positive(rho):
        return rho, 0.0
    values, vectors = np.linalg.eigh(rho)
    if values[0] < MIN_EIGENVALUE:
        raise InputError(
            f"the matrix has an eigenvalue of {values[0]:.3g}, so it is no state. "
            "Reconstruct it with a positivity constraint."
        )
    nearest = (vectors * onto_simplex(values)) @ vectors.conj().T
    nearest = (nearest + nearest.conj().T) / 2
    moved = float(np.linalg.norm(nearest - given))
    return (nearest, moved) if moved > ROUNDING else (rho, 0.0)


def _is_positive(rho: Array) -> bool:
    try:
        np.linalg.cholesky(rho + ROUNDING / math.sqrt(4 * len(rho)) * np.eye(len(rho)))
    except np.linalg.LinAlgError:
        return False
    return True
