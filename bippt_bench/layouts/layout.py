"""The compact form in which solvers, the judge and results hold their matrices."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.layouts.block_spectra import Blocks
from bippt_bench.physics.cuts import (
    Array,
    Cut,
    Dims,
    as_mask,
    cuts,
    other_side,
    partial_transpose,
    relabelling,
    transposed_positions,
)
from bippt_bench.physics.hermitian import decode, encode
from bippt_bench.thread_pool import shared

Classes = tuple[tuple[int, ...], ...]

RANK_CUTOFF = 1e-14  # an eigenvalue of a state below this is a rounded zero
IDLE = -1


@dataclass(frozen=True, eq=False)
class Layout:
    """Which entries, and which cuts, are stored.

    Basis states with equal `labels` form a block, and only entries within blocks are stored, row
    by row. Parties within one of the `classes` may be swapped, so only one cut of each orbit is
    stored, and a stored component stands for its average over all those swaps.

    A matrix is a real vector of `size` numbers, and a stack has one row for each of `cuts`. A
    matrix on the transposed side of a cut, such as a multiplier Q, is stored as its partial
    transpose: `transposed` knows where its blocks then lie.

    Given a `working` set, only those cuts are stored. The others are `idle`: their components
    are 0, and their multipliers are the witness's own partial transposes.
    """

    dims: Dims
    labels: Array
    classes: Classes
    real: bool
    working: tuple[Cut, ...] | None = None

    def __post_init__(self) -> None:
        if self.labels.shape != (self.d,):
            raise BackendError("a layout needs one block label for each basis state.")
        if sorted(p for group in self.classes for p in group) != list(range(len(self.dims))):
            raise BackendError("a layout's classes must name each party once.")
        object.__setattr__(self, "labels", _frozen(np.unique(self.labels, return_inverse=True)[1]))
        for a, b in swaps(self.classes):
            if self.dims[a] != self.dims[b]:
                raise BackendError("a layout may only swap parties of equal size.")
            swapped = self.labels[swapping(self.dims, a, b)]
            if len(np.unique(self.labels * self.d + swapped)) != self.labels.max() + 1:
                raise BackendError("a layout's blocks must survive the swaps of its parties.")
        if (own := self.working) is not None and not 0 < len(own) == len({*own} & {*self._leaders}):
            raise BackendError("a working set must list some of the layout's cuts, once each.")

    def __deepcopy__(self, memo: object) -> "Layout":
        return self  # it never changes, and its caches are dear

    @classmethod
    def dense(cls, dims: Dims, real: bool) -> "Layout":
        """Every entry of every cut."""
        return cls(dims, np.zeros(math.prod(dims), int), singletons(len(dims)), real)

    @classmethod
    def diagonal(cls, dims: Dims) -> "Layout":
        """The smallest layout there is: diagonals, with all parties of one size alike."""
        classes = tuple(tuple(p for p, k in enumerate(dims) if k == size) for size in set(dims))
        return cls(dims, np.arange(math.prod(dims)), classes, real=True)

    def without_symmetry(self) -> "Layout":
        """The same blocks, with every cut stored."""
        return replace(self, classes=singletons(len(self.dims)), working=None)

    def keeping(self, working: Iterable[Cut]) -> "Layout":
        """The same form, with only these cuts stored, in this order."""
        kept = replace(self, working=tuple(working))
        same = ("positions", "mirror", "identity", "single", "_entry_orbits", "_group")
        vars(kept).update({name: vars(self)[name] for name in same if name in vars(self)})
        return kept

    def stored(self) -> dict[str, Any]:
        """The arrays that describe it in a certificate."""
        n = len(self.dims)
        classes = [next(min(own) for own in self.classes if party in own) for party in range(n)]
        return {"blocks": self.labels, "classes": classes, "cuts": as_mask(self.cuts, n)}

    def written(self, stored: Array) -> Array:
        """A matrix or a stack, as a certificate holds it."""
        return self.entries(stored)

    def read(self, entries: Array) -> Array:
        """The inverse of `written`. Raises ValueError if they are too many or too few."""
        if entries.shape[-1:] != (self.size,):
            raise ValueError
        return encode(entries)

    def has_form_of(self, other: "Layout") -> bool:
        """Whether the two store a matrix alike, whatever their working sets."""
        names = {field.name for field in fields(self)} - {"working", "classes"}
        is_alike = type(self) is type(other) and set(self.classes) == set(other.classes)
        return is_alike and all(np.array_equal(vars(self)[k], vars(other)[k]) for k in names)

    @cached_property
    def d(self) -> int:
        """The size of a whole matrix."""
        return math.prod(self.dims)

    @cached_property
    def size(self) -> int:
        """How many entries of a matrix are stored."""
        return int(np.square(self.widths).sum())

    @cached_property
    def widths(self) -> Array:
        """Those of the blocks that are stored for a cut, where they are largest."""
        return _frozen(np.bincount(self.labels))

    @cached_property
    def symmetric(self) -> bool:
        """Whether any parties may be swapped."""
        return len(self.classes) < len(self.dims)

    @cached_property
    def orbit_of(self) -> tuple[int, ...]:
        """For every cut of the system, the stored cut that stands for it, or −1 if it is idle."""
        place = {cut: index for index, cut in enumerate(self.cuts)}
        return tuple(place.get(leader, IDLE) for leader in self._leaders)

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        """The stored cuts: the first of each orbit, or the working set among those."""
        return self.working or tuple(dict.fromkeys(self._leaders))

    @cached_property
    def idle(self) -> tuple[Cut, ...]:
        """The first cut of each orbit that is not stored."""
        stored = set(self.cuts)
        return tuple(cut for cut in dict.fromkeys(self._leaders) if cut not in stored)

    @cached_property
    def multiplicities(self) -> Array:
        """How many cuts each stored cut stands for."""
        return _frozen(np.bincount(np.add(self.orbit_of, 1))[1:])

    @cached_property
    def positions(self) -> tuple[Array, Array]:
        """The row and the column of each stored entry."""
        rows, columns = np.nonzero(self.labels[:, None] == self.labels)
        return _frozen(rows), _frozen(columns)

    @cached_property
    def mirror(self) -> Array:
        """For each stored entry, the one across the diagonal."""
        if self.size == self.d**2:
            return _frozen(np.arange(self.size).reshape(self.d, -1).T.ravel())
        return _frozen(np.lexsort(self.positions))

    @cached_property
    def identity(self) -> Array:
        """The identity matrix. Its inner product with a stored matrix is the trace."""
        return _frozen(np.equal(*self.positions).astype(float))

    @cached_property
    def single(self) -> Blocks:
        """The blocks of one matrix."""
        return self.blocks(())

    @cached_property
    def plain(self) -> Blocks:
        """The blocks of a stack."""
        return Blocks.stack([self.plain_blocks(cut) for cut in self.cuts])

    @cached_property
    def transposed(self) -> Blocks:
        """The blocks of a stack in which each matrix is transposed across its own cut."""
        return Blocks.stack([self.blocks(cut) for cut in self.cuts])

    @cached_property
    def both(self) -> Blocks:
        """The blocks of a pair of stacks: the first plain, the second transposed."""
        return Blocks.stack([self.plain, self.transposed])

    def plain_blocks(self, cut: Cut) -> Blocks:
        """The blocks of the matrix that a stack holds for `cut`."""
        return self.single

    def blocks(self, cut: Cut) -> Blocks:
        """The blocks of one matrix after its partial transpose across `cut`."""
        if self.size == self.d:
            return Blocks((_frozen(np.arange(self.d).reshape(-1, 1, 1)),), (self.d,), self.real)
        if self.size == self.d**2:
            places = partial_transpose(np.arange(self.size).reshape(self.d, -1), self.dims, cut)
            return Blocks((_frozen(places[None]),), (self.size,), self.real)
        rows, columns = transposed_positions(*self.positions, self.dims, cut)
        leader = np.full(self.d, self.d)
        np.minimum.at(leader, rows, columns)
        width = np.bincount(leader)[leader]
        if (leader[rows] != leader[columns]).any() or width.sum() != self.size:
            raise BackendError("a layout's blocks must stay whole under each partial transpose.")
        order = np.argsort(((width * self.d + leader)[rows] * self.d + rows) * self.d + columns)
        groups, start = [], 0
        for side, states in sorted(Counter(width.tolist()).items()):
            groups.append(_frozen(order[start : start + side * states].reshape(-1, side, side)))
            start += side * states
        return Blocks(tuple(groups), (self.size,), self.real)

    def entries(self, stored: Array) -> Array:
        """The real or complex entries behind stored numbers."""
        return decode(stored, stored[..., self.mirror], self.real)

    def pack(self, matrices: Array) -> Array:
        """Store Hermitian matrices. What lies outside the layout is dropped."""
        entries = matrices[(..., *self.positions)]
        return np.array(entries.real if self.real else encode(entries), float)

    def unpack(self, stored: Array, cut: Cut = ()) -> Array:
        """Whole Hermitian matrices again. One row of a stack needs its `cut`."""
        matrices = np.zeros((*stored.shape[:-1], self.d, self.d), float if self.real else complex)
        matrices[(..., *self.positions)] = self.entries(stored)
        return matrices

    def stack_of(self, stored: Array) -> Array:
        """A stack with the same matrix for every cut."""
        return np.tile(stored, (len(self.cuts), 1))

    def traceless(self, stored: Array) -> Array:
        """One matrix less its multiple of the identity."""
        return np.asarray(stored - stored @ self.identity / self.d * self.identity)

    def square_root(self, rho: Array) -> Array:
        """The square root of a state, with the rank that it has up to rounding."""
        return self.single.map(rho, lambda values: np.sqrt(values * (values > RANK_CUTOFF)))

    def entry_orbits(self, cut: Cut = ()) -> Array:
        """Number the stored entries, alike where swaps that keep `cut` in place join them."""
        if not self.symmetric:
            return np.arange(self.size)
        row, column = (np.unravel_index(index, self.dims) for index in self.positions)
        pairs = np.array(row) * np.array(self.dims)[:, None] + column
        for group in self.classes:
            for inside in (True, False):
                parties = [party for party in group if (party in cut) == inside]
                pairs[parties] = np.sort(pairs[parties], axis=0)
        codes = np.ravel_multi_index(tuple(pairs), np.square(self.dims))
        return np.unique(codes, return_inverse=True)[1]

    def average(self, stored: Array) -> Array:
        """One matrix averaged over all swaps."""
        return orbit_mean(stored, self._entry_orbits) if self.symmetric else stored

    def total(self, stack: Array) -> Array:
        """The sum over all cuts of the components that `stack` stands for."""
        return self.average(stack.sum(axis=0))

    def on_every_cut(self, weights: Array) -> Array:
        """The stored cuts' weights, shared out among the system's cuts."""
        return np.append(weights / self.multiplicities, 0.0)[list(self.orbit_of)]

    def unproved(self, stored: Array, among: Sequence[Cut]) -> list[Cut]:
        """The cuts across which one matrix's partial transpose is not positive definite."""
        if self.size < self.d**2:
            least = self.keeping(among).transposed.eigenvalues(stored).min(axis=1) if among else []
            return [cut for cut, value in zip(among, least, strict=True) if not value > 0]
        matrix = self.unpack(stored)

        def fails(cut: Cut) -> bool:
            try:
                np.linalg.cholesky(partial_transpose(matrix, self.dims, cut))
            except np.linalg.LinAlgError:
                return True
            return False

        return list(compress(among, shared(fails, among)))

    def spread(self, stack: Array, index: int) -> Array:
        """The whole matrix that `stack` gives to the system's cut number `index`."""
        n, orbit = len(self.dims), self.orbit_of[index]
        if orbit == IDLE:
            return self.unpack(0 * stack[0])
        stored, cut = self.cuts[orbit], cuts(n)[index]
        matrix = self.unpack(orbit_mean(stack[orbit], self.entry_orbits(stored)), stored)
        images = []
        for side in (cut, other_side(cut, n)):
            if self._census(side) == self._census(stored):
                order = np.empty(n, int)
                for group in self.classes:
                    targets = sorted(group, key=side.__contains__)
                    order[targets] = sorted(group, key=stored.__contains__)
                moved = relabelling(self.dims, order.tolist())
                images.append(matrix[np.ix_(moved, moved)])
        return np.asarray(np.mean(images, axis=0))

    @cached_property
    def _leaders(self) -> tuple[Cut, ...]:
        """For every cut of the system, the first of its orbit."""
        n = len(self.dims)
        if not self.symmetric:
            return cuts(n)
        found: dict[frozenset[tuple[int, ...]], Cut] = {}
        sides = ((cut, other_side(cut, n)) for cut in cuts(n))
        return tuple(found.setdefault(frozenset(map(self._census, two)), two[0]) for two in sides)

    @cached_property
    def _entry_orbits(self) -> Array:
        return self.entry_orbits()

    def _census(self, side: Cut) -> tuple[int, ...]:
        return tuple(len(set(group).intersection(side)) for group in self.classes)


def singletons(parties: int) -> Classes:
    """The classes that allow no swap."""
    return tuple((party,) for party in range(parties))


def swaps(classes: Classes) -> list[tuple[int, int]]:
    """Swaps that generate every permutation within the classes."""
    return [pair for group in classes for pair in pairwise(group)]


def swapping(dims: Dims, a: int, b: int) -> Array:
    """The permutation of basis states that swaps parties a and b."""
    return relabelling(dims, [{a: b, b: a}.get(party, party) for party in range(len(dims))])


def orbit_mean(values: Array, orbits: Array) -> Array:
    """Replace each value by the mean over its orbit."""
    return np.asarray((np.bincount(orbits, values) / np.bincount(orbits))[orbits])


def _frozen(array: Array) -> Array:
    """Backends share a layout with the judge, so they must not be able to write to it."""
    array.setflags(write=False)
    return array
