"""Spectral operations on compactly stored Hermitian matrices, block by block."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import decode, encode, spectral
from bippt_bench.thread_pool import shared

PIECE = 2**15  # entries that are worked on together: they fit the cache, and threads share them


def hadamard(vectors: Array) -> Array:
    """The Walsh–Hadamard transform along the last axis, which twice over multiplies by d."""
    low = min(vectors.shape[-1], 32)
    high = vectors.shape[-1] // low
    half = vectors.reshape(-1, low) @ _sylvester(low)
    whole = _sylvester(high) @ half.reshape(-1, high, low) if high > 1 else half
    return np.asarray(whole).reshape(vectors.shape)


@cache
def _sylvester(size: int) -> Array:
    return np.where(np.bitwise_count(np.arange(size)[:, None] & np.arange(size)) & 1, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Where the diagonal blocks lie in a stack of stored matrices.

    Each group holds the flat positions of all blocks of one size, so that they can be decomposed
    in one batch. The stack's last axis runs over the entries of one matrix. The matrices numbered
    in `turned` hold eigenvalues of stabilisers, whose partial transpose moves no entry but
    multiplies their Walsh–Hadamard transform by `signs`.
    """

    groups: tuple[Array, ...]
    shape: tuple[int, ...]
    real: bool
    turned: Array = field(default_factory=lambda: np.zeros(0, int))
    signs: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def stack(cls, parts: Sequence["Blocks"]) -> "Blocks":
        """The blocks of `np.stack` of arrays that have the given blocks."""
        length = int(np.prod(parts[0].shape))
        by_size: dict[int, list[Array]] = {}
        for place, part in enumerate(parts):
            for group in part.groups:
                by_size.setdefault(group.shape[1], []).append(group + place * length)
        groups = tuple(np.concatenate(by_size[size]) for size in sorted(by_size))
        count = length // parts[0].shape[-1]
        turned = np.concatenate([part.turned + place * count for place, part in enumerate(parts)])
        signs = np.concatenate([part.signs for part in parts if part.turned.size] or [turned])
        for array in (*groups, turned, signs):
            array.setflags(write=False)
        return cls(groups, (len(parts), *parts[0].shape), parts[0].real, turned, signs)

    @staticmethod
    def hermitian(numbers: Array, real: bool) -> Array:
        """The Hermitian matrices behind a batch of stored numbers, in their precision."""
        return decode(numbers, numbers.swapaxes(1, 2), real)

    numbers = staticmethod(encode)

    @cached_property
    def pieces(self) -> list[Array]:
        """The groups, cut into batches of a handy size."""
        counts = (min(len(group), -(-group.size // PIECE)) for group in self.groups)
        return [piece for pair in zip(self.groups, counts, strict=True) for piece in _cut(*pair)]

    def split(self, stack: Array) -> list[Array]:
        """The Hermitian blocks, one batch for each size."""
        flat = self._flat(stack)
        return [self._batch(flat, group) for group in self.groups]

    def join(self, batches: Iterable[Array]) -> Array:
        """The inverse of `split`."""
        stack = np.empty(self.shape)
        for group, batch in zip(self.groups, batches, strict=True):
            stack.ravel()[group] = encode(batch)
        return self._turn(stack)

    def map(self, stack: Array, function: Callable[[Array], Array]) -> Array:
        """Apply `function` to the eigenvalues of every matrix."""
        flat, mapped = self._flat(stack), np.empty(self.shape)
        if self.groups[-1].shape[1] == 1:  # every entry is an eigenvalue
            return self._turn(np.array(function(flat[:, None]), float).reshape(self.shape))

        def work(piece: Array) -> None:
            mapped.ravel()[piece] = encode(spectral(self._batch(flat, piece), function))

        shared(work, self.pieces)
        return mapped

    def clip(self, stack: Array, most: float = np.inf) -> Array:
        """The nearest matrices with eigenvalues from 0 to `most`."""
        return self.map(stack, lambda values: values.clip(0, most))

    def sandwich(self, outer: Array, stack: Array) -> Array:
        """`outer` · X · `outer` for every matrix X."""
        pairs = zip(self.split(outer), self.split(stack), strict=True)
        return self.join(bread @ filling @ bread for bread, filling in pairs)

    def eigenvalues(self, stack: Array) -> Array:
        """The eigenvalues of every matrix along the last axis, in no special order."""
        flat = self._flat(stack)
        if self.groups[-1].shape[1] == 1:
            return np.array(flat, float).reshape(self.shape)
        values = shared(lambda piece: np.linalg.eigvalsh(self._batch(flat, piece)), self.pieces)
        return np.concatenate(values, axis=None)[self._by_matrix].reshape(*self.shape[:-1], -1)

    @cached_property
    def _by_matrix(self) -> Array:
        owners = [group[:, :, 0].ravel() // self.shape[-1] for group in self.groups]
        return np.argsort(np.concatenate(owners), kind="stable")

    def _flat(self, stack: Array) -> Array:
        whole = stack if stack.shape == self.shape else np.broadcast_to(stack, self.shape)
        return (self._turn(np.array(whole, order="C")) if self.turned.size else whole).ravel()

    def _batch(self, flat: Array, group: Array) -> Array:
        return self.hermitian(flat.take(group), self.real)

    def _turn(self, stack: Array) -> Array:
        """The stabilisers' partial transposes, in place."""
        if self.turned.size:
            rows = stack.reshape(-1, d := self.shape[-1])
            rows[self.turned] = hadamard(hadamard(rows[self.turned]) * self.signs) / d
        return stack


def _cut(group: Array, count: int) -> list[Array]:
    return np.array_split(group, count) if count > 1 else [group]
