"""Cuts of a system into two sides, and the partial transpose across one."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bippt_bench.errors import InputError, TooLarge

Array = NDArray[Any]
Cut = tuple[int, ...]
Dims = tuple[int, ...]
Classes = tuple[tuple[int, ...], ...]  # groups of parties that may be swapped
Root = Callable[[Any, Any], Array]  # the square roots of ratios of whole numbers

MOST_PARTIES = 12  # beyond these, all are qubits that may be swapped


def float_root(above: Any, below: Any) -> Array:
    return np.asarray(np.sqrt(np.asarray(above, float) / np.asarray(below, float)))


def binomials(n: int) -> Array:
    """As Python's own integers, since they pass 2⁶³."""
    return np.array([math.comb(n, k) for k in range(n + 1)], object)


@cache
def cuts(parties: int) -> tuple[Cut, ...]:
    """Every cut, as the parties on its smaller side, by size and then lexicographically.

    >>> cuts(4)
    ((0,), (1,), (2,), (3,), (0, 1), (0, 2), (0, 3))
    """
    require_few(parties)
    return tuple(
        side
        for size in range(1, parties // 2 + 1)
        for side in combinations(range(parties), size)
        if 2 * size < parties or side[0] == 0
    )


def listed_cuts(parties: int) -> tuple[Cut, ...]:
    """Every cut, or beyond twelve parties the first of each size."""
    if parties <= MOST_PARTIES:
        return cuts(parties)
    return tuple(tuple(range(size)) for size in range(1, parties // 2 + 1))


def require_few(parties: int, what: str = "its whole matrix, with all its cuts,") -> None:
    if parties > MOST_PARTIES:
        raise TooLarge(
            f"a state of {parties} qubits is held only in blocks of total spin, and {what} is on "
            f"offer for at most {MOST_PARTIES}."
        )


def other_side(cut: Cut, parties: int) -> Cut:
    """The parties that `cut` leaves out."""
    return tuple(party for party in range(parties) if party not in cut)


def as_mask(sides: Sequence[Cut], parties: int) -> Array:
    """Cuts as files hold them: a row for each, true for its parties."""
    return np.array([[party in cut for party in range(parties)] for cut in sides])


def from_mask(mask: Array) -> tuple[Cut, ...]:
    return tuple(tuple(np.flatnonzero(side).tolist()) for side in mask)


def cut_name(cut: Cut, parties: int) -> str:
    """A cut as physicists write it.

    >>> cut_name((1,), 3), cut_name((0, 1), 50)
    ('B|AC', '2|48')
    """
    if parties > MOST_PARTIES:
        return f"{len(cut)}|{parties - len(cut)}"
    sides = (cut, other_side(cut, parties))
    return "|".join("".join(chr(ord("A") + party) for party in side) for side in sides)


def partial_transpose(matrix: Array, dims: Sequence[int], cut: Sequence[int]) -> Array:
    """Transpose the parties that `cut` lists. Party 0 is the leftmost Kronecker factor."""
    n = len(dims)
    cut = cut if isinstance(cut, tuple | range) else list(cut)
    _check_parties(cut, n)
    axes = list(range(2 * n))
    for party in cut:
        axes[party], axes[n + party] = n + party, party
    return matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)


def _check_parties(cut: Sequence[int], n: int) -> None:
    valid = {k % n for k in cut if k in range(-n, n) and not isinstance(k, bool | np.bool_)}
    # For two parties the lists [0, 1] and [1, 0] are QuTiP's usual masks. A cut is a tuple.
    if len(valid) < len(cut) or (len(cut) == n == 2 and cut in ([0, 1], [1, 0])):
        raise InputError(
            f"the cut [{', '.join(map(str, cut))}] must list different parties from 0 to {n - 1}, "
            "and is no mask. Give [0] to transpose the first party, or take matrix.T for all."
        )


def transposed_positions(rows: Array, columns: Array, dims: Dims, cut: Cut) -> tuple[Array, Array]:
    """Where the partial transpose sends single entries, for matrices too large to hold whole."""
    digits = np.indices(dims).reshape(len(dims), -1)
    digits[list(other_side(cut, len(dims)))] = 0
    share = np.asarray(np.ravel_multi_index(tuple(digits), dims))  # the cut's part of each index
    exchanged = share[columns] - share[rows]
    return rows + exchanged, columns - exchanged


def schmidt_coefficients(ket: Array, dims: Dims) -> Array:
    """The two largest across each cut, or for a symmetric ket across one of each size.

    A symmetric ket of n qubits has n + 1 amplitudes, one for each Dicke state.

    >>> schmidt_coefficients(np.array([0.6, 0, 0, 0.8]), (2, 2))
    array([[0.8, 0.6]])
    """
    return np.array([np.linalg.svd(one, compute_uv=False)[:2] for one in folded(ket, dims)])


def folded(ket: Array, dims: Dims, root: Root = float_root) -> Iterator[Array]:
    """The ket as a matrix across each of those cuts."""
    n = len(dims)
    if len(ket) == n + 1:
        for k in range(1, n // 2 + 1):
            ones = np.add.outer(range(k + 1), range(n - k + 1))
            yield ket[ones] * root(np.outer(binomials(k), binomials(n - k)), binomials(n)[ones])
    else:
        for cut in cuts(n):
            rows = math.prod(dims[party] for party in cut)
            yield ket.reshape(dims).transpose(cut + other_side(cut, n)).reshape(rows, -1)


def relabelling(dims: Dims, order: Sequence[int]) -> Array:
    """The permutation of basis states that puts party `order[k]` in place k."""
    return np.arange(np.prod(dims)).reshape(dims).transpose(order).ravel()
