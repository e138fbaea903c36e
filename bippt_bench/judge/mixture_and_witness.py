"""The two objects that prove bounds, and how any arrays are repaired into them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bippt_bench.judge.certificate_file import SLACK, Unproved, require
from bippt_bench.layouts.layout import IDLE, Layout
from bippt_bench.layouts.stabilisers import Stabilisers
from bippt_bench.physics.cuts import Array, Dims, cuts, partial_transpose
from bippt_bench.physics.pauli import pauli_terms


def margin(layout: Layout, stored: Array) -> Array:
    """More than rounding can move an eigenvalue of each stored matrix."""
    widest = np.sqrt(layout.size)  # no block is wider than this
    return np.asarray(8 * widest * np.finfo(float).eps * np.linalg.norm(stored, axis=-1))


@dataclass(frozen=True)
class Mixture:
    """A sum of matrices σᵢ ⪰ 0 with Γᵢσᵢ ⪰ 0."""

    layout: Layout
    sigma: Array

    @classmethod
    def repair(cls, layout: Layout, sigma: Array, spectra: Array) -> "Mixture":
        """Lift each σᵢ by the least multiple of I. `spectra` are those of `layout.both`."""
        lift = (margin(layout, sigma) - spectra.min(axis=(0, 2))).clip(0)
        return cls(layout, sigma + lift[:, None] * layout.identity)

    @classmethod
    def read(cls, layout: Layout, arrays: Mapping[str, Array]) -> "Mixture":
        return cls(layout, _numbers(layout, arrays, "sigma"))

    def stored(self) -> dict[str, Array]:
        return {"sigma": self.layout.written(self.sigma)}

    def check(self) -> None:
        """Raise Unproved unless it is a PPT mixture as it stands."""
        least = self.layout.both.eigenvalues(self.sigma).min()
        require(least >= -SLACK, "a component is not a PPT state.")
        trace = self.sigma.sum(axis=0) @ self.layout.identity
        require(abs(trace - 1) <= SLACK, "the weights do not sum to 1.")

    def normalised(self) -> "Mixture":
        """The same mixture with trace 1, or I/d if nothing is there."""
        layout = self.layout
        present = np.abs(self.sigma).max(axis=1, keepdims=True) > 1e-100  # no margin underflows
        sigma = self.sigma * present if present.any() else self.sigma * 0 + layout.identity
        return Mixture(layout, sigma / (sigma @ layout.identity).sum())

    @cached_property
    def weights(self) -> Array:
        """The weight on every cut of the system."""
        return self.layout.on_every_cut(self.sigma @ self.layout.identity)

    def component(self, index: int) -> Array:
        """The state on cut number `index`, as a dense matrix. One of weight 0 is I/d."""
        if self.weights[index] == 0:
            return np.eye(self.layout.d) / self.layout.d
        matrix = self.layout.spread(self.sigma, index)
        return np.asarray(matrix / np.trace(matrix).real)


@dataclass(frozen=True)
class Witness:
    """A matrix W with W − ΓᵢQᵢ ⪰ 0 and Qᵢ ⪰ 0 for every cut, so tr(Wσ) ≥ 0 on PPT mixtures."""

    layout: Layout
    w: Array
    multipliers: Array
    ket: Array | None = None  # where W is a multiple of αI − ψψ†

    @classmethod
    def repair(cls, layout: Layout, w: Array, q: Array, rescale: bool = True) -> "Witness":
        """Project the Qᵢ, and shift W by the least multiple of I."""
        scale = max(np.abs(w).max(), np.abs(q).max(), 1e-100) if rescale else 1.0
        w, q = w / scale, q / scale
        q = layout.transposed.clip(q) + margin(layout, q)[:, None] * layout.identity
        shift = margin(layout, w) + margin(layout, q).max() - layout.plain.eigenvalues(w - q).min()
        w = w + shift * layout.identity
        return cls(layout, w + _idle_shift(layout, w) * layout.identity, q)

    @classmethod
    def read(cls, layout: Layout, arrays: Mapping[str, Array]) -> "Witness":
        return cls(layout, _numbers(layout, arrays, "witness"), _numbers(layout, arrays, "q"))

    def stored(self) -> dict[str, Array]:
        return {"witness": self.layout.written(self.w), "q": self.layout.written(self.multipliers)}

    def check(self) -> None:
        """Raise Unproved unless it is valid on the stored cuts as it stands."""
        layout, w, q = self.layout, self.w, self.multipliers
        least = layout.both.eigenvalues(np.array([w - q, q])).min()
        asymmetry = np.abs(w - layout.average(w)).max()
        require(max(-least, asymmetry) <= SLACK * np.abs(w).max(), "the witness is not valid.")

    def check_idle_cuts(self) -> None:
        if self.w.any():
            lifted = self.w + SLACK * np.abs(self.w).max() * self.layout.identity
            unproved = self.layout.unproved(lifted, self.layout.idle)
            require(not unproved, "the witness is not valid on an idle cut.")

    def scaled(self, factor: float) -> "Witness":
        return Witness(self.layout, factor * self.w, factor * self.multipliers, self.ket)

    @cached_property
    def matrix(self) -> Array:
        """W as a dense matrix."""
        return self.layout.unpack(self.w)

    def q(self, index: int) -> Array:
        """The multiplier of cut number `index`, as a dense matrix."""
        dims = self.layout.dims
        return partial_transpose(self.transposed_q(index), dims, cuts(len(dims))[index])

    def transposed_q(self, index: int) -> Array:
        """ΓᵢQᵢ for cut number `index`, as a dense matrix."""
        is_idle = self.layout.orbit_of[index] == IDLE
        return self.matrix if is_idle else self.layout.spread(self.multipliers, index)

    def pauli(self) -> dict[str, float]:
        """W as a sum of Pauli strings, party 0 leftmost. Only for qubits."""
        return pauli_terms(self.matrix, self.layout.dims)


def in_one_layout(
    dims: Dims, mixture: Mixture | None, witness: Witness | None
) -> tuple[Mixture, Witness]:
    """Both, in a layout with the cuts that either uses. Zeros stand for a missing one."""
    if mixture is None:
        own = Layout.diagonal(dims) if witness is None else witness.layout
        mixture = Mixture(own, 0 * own.stack_of(own.identity))
    layout, sigma = mixture.layout, mixture.sigma
    if witness is None:
        return mixture, Witness(layout, np.zeros(layout.size), np.zeros_like(sigma))
    if layout.has_form_of(other := witness.layout):
        w, components = witness.w, dict(zip(layout.cuts, sigma, strict=True))
        multipliers = dict(zip(other.cuts, witness.multipliers, strict=True))
    else:  # the dense form holds both
        is_real = all(one.real and not isinstance(one, Stabilisers) for one in (layout, other))
        dense = Layout.dense(dims, is_real)
        w, every = dense.pack(witness.matrix), list(enumerate(dense.cuts))
        components = {
            c: dense.pack(layout.spread(sigma, i)) for i, c in every if mixture.weights[i]
        }
        stored = [(i, cut) for i, cut in every if other.orbit_of[i] != IDLE]
        multipliers = {cut: dense.pack(witness.transposed_q(i)) for i, cut in stored}
        layout = dense
    used = [cut for cut in cuts(len(dims)) if cut in components or cut in multipliers]
    layout, sigma = layout.keeping(used), np.array([components.get(cut, 0 * w) for cut in used])
    q = np.array([multipliers.get(cut, w) for cut in used])
    return Mixture(layout, sigma), Witness(layout, w, q)


def _numbers(layout: Layout, arrays: Mapping[str, Array], name: str) -> Array:
    entries = arrays[name]
    require(np.isfinite(entries).all(), f"{name} is not finite.")
    try:
        stored = layout.read(entries)
    except ValueError:
        raise Unproved(f"{name} does not match the blocks.") from None
    skew = np.abs(entries - layout.written(stored)).max()
    require(skew <= SLACK / 2 * np.abs(entries).max(), f"{name} is not Hermitian.")
    return stored


def _idle_shift(layout: Layout, w: Array) -> float:
    """Enough of I to make ΓW positive across every idle cut."""
    if not (pending := list(layout.idle)):
        return 0.0
    shift = 0.0
    while pending := layout.unproved(w + shift * layout.identity, pending):
        shift = max(shift, -layout.blocks(pending.pop()).eigenvalues(w).min())
        shift += float(margin(layout, w))
    # A Cholesky factorisation may overlook √d times as much as a decomposition does.
    return float(shift + np.sqrt(layout.d) * margin(layout, w + shift * layout.identity))
