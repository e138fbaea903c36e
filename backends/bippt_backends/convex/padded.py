"""Blocks of several widths in few batches, since on small ones a call costs more than its work."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

import bippt_bench as bb

WASTE = 400  # padded entries that cost as much as one more batch


def merged(sizes: bb.Array, waste: Callable[[int, int], float]) -> list[bb.Array]:
    """The indices in batches. One takes in smaller sizes until their `waste` adds up to 1."""
    batches: list[list[int]] = []
    largest, wasted = 0, np.inf
    for size, count in reversed(np.transpose(np.unique(sizes, return_counts=True)).tolist()):
        if (wasted := wasted + count * waste(largest, size)) > 1:
            batches.append([])
            largest, wasted = size, 0.0
        batches[-1].append(size)
    return [np.flatnonzero((own[-1] <= sizes) & (sizes <= own[0])) for own in batches]


class Padded:
    """As `bb.Blocks`, with the narrower blocks of a batch filled up with zeros."""

    def __init__(self, blocks: bb.Blocks) -> None:
        self._blocks, self.count = blocks, int(blocks.widths.sum())
        self.groups: list[bb.Array] = []  # the place beyond the last stands for padding
        for batch in merged(blocks.widths, lambda wide, own: (wide**2 - own**2) / WASTE):
            widths = blocks.widths[batch]
            group, start = np.full((len(batch), *[widths.max()] * 2), blocks.length), 0
            for own in blocks.groups:
                if widths.min() <= (width := own.shape[1]) <= widths.max():
                    group[start : (start := start + len(own)), :width, :width] = own
            self.groups.append(group)
        # Real blocks are read from one triangle, which makes them symmetric at no cost.
        self._sources = [np.minimum(g, g.mT) if blocks.real else g for g in self.groups]
        self._flat = np.zeros(blocks.length + 1)

    def split(self, stack: bb.Array) -> list[bb.Array]:
        self._flat[:-1] = self._blocks.flat(stack)
        batches = [self._flat.take(places) for places in self._sources]
        return batches if self._blocks.real else [bb.Blocks.hermitian(x, False) for x in batches]

    def definite(self, stack: bb.Array) -> list[bb.Array]:
        """With ones on the padding's diagonal."""
        return list(map(np.add, self.split(stack), self._padding))

    @cached_property
    def _padding(self) -> list[bb.Array]:
        return [(group == self._blocks.length) * np.eye(group.shape[1]) for group in self.groups]

    def join(self, batches: Iterable[bb.Array]) -> bb.Array:
        flat = np.zeros(self._blocks.length + 1)
        for group, batch in zip(self.groups, batches, strict=True):
            flat[group] = bb.Blocks.numbers(batch)
        return self._blocks.stored(flat[:-1])
