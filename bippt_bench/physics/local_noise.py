"""Channels that act alike on every qubit, on a whole matrix or on blocks of total spin.

A channel is a 4 × 4 matrix on a qubit's entries, row by row.
"""

import math
from typing import Any

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.physics.total_spin import in_blocks

GENERATORS = {  # in their order. With p = 1 − exp(−t), a channel is exp(t·generator)
    "damping": np.array([[0, 0, 0, 1], [0, -0.5, 0, 0], [0, 0, -0.5, 0], [0, 0, 0, -1]]),
    "dephasing": np.diag([0.0, -1, -1, 0]),
    "depolarising": np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2 - np.eye(4),
}
FOR_EVER = 90.0  # a time after which only rounding is left of what decays
STRIDE = 20.0  # the norm up to which SciPy's exponential draws no random numbers


def on_every_qubit(numbers: Array, kind: str, p: float) -> Array:
    """A state after this noise, in the form in which it came."""
    from scipy.linalg import expm
    from scipy.sparse.linalg import expm_multiply, norm

    time = min(-math.log1p(-p), FOR_EVER) if p < 1 else FOR_EVER
    if numbers.ndim == 2:
        channel = expm(time * GENERATORS[kind]).reshape(2, 2, 2, 2)
        for left in 2 ** np.arange(len(numbers).bit_length() - 1):
            tensor = numbers.reshape(left, 2, -1, 2, len(numbers) // (2 * left))
            numbers = np.einsum("abcd,icjdk->iajbk", channel, tensor).reshape(numbers.shape)
        return numbers
    # No such noise changes by how many excitations the two sides of an entry differ.
    n = numbers.shape[1] - 1
    offsets = np.subtract.outer(range(n + 1), range(n + 1))
    reached = in_blocks(n) & np.isin(offsets, offsets[numbers.any(axis=0)])
    generator, vector = time * _summed(GENERATORS[kind], reached), numbers[reached]
    strides = math.ceil(norm(generator, 1) / STRIDE)
    for _ in range(strides):
        vector = expm_multiply(generator / strides, vector)
    blocks = np.zeros_like(numbers)
    blocks[reached] = vector
    return blocks


def _summed(generator: Array, reached: Array) -> Any:
    """The sum of the generator over all qubits, as a sparse matrix on the reached entries.

    One qubit is split off from block r, and leaves the others in their block s, which is r or
    r − 1. The generator acts on it, and it is coupled back.
    """
    from scipy import sparse

    n, size = reached.shape[1] - 1, np.count_nonzero(reached)
    r, i, j = np.nonzero(reached)
    halves, columns = [], np.arange(size)
    for s in (r, r - 1):
        spin = np.maximum(n - 2 * s, 1)  # the size of the others' block
        share = np.where(s == r, (n - r + 1) * (n - 2 * r), r * (n - 2 * r + 2)) / (n - 2 * r + 1)
        for x, y in np.ndindex(2, 2):
            factor = _coupling(spin, i - s, x, s == r) * _coupling(spin, j - s, y, s == r)
            kept = (factor != 0) & (share > 0)
            rows = 4 * ((s * (n + 1) + i - x) * (n + 1) + j - y) + 2 * x + y
            halves.append([part[kept] for part in (factor, share, rows, columns)])
    factors, shares, rows, columns = map(np.concatenate, zip(*halves, strict=True))
    others, rows = np.unique(rows // 4, return_inverse=True)[1], rows % 4
    places, shape = (4 * others + rows, columns), (4 * others.max() + 4, size)
    split, couple = (sparse.csr_array((v, places), shape) for v in (factors * shares, factors))
    return couple.T @ sparse.kron(sparse.eye_array(shape[0] // 4), generator, format="csr") @ split


def _coupling(size: Array, excitations: Array, bit: int, is_raised: Array) -> Array:
    """The Clebsch–Gordan coefficient of a qubit with a block of this size."""
    ones, zeros = np.sqrt(excitations / size), np.sqrt((size - excitations).clip(0) / size)
    return np.where(is_raised, *((ones, zeros) if bit else (zeros, -ones)))
