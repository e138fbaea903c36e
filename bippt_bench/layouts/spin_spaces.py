"""The matrices that the swaps within each side of a cut leave alone, in two bases.

Such a matrix's entry (x, y) depends only on each side's *pattern*: how many ones x has there, how
many y has, and how many they share. In the basis of total spin it has one small block for each pair
of spins, whose entries are called *cells* here. A partial transpose only moves those about. Each
side's change of basis is that of A. Schrijver, IEEE Trans. Inf. Theory 51, 2859 (2005).
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from bippt_bench.layouts.changes_of_basis import Rotation, Sparse
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import decode


@dataclass(frozen=True)
class _Side:
    """The matrices on m qubits that commute with all their swaps."""

    patterns: Array  # rows (i, j, t) in rising order: the ones of x, those of y, and those shared
    counts: Array  # how many entries have each pattern
    number: Array  # of the pattern [i, j, t]
    cells: Array  # rows (r, i, j): the entry (i, j) of the block of spin m/2 − r
    copies: Array  # how often each cell's block occurs
    to_cells: Sparse  # orthogonal: from entries times √count, to cells times √copies

    def pattern_of_each_entry(self) -> Array:
        basis = np.arange(2 ** (len(self.number) - 1), dtype=np.uint16)
        ones, shared = np.bitwise_count(basis), np.bitwise_count(basis[:, None] & basis)
        return np.asarray(self.number[ones[:, None], ones, shared])


@cache
def _side(m: int) -> _Side:
    from scipy import sparse

    every = list(product(range(m + 1), repeat=3))
    patterns = [(i, j, t) for i, j, t in every if i + j - m <= t <= min(i, j)]
    cells = [(r, i, j) for r, i, j in every if r <= min(i, j) and max(i, j) <= m - r]
    counts = [_choose(m, i) * _choose(i, t) * _choose(m - i, j - t) for i, j, t in patterns]
    copies = [_choose(m, r) - _choose(m, r - 1) for r, _, _ in cells]
    number = np.full((m + 1,) * 3, -1)
    number[tuple(np.transpose(patterns))] = range(len(patterns))
    to_cells = np.zeros((len(cells), len(patterns)))
    for row, (r, i, j) in enumerate(cells):
        norms = _choose(m - 2 * r, i - r) * _choose(m - 2 * r, j - r)
        for t in range(max(0, i + j - m), min(i, j) + 1):
            scale = math.sqrt(copies[row] / (norms * counts[number[i, j, t]]))
            to_cells[row, number[i, j, t]] = scale * _beta(m, r, i, j, t)
    arrays = np.array(patterns), np.array(counts), number, np.array(cells), np.array(copies)
    return _Side(*arrays, sparse.csr_array(to_cells))


def _beta(m: int, r: int, i: int, j: int, t: int) -> int:
    """Schrijver's β: what the pattern (i, j, t) gives to the cell (r, i, j), up to norms."""
    return sum(
        (-1) ** (u + t)
        * _choose(u, t)
        * _choose(m - 2 * r, u - r)
        * _choose(m - r - u, i - u)
        * _choose(m - r - u, j - u)
        for u in range(max(r, t), min(i, j) + 1)
    )


def _choose(n: int, k: int) -> int:
    return math.comb(n, k) if k >= 0 else 0


