"""The interior-point method's constraints, and their Nesterov–Todd scaling.

The slacks S are Pᵢ, Qᵢ and, where those are capped, I − Pᵢ and I − Qᵢ. Their multipliers Z are σᵢ,
Γᵢσᵢ and what the caps let those lack of being positive.

The renormalised negativity is solved for √ρ·W·√ρ, because for a singular ρ no W attains it.
"""

from collections.abc import Iterable

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.by_layout import ways
from bippt_backends.convex.padded import Padded
from bippt_backends.convex.program import PrimalDual, Program


class Cones:
    """The program's constraints, and the linear maps between its variables."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.layout = layout = program.layout
        self.sides = [0, 1, *(side for side in (0, 1) if program.capped[side])]
        kinds = (layout.plain, layout.transposed)
        stacked = bb.Blocks.stack([kinds[s] for s in self.sides]) if self.sides[2:] else layout.both
        self.blocks = Padded(stacked)
        self.cost = program.rho if program.root is None else layout.identity
        self.root = None if program.root is None else layout.lift(program.root)
        self._plain = None if program.root is None else Padded(layout.plain)
        self._bread = self._plain and self.root is not None and self._plain.split(self.root)
        self.ways = ways(layout)
        self.systems = self.ways.systems()
        self.unit = self.systems.shared.coordinates(layout.identity)

    def link(self, stack: bb.Array) -> bb.Array:
        """The self-adjoint map L in Pᵢ = W − L·Qᵢ. The layout already sees to Γᵢ."""
        if not (self._plain and self._bread):
            return stack
        pairs = zip(self._bread, self._plain.split(stack), strict=True)
        return self._plain.join(root @ batch @ root for root, batch in pairs)

    def lift(self, w: bb.Array, t: float) -> bb.Array:
        rows = self.layout.lift(w, copy=False)
        return rows + t * self.layout.units if t else rows

    def slacks(self, rows: bb.Array, q: bb.Array, cap: float = 0.0) -> bb.Array:
        """S, given W in each row. A `cap` of 0 leaves out its constant part."""
        sides = [rows - self.link(q), q]
        return np.array(sides + [cap * self.layout.units - sides[s] for s in self.sides[2:]])

    def net(self, z: bb.Array) -> bb.Array:
        """Each side's multiplier less that of its cap."""
        if len(z) == 2:
            return z
        net = z[:2].copy()
        net[self.sides[2:]] -= z[2:]
        return net

    def start(self) -> PrimalDual:
        """A strictly positive point."""
        program, layout = self.program, self.layout
        units, w, t, q = layout.units, layout.identity, 0.0, 0.5
        # It outweighs any negative eigenvalue of Γρ.
        lift = 2 * np.linalg.norm(program.rho * layout.scale) / len(units) * units
        sigma = layout.lift(self.cost / layout.gram)
        if program.quadratic:
            sigma = units / layout.traces(units).sum()
            w = layout.total(sigma) - program.rho
            q = float(np.linalg.norm(w)) + 1e-3
            t = 2 * q
        if program.fixed_trace:
            sigma = sigma + lift
        z = np.array([sigma, self.link(sigma)])[self.sides]
        z[2:] = lift
        z[self.sides[2:]] += lift
        return PrimalDual(w, t, q * units, self.slacks(self.lift(w, t), q * units, cap=1.0), z)


