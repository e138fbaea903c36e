"""The Newton system of the interior-point method."""

from operator import iadd

import numpy as np
from scipy import sparse

import bippt_bench as bb
from bippt_backends.convex.cholesky import Cholesky, Factor, Matrix, Sectors, by_sectors, factorised
from bippt_backends.convex.cones import Cones, Scaling
from bippt_backends.convex.newton_basis import Basis, Cosets
from bippt_backends.convex.program import Iterate


class Newton:
    """Solves δZ + G·δS·G = aim, with G = F·F†, along with the linear constraints.

    Eliminating Q leaves one matrix Hᵢ for each cut, and eliminating those leaves one for W.
    """

    def __init__(self, cones: Cones, scaling: Scaling, point: Iterate) -> None:
        self.cones, layout = cones, cones.layout
        blocks = cones.blocks
        if any(cones.program.capped):
            self.g = blocks.join(f @ bb.adjoint(f) for f in scaling.frames)
        self.g_inverse = blocks.join(bb.adjoint(f) @ f for f in scaling.inverses)[:2]
        self.scaling = scaling
        # How far the point is from meeting the linear constraints.
        net = cones.net(point.z)
        self._drift = cones.link(net[0]) - net[1]
        self._lack = layout.total(net[0]) - cones.cost - cones.gradient(point.w)
        self._misfit: bb.Array = cones.offset + cones.slacks(point.w, point.q) - point.s
        self._misfit_in_z = scaling.towards_z(self._misfit)
        self.capped: dict[int, list[Factor]] = {side: [] for side in cones.sides[2:]}
        self.cuts: list[Factor] = []
        shared = cones.shared
        coupling = np.zeros((shared.size, shared.size))
        for i, basis in enumerate(cones.bases):
            self.cuts.append(factor := self._factor(i))
            if isinstance(factor, Sectors):
                factor.add_inverse(cones.overlaps[i], coupling)
            elif isinstance(basis, Cosets):
                basis.add(factor.inverse(), coupling)
            elif isinstance(basis, Basis) and isinstance(factor, Cholesky):
                coupling += self._on_shared(basis, factor)
        unit = shared.coordinates(layout.identity) / np.sqrt(layout.d)
        if cones.program.quadratic:
            coupling += np.eye(shared.size) - np.outer(unit, unit)
        self.coupling = Cholesky(coupling)
        self._unit, self._towards_unit = unit, self.coupling.solve(unit)

    def solve(self, aim: bb.Array, refine: int) -> Iterate:
        """The step, with `refine` rounds of iterative refinement."""
        cones, layout = self.cones, self.cones.layout
        aim = aim - self._misfit_in_z
        aims, drift, lack = cones.net(aim), self._drift, self._lack
        dw, du = np.zeros_like(lack), np.zeros_like(drift)
        dp, dq = self._comply(aims - np.array([du, drift]))
        for _ in range(refine + 1):
            more_w, more_u = self._eliminate(
                dp + cones.link(dq) - dw, lack + layout.total(du) - cones.gradient(dw)
            )
            # Worked out from the whole δσ instead, the slacks would magnify its rounding anew.
            less_p, less_q = self._comply(np.array([more_u, cones.link(more_u)]))
            dw, du, dp, dq = dw + more_w, du + more_u, dp - less_p, dq - less_q
        dv = cones.link(du) + drift
        dq = np.array([basis.project(x) for basis, x in zip(cones.bases, dq, strict=True)])
        ds = cones.slacks(dw, dq)
        dz = np.array([du, dv])
        if self.capped:
            caps = (aim - self.scaling.towards_z(ds))[2:]
            dz[cones.sides[2:]] += caps
            dz = np.concatenate([dz, caps])
        return Iterate(dw, dq, ds + self._misfit, dz)

    def _eliminate(self, forces: bb.Array, lack: bb.Array) -> tuple[bb.Array, bb.Array]:
        """Solve Hᵢ·δσᵢ + δW = forcesᵢ together with φ″·δW − Σ δσᵢ = lack."""
        cones, shared = self.cones, self.cones.shared

        def each(stack: bb.Array) -> bb.Array:
            parts = zip(cones.bases, self.cuts, stack, strict=True)
            return np.array([b.matrix(h.solve(b.coordinates(x))) for b, h, x in parts])

        if cones.program.fixed_trace:
            lack = cones.layout.traceless(lack)
        dw = self.coupling.solve(shared.coordinates(lack + each(forces).sum(axis=0)))
        if cones.program.fixed_trace:
            dw -= self._unit @ dw / (self._unit @ self._towards_unit) * self._towards_unit
        dw = shared.matrix(dw)
        return dw, each(forces - dw)

    def _comply(self, forces: bb.Array) -> bb.Array:
        """The steps in P and Q that answer these changes in their net multipliers."""
        steps = self.scaling.towards_s(forces[self.cones.sides])[:2]
        for side, factors in self.capped.items():
            for i, (basis, factor) in enumerate(zip(self.cones.bases, factors, strict=True)):
                steps[side, i] = basis.matrix(factor.solve(basis.coordinates(forces[side, i])))
        return steps

    def _factor(self, i: int) -> Factor:
        """Hᵢ, factorised."""
        basis, root = self.cones.bases[i], self.cones.program.root
        h, of_q = self._inverse_stiffness(i, 0), self._inverse_stiffness(i, 1)
        if root is not None:
            of_q = by_sectors(lambda link, x: link @ x @ link, basis.congruence(root, 0), of_q)
        return factorised(by_sectors(iadd, h, of_q))

    def _inverse_stiffness(self, i: int, side: int) -> Matrix:
        """The matrix of `_comply` for one cut and side."""
        basis = self.cones.bases[i]
        if side not in self.capped:
            return basis.congruence(self.g_inverse[side, i], side)
        cap = self.cones.sides.index(side, 2)
        parts = (basis.congruence(self.g[own, i], side) for own in (side, cap))
        self.capped[side].append(factorised(by_sectors(iadd, *parts)))
        return self.capped[side][-1].inverse()

    def _on_shared(self, basis: Basis, factor: Cholesky) -> bb.Array:
        """Restrict the inverse of a cut's matrix to the smaller basis in which W lies."""
        shared = self.cones.shared
        assert isinstance(shared, Basis)
        if basis.size == shared.size:
            return factor.upper_inverse()
        parents = shared.orbits[basis.leaders]
        overlaps = basis.norms / shared.norms[parents]
        onto = sparse.csr_array((overlaps, (parents, np.arange(basis.size))))
        return np.asarray(onto @ (onto @ factor.inverse()).T)
