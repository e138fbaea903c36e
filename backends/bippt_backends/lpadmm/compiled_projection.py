"""Projection onto the positive semidefinite cone, for matrices that change slowly.

Most blocks are positive already, which a Cholesky factorisation shows cheaply. Of the others, a
small one gets Jacobi rotations from its last eigenvectors, and a large one gets LAPACK's search
for the negative eigenpairs alone.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, objmode
from scipy import linalg

import bippt_bench as bb

SMALL = 24  # the widest block that Jacobi rotations take
FRESH_EVERY = 256  # warm starts before rounding is cleared out of the eigenvectors
EPS = float(np.finfo(float).eps)


class BlockTable(NamedTuple):
    """The blocks of each component, on the plain side (0) and the transposed side (1)."""

    entries: bb.Array  # (m, 2, size): the stored entries, block after block
    widths: bb.Array  # (m, 2, d): the width of each block, then zeros
    uses: bb.Array  # (m, 2, d): how often each block's eigenvectors were reused
    vectors: bb.Array  # (m, 2, size): those eigenvectors, as rows
    scratch: bb.Array  # (3, SMALL²)

    @classmethod
    def of(cls, layout: bb.Layout) -> "BlockTable":
        dtype = float if layout.real else complex
        entries = np.empty((len(layout.cuts), 2, layout.size), np.uint32)
        widths = np.zeros((len(layout.cuts), 2, layout.d), np.int64)
        for i, cut in enumerate(layout.cuts):
            for side, blocks in enumerate((layout.single, layout.blocks(cut))):
                entries[i, side] = np.concatenate([group.ravel() for group in blocks.groups])
                sizes = [group.shape[1] for group in blocks.groups for _ in group]
                widths[i, side, : len(sizes)] = sizes
        vectors, scratch = np.zeros(entries.shape, dtype), np.zeros((3, SMALL**2), dtype)
        return cls(entries, widths, np.zeros_like(widths), vectors, scratch)


@njit(error_model="numpy")
def project(matrix: bb.Array, cones: BlockTable, i: int, side: int) -> None:
    """Project component i's stored matrix in place, on the given side."""
    entries, widths, uses = cones.entries[i, side], cones.widths[i, side], cones.uses[i, side]
    start = 0
    for number, n in enumerate(widths):
        if n == 0:
            return
        if n == 1:
            matrix[entries[start]] = max(matrix[entries[start]].real, 0.0)
        elif n > SMALL:
            _project_large(matrix, entries[start : start + n * n], n)
        else:
            places = entries[start : start + n * n]
            block = cones.scratch[0]
            for k in range(n * n):
                block[k] = matrix[places[k]]
            if not _is_positive(block, cones.scratch[1], n):
                vectors = cones.vectors[i, side, start : start + n * n]
                _remove_negative(block, vectors, uses[number] % FRESH_EVERY == 0, cones.scratch, n)
                uses[number] += 1
                for k in range(n * n):
                    matrix[places[k]] = block[k]
        start += n * n


@njit(error_model="numpy")
def _project_large(matrix: bb.Array, places: bb.Array, n: int) -> None:
    block = np.empty(n * n, matrix.dtype)
    for k in range(n * n):
        block[k] = matrix[places[k]]
    with objmode(changed="boolean"):
        changed = _project_with_lapack(block, n)
    if changed:
        for k in range(n * n):
            matrix[places[k]] = block[k]


def _project_with_lapack(flat: bb.Array, n: int) -> bool:
    block = flat.reshape(n, n).T  # in LAPACK's order; the projection commutes with transposing
    cholesky = linalg.lapack.zpotrf if np.iscomplexobj(block) else linalg.lapack.dpotrf
    if cholesky(block, lower=True, clean=False)[1] == 0:
        return False
    try:
        values, vectors = linalg.eigh(block, subset_by_value=(-np.inf, 0), check_finite=False)
    except linalg.LinAlgError:  # the search can fail on a tight cluster of eigenvalues
        values, vectors = np.linalg.eigh(block)
    half = vectors * np.sqrt(np.maximum(-values, 0))
    block += (half @ half.conj().T).conj().T
    return True


@njit(error_model="numpy", inline="always")
def _is_positive(a: bb.Array, factor: bb.Array, n: int) -> bool:
    for j in range(n):
        scale = 0.0
        for i in range(j, n):
            entry = a[i * n + j]
            for k in range(j):
                entry -= factor[i * n + k] * np.conj(factor[j * n + k])
            if i == j:
                if not entry.real > 0:
                    return False
                scale = 1 / np.sqrt(entry.real)
            factor[i * n + j] = entry * scale
    return True


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _remove_negative(
    flat: bb.Array, last: bb.Array, fresh: bool, scratch: bb.Array, n: int
) -> None:
    a, v = flat[: n * n].reshape(n, n), last.reshape(n, n)
    b, image = scratch[1, : n * n].reshape(n, n), scratch[2]
    if fresh:
        v[:] = np.eye(n)
    for q in range(n):  # b = V†·a·V, which is nearly diagonal
        for r in range(n):
            entry = a[0, 0] * 0
            for c in range(n):
                entry += a[r, c] * v[q, c]
            image[r] = entry
        for p in range(q + 1):
            entry = a[0, 0] * 0
            for r in range(n):
                entry += np.conj(v[p, r]) * image[r]
            b[p, q], b[q, p] = entry, np.conj(entry)
    _diagonalise(b, v)
    for k in range(n):
        value = b[k, k].real
        if value < 0:
            for r in range(n):
                for c in range(n):
                    a[r, c] -= value * (v[k, r] * np.conj(v[k, c]))


@njit(error_model="numpy", fastmath={"contract"})
def _diagonalise(b: bb.Array, v: bb.Array) -> None:
    """Cyclic Jacobi rotations on the Hermitian b, applied to the rows of v as well."""
    n, scale = len(b), 0.0
    for p in range(n):
        for q in range(n):
            scale += (b[p, q] * np.conj(b[p, q])).real
    for _ in range(60):
        rotated = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                square = (b[p, q] * np.conj(b[p, q])).real
                if square <= EPS**2 * scale:
                    continue
                rotated = True
                low, high = b[p, p].real, b[q, q].real
                half = (high - low) / 2
                ratio = 1 / (half + np.copysign(np.sqrt(half * half + square), half))
                cosine = 1 / np.sqrt(1 + square * ratio * ratio)
                sine = b[p, q] * (ratio * cosine)
                for k in range(n):
                    first, second = b[p, k], b[q, k]
                    b[p, k] = cosine * first - sine * second
                    b[q, k] = np.conj(sine) * first + cosine * second
                    first, second = v[p, k], v[q, k]
                    v[p, k] = cosine * first - np.conj(sine) * second
                    v[q, k] = sine * first + cosine * second
                b[p, p], b[q, q] = low - square * ratio, high + square * ratio
                b[p, q] = b[q, p] = 0
                for k in range(n):
                    b[k, p], b[k, q] = np.conj(b[p, k]), np.conj(b[q, k])
        if not rotated:
            return
