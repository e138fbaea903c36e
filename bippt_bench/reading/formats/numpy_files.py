"""NumPy's .npy and .npz files, and the sparse matrices that SciPy keeps in the latter."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import (
    PICKLE,
    Found,
    Place,
    StoredArray,
    Unreadable,
    check_bytes,
    typed_entry,
)
from bippt_bench.reading.stated_dims import from_string, speaks_of_dims

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
LONGEST_HEADER = 2**20  # NumPy's own limit stops at a table of some 500 fields


def read_npz(archive: ZipFile, opener: Opener) -> Iterator[Found]:
    """The arrays in an archive, whose own bytes `opener` opens."""
    names = archive.namelist()
    if any(name.endswith(".pkl") for name in names):
        raise InputError(PICKLE)
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.")
    if names and not any(name.endswith(".npy") for name in names):
        raise InputError("this is a zip archive without NumPy arrays. Unpack it first.")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        yield _sparse(archive, opener)
        return
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            place = tuple(member.filename.removesuffix(".npy").split("/"))
            yield from read_array(place, partial(archive.open, member))
        elif not member.is_dir() and not member.filename.startswith("__MACOSX"):
            yield Unreadable((member.filename,), "this is no NumPy array. Unpack it first.")


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type of the array that follows."""
    old = npy.read_magic(file) == (1, 0)
    read = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
    shape, _, dtype = read(file, max_header_size=LONGEST_HEADER)
    return shape, dtype


def read_array(place: Place, opener: Opener) -> Iterator[Found]:
    """The array in the .npy content that `opener` opens."""
    with opener() as file:
        shape, dtype = read_header(file)

    def read() -> Array:
        with opener() as file:
            array = npy.read_array(file, allow_pickle=False, max_header_size=LONGEST_HEADER)
            if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
                raise InputError("several arrays were saved in a row. Use numpy.savez for that.")
            return array

    if min(shape, default=0) < 0:
        raise ValueError("negative length")
    if dtype.hasobject:
        yield Unreadable(place, PICKLE)
    elif dtype.kind in "SU" and speaks_of_dims(place) and math.prod(shape) * dtype.itemsize < 4000:
        yield from_string(place, " ".join(np.ravel(read()).astype(str)))
    else:
        yield from typed_entry(place, shape, dtype, read)


def _sparse(archive: ZipFile, opener: Opener) -> StoredArray:
    """The one matrix in a file from `scipy.sparse.save_npz`."""
    from scipy import sparse

    check_bytes(sum(member.file_size for member in archive.infolist()))
    parts = {
        found.place: found
        for name in archive.namelist()
        for found in read_array((name,), partial(archive.open, name))
        if isinstance(found, StoredArray)
    }
    check_bytes(sum(math.prod(part.shape) * 8 for part in parts.values()))

    def read() -> Array:
        with opener() as file:
            matrix = sparse.load_npz(file)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # toarray trusts the indices
        return np.asarray(matrix.toarray())

    shape = tuple(map(int, parts["shape.npy",].read()))
    return StoredArray((), shape, read, parts["data.npy",].is_complex)
