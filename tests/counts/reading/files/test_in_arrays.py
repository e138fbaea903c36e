import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bippt_bench.counts.reading.files.find_counts import load_counts
from tests.counts.reading.files.recognition import holds_counts
from tests.support.states import INPUTS

SAMPLES = INPUTS / "counts/misleading"


def test_shadows(sample):
    bits = [[int(bit) for bit in o] for _, o in sample.shots]
    recipes = [["XYZ".index(letter) for letter in w] for w, _ in sample.shots]
    np.savez("a.npz", bits=bits, recipes=recipes, phases=[1, 2])
    assert "phases" in sample.is_in("a.npz")
    np.save("a.npy", [bits, recipes])
    sample.is_in("a.npy")


def test_bases_and_their_table(sample, refused):
    savemat("a.mat", {"bases": sample.bases, "counts": sample.table})
    assert not sample.is_in("a.mat")
    refused("a.mat", "own bit order", bit_order="right")
    np.savez("a.npz", bases=sample.bases, frequencies=sample.table / 200)
    sample.is_in("a.npz", shots=200)
    refused("a.npz", "--shots")


def test_words_and_their_table(sample):
    np.savez("a.npz", settings=sample.words, data=sample.table / 200, shots=200)
    assert not sample.is_in("a.npz")


def test_a_stack_with_attributes(sample, refused):
    with h5py.File("a.h5", "w") as file:
        file["lab/p"] = np.array([np.full((27, 8), 1 / 8), sample.table[:, ::-1] / 200])
        file["lab/p"].attrs["order"] = sample.words
        file["lab"].attrs["columns"] = sample.outcomes[::-1]
    refused("a.h5", "--shots")
    with h5py.File("a.h5", "a") as file:
        file.attrs["shots"] = 200
    assert [counts.name for counts in load_counts("a.h5")] == ["a.h5:lab/p[0]", "a.h5:lab/p[1]"]
    assert not sample.is_in("a.h5", select="lab/p[1]")
    refused("a.h5", "states 200 shots", shots=400)


@pytest.mark.parametrize("order", [None, "right"])
def test_unitaries_in_a_cell_and_integer_outcomes(sample, refused, order):
    cell = np.empty((27, 3), object)
    for index in np.ndindex(27, 3):
        cell[index] = sample.bases[index]
    outcomes = np.reshape([int(o[:: -1 if order else 1], 2) for _, o in sample.shots], (27, 200))
    savemat("a.mat", {"unitaries": cell, "outcomes": outcomes})
    assert "bras" in sample.is_in("a.mat", bit_order=order)
    savemat("a.mat", {"unitaries": cell.T, "outcomes": outcomes})
    refused("a.mat", "row of shots for each")
    savemat("a.mat", {"unitaries": cell, "outcomes": outcomes + 1})
    refused("a.mat", "from 0 to 1")


def test_bases_and_their_table_in_hdf5(sample):
    with h5py.File("a.h5", "w") as file:
        file["bases"], file["counts"] = sample.bases, sample.table
    assert not sample.is_in("a.h5")


def test_qstates_beside_a_cell_of_matlab_73(sample):
    with h5py.File("a.mat", "w") as file:
        hidden, cell = file.create_group("#refs#"), np.empty((27, 3), h5py.ref_dtype)
        for index in np.ndindex(27, 3):
            cell[index] = hidden.create_dataset(str(index), data=sample.bases[index].T).ref
        file["unitaries"] = cell.T
        file["qstates"] = np.reshape([int(o, 2) for _, o in sample.shots], (27, 200)).T
        file["unitaries"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["qstates"].attrs["MATLAB_class"] = np.bytes_("double")
    assert "bras" in sample.is_in("a.mat")


def test_the_export_of_randommeas(sample):
    digits = np.reshape([[1 + int(bit) for bit in o] for _, o in sample.shots], (27, 200, 3))
    arrays = {"measurement_settings": sample.bases, "N": 3, "NU": 27, "NM": 200}
    np.savez("a.npz", measurement_results=np.asfortranarray(digits), **arrays)
    assert "counting from 1" in sample.is_in("a.npz")
    np.savez("a.npz", measurement_results=2 - digits, **arrays)
    assert "1 is a matrix's first row" in sample.is_in("a.npz")
    np.savez("a.npz", measurement_results=digits - 1, unitaries=sample.bases)
    assert "RandomMeas" not in sample.is_in("a.npz")


@pytest.mark.parametrize("digits", [[1, 2, 2, 1, 2], [1, 0, 0, 1, 0]])
def test_randommeas_writes_the_first_row_as_1(refused, digits):
    bases = [[np.eye(2)] * 5]
    np.savez("a.npz", measurement_settings=bases, measurement_results=[[digits] * 7])
    assert load_counts("a.npz")[0].tally.table()[0, 0b01101] == 7
    np.savez("a.npz", measurement_settings=bases, measurement_results=[[digits, [0, 1, 2, 1, 1]]])
    refused("a.npz", "from 0 to 1")


def test_both_versions_of_randommeas_hold_the_same_shots():
    old, new = (load_counts(SAMPLES / f"randommeas-{v}.npz")[0].tally for v in ("0.2", "0.3"))
    np.testing.assert_array_equal(new.table(), old.table())
    np.testing.assert_array_equal(new.local, old.local)


def test_a_labelled_state_is_not_counts(sample, refused):
    np.savez("a.npz", data=np.eye(8) / 8, basis=sample.outcomes)
    np.save("a.npy", [np.diag([1, 0, 0, 0]), np.zeros((4, 4))])
    for path in ("a.npz", "a.npy"):
        assert not holds_counts(path)
        refused(path, "bippt solve")


def test_a_huge_array_is_refused_unread(refused):
    with h5py.File("a.h5", "w") as file:
        for name in ("bits", "recipes"):
            file.create_dataset(name, (10**9, 50), "i1", chunks=(100, 50))
    refused("a.h5", "beyond the limit")
