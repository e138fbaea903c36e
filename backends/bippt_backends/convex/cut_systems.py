"""The Newton systems in layouts that have one for each cut: entries, and stabilisers."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

import bippt_bench as bb
from bippt_backends.convex.cholesky import Cholesky, Corner, Factor
from bippt_backends.convex.newton_basis import Basis, Cosets, Orbits


class Systems(Protocol):
    """The linear systems over a stack's unknowns, which W alone couples."""

    shared: Orbits  # the basis of W

    def congruences(self, g: bb.Array, side: int) -> Iterator[bb.Array]:
        """The matrices of X ↦ G·X·G, on the plain side (0) or the transposed side (1)."""

    def solve(self, factors: Sequence[Factor], stack: bb.Array) -> bb.Array:
        """With one factor for each of those matrices."""

    def coupling(self, factors: Sequence[Factor], curvature: float) -> Cholesky | Corner:
        """The matrix of `lift`, `solve` and `total` in turn, plus that multiple of the identity."""

    def project(self, stack: bb.Array) -> bb.Array:
        """The stack without what the unknowns cannot reach."""


class CutSystems:
    def __init__(self, shared: Orbits, bases: Sequence[Basis | Cosets]) -> None:
        self.shared, self._bases = shared, bases

    def congruences(self, g: bb.Array, side: int) -> Iterator[bb.Array]:
        return (basis.congruence(row, side) for basis, row in zip(self._bases, g, strict=True))

    def solve(self, factors: Sequence[Factor], stack: bb.Array) -> bb.Array:
        parts = zip(self._bases, factors, stack, strict=True)
        return np.array([b.matrix(h.solve(b.coordinates(x))) for b, h, x in parts])

    def coupling(self, factors: Sequence[Factor], curvature: float) -> Cholesky:
        coupling = np.diag(np.full(self.shared.size, curvature))
        for basis, factor in zip(self._bases, factors, strict=True):
            if isinstance(basis, Cosets):
                basis.add(factor.inverse(), coupling)
            elif basis.size == self.shared.size and isinstance(factor, Cholesky):
                coupling += factor.upper_inverse()
            else:
                parents = self.shared.orbits[basis.leaders]
                overlaps = basis.norms / self.shared.norms[parents]
                onto = sparse.csr_array((overlaps, (parents, np.arange(basis.size))))
                coupling += np.asarray(onto @ (onto @ factor.inverse()).T)
        return Cholesky(coupling)

    def project(self, stack: bb.Array) -> bb.Array:
        return np.array([basis.project(x) for basis, x in zip(self._bases, stack, strict=True)])
