from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from tests.support.states import ghz, random_state

STATES = {
    "dense": bb.State(random_state((2, 3, 2), 0), (2, 3, 2)),
    "structured": bb.problem(
        "ket", amplitudes={"0001": 2, "0010": 2, "0100": 1, "1000": 1}, noise=0.1
    ),
}
FORGERIES = {
    "state": lambda a: {"rho": np.eye(len(a["rho"])) / len(a["rho"])},
    "slightly noisier state": lambda a: {
        "rho": 0.999 * a["rho"] + 0.001 * np.diag(np.diag(a["rho"]))
    },
    "scaled state": lambda a: {"rho": 1.001 * a["rho"]},
    "shifted witness": lambda a: {"witness": a["witness"] - 1e-4 * identity(a)},
    "useless witness": lambda a: {"witness": a["witness"] + identity(a)},
    "no witness": lambda a: {"witness": 0 * a["witness"], "q": 0 * a["q"]},
    "NaN": lambda a: {"witness": np.nan * a["witness"]},
    "multipliers": lambda a: {"q": a["q"][::-1]},
    "mixture": lambda a: {"sigma": a["sigma"][::-1]},
    "dropped cut": lambda a: {name: a[name][:-1] for name in ("cuts", "sigma", "q")},
    "lower": lambda a: {"lower": a["lower"] + 1e-5, "upper": a["upper"] + 1e-5},
    "upper": lambda a: {"lower": a["lower"] - 1e-5, "upper": a["upper"] - 1e-5},
    "NaN bound": lambda a: {"upper": np.nan},
    "verdict": lambda a: {"verdict": "ppt-mixture"},
    "dims": lambda a: {"dims": [2, len(a["rho"]) // 2]},
}


def identity(arrays):
    return np.equal(*np.nonzero(arrays["blocks"][:, None] == arrays["blocks"]))


@pytest.fixture(scope="module", params=STATES)
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("certificate") / "proof.npz"
    bb.solve(STATES[request.param]).save(path)
    return path


def test_an_honest_certificate_verifies(bippt, stored):
    done = bippt("verify", stored)
    assert done.returncode == 0
    assert "entangled" in done.stdout


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_forged_certificate_fails(bippt, stored, forgery):
    arrays = dict(np.load(stored))
    np.savez("forged.npz", **arrays | FORGERIES[forgery](arrays))
    done = bippt("verify", "forged.npz")
    assert done.returncode == 1
    assert "NOT VALID" in done.stdout


@pytest.mark.parametrize("backend", ["auto", "sdp", "lpadmm", "lpadmm-tuned"])
@pytest.mark.parametrize("noise", [0.1, 0.5])
def test_every_verdict_can_be_certified(tmp_path, backend, noise):
    result = bb.solve(ghz(3, noise), backend=backend)
    result.save(tmp_path / "proof")
    assert bb.verify(tmp_path / "proof").verdict == result.verdict


def test_a_tiny_invented_lower_bound_proves_no_entanglement(tmp_path):
    bb.solve(ghz(3, 0.5)).save(tmp_path / "a.npz")
    arrays = dict(np.load(tmp_path / "a.npz"))
    np.savez(tmp_path / "b.npz", **arrays | {"lower": 1e-14, "verdict": "entangled"})
    with pytest.raises(bb.Unproved, match="lower bound"):
        bb.verify(tmp_path / "b.npz")


def test_ten_qubits_take_little_room(tmp_path):
    bb.solve(bb.problem("ghz", parties=10)).save(tmp_path / "a.npz")
    assert (tmp_path / "a.npz").stat().st_size < 200_000
    assert bb.verify(tmp_path / "a.npz").verdict == "entangled"


def test_other_files_are_bad_input(bippt, stored, tmp_path):
    (tmp_path / "short.npz").write_bytes(stored.read_bytes()[:-99])
    np.savez("other.npz", rho=ghz())
    np.savez("future.npz", **dict(np.load(stored)) | {"format": 99})
    for name, cause in [
        ("short", "whole"),
        ("other", "whole"),
        ("future", "Upgrade"),
        ("no", "No such"),
    ]:
        done = bippt("verify", f"{name}.npz")
        assert done.returncode == 2
        assert cause in done.stderr


@given(st.integers(0, 1000))
def test_the_pauli_table_sums_back_to_the_witness(seed):
    paulis = {
        "I": np.eye(2),
        "X": [[0, 1], [1, 0]],
        "Y": [[0, -1j], [1j, 0]],
        "Z": np.diag([1, -1]),
    }
    witness = bb.solve(random_state((2, 2, 2), seed, rank=1)).witness
    total = sum(c * reduce(np.kron, map(paulis.get, s)) for s, c in witness.pauli().items())
    np.testing.assert_allclose(total, witness.matrix, atol=1e-14)
