"""Between a cut's sectors and its whole matrix, whose entries depend on each side's pattern."""

from functools import cache

import numpy as np

from bippt_bench.physics import total_spin
from bippt_bench.physics.cuts import Array, Root, float_root


def means(numbers: Array, k: int, rest: int) -> Array:
    """A real matrix's mean entry for each pair of patterns, on sides of k and `rest` qubits."""
    patterns, counts = _pair_patterns(k, rest).ravel(), _pair_counts(k, rest).clip(1)
    found = np.zeros(counts.size, numbers.dtype if numbers.dtype == object else float)
    for _ in range(2):  # the second pass makes up for rounding
        sums = np.zeros_like(found)
        np.add.at(sums, patterns, numbers.ravel() - found[patterns])
        found = found + sums / counts.ravel()
    return found.reshape(counts.shape)


def cells_of(entries: Array, k: int, rest: int, root: Root) -> Array:
    """One copy of each product of the two sides' blocks, from such entries."""
    return np.asarray(_to_cells(k, root) @ entries @ _to_cells(rest, root).T)


def matrix_of(places: tuple[Array, ...], values: Array, k: int, rest: int) -> Array:
    """The whole matrix that has these cells, each times its multiplicity."""
    inside, outside = _to_cells(k, float_root), _to_cells(rest, float_root)
    cells = np.zeros((len(inside), len(outside)), values.dtype)
    cells[places] = values
    entries = inside.T @ cells @ outside / _pair_counts(k, rest).clip(1)
    return np.asarray(entries.ravel()[_pair_patterns(k, rest)])


@cache
def _to_cells(m: int, root: Root) -> Array:
    """From the entries of all patterns of m qubits to one copy of each block, both flat."""
    beta = total_spin.schrijver(m, root)
    r, i, j, t = np.indices(beta.shape)
    matrix = np.zeros((beta[..., 0].size, (m + 1) ** 3), beta.dtype)
    matrix[(r * (m + 1) + i) * (m + 1) + j, (i * (m + 1) + j) * (m + 1) + t] = beta
    return matrix


def _pair_counts(k: int, rest: int) -> Array:
    return np.outer(total_spin.pattern_counts(k), total_spin.pattern_counts(rest))


def _pair_patterns(k: int, rest: int) -> Array:
    a, b = total_spin.patterns(k).astype(np.int32), total_spin.patterns(rest)
    return np.asarray(a[:, None, :, None] * (rest + 1) ** 3 + b[:, None]).reshape(
        len(a) * len(b), -1
    )
