"""A part of a state, a guess at its parties or its rounding is never taken for the state."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import bippt_bench as bb
from tests.support.states import INPUTS, ghz, ghz_distance, random_state


def refusal(path, **options):
    with pytest.raises(bb.InputError) as caught:
        bb.load(path, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "name", ["defaults/two_ququarts.npy", "spins/piqs_ghz6.npy", "spins/spin_15_2_product.npy"]
)
def test_size_sixteen_asks_for_dims(name, refused):
    refused(INPUTS / name, "--dims 2,2,2,2 or --dims 4,4.*single spin or mode is none")


def test_two_ququarts_are_entangled():
    result = bb.solve(*bb.load(INPUTS / "defaults/two_ququarts.npy", dims=(4, 4)))
    assert (result.verdict, result.lower) == ("entangled", pytest.approx(0.774597, abs=2e-6))


def test_a_form_is_still_advised_where_dims_are_missing_too(refused):
    np.save("a.npy", np.linalg.qr(np.random.default_rng(0).normal(size=(16, 16)))[0])
    refused("a.npy", "--form kets")


@pytest.mark.parametrize(
    "text",
    [
        "Quantum object: dims=[[4], [1]], shape=(4, 1)\nQobj data =\n[[0.6]\n [0]\n [0]\n [0.8]]",
        "Statevector([0.6, 0, 0, 0.8], dims=(4,))",
        '{"dims": [[4], [1]], "psi": [0.6, 0, 0, 0.8]}',
        "Ket(dim=4)\n  basis: Spin(3/2)\n0.6\n0\n0\n0.8",
    ],
)
def test_a_file_of_one_party_needs_dims(text, holds, refused):
    Path("a.txt").write_text(text)
    refused("a.txt", "single party.*--dims 2,2")
    holds("a.txt", [[0.6, 0, 0, 0.8]], dims=(2, 2))


def test_a_mere_size_declares_no_party(rho, holds):
    np.savez("a.npz", rho=rho, dim=8)
    holds("a.npz", [rho])


@pytest.mark.parametrize("dims", [None, (2, 2, 2, 2)])
def test_the_printout_of_a_vectorised_operator_is_refused(dims, refused):
    qutip = pytest.importorskip("qutip")
    Path("a.txt").write_text(str(qutip.operator_to_vector(qutip.ket2dm(qutip.bell_state()))))
    refused("a.txt", "vectorised", dims=dims)


def test_a_real_part_is_refused_beside_its_imaginary_part(refused):
    real, imaginary = INPUTS / "defaults/rho_real.txt", INPUTS / "defaults/rho_imag.txt"
    refused(real, "--imaginary rho_imag.txt")
    result = bb.solve(*bb.load(real, imaginary=imaginary))
    assert result.lower <= ghz_distance() <= result.upper


@pytest.mark.parametrize("options", [{}, {"normalize": True}, {"dims": (4, 4), "normalize": True}])
@pytest.mark.parametrize("is_ket", [False, True])
def test_no_option_makes_a_state_of_one_part(is_ket, options):
    rho = random_state((4, 4), 0, rank=1)
    whole = np.linalg.eigh(rho)[1][:, -1] if is_ket else rho
    np.save("x_re.npy", whole.real)
    np.save("x_im.npy", whole.imag)
    for name in ("x_re.npy", "x_im.npy"):
        assert "x_re.npy --imaginary x_im.npy" in (said := refusal(name, **options))
        assert "--normalize" not in said


@pytest.mark.parametrize("other", [np.zeros((8, 8)), np.eye(8) / 8], ids=["zeros", "a state"])
def test_a_file_that_only_seems_to_be_a_part_loads(other, holds):
    np.save("state_r.npy", ghz())
    np.save("state_i.npy", other)
    holds("state_r.npy", [ghz()])


def test_populations_get_both_readings(refused):
    refused(INPUTS / "spins/populations_7_atoms.txt", "populations or amplitudes")
    np.savetxt("a.txt", np.random.default_rng(0).dirichlet(np.ones(9), 3))
    refused("a.txt", "and not populations")


def test_spins_are_refused_with_only_their_own_option():
    checkpoint = INPUTS / "spins/checkpoint_product3.h5"
    for form in (None, "flattened", "kets"):
        assert "N = 3" in (said := refusal(checkpoint, form=form))
        assert (said.count("--"), "--spins 3" in said) == (1, True)
    said = refusal(INPUTS / "spins/spin_blocks_dicke6.mat")
    assert "total spin of 6 qubits" in said
    assert (said.count("--"), "--spins 6" in said) == (1, True)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("qubits", [3, 7, 8])
def test_a_block_of_total_spin_is_no_state(qubits, normalize, refused):
    blocks = [np.eye(size) / 25 for size in range(qubits + 1, 0, -2)]
    savemat("a.mat", {"blocks": np.array([*blocks, None], object)[:-1]})
    refused("a.mat", f"total spin of {qubits} qubits", normalize=normalize)


def test_a_pair_beside_one_of_its_qubits_is_a_state(holds):
    np.savez("a.npz", pair=ghz(2), first=np.eye(2) / 2)
    holds("a.npz", [ghz(2)])


@pytest.mark.parametrize(
    ("name", "n", "size"), [("N", 3, 4), ("n_qubits", 7, 8), ("n_atoms", 8, 9), ("N", 4, 9)]
)
def test_a_count_of_qubits_shows_the_basis_of_total_spin(name, n, size, holds, refused):
    rho = random_state([size], 0, real=True)
    np.savez("a.npz", rho=rho.ravel(), **{name: n})
    Path("a.json").write_text(json.dumps({"rho": rho.tolist(), name: n}))
    with h5py.File("a.h5", "w") as file:
        file["rho"], file.attrs[name] = rho, n
    for path in ("a.npz", "a.json", "a.h5"):
        refused(path, f"{name} = {n}.*total spin")
    holds("a.h5", [rho], dims=(3, 3) if size == 9 else (2, size // 2))


@pytest.mark.parametrize("n", [3, 8, 10, 1000, 0.5, np.nan])
def test_other_counts_are_harmless(n, rho, holds):
    np.savez("a.npz", rho=rho, N=n)
    holds("a.npz", [rho])


def test_two_decimals_leave_a_separable_state_undecided():
    path = INPUTS / "defaults/separable_2dp.csv"
    assert bb.solve(*bb.load(path)).verdict == "undecided"
    with pytest.warns(UserWarning, match="rounded"):
        assert bb.solve(np.loadtxt(path, complex, delimiter=",")).verdict == "undecided"


@pytest.mark.parametrize(("mark", "delimiter"), [(".", ","), (".", " "), (",", ";")])
def test_a_sparse_state_that_rounding_entangles_is_undecided(mark, delimiter):
    rho = np.diag([0.326, 0.164, 0.174, 0.336])
    rho[0, 3] = rho[3, 0] = 0.1651
    assert rho[0, 3] ** 2 < rho[1, 1] * rho[2, 2]  # so it is PPT
    lines = [delimiter.join(f"{x:.2f}".replace(".", mark) for x in row) for row in rho]
    Path("a.txt").write_text("\n".join(lines))
    (state,) = bb.load("a.txt")
    result = bb.solve(state)
    assert (state.moved, result.verdict) == (0, "undecided")
    assert result.lower > 0


@pytest.mark.parametrize("parties", [2, 3, 5])
@pytest.mark.parametrize("style", ["%g", "%.1f", "%.4f", "%.18e"])
def test_ghz_typed_with_a_half_keeps_its_verdict(parties, style):
    np.savetxt("a.txt", ghz(parties), style)
    assert bb.solve(*bb.load("a.txt", dims=(2,) * parties)).verdict == "entangled"


def test_short_decimals_that_were_not_printed_are_exact():
    np.savetxt("a.txt", np.load(path := INPUTS / "defaults/lossy_w4.npy").real)
    assert [bb.load(name, dims=(2,) * 4)[0].allowance for name in (path, "a.txt")] == [0, 0]
