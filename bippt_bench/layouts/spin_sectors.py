"""One sector of a cut: the matrices on a pair of spins, a/2 on one side and b/2 on the other.

They are held as entries between the states |i, j⟩ with i and j excitations on the two sides, so a
partial transpose only moves them about. Coupling the two spins takes them to blocks of total spin.
"""

from functools import cached_property, lru_cache

import numpy as np

from bippt_bench.layouts.entries import Entries
from bippt_bench.layouts.layout import frozen
from bippt_bench.physics.cuts import Array, Root
from bippt_bench.physics.swaps import singletons
from bippt_bench.physics.total_spin import couplings

KEPT = 2**17  # numbers in the largest sector that is kept for later


class Sector:
    """Holds the entries between states whose excitations differ by whole `period`s.

    Its *values* `[pair, r]` are the entries of the total spin (a + b)/2 − r, for each of its
    `pairs` of excitations.
    """

    def __init__(self, a: int, b: int, period: int, real: bool, root: Root) -> None:
        self.a, self.b, self._root = a, b, root
        self._excitations = np.add.outer(range(a + 1), range(b + 1)).ravel()
        self.entries = Entries((a + 1, b + 1), real, self._excitations % period, singletons(2))
        every = np.arange(a + b + 1)
        self.pairs = tuple(map(frozen, np.nonzero((every[:, None] - every) % period == 0)))

    @cached_property
    def plain(self) -> tuple[Array, ...]:
        return self.entries.single.groups

    @cached_property
    def transposed(self) -> tuple[Array, ...]:
        return self.entries.blocks((0,)).groups

    def lift(self, values: Array) -> Array:
        if not self.a:
            return values[:, 0]
        left, right = (self._couplings[own] for own in self.pairs)
        return np.asarray(((left * values[:, None]) @ right.mT).ravel()[self._cells])

    def total(self, numbers: Array) -> Array:
        """The transpose of `lift`."""
        if not self.a:
            return numbers[:, None]
        left, right = (self._couplings[own] for own in self.pairs)
        matrices = np.zeros((len(left), self.a + 1, self.a + 1), numbers.dtype)
        matrices.ravel()[self._cells] = numbers
        return np.asarray((left * (matrices @ right)).sum(axis=1))

    def terms(self) -> tuple[Array, Array]:
        """For each entry, its pair, and the factor by which `lift` takes each of those values."""
        pair, i, j = np.unravel_index(self._cells, (len(self.pairs[0]), self.a + 1, self.a + 1))
        left, right = (own[pair] for own in self.pairs)
        return pair, self._couplings[left, i] * self._couplings[right, j]

    @cached_property
    def _couplings(self) -> Array:
        return couplings(self.a, self.b, self._root)

    @cached_property
    def _cells(self) -> Array:
        """Each entry's place among the matrices, one for each pair, over the first side alone."""
        rows, columns = self.entries.positions
        number = np.zeros((self.a + self.b + 1,) * 2, int)
        number[self.pairs] = range(len(self.pairs[0]))
        pair, width = number[self._excitations[rows], self._excitations[columns]], self.b + 1
        return np.asarray((pair * (self.a + 1) + rows // width) * (self.a + 1) + columns // width)


def widths(a: int, b: int, period: int) -> Array:
    """Those of a sector's blocks, which are alike on both sides, without building it."""
    ways = np.convolve(np.ones(a + 1), np.ones(b + 1))
    return np.bincount(np.arange(a + b + 1) % period, ways).astype(int)


def sector(a: int, b: int, period: int, real: bool, root: Root) -> Sector:
    is_small = ((a + 1) * (b + 1)) ** 2 <= KEPT * period * 2
    return (_kept if is_small else Sector)(a, b, period, real, root)


_kept = lru_cache(maxsize=256)(Sector)
