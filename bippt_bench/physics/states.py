"""Density matrices that know their parties, and the checks that admit them."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.input_rounding import rounding_error

MAX_SIZE = 4096
ROUNDING = 1e-12  # a matrix this near to a state is one

# How far a measured or typed matrix may stray and still be taken for a state.
MAX_ASYMMETRY = 1e-3
MAX_TRACE_ERROR = 1e-2
MIN_EIGENVALUE = -0.1


class State:
    """A density matrix `rho` on parties of sizes `dims`.

    `matrix` is a matrix or a ket: an array, a SciPy sparse matrix, or a QuTiP or Qiskit object,
    which brings its own dims. One that is nearly a state is replaced by the nearest state;
    `moved` is then the Frobenius distance between the two. `rounding` bounds the error in that
    norm if the numbers were rounded to the digits that they show. Where they are not exactly a
    state they evidently were, and entanglement must exceed the larger of the two, `allowance`.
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
    ) -> None:
        try:
            numbers = _numbers(matrix)
            given = np.outer(numbers, numbers.conj()) if numbers.ndim == 1 else numbers
            given = given if given.imag.any() else given.real.copy()
            dims = _own_dims(matrix) if dims is None else dims
            self.dims = _guess_dims(len(given)) if dims is None else _check_dims(dims, len(given))
            self.rho, self.moved = _nearest_state(given, normalize)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.rho.setflags(write=False)
        self.name = name
        trace, slip = float(np.trace(given).real), rounding_error(numbers)
        if numbers.ndim == 1:  # from the ket's error to its projector's
            slip *= 2 * math.sqrt(trace) + slip
        self.rounding = slip / trace
        inexact = self.moved or ROUNDING < abs(trace - 1) <= MAX_TRACE_ERROR
        self.allowance = max(self.moved, self.rounding) if inexact else 0.0
        self.notes: tuple[str, ...] = ()
        if dims is None:
            self.notes += (f"no dims were given, so {_commas(self.dims)} is assumed.",)
        if self.allowance:
            self.notes += (
                f"not exactly a state, so the nearest state is used, {self.moved:.2g} away. "
                "To allow for that and for rounding, entanglement counts only beyond "
                f"{self.allowance:.2g}.",
            )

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


def onto_simplex(rising: Array) -> Array:
    """The nearest probabilities: all values fall by one amount, and each stops at zero."""
    excess = (np.cumsum(rising[::-1]) - 1) / np.arange(1, len(rising) + 1)
    return np.asarray(np.maximum(rising - excess.max(), 0))


def _commas(dims: Sequence[int]) -> str:
    return ",".join(map(str, dims))


def _own_dims(matrix: Any) -> Sequence[int] | None:
    """The dims of a QuTiP or Qiskit object, unless it knows of one party only."""
    dims = getattr(matrix, "dims", None)
    if hasattr(matrix, "full") and dims is not None:
        if matrix.issuper or matrix.isoperket or matrix.isoperbra:
            raise InputError("this is a superoperator or a vectorised operator. Give the state.")
        own = dims[1] if matrix.isbra else dims[0]
    elif callable(dims):
        own = dims()[::-1]  # Qiskit lists subsystems from the right
    else:
        return None
    return own if len(own) > 1 else None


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


def _guess_dims(size: int) -> Dims:
    factors, rest = [], size
    for prime in range(2, size + 1):
        while rest % prime == 0:
            factors.append(prime)
            rest //= prime
    if len(factors) < 2:
        raise InputError(
            f"a {size} × {size} matrix cannot be split into parties. "
            "Its size must be a product of two or more party sizes."
        )
    if len(set(factors)) > 1:
        raise InputError(
            f"a {size} × {size} matrix can be split into parties in several ways. "
            f"Say which, for example --dims {_commas(factors)}."
        )
    return tuple(factors)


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
            "Rescale it with --normalize, or in Python normalize=True"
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
