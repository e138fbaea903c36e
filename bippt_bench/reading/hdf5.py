"""HDF5 files, among them MATLAB's version 7.3."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bippt_bench.cuts import Array
from bippt_bench.errors import InputError
from bippt_bench.reading.entries import (
    Entry,
    Found,
    Place,
    Unreadable,
    as_numbers,
    check_bytes,
    densify,
    typed_entry,
)

ELSEWHERE = "its data lie in another file, which is not followed. Give that file instead."
MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def read_hdf5(file: Any, head: bytes) -> Iterator[Found]:
    """The arrays in an open `h5py.File` whose first bytes are `head`."""
    column_major = head.startswith((b"MATLAB", b"Julia", b"HDF5-based Julia"))
    return _walk(file, (), column_major, set())


def _walk(node: Any, place: Place, column_major: bool, seen: set[Any]) -> Iterator[Found]:
    import h5py

    column_major |= "MATLAB_class" in node.attrs or "OCTAVE_NEW_FORMAT" in node.attrs
    if (dims := _attribute(node, "dims")) is not None and dims.dtype.kind in "iuf":
        yield Entry.holding((*place, "dims"), dims)
    if isinstance(node, h5py.Dataset):
        yield from _dataset(node, place, column_major, seen)
    elif isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs:
        yield _sparse(node, place)
    elif isinstance(node, h5py.Group) and _first_visit(node, seen):
        for name in node:
            link = node.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                yield Unreadable((*place, str(name)), ELSEWHERE)
            # A soft link may lead out of the file. If it does not, its target is met anyway.
            elif isinstance(link, h5py.HardLink) and name not in MATLAB_INTERNALS:
                yield from _walk(node[name], (*place, str(name)), column_major, seen)


def _dataset(node: Any, place: Place, column_major: bool, seen: set[Any]) -> Iterator[Found]:
    import h5py

    if _lies_elsewhere(node):
        yield Unreadable(place, ELSEWHERE)
    elif not node.shape or "MATLAB_empty" in node.attrs or "MATLAB_int_decode" in node.attrs:
        return
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        if column_major and _first_visit(node, seen):
            yield from _cells(node, place, seen)
    elif column_major:
        yield from typed_entry(place, node.shape[::-1], node.dtype, lambda: _read(node).T)
    else:
        yield from typed_entry(place, node.shape, node.dtype, lambda: _read(node))


def _cells(node: Any, place: Place, seen: set[Any]) -> Iterator[Found]:
    """A MATLAB cell array or, if it has no class, one field of a struct array."""
    check_bytes(node.size * 64)  # each reference becomes a Python object
    split = len(place) if "MATLAB_class" in node.attrs else len(place) - 1
    for index, reference in enumerate(_read(node).flat):
        if reference:
            inner = (*place[:split], index, *place[split:])
            yield from _walk(node.file[reference], inner, True, seen)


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

    return Entry(place, shape, read, "data" in parts and parts["data"].dtype.kind in "cV")


def _read(node: Any) -> Array:
    fields = sorted((node.dtype.fields or {}).values(), key=lambda field: field[1])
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


def _attribute(node: Any, name: str) -> Any:
    """A numeric attribute. Strings are left alone: HDF5 can loop for ever on a damaged one."""
    if name in node.attrs and node.attrs.get_id(name).dtype.kind in "iuf":
        return np.asarray(node.attrs[name])
    return None


def _lies_elsewhere(node: Any) -> bool:
    return bool(node.is_virtual or node.external)


def _first_visit(node: Any, seen: set[Any]) -> bool:
    first = node.id not in seen
    seen.add(node.id)
    return first
