"""The two objects that prove bounds, and how any arrays are repaired into them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.layouts.find_structure import described
from bippt_bench.layouts.layout import IDLE, Layout
from bippt_bench.physics.cuts import Array, Dims, cuts, partial_transpose, require_few
from bippt_bench.physics.dims import MAX_SIZE
from bippt_bench.physics.pauli import pauli_terms

OF_WITNESS = "witness_"  # starts the names of the arrays that describe the witness's layout


def margin(layout: Layout, stored: Array) -> Array:
    """More than rounding can move an eigenvalue of each stored matrix."""
    widest = np.sqrt(layout.row_size)  # no block is wider than this
    return np.asarray(8 * widest * np.finfo(float).eps * np.linalg.norm(stored, axis=-1))


@dataclass(frozen=True)
class Mixture:
    """A sum of matrices σᵢ ⪰ 0 with Γᵢσᵢ ⪰ 0."""

    layout: Layout
    sigma: Array

    @classmethod
    def repair(
        cls, layout: Layout, sigma: Array, least: Callable[[], Array] | None = None
    ) -> "Mixture":
        """Raise each diagonal entry as far as its two blocks need, and leave a row of zeros.

        `least` is that of `layout.both.spectra`.
        """
        lowest = (least or layout.both.spectra(sigma)[1])().min(axis=0)
        return cls(layout, sigma + (margin(layout, sigma)[:, None] - lowest).clip(0) * layout.units)

    @classmethod
    def read(cls, dims: Dims, arrays: Mapping[str, Array]) -> "Mixture":
        layout = described(dims, not np.iscomplexobj(arrays["sigma"]), arrays)
        return cls(layout, read_numbers(layout, arrays, "sigma", is_stack=True))

    def stored(self) -> dict[str, Any]:
        """Without the cuts that have no component."""
        layout, sigma = self.layout, self.sigma
        if 0 < len(used := np.flatnonzero(sigma.any(axis=1))) < len(sigma):
            layout = layout.keeping(layout.cuts[row] for row in used)
            sigma = layout.stacked(list(sigma[used]))
        return layout.stored() | {"sigma": layout.written(sigma)}

    def check(self) -> None:
        """Raise Unproved unless it is a PPT mixture as it stands."""
        least = self.layout.both.eigenvalues(self.sigma).min()
        require(least >= -SLACK, "a component is not a PPT state.")
        trace = self.layout.traces(self.sigma).sum()
        require(abs(trace - 1) <= SLACK, "the weights do not sum to 1.")

    def normalised(self) -> "Mixture":
        """The same mixture with trace 1, or one of identities if nothing is there."""
        layout = self.layout
        present = np.abs(self.sigma).max(axis=1, keepdims=True) > 1e-100  # no margin underflows
        sigma = self.sigma * present if present.any() else layout.units
        return Mixture(layout, sigma / layout.traces(sigma).sum())

    @cached_property
    def weights(self) -> Array:
        """The weight on each listed cut."""
        return self.layout.on_every_cut(self.layout.traces(self.sigma))

    def component(self, index: int) -> Array:
        """The state on cut number `index`, as a dense matrix. One of weight 0 is I/d."""
        require_few(len(self.layout.dims))
        if self.weights[index] == 0:
            return np.eye(self.layout.d) / self.layout.d
        matrix = self.layout.spread(self.sigma, index)
        return np.asarray(matrix / np.trace(matrix).real)


@dataclass(frozen=True)
class Witness:
    """A matrix W with W − ΓᵢQᵢ ⪰ 0 and Qᵢ ⪰ 0 for every cut, so tr(Wσ) ≥ 0 on PPT mixtures.

    W is `w` + `shift`·I. On many qubits the two are kept apart, since the norm of I would drown
    that of the rest in rounding.
    """

    layout: Layout
    w: Array
    multipliers: Array
    ket: Array | None = None  # where W is a multiple of αI − ψψ†
    shift: float = 0.0

    @classmethod
    def shifted(cls, layout: Layout, w: Array, shift: float, q: Array) -> "Witness":
        if layout.d <= MAX_SIZE:
            return cls(layout, w + shift * layout.identity, q)
        return cls(layout, w, q, shift=shift)

    @classmethod
    def repair(cls, layout: Layout, w: Array, q: Array, rescale: bool = True) -> "Witness":
        """Project the Qᵢ, and shift W by the least multiple of I."""
        scale = max(np.abs(w).max(), np.abs(q).max(), 1e-100) if rescale else 1.0
        w, q = w / scale, q / scale
        q = layout.transposed.clip(q) + margin(layout, q)[:, None] * layout.units
        least = layout.plain.eigenvalues(layout.lift(w, copy=False) - q).min()
        shift = float(margin(layout, w) + margin(layout, q).max() - least)
        return cls.shifted(layout, w, _enough_for_idle_cuts(layout, w, shift), q)

    @classmethod
    def read(cls, dims: Dims, arrays: Mapping[str, Array]) -> "Witness":
        own = {k.removeprefix(OF_WITNESS): arrays[k] for k in arrays if k.startswith(OF_WITNESS)}
        layout = described(dims, not any(np.iscomplexobj(arrays[k]) for k in ("witness", "q")), own)
        w, q = read_numbers(layout, arrays, "witness"), read_numbers(layout, arrays, "q", True)
        require(abs(shift := float(arrays["shift"])) < 1e60, "shift is not finite.")
        return cls(layout, w, q, shift=shift)

    def stored(self) -> dict[str, Any]:
        if self.ket is not None:
            return {"ket": self.ket}
        layout = self.layout
        own = {"witness": layout.written(self.w), "q": layout.written(self.multipliers)}
        return own | {"shift": self.shift} | {OF_WITNESS + k: v for k, v in layout.stored().items()}

    def check(self) -> None:
        """Raise Unproved unless it is valid as it stands."""
        layout, w, q = self.layout, self.w, self.multipliers
        rows = layout.lift(w, copy=False) + self.shift * layout.units
        least, room = layout.both.eigenvalues(np.array([rows - q, q])).min(), np.abs(rows).max()
        unproved = layout.unproved(w, layout.idle, self.shift + SLACK * room)
        require(not unproved, "the witness is not valid on an idle cut.")
        asymmetry = np.abs(w - layout.average(w)).max()
        require(max(-least, asymmetry) <= SLACK * room, "the witness is not valid.")

    def scaled(self, factor: float) -> "Witness":
        q = factor * self.multipliers
        return replace(self, w=factor * self.w, multipliers=q, shift=factor * self.shift)

    def detection(self, rho: Array) -> float:
        """−tr(Wρ), rounded down. W lies within the layout, so this is the whole trace."""
        layout = self.layout
        mean = self.w @ rho + self.shift * (rho @ layout.identity)
        return float(-mean - margin(layout, self.w) - margin(layout, np.array([self.shift])))

    @property
    def mean(self) -> float:
        """tr W/d."""
        return float(self.w @ self.layout.identity / self.layout.d + self.shift)

    @property
    def spread(self) -> float:
        """The Frobenius norm of its traceless part, rounded up."""
        return float(np.linalg.norm(self.layout.traceless(self.w)) + margin(self.layout, self.w))

    @cached_property
    def matrix(self) -> Array:
        """W as a dense matrix."""
        return self.layout.unpack(self.w)

    def q(self, index: int) -> Array:
        """The multiplier of cut number `index`, as a dense matrix."""
        dims, layout, rows = self.layout.dims, self.layout, self.multipliers
        cut = cuts(len(dims))[index]
        if layout.orbit_of[index] == IDLE:
            layout = layout.keeping([layout.leader_of(index)])
            rows = layout.lift(self.w)
        return partial_transpose(layout.spread(layout.as_components(rows), index), dims, cut)

    def pauli(self) -> dict[str, float]:
        """W as a sum of Pauli strings, party 0 leftmost. Only for qubits."""
        return pauli_terms(self.matrix, self.layout.dims)


def read_numbers(
    layout: Layout, arrays: Mapping[str, Array], name: str, is_stack: bool = False
) -> Array:
    """One matrix of a certificate, or a stack."""
    entries, shape = arrays[name], (len(layout.cuts), layout.row_size)
    require(np.isfinite(entries).all(), f"{name} is not finite.")
    is_whole = entries.shape == (shape if is_stack else (layout.size,))
    require(is_whole, f"{name} does not match the blocks.")
    stored = layout.read(entries)
    skew = np.abs(entries - layout.written(stored)).max()
    require(skew <= SLACK / 2 * np.abs(entries).max(), f"{name} is not Hermitian.")
    return layout.hermitian(stored)


def _enough_for_idle_cuts(layout: Layout, w: Array, shift: float) -> float:
    """A shift, from this one up, that makes ΓW positive across every idle cut."""
    if not (pending := list(layout.idle)):
        return shift
    while pending := layout.unproved(w, pending, shift):
        cut = pending.pop(0)
        least = layout.blocks(cut).eigenvalues(layout.lift_to(w, cut)).min()
        shift = max(shift, -least) + float(margin(layout, w))
    # A Cholesky factorisation may overlook √d times as much as a decomposition does.
    root = math.sqrt(min(layout.d, MAX_SIZE))
    return float(shift + root * margin(layout, np.r_[np.linalg.norm(w), root * shift]))
