"""Files as other people's programs write them."""

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from bippt_bench.load_and_verify import load
from tests.support.states import INPUTS, outside


def sample(name):
    return INPUTS / f"{name}"


def clean():
    return np.load(sample("same/clean.npy"))


def noisy(ones, noise):
    vector = np.eye(8)[ones].sum(axis=0)
    return (np.outer(vector, vector) + noise * np.eye(8)) / (len(ones) + 8 * noise)


KET = np.array([1, 0, 0, 0, 0, 0, 0, 1j]) / 2**0.5
OTHER = {
    "ket.npy": lambda: [KET],
    "ket-column.txt": lambda: [KET],
    "cell.mat": lambda: [clean(), noisy([0, 7], 0.1)],
    "stack-last-axis.mat": lambda: [clean(), noisy([0, 7], 0.1)],
    "two-stacked.txt": lambda: [noisy([0, 7], 0.1), noisy([1, 2, 4], 0.2)],
}
ROUNDED = ["rounded.csv", "rounded-product.csv"]
REFUSED = {
    "other/counts.npy": "5000.*--normalize",
    "other/twelve.npy": "--dims",
    "refuse/empty.csv": "is empty",
    "refuse/upper-triangle.csv": "not Hermitian",
    "refuse/not-a-number.csv": "row 1, column 2 is NaN",
    "refuse/short-row.csv": "line 1 has 7",
    "refuse/seven.npy": "7 matrix cannot be split",
    "refuse/not-a-state.npy": "eigenvalue of -0.5",
    "refuse/pickled.npy": "holds a pickle",
    "refuse/truncated.npy": "cut short",
}
SAME = [
    "same/clean.npy",
    "same/interleaved.dat",
    "same/julia-writedlm.txt",
    "same/mathematica.txt",
    "same/matlab-v5.mat",
    "same/matlab-v73.mat",
    "same/matlab-writematrix.csv",
    "same/numpy-savetxt.txt",
    "same/pairs.json",
    "same/pandas-labels.csv",
    "same/parts.json",
    "same/real-above-imaginary.txt",
    "same/real-beside-imaginary.dat",
    "same/spreadsheet-semicolons.csv",
    "same/utf16.txt",
    "same/with-dims.npz",
    "field/element-list.csv",
    "field/fortran-pairs-D.dat",
    "field/matrix-market.mtx",
    "field/one-row-per-state.csv",
    "field/qiskit-runtime.json",
    "field/tensor.npy",
    "field/workbook.xlsx",
]


@pytest.mark.parametrize("name", SAME)
def test_the_same_state(name, holds):
    assert holds(sample(name), [clean()])[0].dims == (2, 2, 2)


def test_a_display_has_four_decimals():
    (state,) = load(sample("field/matlab-display.txt"))
    np.testing.assert_allclose(state.rho, clean(), atol=2e-4)


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("factor-before-literal.m", noisy([0, 7], 0)),
        ("sum-before-literal.m", 0.8 * np.eye(8) / 8 + 0.2 * noisy([0, 7], 0)),
        ("mathematica-exact.m", np.array([1, 0, 0, 0, 0, 0, 0, 2**0.5 * 1j]) / 3**0.5),
        ("mathematica-ket.m", np.array([2**0.5, 0, 0, 0, 0, 0, 0, 1]) / 3**0.5),
    ],
)
def test_scripts(name, state, holds):
    holds(sample(f"field/{name}"), [state])


def test_a_printout_of_qiskit_keeps_its_dims():
    path = sample("field/qiskit-repr-dims.txt")
    (state,) = load(path)
    assert f"dims={state.dims[::-1]}" in path.read_text()


def test_octave_keeps_its_dims():
    assert [state.dims for state in load(sample("field/octave-dims-422.mat"))] == [(4, 2, 2)]


def test_flattened_rows():
    first, second = load(sample("field/flattened-rows.mat"))
    assert np.allclose(first.rho, clean()) or np.allclose(first.rho, clean().T)
    np.testing.assert_allclose(second.rho, np.eye(8) / 8)
    assert "row by row" in first.notes[-1]


def test_parts_in_two_files(holds, refused):
    real, imaginary = sample("field/rho_real.txt"), sample("field/rho_imag.txt")
    holds(real, [clean()], imaginary=imaginary)
    refused(real, "--imaginary rho_imag.txt")
    refused(imaginary, "rho_real.txt")


@pytest.mark.parametrize("name", OTHER)
def test_other_states(name, holds):
    holds(sample(f"other/{name}"), OTHER[name]())


@pytest.mark.parametrize("name", ROUNDED)
def test_rounded_states_move_as_far_as_they_say(name):
    path = sample(f"other/{name}")
    typed = np.loadtxt(path.read_text().replace("i", "j").split(), complex, delimiter=",")
    (state,) = load(path)
    assert np.linalg.norm(state.rho - typed) == pytest.approx(state.moved, abs=1e-12)
    assert state.moved < 0.003


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, refused):
    refused(sample(name), REFUSED[name])


def test_the_named_options_settle_it(holds):
    holds(sample("other/counts.npy"), [clean()], normalize=True)
    holds(sample("other/twelve.npy"), [np.load(sample("other/twelve.npy"))], dims=(2, 3, 2))


def test_published_data():
    ions, simulated = (
        outside("data/trapped-ions/reconstructed_three_qubit_states.h5"),
        outside("data/pgd-tomography/rho.mat"),
    )
    with h5py.File(ions) as file:
        expected = np.concatenate([file[name][()].reshape(-1, 8, 8) for name in file])
    states = load(ions) + load(simulated)
    for state, matrix in zip(states, [*expected, loadmat(simulated)["rho"]], strict=True):
        assert np.linalg.norm(state.rho - matrix) <= state.moved + 1e-12 < 1e-6
    assert len({state.name for state in states}) == 2021
    assert len(load(ions, "rho_024")) == 10
