"""A certificate's inequalities, proved in ball arithmetic. Each raises Unproved if it fails."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from bippt_bench.errors import TooLarge
from bippt_bench.judge import ball_arithmetic as ball
from bippt_bench.judge.ball_arithmetic import ball_root, balls, hermitian, identity, precisely
from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.layouts.block_spectra import Blocks
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, Dims, folded
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.pauli import PAULIS, pauli_letters
from bippt_bench.physics.states import ROUNDING
from bippt_bench.physics.total_spin import squared_norm, whole_matrix

WIDEST, MOST_NUMBERS = 256, 2**20  # of a block, and of a state


@dataclass(frozen=True)
class ExactState:
    """A certificate's state. Use it within `precisely`."""

    dims: Dims
    given: Array  # whole, or as its blocks of total spin
    arrays: Mapping[str, Array]  # all of the certificate's
    words: Sequence[str] = ()  # a threshold's settings, if only those are measured

    @cached_property
    def numbers(self) -> Array:
        """Re + Im of its entries."""
        _require_within(self.given.size, MOST_NUMBERS, "a state of {:,} numbers")
        return np.asarray(ball.reals(self.given.real) + ball.reals(self.given.imag))

    @property
    def matrix(self) -> Array:
        return ball.decoded(whole_matrix(self.numbers, ball_root))

    @property
    def root_of_size(self) -> arb:
        return arb(math.prod(self.dims)).sqrt()

    def within(self, layout: Layout) -> "Held":
        rows = (layout.keeping([cut]).row_size for cut in (*layout.cuts, *layout.idle))
        _require_within(max(rows), WIDEST**2, "{:,} numbers for each cut")

        def held(own: Layout) -> Array:
            return own.average(own.hermitian(own.hold(self.numbers, ball_root)))

        own = layout.with_roots(ball_root)
        rho = held(own)
        seen = rho if own.is_isometric else held(own.rescaled(is_isometric=True))
        outside = (squared_norm(self.numbers).item() - seen @ seen).nonnegative_part().sqrt()
        return Held(own, rho, outside, self.words)

    def fidelity_witness(self, ket: Array) -> FidelityWitness:
        """Its figures as balls, from proved bounds on the two largest Schmidt coefficients."""
        ket = balls(ket)
        ket = ket / ball.norm(ket)
        alpha = largest = arb(0)
        for matrix in folded(ket, self.dims, ball_root):
            gram = ball.product(matrix, ball.conjugate(matrix).T)
            values, vectors = np.linalg.eigh(gram.astype(complex))
            first, second = values[:-3:-1] + ROUNDING / 100
            one, leading = identity(len(gram)), balls(vectors[:, -1:])
            beside = ball.product(leading, ball.conjugate(leading).T)  # which frees one eigenvalue
            bounds = (one * first - gram, one * second + beside * 2 - gram)
            require(all(map(ball.is_positive, bounds)), "its witness is not exactly valid.")
            alpha, largest = alpha.max(first), largest.max((arb(first) * second).sqrt())
        own = ball.decoded(self.numbers[0]) if len(ket) == len(self.dims) + 1 else self.matrix
        trace = np.trace(self.numbers, axis1=-2, axis2=-1)
        off = abs(np.sum(trace) - 1)  # not even the trace of rho is taken to be 1
        fidelity = ball.product(ball.conjugate(ket)[None], own, ket[:, None])[0, 0].real
        share = 1 / self.root_of_size**2
        figures: list[Any] = [fidelity - alpha - 3 * off, alpha - share, (1 - share).sqrt()]
        figures.append(alpha + largest)
        return FidelityWitness(*figures)

    def require_upper(self, proved: Any, upper: float) -> None:
        require(bool(proved <= upper), "its mixture does not exactly prove its upper bound.")

    def require_lower(self, detected: Any, proved: Any, lower: float) -> None:
        is_enough = detected > 0 and proved >= lower
        require(bool(is_enough), "its witness does not exactly prove its lower bound.")


