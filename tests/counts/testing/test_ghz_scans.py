import csv
import json
import math
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.testing.fidelity import fidelity_bets
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from tests.support.registers import (
    bras,
    drawn,
    ghz_scan,
    measured_scan,
    on_the_boundary,
    proper,
    whole_circle,
)
from tests.support.states import INPUTS


def noisy(n=20, shots=300, angles=None, seed=0, **source):
    """By default, of fidelity 0.7."""
    source = {"agree": 0.8, "coherence": 0.6, "phase": 1.0} | source
    return ghz_scan([n], angles or proper(n), shots, np.random.default_rng(seed), **source)


@pytest.mark.parametrize("phase", [0, 1, math.pi / 2, math.pi])
def test_the_phase_is_learnt_and_the_fidelity_bounded(phase):
    evidence = bb.certify(noisy(shots=2000, phase=phase), systematic=0)
    assert (evidence.verdict, evidence.dims) == ("entangled", (2,) * 20)
    assert 0.665 < evidence.fidelity < 0.7
    assert evidence.lower == pytest.approx(evidence.fidelity - 0.5)
    assert not any("would do better" in note for note in evidence.notes)


def test_a_fidelity_below_one_half_is_bounded_too():
    evidence = bb.certify(noisy(shots=2000, agree=0.6, coherence=0.3), systematic=0)
    assert evidence.verdict == "undecided"
    assert 0.41 < evidence.fidelity < 0.45


@given(
    st.integers(2, 5),
    st.lists(st.floats(-3, 3), min_size=1, max_size=7, unique=True),
    st.integers(0, 999),
)
def test_the_inequality_holds_for_every_state_at_any_angles(n, angles, seed):
    rng = np.random.default_rng(seed)
    scan = Scan(
        n, fidelity_bets.as_shots(np.ones((len(angles) + 1, 2), int)), np.r_[np.nan, angles]
    )
    inequality = scan.inequality(rng.normal(size=len(angles) + 1), np.ones(len(angles) + 1))
    ones = np.indices((2,) * n).reshape(n, -1).sum(axis=0)
    # The inequality's operator, less the GHZ projector of the phase that it aims at, is negative.
    operator = inequality.offset * np.eye(2**n) + inequality.slopes[0] * np.diag(ones % n == 0) + 0j
    for angle, slope in zip(angles, inequality.slopes[1:], strict=True):
        even = reduce(np.kron, [bras(angle)] * n)[ones % 2 == 0]
        operator += slope * even.conj().T @ even
    ket = np.eye(2**n)[[0, -1]].T @ [1, np.exp(1j * np.angle(operator[-1, 0]))] / np.sqrt(2)
    assert np.linalg.eigvalsh(operator - np.outer(ket, ket.conj()))[-1] <= 1e-12


def test_the_mean_evidence_on_the_boundary_is_at_most_one():
    """Summed exactly over the outcomes of a last stage, for stakes learnt from a good state."""
    scan = Scan.of(bb.Counts(noisy(8)).tally, 0.0)
    shuffle = fidelity_bets.place_bets(scan, 1e-3, np.random.default_rng(0)).shuffles[0]
    sources = [table for table, graph in on_the_boundary().values() if len(table) == 10]
    ones = np.indices((2,) * 8).reshape(8, -1).sum(axis=0)
    means = []
    for bet in (bet for strategy in shuffle.strategies for bet in strategy.bets):
        for table in sources:
            q = [
                table["Z"] @ (ones % 8 == 0)
                if np.isnan(angle)
                else table[min(proper(8), key=lambda a: abs(a - angle))] @ (ones % 2 == 0)
                for angle in scan.angles
            ]
            stage = shuffle.stages[bet.stage]
            means.append(
                stage.sizes / stage.count @ (bet.stakes.values * np.c_[1 - np.array(q), q]).sum(1)
            )
    assert 1 - 1e-6 < max(means) <= 1


@pytest.mark.parametrize("source", on_the_boundary())
def test_biseparable_sources_stay_undecided_however_many_shots(source):
    table, graph = on_the_boundary()[source]
    evidence = bb.certify(drawn(table, 10**7, np.random.default_rng(0)), systematic=0, graph=graph)
    assert evidence.log10_p > -1
    assert evidence.fidelity <= 0.5


def test_angles_that_alias_cost_evidence_and_get_advice():
    good, aliased = (bb.certify(noisy(12, 1000, a, phase=0)) for a in (proper(12), [0, math.pi]))
    assert good.log10_p < aliased.log10_p - 10
    assert any("26 angles kπ/13" in note for note in aliased.notes)


