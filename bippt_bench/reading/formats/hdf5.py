"""HDF5 files, among them MATLAB's version 7.3."""

import io
import math
import struct
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import (
    Found,
    Place,
    StoredArray,
    Unreadable,
    as_numbers,
    as_text,
    check_bytes,
    densify,
    part_names,
    resembles_state,
    spell,
    typed_entry,
)
from bippt_bench.reading.formats.julia_structs import is_array, read_value
from bippt_bench.reading.formats.matlab import matlab_object
from bippt_bench.reading.stated_dims import Mention, counts_parties, from_string, speaks_of_dims

ELSEWHERE = "its data lie in another file, which is not followed. Give that file instead."
MATLAB_INTERNALS = (b"#refs#", b"#subsystem#")

Writer = Literal["matlab", "julia"] | None  # both store an array with its axes reversed


class CheckedFile(io.FileIO):
    """A file whose heaps of strings are checked, since HDF5 loops for ever on a damaged one."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if count >= 16 and bytes(memoryview(buffer)[:5]) == b"GCOL\1":
            position, end = start + 16, start + self._header(start)[1]
            while position + 16 <= end:
                index, size = self._header(position)
                step = 16 + size + -size % 8 if index else size  # object 0 is the free space
                if not 0 < step <= end - position:
                    raise ValueError("an object lies outside its heap")
                position += step
            self.seek(start + count)
        return count

    def _header(self, position: int) -> tuple[int, ...]:
        self.seek(position)
        return struct.unpack("<H6xQ", self.read(16))


def read_hdf5(file: Any, head: bytes) -> Iterator[Found]:
    """The arrays in an `h5py.File` whose first bytes are `head`."""
    julia = head.startswith((b"Julia", b"HDF5-based Julia"))
    return _walk(file, (), "julia" if julia else "matlab" if head[:6] == b"MATLAB" else None, set())


def _walk(node: Any, place: Place, writer: Writer, seen: set[Any]) -> Iterator[Found]:
    import h5py

    if "MATLAB_class" in node.attrs or "OCTAVE_NEW_FORMAT" in node.attrs:
        writer = "matlab"
    yield from _attributes(node, place)
    if isinstance(node, h5py.Dataset):
        yield from _dataset(node, place, writer, seen)
    elif isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs:
        yield _sparse(node, place)
    elif isinstance(node, h5py.Group) and _first_visit(node, seen):
        for name in node.id:  # as bytes, since h5py cannot look up a name that is not UTF-8
            link, inner = node.id.links.get_info(name).type, (*place, as_text(name))
            if link == h5py.h5l.TYPE_EXTERNAL:
                yield Unreadable(inner, ELSEWHERE)
            elif link == h5py.h5l.TYPE_SOFT and speaks_of_dims(inner):
                yield Mention(inner, f"{spell(inner)} is a soft link")
            # A soft link may lead out of the file. If it does not, its target is met anyway.
            elif link == h5py.h5l.TYPE_HARD and name not in MATLAB_INTERNALS:
                yield from _walk(node[name], inner, writer, seen)


def _dataset(node: Any, place: Place, writer: Writer, seen: set[Any]) -> Iterator[Found]:
    import h5py

    if _lies_elsewhere(node):
        yield Unreadable(place, ELSEWHERE)
    elif "MATLAB_object_decode" in node.attrs:
        yield matlab_object(place)
    elif node.shape is None or "MATLAB_empty" in node.attrs:
        return
    elif writer == "julia" and node.dtype.hasobject and not h5py.check_string_dtype(node.dtype):
        yield from _julia_values(node, place, seen)
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference and writer:
        if node.shape and _first_visit(node, seen):
            yield from _cells(node, place, seen)
    elif "MATLAB_int_decode" in node.attrs:  # characters or truth values
        if speaks_of_dims(place) and node.size < 1000:
            yield from_string(place, _read(node).astype("u1").tobytes().decode("latin-1"))
    else:
        shape = node.shape + node.dtype.shape  # each element may itself be an array
        read = (lambda: _read(node).T) if writer else partial(_read, node)
        yield from _entry(place, shape[::-1] if writer else shape, node.dtype.base, read)


def _attributes(node: Any, place: Place) -> Iterator[Found]:
    """Those that speak of dims, and those that may be a state."""
    for name in node.attrs:
        if as_text(name).startswith(("MATLAB_", "DIMENSION_", "_Netcdf")):
            continue
        header, inner = node.attrs.get_id(name), (*place, as_text(name))
        if header.shape is None:
            continue
        shape = header.shape + header.dtype.shape
        if speaks_of_dims(inner) or (counts_parties(inner) and header.dtype.kind in "iuf"):
            yield from _entry(inner, shape, header.dtype.base, partial(_attribute, node, name))
        elif math.prod(shape) >= 4 and resembles_state(inner, shape):
            yield Unreadable(inner, "an attribute is not read as a state. Save it as a dataset.")


def _entry(
    place: Place, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[], Array]
) -> Iterator[Found]:
    import h5py

    if not speaks_of_dims(place) or dtype.kind in "iufcb" or part_names(dtype.names):
        yield from typed_entry(place, shape, dtype, read)
    elif h5py.check_string_dtype(dtype) and math.prod(shape) * dtype.itemsize < 1000:
        texts = (x.decode("latin-1") if isinstance(x, bytes) else x for x in read().flat)
        yield from_string(place, " ".join(texts))
    else:
        yield Mention(place, f"{spell(place)} is neither numbers nor a string")


def _cells(node: Any, place: Place, seen: set[Any]) -> Iterator[Found]:
    """A MATLAB cell array or, if it has no class, one field of a struct array."""
    check_bytes(node.size * 64)  # each reference becomes a Python object
    split = len(place) if "MATLAB_class" in node.attrs else len(place) - 1
    for index, reference in enumerate(_read(node).flat):
        if reference:
            inner = (*place[:split], index, *place[split:])
            yield from _walk(node.file[reference], inner, "matlab", seen)


def _julia_values(node: Any, place: Place, seen: set[Any]) -> Iterator[Found]:
    """Structs or references. One may be met twice, as in `[rho, rho]`, but not within itself."""

    def follow(reference: Any, inner: Place) -> Iterator[Found]:
        return _walk(node.file[reference], inner, "julia", seen)

    if _first_visit(node, seen):
        check_bytes(node.size * 64)
        for index, value in enumerate(_read(node).flat):
            yield from read_value(value, (*place, index) if node.shape else place, follow)
        # Only a matrix is found anew, or structs that share their parts would multiply.
        if is_array(node.dtype.names or ()):
            seen.remove(node.id)


def _sparse(group: Any, place: Place) -> Found:
    import h5py

    if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
        return Unreadable(place, ELSEWHERE)
    parts = {name: group[name] for name in ("data", "ir", "jc") if name in group}
    if any(map(_lies_elsewhere, parts.values())):
        return Unreadable(place, ELSEWHERE)
    shape = (int(np.ravel(_attribute(group, "MATLAB_sparse"))[0]), parts["jc"].size - 1)

    def read() -> Array:
        if "data" not in parts:
            return np.zeros(shape)
        check_bytes(sum(part.size * 16 for part in parts.values()))
        return densify(shape, *(as_numbers(_read(part)).ravel() for part in parts.values()))

    return StoredArray(place, shape, read, "data" in parts and parts["data"].dtype.kind in "cV")


def _read(node: Any) -> Array:
    fields = sorted((node.dtype.base.fields or {}).values(), key=lambda field: field[1])
    if any(a[1] + a[0].itemsize > b[1] for a, b in pairwise(fields)):
        raise ValueError("fields overlap")  # h5py would write past the end of its buffer
    if node.chunks:  # a chunk is inflated whole, and can be far larger than its dataset
        check_bytes(int(np.prod(node.chunks, dtype=float)) * node.dtype.itemsize)
    check_bytes(node.size * node.dtype.itemsize)
    try:
        return np.asarray(node[()])
    except OSError as error:
        if "plugin" in str(error) or "not registered" in str(error):
            raise InputError("its compression needs an HDF5 plugin. Save it with gzip.") from None
        raise


def _attribute(node: Any, name: str) -> Array:
    import h5py

    dtype = node.attrs.get_id(name).dtype.base
    if dtype.kind not in "iufc" and not h5py.check_string_dtype(dtype):
        raise ValueError("neither numbers nor a string")
    return np.asarray(node.attrs[name])


def _lies_elsewhere(node: Any) -> bool:
    return bool(node.is_virtual or node.external)


def _first_visit(node: Any, seen: set[Any]) -> bool:
    first = node.id not in seen
    seen.add(node.id)
    return first
