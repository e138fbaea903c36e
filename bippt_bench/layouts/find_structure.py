"""Find blocks and permutation symmetry in a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bippt_bench.layouts.entries import Entries
from bippt_bench.layouts.layout import Layout
from bippt_bench.layouts.stabilisers import Stabilisers, find_stabilisers
from bippt_bench.layouts.total_spin import TotalSpin, period_of
from bippt_bench.physics.cuts import (
    Array,
    Classes,
    Cut,
    Dims,
    cuts,
    from_mask,
    transposed_positions,
)
from bippt_bench.physics.states import State
from bippt_bench.physics.swaps import interchangeable, swapping, swaps

KINDS = (Entries, Stabilisers, TotalSpin)  # the judge takes no other
BLUR = 5e-14  # in the Frobenius norm: what rounding leaves of a structure that a matrix had
NEGLIGIBLE = 1e-15  # the same for one entry
HOPELESS = 2**26  # entries in one stack; no solver holds the dozens of stacks that it needs


class Structure:
    """What a state has of blocks and symmetry, to within about `slack` in the Frobenius norm.

    The judge measures against the state itself, so a mistake here would cost only speed.
    """

    def __init__(self, state: State, slack: float) -> None:
        self._state, self._slack = state, max(slack, BLUR)
        self._least = max(NEGLIGIBLE, slack / 2 / state.numbers.size**0.5)

    @cached_property
    def entries(self) -> Entries:
        """The smallest layout of entries that every partial transpose keeps in blocks."""
        state = self._state
        return _in_blocks(np.abs(state.rho) > self._least, state.dims, state.is_real, self._classes)

    @cached_property
    def smallest(self) -> Layout:
        state, dims = self._state, self._state.dims
        if set(dims) == {2} and len(dims) > 2 and len(self._classes) == 1:
            return self._in_spins
        blocks = self.entries
        is_large = len(blocks.cuts) * blocks.size > 2 * len(cuts(len(dims))) * blocks.d
        if is_large and (stabilisers := find_stabilisers(state.rho, dims, self._slack)):
            return stabilisers
        return blocks

    @property
    def _in_spins(self) -> TotalSpin:
        state = self._state
        sizes = np.abs(state.numbers)
        if not state.is_in_spins:  # the largest entry between each two numbers of excitations
            ones = np.bitwise_count(np.arange(state.size))
            order = np.argsort(ones, kind="stable")
            starts = np.flatnonzero(np.diff(ones[order].astype(int), prepend=-1))
            sizes = np.maximum.reduceat(sizes[order], starts)[:, order]
            sizes = np.maximum.reduceat(sizes, starts, axis=1)[None]
        return TotalSpin(state.dims, state.is_real, period_of(sizes, self._least))

    @cached_property
    def _classes(self) -> Classes:
        state = self._state
        if state.is_in_spins:
            return (tuple(range(len(state.dims))),)
        return interchangeable(state.rho, state.dims, self._slack)


def least_layout(state: State) -> Layout:
    """One that holds the identity, and can be measured against the state at little cost."""
    if state.is_in_spins:
        return TotalSpin(state.dims, True, len(state.dims) + 1)
    return Entries.diagonal(state.dims)


def holding_a_ket(dims: Dims, is_symmetric: bool, real: bool) -> Layout:
    """One for its projector, in which all cuts but the first are idle."""
    layout = TotalSpin(dims, real, period=1) if is_symmetric else Layout.dense(dims, real)
    return layout.keeping([(0,)])


def described(dims: Dims, real: bool, arrays: Mapping[str, Array]) -> Layout:
    """The layout that a certificate's arrays describe."""
    kind = TotalSpin if "period" in arrays else Stabilisers if "stabilisers" in arrays else Entries
    layout, listed = kind.described(dims, real, arrays), from_mask(arrays["cuts"])
    return layout if listed == layout.cuts else layout.keeping(listed)


def _in_blocks(support: Array, dims: Dims, real: bool, classes: Classes) -> Entries:
    d = len(support)
    dense = Entries(dims, real, np.zeros(d, int), classes)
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
