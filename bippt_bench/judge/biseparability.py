"""Proofs that a state is biseparable, from any list of product kets.

A matrix R is separable across every cut if its traceless part has ‖R₀‖ ≤ tr R/√(d(d − 1))
(Gurvits and Barnum, arXiv:quant-ph/0204159). So a state is biseparable if it is a sum of projectors
on product kets, plus a remainder in that ball. With enough white noise, every list proves a bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.certificate_file import require
from bippt_bench.physics.cuts import Array, Cut, Dims, as_mask, from_mask, other_side, relabelling
from bippt_bench.physics.states import ROUNDING

STORED = ("ket_cuts", "ket_a", "ket_b")


class Products(NamedTuple):
    """Kets on the parties of `cut` and on the others, each in rising order. They may be stacks."""

    cut: Cut
    a: Array
    b: Array


@dataclass(frozen=True)
class Decomposition:
    """A sum of projectors on product kets, which are not normalised."""

    dims: Dims
    stacks: Sequence[Products]

    def __iter__(self) -> Iterator[Products]:
        return (Products(cut, *two) for cut, a, b in self.stacks for two in zip(a, b, strict=True))

    def __len__(self) -> int:
        return sum(len(stack.a) for stack in self.stacks)

    def kets(self) -> Iterator[Array]:
        """For each stack, its products as rows, with the parties in their own order."""
        for cut, a, b in self.stacks:
            order = relabelling(self.dims, cut + other_side(cut, len(self.dims)))
            yield (a[:, :, None] * b[:, None]).reshape(len(a), len(order))[:, np.argsort(order)]

    def matrix(self) -> Array:
        nothing = np.zeros((math.prod(self.dims),) * 2)
        return np.asarray(sum((kets.T @ kets.conj() for kets in self.kets()), nothing))

    def scaled(self, factor: float) -> "Decomposition":
        root = factor**0.25
        return Decomposition(
            self.dims, [Products(c, root * a, root * b) for c, a, b in self.stacks]
        )

    def stored(self) -> dict[str, Array]:
        """As files hold it: a row for each product, and its two kets padded with zeros."""
        a, b = np.zeros((2, len(self), math.prod(self.dims) // min(self.dims)), complex)
        for row, product in enumerate(self):
            a[row, : len(product.a)], b[row, : len(product.b)] = product.a, product.b
        mask = as_mask([product.cut for product in self], len(self.dims))
        return dict(zip(STORED, (mask.reshape(-1, len(self.dims)), a, b), strict=True))

    def check(self, rho: Array, noise: float) -> None:
        """Raise Unproved unless it shows that so much white noise makes `rho` biseparable."""
        lack = excess((1 - noise) * rho + noise * np.eye(len(rho)) / len(rho) - self.matrix())
        require(lack <= 0, "its kets leave a remainder that is not proved separable.")

    def prove(self, rho: Array, noise: float) -> None:
        """The same in ball arithmetic, in which `rho` is given."""
        from flint import arb

        from bippt_bench.judge import ball_arithmetic as ball

        d = len(rho)
        remainder = rho * (1 - arb(noise)) + ball.identity(d) * (arb(noise) / d)
        stacks = [Products(cut, ball.balls(a), ball.balls(b)) for cut, a, b in self.stacks]
        for kets in Decomposition(self.dims, stacks).kets():
            remainder = remainder - ball.product(kets.T, ball.conjugate(kets))
        radius = arb(d * (d - 1)).sqrt() * ball.norm(ball.traceless(remainder))
        is_inside = bool(radius <= remainder.trace().real)
        require(is_inside, "its kets do not exactly prove its upper bound.")


def unpadded(dims: Dims, arrays: Mapping[str, Array]) -> Iterator[Products]:
    """The stacks in a file's arrays."""
    mask, a, b = (arrays[name] for name in STORED)
    if mask.shape[1:] != (len(dims),) or not len(mask) == len(a) == len(b):
        raise BackendError("ket_cuts, ket_a and ket_b must each have a row for every product.")
    sides = np.unique(mask != 0, axis=0)
    for side, cut in zip(sides, from_mask(sides), strict=True):
        rows, size = ((mask != 0) == side).all(axis=1), math.prod(dims[party] for party in cut)
        rest = math.prod(dims) // size
        if a[rows, size:].any() or b[rows, rest:].any():
            raise BackendError("a ket has more amplitudes than its parties have states.")
        yield Products(cut, a[rows, :size], b[rows, :rest])


def excess(remainder: Array) -> float:
    """How much of I/d the remainder lacks to lie in the separable ball."""
    d, trace = len(remainder), np.trace(remainder).real
    traceless = remainder - trace * np.eye(d) / d
    return float(math.sqrt(d * (d - 1)) * np.linalg.norm(traceless) - trace)


def least_noise(rho: Array, found: Decomposition) -> tuple[float, Decomposition]:
    """The least white noise that some multiple of `found` proves enough, and that multiple."""
    d, mixture = len(rho), found.matrix()
    scale, trace = 0.0, float(np.trace(mixture).real)
    if trace > 1e-100:  # or underflow would have cost it digits
        scale = _best_scale(rho - np.eye(d) / d, mixture / trace - np.eye(d) / d) / trace
    if not scale:
        found = Decomposition(found.dims, [])
    lack = max(0.0, excess(rho - scale * mixture) + d * ROUNDING)
    return lack / (1 + lack), found.scaled(scale / (1 + lack))


def _best_scale(rho: Array, mixture: Array) -> float:
    """The s ≥ 0 with the least √(d(d − 1))·‖rho − s·mixture‖ + s, for traceless matrices."""
    d, norm = len(rho), float(np.linalg.norm(mixture))
    if (steepness := d * (d - 1) * norm**2) <= 1:  # the mixture lies in the ball itself
        return 0.0
    nearest = float(np.vdot(mixture, rho).real) / norm**2
    miss = float(np.linalg.norm(rho - nearest * mixture))
    return max(0.0, nearest - miss / norm / math.sqrt(steepness - 1))
