"""Matrices of balls: numbers that carry a bound on their error through every operation.

A floating-point number is taken as the exact number that it is. NumPy only moves entries about,
and suggests changes of basis.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from bippt_bench.physics.cuts import Array

BITS = 192

balls: Callable[[Array], Any] = np.frompyfunc(acb, 1, 1)
conjugate: Callable[[Array], Any] = np.frompyfunc(acb.conjugate, 1, 1)
reals: Callable[[Array], Any] = np.frompyfunc(arb, 1, 1)
encoded: Callable[[Array], Any] = np.frompyfunc(lambda z: acb(z).real + acb(z).imag, 1, 1)
_decoded = np.frompyfunc(lambda x, y: acb(x + y, x - y) / 2, 2, 1)
_roots = np.frompyfunc(lambda above, below: (arb(above) / below).sqrt(), 2, 1)


def ball_root(above: Any, below: Any) -> Array:
    return np.asarray(_roots(above, below))


def decoded(numbers: Array, real: bool = False) -> Array:
    """The Hermitian matrices behind stored numbers."""
    return np.asarray(balls((numbers + numbers.mT) / 2) if real else _decoded(numbers, numbers.mT))


@contextmanager
def precisely() -> Iterator[None]:
    before, ctx.prec = ctx.prec, BITS
    try:
        yield
    finally:
        ctx.prec = before


def identity(d: int) -> Array:
    return np.eye(d, dtype=int).astype(object)


def hermitian(matrix: Array) -> Array:
    """The Hermitian part, as an array of balls."""
    return np.asarray((balls(matrix) + balls(matrix.conj().T)) / 2)


def product(first: Array, *others: Array) -> Array:
    result = acb_mat(first.tolist())
    for other in others:
        result *= acb_mat(other.tolist())
    return np.array(result.tolist(), object)


def traceless(matrix: Array) -> Array:
    return np.asarray(matrix - identity(len(matrix)) * (matrix.trace() / len(matrix)))


def norm(matrix: Array) -> arb:
    """An upper and a lower bound on the Frobenius norm."""
    squares = sum((z.real * z.real + z.imag * z.imag for z in matrix.flat), arb(0))
    return squares.nonnegative_part().sqrt()


def is_positive(matrix: Array) -> bool:
    """Whether a Hermitian matrix is 0, or some T brings T†·matrix·T within 1 of the identity."""
    if all(entry.is_zero() for entry in matrix.flat):
        return True
    if len(matrix) == 1:
        return bool(matrix[0, 0].real > 0)
    # In the approximate eigenbasis, floating point resolves even the smallest eigenvalues.
    basis = np.linalg.eigh(matrix.astype(complex))[1]
    matrix = product(basis.conj().T, matrix, basis)
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(matrix.astype(complex)))
    except np.linalg.LinAlgError:
        return False
    return bool(norm(product(whitening, matrix, whitening.conj().T) - identity(len(matrix))) < 1)


def negative_part(matrix: Array) -> arb:
    """At least the sum of a Hermitian matrix's negative eigenvalues, with the sign turned."""
    values, vectors = np.linalg.eigh(matrix.astype(complex))
    columns, signs = balls(vectors * np.sqrt(np.abs(values))), np.sign(values).astype(int)
    rest = matrix - product(columns * signs.astype(object), conjugate(columns).T)
    return norm(columns[:, signs < 0]) ** 2 + arb(len(matrix)).sqrt() * norm(rest)
