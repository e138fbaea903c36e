"""How far a sum of projectors on product kets lies from a state with white noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import bippt_bench as bb

KETS = 0.5  # for each entry of the matrix; fewer stall, and more only cost time
EVEN = 0.1  # the share of the kets that goes to all cuts alike, whatever their weights
METRIC = 0.7  # the power of the target by which residuals are divided; 0.5 to 1 do about as well
LEAST = 0.05  # in that metric, the least eigenvalue as a multiple of 1/d

Product = tuple[tuple[int, ...], bb.Array, bb.Array]


@dataclass(frozen=True)
class Share:
    """One cut's kets."""

    cut: tuple[int, ...]
    weight: float
    count: int
    size: int  # of the cut's side
    order: bb.Array  # of the basis states, with that side first


class Fit:
    """The kets of all cuts are one real vector. A real state takes each with its conjugate."""

    def __init__(self, task: bb.Task, weights: bb.Array) -> None:
        self.rho, dims = task.state.rho, task.state.dims
        d, places = len(self.rho), np.arange(len(self.rho)).reshape(dims)
        self.is_real, self.shares = not np.iscomplexobj(self.rho), []
        for cut, weight in zip(task.cuts, (1 - EVEN) * weights + EVEN / len(weights), strict=True):
            count = max(d // 2, round(KETS * d * d * weight))
            order = np.moveaxis(places, cut, range(len(cut))).ravel()
            self.shares.append(Share(cut, weight, count, math.prod(dims[p] for p in cut), order))

    def random(self, rng: np.random.Generator) -> bb.Array:
        """Kets whose projectors add up to about I/d."""
        parts = [
            rng.normal(0, (share.weight / share.count) ** 0.25, 2 * share.count * size)
            / math.sqrt(2 * size)
            for share in self.shares
            for size in (share.size, len(self.rho) // share.size)
        ]
        return np.concatenate(parts)

    def aim_at(self, noise: float) -> None:
        d = len(self.rho)
        self._target = (1 - noise) * self.rho + noise * np.eye(d) / d
        values, vectors = np.linalg.eigh(self._target)
        self._metric = (vectors * (d * values).clip(LEAST) ** -METRIC) @ bb.adjoint(vectors)

    def misfit(self, x: bb.Array) -> tuple[float, bb.Array]:
        """A quarter of the squared residual in the metric, and its gradient."""
        residual, stacks = -self._target.astype(complex), []
        for share, a, b in self._columns(x):
            kets = (a[:, None] * b).reshape(len(residual), -1)
            residual[np.ix_(share.order, share.order)] += kets @ bb.adjoint(kets)
            stacks.append(kets)
        residual = residual.real if self.is_real else residual
        pull, gradient = self._metric @ residual @ self._metric, []
        for (share, a, b), kets in zip(self._columns(x), stacks, strict=True):
            pulled = (pull[np.ix_(share.order, share.order)] @ kets).reshape(len(a), len(b), -1)
            gradient += [(pulled * b.conj()).sum(axis=1), (pulled * a.conj()[:, None]).sum(axis=0)]
        return np.vdot(residual, pull).real / 4, np.concatenate(gradient, None).view(float)

    def decomposition(self, x: bb.Array) -> list[Product]:
        products = [(share.cut, a.T, b.T) for share, a, b in self._columns(x)]
        return products + [(cut, a.conj(), b.conj()) for cut, a, b in products if self.is_real]

    def _columns(self, x: bb.Array) -> Iterator[tuple[Share, bb.Array, bb.Array]]:
        amplitudes, start = x.view(complex), 0
        for share in self.shares:
            rows = share.size + len(self.rho) // share.size
            both = amplitudes[start : start + rows * share.count].reshape(rows, share.count)
            yield share, both[: share.size], both[share.size :]
            start += both.size
