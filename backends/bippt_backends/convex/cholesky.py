"""Factorised positive definite matrices, which may be singular to working precision."""

from collections.abc import Callable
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
        if blocks.shape[1] < 16:  # where a call for each would cost more than the work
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


class Sectors:
    """The blocks of a block-diagonal matrix, where they differ in size."""

    def __init__(self, blocks: list[bb.Array]) -> None:
        self._factors = [Cholesky(block) for block in blocks]
        self._ends = np.cumsum([len(block) for block in blocks])[:-1]

    def solve(self, vector: bb.Array) -> bb.Array:
        pairs = zip(self._factors, np.split(vector, self._ends), strict=True)
        return np.concatenate([factor.solve(part) for factor, part in pairs])

    def inverse(self) -> list[bb.Array]:
        return [factor.inverse() for factor in self._factors]

    def add_inverse(self, overlaps: list[tuple[bb.Array, bb.Array]], whole: bb.Array) -> None:
        """Add Bᵀ·inverse·B. Each block's B comes with the places of its columns in `whole`."""
        for factor, (places, b) in zip(self._factors, overlaps, strict=True):
            half = lapack.dtrtrs(factor.factor, b, lower=True)[0]
            whole[places[:, None], places] += half.T @ half


Factor = Cholesky | Batch | Sectors
Matrix = bb.Array | list[bb.Array]  # a whole one, its blocks of one size, or its sectors


def factorised(matrix: Matrix) -> Factor:
    if isinstance(matrix, list):
        return Sectors(matrix)
    return Cholesky(matrix) if matrix.ndim == 2 else Batch(matrix)


def by_sectors(work: Callable[..., bb.Array], *matrices: Matrix) -> Matrix:
    """`work` on whole matrices, or on each sector."""
    if isinstance(matrices[0], list):
        return [work(*sectors) for sectors in zip(*matrices, strict=True)]
    return work(*matrices)
