"""Parties that may be swapped without changing a matrix."""

from itertools import pairwise

import numpy as np

from bippt_bench.physics.cuts import Array, Classes, Dims, relabelling


def singletons(parties: int) -> Classes:
    """The classes that allow no swap."""
    return tuple((party,) for party in range(parties))


def swaps(classes: Classes) -> list[tuple[int, int]]:
    """Swaps that generate every permutation within the classes."""
    return [pair for group in classes for pair in pairwise(group)]


def swapping(dims: Dims, a: int, b: int) -> Array:
    """The permutation of basis states that swaps parties a and b."""
    return relabelling(dims, [{a: b, b: a}.get(party, party) for party in range(len(dims))])


def interchangeable(matrix: Array, dims: Dims, slack: float) -> Classes:
    """Group the parties whose exchange moves the matrix by at most `slack` in Frobenius norm."""
    n, tensor = len(dims), matrix.reshape(*dims, *dims)

    def may_swap(a: int, b: int) -> bool:
        if dims[a] != dims[b]:
            return False
        swapped = tensor.swapaxes(a, b).swapaxes(n + a, n + b)
        parts = ((0,) * n, ...)  # the first row rules out most
        return all(np.linalg.norm(swapped[part] - tensor[part]) <= slack for part in parts)

    classes: list[tuple[int, ...]] = []
    for b in range(n):
        for place, (a, *_) in enumerate(classes):
            if may_swap(a, b):
                classes[place] += (b,)
                break
        else:
            classes.append((b,))
    return tuple(classes)


def entry_orbits(rows: Array, columns: Array, dims: Dims, classes: Classes) -> Array:
    """Number these entries, alike where swaps within the classes join them."""
    codes = np.zeros(np.broadcast_shapes(rows.shape, columns.shape), int)
    digits = np.indices(dims).reshape(len(dims), -1)
    for group in filter(None, classes):
        levels = dims[group[0]]
        own = digits[list(group)].astype(np.min_scalar_type(levels**2))
        for pair in np.sort(own[:, rows] * levels + own[:, columns], axis=0):
            codes = codes * levels**2 + pair
    return np.unique(codes, return_inverse=True)[1].reshape(codes.shape)


def orbit_mean(values: Array, orbits: Array) -> Array:
    """Replace each value by the mean over its orbit."""
    sums = np.zeros(orbits.max() + 1, values.dtype)
    np.add.at(sums, orbits.ravel(), values.ravel())
    return np.asarray((sums / np.bincount(orbits.ravel()))[orbits])
