"""Density matrices that know their parties, and the checks that admit them."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics import spin_forms
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.dims import (
    check_dims,
    check_size,
    commas,
    own_dims,
    spins_advice,
    usual_dims,
)
from bippt_bench.physics.input_rounding import (
    FEWEST_DIGITS,
    MOST_DIGITS,
    has_few_decimals,
    looks_rounded,
    rounding_error,
)
from bippt_bench.physics.local_noise import GENERATORS, on_every_qubit
from bippt_bench.physics.swaps import entry_orbits, interchangeable
from bippt_bench.physics.total_spin import MOST_QUBITS, identity_blocks, whole_matrix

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
    norm if the numbers were rounded to the digits that they show. They count as rounded if they are
    not exactly a state, if varied short decimals fill the matrix, or if they come from text with
    two or more `decimals`. Entanglement must then exceed the larger of the two, `allowance`.
    `decimals=None` says that a formula gave the numbers, however short they are.
    `notes` says what was assumed.

    With `spins`, it describes so many qubits in the basis of total spin. Its `numbers` are then
    its blocks, and `rho` is built on demand, up to twelve qubits. Otherwise they are `rho`.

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
        spins: int | None = None,
    ) -> None:
        try:
            if spins is None:
                numbers = _numbers(matrix)
                own = own_dims(matrix)
                if dims is None and len(own) > 1:
                    dims = own
                size = len(numbers)
                self.dims = usual_dims(size, own) if dims is None else check_dims(dims, size)
                if numbers.ndim == 1 and not normalize:
                    _check_amplitudes(numbers)
            else:
                self.dims = dims = check_spins(spins, dims)
                numbers = _in_spins(matrix, spins)
            given = np.outer(numbers, numbers.conj()) if numbers.ndim == 1 else numbers
            given = given if given.imag.any() else given.real.copy()
            weights = np.ones(1) if spins is None else spin_forms.weights(given, spins)
            if weights.max() > 1:
                given = weights[:, None] * given
            nearest, self.moved = _nearest_state(given, normalize)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        if self.moved:
            nearest = _with_structure_of(given, nearest, self.dims if spins is None else ())
        self._hold(nearest if spins is None else spin_forms.as_blocks(nearest, spins))
        self.name = name
        trace = float(np.trace(given).real)
        inexact = self.moved or ROUNDING < abs(trace - 1) <= MAX_TRACE_ERROR
        is_ket, shown = numbers.ndim == 1, decimals or 0
        if spins is not None:  # few numbers are usual here, so short ones alone show rounding
            numbers = spin_forms.telling_entries(numbers, spins)
        is_short = looks_rounded(numbers) if spins is None else has_few_decimals(numbers)
        evident = inexact or (decimals is not None and is_short)
        printed = not evident and FEWEST_DIGITS <= shown <= MOST_DIGITS
        slip = rounding_error(numbers, shown if printed else 0)
        if is_ket:  # from the ket's error to its projector's
            slip *= 2 * math.sqrt(trace) + slip
        self.rounding = float(slip * math.sqrt(weights.max()) / trace)
        self.allowance = max(self.moved, self.rounding) if evident or printed else 0.0
        self.notes: tuple[str, ...] = ()
        if dims is None:
            assumed = f"no dims were given, so {commas(self.dims)} is assumed."
            self.notes += (assumed + spins_advice(self.size),)
        if (
            spins is not None
            and len(given) == spins + 1
            and len(spin_forms.fitting(len(given))) > 1
        ):
            self.notes += (
                f"read as the single spin {spins}/2, and not as blocks of fewer qubits.",
            )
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

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "rho"}

    @cached_property
    def rho(self) -> Array:
        """The whole matrix. Raises TooLarge beyond twelve qubits."""
        rho = whole_matrix(self.numbers)
        if not self.numbers.flags.writeable:
            rho.setflags(write=False)
        return rho

    @property
    def size(self) -> int:
        """That of the whole matrix."""
        return math.prod(self.dims)

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.numbers)

    @property
    def is_in_spins(self) -> bool:
        return self.numbers.ndim == 3

    def stored(self, layout: Any) -> Array:
        """Its numbers in a `bb.Layout`."""
        return np.asarray(layout.average(layout.hold(self.numbers)))

    def with_noise(self, white: float = 0.0, **local: float) -> "State":
        """After `damping`, `dephasing` and `depolarising` on every qubit, and then white noise."""
        if not (local.keys() <= GENERATORS.keys() and all(0 <= p <= 1 for p in local.values())):
            raise InputError(f"local noise is one of {', '.join(GENERATORS)}, from 0 to 1.")
        if not 0 <= white <= 1:
            raise InputError("white noise is a share, from 0 to 1.")
        if any(local.values()) and set(self.dims) != {2}:
            raise InputError(f"{self.name}: local noise acts on qubits. Use white noise.")
        numbers = self.numbers
        for kind in GENERATORS:
            if local.get(kind):
                numbers = on_every_qubit(numbers, kind, local[kind])
                numbers = numbers + numbers.conj().mT
                numbers /= np.trace(numbers, axis1=-2, axis2=-1).sum().real
        one = identity_blocks(len(self.dims)) if self.is_in_spins else np.eye(self.size)
        noisy = copy.copy(self)
        noisy._hold((1 - white) * numbers + white * one / float(self.size))
        return noisy

    def _hold(self, numbers: Array) -> None:
        """Two qubits have no use for blocks."""
        self.numbers = numbers if len(self.dims) > 2 else whole_matrix(numbers)
        self.numbers.setflags(write=False)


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


def onto_simplex(rising: Array) -> Array:
    """The nearest probabilities: all values fall by one amount, and each stops at zero."""
    excess = (np.cumsum(rising[::-1]) - 1) / np.arange(1, len(rising) + 1)
    return np.asarray(np.maximum(rising - excess.max(), 0))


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


def check_spins(spins: int, dims: Sequence[int] | None) -> Dims:
    if not isinstance(spins, int | np.integer) or not 2 <= spins <= MOST_QUBITS:
        raise InputError(f"spins is the number of qubits, from 2 to {MOST_QUBITS}, not {spins!r}.")
    if dims is not None and tuple(dims) != (2,) * spins:
        raise InputError("dims are for the product basis, and spins for another. Give only one.")
    return (2,) * spins


def _in_spins(matrix: Any, spins: int) -> Array:
    """A ket or a matrix, from any of the forms that people use."""
    if isinstance(matrix, list | tuple) and any(len(getattr(x, "shape", ())) == 2 for x in matrix):
        blocks = [x.full() if hasattr(x, "full") else x for x in matrix]
        matrix = spin_forms.along_the_diagonal(blocks, spins)
    elif isinstance(matrix, np.ndarray) and matrix.shape == ((spins + 1) ** 2,):
        matrix = matrix.reshape(spins + 1, -1)
    own_dims(matrix)  # which refuses a vectorised operator
    return spin_forms.ket_or_matrix(_numbers(matrix), spins)


def _oblong(array: Array) -> bool:
    return len(set(array.shape)) > 1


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
            "--normalize, or in Python normalize=True. If they are those of the Dicke states of "
            f"{len(vector) - 1} qubits, give --spins {len(vector) - 1}."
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


def _with_structure_of(given: Array, nearest: Array, dims: Dims) -> Array:
    """The nearest state has the blocks and the swaps of the given matrix, but for rounding."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not given[0].all():
        labels = connected_components(csr_array(given != 0), directed=False)[1]
        nearest = nearest * (labels[:, None] == labels)
    if dims and len(classes := interchangeable(given, dims, 0.0)) < len(dims):
        basis = np.arange(len(given))
        orbits = entry_orbits(basis[:, None], basis[None], dims, classes)
        first = np.unique(orbits, return_index=True)[1]
        nearest = nearest.ravel()[first][orbits]
        nearest = (nearest + nearest.conj().T) / 2
    return nearest