class Space:
    """The matrices of one cut. Pairs of patterns, and of cells, are numbered as in `kron`."""

    def __init__(self, inside: int, outside: int, period: int, real: bool) -> None:
        self.sides = a, b = _side(inside), _side(outside)
        self.period, self.real = period, real
        i, j, t = (a.patterns[:, None] + b.patterns).reshape(-1, 3).T
        self.is_diagonal = (i == t) & (j == t)
        self.counts = np.outer(a.counts, b.counts).ravel()
        across = [side.number[tuple(side.patterns.T[[1, 0, 2]])] for side in self.sides]
        self.mirror = np.add.outer(across[0] * len(b.counts), across[1]).ravel()
        whole = _side(inside + outside).number
        parents = np.minimum(whole[i, j, t], whole[j, i, t]) if real else whole[i, j, t]
        self._isometry = self._adapted(np.flatnonzero((i - j) % period == 0), parents)
        self.size: int = self._isometry.shape[0]
        self.coordinates = self._isometry * np.sqrt(self.counts)  # from the patterns' entries

        self._cells = np.broadcast_arrays(a.cells.T[:, :, None], b.cells.T[:, None])
        _, i, j = np.add(*self._cells).reshape(3, -1)
        self._kept = np.flatnonzero((i - j) % period == 0)
        self.copies = np.outer(a.copies, b.copies).ravel()[self._kept]

    def _adapted(self, kept: Array, parents: Array) -> Sparse:
        """Orthonormal rows, of which the first are the same for every cut.

        Each pattern of the whole register is the parent of some pairs of patterns. A reflection
        takes the matrix that is constant on the parent to its first child.
        """
        from scipy import sparse

        numbers = np.minimum(kept, self.mirror[kept]) if self.real else kept
        keys = parents[kept] * len(parents) + numbers
        keys, child_of = np.unique(keys, return_inverse=True)
        sizes = np.bincount(child_of, self.counts[kept])
        weights = np.sqrt(self.counts[kept] / sizes[child_of])
        children = sparse.csr_array((weights, (child_of, kept)), (len(keys), len(parents)))

        _, firsts, parent_of = np.unique(
            keys // len(parents), return_index=True, return_inverse=True
        )
        normals = np.sqrt(sizes / np.bincount(parent_of, sizes)[parent_of])
        normals[firsts] += 1
        normals /= np.sqrt(normals[firsts])[parent_of]
        v = sparse.csr_array((normals, (np.arange(len(keys)), parent_of)))
        reflection = v @ v.T - sparse.eye_array(len(keys))
        order = np.r_[firsts, np.setdiff1d(np.arange(len(keys)), firsts)]
        return sparse.csr_array(reflection @ children)[order]

    def entries(self, stored: Array) -> Array:
        """One for each pair of patterns."""
        numbers = stored[: self.size] @ self._isometry / np.sqrt(self.counts)
        return decode(numbers, numbers[self.mirror], self.real)

    def pattern_of_each_entry(self) -> Array:
        a, b = (side.pattern_of_each_entry() for side in self.sides)
        pairs = a[:, None, :, None] * len(self.sides[1].counts) + b[:, None]
        return np.asarray(pairs).reshape(len(a) * len(b), -1)

    @cache  # noqa: B019, as spaces live for ever anyway
    def rotation(self, numbers: int, size: int) -> Rotation:
        """From a row of `size` coordinates to so many `numbers`, of which the cells come first."""
        from scipy import sparse

        a, b = self.sides
        matrix = sparse.kron(a.to_cells, b.to_cells, format="csr")[self._kept] @ self._isometry.T
        matrix.resize((numbers, size))
        return Rotation(matrix, np.pad(self.copies, (0, numbers - len(self.copies)), "edge"))

    @cache  # noqa: B019
    def groups(self, is_transposed: bool) -> tuple[Array, ...]:
        """Where each block's cells lie, with the blocks of one width together."""
        (r, i, j), (s, k, h) = (cells.reshape(3, -1)[:, self._kept] for cells in self._cells)
        charge = (k - j if is_transposed else k + i) % self.period
        if is_transposed:
            i, j = j, i
        _, block, cells = np.unique([r, s, charge], axis=1, return_inverse=True, return_counts=True)
        order = np.lexsort((h, j, k, i, block.ravel()))
        groups = []
        for count in np.unique(cells).tolist():
            width = math.isqrt(count)
            groups.append(order[cells[block.ravel()[order]] == count].reshape(-1, width, width))
            groups[-1].setflags(write=False)
        return tuple(groups)


space_of = cache(Space)
