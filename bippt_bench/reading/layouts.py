"""The ways in which an array can hold states, and the choice between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Literal

import numpy as np

from bippt_bench.cuts import Array
from bippt_bench.errors import InputError
from bippt_bench.states import MAX_ASYMMETRY, MAX_TRACE_ERROR

Form = Literal[
    "matrices", "matrices-last", "kets", "kets-last", "interleaved", "side-by-side", "stacked"
]
PARTS = ("interleaved", "side-by-side", "stacked")
SMALLEST = 4  # two qubits
SAMPLE = 32  # how many members of a stack vote on its layout


@dataclass(frozen=True)
class Layout:
    """A view of an array with the stack's axes first, and then a ket's one or a matrix's two."""

    form: Form
    rank: int
    values: Array
    imaginary: Array | None = None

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

    def same_as(self, other: "Layout") -> bool:
        return self.values.shape == other.values.shape and all(
            np.array_equal(self.member(index), other.member(index)) for index in self.indices()
        )


class Ambiguous(InputError):
    """An array holds states, and only the user can say which."""


def choose(array: Array, form: Form | None, normalize: bool) -> Layout | None:
    """The layout in which the array holds states or, failing that, the one that its shape suggests.

    What is wrong with the states in such a layout is left for `State` to say.
    """
    layouts = [layout for layout in _layouts(array.squeeze(), form) if form in (None, layout.form)]
    for any_trace in (True,) if normalize else (False, True):
        fits = [layout.fit(any_trace) if layout.size >= SMALLEST else 0 for layout in layouts]
        # A few rows of any table have norm 1 by chance.
        fits = [f * (f > 0.5 or x.rank == 2) for x, f in zip(layouts, fits, strict=True)]
        if top := max(fits, default=0):
            best, *rivals = (x for x, fit in zip(layouts, fits, strict=True) if fit == top)
            for rival in rivals:
                if rival.form != best.form and not rival.same_as(best):
                    raise Ambiguous(
                        f"it reads as states in two ways. Say which, with --form {best.form} "
                        f"or --form {rival.form}."
                    )
            return best
    for layout in layouts:
        if form or _is_evident(layout, array.squeeze()):
            return layout
    return None


def _is_evident(layout: Layout, array: Array) -> bool:
    """Whether the layout is a single ket, or matrices along two axes of the array itself."""
    if layout.rank == 1:
        return array.ndim == 1
    return layout.form not in PARTS and layout.values.ndim == array.ndim


def _fits(member: Array, any_trace: bool) -> bool:
    if member.ndim == 1:
        return bool(abs(np.vdot(member, member) - 1) <= MAX_TRACE_ERROR)
    trace = np.trace(member).real
    if not (trace > 0 if any_trace else abs(trace - 1) <= MAX_TRACE_ERROR):
        return False
    return bool(np.abs(member - member.conj().T).max() <= MAX_ASYMMETRY * trace)


def is_flattened(ket: Array) -> bool:
    """Whether a vector other than a basis state is also a density matrix written in one line."""
    size = math.isqrt(len(ket))
    is_square = size >= SMALLEST and size**2 == len(ket)
    return is_square and bool(np.count_nonzero(ket) > 1) and _fits(ket.reshape(size, size), False)


def _layouts(array: Array, form: Form | None) -> Iterator[Layout]:
    for name, rank, view in _arrangements(array, any_kets=form is not None):
        yield Layout(name, rank, view)
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if np.iscomplexobj(array) or (is_square and not form):
        return
    for name, real, imaginary in _splits(array):
        # Any real ket would halve into a complex one, so that takes an axis of two or a form.
        halves_kets = form is not None or real.ndim < array.ndim
        views = zip(_arrangements(real, False), _arrangements(imaginary, False), strict=True)
        for (_, rank, re), (_, _, im) in views:
            if rank == 2 or halves_kets:
                yield Layout(name, rank, re, im)


def _arrangements(array: Array, any_kets: bool) -> Iterator[tuple[Form, int, Array]]:
    if array.ndim == 1:
        yield "kets", 1, array
    if array.ndim < 2:
        return
    shape = array.shape
    if shape[-1] == shape[-2]:
        yield "matrices", 2, array
    elif array.ndim == 2 and shape[0] % shape[1] == 0:
        yield "matrices", 2, array.reshape(-1, shape[1], shape[1])
    if array.ndim > 2 and shape[0] == shape[1]:
        yield "matrices-last", 2, np.moveaxis(array, (0, 1), (-2, -1))
    elif array.ndim == 2 and shape[0] < shape[1] and shape[1] % shape[0] == 0:
        yield "matrices-last", 2, array.reshape(shape[0], -1, shape[0]).swapaxes(0, 1)
    # A square of unit rows is more often a unitary or an identity than a stack of kets.
    if any_kets or shape[-1] != shape[-2]:
        yield "kets", 1, array
    if any_kets or shape[0] != shape[1]:
        yield "kets-last", 1, np.moveaxis(array, 0, -1)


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