def test_a_scan_that_repeats_its_first_angle_or_has_uneven_shots_has_no_leak():
    data = noisy(12, 3000, list(np.linspace(0, math.pi, 14)))
    data[0.0] = noisy(12, 20_000, [0.0], seed=1)[0.0]
    assert 0.67 < bb.certify(data, systematic=0).fidelity < 0.7


def test_systematic_comes_off_the_fidelity():
    """Z has the slope ½, and the slopes of a scan add up to about 4/π."""
    plain, allowing = (bb.certify(noisy(shots=3000), systematic=e) for e in (0, 0.05))
    assert plain.fidelity - allowing.fidelity == pytest.approx(
        0.05 * (0.5 + 4 / math.pi), abs=0.004
    )
    assert bb.certify(noisy(shots=3000), systematic=0.12).verdict == "undecided"


def test_a_small_register_gets_both_tests_and_tomography_only_the_general_one(tmp_path):
    evidence = bb.certify(noisy(3, 200))
    assert 0.5 < evidence.fidelity < 0.7
    evidence.save(tmp_path / "p.npz")
    assert {"counts", "fidelity_passes"} <= set(np.load(tmp_path / "p.npz"))
    found = bb.verify(tmp_path / "p.npz", exact=True)
    assert (found.log10_p, found.fidelity) == (evidence.log10_p, evidence.fidelity)
    assert bb.certify(bb.sample(bb.problem("ghz", parties=2), 20)).fidelity is None
    assert bb.certify(noisy(3, 20), readout=(0.01, 0.02)).fidelity is None


def test_seven_qubits_with_many_angles_need_no_general_test():
    assert bb.certify(noisy(7, 50, list(np.linspace(0, 3, 64)))).verdict == "entangled"


