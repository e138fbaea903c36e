"""Symmetric states of many qubits, which are never held as a whole matrix."""

import json
import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run
from tests.support.states import EXAMPLE, ROOT
from tests.support.suites import run

NOISES = ("damping", "dephasing", "depolarising")
CHANCES = st.floats(0, 1)
INPUTS = ROOT / "tests/inputs/spins"
slow = partial(pytest.param, marks=pytest.mark.slow)


def kraus(kind, p):
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    if kind == "damping":
        return [np.diag([1, math.sqrt(1 - p)]), math.sqrt(p) * np.array([[0, 1], [0, 0]])]
    if kind == "dephasing":
        return [math.sqrt(1 - p / 2) * np.eye(2), math.sqrt(p / 2) * z]
    return [math.sqrt(1 - 3 * p / 4) * np.eye(2), *(math.sqrt(p / 4) * one for one in (x, y, z))]


@given(st.integers(2, 5), CHANCES, CHANCES, CHANCES, st.sampled_from(["twisted", "cluster"]))
@settings(max_examples=15)
def test_local_noise_is_that_of_its_kraus_operators(n, damping, dephasing, depolarising, name):
    make = partial(bb.problem, name, parties=n, **({"angle": 0.6} if name == "twisted" else {}))
    noises, rho = dict(zip(NOISES, (damping, dephasing, depolarising), strict=True)), make().rho
    for kind, p in noises.items():
        for k in range(n):
            every = [
                np.kron(np.kron(np.eye(2**k), a), np.eye(2 ** (n - k - 1))) for a in kraus(kind, p)
            ]
            rho = sum(a @ rho @ a.conj().T for a in every)
    expected = 0.9 * rho + 0.1 * np.eye(2**n) / 2**n
    assert np.allclose(make(white_noise=0.1, **noises).rho, expected, 0, 1e-12)


@pytest.mark.parametrize(
    ("noise", "rates"),
    [
        ("damping", {"pumping": 1}),  # PIQS calls |0⟩ the excited level
        ("dephasing", {"dephasing": 2}),
        ("depolarising", {"emission": 0.5, "pumping": 0.5, "dephasing": 1}),
    ],
)
def test_the_channels_are_those_of_piqs(noise, rates):
    piqs, n, p = pytest.importorskip("qutip.piqs.piqs"), 9, 0.1
    from scipy.linalg import expm

    start = piqs.dicke(n, n / 2, n / 2 - 3).full() + piqs.ghz(n).full()
    evolution = expm(-math.log1p(-p) * piqs.Dicke(n, **rates).liouvillian().full())
    theirs = bb.State((evolution @ start.ravel() / 2).reshape(start.shape), spins=n)
    ours = bb.State(start / 2, spins=n).with_noise(**{noise: p})
    assert np.allclose(ours.numbers, theirs.numbers, 0, 1e-7)  # its rates are in single precision


