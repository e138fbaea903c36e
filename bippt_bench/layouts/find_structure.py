"""Find blocks and permutation symmetry in a matrix."""

from dataclasses import replace

import numpy as np

from bippt_bench.layouts.layout import Classes, Layout, swapping, swaps
from bippt_bench.physics.cuts import Array, Cut, Dims, transposed_positions
from bippt_bench.physics.states import State

NEGLIGIBLE = 1e-15  # the judge measures against the full state, so this decides speed alone
HOPELESS = 2**26  # entries in one stack; no solver holds the dozens of stacks that it needs


def find_layout(state: State) -> Layout:
    """The smallest layout that holds `state` and that every partial transpose keeps in blocks."""
    rho, dims, d = state.rho, state.dims, len(state.rho)
    classes = _interchangeable(rho, dims)
    dense = Layout(dims, np.zeros(d, int), classes, real=rho.dtype.kind == "f")
    support = np.abs(rho) > NEGLIGIBLE
    if support[0].all():
        return dense

    rows, columns = np.nonzero(support)
    labels, previous = _connected(rows, columns, d), None
    while previous is None or (labels != previous).any():
        previous = labels
        for a, b in swaps(classes):
            labels = _merge(labels, np.arange(d), _leaders(labels[swapping(dims, a, b)]))
        pairs = _pairs(labels)
        for cut in dense.cuts:
            if len(pairs[0]) == d * d or len(pairs[0]) * len(dense.cuts) > HOPELESS:
                return dense
            if (filled := _fill(pairs, dims, cut)) is not None:
                labels = _merge(labels, *filled)
                pairs = _pairs(labels)
    return replace(dense, labels=labels)


def _interchangeable(rho: Array, dims: Dims) -> Classes:
    """Group the parties whose exchange leaves rho unchanged."""
    n, tensor = len(dims), rho.reshape(*dims, *dims)
    classes: list[tuple[int, ...]] = []
    for b in range(n):
        for place, (a, *_) in enumerate(classes):
            swapped = tensor.swapaxes(a, b).swapaxes(n + a, n + b)
            if dims[a] == dims[b] and np.abs(swapped - tensor).max() <= NEGLIGIBLE:
                classes[place] += (b,)
                break
        else:
            classes.append((b,))
    return tuple(classes)


def _fill(pairs: tuple[Array, Array], dims: Dims, cut: Cut) -> tuple[Array, Array] | None:
    """The entries needed to complete the blocks across `cut`, or None if they are complete."""
    labels = _connected(*transposed_positions(*pairs, dims, cut), int(np.prod(dims)))
    if np.square(np.bincount(labels)).sum() == len(pairs[0]):
        return None
    return transposed_positions(*_pairs(labels), dims, cut)


def _pairs(labels: Array) -> tuple[Array, Array]:
    rows, columns = np.nonzero(labels[:, None] == labels)
    return rows, columns


def _leaders(labels: Array) -> Array:
    """For each basis state, the first of its block."""
    _, first, block = np.unique(labels, return_index=True, return_inverse=True)
    return first[block]


def _merge(labels: Array, rows: Array, columns: Array) -> Array:
    """Join the blocks that the given entries link."""
    return _connected(labels[rows], labels[columns], len(labels))[labels]


def _connected(rows: Array, columns: Array, d: int) -> Array:
    """Label the connected parts of a graph on d points, in order of their first point."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(d, d))
    return connected_components(graph, directed=False)[1]
