"""What the convex solvers do differently in each kind of layout. Nothing else asks for the kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.negativity_metric import Metric, SpinMetric
from bippt_backends.convex.newton_basis import Basis, Cosets, Orbits, mirrored, orbit_basis

if TYPE_CHECKING:  # which import SciPy
    from bippt_backends.convex.cut_systems import Systems

CUBIC_WIDTH = 400  # of a block whose decomposition takes as long as all else that is done with it
FEWEST_CUTS = 15  # with fewer, nearly all are needed
FEWEST_SPINS = 11  # the same in qubits, where a cut stands for all of its size


class Ways(ABC):
    """One layout's Newton systems, its metric, and the terms of its costs."""

    metric: type[Metric] = Metric
    starts_with_newton = False  # whether Newton's steps need no start from splitting
    is_linear = False  # whether all its blocks are numbers
    system_copies = 0  # held besides the factors

    def __init__(self, layout: bb.Layout) -> None:
        self.layout = layout

    @abstractmethod
    def systems(self) -> "Systems": ...

    @abstractmethod
    def unknowns(self, bound_only: bool = False) -> bb.Array:
        """The size of each Newton system."""

    @abstractmethod
    def has_cuts_to_spare(self, is_quadratic: bool) -> bool:
        """Whether a working set pays."""

    def shared(self) -> Orbits:
        """The basis of W."""
        return Orbits(np.minimum(np.arange(self.layout.size), mirrored(self.layout.single)))

    def span(self) -> Any:
        """A basis of the stacks, as the columns of a sparse matrix."""
        from scipy import sparse

        return sparse.eye_array(len(self.layout.cuts) * self.layout.size, format="csr")

    def lifting(self) -> Any:
        """The matrix of `lift`, on the span of `shared`."""
        from scipy import sparse

        return sparse.eye_array(self.layout.size, format="csr")[
            np.tile(np.arange(self.layout.size), len(self.layout.cuts))
        ]

    def lifted(self, w: bb.Array) -> Callable[[slice], bb.Array]:
        """What can be added to some rows of a stack in place of their part of `lift`."""
        return lambda cuts: w

    def widths(self) -> bb.Array:
        """Those of all blocks in a stack."""
        return np.tile(self.layout.single.widths, len(self.layout.cuts))

    def numbers(self, cuts: int) -> int:
        """How many a stack holds on so many cuts."""
        return cuts * self.layout.size

    def mixed_numbers(self) -> float:
        """How many terms the partial transposes of a stack take, if they mix its numbers."""
        return 0.0

    def idle_share(self) -> float:
        """The cost of decomposing a matrix for each idle cut, over that for each stored one."""
        return len(self.layout.idle) / len(self.layout.cuts)

    def needed_cuts(self) -> Sequence[tuple[int, ...]]:
        """Those that any working set must hold."""
        return ()

    def squares(self, bound_only: bool) -> bb.Array:
        """The entries in each Newton system."""
        return np.square(self.unknowns(bound_only))

    def newton_terms(self) -> dict[str, float]:
        """What a Newton step spends its time on."""
        sizes, widths = self.unknowns(), self.widths()
        kind = "real" if self.layout.real else "complex"
        return {
            "step": 1,
            "block": len(widths),
            f"{kind} block entry": (widths**2 * (1 + widths / CUBIC_WIDTH)).sum(),
            "unknown cubed": (sizes**3).sum(),
            "unknown times block": sizes.sum() * widths.max() ** 2,
        }


class InEntries(Ways):
    layout: bb.Entries

    @cached_property
    def _bases(self) -> list[Basis]:
        return [Basis(self.layout, cut) for cut in self.layout.cuts]

    def systems(self) -> "Systems":
        from bippt_backends.convex.cut_systems import CutSystems

        return CutSystems(self.shared(), self._bases)

    def shared(self) -> Orbits:
        return Basis(self.layout, ())

    def span(self) -> Any:
        from scipy import sparse

        return sparse.block_diag([basis.span for basis in self._bases], format="csr")

    def unknowns(self, bound_only: bool = False) -> bb.Array:
        layout = self.layout
        if layout.symmetric and not bound_only:
            return np.array([basis.size for basis in self._bases], float)
        size = (layout.size + layout.d) / 2 if layout.real else layout.size
        return np.full(len(layout.cuts), size, float)

    def has_cuts_to_spare(self, is_quadratic: bool) -> bool:
        layout = self.layout
        is_dense = not layout.symmetric and layout.size == layout.d**2
        return is_dense and len(layout.cuts) >= FEWEST_CUTS