@pytest.mark.parametrize("measure", ["distance", "threshold", "negativity", "original-negativity"])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("n", [4, slow(6)])
def test_every_noise_and_measure_agrees_with_the_entries(n, noise, measure):
    state, found = bb.problem("dicke", parties=n, excitations=n // 2, **{noise: 0.1}), []
    for is_in_spins in (True, False):
        task = bb.Task(state, measure=measure)
        vars(task)["smallest_layout"] = task.smallest_layout if is_in_spins else task.layout
        (one := Run(installed().backend("auto", {}), task)).execute()
        assert isinstance(one.answer.layout, bb.TotalSpin) == is_in_spins
        found += [one.judgement.lower, one.judgement.upper]
    assert np.ptp(found) < 2e-6


@pytest.mark.parametrize(
    ("n", "excitations", "noise", "distance"),
    [  # From a prototype that was written apart from the backends.
        (6, 3, {"dephasing": 0.1}, 0.1894858),
        (6, 3, {"damping": 0.1}, 0.2084085),
        (6, 3, {"depolarising": 0.1}, 0.1045577),
        (12, 6, {"white_noise": 0.2}, 0.2619347),
        (20, 10, {"white_noise": 0.2}, 0.2760849),
        (20, 10, {"dephasing": 0.02}, 0.296178),
        (30, 15, {"white_noise": 0.2}, 0.2837744),
        slow(20, 1, {"damping": 0.5}, 0.0091748),
    ],
)
def test_known_distances(n, excitations, noise, distance):
    result = bb.solve(bb.problem("dicke", parties=n, excitations=excitations, **noise))
    assert (result.lower, result.upper) == pytest.approx((distance, distance), abs=2e-6)


@pytest.mark.parametrize(
    ("n", "noise", "least", "most"),
    [
        (50, {"dephasing": 0.01}, 0.26991, 0.26997),
        slow(100, {"white_noise": 0.2}, 0.294949, 0.295036),
    ],
)
def test_known_intervals(tmp_path, n, noise, least, most):
    result = bb.solve(bb.problem("dicke", parties=n, excitations=n // 2, **noise))
    assert least <= result.lower <= result.upper <= most
    assert [len(cut) for cut in result.cuts] == list(range(1, n // 2 + 1))
    assert result.weights.sum() == pytest.approx(1)
    result.save(tmp_path / "p.npz")
    assert bb.verify(tmp_path / "p.npz").verdict == "entangled"


def test_ghz_on_twenty_qubits_has_its_closed_forms():
    state, fidelity = bb.problem("ghz", parties=20, white_noise=0.2), 0.8 + 0.2 / 2**20
    threshold = bb.threshold(state)
    assert threshold.lower <= (fidelity - 0.5) / (fidelity - 2**-20) <= threshold.upper
    assert threshold.upper - threshold.lower <= 1e-6


def test_edited_certificates_of_thirty_qubits_are_rejected(tmp_path):
    result = bb.solve(bb.problem("dicke", parties=30, excitations=15, dephasing=0.02))
    result.save(path := tmp_path / "p.npz")
    assert bb.verify(path, exact=True).lower == result.lower
    arrays = dict(np.load(path))
    other = bb.problem("dicke", parties=30, excitations=15, dephasing=0.03).numbers
    edits = [
        {"lower": result.upper + 1e-6, "upper": result.upper + 1e-6},
        {"upper": result.lower - 1e-6, "lower": 0.1},
        {"verdict": "ppt-mixture"},
        {"spin_blocks": other},
        {"spin_blocks": arrays["spin_blocks"] + 1e-3 * (arrays["spin_blocks"] == 0)},
        {"shift": arrays["shift"] - 1e-4},
        {"witness_discounts": False},
        {"witness_cuts": arrays["witness_cuts"][1:], "q": arrays["q"][1:] * 0},
        {"sigma": arrays["sigma"] - 1e-4 * np.roll(arrays["sigma"], 1, axis=0)},
    ]
    for edit in edits:
        np.savez(path, **arrays | edit)
        with pytest.raises(bb.Unproved):
            bb.verify(path)


def averaged_product(n, k, i, j):
    """The blocks of |k, i⟩|n − k, j⟩, averaged over all swaps, from Racah's formula."""
    blocks = [np.zeros((n - 2 * r + 1,) * 2) for r in range(n // 2 + 1)]
    for r in range(min(k, i + j, n - i - j) + 1):
        terms = range(max(0, r - j), min(r, i) + 1)
        total = sum(
            (-1) ** z * math.comb(r, z) * math.comb(k - r, i - z) * math.comb(n - k - r, j - r + z)
            for z in terms
        )
        above = total**2 * math.comb(k, r) * math.comb(n - k, r)
        below = math.comb(n - r + 1, r) * math.comb(n - 2 * r, i + j - r)
        blocks[r][i + j - r, i + j - r] = above / (below * math.comb(k, i) * math.comb(n - k, j))
    return bb.State(blocks, spins=n)


@pytest.mark.parametrize(("n", "k", "i"), [(20, 2, 1), (20, 1, 0), slow(20, 7, 3), slow(50, 2, 1)])
def test_a_biseparable_state_on_the_boundary_is_never_entangled(n, k, i):
    """With k = 2 it has the largest fidelity with the Dicke state that any biseparable one has."""
    state = averaged_product(n, k, i, n // 2 - i)
    if k == 2:
        assert state.numbers[0, n // 2, n // 2] == pytest.approx(n / (2 * n - 2))
    assert bb.solve(state, time_limit=3).lower == 0
    assert bb.negativity(state, time_limit=3).lower == 0


def test_a_mixture_must_match_the_blocks_that_the_distance_discounts():
    class Near(bb.Backend):
        name = "near"

        def solve(self, task):
            layout = task.smallest_layout
            own, stack = layout.on_one_cut(layout.identity / layout.d, (0,))
            yield bb.Answer(stack, layout=own)

    big = bb.problem("w", parties=100, depolarising=0.9)
    (one := Run(Near(), bb.Task(big))).execute()
    assert (one.judgement.upper < 1e-11, one.verdict) == (True, "undecided")


def test_what_is_too_large_is_refused_by_name(tmp_path):
    state = bb.problem("dicke", parties=40, excitations=20)
    for ask in (lambda: state.rho, lambda: bb.Task(state).cuts, lambda: bb.Task(state).layout):
        with pytest.raises(bb.TooLarge, match="40 qubits"):
            ask()
    threshold = bb.threshold(state)
    assert (threshold.status, "threshold" in threshold.message) == ("refused", True)
    assert bb.solve(state, backend="lpadmm").status == "refused"
    suite = 'problems = [{ name = "w", parties = 13 }]\nbackends = [{ name = "example" }]'
    assert [row.status for row in run(suite, tmp_path / "out", EXAMPLE)] == ["refused"]


@pytest.mark.parametrize(
    ("file", "spins", "distance"),
    [
        ("piqs_ghz6.npy", 6, 0.503953),
        ("spin_15_2_product.npy", 15, 0),
        ("populations_7_atoms.txt", 7, 0),
        ("spin_blocks_dicke6.mat", 6, 0.239066),
        ("checkpoint_product3.h5", 3, 0),
    ],
)
def test_files_in_the_basis_of_total_spin(file, spins, distance):
    with pytest.raises(bb.InputError, match=f"--spins {spins}"):
        bb.load(INPUTS / file)
    with pytest.raises(bb.InputError):
        bb.load(INPUTS / file, spins=spins + 1)
    (state,) = bb.load(INPUTS / file, spins=spins)
    result = bb.solve(state)
    assert result.upper == pytest.approx(distance, abs=2e-6)
    assert result.verdict == ("entangled" if distance else "ppt-mixture")


def test_every_form_gives_the_same_state(tmp_path):
    from scipy.linalg import block_diag

    state = bb.problem("twisted", parties=5, angle=0.4, damping=0.2)
    blocks = [block[r : 6 - r, r : 6 - r] for r, block in enumerate(state.numbers)]
    bare = [block / count for block, count in zip(blocks, (1, 4, 5), strict=True)]
    for form in (blocks, bare[::-1], block_diag(*blocks), block_diag(*bare).ravel()):
        assert np.allclose(bb.State(form, spins=5).numbers, state.numbers)
    np.save(tmp_path / "p.npy", [[0.5, 0, 0, 0.5], [0.1, 0.2, 0.3, 0.4]])
    first, _ = bb.load(tmp_path / "p.npy", spins=3)
    assert np.allclose(first.rho, np.diag([0.5, 0, 0, 0, 0, 0, 0, 0.5]))
    for wrong in (
        np.full((12, 12), 1 / 12),
        3 * block_diag(*blocks),
        [1, 2, 3, 4, 5, 6],
        blocks[:2],
    ):
        with pytest.raises(bb.InputError):
            bb.State(wrong, spins=5, normalize=True)


def test_a_block_is_never_taken_for_the_state(tmp_path):
    state = bb.problem("twisted", parties=6, angle=0.5, dephasing=0.002)
    blocks = [block[r : 7 - r, r : 7 - r] for r, block in enumerate(state.numbers)]
    pairs = [np.stack([block.real, block.imag], axis=-1).tolist() for block in blocks]
    (tmp_path / "pairs.json").write_text(json.dumps(pairs))
    (found,) = bb.load(tmp_path / "pairs.json", spins=6)
    assert np.allclose(found.numbers, state.numbers)
    np.savez(tmp_path / "stacks.npz", **{f"j{3 - r}": [b, b] for r, b in enumerate(blocks)})
    np.savez(tmp_path / "more.npz", *blocks, target=np.eye(7) / 7)
    for file in ("stacks.npz", "more.npz"):
        with pytest.raises(bb.InputError, match="only the largest block"):
            bb.load(tmp_path / file, spins=6, normalize=True)


@pytest.mark.parametrize("n", [3, 5, 13, 30])
@pytest.mark.parametrize("digits", [2, 3, 6])
def test_rounding_in_the_basis_of_total_spin_is_not_taken_for_entanglement(n, digits):
    populations = np.array([math.comb(n, k) * 0.32**k * 0.68 ** (n - k) for k in range(n + 1)])
    blocks = averaged_product(n, 1, 0, 1).numbers.round(digits)
    listed = [block[r : n + 1 - r, r : n + 1 - r] for r, block in enumerate(blocks)]
    populations = populations.round(digits)
    populations[populations.argmax()] += round(1 - populations.sum(), digits)
    for numbers in (populations.round(digits), listed):
        result = bb.solve(bb.State(numbers, spins=n), tol=1e-3, time_limit=0.3)
        assert result.verdict != "entangled"


@pytest.mark.slow
def test_a_suite_and_its_report_take_them(bippt, tmp_path):
    problems = '[{ name = "ghz", white_noise = 0.2, sweep.parties = [4, 20, 70] }]'
    suite = f'tol = 0.01\nproblems = {problems}\nbackends = [{{ name = "auto" }}]'
    (tmp_path / "many.toml").write_text(suite)
    assert bippt("run", "many.toml", "--certificates").returncode == 0
    assert (tmp_path / "results/many/figures/1-scaling.png").exists()
    proofs = (tmp_path / "results/many/certificates").glob("*.npz")
    assert [bb.verify(path).verdict for path in proofs] == ["entangled"] * 3
