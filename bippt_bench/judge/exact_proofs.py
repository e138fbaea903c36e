"""A certificate's inequalities, proved in ball arithmetic.

Every floating-point number is taken as the exact number that it is, and every operation on it
carries a bound on its error. NumPy only moves entries about, and suggests changes of basis.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.stakes import Stakes
from bippt_bench.layouts.layout import Layout, swapping
from bippt_bench.physics.cuts import Array, partial_transpose
from bippt_bench.physics.effects import Effects

BITS = 192

_balls: Callable[[Array], Any] = np.frompyfunc(acb, 1, 1)


def prove_bounds(
    rho: Array, layout: Layout, stored: tuple[Array, Array, Array], lower: float, upper: float
) -> None:
    """Raise Unproved unless the stored σᵢ, W and ΓᵢQᵢ put the distance within the bounds."""
    sigma, w, q = stored
    with _precisely():
        state, one = _hermitian(rho), np.eye(layout.d, dtype=int).astype(object)
        mixture = 0 * state
        for cut, component in zip(layout.cuts, map(layout.unpack, sigma), strict=True):
            exact = _hermitian(component)
            both = exact, partial_transpose(exact, layout.dims, cut)
            require(all(map(_is_positive, both)), "a component is not exactly a PPT state.")
            mixture = mixture + exact
        mixture = _symmetrised(mixture, layout)
        miss = _norm(state - mixture / mixture.trace())
        require(bool(miss <= upper), "its mixture does not exactly prove its upper bound.")
        if lower > 0:
            witness = _hermitian(matrix := layout.unpack(w))
            swapped = (matrix[np.ix_(p, p)] for group in _swaps(layout) for p in group)
            require(all((x == matrix).all() for x in swapped), "its witness is not symmetric.")
            _prove_witness(witness, layout, q)
            # Not even the trace of rho is taken to be 1.
            traceless = witness - one * (mean := witness.trace() / layout.d)
            shown = -((traceless * state.T).sum() + mean).real / _norm(traceless)
            require(bool(shown >= lower), "its witness does not exactly prove its lower bound.")


def prove_stakes(stakes: Stakes, effects: Effects, sizes: Array) -> None:
    """Raise Unproved unless Σ size·(1 − stake)·E is exactly a witness, over the settings' sizes."""
    with _precisely():
        values, layout = (
            (1 - _balls(stakes.values)) * _balls(1.0 * sizes[:, None]),
            stakes.witness.layout,
        )
        w = _operator(effects, values)
        if effects.pooled and effects.systematic:
            error = effects.systematic * np.abs(values).sum()
            w = w - np.eye(layout.d, dtype=int).astype(object) * error
        _prove_witness(w / _balls(1.0 * sizes).sum(), layout, stakes.witness.multipliers)


@contextmanager
def _precisely() -> Iterator[None]:
    before, ctx.prec = ctx.prec, BITS
    try:
        yield
    finally:
        ctx.prec = before


def _prove_witness(w: Array, layout: Layout, q: Iterable[Array]) -> None:
    for cut, part in zip(layout.cuts, map(_hermitian, map(layout.unpack, q)), strict=True):
        both = w - part, partial_transpose(part, layout.dims, cut)
        require(all(map(_is_positive, both)), "its witness is not exactly valid.")
    for cut in layout.idle:
        is_valid = _is_positive(partial_transpose(w, layout.dims, cut))
        require(is_valid, "its witness is not exactly valid on an idle cut.")


def _is_positive(matrix: Array) -> bool:
    """Whether a Hermitian matrix is 0, or some T brings T†·matrix·T within 1 of the identity."""
    if all(entry.is_zero() for entry in matrix.flat):
        return True
    exact = acb_mat(matrix.tolist())
    # In the approximate eigenbasis, floating point resolves even the smallest eigenvalues.
    exact = _congruent(exact, np.linalg.eigh(_midpoints(exact))[1])
    try:
        exact = _congruent(exact, np.linalg.inv(np.linalg.cholesky(_midpoints(exact))).conj().T)
    except np.linalg.LinAlgError:
        return False
    return bool(_norm(np.array(exact.tolist(), object) - np.eye(len(matrix), dtype=int)) < 1)


def _congruent(matrix: acb_mat, basis: Array) -> acb_mat:
    return acb_mat(basis.conj().T.tolist()) * matrix * acb_mat(basis.tolist())


def _midpoints(matrix: acb_mat) -> Array:
    return np.array(list(map(complex, matrix.entries()))).reshape(matrix.nrows(), -1)


def _hermitian(matrix: Array) -> Array:
    """The Hermitian part, as an array of balls."""
    return np.asarray((_balls(matrix) + _balls(matrix.conj().T)) / 2)


def _norm(matrix: Array) -> arb:
    """An upper and a lower bound on the Frobenius norm."""
    squares = sum((z.real * z.real + z.imag * z.imag for z in matrix.flat), arb(0))
    return squares.nonnegative_part().sqrt()


def _swaps(layout: Layout) -> Iterator[list[Array]]:
    """For each party, its swaps with itself and with each earlier one of its kind."""
    for group in layout.classes:
        for count, party in enumerate(group[1:], 2):
            yield [swapping(layout.dims, other, party) for other in group[:count]]


def _symmetrised(matrix: Array, layout: Layout) -> Array:
    for orders in _swaps(layout):
        matrix = np.sum([matrix[np.ix_(order, order)] for order in orders], axis=0) / len(orders)
    return matrix


def _operator(effects: Effects, values: Array) -> Array:
    """Σ value·E, summed over the last party first, for all settings that begin alike."""
    settings, sums = effects.settings, values[..., None, None]
    for party, local in reversed(list(enumerate(effects.local))):
        own = np.array([[_hermitian(effect) for effect in basis] for basis in local])
        own = own[settings[:, party], None, :, :, None, :, None]
        count, side = len(sums), sums.shape[-1]
        terms = own * sums.reshape(count, -1, local.shape[1], 1, side, 1, side)
        sums = terms.sum(axis=2).reshape(count, -1, *[local.shape[-1] * side] * 2)
        starts = np.flatnonzero(np.r_[True, np.diff(settings[:, :party], axis=0).any(axis=1)])
        settings, sums = settings[starts], np.add.reduceat(sums, starts)
    return np.asarray(sums[0, 0])
