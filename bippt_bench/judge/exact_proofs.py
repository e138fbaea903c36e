"""A certificate's inequalities, proved in ball arithmetic. Each raises Unproved if it fails."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from flint import arb

from bippt_bench.judge.ball_arithmetic import (
    balls,
    hermitian,
    identity,
    is_positive,
    precisely,
    product,
)
from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.layouts.layout import Layout, swapping
from bippt_bench.physics.cuts import Array, Cut, Dims, partial_transpose
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.pauli import PAULIS, pauli_letters


@dataclass(frozen=True)
class Part:
    """A matrix of balls that belongs to one cut."""

    matrix: Array
    cut: Cut
    dims: Dims

    @property
    def transposed(self) -> Array:
        return partial_transpose(self.matrix, self.dims, self.cut)

    @property
    def sides(self) -> tuple[Array, Array]:
        return self.matrix, self.transposed


@dataclass(frozen=True)
class ExactState:
    """A certificate's state, with the steps that the measures share. Use it within `precisely`."""

    rho: Array
    arrays: Mapping[str, Array]  # all of the certificate's
    words: Sequence[str] = ()  # a threshold's settings, if only those are measured

    @property
    def d(self) -> int:
        return len(self.rho)

    @property
    def trace(self) -> arb:
        return cast(arb, self.rho.trace().real)

    def mean(self, w: Array) -> arb:
        return cast(arb, w.trace().real / self.d)

    def detection(self, w: Array) -> arb:
        """−tr(Wρ)."""
        return cast(arb, -(w * self.rho.T).sum().real)

    def components(self, mixture: Mixture) -> tuple[list[Part], Array]:
        """The stored ones, and the sum that they stand for."""
        layout = mixture.layout
        pairs = zip(mixture.sigma, layout.cuts, strict=True)
        parts = [Part(hermitian(layout.unpack(one, cut)), cut, layout.dims) for one, cut in pairs]
        return parts, _symmetrised(np.sum([part.matrix for part in parts], axis=0), layout)

    def ppt_mixture(self, mixture: Mixture) -> Array:
        parts, total = self.components(mixture)
        are_ppt = (is_positive(side) for part in parts for side in part.sides)
        require(all(are_ppt), "a component is not exactly a PPT state.")
        return total

    def valid_witness(
        self, witness: Witness, caps_p: bool, caps_q: bool, root: Array | None = None
    ) -> Array:
        """W, as far as the settings show it. With a `root` R, it stands for R·W·R."""
        self.require_symmetric(witness.matrix, witness.layout, "witness")
        w = self.visible(hermitian(witness.matrix))
        require_witness(w, witness, caps_p, caps_q, root)
        return w

    def require_symmetric(self, matrix: Array, layout: Layout, name: str) -> None:
        orders = (order for group in _swaps(layout) for order in group)
        is_symmetric = all((matrix[np.ix_(order, order)] == matrix).all() for order in orders)
        require(is_symmetric, f"its {name} is not symmetric.")

    def require_upper(self, proved: Any, upper: float) -> None:
        require(bool(proved <= upper), "its mixture does not exactly prove its upper bound.")

    def require_lower(self, detected: Any, proved: Any, lower: float) -> None:
        is_enough = detected > 0 and proved >= lower
        require(bool(is_enough), "its witness does not exactly prove its lower bound.")

    def visible(self, matrix: Array) -> Array:
        """The part that is made of Pauli strings which the settings show."""
        if not self.words:
            return matrix
        n, paulis = len(self.words[0]), balls(PAULIS)
        tensor, shown = matrix.reshape((2,) * 2 * n), np.zeros((4,) * n, object)
        for letters in pauli_letters(self.words):
            shown[np.ix_(*([0, letter] for letter in letters))] = 1
        for left in range(n, 0, -1):
            tensor = np.tensordot(tensor, paulis / 2, axes=([0, left], [2, 1]))
        tensor = tensor * shown
        for _ in range(n):
            tensor = np.tensordot(tensor, paulis, axes=(0, 0))
        return tensor.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2)).reshape(matrix.shape)


def prove_stakes(values: Array, witness: Witness, effects: Effects, sizes: Array) -> None:
    """Σ size·(1 − stake)·E, over the settings' sizes, must be a witness."""
    with precisely():
        factors = (1 - balls(values)) * balls(1.0 * sizes[:, None])
        w = _operator(effects, factors)
        if effects.pooled and effects.systematic:
            w = w - identity(len(w)) * (effects.systematic * np.abs(factors).sum())
        require_witness(w / balls(1.0 * sizes).sum(), witness)


def require_witness(
    w: Array,
    witness: Witness,
    caps_p: bool = False,
    caps_q: bool = False,
    root: Array | None = None,
) -> None:
    """The witness's multipliers must show that `w` is one, across every cut."""
    for part in _multipliers(w, witness):
        q, positive = part.transposed, []
        p = w - (part.matrix if root is None else product(root, part.matrix, root))
        if root is not None or part.matrix is not w:  # else P is 0, though its balls are not
            positive.append(p)
        if caps_q:
            positive.append(identity(len(w)) - q)
        if caps_p:
            positive.append(identity(len(w)) - p)
        require(all(map(is_positive, [q, *positive])), "its witness is not exactly valid.")


def _multipliers(w: Array, witness: Witness) -> Iterator[Part]:
    """Each ΓᵢQᵢ. That of an idle cut is `w` itself."""
    layout = witness.layout
    for q, cut in zip(witness.multipliers, layout.cuts, strict=True):
        matrix = w if np.array_equal(q, witness.w) else hermitian(layout.unpack(q, cut))
        yield Part(matrix, cut, layout.dims)
    yield from (Part(w, cut, layout.dims) for cut in layout.idle)


def _swaps(layout: Layout) -> Iterator[list[Array]]:
    """For each party, its swaps with itself and with each earlier one of its kind."""
    for group in layout.classes:
        for count, party in enumerate(group[1:], 2):
            yield [swapping(layout.dims, other, party) for other in group[:count]]


def _symmetrised(matrix: Array, layout: Layout) -> Array:
    for orders in _swaps(layout):
        matrix = np.sum([matrix[np.ix_(order, order)] for order in orders], axis=0) / len(orders)
    return matrix


def _operator(effects: Effects, values: Array) -> Array:
    """Σ value·E, summed over the last party first, for all settings that begin alike."""
    settings, sums = effects.settings, values[..., None, None]
    for party, local in reversed(list(enumerate(effects.local))):
        own = np.array([[hermitian(effect) for effect in basis] for basis in local])
        own = own[settings[:, party], None, :, :, None, :, None]
        count, side = len(sums), sums.shape[-1]
        terms = own * sums.reshape(count, -1, local.shape[1], 1, side, 1, side)
        sums = terms.sum(axis=2).reshape(count, -1, *[local.shape[-1] * side] * 2)
        starts = np.flatnonzero(np.r_[True, np.diff(settings[:, :party], axis=0).any(axis=1)])
        settings, sums = settings[starts], np.add.reduceat(sums, starts)
    return np.asarray(sums[0, 0])
