"""The unknowns of a Newton system in blocks of total spin.

Neither a block nor its partial transpose mixes two pairs of spins. So a cut's system falls into
sectors, which are factorised one by one.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.newton_basis import orbit_basis, pruned, rows_of_congruence

SMALL = 48  # sectors are joined up to this size, where a call costs more than its work


class SpinBasis:
    """An orthonormal basis of one cut's matrices: the blocks' numbers, sector after sector."""

    def __init__(self, layout: bb.Layout, cut: tuple[int, ...]) -> None:
        self._blocks = plain, transposed = layout.plain_blocks(cut), layout.blocks(cut)
        leaders = np.arange(sum(group.size for group in plain.groups))  # they come first
        sectors = _sectors(len(leaders), [*plain.groups, *transposed.groups])
        if layout.real:
            for group in plain.groups:
                leaders[group] = np.minimum(group, group.mT)
        keys = sectors * len(leaders) + leaders
        _, self._leaders, self._unknowns, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        self._norms, self.size = np.sqrt(counts), len(counts)
        self._bounds, ends = [0], np.cumsum(np.bincount(sectors[self._leaders]))
        for start, end in pairwise([0, *np.unique(ends)]):
            if end - self._bounds[-1] > SMALL and start > self._bounds[-1]:
                self._bounds.append(start)
        self._bounds.append(self.size)
        self.sizes = np.diff(self._bounds)

    @cached_property
    def span(self) -> Any:
        """The basis matrices, as the columns of a sparse matrix."""
        change = self._blocks[0].change
        assert change is not None
        return (change.matrix[: len(self._unknowns)].T @ orbit_basis(self._unknowns)).tocsr()

    def coordinates(self, stored: bb.Array) -> bb.Array:
        return np.asarray(self._adjoint @ stored)

    def matrix(self, coordinates: bb.Array) -> bb.Array:
        return np.asarray(self.span @ coordinates)

    def project(self, stored: bb.Array) -> bb.Array:
        """The layout itself holds nothing else."""
        return stored

    def congruence(self, g: bb.Array, side: int) -> list[bb.Array]:
        """The sectors of X ↦ G·X·G, on the plain side (0) or the transposed side (1)."""
        ends = np.cumsum(self.sizes**2)
        flat = np.zeros(ends[-1])
        for batch, own in zip(self._blocks[side].split(g), self._places[side], strict=True):
            (block, row, column), cells, factors = own
            images = rows_of_congruence(batch[block, row], batch[block, column])
            if factors is not None:  # a real unknown is an entry together with its mirror image
                upper, lower = _triangles(batch.shape[1])
                images = (images[:, upper] + images[:, lower]) * factors
            flat[cells] = images
        parts = np.split(flat, ends[:-1])
        return [part.reshape(n, n) for part, n in zip(parts, self.sizes, strict=True)]

    def overlaps(self, shared: Any) -> Iterator[tuple[bb.Array, bb.Array]]:
        """For each sector: the matrices of W's basis that reach it, and their coordinates there."""
        overlaps = pruned(self._adjoint @ shared.span)
        for start, end in pairwise(self._bounds):
            own = overlaps[start:end]
            reaching = np.unique(own.indices)
            yield reaching, np.asfortranarray(own[:, reaching].toarray())

    @cached_property
    def _adjoint(self) -> Any:
        return self.span.T

    @cached_property
    def _places(self) -> list[list[tuple[Any, bb.Array, bb.Array | None]]]:
        """For each side and group: each unknown's entry, and where its row of the matrix goes."""
        widths = np.repeat(self.sizes, self.sizes)
        row_starts = np.cumsum(widths) - widths
        within = np.arange(self.size) - np.repeat(self._bounds[:-1], self.sizes)

        def locate(group: bb.Array, real: bool) -> tuple[Any, bb.Array, bb.Array | None]:
            unknowns = self._unknowns[group]
            entry = np.nonzero(self._leaders[unknowns] == group)
            rows, columns = unknowns[entry], unknowns.reshape(len(group), -1)[entry[0]]
            factors = None
            if real:
                columns = columns[:, _triangles(group.shape[1])[0]]
                factors = self._norms[rows, None] * self._norms[columns] / 2
            return entry, row_starts[rows, None] + within[columns], factors

        return [[locate(group, own.real) for group in own.groups] for own in self._blocks]


def _triangles(width: int) -> tuple[bb.Array, bb.Array]:
    """The flat places of a block's upper triangle, and those across the diagonal."""
    rows, columns = np.nonzero(np.arange(width)[:, None] <= np.arange(width))
    return rows * width + columns, columns * width + rows


def _sectors(count: int, groups: list[bb.Array]) -> bb.Array:
    """For each position, the first that any chain of blocks links it to."""
    first, before = np.arange(count), np.zeros(0, int)
    while not np.array_equal(first, before):
        before = first.copy()
        for group in groups:
            first[group] = first[group].min(axis=(1, 2), keepdims=True)
    return first
