"""The compact form in which solvers, the judge and results hold their matrices."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.layouts.block_spectra import Blocks
from bippt_bench.physics.cuts import (
    Array,
    Classes,
    Cut,
    Dims,
    Root,
    as_mask,
    cuts,
    float_root,
    listed_cuts,
    other_side,
    relabelling,
)
from bippt_bench.physics.swaps import singletons
from bippt_bench.physics.total_spin import whole_matrix

if TYPE_CHECKING:
    from bippt_bench.layouts.entries import Entries

RANK_CUTOFF = 1e-14  # an eigenvalue of a state below this is a rounded zero
IDLE = -1


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """Which numbers stand for a matrix, and which cuts are stored.

    One matrix, such as the state or the witness, is a real vector of `size` numbers, and a dot
    product of two is the trace of their product. A stack has a row for each of `cuts`. A matrix on
    the transposed side of a cut, such as a multiplier Q, is stored as its partial transpose.

    Parties within one of the `classes` may be swapped, so only one cut of each orbit is stored.
    Given a `working` set, only those cuts are. The others are `idle`: their components are 0, and
    their multipliers are the witness's own partial transposes.

    The methods that are not abstract suit a layout whose rows are stored as one matrix is.
    """

    dims: Dims
    real: bool
    working: tuple[Cut, ...] | None = field(default=None, kw_only=True)

    # What each kind says for itself.

    @property
    @abstractmethod
    def identity(self) -> Array:
        """The identity matrix. Its dot product with one matrix is the trace."""

    @property
    @abstractmethod
    def single(self) -> Blocks:
        """The blocks of one matrix."""

    @abstractmethod
    def blocks(self, cut: Cut) -> Blocks:
        """The blocks of the row for `cut`, after its partial transpose."""

    @abstractmethod
    def pack(self, matrices: Array) -> Array:
        """Store a Hermitian matrix, or one for each cut. What does not fit is dropped."""

    @abstractmethod
    def unpack(self, stored: Array, cut: Cut = ()) -> Array:
        """Whole Hermitian matrices again. One row of a stack needs its `cut`."""

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """The arrays by which a certificate names its kind and its form."""

    @classmethod
    @abstractmethod
    def described(cls, dims: Dims, real: bool, arrays: Mapping[str, Array]) -> Self:
        """The inverse of `description`."""

    # What a kind may say otherwise.

    @property
    def classes(self) -> Classes:
        return singletons(len(self.dims))

    @property
    def is_isometric(self) -> bool:
        """Whether the norm of one matrix's numbers is its Frobenius norm."""
        return True

    @property
    def is_complete(self) -> bool:
        """Whether a row holds all of its cut's matrix, and not only what a mixture needs."""
        return True

    @property
    def scale(self) -> Array | float:
        """What takes a state's numbers to those in which each block counts in full."""
        return 1.0

    @cached_property
    def d(self) -> int:
        """The trace of the identity."""
        return math.prod(self.dims)

    @cached_property
    def row_size(self) -> int:
        """The length of a stack's rows."""
        return self.size

    @cached_property
    def gram(self) -> Array | float:
        """The factors by which `total` after `lift` multiplies the numbers of one matrix."""
        return float(len(self.cuts))

    def plain_blocks(self, cut: Cut) -> Blocks:
        """The blocks of the row for `cut`."""
        return self.single

    def average(self, stored: Array) -> Array:
        """One matrix averaged over all swaps."""
        return stored

    def total(self, stack: Array) -> Array:
        """The sum over all cuts of the components that `stack` stands for."""
        return self.average(np.add.reduce(stack))

    def lift(self, stored: Array, copy: bool = True) -> Array:
        """The transpose of `total`: a witness as each cut sees it. A copy may be changed."""
        row = self.average(stored)
        if copy:
            return np.tile(row, (len(self.cuts), 1))
        return np.broadcast_to(row, (len(self.cuts), len(row)))

    def lift_to(self, stored: Array, cut: Cut) -> Array:
        """The same for one cut, which may be idle."""
        return stored

    def total_of(self, row: Array, cut: Cut) -> Array:
        """What one cut's component adds to the total."""
        return self.average(row)

    def as_components(self, multipliers: Array) -> Array:
        """The stack of components that has the same whole matrices."""
        return multipliers

    def on_one_cut(self, rho: Array, cut: Cut) -> tuple[Self, Array]:
        """A layout and a stack that sum to the state, and are PPT if it is so across the cut."""
        return self.keeping([cut]), rho[None]

    def hermitian(self, stored: Array) -> Array:
        """One matrix or a stack, less the numbers that stand for no part of a Hermitian matrix."""
        return stored

    def hold(self, numbers: Array, root: Root = float_root) -> Array:
        """Store a state, from the numbers in which it is held."""
        return self.pack(whole_matrix(numbers, root))

    def outside(self, numbers: Array, stored: Array) -> tuple[float, float]:
        """The norm of what `hold` has dropped, and the same where each block counts in full."""
        norm = float(np.linalg.norm(whole_matrix(numbers) - self.unpack(stored)))
        return norm, norm

    def written(self, stored: Array) -> Array:
        """One matrix or a stack, as a certificate holds it."""
        return stored

    def read(self, entries: Array) -> Array:
        """The inverse of `written`."""
        return entries

    def with_roots(self, root: Root) -> Self:
        """The same layout, with its constants in the numbers that `root` gives."""
        return self

    def rescaled(self, is_isometric: bool) -> Self:
        """The same rows, with one matrix stored for its norm, or with each block in full."""
        return self

    def unproved(self, stored: Array, among: Sequence[Cut], shift: float = 0.0) -> list[Cut]:
        """The cuts across which W + shift·I has no positive definite partial transpose."""
        least = self.keeping(among).transposed.eigenvalues(stored).min(axis=1) if among else []
        return [cut for cut, value in zip(among, least, strict=True) if not value + shift > 0]

    # What follows from those.

    def __post_init__(self) -> None:
        if (own := self.working) is not None and not 0 < len(own) == len({*own} & {*self._leaders}):
            raise BackendError("a working set must list some of the layout's cuts, once each.")

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes, and its caches are dear

    @staticmethod
    def dense(dims: Dims, real: bool) -> "Entries":
        """Every entry of every cut."""
        from bippt_bench.layouts.entries import Entries

        return Entries(dims, real, np.zeros(math.prod(dims), int), singletons(len(dims)))

    def keeping(self, working: Iterable[Cut]) -> Self:
        """The same form, with only these cuts stored, in this order."""
        return replace(self, working=tuple(working))

    def stored(self) -> dict[str, Any]:
        """The arrays that describe it in a certificate."""
        n = len(self.dims)
        classes = [next(min(own) for own in self.classes if party in own) for party in range(n)]
        return self.description() | {"classes": classes, "cuts": as_mask(self.cuts, n)}

    @cached_property
    def size(self) -> int:
        """How many numbers stand for one matrix."""
        return len(self.identity)

    @cached_property
    def symmetric(self) -> bool:
        """Whether any parties may be swapped."""
        return len(self.classes) < len(self.dims)

    @cached_property
    def orbit_of(self) -> tuple[int, ...]:
        """For each listed cut, the stored cut that stands for it, or −1 if it is idle."""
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
        """How many like components each row stands for."""
        return self._orbit_sizes

    @cached_property
    def units(self) -> Array:
        """A stack of identities."""
        return frozen(self.lift(self.identity, copy=False))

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

    def leader_of(self, index: int) -> Cut:
        """The first cut in the orbit of the listed cut with this number."""
        return self._leaders[index]

    def traces(self, stack: Array) -> Array:
        """That of each row."""
        return np.asarray(np.vecdot(stack, self.units))

    def stacked(self, rows: Sequence[Array]) -> Array:
        """A stack from rows that were made for its cuts in another working set."""
        stack = np.zeros((len(self.cuts), self.row_size), rows[0].dtype)
        for place, row in zip(stack, rows, strict=True):
            place[: len(row)] = row[: self.row_size]
        return stack

    def traceless(self, stored: Array) -> Array:
        """One matrix less its multiple of the identity."""
        return np.asarray(stored - stored @ self.identity / self.d * self.identity)

    def square_root(self, rho: Array) -> Array:
        """The square root of a state, with the rank that it has up to rounding."""
        return self.single.map(rho, lambda values: np.sqrt(values * (values > RANK_CUTOFF)))

    def on_every_cut(self, weights: Array) -> Array:
        """The stored cuts' weights, shared out among the listed cuts."""
        return np.append(weights / self._orbit_sizes, 0.0)[list(self.orbit_of)]

    def spread(self, stack: Array, index: int) -> Array:
        """The whole matrix that a stack of components gives to the cut number `index`."""
        n, orbit = len(self.dims), self.orbit_of[index]
        stored, cut = self.cuts[orbit], cuts(n)[index]
        matrix = self._whole_row(stack[orbit] * (orbit != IDLE), stored)
        if orbit == IDLE:
            return matrix
        images = []
        for side in (cut, other_side(cut, n)):
            if _census(side, self.classes) == _census(stored, self.classes):
                order = np.empty(n, int)
                for group in self.classes:
                    targets = sorted(group, key=side.__contains__)
                    order[targets] = sorted(group, key=stored.__contains__)
                moved = relabelling(self.dims, order.tolist())
                images.append(matrix[np.ix_(moved, moved)])
        return np.asarray(np.mean(images, axis=0))

    def _whole_row(self, row: Array, cut: Cut) -> Array:
        """Its average over the swaps within each side of its cut."""
        return self.unpack(row, cut)

    @cached_property
    def _orbit_sizes(self) -> Array:
        return frozen(np.bincount(np.add(self.orbit_of, 1))[1:])

    @cached_property
    def _leaders(self) -> tuple[Cut, ...]:
        """For each listed cut, the first of its orbit."""
        return _leaders(len(self.dims), self.classes)


@cache
def _leaders(n: int, classes: Classes) -> tuple[Cut, ...]:
    found: dict[frozenset[tuple[int, ...]], Cut] = {}
    sides = ((cut, other_side(cut, n)) for cut in listed_cuts(n))
    return tuple(
        found.setdefault(frozenset(_census(side, classes) for side in two), two[0]) for two in sides
    )


def _census(side: Cut, classes: Classes) -> tuple[int, ...]:
    return tuple(len(set(group).intersection(side)) for group in classes)


def frozen(array: Array) -> Array:
    """Backends share a layout with the judge, so they must not be able to write to it."""
    array.setflags(write=False)
    return array
