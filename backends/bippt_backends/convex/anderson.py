"""Anderson acceleration of a fixed-point iteration."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.program import LONG

SETBACK = 1.4  # the growth of the residual at which an extrapolation is dropped
PIECE = 2**16  # entries that one thread takes at a time


class _Piece(NamedTuple):
    """A stretch of the vector, and the recent changes there in the image and in the residual."""

    place: slice
    images: bb.Array
    residuals: bb.Array


class Anderson:
    """Extrapolates x ← x + g(x) from its last few steps, and retreats where that did harm.

    The history holds only changes, so for a long vector single precision is enough. Where
    the iteration only drifts, an extrapolation goes about `reach` steps at most.
    """

    def __init__(self, size: int, memory: int, reach: float = np.inf) -> None:
        from scipy.linalg.lapack import dgesv  # NumPy's checks take longer than the solution

        self._solve, self._identity, self._reach = dgesv, np.eye(memory), reach
        self._kind, self._ridge = ("float32", 1e-8) if size > LONG else ("float64", 1e-10)
        self._image, self._residual = np.empty((2, size))  # the last x + g and g
        self._pieces = [
            _Piece(slice(a, b), *np.empty((2, memory, b - a), self._kind))
            for a, b in pairwise([*range(0, size, PIECE), size])
        ]
        self._gram, self._overlaps = np.empty((memory, memory)), np.zeros(memory)
        self.forget()

    def forget(self) -> None:
        """Start afresh, as is needed when the iteration itself changes."""
        self._count, self._norm = -1, np.inf

    def advance(self, point: bb.Array, step: bb.Array, norm: float) -> None:
        """Move `point`, at which the plain iteration would take `step`, whose norm is given."""
        image, residual = self._image, self._residual
        if self._count > 0 and norm > SETBACK * self._norm:
            point[:] = image
            self.forget()
            return
        slot = self._count % len(self._gram)
        self._count, self._norm = self._count + 1, norm
        if not (used := min(self._count, len(self._gram))):
            point += step
            image[:], residual[:] = point, step
            return

        # Unlike `@`, `dot` lets other threads run however short its result is.
        def remember(piece: _Piece) -> bb.Array:
            place, images, residuals = piece
            x, g, newest = point[place], step[place], residuals[slot]
            x += g
            np.subtract(x, image[place], out=images[slot], casting="same_kind")
            np.subtract(g, residual[place], out=newest, casting="same_kind")
            image[place], residual[place] = x, g
            sums = np.empty(used + 1)
            sums[:-1], sums[-1] = residuals[:used].dot(newest), newest.dot(g)
            return sums

        def extrapolate(piece: _Piece) -> None:
            point[piece.place] -= mix.dot(piece.images[:used])

        sums = reduce(np.add, bb.shared(remember, self._pieces))
        gram, overlaps = self._gram[:used, :used], self._overlaps[:used]
        gram[slot] = gram[:, slot] = sums[:-1]
        overlaps += sums[:-1]  # with the residual, which has moved by the newest change
        overlaps[slot] = sums[-1]
        ridge = self._ridge * gram.trace() + (norm / self._reach) ** 2 + 1e-300
        mix = self._solve(gram + ridge * self._identity[:used, :used], overlaps)[2].astype(
            self._kind
        )
        bb.shared(extrapolate, self._pieces)
