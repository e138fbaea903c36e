import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from bippt_bench import InputError, partial_transpose
from bippt_bench.load_and_verify import load


@pytest.fixture
def _lab(rhos):
    arrays = {"rho": rhos[:3], "rhos": rhos[:4].reshape(2, 2, 8, 8), "day/a": rhos[5]}
    np.savez_compressed("lab.npz", **arrays, shots=100, note="hello", times=np.arange(8.0))


@pytest.mark.usefixtures("_lab")
@pytest.mark.parametrize(
    ("select", "names"),
    [
        ("rho", ["rho[0]", "rho[1]", "rho[2]"]),
        ("rho[1]", ["rho[1]"]),
        ("lab.npz:rho[1]", ["rho[1]"]),
        ("rhos[1]", ["rhos[1][0]", "rhos[1][1]"]),
        ("rhos[1, 0]", ["rhos[1][0]"]),
        ("/day/", ["day/a"]),
    ],
)
def test_selection(select, names):
    assert [state.name for state in load("lab.npz", select)] == [f"lab.npz:{n}" for n in names]


@pytest.mark.usefixtures("_lab")
@pytest.mark.parametrize("normalize", [False, True])
def test_every_state_and_nothing_else_is_found(normalize, rhos, holds):
    for state in holds("lab.npz", rhos[[0, 1, 2, 0, 1, 2, 3, 5]], normalize=normalize):
        holds("lab.npz", [state.rho], select=state.name)


@pytest.mark.usefixtures("_lab")
@pytest.mark.parametrize(
    ("select", "cause"),
    [("rhoss", "Did you mean 'rhos'"), ("rho[3]", r"last is 'rho\[2\]'"), ("day/a[0]", "omit")],
)
def test_an_unknown_selection_names_the_nearest(select, cause, refused):
    refused("lab.npz", cause, select=select)


def test_an_unnamed_array_is_not_offered_for_selection(tmp_path, refused):
    (tmp_path / "a.json").write_text('{"": [1, 2, 3], "b": [2, 2, 5]}')
    refused("a.json", "no state was found")


def test_an_invalid_neighbour_is_noted(rho, holds, refused):
    np.savez("a.npz", rho=rho, counts=9 * rho, objects=np.array([{}]), psi=np.ones(8))
    notes = " ".join(holds("a.npz", [rho])[0].notes)
    assert all(f"passed over a.npz:{name}" in notes for name in ("counts", "objects", "psi"))
    refused("a.npz", "--normalize", select="counts")


@pytest.mark.parametrize(
    ("real", "imaginary"),
    [("re", "im"), ("rho_real", "rho_imag"), ("ReRho", "ImRho"), ("real/a", "imag/a")],
)
def test_named_parts_are_joined(real, imaginary, rho, holds):
    np.savez("a.npz", **{imaginary: rho.imag, real: rho.real})
    holds("a.npz", [rho])


def test_an_imaginary_part_is_never_dropped(rho, refused):
    np.savez("a.npz", rho.real, rho.imag)
    refused("a.npz", "arr_1 may be the imaginary part")
    np.savez("a.npz", real=rho.real, imag=rho.imag[1:])
    refused("a.npz", "one shape")


@pytest.mark.parametrize("name", ["dims", "rho_dims"])
@pytest.mark.parametrize("stored", [[2, 3, 2], [[2.0, 3, 2]], [[2, 3, 2], [2, 3, 2]]])
def test_stored_dims_hold_unless_others_are_given(name, stored):
    np.savez("a.npz", rho=np.eye(12) / 12, **{name: stored})
    assert load("a.npz")[0].dims == (2, 3, 2)
    assert load("a.npz", dims=(3, 4))[0].dims == (3, 4)


def test_bad_stored_dims(rho, refused):
    np.savez("a.npz", rho=rho, dims=[2.5, 2])
    refused("a.npz", "not a list of party sizes.*--dims")


@pytest.mark.parametrize("kind", ["csr", "csc", "coo"])
def test_scipy_sparse(kind, rho, holds):
    sparse.save_npz("a.npz", sparse.coo_array(rho).asformat(kind))
    holds("a.npz", [rho])


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_content_decides_the_format(save, rho, holds):
    with Path("a.csv").open("wb") as file:
        save(file, np.asfortranarray(rho).astype(">c16"))
    holds("a.csv", [rho])