class InStabilisers(Ways):
    is_linear = True

    def systems(self) -> "Systems":
        from bippt_backends.convex.cut_systems import CutSystems

        return CutSystems(self.shared(), [Cosets(self.layout, cut) for cut in self.layout.cuts])

    def unknowns(self, bound_only: bool = False) -> bb.Array:
        return np.full(len(self.layout.cuts), float(self.layout.d))

    def has_cuts_to_spare(self, is_quadratic: bool) -> bool:
        return len(self.layout.cuts) >= FEWEST_CUTS

    def mixed_numbers(self) -> float:
        return self.layout.d * float(self._coset_sizes().sum())

    def squares(self, bound_only: bool) -> bb.Array:
        return 2.0 * self.layout.d * self._coset_sizes()

    def newton_terms(self) -> dict[str, float]:
        return {"stabiliser step": 1, "eigenvalue": len(self.layout.cuts) * self.layout.d}

    def _coset_sizes(self) -> bb.Array:
        """How many eigenvalues each cut's partial transpose mixes."""
        d = self.layout.d
        spread = self.layout.transposed.eigenvalues(1.0 * (np.arange(d) == 0))
        return np.asarray(np.count_nonzero(np.abs(spread) > 0.5 / d, axis=1))


class InSpins(Ways):
    layout: bb.TotalSpin
    metric = SpinMetric
    starts_with_newton = True
    system_copies = 3

    def systems(self) -> "Systems":
        from bippt_backends.convex.spin_systems import SpinSystems

        return SpinSystems(self.layout)

    def span(self) -> Any:
        blocks = self.layout.plain
        used = np.concatenate(blocks.groups, axis=None)
        orbits = np.minimum(np.arange(blocks.length), mirrored(blocks))
        return orbit_basis(orbits)[:, np.isin(np.unique(orbits), used)]

    def lifting(self) -> Any:
        return self.layout.lifting

    def lifted(self, w: bb.Array) -> Callable[[slice], bb.Array]:
        return self.layout.lift(w).__getitem__

    def widths(self) -> bb.Array:
        return np.concatenate([own for cut in self.layout.cuts for own in self.layout.widths(cut)])

    def numbers(self, cuts: int) -> int:
        return cuts * self.layout.keeping(self.layout.cuts[:cuts]).row_size

    def mixed_numbers(self) -> float:
        """Those of `lift`, which is what mixes them here."""
        own = ((len(cut) + 1, self.layout.widths(cut)[0]) for cut in self.layout.cuts)
        return float(sum(spins * (widths @ widths) for spins, widths in own))

    def unknowns(self, bound_only: bool = False) -> bb.Array:
        """That of W comes last. A sector with a singlet has a system for each of its blocks."""
        layout, sizes = self.layout, []
        for cut in layout.cuts:
            for (r, _), widths in zip(layout.sectors(cut), layout.widths(cut), strict=True):
                own = widths * (widths + 1) / 2 if layout.real else widths**2
                sizes.append(own if 2 * r == len(cut) else [own.sum()])
        spins = 1 + max(map(len, layout.cuts))
        reached = spins * (len(layout.dims) + 2 - spins) if self._is_conserved else layout.size
        return np.concatenate([*sizes, [reached]], dtype=float)

    @property
    def _is_conserved(self) -> bool:
        return self.layout.period >= len(self.layout.dims)

    def has_cuts_to_spare(self, is_quadratic: bool) -> bool:
        return is_quadratic and len(self.layout.dims) >= FEWEST_SPINS

    def idle_share(self) -> float:
        layout = self.layout
        idle, stored = (
            sum((own**3.0).sum() for cut in cuts for own in layout.widths(cut))
            for cuts in (layout.idle, layout.cuts)
        )
        return float(idle / stored)

    def needed_cuts(self) -> Sequence[tuple[int, ...]]:
        return list(dict.fromkeys([(0,), self.layout.singlets]))


def ways(layout: bb.Layout) -> Ways:
    if isinstance(layout, bb.TotalSpin):
        return InSpins(layout)
    return InStabilisers(layout) if isinstance(layout, bb.Stabilisers) else InEntries(layout)
