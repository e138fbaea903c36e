"""Linear maps from a stack's stored numbers to those that its blocks are made of."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bippt_bench.physics.cuts import Array

Sparse = Any


class Change(ABC):
    """One change of basis for a whole stack, which it takes and gives as one flat vector."""

    @abstractmethod
    def into(self, stored: Array) -> Array:
        """The blocks' own numbers."""

    @abstractmethod
    def back(self, numbers: Array) -> Array:
        """The inverse of `into`."""

    @property
    @abstractmethod
    def matrix(self) -> Sparse:
        """That of `into`."""

    @classmethod
    @abstractmethod
    def stack(cls, parts: Sequence[Any]) -> "Change":
        """The change for parts side by side. A part that is None stays as it is."""


class Convolution(Change):
    """The partial transposes of eigenvalues of stabilisers: signs on their Hadamard transforms."""

    def __init__(self, signs: Array, rows: Array, count: int) -> None:
        self._signs, self._rows, self._count = signs, rows, count  # it changes `rows` of so many
        for array in (signs, rows):
            array.setflags(write=False)

    def into(self, stored: Array) -> Array:
        stack = stored.reshape(self._count, -1) * 1.0
        stack[self._rows] = hadamard(hadamard(stack[self._rows]) * self._signs) / stack.shape[1]
        return stack.ravel()

    def back(self, numbers: Array) -> Array:
        return self.into(numbers)

    @property
    def matrix(self) -> Sparse:
        from scipy import sparse

        d = self._signs.shape[1]
        every, blocks = np.arange(d), [sparse.eye_array(d, format="csr")] * self._count
        for row, kernel in zip(self._rows, hadamard(self._signs) / d, strict=True):
            support = np.flatnonzero(kernel)
            places = every.repeat(len(support)), (every[:, None] ^ support).ravel()
            blocks[row] = sparse.csr_array((np.tile(kernel[support], d), places))
        return sparse.block_diag(blocks, format="csr")

    @classmethod
    def stack(cls, parts: Sequence["Convolution | None"]) -> "Convolution":
        placed = [(place, part) for place, part in enumerate(parts) if part]
        count = placed[0][1]._count
        rows = np.concatenate([part._rows + place * count for place, part in placed])
        return cls(np.concatenate([part._signs for _, part in placed]), rows, count * len(parts))


class Rescaling(Change):
    """Each number stands for an entry times a factor."""

    def __init__(self, factors: Array) -> None:
        self._factors = factors

    def into(self, stored: Array) -> Array:
        return np.asarray(stored / self._factors)

    def back(self, numbers: Array) -> Array:
        return np.asarray(numbers * self._factors)

    @property
    def matrix(self) -> Sparse:
        from scipy import sparse

        return sparse.diags_array(1 / self._factors, format="csr")

    @classmethod
    def stack(cls, parts: Sequence["Rescaling"]) -> "Rescaling":
        return cls(np.concatenate([part._factors for part in parts]))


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
