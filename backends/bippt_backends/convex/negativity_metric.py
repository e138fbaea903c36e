"""The negativity's linear step, in a metric that evens out the sizes of its variables.

The components sum to ρ, so a small eigenvalue of ρ squeezes them all, and splitting crawls. A
congruence keeps the cone, so the positive copy is held as uᵢ = D·σᵢ·D, with D = (dρ)^(−¼). In ρ's
eigenbasis, where the uᵢ are stored, σ is u times a gain for each entry. Outside the support of a
singular ρ the gain is 0.

A nearly pure state also puts almost all its weight on a few cuts. So each cut's two copies are held
times a scale of its own, which is larger for a lighter cut.
"""

from collections.abc import Iterable

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.program import RANK_CUTOFF, Program, cuts_for_threads

POWER = 0.25  # of dρ in D; from 1/8 to 3/8 did about as well
LEVELLING = 0.35  # a cut's scale is its size to minus this power; 0.25 and 0.5 were slower
LIGHTEST = 1e-4  # a cut with less than this share of the mean is scaled as if it had that


class Metric:
    def __init__(self, program: Program) -> None:
        self._layout = layout = program.layout
        pairs = [np.linalg.eigh(batch) for batch in layout.single.split(program.rho)]
        spectra = [values * (values > RANK_CUTOFF) for values, _ in pairs]
        self._into = _Rotation(layout, [vectors for _, vectors in pairs])
        self._back = _Rotation(layout, [bb.adjoint(vectors) for _, vectors in pairs])

        def products(power: float) -> bb.Array:
            """(λₐ·λ_b)^power for each entry (a, b)."""
            return layout.single.join((v[:, :, None] * v[:, None]) ** power for v in spectra)

        self._gain = layout.d ** (2 * POWER) * products(POWER)
        self._to_judge = products(0.5 - POWER) / layout.d ** (2 * POWER)
        self._damping = 1 / (1 + self._gain**2)
        self.total = layout.identity * self._to_judge  # ρ over the gain, to which the uᵢ sum
        self.scales = np.ones((len(layout.cuts), 1))

    def start(self) -> bb.Array:
        """The uᵢ of an even split."""
        return np.tile(self.total / len(self.scales), (len(self.scales), 1))

    def nearest(self, wishes: bb.Array, afresh: bool) -> bb.Array:
        """Overwrite the wishes by the nearest pair (u, σ) in which the σᵢ sum to ρ."""
        (u, sigma), shares = wishes, 1 / self.scales
        u += self._gain * self._into.following(sigma, afresh)
        u *= self._damping
        total = shares.T @ u
        if self._layout.symmetric:
            total = self._into(self._layout.average(self._back(total)[0])[None])
        u -= shares / np.square(shares).sum() * (total - self.total)
        sigma[:] = self._back.following(self._gain * u, afresh)
        return wishes

    def fitting_scales(self, sigma: bb.Array) -> bb.Array:
        """The scales that suit these scaled components."""
        sizes = np.linalg.norm(sigma / self.scales, axis=1, keepdims=True)
        return np.asarray((len(sizes) * sizes + LIGHTEST) ** -LEVELLING)

    def evidence(self, u: bb.Array, multipliers: bb.Array) -> tuple[bb.Array, bb.Array, bb.Array]:
        """For the judge: a congruent image of the σᵢ, the ΓᵢQᵢ, and √ρ·W·√ρ."""
        p, q = self.scales * multipliers
        w = p.mean(axis=0) + self._gain * self._into(q.mean(axis=0, keepdims=True))
        witness = self._layout.average(self._back(self._to_judge * w)[0])
        return self._back(u / self.scales), q, witness


