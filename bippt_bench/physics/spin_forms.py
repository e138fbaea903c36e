"""The forms in which people hold symmetric states of n qubits, in the basis of total spin."""

import math
from collections.abc import Sequence

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.total_spin import MOST_QUBITS, multiplicities

NEAR = 1e-2  # to 1, for a trace


def sizes(n: int) -> tuple[int, int]:
    """Those of the largest spin alone, and of all blocks along one diagonal, as in PIQS."""
    return n + 1, (n + 2) ** 2 // 4


def fitting(size: int) -> list[int]:
    """The numbers of qubits, from three on, that a matrix of this size could describe."""
    return [n for n in range(3, MOST_QUBITS + 1) if size in sizes(n)]


def along_the_diagonal(blocks: Sequence[Array], n: int) -> Array:
    """One matrix from a list of blocks, by falling or rising spin."""
    from scipy.linalg import block_diag

    blocks = sorted(map(np.atleast_2d, blocks), key=len, reverse=True)
    if [block.shape for block in blocks] != [(w, w) for w in range(n + 1, 0, -2)]:
        raise InputError(
            f"the blocks of {n} qubits are square, and have the sizes {n + 1}, {n - 1} and so on, "
            f"down to {n % 2 + 1}. Give all of them."
        )
    return np.asarray(block_diag(*blocks))


def ket_or_matrix(numbers: Array, n: int) -> Array:
    """A vector may also hold the populations of the Dicke states, or a flattened matrix."""
    top, whole = sizes(n)
    if numbers.ndim == 1 and len(numbers) in (top**2, whole**2):
        return numbers.reshape(math.isqrt(len(numbers)), -1)
    if len(numbers) not in (top, whole)[: numbers.ndim]:
        raise InputError(wrong_size(numbers.shape, n))
    if numbers.ndim == 2 or np.iscomplexobj(numbers) or numbers.min() < -1e-3 * numbers.max():
        return numbers
    as_populations, as_ket = abs(numbers.sum() - 1), abs(numbers @ numbers - 1)
    if min(as_populations, as_ket) > NEAR and numbers.any():
        raise InputError(
            f"its entries sum to {numbers.sum():.6g} and their squares to {numbers @ numbers:.6g}, "
            "so they may be populations or amplitudes, which --normalize cannot tell apart. "
            "Rescale them so that one of those sums is 1."
        )
    return np.diag(numbers) if as_populations <= as_ket else numbers


def wrong_size(shape: tuple[int, ...], n: int) -> str:
    top, whole = sizes(n)
    fitting_it = fitting(max(shape, default=0)) if len(set(shape) - {1}) == 1 else []
    others = " or ".join(f"--spins {other}" for other in fitting_it if other != n)
    return (
        f"{n} qubits in the basis of total spin take a ket, populations or a matrix of size {top}, "
        f"or a matrix of size {whole}, and this has the shape {shape}. Save one of those"
        f"{f', or give {others}' if others else ''}."
    )


def weights(matrix: Array, n: int) -> Array:
    """What each row must be multiplied by. The trace tells whether that was done already."""
    if len(matrix) == n + 1:
        return np.ones(n + 1)
    spins = _spins(n)
    if np.abs(matrix[spins[:, None] != spins]).max() > 1e-12 * np.abs(matrix).max():
        raise InputError(
            f"it has entries between different spins, which no state of {n} interchangeable "
            "qubits has. Give its blocks along the diagonal, with the largest first."
        )
    counts, diagonal = multiplicities(n).astype(float)[spins], matrix.diagonal().real
    plain, weighted = diagonal.sum(), diagonal @ counts
    if min(abs(plain - 1), abs(weighted - 1)) > NEAR and not math.isclose(plain, weighted):
        raise InputError(
            f"its trace is {plain:.6g}, or {weighted:.6g} if each block counts as often as it "
            "occurs. Rescale it so that one of those is 1."
        )
    return np.ones(len(spins)) if abs(plain - 1) <= abs(weighted - 1) else counts


def telling_entries(numbers: Array, n: int) -> Array:
    """Those whose rounding could fake entanglement.

    Losing every coherence cannot, since a common rotation about z by a random angle does the same.
    """
    if numbers.ndim == 1:
        return numbers
    if np.count_nonzero(numbers) == np.count_nonzero(numbers.diagonal()):
        return numbers.diagonal()
    spins = _spins(n)[: len(numbers)]
    return np.asarray(numbers[spins[:, None] == spins])


def as_blocks(matrix: Array, n: int) -> Array:
    """The one array of `total_spin`."""
    blocks, spins = np.zeros((n // 2 + 1, n + 1, n + 1), matrix.dtype), _spins(n)[: len(matrix)]
    for r in np.unique(spins):
        blocks[r, r : n + 1 - r, r : n + 1 - r] = matrix[np.ix_(spins == r, spins == r)]
    return blocks


def _spins(n: int) -> Array:
    """The block that each row belongs to."""
    return np.repeat(range(n // 2 + 1), range(n + 1, 0, -2))
