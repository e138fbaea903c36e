"""Whatever a file holds, loading ends soon, in little memory, with states or an InputError."""

import faulthandler
import io
import json
import os
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from bippt_bench.errors import InputError
from bippt_bench.load_and_verify import load

RHO = np.array([[4, 0, 0, 1j], [0, 1, 0, 0], [0, 0, 1, 0], [-1j, 0, 0, 2]]) / 8
MATLAB = {"s": {"rho": RHO, "dims": [2, 2]}, "c": np.array([RHO, "a"], object)}
MATLAB["sparse"] = sparse.csc_array(RHO)


def write_hdf5(file):
    with h5py.File(file, "w") as h5:
        h5.create_dataset("group/rho", data=[RHO, RHO], compression="gzip").attrs["dims"] = [2, 2]
        h5["#refs#/a"], h5["note"] = RHO.T, "text"
        h5["cell"] = np.array([h5["#refs#/a"].ref], h5py.ref_dtype)
        h5["cell"].attrs["MATLAB_class"] = np.bytes_("cell")


WRITERS = {
    "npy": lambda file: np.save(file, RHO),
    "npz": lambda file: np.savez_compressed(file, rho=RHO, dims=[2, 2]),
    "sparse npz": lambda file: sparse.save_npz(file, sparse.csr_array(RHO), compressed=False),
    "hdf5": write_hdf5,
    "mat 4": lambda file: savemat(file, {"rho": RHO, "s": MATLAB["sparse"]}, format="4"),
    "mat 6": lambda file: savemat(file, MATLAB),
    "mat 7": lambda file: savemat(file, MATLAB, do_compression=True),
    "json": lambda file: file.write(
        json.dumps({"dims": [2, 2], "re": RHO.real.tolist(), "im": RHO.imag.tolist()}).encode()
    ),
    "table": lambda file: np.savetxt(file, RHO, "%g", ",", header="0,1,2,3", comments=""),
    "brackets": lambda file: file.write(f"rho = {RHO}".encode()),
}
PATCHES = st.binary(max_size=4) | st.sampled_from(
    [b"\0", b"\xff\xff\xff\x7f", b"9e999", *(bytes([c]) for c in b'[]{}",;\n -j#')]
)
EDITS = st.lists(st.tuples(st.integers(0, 9999), PATCHES, st.booleans()), min_size=1, max_size=4)


@pytest.fixture
def _no_hang():
    faulthandler.dump_traceback_later(600, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.usefixtures("_no_hang")
@pytest.mark.parametrize("kind", WRITERS)
@settings(
    derandomize=True,
    max_examples=int(os.environ.get("MANGLED_FILES", 80)),
    deadline=5000,
    suppress_health_check=list(HealthCheck),
)
@given(edits=EDITS, kept=st.none() | st.integers(0, 9999), normalize=st.booleans())
def test_mangled_files(kind, edits, kept, normalize):
    WRITERS[kind](buffer := io.BytesIO())
    content = bytearray(buffer.getvalue())
    for position, patch, overwrite in edits:
        start = position * 7919 % len(content)  # spreads Hypothesis's small numbers over the file
        content[start : start + (len(patch) if overwrite else 1)] = patch
    Path("a").write_bytes(content[:kept])
    with suppress(InputError):
        assert load("a", normalize=normalize)


def npy(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


def npz(shape):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rho.npy", npy(shape))
    return buffer.getvalue()


def hdf5(shape):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("rho", shape, float, compression="gzip")
    return buffer.getvalue()


def mat(shape, compress=False, kind=6, declared=None):
    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    body = element(6, struct.pack("<II", kind, 0)) + element(5, np.array(shape, "<i4").tobytes())
    body += element(1, b"rho")
    variable = struct.pack("<II", 14, declared or len(body)) + body
    if compress:
        packed = zlib.compress(variable)
        variable = struct.pack("<II", 15, len(packed)) + packed
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + variable


@pytest.fixture
def _in_little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.usefixtures("_in_little_memory")
class TestHugeHeaders:
    @pytest.mark.parametrize("write", [npy, npz, hdf5, mat, lambda shape: mat(shape, True)])
    @pytest.mark.parametrize(
        ("shape", "cause"),
        [((8192, 8192), "4096"), ((2**30, 1), "4096"), ((10**8, 8, 8), "2 GiB")],
    )
    def test_one_array(self, write, shape, cause, refused):
        Path("a").write_bytes(write(shape))
        refused("a", cause)

    def test_a_cell_that_would_inflate(self, refused):
        Path("a").write_bytes(mat((1, 1), compress=True, kind=1, declared=2**32 - 8))
        refused("a", "2 GiB")

    def test_a_cell_that_claims_many_members(self, refused):
        Path("a").write_bytes(mat((2**30, 2**30), kind=1))
        refused("a", "damaged")

    def test_sparse_matrices(self, refused):
        matrix = sparse.csc_array(([1.0], ([0], [0])), (10**5, 10**5))
        savemat("a.mat", {"rho": matrix})
        sparse.save_npz("a.npz", matrix)
        refused("a.mat", "4096")
        refused("a.npz", "4096")

    def test_the_limit_is_for_all_that_is_selected(self, refused, holds):
        with h5py.File("a.h5", "w") as file:
            file["small"] = RHO
            for name in "abc":
                file.create_dataset(name, (2**21, 8, 8), float, chunks=True)
        refused("a.h5", "2 GiB.*--select")
        holds("a.h5", [RHO], select="small")

    def test_kets_count_as_the_matrices_that_they_become(self, refused):
        np.save("a.npy", np.full((40, 4096), 1 / 64))
        refused("a.npy", "2 GiB")


@pytest.mark.parametrize("opening", ["[", '{"a":', "{"])
def test_deep_nesting(opening, refused):
    Path("a").write_text(opening * 20000 + "1")
    refused("a", "damaged|cut short")
