"""JLD2 files, and what QuantumOptics.jl prints."""

from contextlib import contextmanager
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

import bippt_bench as bb
from tests.support.states import INPUTS, random_state

JULIA = INPUTS / "julia"
NAMES = count()


@contextmanager
def jld2(path="a.jld2"):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with Path(path).open("r+b") as raw:
        raw.write(b"HDF5-based Julia Data Format, version 0.2.0\0")


def stored(file, value):
    """A reference to a value that no name leads to, with its axes reversed."""
    node = file.require_group("#refs#").create_dataset(str(next(NAMES)), data=np.transpose(value))
    return node.ref


def struct(**fields):
    def kind(value):
        return h5py.ref_dtype if isinstance(value, h5py.Reference) else np.asarray(value).dtype

    record = np.zeros((), [(name, kind(value)) for name, value in fields.items()])
    for name, value in fields.items():
        record[name] = value
    return record


def operator(file, rho, shape):
    basis = struct(shape=stored(file, shape))
    return struct(basis_l=basis, basis_r=basis, data=stored(file, rho))


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("dict", "results/rho"),
        ("hermitian", "rho"),
        ("operator", "rho"),
        ("sparse", "rho"),
        ("vector", "rhos[0]"),
    ],
)
def test_each_file_holds_ghz_in_white_noise(name, place):
    state = bb.load(JULIA / f"{name}.jld2")[0]
    assert state.name == f"{name}.jld2:{place}"
    assert bb.solve(state).lower == pytest.approx(0.253898, abs=2e-6)


def test_operators_are_found_beside_a_ket():
    states = bb.load(JULIA / "start_and_operators.jld2")
    assert [state.name.partition(":")[2] for state in states] == ["psi0", "rhos[0]", "rhos[1]"]
    assert [bb.solve(state).verdict for state in states[1:]] == ["ppt-mixture"] * 2


@pytest.mark.parametrize("uplo", "UL")
def test_a_hermitian_matrix_is_one_triangle(uplo, rhos, holds):
    kept = np.triu(np.ones((8, 8), bool))
    data = np.where(kept if uplo == "U" else kept.T, rhos[0], rhos[1])
    with jld2() as file:
        file["rho"] = struct(data=stored(file, data), uplo=np.void(b"\0\0\0" + uplo.encode()))
    holds("a.jld2", rhos[:1])


def test_a_sparse_matrix_counts_from_one(holds):
    matrix = sparse.csc_array(rho := random_state((3, 3), 0))
    with jld2() as file:
        parts = {"colptr": matrix.indptr + 1, "rowval": matrix.indices + 1, "nzval": matrix.data}
        file["rho"] = struct(m=9, n=9, **{key: stored(file, x) for key, x in parts.items()})
    holds("a.jld2", [rho])


def test_an_operator_has_its_parties_reversed_wherever_it_occurs(holds):
    rho = random_state((4, 3, 2), 0)
    with jld2() as file:
        file["rhos"] = np.array([stored(file, operator(file, rho, [2, 3, 4]))] * 2, h5py.ref_dtype)
    assert [state.dims for state in holds("a.jld2", [rho, rho])] == [(4, 3, 2)] * 2


def test_an_operator_on_one_spin_needs_dims(rho, refused):
    with jld2() as file:
        file["rho"] = operator(file, rho, [8])
    refused("a.jld2", "single party")


@pytest.mark.parametrize("field", ["parent", "diag"])
def test_what_a_view_wraps_is_not_taken_for_it(field, kets, refused):
    with jld2() as file:
        file["rho"] = struct(**{field: stored(file, kets[0])})
    refused("a.jld2", "Julia array is not read")


def test_a_struct_may_contain_itself(rho, holds):
    with jld2() as file:
        file["run"] = struct(rho=stored(file, rho), owner=file.ref)
        file["run"][()] = struct(rho=stored(file, rho), owner=file["run"].ref)
    holds("a.jld2", [rho])


def test_a_printout_has_its_parties_reversed():
    (state,) = bb.load(JULIA / "optics-two-spins-three-levels.txt")
    assert (state.dims, bb.solve(state).verdict) == ((3, 2, 2), "ppt-mixture")


@pytest.mark.parametrize(
    ("basis", "dims"),
    [
        ("Spin(1) ⊗ NLevel(N=4)", (4, 3)),
        ("Fock(cutoff=3, offset=2) ⊗ Spin(5/2)", (6, 2)),
        ("Spin(1/2) ⊗ Subspace(superbasis=Spin(7/2), states:6)", None),
    ],
)
def test_printed_bases(basis, dims, refused):
    text = f"Ket(dim=12)\n  basis: [{basis}]\n 1.0 + 0.0im\n" + " 0.0 + 0.0im\n" * 11
    Path("a.txt").write_text(text, "utf-8")
    if dims:
        assert bb.load("a.txt")[0].dims == dims
    else:
        refused("a.txt", "reverse of our order")
