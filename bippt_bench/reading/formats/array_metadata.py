"""What a file of arrays holds beside them: lists of text, attributes and the shapes of cells."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import Place, as_text
from bippt_bench.reading.formats.numpy_files import read_header
from bippt_bench.reading.opened_file import Kind, OpenedFile

MAX_BYTES = 2**26  # anything larger is no label


@dataclass(frozen=True)
class Label:
    """Text or a few numbers. An attribute's place is one step below its owner's."""

    place: Place
    shape: tuple[int, ...]
    is_text: bool
    read: Callable[[], Array]


def read_labels(file: OpenedFile) -> list[Label]:
    if file.kind is Kind.HDF5:
        nodes = [file.hdf5]
        file.hdf5.visititems(lambda _, node: nodes.append(node))
        return [label for node in nodes for label in _hdf5_labels(node)]
    return list(_npz_labels(file.archive)) if file.kind is Kind.NPZ else []


def cell_shape(file: OpenedFile, place: Place) -> tuple[int, ...]:
    """The shape of a MATLAB cell array, or () where it lies too deep to tell."""
    if file.kind is Kind.HDF5:
        return tuple(getattr(file.hdf5.get("/".join(map(str, place))), "shape", ())[::-1])
    from scipy.io import whosmat

    with file.rewound() as stream:
        variables = whosmat(stream)  # type: ignore[arg-type]  # its stubs know only paths
    return next((tuple(shape) for name, shape, _ in variables if (name,) == place), ())


def _hdf5_labels(node: Any) -> Iterator[Label]:
    place = tuple(filter(None, as_text(node.name).split("/")))
    for name in node.attrs:
        if not as_text(name).startswith(("MATLAB_", "H5PATH")):
            stored = node.attrs.get_id(name)
            yield from _label((*place, as_text(name)), stored, partial(node.attrs.get, name))
    is_local = hasattr(node, "dtype") and not (node.is_virtual or node.external)
    if is_local and (node.dtype.kind in "OS" or not node.shape):
        yield from _label(place, node, lambda: node[()])


def _npz_labels(archive: ZipFile) -> Iterator[Label]:
    def read(name: str) -> Array:
        with archive.open(name) as file:
            return npy.read_array(file, allow_pickle=False)

    for member in archive.infolist():
        if not member.filename.endswith(".npy"):
            continue
        with archive.open(member) as file:
            shape, dtype = read_header(file)
        if dtype.kind in "SU":
            place = tuple(member.filename.removesuffix(".npy").split("/"))
            stored = np.broadcast_to(np.zeros((), dtype.kind + "1"), shape)
            if member.file_size <= MAX_BYTES:
                yield from _label(place, stored, partial(read, member.filename))


def _label(place: Place, stored: Any, read: Callable[[], Any]) -> Iterator[Label]:
    def tidy() -> Array:
        if not is_text:
            return np.asarray(read())
        texts = [
            x.decode(errors="replace") if isinstance(x, bytes) else x for x in np.ravel(read())
        ]
        return np.array([str(text).strip() for text in texts]).reshape(shape)

    shape, is_text = tuple(stored.shape or ()), stored.dtype.kind in "OSU"
    if math.prod(shape) * stored.dtype.itemsize <= MAX_BYTES:
        yield Label(place, shape, is_text, cache(tidy))
