"""The layout of entries. A dense state is its case of one block and no symmetry."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.layouts.block_spectra import Blocks
from bippt_bench.layouts.layout import Layout, frozen
from bippt_bench.physics.cuts import (
    Array,
    Classes,
    Cut,
    Dims,
    partial_transpose,
    transposed_positions,
)
from bippt_bench.physics.hermitian import decode, encode
from bippt_bench.physics.swaps import entry_orbits, orbit_mean, singletons, swapping, swaps
from bippt_bench.thread_pool import shared


@dataclass(frozen=True, eq=False)
class Entries(Layout):
    """Basis states with equal `labels` form a block, and the blocks' entries are stored row by row.

    A stored component stands for its average over the swaps within the groups of `alike` parties.
    """

    labels: Array
    alike: Classes

    def __post_init__(self) -> None:
        if self.labels.shape != (self.d,):
            raise BackendError("a layout needs one block label for each basis state.")
        if sorted(p for group in self.alike for p in group) != list(range(len(self.dims))):
            raise BackendError("a layout's classes must name each party once.")
        object.__setattr__(self, "labels", frozen(np.unique(self.labels, return_inverse=True)[1]))
        for a, b in swaps(self.alike):
            if self.dims[a] != self.dims[b]:
                raise BackendError("a layout may only swap parties of equal size.")
            swapped = self.labels[swapping(self.dims, a, b)]
            if len(np.unique(self.labels * self.d + swapped)) != self.labels.max() + 1:
                raise BackendError("a layout's blocks must survive the swaps of its parties.")
        super().__post_init__()

    @classmethod
    def diagonal(cls, dims: Dims) -> Self:
        return cls(dims, True, np.arange(math.prod(dims)), singletons(len(dims)))

    @classmethod
    def described(cls, dims: Dims, real: bool, arrays: Mapping[str, Array]) -> Self:
        kinds = arrays["classes"]
        alike = tuple(tuple(np.flatnonzero(kinds == kind).tolist()) for kind in np.unique(kinds))
        return cls(dims, real, arrays["blocks"], alike)

    def description(self) -> dict[str, Any]:
        return {"blocks": self.labels}

    def keeping(self, working: Iterable[Cut]) -> Self:
        kept = replace(self, working=tuple(working))
        same = ("positions", "mirror", "identity", "single", "_entry_orbits")
        vars(kept).update({name: vars(self)[name] for name in same if name in vars(self)})
        return kept

    @property
    def classes(self) -> Classes:
        return self.alike

    @cached_property
    def size(self) -> int:
        return int(np.square(np.bincount(self.labels)).sum())

    @cached_property
    def positions(self) -> tuple[Array, Array]:
        """The row and the column of each stored entry."""
        rows, columns = np.nonzero(self.labels[:, None] == self.labels)
        return frozen(rows), frozen(columns)

    @cached_property
    def mirror(self) -> Array:
        """For each stored entry, the one across the diagonal."""
        if self.size == self.d**2:
            return frozen(np.arange(self.size).reshape(self.d, -1).T.ravel())
        return frozen(np.lexsort(self.positions))

    @cached_property
    def identity(self) -> Array:
        if self.size == self.d**2:
            return frozen(np.eye(self.d).ravel())
        return frozen(np.equal(*self.positions).astype(float))

    @cached_property
    def single(self) -> Blocks:
        return self.blocks(())

    def blocks(self, cut: Cut) -> Blocks:
        if self.size == self.d:
            return Blocks((frozen(np.arange(self.d).reshape(-1, 1, 1)),), (self.d,), self.real)
        if self.size == self.d**2:
            places = partial_transpose(np.arange(self.size).reshape(self.d, -1), self.dims, cut)
            return Blocks((frozen(places[None]),), (self.size,), self.real)
        rows, columns = transposed_positions(*self.positions, self.dims, cut)
        return Blocks(gathered(rows, columns, self.d), (self.size,), self.real)

    def written(self, stored: Array) -> Array:
        """The real or complex entries."""
        return decode(stored, stored[..., self.mirror], self.real)

    def read(self, entries: Array) -> Array:
        return encode(entries)

    def hermitian(self, stored: Array) -> Array:
        return self.written(stored) if self.real else stored

    def pack(self, matrices: Array) -> Array:
        if self.size == self.d**2:
            entries = matrices.reshape(*matrices.shape[:-2], -1)
        else:
            entries = matrices[(..., *self.positions)]
        return np.asarray(1.0 * (entries.real if self.real else encode(entries)))

    def unpack(self, stored: Array, cut: Cut = ()) -> Array:
        matrices = np.zeros((*stored.shape[:-1], self.d, self.d), float if self.real else complex)
        matrices[(..., *self.positions)] = self.written(stored)
        return matrices

    def entry_orbits(self, cut: Cut = ()) -> Array:
        """Number the stored entries, alike where swaps that keep `cut` in place join them."""
        if not self.symmetric:
            return np.arange(self.size)
        sides = (
            tuple(party for party in group if (party in cut) == inside)
            for group in self.alike
            for inside in (True, False)
        )
        return entry_orbits(*self.positions, self.dims, tuple(sides))

    def average(self, stored: Array) -> Array:
        return orbit_mean(stored, self._entry_orbits) if self.symmetric else stored

    def unproved(self, stored: Array, among: Sequence[Cut], shift: float = 0.0) -> list[Cut]:
        if self.size < self.d**2:
            return super().unproved(stored, among, shift)
        matrix = self.unpack(stored + shift * self.identity)

        def fails(cut: Cut) -> bool:
            try:
                np.linalg.cholesky(partial_transpose(matrix, self.dims, cut))
            except np.linalg.LinAlgError:
                return True
            return False

        return list(compress(among, shared(fails, among)))

    def _whole_row(self, row: Array, cut: Cut) -> Array:
        return self.unpack(orbit_mean(row, self.entry_orbits(cut)))

    @cached_property
    def _entry_orbits(self) -> Array:
        return self.entry_orbits()


def gathered(rows: Array, columns: Array, d: int) -> tuple[Array, ...]:
    """Where the blocks lie among these entries of a d × d matrix, in groups of one width."""
    leader = np.full(d, d)
    np.minimum.at(leader, rows, columns)
    width = np.bincount(leader)[leader]
    if (leader[rows] != leader[columns]).any() or width.sum() != len(rows):
        raise BackendError("a layout's blocks must stay whole under each partial transpose.")
    order = np.argsort(((width * d + leader)[rows] * d + rows) * d + columns)
    groups, start = [], 0
    for side, states in sorted(Counter(width.tolist()).items()):
        groups.append(frozen(order[start : start + side * states].reshape(-1, side, side)))
        start += side * states
    return tuple(groups)
