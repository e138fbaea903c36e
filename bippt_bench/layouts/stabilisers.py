"""Matrices in the span of commuting Pauli strings, stored as their eigenvalues.

A string is XˣZᶻ for bit masks x and z, with party 0 in the highest bit, times the phase that
makes it Hermitian. A partial transpose changes only its sign, so the span is closed under all of
them. The eigenvalues are the Walsh–Hadamard transform of the strings' coefficients.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.layouts.block_spectra import Blocks
from bippt_bench.layouts.changes_of_basis import Convolution, hadamard
from bippt_bench.layouts.layout import Layout, frozen
from bippt_bench.physics.cuts import Array, Cut, Dims
from bippt_bench.physics.hermitian import encode

String = tuple[int, int]

LETTERS = "IXZY"  # by x + 2z
NEGLIGIBLE = 1e-13  # of a string's coefficient


@dataclass(frozen=True, eq=False)
class Stabilisers(Layout):
    """A diagonal layout in the common eigenbasis of n independent, commuting `generators`.

    Entry t is the eigenvalue where generator k is −1 if bit k of t is set, counting from the top.
    """

    generators: tuple[str, ...]

    def __post_init__(self) -> None:
        n = len(self.dims)
        is_spelt = all(len(word) == n and set(word) <= set(LETTERS) for word in self.generators)
        if not (self.real and is_spelt and set(self.dims) == {2} and len(self.generators) == n):
            raise BackendError("stabilisers need qubits, and one Pauli string for each of them.")
        strings = list(map(_string, self.generators))
        if len(_independent(strings)) < n or not _all_commute(strings):
            raise BackendError("a layout's stabilisers must commute, and be independent.")
        super().__post_init__()

    @classmethod
    def described(cls, dims: Dims, real: bool, arrays: Mapping[str, Array]) -> Self:
        return cls(dims, real, tuple(map(str, arrays["stabilisers"])))

    def description(self) -> dict[str, Any]:
        return {"stabilisers": self.generators}

    def keeping(self, working: Iterable[Cut]) -> Self:
        kept = replace(self, working=tuple(working))
        vars(kept)["_group"] = self._group
        return kept

    @cached_property
    def identity(self) -> Array:
        return frozen(np.ones(self.d))

    @cached_property
    def single(self) -> Blocks:
        return Blocks((frozen(np.arange(self.d).reshape(-1, 1, 1)),), (self.d,), real=True)

    def blocks(self, cut: Cut) -> Blocks:
        if not cut:
            return self.single
        x, z, _ = self._group
        inside = sum(1 << (len(self.dims) - 1 - party) for party in cut)
        signs = _parity(x & z & inside)[None]
        return replace(self.single, change=Convolution(signs, np.zeros(1, int), 1))

    def pack(self, matrices: Array) -> Array:
        x, z, phase = self._group
        basis = np.arange(self.d)
        entries = encode(matrices[..., basis, basis ^ x[:, None]]) * _parity(z[:, None] & basis)
        return hadamard(encode(phase.conj()) * entries.sum(axis=-1)) / self.d

    def unpack(self, stored: Array, cut: Cut = ()) -> Array:
        x, z, phase = self._group
        basis = np.arange(self.d)
        weights = np.zeros((*stored.shape[:-1], self.d, self.d), phase.dtype)
        weights[..., x, z] = phase * hadamard(stored) / self.d
        return hadamard(weights)[..., basis[:, None] ^ basis, basis]

    @cached_property
    def _group(self) -> tuple[Array, Array, Array]:
        """The masks and the phase of every product of generators."""
        x, z, phase = np.zeros(1, int), np.zeros(1, int), np.ones(1, complex)
        for a, b in map(_string, reversed(self.generators)):
            phase = np.r_[phase, phase * _parity(z & a) * (1, 1j, -1, -1j)[(a & b).bit_count() % 4]]
            x, z = np.r_[x, x ^ a], np.r_[z, z ^ b]
        return x, z, phase if phase.imag.any() else phase.real


def find_stabilisers(rho: Array, dims: Dims, slack: float) -> Stabilisers | None:
    """The layout in which rho is diagonal to within `slack`, if its Pauli strings commute."""
    if set(dims) != {2}:
        return None
    n, basis, least = len(dims), np.arange(len(rho)), max(NEGLIGIBLE, slack)
    for masks in (basis[:2], basis):  # the first two rule out most states
        sizes = np.abs(hadamard(rho[basis, basis ^ masks[:, None]]))
        if np.count_nonzero(sizes > least * math.sqrt(len(rho))) > len(rho):
            return None
    least = max(NEGLIGIBLE, np.partition(sizes, -len(rho) - 1, axis=None)[-len(rho) - 1] * 4)
    strings = _independent([(x, z) for x, z in np.argwhere(sizes > least).tolist()])
    left_out = np.linalg.norm(sizes[sizes <= least]) / np.sqrt(len(rho))
    if not _all_commute(strings) or left_out > slack:
        return None
    return Stabilisers(dims, True, tuple(_word(string, n) for string in _completed(strings, n)))


def _completed(strings: list[String], n: int) -> list[String]:
    """Add strings that commute with all before them, until there are n."""
    free = [(1 << k, 0) for k in range(n)] + [(0, 1 << k) for k in range(n)]
    for index in range(n):
        strings = strings if index < len(strings) else _independent(strings + free)[: index + 1]
        clashing = [other for other in free if not _all_commute([strings[index], other])]
        free = [other for other in free if other not in clashing]
        free += [(x ^ clashing[0][0], z ^ clashing[0][1]) for x, z in clashing[1:]]
    return strings


def _independent(strings: list[String]) -> list[String]:
    """Those that are no product of earlier ones."""
    pivots: list[int] = []
    kept = []
    for x, z in strings:
        rest = x << 32 | z
        for pivot in pivots:
            rest = min(rest, rest ^ pivot)
        if rest:
            pivots.append(rest)
            kept.append((x, z))
    return kept


def _all_commute(strings: list[String]) -> bool:
    return not any((x & b ^ z & a).bit_count() % 2 for (x, z), (a, b) in combinations(strings, 2))


def _parity(bits: Array) -> Array:
    return np.where(np.bitwise_count(bits) & 1, -1.0, 1.0)


def _string(word: str) -> String:
    x, z = (int("".join("01"[letter in kind] for letter in word), 2) for kind in ("XY", "ZY"))
    return x, z


def _word(string: String, n: int) -> str:
    x, z = string
    return "".join(LETTERS[(x >> k & 1) + 2 * (z >> k & 1)] for k in reversed(range(n)))
