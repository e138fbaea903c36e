"""The names that are known, without any prefix such as `np.`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.reading.literals.arithmetic import on_the_axis
from bippt_bench.reading.literals.values import (
    Identity,
    Numbers,
    Unworkable,
    Value,
    array_of,
    check_entries,
    numbers,
    scalar_of,
)

Function = Callable[..., Value]

MODULES = {"np", "numpy", "jnp", "torch", "math", "cmath", "linalg", "sp", "sympy", "qt", "qutip"}
CONSTANTS = {
    **dict.fromkeys(("i", "j", "im"), 1j),
    **dict.fromkeys(("pi", "Pi", "π"), math.pi),
    **dict.fromkeys(("nan", "NaN"), math.nan),
    **dict.fromkeys(("inf", "Inf"), math.inf),
}
JULIA_TYPES = {"ComplexF64", "ComplexF32", "Float64", "Float32", "Int64", "Any"}
DISPLAYS = {"N", "MatrixForm"}  # Mathematica's, which change no value


def _array(data: Value, dtype: Value = "complex", **others: Value) -> Value:
    """A wrapper that changes nothing, provided that its type holds the numbers."""
    array, kind = array_of(data), str(dtype).lower()
    is_real = not array.imag.any()
    fits = {"complex": True, "float": is_real, "double": is_real}
    fits["int"] = is_real and not (array.real % 1).any()
    if not any(holds for word, holds in fits.items() if word in kind):
        raise Unworkable(f"the type {dtype!s:.20} would change the numbers. Save the result")
    if others.keys() - {"device", "requires_grad"}:
        raise TypeError
    return numbers(array)


def _matrix(data: Value, *shape: Value) -> Value:
    if isinstance(data, Identity):
        return numbers(data.factor * array_of(_identity(*shape)))
    return _array(data, *shape)


def _qiskit(data: Value, dims: Value | None = None) -> Value:
    """Qiskit lists the parties from the right."""
    sizes = () if dims is None else numbers(np.atleast_1d(array_of(dims)).ravel()[::-1])
    return replace(numbers(array_of(data)), dims=sizes)


def _qutip(data: Value, dims: Value = ()) -> Value:
    return replace(numbers(array_of(data)), dims=dims)


def _sizes(*sizes: Value) -> tuple[int, ...]:
    found = np.concatenate([array_of(size).ravel() for size in sizes])
    if (
        not 0 < len(found) <= 2
        or found.imag.any()
        or (found.real % 1).any()
        or found.real.min() < 1
    ):
        raise TypeError
    check_entries(float(found.real[0] * found.real[-1]))
    return tuple(int(size) for size in found.real)


def _identity(*sizes: Value, dtype: Value = "complex") -> Value:
    shape = _sizes(*sizes)
    return _array(numbers(np.eye(shape[0], shape[-1])), dtype)


def _filled(value: float) -> Function:
    def fill(*sizes: Value, dtype: Value = "complex") -> Value:
        if len(shape := _sizes(*sizes)) == 1:
            raise Unworkable("one size gives a matrix in MATLAB, and a vector in others. Give two")
        return _array(numbers(np.full(shape, value)), dtype)

    return fill


def _vector(value: Value) -> Array:
    if (array := array_of(value)).size not in array.shape:
        raise TypeError
    return array.ravel()


def _diagonal(entries: Value) -> Value:
    check_entries(len(vector := _vector(entries)) ** 2)
    return numbers(np.diag(vector))


def _kron(first: Value, *others: Value) -> Value:
    product = array_of(first)
    for factor in map(array_of, others):
        if product.ndim != factor.ndim:
            raise TypeError
        check_entries(product.size * factor.size)
        product = np.kron(product, factor)
    return numbers(product)


def _outer(left: Value, right: Value) -> Value:
    return _kron(numbers(_vector(left)[:, None]), numbers(_vector(right)[None]))


def _kronecker(*factors: Value) -> Value:
    """Mathematica's, which makes a matrix of two vectors."""
    return (_outer if array_of(factors[0]).ndim == 1 else _kron)(*factors)


def _hermitian(value: Value) -> Value:
    if not np.allclose(matrix := _square(value), matrix.conj().T, 0, 1e-15):
        raise TypeError  # Julia would take one triangle
    return value


def _square(value: Value) -> Array:
    if (array := array_of(value)).ndim != 2 or len(array) != len(array.T):
        raise TypeError
    return array


def transpose(value: Value) -> Numbers:
    if (array := array_of(value)).ndim > 2:
        raise Unworkable("a transpose of more than two axes is not worked out. Save the result")
    return numbers(array.T)


def adjoint(value: Value) -> Numbers:
    return numbers(transpose(value).array.conj())


def _of_a_number(function: Callable[[Array], Array]) -> Function:
    return lambda value: numbers(function(on_the_axis(scalar_of(value))))


def _complex(real: Value, imaginary: Value | None = None) -> Value:
    parts = array_of(real), np.zeros(()) if imaginary is None else array_of(imaginary)
    if parts[1].ndim and parts[0].shape != parts[1].shape:
        raise TypeError
    return numbers(parts[0] + 1j * parts[1])


_SPELLINGS: dict[str, Function] = {
    "array asarray matrix tensor Array Vector N MatrixForm astype": _array,
    "complex128 complex64 float64 float32": _array,
    "Matrix": _matrix,
    "DensityMatrix Statevector": _qiskit,
    "Qobj": _qutip,
    "eye identity I IdentityMatrix": _identity,
    "zeros": _filled(0),
    "ones": _filled(1),
    "diag diagm Diagonal DiagonalMatrix": _diagonal,
    "kron": _kron,
    "outer": _outer,
    "KroneckerProduct": _kronecker,
    "Hermitian": _hermitian,
    "normalize Normalize": lambda value: numbers(array_of(value) / np.linalg.norm(_vector(value))),
    "trace tr Tr": lambda value: numbers(np.trace(_square(value))),
    "norm Norm": lambda value: numbers(float(np.linalg.norm(_vector(value)))),
    "conj conjugate Conjugate": lambda value: numbers(array_of(value).conj()),
    "transpose Transpose": transpose,
    "ctranspose adjoint ConjugateTranspose": adjoint,
    "complex Complex ComplexF64": _complex,
    "Rational": lambda above, below: numbers(np.divide(scalar_of(above), scalar_of(below))),
    "sqrt Sqrt": _of_a_number(np.sqrt),
    "exp Exp": _of_a_number(np.exp),
    "cos Cos": _of_a_number(np.cos),
    "sin Sin": _of_a_number(np.sin),
}
FUNCTIONS = {name: function for names, function in _SPELLINGS.items() for name in names.split()}
METHODS = {"astype", "conj", "conjugate", "transpose", "trace"}
