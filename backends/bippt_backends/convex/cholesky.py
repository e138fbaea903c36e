"""Factorised positive definite matrices, which may be singular to working precision."""

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

import bippt_bench as bb

RIDGES = (0.0, 1e-15, 1e-13, 1e-11, 1e-8)  # refinement makes up for a small one
SINGULAR = "the Newton system is singular to working precision"


class Cholesky:
    """One matrix, of which only the upper triangle is read."""

    def __init__(self, matrix: bb.Array) -> None:
        diagonal = matrix.diagonal().copy()
        for ridge in RIDGES:
            if ridge:
                np.fill_diagonal(matrix, diagonal * (1 + ridge))
            self.factor, failed = lapack.dpotrf(matrix.T, lower=True)
            if not failed:
                return
        raise np.linalg.LinAlgError(SINGULAR)

    def solve(self, vector: bb.Array) -> bb.Array:
        half = lapack.dtrtrs(self.factor, vector, lower=True)[0]
        return np.asarray(lapack.dtrtrs(self.factor, half, lower=True, trans=1)[0])

    def upper_inverse(self) -> bb.Array:
        """The inverse's upper triangle, with zeros below."""
        return np.asarray(lapack.dpotri(self.factor, lower=True)[0].T)

    def inverse(self) -> bb.Array:
        upper = self.upper_inverse()
        return upper + np.triu(upper, 1).T


class Batch:
    """The blocks of a block-diagonal matrix, held as the inverses of their factors."""

    def __init__(self, blocks: bb.Array) -> None:
        if (
            blocks.shape[1] < 16 and len(blocks) > 2
        ):  # where a call for each would cost more than the work
            with suppress(np.linalg.LinAlgError):
                self._inverses = np.linalg.inv(np.linalg.cholesky(blocks)).mT
                return
        for block in blocks:
            block.T[:] = lapack.dtrtri(Cholesky(block).factor, lower=1, overwrite_c=1)[0]
        self._inverses = blocks

    def solve(self, vectors: bb.Array) -> bb.Array:
        return np.asarray(self._inverses @ (vectors[:, None] @ self._inverses).mT)

    def inverse(self) -> bb.Array:
        return np.asarray(self._inverses @ self._inverses.mT)

    def halves(self, matrices: bb.Array) -> bb.Array:
        """The X for which XᵀX is Bᵀ·inverse·B."""
        return np.asarray(self._inverses.mT @ matrices)


class Corner:
    """A matrix that is diagonal beyond its first rows and columns."""

    def __init__(self, corner: bb.Array, diagonal: bb.Array) -> None:
        self._corner, self._diagonal, self._size = Cholesky(corner), diagonal, len(corner)

    def solve(self, vector: bb.Array) -> bb.Array:
        first, rest = vector[: self._size], vector[self._size :]
        return np.concatenate([self._corner.solve(first), rest / self._diagonal])


Factor = Cholesky | Batch


def factorised(matrix: bb.Array) -> Factor:
    """A whole matrix, or its blocks."""
    return Cholesky(matrix) if matrix.ndim == 2 else Batch(matrix)
