"""The Newton systems in blocks of total spin: one for each sector, in a few padded batches."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.cholesky import Batch, Corner, Factor
from bippt_backends.convex.newton_basis import Orbits, mirrored, rows_of_congruence
from bippt_backends.convex.padded import Padded, merged

WASTE = 4e5  # in unknowns cubed, that costs as much as one more batch


class _Sectors(NamedTuple):
    """Systems of one padded size. An unknown is a number, with its mirror image if that is real."""

    places: bb.Array  # of the unknowns in the flat stack, with one beyond the last for padding
    mirrors: bb.Array
    norms: bb.Array
    cells: slice  # of their matrices, in one flat array for all batches
    overlaps: bb.Array  # with the unknowns of W that reach each system
    reached: bb.Array  # which those are, with 0 for padding


class SpinSystems:
    def __init__(self, layout: bb.TotalSpin) -> None:
        self._real, self._shape = layout.real, layout.plain.shape
        self.shared = Orbits(np.minimum(np.arange(layout.size), mirrored(layout.single)))
        self._sides = Padded(layout.plain), Padded(layout.transposed)
        end = layout.plain.length
        self._flat = np.zeros(end + 1)
        mirror = np.append(mirrored(layout.plain), end)
        norms = np.where(mirror == np.arange(end + 1), 1.0, np.sqrt(2))
        system = _systems(self._sides, end)
        unknowns = np.flatnonzero((system >= 0) & (mirror >= np.arange(end + 1)))
        unknowns = unknowns[np.argsort(system[unknowns], kind="stable")]
        _, firsts, sizes = np.unique(system[unknowns], return_index=True, return_counts=True)

        # For each position: where its unknown's row starts among the cells, and its column there.
        starts, within = np.zeros((2, end + 1), int)
        lifting, self._batches, self._cells = layout.lifting, [], 0
        for batch in merged(sizes, lambda large, own: (large**3 - own**3) / WASTE):
            columns = np.arange(sizes[batch].max())
            chosen = unknowns.take(firsts[batch, None] + columns, mode="clip")
            places = np.where(columns < sizes[batch, None], chosen, end)
            cells = slice(self._cells, self._cells + places.size * len(columns))
            rows = np.arange(cells.start, cells.stop, len(columns)).reshape(places.shape)
            for own in (places, mirror[places]):
                starts[own], within[own] = rows, columns
            overlaps = self._overlaps(lifting, places, norms[places], end)
            self._batches.append(_Sectors(places, mirror[places], norms[places], cells, *overlaps))
            self._cells = cells.stop
        starts[end] = within[end] = self._cells
        self._targets = [
            [self._target(group, starts, within, norms) for group in side.groups]
            for side in self._sides
        ]

        # The lowest spins are reached by numbers alone, where excitations are conserved.
        tables = [own.reached for own in self._batches]
        joined = (table[table[:, 1:].any(axis=1)] for table in tables)
        corner = self._corner = 1 + max(int(table.max(initial=0)) for table in joined)
        pairs = (np.broadcast_arrays(table[:, :, None], table[:, None]) for table in tables)
        self._pairs = [
            np.where(
                np.maximum(i, j) < corner, i * corner + j, corner * (corner - 1) + np.maximum(i, j)
            ).ravel()
            for i, j in pairs
        ]

    def congruences(self, g: bb.Array, side: int) -> Iterator[bb.Array]:
        flat = np.zeros(self._cells + 1)
        for batch, (cells, factors) in zip(
            self._sides[side].split(g), self._targets[side], strict=True
        ):
            i, j = _entries(batch.shape[1], self._real)
            a, b = batch.take(i, axis=1), batch.take(j, axis=1)
            if self._real:
                images = a.take(i, axis=2) * b.take(j, axis=2)
                images += a.take(j, axis=2) * b.take(i, axis=2)
                flat[cells] = images * factors
            else:
                images = rows_of_congruence(*(x.reshape(-1, batch.shape[1]) for x in (a, b)))
                flat[cells] = images.reshape(cells.shape)
        for own in self._batches:
            count, size = own.places.shape
            matrices = flat[own.cells].reshape(count, -1)
            matrices[:, :: size + 1] += own.places == self._shape[0] * self._shape[1]
            yield matrices.reshape(count, size, size)

    def solve(self, factors: Sequence[Factor], stack: bb.Array) -> bb.Array:
        flat, solved = self._flat, np.zeros(stack.size + 1)
        flat[:-1] = stack.ravel()
        for own, factor in zip(self._batches, factors, strict=True):
            given = flat[own.places] * own.norms
            solved[own.places] = solved[own.mirrors] = factor.solve(given)[..., 0] / own.norms
        return solved[:-1].reshape(self._shape)

    def coupling(self, factors: Sequence[Factor], curvature: float) -> Corner:
        corner = self._corner
        flat = np.zeros(corner**2 + self.shared.size - corner)
        for own, factor, cells in zip(self._batches, factors, self._pairs, strict=True):
            assert isinstance(factor, Batch)
            halves = factor.halves(own.overlaps)
            np.add.at(flat, cells, (halves.mT @ halves).ravel())
        flat[: corner**2 : corner + 1] += curvature
        return Corner(flat[: corner**2].reshape(corner, -1), flat[corner**2 :] + curvature)

    def project(self, stack: bb.Array) -> bb.Array:
        """The layout itself holds nothing else."""
        return stack

    def _overlaps(
        self, lifting: Any, places: bb.Array, norms: bb.Array, end: int
    ) -> tuple[bb.Array, bb.Array]:
        """How the unknowns of W are lifted into these systems, and which of them are."""
        shared, (system, unknown) = self.shared, np.nonzero(places < end)
        first, counts = lifting.indptr[places[system, unknown]], np.diff(lifting.indptr)
        counts = counts[places[system, unknown]]
        terms = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
        system, unknown = system.repeat(counts), unknown.repeat(counts)
        column = shared.orbits[lifting.indices[terms]]
        pairs, pair = np.unique(system * shared.size + column, return_inverse=True)
        owners, columns = np.divmod(pairs, shared.size)
        slots = np.arange(len(pairs)) - np.searchsorted(owners, owners)
        overlaps = np.zeros((*places.shape, slots.max() + 1))
        values = lifting.data[terms] * norms[system, unknown] / shared.norms[column]
        np.add.at(overlaps, (system, unknown, slots[pair]), values)
        reached = np.zeros((len(places), slots.max() + 1), int)
        reached[owners, slots] = columns
        return overlaps, reached

    def _target(
        self, group: bb.Array, starts: bb.Array, within: bb.Array, norms: bb.Array
    ) -> tuple[bb.Array, bb.Array | None]:
        """The cell for each pair of entries in these blocks, and its factor if they are real."""
        i, j = _entries(group.shape[1], self._real)
        own = group[:, i, j]
        cells = np.minimum(starts[own][:, :, None] + within[own][:, None], self._cells)
        return cells, norms[own][:, :, None] * norms[own][:, None] / 2 if self._real else None


@cache
def _entries(width: int, real: bool) -> tuple[bb.Array, ...]:
    """The rows and columns of a block's unknowns."""
    return np.triu_indices(width) if real else tuple(np.indices((width, width)).reshape(2, -1))


def _systems(sides: Sequence[Padded], end: int) -> bb.Array:
    """For each position, the first that a chain of blocks links it to, or −1 if it is in none."""
    first, before = np.arange(end + 1), np.zeros(0, int)
    used = np.zeros(end + 1, bool)
    while not np.array_equal(first, before):
        before = first.copy()
        for group in (group for side in sides for group in side.groups):
            first[group], used[group] = first[group].min(axis=(1, 2), keepdims=True), True
            first[end] = end
        first = first[first]
    used[end] = False
    return np.where(used, first, -1)
