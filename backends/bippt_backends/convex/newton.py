"""The Newton system of the interior-point method."""

from collections.abc import Iterator
from operator import iadd

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.cholesky import Factor, factorised
from bippt_backends.convex.cones import Cones, Scaling
from bippt_backends.convex.program import PrimalDual

ROUNDING = 1e-14  # relative, of a constraint that holds


class Newton:
    """Solves δZ + G·δS·G = aim, with G = F·F†, along with the linear constraints.

    Eliminating Q leaves one matrix Hᵢ for each cut, and eliminating those leaves one for W.
    """

    def __init__(self, cones: Cones, scaling: Scaling, point: PrimalDual) -> None:
        self.cones, self.scaling = cones, scaling
        layout, program, systems = cones.layout, cones.program, cones.systems
        self.g_inverse = cones.blocks.join(bb.adjoint(f) @ f for f in scaling.inverses)
        # How far the point is from meeting the linear constraints.
        net = cones.net(point.z)
        self._drift = cones.link(net[0]) - net[1]
        self._lack = layout.total(net[0]) - cones.cost - program.quadratic * point.w
        self._excess = float(np.vdot(net[0], layout.units)) - 1  # of the trace
        self._misfit = cones.slacks(cones.lift(point.w, point.t), point.q, cap=1.0) - point.s
        self._point = point
        self._fits = np.abs(self._misfit).max() <= ROUNDING * np.abs(point.s).max()
        self._misfit_in_z = 0.0 if self._fits else scaling.towards_z(self._misfit)
        self._misfit *= not self._fits

        self.capped: dict[int, list[Factor]] = {side: [] for side in cones.sides[2:]}
        of_p, of_q = self._inverse_stiffnesses(0), self._inverse_stiffnesses(1)
        if cones.root is not None:
            links = systems.congruences(cones.root, 0)
            of_q = (link @ one @ link for link, one in zip(links, of_q, strict=True))
        self.factors = list(map(factorised, map(iadd, of_p, of_q)))
        self.coupling = systems.coupling(self.factors, float(program.quadratic))
        # How W answers a change in t, or in the multiplier that holds its trace.
        self._unit = cones.unit
        if program.quadratic and layout.d > bb.MAX_SIZE:  # where the difference below would cancel
            towards = layout.total(systems.solve(self.factors, layout.units))
            self._towards = self.coupling.solve(systems.shared.coordinates(towards))
        elif program.quadratic:
            self._towards = self._unit - self.coupling.solve(self._unit)
        elif program.fixed_trace:
            self._towards = self.coupling.solve(self._unit)

    def predicted(self) -> bb.Array:
        """δZ for the aim −Z, which asks for −S where the point meets its constraints."""
        cones, (s, z) = self.cones, self._point[-2:]
        if self.capped or not self._fits or np.abs(self._drift).max() > ROUNDING * np.abs(z).max():
            return self.solve(-z, refine=0).z
        du = self._eliminate(-s[0] - cones.link(s[1]), self._lack, self._excess)[2]
        return np.array([du, cones.link(du)])

    def solve(self, aim: bb.Array, refine: int) -> PrimalDual:
        """The step, with `refine` rounds of iterative refinement."""
        cones, layout = self.cones, self.cones.layout
        aim = aim - self._misfit_in_z
        aims, drift = cones.net(aim), self._drift
        aims[1] -= drift
        dp, dq = self._comply(aims)
        dw, dt, du = self._eliminate(dp + cones.link(dq), self._lack, self._excess)
        more_u = du
        for more in range(refine, -1, -1):
            # Worked out from the whole δσ instead, the slacks would magnify its rounding anew.
            less_p, less_q = self._comply(np.array([more_u, cones.link(more_u)]))
            dp, dq, rows = dp - less_p, dq - less_q, cones.lift(dw, dt)
            if more:
                more_w, more_t, more_u = self._eliminate(
                    dp + cones.link(dq) - rows,
                    self._lack + layout.total(du) - cones.program.quadratic * dw,
                    self._excess + float(np.vdot(du, layout.units)),
                )
                dw, dt, du = dw + more_w, dt + more_t, du + more_u
        dq = cones.systems.project(dq)
        ds, dz = cones.slacks(rows, dq), np.array([du, cones.link(du) + drift])
        if self.capped:
            caps = (aim - self.scaling.towards_z(ds))[2:]
            dz[cones.sides[2:]] += caps
            dz = np.concatenate([dz, caps])
        return PrimalDual(dw, dt, dq, ds + self._misfit, dz)

    def _eliminate(
        self, forces: bb.Array, lack: bb.Array, excess: float
    ) -> tuple[bb.Array, float, bb.Array]:
        """Solve Hᵢ·δσᵢ + δW = forcesᵢ together with φ″·δw − Σ δσᵢ = lack, and the trace."""
        cones, layout, systems = self.cones, self.cones.layout, self.cones.systems
        if cones.program.fixed_trace:
            lack = layout.traceless(lack)
        free = systems.solve(self.factors, forces)
        given = systems.shared.coordinates(lack + layout.total(free))
        dw, dt = self.coupling.solve(given), 0.0
        if cones.program.quadratic:
            trace = excess + float(np.vdot(free, layout.units))
            dt = float((trace - self._towards @ given) / (self._towards @ self._unit))
            dw -= dt * self._towards
        elif cones.program.fixed_trace:
            dw -= self._unit @ dw / (self._unit @ self._towards) * self._towards
        dw = systems.shared.matrix(dw)
        return dw, dt, systems.solve(self.factors, forces - cones.lift(dw, dt))

    def _comply(self, forces: bb.Array) -> bb.Array:
        """The steps in P and Q that answer these changes in their net multipliers."""
        steps = self.scaling.towards_s(forces[self.cones.sides] if self.capped else forces)[:2]
        for side, factors in self.capped.items():
            steps[side] = self.cones.systems.solve(factors, forces[side])
        return steps

    def _inverse_stiffnesses(self, side: int) -> Iterator[bb.Array]:
        """The matrices of `_comply` on one side."""
        cones = self.cones
        if side not in self.capped:
            yield from cones.systems.congruences(self.g_inverse[side], side)
            return
        g = cones.blocks.join(f @ bb.adjoint(f) for f in self.scaling.frames)
        parts = (cones.systems.congruences(g[k], side) for k in (side, cones.sides.index(side, 2)))
        for stiffness in map(iadd, *parts):
            self.capped[side].append(factorised(stiffness))
            yield self.capped[side][-1].inverse()
