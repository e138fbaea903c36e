"""The unknowns of a Newton system: not all stored entries, only those that symmetry leaves free."""

from functools import cache, cached_property
from typing import Any

import numpy as np

import bippt_bench as bb


class Orbits:
    """An orthonormal basis of matrices, each of which is constant on one orbit of numbers."""

    def __init__(self, orbits: bb.Array) -> None:
        _, first, inverse = np.unique(orbits, return_index=True, return_inverse=True)
        # Numbered by their first entries, so that equal bases have equal coordinates.
        self.leaders, self.orbits, counts = np.unique(
            first[inverse], return_inverse=True, return_counts=True
        )
        self.norms = np.sqrt(counts)
        self.size = len(counts)
        self.trivial = self.size == len(orbits)

    @property
    def span(self) -> Any:
        """The basis matrices, as the columns of a sparse matrix."""
        return orbit_basis(self.orbits)

    def coordinates(self, stored: bb.Array) -> bb.Array:
        return stored if self.trivial else np.bincount(self.orbits, stored) / self.norms

    def matrix(self, coordinates: bb.Array) -> bb.Array:
        return coordinates if self.trivial else (coordinates / self.norms)[self.orbits]

    def project(self, stored: bb.Array) -> bb.Array:
        return self.matrix(self.coordinates(stored))


class Basis(Orbits):
    """That of the entries which swaps within the two sides of a cut leave alone."""

    def __init__(self, layout: bb.Entries, cut: tuple[int, ...]) -> None:
        orbits = layout.entry_orbits(cut)
        super().__init__(np.minimum(orbits, orbits[layout.mirror]) if layout.real else orbits)
        self._blocks = (layout.single, layout.blocks(cut))

    def congruence(self, g: bb.Array, side: int) -> bb.Array:
        """The matrix of X ↦ G·X·G, on the plain side (0) or the transposed side (1)."""
        blocks = self._blocks[side]
        # Only each orbit's first row is built, which is right only if G is exactly symmetric.
        batches = blocks.split(self.project(g))
        if self.trivial and blocks.groups[0].size == self.size == batches[0].shape[1] ** 2:
            _, _, row, column = self._places[side][0]
            images = rows_of_congruence(batches[0][0, row], batches[0][0, column])
            return images.take(blocks.groups[0].ravel(), axis=1) if side else images
        result = np.empty((self.size, self.size))
        for group, batch, places in zip(blocks.groups, batches, self._places[side], strict=True):
            pieces = 1 + len(places[0]) * group[0].size // 2**18  # sized for the cache
            for rows, block, row, column in np.array_split(places, pieces, axis=1):
                images = rows_of_congruence(batch[block, row], batch[block, column])
                cells = self.orbits[group][block].reshape(images.shape)
                cells += self.size * np.arange(len(rows))[:, None]
                sums = np.bincount(cells.ravel(), images.ravel(), len(rows) * self.size)
                result[rows] = sums.reshape(len(rows), self.size)
        return np.asarray(result * self.norms[:, None] / self.norms)

    @cached_property
    def _places(self) -> list[list[bb.Array]]:
        """For each side and group: the orbits led from there, and each leader's place."""

        def locate(group: bb.Array) -> bb.Array:
            orbits = self.orbits[group]
            leading = self.leaders[orbits] == group
            places = np.array([orbits[leading], *np.nonzero(leading)])
            return places[:, places[0].argsort()]

        return [[locate(group) for group in blocks.groups] for blocks in self._blocks]


class Cosets:
    """The unknowns of one cut where matrices are eigenvalues of stabilisers.

    The partial transpose is then a convolution, which mixes only eigenvalues within cosets of a
    subgroup. So the cut's system falls into one block for each coset.
    """

    def __init__(self, layout: bb.Layout, cut: tuple[int, ...]) -> None:
        every, self._transposed = np.arange(layout.d), layout.blocks(cut)
        kernel = self._transposed.eigenvalues(1.0 * (every == 0))
        support = np.flatnonzero(np.abs(kernel) > 0.5 / layout.d)
        group, self._shift = support ^ support[0], support[0]
        self.members = np.unique((every[:, None] ^ group).min(axis=1))[:, None] ^ group
        self._kernel = kernel[group ^ self._shift]
        self._order = np.argsort(self.members, axis=None)

    def coordinates(self, stored: bb.Array) -> bb.Array:
        return np.asarray(stored[self.members])

    def matrix(self, coordinates: bb.Array) -> bb.Array:
        return coordinates.ravel()[self._order]

    def project(self, stored: bb.Array) -> bb.Array:
        return stored

    def add(self, blocks: bb.Array, whole: bb.Array) -> None:
        """Add the blocks into their places in a matrix over all eigenvalues."""
        if len(blocks) == 1:
            whole += blocks[0]
        else:
            whole.ravel()[self.members[:, :, None] * len(whole) + self.members[:, None]] += blocks

    def congruence(self, g: bb.Array, side: int) -> bb.Array:
        """The blocks of X ↦ G·X·G, which multiplies that side's eigenvalues by G's, squared."""
        count, width = self.members.shape
        if side == 0:
            blocks = np.zeros((count, width, width))
            blocks.reshape(count, -1)[:, :: width + 1] = g[self.members] ** 2
            return blocks
        # The kernel's signs are a quadratic form, so the first row of a block gives all the others.
        kernel, sums, signs = self._kernel, _sums(width), np.sign(self._kernel)
        values = self._transposed.eigenvalues(g)[self.members ^ self._shift]
        first = (values**2 * kernel) @ kernel[sums] * (signs[0] * signs)
        blocks = first.take(sums, axis=1)
        blocks *= np.outer(signs, signs)
        return np.asarray(blocks)


@cache
def _sums(width: int) -> bb.Array:
    """The group's table, with its elements numbered in rising order."""
    return np.arange(width)[:, None] ^ np.arange(width)


def mirrored(blocks: bb.Blocks) -> bb.Array:
    """For each position, the one that must be equal to it: its mirror image, if they are real."""
    mirror = np.arange(blocks.length)
    for group in blocks.groups if blocks.real else ():
        mirror[group] = group.mT
    return mirror


def orbit_basis(orbits: bb.Array) -> Any:
    """A sparse, orthonormal column for each orbit, which is constant on it."""
    from scipy import sparse

    _, orbits, counts = np.unique(orbits, return_inverse=True, return_counts=True)
    return sparse.csr_array((counts[orbits] ** -0.5, orbits, np.arange(len(orbits) + 1)))


def pruned(product: Any) -> Any:
    """A product of sparse orthogonal maps, without the entries that are 0 but for rounding."""
    product = product.tocsr()
    product.data[np.abs(product.data) < 1e-14] = 0
    product.eliminate_zeros()
    return product


def rows_of_congruence(a: bb.Array, b: bb.Array) -> bb.Array:
    """How stored entry (i, j) of G·X·G depends on X, given the rows a = G[i] and b = G[j]."""
    if a.dtype.kind == "f":
        return np.asarray(a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] ** 2)
    # Read as real numbers: Re a·Re b + Im a·Im b + Re b·Im a − Im b·Re a, as one matrix product.
    left, right = np.empty((2, *a.shape, 2), complex)
    left[..., 0], left[..., 1], right[..., 0], right[..., 1] = a, b.conj(), b, 1j * a.conj()
    return np.asarray(left.view(float) @ right.view(float).mT).reshape(len(a), a.shape[1] ** 2)
