"""The interior-point method's constraints, and their Nesterov–Todd scaling.

The slacks S are Pᵢ, Qᵢ and, where those are capped, I − Pᵢ and I − Qᵢ. Their multipliers Z are σᵢ,
Γᵢσᵢ and what the caps let those lack of being positive.

The renormalised negativity is solved for √ρ·W·√ρ, because for a singular ρ no W attains it.
"""

from collections.abc import Iterable

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.cost_model import basis_of, has_stabilisers
from bippt_backends.convex.newton_basis import Cosets
from bippt_backends.convex.program import Iterate, Program
from bippt_backends.convex.spin_basis import SpinBasis


class Cones:
    """The program's constraints, and the linear maps between its variables."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.layout = layout = program.layout
        self.sides = [0, 1, *(side for side in (0, 1) if program.capped[side])]
        self.signs = np.array([1.0, 1.0, -1.0, -1.0])[: len(self.sides), None, None]
        self.offset = (self.signs < 0) * layout.identity  # the constant part of S
        kinds = (layout.plain, layout.transposed)
        self.blocks = bb.Blocks.stack([kinds[side] for side in self.sides])
        self.cost = program.rho if program.root is None else layout.identity
        self.shared = basis_of(layout, ())
        kind = Cosets if has_stabilisers(layout) else basis_of
        self.bases = [kind(layout, cut) for cut in layout.cuts]
        self.overlaps = [  # which every Newton step needs
            list(one.overlaps(self.shared)) for one in self.bases if isinstance(one, SpinBasis)
        ]

    def link(self, stack: bb.Array) -> bb.Array:
        """The self-adjoint map L in Pᵢ = W − L·Qᵢ. The layout already sees to Γᵢ."""
        root = self.program.root
        return stack if root is None else self.layout.plain.sandwich(root, stack)

    def slacks(self, w: bb.Array, q: bb.Array) -> bb.Array:
        """The part of S that is linear in W and Q."""
        return np.asarray(self.signs * np.array([w - self.link(q), q])[self.sides])

    def net(self, z: bb.Array) -> bb.Array:
        """Each side's multiplier less that of its cap."""
        net = z[:2].copy()
        net[self.sides[2:]] -= z[2:]
        return net

    def gradient(self, w: bb.Array) -> bb.Array:
        """The part of the objective's gradient that is linear in W."""
        return self.layout.traceless(w) if self.program.quadratic else np.zeros_like(w)

    def start(self) -> Iterate:
        """A strictly feasible point."""
        program, layout = self.program, self.layout
        one, count = layout.identity, len(layout.cuts)
        w, q, sigma = one, one / 2, self.cost
        if program.quadratic:
            sigma = one / layout.d
            q = (np.linalg.norm(program.rho - sigma) + 1e-3) * one
            w = sigma - program.rho + 2 * q
        lift = np.linalg.norm(program.rho) * one  # outweighs any negative eigenvalue of Γρ
        if program.fixed_trace:
            sigma = sigma + 2 * lift
        z = np.array([layout.stack_of(sigma), self.link(layout.stack_of(sigma))])[self.sides]
        z[2:] = 2 * lift
        z[self.sides[2:]] += 2 * lift
        q = layout.stack_of(q)
        return Iterate(w, q, self.offset + self.slacks(w, q), z / count)


class Scaling:
    """The Nesterov–Todd frame F of each block: F†·S·F and F⁻¹·Z·F⁻† are one diagonal matrix."""

    def __init__(self, blocks: bb.Blocks, s: bb.Array, z: bb.Array) -> None:
        self.blocks = blocks
        self.frames, self.inverses, self.spectra = [], [], []
        for s_batch, z_batch in zip(blocks.split(s), blocks.split(z), strict=True):
            ls, lz = np.linalg.cholesky(s_batch), np.linalg.cholesky(z_batch)
            product = bb.adjoint(ls) @ lz
            squares, v = np.linalg.eigh(bb.adjoint(product) @ product)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the iterate has reached the boundary")
            spectrum = np.sqrt(squares)
            self.frames.append(lz @ v / np.sqrt(spectrum)[:, None, :])
            self.inverses.append(bb.adjoint(ls @ product @ v / (spectrum**1.5)[:, None, :]))
            self.spectra.append(spectrum)

    def scale(self, ds: bb.Array, dz: bb.Array) -> list[bb.Array]:
        """Steps in S and Z, in the frame."""
        parts = self.frames, self.inverses, self.blocks.split(ds), self.blocks.split(dz)
        return [
            np.array([bb.adjoint(f) @ s @ f, g @ z @ bb.adjoint(g)])
            for f, g, s, z in zip(*parts, strict=True)
        ]

    def towards_z(self, ds: bb.Array) -> bb.Array:
        """G·δS·G with G = F·F†. Forming G first would lose the small eigenvalues to rounding."""
        pairs = zip(self.frames, self.blocks.split(ds), strict=True)
        return self.blocks.join(f @ (bb.adjoint(f) @ x @ f) @ bb.adjoint(f) for f, x in pairs)

    def towards_s(self, dz: bb.Array) -> bb.Array:
        """The inverse of `towards_z`."""
        pairs = zip(self.inverses, self.blocks.split(dz), strict=True)
        return self.blocks.join(bb.adjoint(g) @ (g @ x @ bb.adjoint(g)) @ g for g, x in pairs)

    def reach(self, steps: list[bb.Array]) -> float:
        """The inverse of the longest step that stays within the cones."""
        worst = 1e-9
        for step, spectrum in zip(steps, self.spectra, strict=True):
            relative = step / np.sqrt(spectrum[:, :, None] * spectrum[:, None, :])
            values = np.linalg.eigvalsh(relative) if spectrum.shape[1] > 1 else relative.real
            worst = max(worst, -values.min())
        return worst

    def corrector(self, steps: list[bb.Array], centre: float) -> bb.Array:
        """Mehrotra's addition to the predictor's right-hand side, which aims at S·Z = centre·I.

        A block's copies share that aim, so that the barrier counts it once.
        """
        return self._aim(
            (centre / copies)[:, :, None] * np.eye(ds.shape[1]) - ds @ dz
            for (ds, dz), copies in zip(steps, self.blocks.copies, strict=True)
        )

    def recentring(self, steps: list[bb.Array], length: float, centre: float) -> bb.Array:
        """Gondzio's further addition: pull in the outlying eigenvalues of S·Z after such a step."""
        changes = []
        for (ds, dz), spectrum, copies in zip(steps, self.spectra, self.blocks.copies, strict=True):
            own = centre / copies
            diagonal = spectrum[:, :, None] * np.eye(spectrum.shape[1])
            product = (diagonal + length * ds) @ (diagonal + length * dz)
            values, vectors = np.linalg.eigh((product + bb.adjoint(product)) / 2)
            pull = (values.clip(own / 5, 5 * own) - values).clip(-5 * own)
            changes.append((vectors * pull[:, None, :]) @ bb.adjoint(vectors))
        return self._aim(changes)

    def _aim(self, changes: Iterable[bb.Array]) -> bb.Array:
        """The right-hand side that makes these changes to the scaled product S·Z."""
        batches = []
        for change, spectrum, frame in zip(changes, self.spectra, self.frames, strict=True):
            scaled = (change + bb.adjoint(change)) / (spectrum[:, :, None] + spectrum[:, None, :])
            batches.append(frame @ scaled @ bb.adjoint(frame))
        return self.blocks.join(batches)