def test_repeated_names_are_told_apart(rho):
    np.save("a.npy", rho)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
        with pytest.warns(UserWarning, match="Duplicate"):
            archive.write("a.npy")
    assert [state.name for state in load("a.npz")] == ["a.npz:a", "a.npz:a#2"]


def test_arrays_saved_in_a_row_are_not_dropped(rhos, refused):
    with Path("a.npy").open("wb") as file:
        np.save(file, rhos[0])
        np.save(file, rhos[1])
    refused("a.npy", "several arrays")


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_pickles_are_never_loaded(refused):
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", rho=np.array([Trap()]))
    Path("a.pkl").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "a.npz", "a.pkl"):
        refused(name, "pickle")
    assert not Path("sprung").exists()


def test_paths_that_are_no_readable_file(refused, monkeypatch):
    Path("folder").mkdir()
    refused("folder", "is a folder")
    refused("absent.npy", "no such file")

    def deny(*_):
        raise PermissionError(13, "Permission denied")

    Path("locked.npy").touch()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", deny)
        refused("locked.npy", "Permission denied")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"\x1f\x8b\x08", "compressed"), (b"\x89PNG\r\n\x1a\n\0\0\0\r", "format")],
)
def test_other_content(content, cause, refused):
    Path("a").write_bytes(content)
    refused("a", cause)


@pytest.mark.parametrize("names", ["rho_re.txt rho_im.txt", "Real3 Imag3", "a.txt a_imag.txt"])
def test_parts_in_two_files(names, rho, holds, refused):
    real, imaginary = names.split()
    np.savetxt(real, rho.real)
    np.savetxt(imaginary, rho.imag)
    holds(real, [rho], imaginary=imaginary)
    refused(real, f"{real} --imaginary {imaginary}")
    refused(imaginary, f"{real} --imaginary {imaginary}")
    refused(imaginary, "Swap", imaginary=real)
    np.savetxt(imaginary, rho.imag[1:])
    refused(real, "one shape", imaginary=imaginary)
    refused(real, "the two give no state.*one shape")


def test_arrays_in_two_files_are_paired_by_name(rhos, holds):
    np.savez("a.npz", x_re=rhos[0].real, y=rhos[1].real, z=rhos[2].real)
    np.savez("b.npz", y=rhos[1].imag, x_im=rhos[0].imag, dims="4,2")
    first, _ = holds("a.npz", rhos[:2], imaginary="b.npz")
    assert first.dims == (4, 2)
    assert "z: it is in one of the two files only" in first.notes[-1]


def test_strings_that_may_be_a_state_are_not_dropped(rho, refused):
    np.savez("a.npz", real=rho.real, imag=rho.imag.astype(str))
    refused("a.npz", "imaginary part, it is not stored as numbers")


@pytest.mark.parametrize("cut", [[1, 0, 0], [0, 0], [3], [-4], [2, -1], [True, False], [0.5]])
def test_a_partial_transpose_takes_no_mask(cut, rho):
    with pytest.raises(InputError, match="different parties from 0 to 2"):
        partial_transpose(rho, (2, 2, 2), cut)


def test_a_partial_transpose_takes_no_mask_of_two_parties(rho):
    with pytest.raises(InputError, match="no mask"):
        partial_transpose(rho, (2, 4), [0, 1])
    np.testing.assert_array_equal(partial_transpose(rho, (2, 4), (0, 1)), rho.T)


def test_a_partial_transpose_takes_parties_in_any_order(rho):
    np.testing.assert_array_equal(partial_transpose(rho, (2, 2, 2), np.array([-1, 0, 1])), rho.T)
    np.testing.assert_array_equal(partial_transpose(rho, (2, 2, 2), []), rho)


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("fields", [600, 5000])
def test_a_wide_table_beside_a_state_does_no_harm(fields, rho, holds):
    np.savez("a.npz", rho=rho, log=np.zeros(3, [(f"column_{k}", float) for k in range(fields)]))
    holds("a.npz", [rho])