class SpinMetric(Metric):
    """The same in blocks of total spin, where ρ has another eigenbasis for each cut.

    So the uᵢ are held in the layout's own basis, and turned only to be multiplied.
    """

    def __init__(self, program: Program) -> None:
        self._layout = layout = program.layout
        pairs = [np.linalg.eigh(batch) for batch in layout.plain.split(layout.lift(program.rho))]
        spectra = [values * (values > RANK_CUTOFF) for values, _ in pairs]
        products = [v[:, :, None] * v[:, None] for v in spectra]
        self._vectors = [vectors for _, vectors in pairs]
        self._gains = [layout.d ** (2 * POWER) * one**POWER for one in products]
        self._to_judges = [one ** (0.5 - POWER) / layout.d ** (2 * POWER) for one in products]
        self.total = layout.total(self._times(self._to_judges, layout.units)) / layout.gram
        self.scales = np.ones((len(layout.cuts), 1))
        self._ones = layout.lift(np.ones(layout.size))

    def start(self) -> bb.Array:
        return self._layout.lift(self.total / self._layout.gram)

    def nearest(self, wishes: bb.Array, afresh: bool) -> bb.Array:
        layout, shares = self._layout, 1 / self.scales
        turned = zip(self._gains, *map(self._into_eigenbasis, wishes), strict=True)
        u = self._out_of_eigenbasis((u + gain * sigma) / (1 + gain**2) for gain, u, sigma in turned)
        excess = layout.total(shares * u) - self.total
        u -= shares * layout.lift(excess / layout.total(shares**2 * self._ones))
        return np.array([u, self._times(self._gains, u)])

    def evidence(self, u: bb.Array, multipliers: bb.Array) -> tuple[bb.Array, bb.Array, bb.Array]:
        p, q = self.scales * multipliers
        w = self._layout.total(self._times(self._to_judges, p + self._times(self._gains, q)))
        return u / self.scales, q, w / self._layout.gram

    def _times(self, factors: list[bb.Array], stack: bb.Array) -> bb.Array:
        pairs = zip(factors, self._into_eigenbasis(stack), strict=True)
        return self._out_of_eigenbasis(factor * batch for factor, batch in pairs)

    def _into_eigenbasis(self, stack: bb.Array) -> list[bb.Array]:
        pairs = zip(self._vectors, self._layout.plain.split(stack), strict=True)
        return [bb.adjoint(v) @ batch @ v for v, batch in pairs]

    def _out_of_eigenbasis(self, batches: Iterable[bb.Array]) -> bb.Array:
        pairs = zip(self._vectors, batches, strict=True)
        return self._layout.plain.join(v @ batch @ bb.adjoint(v) for v, batch in pairs)


class _Rotation:
    """X ↦ V†XV for each matrix of a stack, with a V for each block."""

    def __init__(self, layout: bb.Layout, vectors: list[bb.Array]) -> None:
        self._layout, self._vectors = layout, vectors
        self._single = [v.astype(np.float32 if layout.real else np.complex64) for v in vectors]

    def __call__(self, stack: bb.Array) -> bb.Array:
        return self._turned(stack, self._vectors)

    def following(self, stack: bb.Array, afresh: bool) -> bb.Array:
        """Unless `afresh`, turn only the change since it last was, in single precision."""
        if afresh:
            self._before, self._after = stack.copy(), self(stack)
            return self._after
        change = np.subtract(stack, self._before, out=np.empty(stack.shape, np.float32))
        return self._after + self._turned(change, self._single)

    def _turned(self, stack: bb.Array, vectors: list[bb.Array]) -> bb.Array:
        layout, turned = self._layout, np.empty_like(stack)

        def turn(cuts: slice) -> None:
            for group, v in zip(layout.single.groups, vectors, strict=True):
                places = slice(None) if group.size == layout.d**2 else group.ravel()
                numbers = stack[cuts, places].reshape(-1, *group.shape)
                if layout.real:  # rounding leaves an antisymmetric part, which would otherwise grow
                    moved = v.mT @ numbers @ v
                    moved = (moved + moved.mT) / 2
                else:  # for stored numbers R, Rᵀ + iR is (1 + i) times the Hermitian matrix
                    matrices = np.empty(numbers.shape, v.dtype)
                    matrices.real, matrices.imag = numbers.mT, numbers
                    moved = (bb.adjoint(v) @ matrices @ v).imag
                turned[cuts, places] = moved.reshape(len(moved), -1)

        bb.shared(turn, cuts_for_threads(len(stack), layout.size))
        return turned
