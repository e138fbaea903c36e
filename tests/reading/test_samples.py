"""Files as other people's programs wrote them. They are kept outside the repository."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from bippt_bench.reading import load

ROOT = Path(__file__).resolve().parents[2] / "../shared"
INPUTS, DATA = ROOT / "inputs", ROOT / "data"
pytestmark = pytest.mark.skipif(
    not (INPUTS.is_dir() and DATA.is_dir()), reason="the sample files are not on this machine"
)


def clean():
    return np.load(INPUTS / "same/clean.npy")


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


def test_no_sample_is_left_out():
    listed = {*REFUSED, *(f"other/{name}" for name in [*OTHER, *ROUNDED])}
    assert listed == {f"{p.parent.name}/{p.name}" for p in INPUTS.glob("[or]*/*")}


@pytest.mark.parametrize("path", sorted(INPUTS.glob("same/*")), ids=lambda path: path.name)
def test_the_same_state(path, holds):
    assert holds(path, [clean()])[0].dims == (2, 2, 2)


@pytest.mark.parametrize("name", OTHER)
def test_other_states(name, holds):
    holds(INPUTS / "other" / name, OTHER[name]())


@pytest.mark.parametrize("name", ROUNDED)
def test_rounded_states_move_as_far_as_they_say(name):
    path = INPUTS / "other" / name
    typed = np.loadtxt(path.read_text().replace("i", "j").split(), complex, delimiter=",")
    (state,) = load(path)
    assert np.linalg.norm(state.rho - typed) == pytest.approx(state.moved, abs=1e-12)
    assert state.moved < 0.003


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, refused):
    refused(INPUTS / name, REFUSED[name])


def test_the_named_options_settle_it(holds):
    holds(INPUTS / "other/counts.npy", [clean()], normalize=True)
    holds(INPUTS / "other/twelve.npy", [np.load(INPUTS / "other/twelve.npy")], dims=(2, 3, 2))


def test_published_data():
    ions, simulated = next(DATA.glob("trapped-ions/*.h5")), DATA / "pgd-tomography/rho.mat"
    with h5py.File(ions) as file:
        expected = np.concatenate([file[name][()].reshape(-1, 8, 8) for name in file])
    states = load(ions) + load(simulated)
    for state, matrix in zip(states, [*expected, loadmat(simulated)["rho"]], strict=True):
        assert np.linalg.norm(state.rho - matrix) <= state.moved + 1e-12 < 1e-6
    assert len({state.name for state in states}) == 2021
    assert len(load(ions, "rho_024")) == 10
