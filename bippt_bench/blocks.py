"""Spectral operations on compactly stored Hermitian matrices, block by block.

A Hermitian matrix X is stored as the real numbers Re X + Im X. That keeps inner products, and
turns every partial transpose into a mere rearrangement of entries.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bippt_bench.cuts import Array


def encode(matrices: Array) -> Array:
    """Re X + Im X."""
    return matrices.real + matrices.imag if matrices.dtype.kind == "c" else matrices


def decode(numbers: Array, mirrored: Array, real: bool) -> Array:
    """The Hermitian entries behind stored numbers and their mirror images."""
    if real:
        return np.asarray((numbers + mirrored) / 2)
    entries = np.empty(numbers.shape, complex)
    np.add(numbers, mirrored, out=entries.real)
    np.subtract(numbers, mirrored, out=entries.imag)
    entries *= 0.5
    return entries


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def spectral(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of each matrix in a stack."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[..., None, :]) @ adjoint(vectors))


@dataclass(frozen=True, eq=False)
class Blocks:
    """Where the diagonal blocks lie in a stack of stored matrices.

    Each group holds the flat positions of all blocks of one size, so that they can be decomposed
    in one batch. The stack's last axis runs over the entries of one matrix.
    """

    groups: tuple[Array, ...]
    shape: tuple[int, ...]
    real: bool

    @classmethod
    def stack(cls, parts: Sequence["Blocks"]) -> "Blocks":
        """The blocks of `np.stack` of arrays that have the given blocks."""
        length = int(np.prod(parts[0].shape))
        by_size: dict[int, list[Array]] = {}
        for place, part in enumerate(parts):
            for group in part.groups:
                by_size.setdefault(group.shape[1], []).append(group + place * length)
        groups = tuple(np.concatenate(by_size[size]) for size in sorted(by_size))
        for group in groups:
            group.setflags(write=False)
        return cls(groups, (len(parts), *parts[0].shape), parts[0].real)

    def split(self, stack: Array) -> list[Array]:
        """The Hermitian blocks, one batch for each size."""
        flat = (stack if stack.shape == self.shape else np.broadcast_to(stack, self.shape)).ravel()
        gathered = (flat.take(group) for group in self.groups)
        return [decode(numbers, numbers.swapaxes(1, 2), self.real) for numbers in gathered]

    def join(self, batches: Iterable[Array]) -> Array:
        """The inverse of `split`."""
        stack = np.empty(self.shape)
        for group, batch in zip(self.groups, batches, strict=True):
            stack.ravel()[group] = encode(batch)
        return stack

    def map(self, stack: Array, function: Callable[[Array], Array]) -> Array:
        """Apply `function` to the eigenvalues of every matrix."""
        return self.join(spectral(batch, function) for batch in self.split(stack))

    def clip(self, stack: Array, most: float = np.inf) -> Array:
        """The nearest matrices with eigenvalues from 0 to `most`."""
        return self.map(stack, lambda values: values.clip(0, most))

    def sandwich(self, outer: Array, stack: Array) -> Array:
        """`outer` · X · `outer` for every matrix X."""
        pairs = zip(self.split(outer), self.split(stack), strict=True)
        return self.join(bread @ filling @ bread for bread, filling in pairs)

    def eigenvalues(self, stack: Array) -> Array:
        """The eigenvalues of every matrix along the last axis, in no special order."""
        values = [np.linalg.eigvalsh(batch).ravel() for batch in self.split(stack)]
        owners = [group[:, :, 0].ravel() // self.shape[-1] for group in self.groups]
        order = np.argsort(np.concatenate(owners), kind="stable")
        return np.concatenate(values)[order].reshape(*self.shape[:-1], -1)