class Scaling:
    """The Nesterov–Todd frame F of each block: F†·S·F and F⁻¹·Z·F⁻† are one diagonal matrix."""

    def __init__(self, blocks: Padded, s: bb.Array, z: bb.Array) -> None:
        self.blocks = blocks
        self.frames, self.inverses, self.spectra, self._sizes = [], [], [], []
        for s_batch, z_batch in zip(blocks.definite(s), blocks.definite(z), strict=True):
            ls, lz = np.linalg.cholesky(s_batch), np.linalg.cholesky(z_batch)
            product = bb.adjoint(ls) @ lz
            squares, v = np.linalg.eigh(bb.adjoint(product) @ product)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the iterate has reached the boundary")
            spectrum = np.sqrt(squares)
            roots = np.sqrt(spectrum)[:, None, :]
            self.frames.append(lz @ v / roots)
            self.inverses.append(bb.adjoint(ls @ (product @ v) / (roots * spectrum[:, None, :])))
            self.spectra.append(spectrum)
            self._sizes.append(roots * roots.mT)

    def scale(self, ds: bb.Array, dz: bb.Array) -> list[bb.Array]:
        """Steps in S and Z, in the frame."""
        parts = self.frames, self.blocks.split(ds), self.scale_z(dz)
        return [np.array([bb.adjoint(f) @ s @ f, z]) for f, s, z in zip(*parts, strict=True)]

    def scale_z(self, dz: bb.Array) -> list[bb.Array]:
        pairs = zip(self.inverses, self.blocks.split(dz), strict=True)
        return [g @ z @ bb.adjoint(g) for g, z in pairs]

    def towards_z(self, ds: bb.Array) -> bb.Array:
        """G·δS·G with G = F·F†. Forming G first would lose the small eigenvalues to rounding."""
        pairs = zip(self.frames, self.blocks.split(ds), strict=True)
        return self.blocks.join(f @ (bb.adjoint(f) @ x @ f) @ bb.adjoint(f) for f, x in pairs)

    def towards_s(self, dz: bb.Array) -> bb.Array:
        """The inverse of `towards_z`."""
        pairs = zip(self.inverses, self.blocks.split(dz), strict=True)
        return self.blocks.join(bb.adjoint(g) @ (g @ x @ bb.adjoint(g)) @ g for g, x in pairs)

    def extremes(self, steps: list[bb.Array]) -> tuple[float, float]:
        """The least and the largest eigenvalue of steps in the frame, relative to the point."""
        least, most = -1e-9, 0.0
        for relative in map(np.divide, steps, self._sizes):
            values = np.linalg.eigvalsh(relative) if relative.shape[-1] > 1 else relative.real
            least, most = min(least, values.min()), max(most, values.max())
        return least, most

    def second_order(self, predicted: list[bb.Array]) -> list[bb.Array]:
        """δS·δZ for the predictor's δZ. In the frame, its δS is minus the point less that."""
        pairs = zip(predicted, self.spectra, strict=True)
        return [-(dz @ dz + spectrum[:, :, None] * dz) for dz, spectrum in pairs]

    def corrector(self, products: list[bb.Array], centre: float) -> bb.Array:
        """Mehrotra's addition to the predictor's right-hand side, which aims at S·Z = centre·I."""
        return self._aim(centre * np.eye(product.shape[1]) - product for product in products)

    def recentring(self, steps: list[bb.Array], length: float, centre: float) -> bb.Array:
        """Gondzio's further addition: pull in the outlying eigenvalues of S·Z after such a step."""
        changes = []
        for (ds, dz), spectrum in zip(steps, self.spectra, strict=True):
            diagonal = spectrum[:, :, None] * np.eye(spectrum.shape[1])
            product = (diagonal + length * ds) @ (diagonal + length * dz)
            values, vectors = np.linalg.eigh((product + bb.adjoint(product)) / 2)
            pull = (values.clip(centre / 5, 5 * centre) - values).clip(-5 * centre)
            changes.append((vectors * pull[:, None, :]) @ bb.adjoint(vectors))
        return self._aim(changes)

    def _aim(self, changes: Iterable[bb.Array]) -> bb.Array:
        """The right-hand side that makes these changes to the scaled product S·Z."""
        batches = []
        for change, spectrum, frame in zip(changes, self.spectra, self.frames, strict=True):
            scaled = (change + bb.adjoint(change)) / (spectrum[:, :, None] + spectrum[:, None, :])
            batches.append(frame @ scaled @ bb.adjoint(frame))
        return self.blocks.join(batches)
