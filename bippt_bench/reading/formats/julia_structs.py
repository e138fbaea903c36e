"""Julia's values in a JLD2 file: structs, dictionaries and the wrappers of matrices.

A struct is known by its fields, since one that lies within another carries no name of its type.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import Found, Place, StoredArray, Unreadable, as_text, densify
from bippt_bench.reading.stated_dims import REVERSED, Mention

Follow = Callable[[Any, Place], Iterator[Found]]  # gives what a reference leads to

_HERMITIAN = {"data", "uplo"}
_SPARSE = {"m", "n", "colptr", "rowval", "nzval"}
_OPTICS = ({"basis_l", "basis_r", "data"}, {"basis", "data"})  # QuantumOptics.jl's operator, ket
_PARTS = {"parent", "diag", "dv", "nzval", "factors", "operators", "kets"}  # of views and products
_WRAPPED = "this kind of Julia array is not read. Save a dense one, such as Array(rho)."


def is_array(fields: Collection[str]) -> bool:
    """Whether a struct with these fields is one matrix or ket, or the basis of one."""
    return set(fields) in (_HERMITIAN, _SPARSE, *_OPTICS) or "shape" in fields


def read_value(value: Any, place: Place, follow: Follow) -> Iterator[Found]:
    """The arrays in a struct, a number, or what a reference leads to."""
    import h5py

    if isinstance(value, h5py.Reference):
        yield from follow(value, place) if value else ()
    elif isinstance(value, np.integer | np.floating):
        yield StoredArray.holding(place, np.array(value))
    elif isinstance(value, np.void) and value.dtype.names:
        yield from _struct(value, value.dtype.names, place, follow)


def _struct(struct: Any, names: tuple[str, ...], place: Place, follow: Follow) -> Iterator[Found]:
    def field(name: str, at: Place = place) -> list[Found]:
        return list(read_value(struct[name], at, follow))

    fields = set(names)
    if fields == {"kvvec"}:  # a dictionary is a list of pairs, and their order means nothing
        depth = len(place)
        yield from (replace(x, place=place + x.place[depth + 1 :]) for x in field("kvvec"))
    elif fields == {"first", "second"} and isinstance(struct["first"], bytes | np.number):
        yield from field("second", (*place, as_text(struct["first"])))
    elif fields == _HERMITIAN:
        yield from (_mirrored(item, b"U" in struct["uplo"].tobytes()) for item in field("data"))
    elif fields == _SPARSE:
        shape = int(struct["m"]), int(struct["n"])
        yield _sparse(place, shape, [*field("nzval"), *field("rowval"), *field("colptr")])
    elif fields in _OPTICS:
        yield from field("data")
        yield _dims(place, field(names[0], ()))
    elif fields & _PARTS:
        yield Unreadable(place, _WRAPPED)
    elif all(name.isdecimal() and struct.dtype[name].kind in "iuf" for name in names):  # a tuple
        yield StoredArray.holding(place, np.array(struct.tolist()))
    else:
        for name in names:
            yield from field(name, (*place, int(name) - 1 if name.isdecimal() else name))


def _mirrored(stored: Found, is_upper: bool) -> Found:
    """Julia looks at one triangle only, so the other may hold anything."""
    if not isinstance(stored, StoredArray):
        return stored

    def read() -> Array:
        matrix = stored.read()
        triangle = np.triu(matrix, 1) if is_upper else np.tril(matrix, -1)
        return np.asarray(triangle + triangle.conj().T + np.diag(matrix.diagonal().real))

    return replace(stored, read=read)


def _sparse(place: Place, shape: tuple[int, int], parts: list[Found]) -> Found:
    arrays = [part for part in parts if isinstance(part, StoredArray)]
    if len(arrays) != 3:
        return Unreadable(place, _WRAPPED)
    values, rows, starts = arrays

    def read() -> Array:
        return densify(shape, values.read(), rows.read() - 1, starts.read() - 1)

    return StoredArray(place, shape, read, values.is_complex)


def _dims(place: Place, basis: list[Found]) -> Found:
    """QuantumOptics.jl's first party is the rightmost Kronecker factor."""
    for item in basis:
        if item.place == ("shape",) and isinstance(item, StoredArray):
            return StoredArray.holding((*place, "dims"), item.read()[::-1])
    return Mention((*place, "dims"), f"it has a basis ({REVERSED})")
