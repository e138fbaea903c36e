"""Local measurements as a linear map from matrices to the chances of their outcomes."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.hermitian import decode, encode

SYSTEMATIC = 0.01  # the error allowed in each setting, unless another is given: none is exact
MAX_NUMBERS = 2**25  # in one step of applying the map
MAX_RANK = 4096  # of a Gram matrix that must be diagonalised by brute force
TINY = 2**18  # entries up to which a table of all the effects is faster than taking turns


@dataclass(frozen=True, eq=False)
class Effects:
    """In setting s, party p makes the measurement `local[p][settings[s, p]]`.

    An effect E is a product of one effect for each party. Values that belong to effects are
    arrays of settings × joint outcomes. Matrices are Hermitian, and are flattened as Re X + Im X,
    as a dense `Layout` stores them. The settings must be sorted.
    """

    local: tuple[Array, ...]
    settings: Array
    weights: Array  # each setting's share of the shots, as a column
    systematic: float = 0.0  # the error in each setting's total variation, or projector's chance

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it never changes, and its caches are dear

    @cached_property
    def dims(self) -> Dims:
        return tuple(effects.shape[-1] for effects in self.local)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """How many settings there are, and how many joint outcomes each has."""
        return len(self.settings), math.prod(effects.shape[1] for effects in self.local)

    @property
    def pooled(self) -> bool:
        """Whether the settings are single projectors, of which only the grand total is fixed."""
        return self.shape[1] == 1

    def error(self, values: Array) -> float:
        """The most by which systematic errors can move Σ weight · chance · (value − 1)."""
        if self.pooled:
            return self.systematic * float(np.vdot(self.weights, np.abs(values - 1)))
        high = np.where(self.possible, values, -np.inf).max(axis=1)
        low = np.where(self.possible, values, np.inf).min(axis=1)
        return self.systematic * float((high - low) @ self.weights[:, 0])

    @cached_property
    def total(self) -> Array:
        """The weighted sum of all effects: I, unless the settings are single projectors."""
        return self.operator(np.ones(self.shape))

    @cached_property
    def possible(self) -> Array:
        """Which outcomes are more than padding."""
        return np.asarray(self.chances(np.eye(math.prod(self.dims)).ravel()) > 1e-14)

    def chances(self, matrix: Array) -> Array:
        """tr(E·X) for every effect."""
        if self._table is not None:
            return np.asarray(self._table @ matrix).reshape(self.shape)
        values = self._coordinates(matrix)[None]
        for parents, _, local in self._turns:
            values = values.reshape(len(values), local.shape[2], -1)[parents]
            values = values.swapaxes(1, 2) @ local.swapaxes(1, 2)
        return values.reshape(self.shape)

    def operator(self, values: Array) -> Array:
        """Σ weight · value · E."""
        values = self.weights * values
        if self._table is not None:
            return np.asarray(values.ravel() @ self._table)
        for _, starts, local in reversed(self._turns):
            values = values.reshape(len(local), -1, local.shape[1])
            values = np.add.reduceat(local.swapaxes(1, 2) @ values.swapaxes(1, 2), starts)
        return self._matrix(values.ravel())

    @property
    def spectrum(self) -> Array:
        """Eigenvalues of the Gram map X ↦ operator(chances(X)). Any others are 0."""
        return self._eigen[0]

    def filtered(self, matrix: Array, gains: Array) -> Array:
        """Multiply X's part along each eigenvector of the Gram map by its gain."""
        vectors = self._eigen[1]
        if vectors is None:
            return self._matrix(gains * self._coordinates(matrix))
        return np.asarray(gains * (vectors @ matrix) @ vectors)

    def visible(self, matrix: Array) -> Array:
        """The part of X that lies in the span of the effects."""
        return self.filtered(matrix, self.spectrum > 1e-12 * self.spectrum.max())

    def check_size(self) -> None:
        """Refuse measurements that are too many to work with, before the work starts."""
        n = len(self.dims)
        widest = max(
            len(parents)
            * math.prod(effects.shape[1] for effects in self.local[:party])
            * math.prod(size**2 for size in self.dims[party:])
            for party, (parents, _, _) in enumerate(self._turns)
        )
        if max(widest, math.prod(self.shape)) > MAX_NUMBERS:
            raise InputError(
                f"{self.shape[0]:,} different settings on {n} parties are beyond the limit. "
                "Use fewer settings, or fewer parties with --parties."
            )
        if min(math.prod(self.shape), math.prod(self.dims) ** 2) > MAX_RANK and not self._aligned:
            raise InputError(
                f"beyond size 64, the limit is {MAX_RANK:,} outcomes in all, unless the settings "
                "are Pauli words with equal readout errors. Use fewer parties, with --parties."
            )

    @cached_property
    def _turns(self) -> list[tuple[Array, Array, Array]]:
        """Settings that begin alike share their work: a tree, with a level for each party.

        A level lists each node's parent, each parent's first child, and each node's effects.
        """
        turns, node = [], np.zeros(len(self.settings), int)
        for effects, choices in zip(self.local, self.settings.T, strict=True):
            fresh = np.r_[True, (np.diff(node) != 0) | (np.diff(choices) != 0)]
            parents, node = node[fresh], fresh.cumsum() - 1
            flat = effects.reshape(*effects.shape[:2], -1)
            local = (flat @ _basis(effects.shape[-1]).conj().T).real
            starts = np.flatnonzero(np.r_[True, np.diff(parents) != 0])
            turns.append((parents, starts, local[choices[fresh]]))
        return turns

    def _coordinates(self, matrix: Array) -> Array:
        """X in the products of the parties' own bases."""
        n, square = len(self.dims), matrix.reshape(math.prod(self.dims), -1)
        tensor = decode(square, square.T, real=False).reshape(self.dims * 2)
        values = tensor.transpose([axis for party in range(n) for axis in (party, n + party)])
        for size in self.dims:
            values = values.reshape(size**2, -1).T @ _basis(size).conj().T
        return np.asarray(values.real).ravel()

    def _matrix(self, values: Array) -> Array:
        n = len(self.dims)
        for size in self.dims:
            values = values.reshape(size**2, -1).T @ _basis(size)
        tensor = encode(values).reshape(np.repeat(self.dims, 2))
        return tensor.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2)).ravel()

    def _rows(self) -> Iterator[tuple[Array, Array]]:
        """The effects as flattened matrices, a few settings at a time, with their weights."""
        size = math.prod(self.dims) ** 2
        step = max(1, 2**22 // (self.shape[1] * size))
        for start in range(0, len(self.settings), step):
            settings = self.settings[start : start + step]
            product = np.ones((len(settings), 1, 1, 1), complex)
            for effects, choices in zip(self.local, settings.T, strict=True):
                product = np.einsum("saij,sbkl->sabikjl", product, effects[choices])
                side = product.shape[3] * product.shape[4]
                product = product.reshape(len(settings), -1, side, side)
            weights = np.repeat(self.weights[start : start + step], self.shape[1], axis=0)
            yield encode(product).reshape(-1, size), weights

    @cached_property
    def _table(self) -> Array | None:
        if math.prod(self.shape) * math.prod(self.dims) ** 2 > TINY:
            return None
        return np.concatenate([rows for rows, _ in self._rows()])

    @cached_property
    def _aligned(self) -> bool:
        """Whether products of the parties' bases diagonalise the Gram map, as for Pauli words."""
        squares = (local.swapaxes(1, 2) @ local for _, _, local in self._turns)
        return all(np.abs(s * (1 - np.eye(s.shape[1]))).max() < 1e-14 for s in squares)

    @cached_property
    def _eigen(self) -> tuple[Array, Array | None]:
        """The Gram map's eigenvalues, and its eigenvectors in rows unless it is aligned."""
        size = math.prod(self.dims) ** 2
        if self._aligned and self._table is None:
            return self._coordinates(self.operator(self.chances(self._matrix(np.ones(size))))), None
        if math.prod(self.shape) < size:
            rows = np.concatenate([rows * np.sqrt(weights) for rows, weights in self._rows()])
            values, mixes = np.linalg.eigh(rows @ rows.T)
            kept = values > 1e-12 * values[-1]
            return values[kept], (mixes[:, kept] / np.sqrt(values[kept])).T @ rows
        gram = np.zeros((size, size))
        for rows, weights in self._rows():
            rows *= np.sqrt(weights)
            gram += rows.T @ rows
        values, vectors = np.linalg.eigh(gram)
        return values.clip(0), np.ascontiguousarray(vectors.T)


@functools.cache
def _basis(size: int) -> Array:
    """Gell-Mann's orthonormal Hermitian matrices, flattened. For a qubit they are Pauli's."""
    basis = np.zeros((size, size, size, size), complex)
    for i, j in np.ndindex(size, size):
        if i == j:
            diagonal = np.r_[np.ones(i), -i, np.zeros(size - i - 1)] if i else np.ones(size)
            basis[i, j] = np.diag(diagonal)
        else:
            basis[i, j, i, j], basis[i, j, j, i] = (1, 1) if i < j else (1j, -1j)
    flat = basis.reshape(size**2, -1)
    return np.asarray(flat / np.linalg.norm(flat, axis=1, keepdims=True))
