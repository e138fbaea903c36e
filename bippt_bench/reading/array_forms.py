"""The ways in which an array can hold states, and the choice between them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Literal

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.dims import MAX_SIZE
from bippt_bench.physics.states import MAX_ASYMMETRY, MAX_TRACE_ERROR

Form = Literal[
    "matrices",
    "matrices-last",
    "kets",
    "kets-last",
    "interleaved",
    "side-by-side",
    "stacked",
    "flattened",
    "tensor",
    "ket-tensor",
]
FOLDED = ("flattened", "tensor", "ket-tensor")  # a state's axes are merged or split
SMALLEST = 4  # two qubits
SAMPLE = 32  # how many members of a stack vote on its arrangement

_KET_NAME = re.compile(r"(?<![a-z])(?:psi|ket|statevector)", re.IGNORECASE)
_MATRIX_NAME = re.compile(r"(?<![a-z])(?:rho|density)", re.IGNORECASE)


@dataclass(frozen=True)
class Arrangement:
    """A view of an array with the stack's axes first, and then a ket's one or a matrix's two.

    `parts` says where `imaginary` lay, if apart, and `dims` are those that a tensor's axes give.
    """

    axes: Form
    rank: int
    values: Array
    dims: Dims | None = None
    parts: Form | None = None
    imaginary: Array | None = None

    @property
    def form(self) -> Form:
        """The option that asks for it."""
        return self.axes if self.axes in FOLDED else self.parts or self.axes

    @property
    def stack(self) -> tuple[int, ...]:
        return self.values.shape[: -self.rank]

    @property
    def size(self) -> int:
        return int(self.values.shape[-1])

    def indices(self) -> Iterator[tuple[int, ...]]:
        return product(*map(range, self.stack))

    def member(self, index: tuple[int, ...]) -> Array:
        values: Array = self.values[index].astype(np.result_type(self.values, float), copy=False)
        return values if self.imaginary is None else values + 1j * self.imaginary[index]

    def fit(self, any_trace: bool = False) -> float:
        """The share of the members that are unit kets, or Hermitian with trace 1."""
        sample = [self.member(index) for index in islice(self.indices(), SAMPLE)]
        return sum(_fits(member, any_trace) for member in sample) / len(sample)

    def same_as(self, other: "Arrangement") -> bool:
        return self.values.shape == other.values.shape and all(
            np.array_equal(self.member(index), other.member(index)) for index in self.indices()
        )

    def description(self) -> str:
        """What the array holds if it is arranged so."""
        count, size = math.prod(self.stack), self.size
        what = f"a ket of length {size}" if self.rank == 1 else f"a matrix of size {size}"
        if count > 1:
            what = f"{count} × {what}"
        return ", ".join([what, *self._assumptions()])

    def notes(self) -> tuple[str, ...]:
        return tuple(f"read as {assumption}." for assumption in self._assumptions())

    def _assumptions(self) -> Iterator[str]:
        if self.parts:
            yield f"real and imaginary parts, {self.parts.replace('-', ' ')}"
        if self.axes == "flattened":
            yield "flattened row by row (the other order transposes it, at the same distance)"
        if self.dims:
            yield "a tensor whose axes are the parties in order"


class Ambiguous(InputError):
    """An array holds states, and only the user can say which."""


def choose(
    array: Array, form: Form | None, normalize: bool, name: str = "", size: int | None = None
) -> Arrangement | None:
    """The arrangement in which the array holds states, or else the one that its shape suggests.

    The array's `name`, and the `size` that its dims make, can settle a tie. What is wrong with
    the states in an arrangement is left for `State` to say.
    """
    array = array.squeeze()
    options = [x for x in arrangements(array, form) if form in (None, x.form)]
    for any_trace in (True,) if normalize else (False, True):
        votes = [_vote(option, any_trace, asked=form is not None) for option in options]
        if top := max(votes, default=0):
            tied = [x for x, vote in zip(options, votes, strict=True) if vote == top]
            return only(_likeliest(tied, name, size))
    evident = next((x for x in options if form or _is_evident(x, array)), None)
    # Counts in one line could pass for a ket. A typed ket that is also Hermitian has few values.
    if evident and not form and array.ndim == 1 and len(np.unique(np.abs(array))) > 4:
        rivals = [x for x in options if x.axes == "flattened" and x.fit(any_trace=True)]
        return only(_likeliest([evident, *rivals], name, size))
    return evident


def _vote(option: Arrangement, any_trace: bool, asked: bool) -> float:
    if option.size < SMALLEST:
        return 0
    is_folded = option.axes in FOLDED and not asked
    fit = option.fit(any_trace and not is_folded)  # many a ket folds into a Hermitian matrix
    # A few rows of any table have norm 1 by chance.
    return fit if fit > 0.5 or (option.rank == 2 and not is_folded) else 0


def _likeliest(tied: list[Arrangement], name: str, size: int | None) -> list[Arrangement]:
    """Narrow a tie with a folded arrangement, as when a flattened pure state is also a unit ket."""
    plain = [x for x in tied if x.axes not in FOLDED]
    if plain:  # the two parts of any pure state make a tensor of norm 1
        tied = [x for x in tied if x.axes != "ket-tensor"]
    if len(tied) == len(plain):
        return tied
    kets, matrices = ([x for x in tied if x.rank == rank] for rank in (1, 2))
    return (
        [x for x in tied if x.size == size]
        or (matrices if _MATRIX_NAME.search(name) else [])
        or [x for x in kets if _KET_NAME.search(name) or _is_plain_product(x)]
        or tied
    )


def _is_plain_product(kets: Arrangement) -> bool:
    """Whether the kets are basis states or uniform sums of all, which no one saves flattened."""
    sample = map(kets.member, islice(kets.indices(), SAMPLE))
    return all(np.count_nonzero(ket) == 1 or (ket == ket[0]).all() for ket in sample)


def only(tied: list[Arrangement]) -> Arrangement:
    best, *rivals = tied
    for rival in rivals:
        if rival.form != best.form and not rival.same_as(best):
            raise Ambiguous(
                f"it reads in two ways: as {best.description()}, or as {rival.description()}. "
                f"Say which, with --form {best.form} or --form {rival.form}."
            )
    return best


def _is_evident(option: Arrangement, array: Array) -> bool:
    """Whether it is a single ket, or matrices along two axes of the array itself."""
    if option.parts or option.axes in FOLDED:
        return False
    return array.ndim == 1 if option.rank == 1 else option.values.ndim == array.ndim


def _fits(member: Array, any_trace: bool) -> bool:
    if member.ndim == 1:
        return bool(abs(np.vdot(member, member) - 1) <= MAX_TRACE_ERROR)
    trace = np.trace(member).real
    if not (trace > 0 if any_trace else abs(trace - 1) <= MAX_TRACE_ERROR):
        return False
    return bool(np.abs(member - member.conj().T).max() <= MAX_ASYMMETRY * trace)


def arrangements(array: Array, form: Form | None = None) -> Iterator[Arrangement]:
    """Every arrangement that the shape allows. Some that are unlikely need a `form`."""
    yield from _views(array, any_kets=form is not None)
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if np.iscomplexobj(array) or (is_square and not form):
        return
    for parts, real, imaginary in _splits(array):
        # Any real ket would halve into a complex one, so that takes an axis of two or a form.
        halves_kets = form is not None or real.ndim < array.ndim
        for left, right in zip(_views(real, False), _views(imaginary, False), strict=True):
            if left.rank == 2 or (halves_kets and not left.dims):
                yield replace(left, parts=parts, imaginary=right.values)


def _views(array: Array, any_kets: bool) -> Iterator[Arrangement]:
    shape = array.shape
    if array.ndim == 1:
        yield Arrangement("kets", 1, array)
        yield from _flattened(array)
    if array.ndim < 2:
        return
    if shape[-1] == shape[-2]:
        yield Arrangement("matrices", 2, array)
    elif array.ndim == 2 and shape[0] % shape[1] == 0:
        yield Arrangement("matrices", 2, array.reshape(-1, shape[1], shape[1]))
    if array.ndim > 2 and shape[0] == shape[1]:
        yield Arrangement("matrices-last", 2, np.moveaxis(array, (0, 1), (-2, -1)))
    elif array.ndim == 2 and shape[0] < shape[1] and shape[1] % shape[0] == 0:
        yield Arrangement("matrices-last", 2, array.reshape(shape[0], -1, shape[0]).swapaxes(0, 1))
    # A square of unit rows is more often a unitary or an identity than a stack of kets.
    if any_kets or shape[-1] != shape[-2]:
        yield Arrangement("kets", 1, array)
        yield from _flattened(array)
    if any_kets or shape[0] != shape[1]:
        yield Arrangement("kets-last", 1, np.moveaxis(array, 0, -1))
        yield from _flattened(np.moveaxis(array, 0, -1))
    yield from _tensors(array, any_kets)


def _flattened(array: Array) -> Iterator[Arrangement]:
    size = math.isqrt(array.shape[-1])
    if size >= SMALLEST and size**2 == array.shape[-1]:
        yield Arrangement("flattened", 2, array.reshape(*array.shape[:-1], size, size))


def _tensors(array: Array, any_kets: bool) -> Iterator[Arrangement]:
    """A matrix has the rows' axes and then the columns', perhaps after one axis of a stack."""
    parties, stacked = divmod(array.ndim, 2)
    dims = array.shape[stacked : stacked + parties]
    if parties > 1 and array.shape[stacked:] == dims * 2 and (size := math.prod(dims)) <= MAX_SIZE:
        yield Arrangement("tensor", 2, array.reshape(*array.shape[:stacked], size, size), dims)
    if (array.ndim > 2 or any_kets) and array.size <= MAX_SIZE:
        yield Arrangement("ket-tensor", 1, array.ravel(), array.shape)


def _splits(array: Array) -> Iterator[tuple[Form, Array, Array]]:
    """The ways to part a real array into real and imaginary halves."""
    if array.ndim and array.shape[-1] % 2 == 0:
        half = array.shape[-1] // 2
        yield "interleaved", array[..., ::2].squeeze(), array[..., 1::2].squeeze()
        yield "side-by-side", array[..., :half].squeeze(), array[..., half:].squeeze()
    if array.ndim and len(array) % 2 == 0:
        half = len(array) // 2
        yield "stacked", array[:half].squeeze(), array[half:].squeeze()
    if array.ndim == 2 and len(array) % (2 * array.shape[1]) == 0:
        array = array.reshape(-1, 2, array.shape[1], array.shape[1])
    if array.ndim > 3 and array.shape[-3] == 2 and len(array) > 1:
        yield "stacked", array[..., 0, :, :], array[..., 1, :, :]