def test_other_settings_are_named_as_unused():
    data = {"Z" * 8 if key == "Z" else key: counts for key, counts in noisy(8).items()}
    notes = bb.certify(data | {"XYXYXYXY": {"0" * 8: 7}}).notes
    assert "the fidelity has no use for 1 setting, with 7 shots." in notes


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: bb.certify(noisy(8), readout=(0.01, 0.02)), "cannot allow for readout"),
        (lambda: bb.certify(noisy(8), target=np.eye(256)[0]), "Leave out the target"),
        (lambda: bb.certify({"XY" * 6: {"0" * 12: 1}}), "GHZ scan.*graph state"),
        (lambda: bb.Counts(noisy(8, angles=[0, 20, 40])), "radians"),
        (lambda: bb.Counts(noisy(8, angles=[0, 1, 2, 3])), "radians"),
        (lambda: bb.Counts({"Z": {"000": 1}, math.nan: {"000": 1}}), "setting nan"),
        (lambda: bb.Counts({"Z": {"000": 1}, 0.5: {"00": 1}}), "how many parties"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(work, words):
    with pytest.raises(bb.InputError, match=words):
        work()


def spellings(data):
    """Files that all hold the same scan."""
    rows = [("Z", 0, counts) if key == "Z" else ("X", key, counts) for key, counts in data.items()]
    yield "keys.json", data
    yield "records.json", [{"basis": b * 3, "phase": a, "counts": c} for b, a, c in rows]
    yield (
        "degrees.json",
        [{"basis": b, "phi_deg": math.degrees(a), "counts": c} for b, a, c in rows],
    )
    yield "pi.json", [{"basis": b, "phi/pi": a / math.pi, "counts": c} for b, a, c in rows]
    scan = [{"phase_radians": a, "counts": c} for _, a, c in rows[1:]]
    yield "bare.json", [{"setting": "Z", "counts": data["Z"]}, *scan]
    yield (
        "lists.json",
        dict(zip(("settings", "angles", "counts"), zip(*rows, strict=True), strict=True)),
    )
    long = [(b, a if b == "X" else "", o, k) for b, a, c in rows for o, k in c.items()]
    yield "long.csv", [("basis", "angle (rad)", "outcome", "count"), *long]
    outcomes = [f"{k:03b}" for k in range(8)]
    wide = [(b * 3, math.degrees(a), *(c.get(o, 0) for o in outcomes)) for b, a, c in rows]
    yield "wide.csv", [("basis", "phase (degrees)", *outcomes), *wide]


@pytest.mark.parametrize(
    ("name", "content"), [*spellings(noisy(3))], ids=lambda x: x if isinstance(x, str) else ""
)
def test_a_scan_is_read_from_files(tmp_path, name, content):
    with (tmp_path / name).open("w") as file:
        json.dump(content, file) if name.endswith("json") else csv.writer(file).writerows(content)
    (counts,) = bb.load_counts(tmp_path / name)
    data = noisy(3)
    bases = [[bras(setting)] * 3 for setting in data]
    table = [[own.get(f"{k:03b}", 0) for k in range(8)] for own in data.values()]
    expected = bb.Counts.of(bases, table).tally
    np.testing.assert_allclose(counts.tally.local, expected.local, atol=1e-12)
    assert (counts.tally.table() == expected.table()).all()
    assert not any("passed over" in note for note in counts.notes)


def test_a_phase_beside_other_settings_is_no_angle(tmp_path):
    def load(*records):
        given = [{"basis": b, "phase": a, "counts": {"000": 5, "011": 4}} for b, a in records]
        (tmp_path / "c.json").write_text(json.dumps(given))
        return bb.load_counts(tmp_path / "c.json")[0]

    assert "passed over 'phase'." in load(("XXX", 0.3), ("XYY", 0.3), ("ZZZ", 0)).notes
    for records in ([("ZZZ", 0), ("ZZZ", 0.3), ("XXX", 0)], [("XXX", 0), ("XXX", 1), ("YYY", 0)]):
        with pytest.raises(bb.InputError, match="differ in 'phase'"):
            load(*records)


def test_arrays_of_shots_stand_under_angles_too():
    counts = bb.Counts({"Z": np.zeros((5, 9), int), 0.25: np.ones((4, 9), int)})
    assert (counts.dims, counts.shots) == ((2,) * 9, 9)


def test_the_command_and_its_certificate(bippt):
    Path("scan.json").write_text(json.dumps(noisy()))
    done = bippt("certify", "scan.json", "--json", "--certificate", "p.npz", "--figure", "f.png")
    fidelity = json.loads(done.stdout)["fidelity"]
    assert (
        f"fidelity  at least {math.floor(fidelity * 1e4) / 1e4}"
        in bippt("verify", "p.npz", "--exact").stdout
    )
    assert Path("f.png").stat().st_size > 10_000
    arrays = dict(np.load("p.npz"))
    forgeries = {
        "fidelity": fidelity + 1e-3,
        "log10_p": arrays["log10_p"] - 0.1,
        "fidelity_angles": arrays["fidelity_angles"] * 0,
        "fidelity_fail_3": -arrays["fidelity_fail_3"],
        "fidelity_weights": 2 * arrays["fidelity_weights"],
        "systematic": 0.1,
        "dims": [2] * 30,
    }
    for name, value in forgeries.items():
        np.savez("forged.npz", **arrays | {name: value})
        assert bippt("verify", "forged.npz").returncode == 1, name


@pytest.mark.slow
def test_a_plan_is_met_by_the_shots_that_it_names(bippt):
    plan = bippt("plan", "--ghz", "10", "--fidelity", "0.7", "--alpha", "0.01").stdout
    in_z, each = map(int, re.findall(r"(\d+) shots in", plan))
    assert "22 angles kπ/11" in plan

    def reaches(seed, share):
        source = {"agree": 0.7, "coherence": 0.7, "seed": seed}
        source["angles"] = whole_circle(10)
        data = noisy(10, each // share, **source) | {"Z": noisy(10, in_z // share, **source)["Z"]}
        return bb.certify(data, alpha=0.01).verdict == "entangled"

    assert sum(reaches(seed, 1) for seed in range(20)) >= 13
    assert sum(reaches(seed, 3) for seed in range(20)) <= 10
    for bad in (
        "--ghz 10",
        "--fidelity 0.7",
        "--ghz 10 --fidelity 0.5",
        "--ghz 3 --graph 0-1 --fidelity 1",
    ):
        assert bippt("plan", *bad.split()).returncode == 2


def test_measured_scans():
    counts = bb.Counts(measured_scan("ghz12_witness_marrakesh_phase13"))
    twelve, exact = bb.certify(counts), bb.certify(counts, systematic=0)
    assert (twelve.verdict, round(twelve.log10_p), round(exact.log10_p)) == ("entangled", -15, -31)
    assert 0.53 < exact.fidelity < 0.559
    sixteen = bb.certify(measured_scan("ghz16_witness_ibm_fez"))
    assert sixteen.verdict == "undecided"
    assert any("would do better" in note for note in sixteen.notes)


@pytest.mark.parametrize(
    ("name", "digits"), [("records.json", 400), ("table.csv", 400), ("seven-qubits.npz", 98)]
)
def test_the_sample_scans(name, digits):
    (counts,) = bb.load_counts(INPUTS / f"counts/scans/{name}")
    assert bb.certify(counts, systematic=0, time_limit=10).log10_p <= -0.8 * digits


def test_a_scan_that_the_reader_passed_over_is_named(bippt):
    for n, words in ((10, "passed over 'parity'"), (3, "one setting alone")):
        data = noisy(n)
        Path("c.json").write_text(json.dumps({"Z": data.pop("Z"), "parity": data}))
        assert words in bippt("certify", "c.json").stderr
