"""A certificate's inequalities, proved in ball arithmetic. Each raises Unproved if it fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb

from bippt_bench.judge.answer import Measure
from bippt_bench.judge.ball_arithmetic import (
    balls,
    conjugate,
    hermitian,
    identity,
    is_positive,
    negative_part,
    norm,
    precisely,
    product,
    traceless,
)
from bippt_bench.judge.biseparability import Decomposition, Products
from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.judge.stakes import Stakes
from bippt_bench.layouts.layout import Layout, swapping
from bippt_bench.physics.cuts import Array, Cut, partial_transpose
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.pauli import PAULIS, pauli_letters
from bippt_bench.physics.states import ROUNDING


@dataclass(frozen=True)
class ExactState:
    """A state and a measure, with what else the measure needs. Use it within `precisely`."""

    matrix: Array
    measure: Measure
    root: Array | None = None  # the negativity is about its square, since rho may not be positive
    words: Sequence[str] = ()  # a threshold's settings, if only those are measured

    @cached_property
    def rho(self) -> Array:
        rho = hermitian(self.matrix)
        if self.root is None:
            return rho
        square = product(self._root, self._root)
        require(bool(norm(square - rho) <= 2 * ROUNDING), "its root is not that of its state.")
        return square

    def prove_upper(self, mixture: Mixture, upper: float) -> None:
        layout, d = mixture.layout, len(self.matrix)
        parts = [hermitian(layout.unpack(sigma)) for sigma in mixture.sigma]
        pairs = list(zip(parts, layout.cuts, strict=True))
        total = _symmetrised(np.sum(parts, axis=0), layout)
        if self.measure == "negativity":
            self._require_symmetric_root(layout)
            require(all(map(is_positive, parts)), "a component is not exactly positive.")
            shares = ((product(self._root, part, self._root), cut) for part, cut in pairs)
            proved = sum(negative_part(partial_transpose(x, layout.dims, cut)) for x, cut in shares)
            # What the parts lack of I can go to the smallest party's cut, and adds at most this.
            proved = proved / self.rho.trace().real + min(layout.dims) * norm(total - identity(d))
        elif self.measure == "original-negativity":
            proved = sum(negative_part(x) for pair in pairs for x in _both(*pair, layout))
            proved += 2 * arb(d).sqrt() * norm(self.rho - total)
        else:
            are_ppt = (is_positive(x) for pair in pairs for x in _both(*pair, layout))
            require(all(are_ppt), "a component is not exactly a PPT state.")
            if self.measure == "distance":
                proved = norm(self.rho - total / total.trace())
            else:
                missed = self._visible(self.rho - total)
                noise = (d * norm(traceless(missed)) - missed.trace().real).nonnegative_part()
                proved = noise / (1 + noise)
        require(bool(proved <= upper), "its mixture does not exactly prove its upper bound.")

    def prove_biseparable(self, found: Decomposition, upper: float) -> None:
        d, noise = len(self.matrix), arb(upper)
        remainder = self.rho * (1 - noise) + identity(d) * (noise / d)
        stacks = [Products(cut, balls(a), balls(b)) for cut, a, b in found.stacks]
        for kets in Decomposition(found.dims, stacks).kets():
            remainder = remainder - product(kets.T, conjugate(kets))
        is_inside = arb(d * (d - 1)).sqrt() * norm(traceless(remainder)) <= remainder.trace().real
        require(bool(is_inside), "its kets do not exactly prove its upper bound.")

    def prove_lower(self, witness: Witness, lower: float) -> None:
        layout, d = witness.layout, len(self.matrix)
        require(_is_symmetric(witness.matrix, layout), "its witness is not symmetric.")
        w = self._visible(hermitian(witness.matrix))
        is_rooted = self.measure == "negativity" and witness.ket is None
        if is_rooted:
            self._require_symmetric_root(layout)
        for part, cut in _multipliers(w, witness):
            q = partial_transpose(part, layout.dims, cut)
            rest = w - (product(self._root, part, self._root) if is_rooted else part)
            positive = [q] if part is w and not is_rooted else [q, rest]
            positive += [identity(d) - q] * self.measure.endswith("negativity")
            positive += [identity(d) - rest] * (self.measure == "original-negativity")
            require(all(map(is_positive, positive)), "its witness is not exactly valid.")

        mean, trace = w.trace().real / d, self.rho.trace().real
        detected = -(w.trace() if is_rooted else (w * self.rho.T).sum()).real
        if self.measure == "distance":  # not even the trace of rho is taken to be 1
            proved = (detected + mean * (trace - 1)) / norm(traceless(w))
        else:
            proved = detected / (detected + mean if self.measure.endswith("threshold") else trace)
        is_enough = detected > 0 and proved >= lower
        require(bool(is_enough), "its witness does not exactly prove its lower bound.")

    @cached_property
    def _root(self) -> Array:
        assert self.root is not None
        return hermitian(self.root)

    def _require_symmetric_root(self, layout: Layout) -> None:
        assert self.root is not None
        require(_is_symmetric(self.root, layout), "its root is not symmetric.")

    def _visible(self, matrix: Array) -> Array:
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


def prove_stakes(stakes: Stakes, effects: Effects, sizes: Array) -> None:
    """Σ size·(1 − stake)·E, over the settings' sizes, must be a witness."""
    layout = stakes.witness.layout
    with precisely():
        values = (1 - balls(stakes.values)) * balls(1.0 * sizes[:, None])
        w = _operator(effects, values)
        if effects.pooled and effects.systematic:
            w = w - identity(layout.d) * (effects.systematic * np.abs(values).sum())
        w = w / balls(1.0 * sizes).sum()
        for part, cut in _multipliers(w, stakes.witness):
            positive = [partial_transpose(part, layout.dims, cut), *[w - part] * (part is not w)]
            require(all(map(is_positive, positive)), "its witness is not exactly valid.")


def _multipliers(w: Array, witness: Witness) -> Iterator[tuple[Array, Cut]]:
    """Each ΓᵢQᵢ and its cut. That of an idle cut is `w` itself."""
    layout = witness.layout
    for q, cut in zip(witness.multipliers, layout.cuts, strict=True):
        yield w if np.array_equal(q, witness.w) else hermitian(layout.unpack(q)), cut
    yield from ((w, cut) for cut in layout.idle)


def _both(matrix: Array, cut: Cut, layout: Layout) -> tuple[Array, Array]:
    return matrix, partial_transpose(matrix, layout.dims, cut)


def _swaps(layout: Layout) -> Iterator[list[Array]]:
    """For each party, its swaps with itself and with each earlier one of its kind."""
    for group in layout.classes:
        for count, party in enumerate(group[1:], 2):
            yield [swapping(layout.dims, other, party) for other in group[:count]]


def _is_symmetric(matrix: Array, layout: Layout) -> bool:
    return all((matrix[np.ix_(p, p)] == matrix).all() for group in _swaps(layout) for p in group)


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
