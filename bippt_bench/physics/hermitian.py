"""Hermitian matrices, and the real numbers Re X + Im X in which they are stored.

That form keeps inner products, and turns every partial transpose into a mere rearrangement.
"""

from collections.abc import Callable

import numpy as np

from bippt_bench.physics.cuts import Array


def encode(matrices: Array) -> Array:
    """Re X + Im X."""
    return matrices.real + matrices.imag if matrices.dtype.kind == "c" else matrices


def decode(numbers: Array, mirrored: Array, real: bool) -> Array:
    """The Hermitian entries behind stored numbers and their mirror images."""
    if real:
        return np.asarray((numbers + mirrored) / 2)
    entries = np.empty(numbers.shape, np.complex64 if numbers.itemsize == 4 else complex)
    np.add(numbers, mirrored, out=entries.real)
    np.subtract(numbers, mirrored, out=entries.imag)
    entries *= 0.5
    return entries


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def spectral(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of each matrix in a stack."""
    if matrices.shape[-1] == 1:
        return function(matrices[..., 0].real)[..., None]
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[..., None, :]) @ adjoint(vectors))
