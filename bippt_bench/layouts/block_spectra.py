"""Spectral operations on compactly stored Hermitian matrices, block by block."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bippt_bench.layouts.changes_of_basis import Change
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import decode, encode, spectral
from bippt_bench.thread_pool import shared

PIECE = 2**15  # entries that are worked on together: they fit the cache, and threads share them


@dataclass(frozen=True, eq=False)
class Blocks:
    """Where the diagonal blocks lie in a stack of stored matrices.

    Each group holds the flat positions of all blocks of one size, so that they can be decomposed
    in one batch. The stack's last axis runs over the numbers of one matrix. Where those are no
    entries, a `change` of basis comes first, and the positions are those after it.
    """

    groups: tuple[Array, ...]
    shape: tuple[int, ...]
    real: bool
    change: Change | None = None

    @classmethod
    def stack(cls, parts: Sequence["Blocks"]) -> "Blocks":
        """The blocks of a stack of arrays that have the given blocks, each padded with zeros."""
        by_size: dict[int, list[Array]] = {}
        longest = max(parts, key=lambda part: part.length)
        for place, part in enumerate(parts):
            for group in part.groups:
                by_size.setdefault(group.shape[1], []).append(group + place * longest.length)
        groups = tuple(np.concatenate(by_size[size]) for size in sorted(by_size))
        for group in groups:
            group.setflags(write=False)
        changes = [part.change for part in parts]
        first = next(filter(None, changes), None)
        change = first.stack(changes) if first else None
        return cls(groups, (len(parts), *longest.shape), parts[0].real, change)

    @cached_property
    def length(self) -> int:
        """How many positions there are."""
        return math.prod(self.shape)

    @cached_property
    def widths(self) -> Array:
        """That of each block."""
        return np.concatenate([np.full(len(group), group.shape[1]) for group in self.groups])

    @property
    def is_diagonal(self) -> bool:
        """Whether each position holds one eigenvalue."""
        return bool(self.groups[-1].shape[1] == 1)

    def flat(self, stack: Array) -> Array:
        """The numbers that the groups point into."""
        if stack.shape != self.shape:
            stack = np.broadcast_to(stack[..., : self.shape[-1]], self.shape)
        return self.change.into(stack.ravel()) if self.change else stack.ravel()

    def stored(self, flat: Array) -> Array:
        """The inverse of `flat`."""
        return (self.change.back(flat) if self.change else flat).reshape(self.shape)

    def owners(self, positions: Array) -> Array:
        """The number of the matrix that each position belongs to."""
        return positions // self.shape[-1]

    @staticmethod
    def hermitian(numbers: Array, real: bool) -> Array:
        """The Hermitian matrices behind a batch of stored numbers, in their precision."""
        return decode(numbers, numbers.swapaxes(1, 2), real)

    numbers = staticmethod(encode)

    @cached_property
    def pieces(self) -> list[Array]:
        """The groups, cut into batches of a handy size."""
        counts = (min(len(group), -(-group.size // PIECE)) for group in self.groups)
        return [piece for pair in zip(self.groups, counts, strict=True) for piece in _cut(*pair)]

    def split(self, stack: Array) -> list[Array]:
        """The Hermitian blocks, one batch for each size."""
        flat = self.flat(stack)
        return [self._batch(flat, group) for group in self.groups]

    def join(self, batches: Iterable[Array]) -> Array:
        """The inverse of `split`."""
        flat = np.zeros(self.length)
        for group, batch in zip(self.groups, batches, strict=True):
            flat[group] = encode(batch)
        return self.stored(flat)

    def map(self, stack: Array, function: Callable[[Array], Array]) -> Array:
        """Apply `function` to the eigenvalues of every matrix."""
        flat, mapped = self.flat(stack), np.zeros(self.length)
        if self.is_diagonal:
            return self.stored(np.array(function(flat[:, None]), float).ravel())

        def work(piece: Array) -> None:
            mapped[piece] = encode(spectral(self._batch(flat, piece), function))

        shared(work, self.pieces)
        return self.stored(mapped)

    def clip(self, stack: Array, most: float = np.inf) -> Array:
        """The nearest matrices with eigenvalues from 0 to `most`."""
        return self.map(stack, lambda values: values.clip(0, most))

    def sandwich(self, outer: Array, stack: Array) -> Array:
        """`outer` · X · `outer` for every matrix X."""
        pairs = zip(self.split(outer), self.split(stack), strict=True)
        return self.join(bread @ filling @ bread for bread, filling in pairs)

    def eigenvalues(self, stack: Array) -> Array:
        """The eigenvalues of every matrix along the last axis, in no special order.

        A matrix with fewer than the others is filled up with its largest, or with 0.
        """
        return self.spectra(stack)[0]

    def spectra(self, stack: Array) -> tuple[Array, Callable[[], Array]]:
        """The `eigenvalues`, and what gives the least of each block at its diagonal's places."""
        flat = self.flat(stack)
        if self.is_diagonal:
            table = np.array(flat, float).reshape(self.shape)
            return table, lambda: table.min(axis=-1, keepdims=True) if self.change else table
        values = shared(lambda piece: np.linalg.eigvalsh(self._batch(flat, piece)), self.pieces)
        places, owners, slots = self._diagonals
        table = np.full((self.length // self.shape[-1], slots.max() + 1), -np.inf)
        table[owners, slots] = np.concatenate(values, axis=None)
        if table.size > len(slots):
            table = np.where(np.isinf(table), table.max(axis=1, keepdims=True).clip(0), table)

        def least() -> Array:
            found = np.zeros(self.length)
            found[places] = np.concatenate([own[:, 0].repeat(own.shape[1]) for own in values])
            return found.reshape(self.shape)

        return table.reshape(*self.shape[:-1], -1), least

    def is_definite(self, stack: Array) -> bool:
        """Whether all blocks are positive definite, which takes no decomposition."""
        try:
            for batch in self.split(stack):
                np.linalg.cholesky(batch)
        except np.linalg.LinAlgError:
            return False
        return True

    @cached_property
    def _diagonals(self) -> tuple[Array, Array, Array]:
        """For each diagonal entry: its position, its matrix, and its number within that."""
        places = np.concatenate([group.diagonal(0, 1, 2).ravel() for group in self.groups])
        owners = self.owners(places)
        order, slots = np.argsort(owners, kind="stable"), np.empty(len(places), int)
        slots[order] = np.arange(len(places)) - np.searchsorted(owners[order], owners[order])
        return places, owners, slots

    def _batch(self, flat: Array, group: Array) -> Array:
        return self.hermitian(flat.take(group), self.real)


def _cut(group: Array, count: int) -> list[Array]:
    return np.array_split(group, count) if count > 1 else [group]