@dataclass(frozen=True)
class Held:
    """The state in one layout, with the steps that the measures share. All numbers are balls."""

    layout: Layout
    rho: Array
    outside: Any  # the norm of the part that the layout cannot hold
    words: Sequence[str] = ()

    @property
    def trace(self) -> Any:
        return self.trace_of(self.rho)

    def numbers(self, stored: Array) -> Array:
        return np.asarray(ball.reals(stored))

    def trace_of(self, stored: Array) -> Any:
        return stored @ self.layout.identity

    def mean(self, w: Array) -> Any:
        return self.trace_of(w) / self.layout.d

    def norm(self, stored: Array) -> Any:
        return np.sum(stored * stored).nonnegative_part().sqrt()

    def spread(self, stored: Array) -> Any:
        """The norm of its traceless part."""
        return self.norm(stored - self.layout.identity * self.mean(stored))

    def distance(self, stored: Array) -> Any:
        return self.norm(np.append(self.rho - stored, self.outside))

    def detection(self, w: Array) -> Any:
        """−tr(Wρ)."""
        return -(w @ self.rho)

    def ppt_mixture(self, mixture: Mixture) -> Array:
        """The sum that its components stand for."""
        layout, sigma = self.layout, self.numbers(mixture.sigma)
        are_ppt = all(self.are_positive(side, sigma) for side in (layout.plain, layout.transposed))
        require(are_ppt, "a component is not exactly a PPT state.")
        return layout.total(sigma)

    def valid_witness(
        self,
        witness: Witness,
        caps_p: bool = False,
        caps_q: bool = False,
        root: Array | None = None,
    ) -> Array:
        """W, as far as the settings show it. With a `root` R, it stands for R·W·R."""
        layout = self.layout
        w = self.visible(layout.average(self.numbers(witness.w)))
        w = w + layout.identity * arb(witness.shift)
        self.require_witness(w, witness.multipliers, caps_p, caps_q, root)
        return np.asarray(w)

    def require_witness(
        self,
        w: Array,
        multipliers: Array,
        caps_p: bool = False,
        caps_q: bool = False,
        root: Array | None = None,
    ) -> None:
        """The multipliers must show that `w` is one, across every cut."""
        layout, q = self.layout, self.numbers(multipliers)
        linked = q if root is None else self.sandwich(layout.plain, layout.lift(root), q)
        sides = [(layout.plain, layout.lift(w) - linked, caps_p), (layout.transposed, q, caps_q)]
        idle = ((layout.blocks(cut), layout.lift_to(w, cut), caps_q) for cut in layout.idle)
        holds = all(self.are_positive(*side) for own in (sides, idle) for side in own)
        require(
            holds and not (layout.idle and root is not None), "its witness is not exactly valid."
        )

    def root(self, stored: Array) -> tuple[Array, Any]:
        """It and the trace of its square. The proof is about that, since ρ may not be positive."""
        layout = self.layout
        root = layout.average(self.numbers(stored))
        square = self.sandwich(layout.single, root, layout.identity * arb(1))
        require(bool(self.distance(square) <= 2 * ROUNDING), "its root is not that of its state.")
        return root, self.trace_of(square)

    def are_positive(self, blocks: Blocks, stack: Array, is_capped: bool = False) -> bool:
        return all(
            ball.is_positive(one) and (not is_capped or ball.is_positive(identity(len(one)) - one))
            for _, one in _split(blocks, stack)
        )

    def negative_part(self, blocks: Blocks, stack: Array) -> Any:
        return sum(ball.negative_part(one) for _, one in _split(blocks, stack))

    def sandwich(self, blocks: Blocks, outer: Array, stack: Array) -> Array:
        flat = np.full(blocks.length, arb(0), object)
        pairs = zip(_split(blocks, outer), _split(blocks, stack), strict=True)
        for (places, bread), (_, filling) in pairs:
            flat[places] = ball.encoded(ball.product(bread, filling, bread))
        return blocks.stored(flat)

    def visible(self, stored: Array) -> Array:
        """The part that is made of Pauli strings which the settings show."""
        if not self.words:
            return stored
        matrix = ball.decoded(stored.reshape(self.layout.d, -1))
        n, paulis = len(self.words[0]), balls(PAULIS)
        tensor, shown = matrix.reshape((2,) * 2 * n), np.zeros((4,) * n, object)
        for letters in pauli_letters(self.words):
            shown[np.ix_(*([0, letter] for letter in letters))] = 1
        for left in range(n, 0, -1):
            tensor = np.tensordot(tensor, paulis / 2, axes=([0, left], [2, 1]))
        tensor = tensor * shown
        for _ in range(n):
            tensor = np.tensordot(tensor, paulis, axes=(0, 0))
        tensor = tensor.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2))
        return np.asarray(ball.encoded(tensor.ravel()))


def prove_stakes(values: Array, witness: Witness, effects: Effects, sizes: Array) -> None:
    """Σ size·(1 − stake)·E, over the settings' sizes, must be a witness."""
    with precisely():
        factors = (1 - balls(values)) * balls(1.0 * sizes[:, None])
        w = _operator(effects, factors)
        if effects.pooled and effects.systematic:
            w = w - identity(len(w)) * (effects.systematic * np.abs(factors).sum())
        w = ball.encoded(w / balls(1.0 * sizes).sum()).ravel()
        Held(witness.layout, w, arb(0)).require_witness(w, witness.multipliers)


def _split(blocks: Blocks, stack: Array) -> Iterator[tuple[Array, Array]]:
    """Each block's places, and the Hermitian matrix there."""
    flat = blocks.flat(stack)
    for group in blocks.groups:
        for places in group:
            yield places, ball.decoded(flat[places], blocks.real)


def _require_within(count: int, most: int, what: str) -> None:
    if count > most:
        raise TooLarge(
            f"exact proofs are limited to {what.format(most)}, and this has {count:,}. Verify it "
            "plainly."
        )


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
