"""Counts that could lead to a false statement about an experiment."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.reading.angle_rounding import settled
from bippt_bench.counts.testing.fidelity import fidelity_bets
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from tests.support.registers import (
    chances,
    drawn,
    ghz_scan,
    graph_ket,
    lossy_scan,
    proper,
    whole_circle,
)
from tests.support.states import INPUTS

pytestmark = pytest.mark.filterwarnings("ignore")
SAMPLES = INPUTS / "counts/misleading"


def line(n):
    return [(k, k + 1) for k in range(n - 1)]


def sample(name, bit_order=None, **options):
    return bb.certify(*bb.load_counts(SAMPLES / f"{name}.json", bit_order=bit_order), **options)


def says(evidence, words):
    return any(words in note for note in evidence.notes)


def test_the_samples_give_their_right_results():
    assert sample("lost-qubit").verdict == "undecided"
    rounded = sample("two-decimals")  # the allowance takes 0.01·(½ + 4/π) off its 0.9445
    assert rounded.fidelity == pytest.approx(0.9445 - 0.01 * (0.5 + 4 / math.pi), abs=5e-4)
    assert sample("three-digits", systematic=0).verdict == "undecided"
    for dead in (sample("dead-readout", graph=line(8)), sample("echo")):
        assert (dead.verdict, dead.fidelity, says(dead, "echo")) == ("undecided", None, True)
    with pytest.raises(bb.InputError, match="--bit-order right"):
        sample("line-bits-reversed", graph=line(10))
    turned = sample("line-bits-reversed", "right", graph=line(10), systematic=0)
    assert (turned.fidelity, turned.warnings) == (pytest.approx(0.2224, abs=1e-4), ())
    w = sample("w-state")
    assert (says(w, "only GHZ and graph states"), says(w, "would do better")) == (True, False)
    with pytest.raises(bb.Unproved, match="not about the counts"):
        bb.verify(SAMPLES / "spliced-certificate.npz")


@pytest.mark.parametrize(("n", "phase", "bit"), [(4, 0, 0), (5, 2, 1), (9, 1, 0), (20, 4, 0)])
def test_a_lost_qubit_fakes_nothing_round_the_whole_circle(n, phase, bit):
    """One qubit in a basis state beside GHZ has a fidelity of ¼."""
    rng = np.random.default_rng(n)
    whole = bb.certify(
        lossy_scan(n, whole_circle(n), 2000, rng, phase=phase, bit=bit), systematic=0
    )
    assert (whole.verdict, whole.warnings) == ("undecided", ())
    assert 0.2 < whole.fidelity <= 0.25
    assert says(bb.certify(lossy_scan(n, proper(n), 20, rng, lost=0)), "sometimes lost")


def test_a_ghz_state_with_some_loss_is_certified(tmp_path):
    data = lossy_scan(10, whole_circle(10), 5000, np.random.default_rng(0), lost=0.2, phase=1)
    evidence = bb.certify(data, systematic=0)
    assert (evidence.verdict, evidence.warnings) == ("entangled", ())
    assert 0.82 < evidence.fidelity < 0.8 + 0.2 / 4
    evidence.save(tmp_path / "p.npz")
    assert bb.verify(tmp_path / "p.npz", exact=True).fidelity == evidence.fidelity


@given(st.integers(2, 9), st.lists(st.floats(-3, 3), min_size=1, max_size=20), st.integers(0, 999))
def test_with_loss_the_inequality_holds_at_any_angles(n, angles, seed):
    """m qubits in cos t·|0…0⟩ + e^(iθ) sin t·|1…1⟩, and the rest lost, have F = cos²t / 2."""
    rng, sizes = np.random.default_rng(seed), np.ones(len(angles) + 1)
    passes = fidelity_bets.as_shots(np.ones((len(sizes), 2), int))
    scan = Scan(n, passes, np.r_[np.nan, angles], allows_for_loss=True)
    inequality = scan.inequality(rng.normal(size=len(sizes)), sizes)
    for m, t, theta in zip(rng.integers(1, n, 200), *rng.uniform(0, 7, (2, 200)), strict=True):
        parities = np.sin(2 * t) * np.cos(m * np.array(angles) - theta)
        assert inequality.at(np.r_[np.cos(t) ** 2, (1 + parities) / 2]) <= np.cos(t) ** 2 / 2 + 1e-9


@pytest.mark.parametrize("form", [".1f", ".2f", ".3f", ".2g", ".3g"])
@pytest.mark.parametrize(("n", "jitter"), [(11, 0), (20, 0), (14, 0.05)])
def test_rounded_angles_fake_no_entanglement(form, n, jitter):
    """One qubit beside a GHZ state of the others is on the boundary, so any tilt can pass it."""
    angles = proper(n) + np.random.default_rng(0).uniform(0, jitter, n + 1)
    shots, zeros, one = 10**7, "0" * n, "0" * (n - 1) + "1"
    for phase in (0, 2, 4):
        data = {"Z": {zeros: shots // 2, one: shots // 2}}
        for angle in angles:
            even = round(shots * (1 + np.cos(angle) * np.cos((n - 1) * angle - phase)) / 2)
            odd = shots - even  # spread over outcomes, so that no qubit looks dead
            data[format(angle, form)] = {
                **dict.fromkeys([zeros, "1" * (n - n % 2) + "0" * (n % 2)], even // 2),
                **dict.fromkeys([one, "0" * (1 - n % 2) + "1" * (n - 1 + n % 2)], odd // 2),
            }
        scan = Scan.of(counts := bb.Counts(data).tally, counts.tilt)
        bets = fidelity_bets.place_bets(scan, 1e-3, np.random.default_rng(0))
        assert bets.verdict(1e-3) == "undecided"


@pytest.mark.parametrize(
    ("written", "error"),
    [
        ([0.52, math.pi / 3, math.e], 0.005),
        ([0.0, 0.209, 1.05, 2.9], 0.05),
        (np.linspace(0, 3, 64).tolist(), 0),
        ([0.0, 0.1, 0.2, 0.3, 0.4], 0.05),
        ([round(a, 2) for a in whole_circle(12)], 0),
    ],
)
def test_an_angles_error_comes_from_its_own_digits(written, error):
    assert settled(written, 1.0, [])[1] == pytest.approx(error, abs=1e-12)


def test_zeros_count_where_an_angle_is_text():
    tilts = [bb.Counts({"Z": {"00": 1}, a: {"00": 1}}).tally.rounding for a in (0.5, "0.500000")]
    assert tilts == pytest.approx([0.05, 5e-7])


@pytest.mark.parametrize(("angle", "error"), [("0.5", 0.05), ("0.500000", 5e-7)])
def test_zeros_count_in_a_table_too(tmp_path, angle, error):
    rows = ["setting,phase,outcome,count", "Z,,00,5", f"X,{angle},00,5", f"X,{angle},11,5"]
    (tmp_path / "scan.csv").write_text("\n".join(rows))
    assert bb.load_counts(tmp_path / "scan.csv")[0].tally.rounding == pytest.approx(error)


@pytest.mark.parametrize("n", [2, 3, 6, 12])
@pytest.mark.parametrize("bit", "01")
def test_a_dead_readout_is_undecided_at_the_fewest_shots_that_would_pass(tmp_path, n, bit):
    words = [("XZ" * n)[:n], ("ZX" * n)[:n]]
    graph = bb.certify({word: {bit * n: 17} for word in words}, graph=line(n))
    scan = bb.certify({"Z": {bit * n: 3 * n + 3}} | {a: {bit * n: 3} for a in whole_circle(n)})
    for evidence in (graph, scan):
        assert (evidence.verdict, evidence.lower, evidence.fidelity) == ("undecided", 0, None)
        assert says(evidence, "readout is dead")
    graph.save(tmp_path / "p.npz")
    assert bb.verify(tmp_path / "p.npz").edges == tuple(line(n))


@pytest.mark.parametrize(("n", "phase", "shots"), [(4, 0, 100), (13, 1, 100), (9, 0, 4)])
def test_an_echo_is_not_taken_for_a_scan(n, phase, shots):
    """Undoing the preparation leaves the whole phase on one qubit."""
    data = {"Z": {"0" * n: 300, "1" * n: 300}}
    for angle in whole_circle(n):
        back = round(shots * (1 + math.cos(n * angle - phase)) / 2)
        data[angle] = {"0" * n: back, "1" + "0" * (n - 1): shots - back}
    assert says(evidence := bb.certify(data), "echo experiment")
    assert evidence.log10_p == 0


def test_parities_from_a_better_state_than_the_populations_claim_nothing():
    data = lossy_scan(9, whole_circle(9), 500, np.random.default_rng(0), lost=0)
    assert bb.certify(data).verdict == "entangled"
    data["Z"] = {"0" * 9: 100, "1" * 9: 100, "0" * 5 + "1" * 4: 150, "1" * 5 + "0" * 4: 150}
    mixed_up = bb.certify(data)
    assert (mixed_up.verdict, mixed_up.fidelity) == ("undecided", None)
    assert says(mixed_up, "different states")


def test_working_qubits_are_never_called_dead():
    rng = np.random.default_rng(0)
    ket = np.array([math.cos(math.pi / 8), math.sin(math.pi / 8)])  # the surest in both X and Z
    surest = {word: chances([(1, np.kron(ket, ket))], word) for word in ("XZ", "ZX")}
    assert not bb.certify(drawn(surest, 10**6, rng), systematic=0, graph=line(2)).warnings
    assert not bb.certify(ghz_scan([9], whole_circle(9), 3000, rng), systematic=0).warnings


def test_a_graph_state_too_weak_for_any_bound_gets_the_hint_on_bit_order():
    mixture = [(0.3, graph_ket(line(8), 8)), *((0.7 / 256, ket) for ket in np.eye(256))]
    table = {word: chances(mixture, word) for word in ("XZ" * 4, "ZX" * 4)}
    data = drawn(table, 2000, np.random.default_rng(0))
    for order, is_hinted in (("left", False), ("right", True)):
        evidence = bb.certify(bb.Counts(data, bit_order=order), graph=line(8))
        assert says(evidence, "other end") == is_hinted


def test_verify_names_what_it_verified_and_ties_the_passes_to_the_counts(bippt):
    for name, noise in (("good", 0.0), ("bad", 1.0)):
        counts = bb.sample(bb.problem("cluster", parties=3, white_noise=noise), 99, ["XZX", "ZXZ"])
        bb.certify(counts, graph=line(3)).save(f"{name}.npz")
    printed = bippt("verify", "good.npz").stdout
    assert all(words in printed for words in ("(dims 2,2,2)", "graph     0-1,1-2", "are raw"))
    theirs = {k: v for k, v in np.load("good.npz").items() if k.startswith("fidelity")}
    own = {k: v for k, v in np.load("bad.npz").items() if not k.startswith("fidelity")}
    np.savez("spliced.npz", **own | theirs)
    assert "not about the counts" in bippt("verify", "spliced.npz").stdout


def test_biseparable_is_never_explained_as_fully_separable(bippt):
    np.save("w.npy", bb.problem("w", parties=3, white_noise=0.6).rho)
    printed = bippt("threshold", "w.npy", "--biseparable", "--certificate", "p.npz").stdout
    for text in (printed, bippt("verify", "p.npz").stdout):
        assert "dims 2,2,2" in text
        assert "may still be entangled across every cut" in text
    assert json.loads(bippt("threshold", "w.npy", "--biseparable", "--json").stdout)["upper"] == 0
