"""Counts that fit no state claim nothing, and the advice that they get leads to no claim."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.counts import checks_of_fit
from bippt_bench.counts.testing import misfits
from tests.support.experiments import BRAS, FULL, GHZ, chances, measured, noisy
from tests.support.registers import ghz_scan, lossy_scan, proper, whole_circle
from tests.support.states import INPUTS, ghz, random_state

pytestmark = pytest.mark.filterwarnings("ignore")
SAMPLES = INPUTS / "counts"
RNG = np.random.default_rng


def assert_no_claim(counts, cause, **options):
    """Not as they stand, and not at the error that the message names."""
    with pytest.warns(UserWarning, match=f"fit no single state.*{cause}"):
        found = bb.certify(counts, **options)
    assert (found.verdict, found.log10_p, found.lower, found.fidelity) == ("undecided", 0, 0, None)
    assert f"--systematic {found.fits_at:g}" in found.misfit
    again = bb.certify(counts, **options | {"systematic": found.fits_at})
    assert (again.verdict, again.misfit) == ("undecided", "")


def tomography(rho, shots, step=1):
    """Counts under Pauli words, whose outcomes are written from the right if `step` is −1."""
    n, rng, data = len(rho).bit_length() - 1, RNG(0), {}
    for word in itertools.product("XYZ", repeat=n):
        born = chances(rho, [BRAS[letter] for letter in word])
        row = rng.multinomial(shots, born / born.sum()).tolist()
        data["".join(word)] = {f"{k:0{n}b}"[::step]: count for k, count in enumerate(row)}
    return data


@pytest.mark.parametrize("systematic", [0, 0.01])
@pytest.mark.parametrize(
    ("name", "cause"), [("lost-half-circle", "lost"), ("lost-qubit", "lost"), ("drift", "drift")]
)
def test_the_biseparable_samples_that_fit_no_state(name, cause, systematic):
    (counts,) = bb.load_counts(SAMPLES / f"misleading/{name}.json")
    assert_no_claim(counts, cause, systematic=systematic)


@pytest.mark.parametrize(("n", "shots"), [(3, 2000), (5, 500), (9, 200), (12, 5000), (30, 200)])
def test_a_qubit_that_is_lost_over_half_a_circle(n, shots):
    assert_no_claim(lossy_scan(n, proper(n), shots, RNG(n), phase=math.pi / 2), "lost")


@pytest.mark.parametrize("n", [3, 6, 12])
def test_a_product_state_that_changes_between_the_settings_of_a_graph(n):
    """The first qubit is in Z in both settings, and gives 0 now 9 times in 10, and now 7."""
    rng, data = RNG(0), {}
    star = [(1, k) for k in range(n) if k != 1]
    for word, zero in (("ZX" + "Z" * (n - 2), 0.9), ("Z" * n, 0.7), ("XZ" + "X" * (n - 2), 0.5)):
        data[word] = np.c_[rng.random(5000) > zero, rng.integers(2, size=(5000, n - 1))]
    assert_no_claim(data, "party 0's own statistics", graph=star)


@pytest.mark.parametrize(("error", "fits"), [(0, False), (0.09, False), (0.1, True)])
def test_two_chances_that_differ_by_a_fifth_need_an_error_of_a_tenth(error, fits):
    data = {"ZX": {"00": 900_000, "10": 100_000}, "ZZ": {"00": 70_000, "10": 30_000}}
    tail, _ = checks_of_fit.signalling(bb.Counts(data, bit_order="left").tally, error)
    assert (tail > math.log(1e-3)) == fits


def test_counts_that_need_an_error_of_a_third_are_told_of_none():
    agreeing = {word: {"00": 25_000, "11": 25_000} for word in ("XX", "YY", "ZZ")}  # XX·YY·ZZ = −1
    found = bb.certify(agreeing)
    assert (found.fits_at, "No systematic error up to 0.3" in found.misfit) == (None, True)


def test_an_entangled_source_is_certified_at_the_error_that_is_named():
    rng, bases = RNG(0), [[BRAS[x] for x in word] for word in FULL]
    states = (0.97 * noisy(GHZ, 0.1) + 0.03 * random_state((2, 2, 2), k, 1) for k in range(27))
    born = (chances(rho, one) for rho, one in zip(states, bases, strict=True))
    counts = bb.Counts.of(bases, [rng.multinomial(10**6, p / p.sum()) for p in born])
    assert bb.certify(counts, systematic=0).fits_at in (0.01, 0.03)
    assert bb.certify(counts, systematic=0.03).verdict == "entangled"


def test_a_time_limit_skips_no_check():
    (counts,) = bb.load_counts(SAMPLES / "misleading/lost-half-circle.json")
    assert bb.certify(counts, systematic=0, time_limit=1e-9).misfit


def test_honest_counts_are_no_misfit():
    """Pure states have no room to spare in any check, and nor has an allowance of 0."""
    for seed in range(60):
        rng, shots, n = RNG(seed), 10 ** (1 + seed % 4), 2 + seed % 11
        angles = (proper, whole_circle)[seed % 2](n)
        scan = bb.Counts(ghz_scan([n], angles, min(shots, 1000), rng, phase=seed))
        for counts in (scan, measured(random_state((2, 2, 2), seed, 1), FULL, shots, rng)):
            assert not bb.certify(counts, systematic=0, time_limit=1e-9).misfit


def test_the_command_gives_no_bound_and_stores_no_claim(bippt):
    path = SAMPLES / "misleading/lost-qubit.json"
    said = bippt("certify", path, "--certificate", "p.npz", "--figure", "f.png").stdout
    for text in (said, bippt("verify", "p.npz", "--exact").stdout):
        assert "undecided: the counts fit no single state" in text
        assert not any(words in text for words in ("at least", "σ"))
    row = json.loads(bippt("certify", path, "--json").stdout)
    figures = [row[key] for key in ("verdict", "log10_p", "lower", "fidelity")]
    assert figures == ["undecided", 0, 0, None]
    assert f"--systematic {row['fits_at']}" in row["misfit"]


def test_a_table_shows_which_set_fits_no_state(bippt):
    drift = json.loads((SAMPLES / "misleading/drift.json").read_text())
    Path("c.json").write_text(json.dumps({"good": tomography(ghz(2), 50), "bad": drift}))
    said = bippt("certify", "c.json").stdout
    assert all(x in said for x in ("entangled", "undecided (no fit)", "bad: the counts fit no"))


@pytest.mark.parametrize("name", ["drift", "lost-half-circle", "lost-qubit"])
def test_a_certificate_of_a_claim_on_a_misfit_is_not_valid(name, monkeypatch, tmp_path):
    (counts,) = bb.load_counts(SAMPLES / f"misleading/{name}.json")
    with monkeypatch.context() as unchecked:
        unchecked.setattr(misfits, "cause", lambda *_: "")
        claim = bb.certify(counts, systematic=0)
    assert claim.verdict == "entangled"
    claim.save(tmp_path / "p.npz")
    with pytest.raises(bb.Unproved, match="fit no single state"):
        bb.verify(tmp_path / "p.npz")


def test_nor_is_one_whose_own_notes_tell_of_a_misfit(tmp_path):
    bb.certify(ghz_scan([9], proper(9), 100, RNG(0))).save(tmp_path / "p.npz")
    notes = ["the counts fit no single state: qubit 3 gives one outcome too surely."]
    np.savez(tmp_path / "noted.npz", **dict(np.load(tmp_path / "p.npz")) | {"notes": notes})
    with pytest.raises(bb.Unproved, match="qubit 3"):
        bb.verify(tmp_path / "noted.npz")


def test_the_sample_from_the_right_is_refused_and_then_claims_nothing(bippt):
    path = SAMPLES / "misleading/bits-from-the-right.json"
    for flags in ((), ("--json",), ("--systematic", "0"), ("--parties", "0,1")):
        done = bippt("certify", path, *flags)
        assert (done.returncode, done.stdout, "--bit-order right" in done.stderr) == (2, "", True)
    right = bb.certify(*bb.load_counts(path, bit_order="right"))
    assert (right.verdict, right.warnings) == ("undecided", ())
    left = bb.certify(*bb.load_counts(path, bit_order="left"), systematic=0)
    assert (left.verdict, left.fits_at, "other end" in left.misfit) == ("undecided", None, True)


@pytest.mark.parametrize("n", [2, 4])
def test_any_state_from_the_right_is_refused_in_python(n):
    data = tomography(random_state((2,) * n, n, 1), 500, step=-1)
    with pytest.raises(bb.InputError, match='bit_order="right"'):
        bb.certify(data)
    assert bb.certify(bb.Counts(data, bit_order="right")).verdict == "entangled"


def test_an_order_that_only_the_correlations_give_away_is_refused_too():
    """Every qubit alone is fully mixed, so only the fit of a whole state can tell."""
    data = tomography(np.kron(ghz(2), np.eye(2) / 2), 500, step=-1)
    counts = bb.Counts(data)
    with pytest.raises(bb.InputError, match="--bit-order right"):
        bb.certify(counts)
    assert "other end" in bb.certify(bb.Counts(data, bit_order="left")).misfit


def test_one_set_from_the_right_refuses_the_whole_file(tmp_path):
    states = {"ghz": GHZ, "random": random_state((2, 2, 2), 0, 1)}
    sets = {name: tomography(rho, 500, step=-1) for name, rho in states.items()}
    (tmp_path / "c.json").write_text(json.dumps(sets))
    with pytest.raises(bb.InputError, match="--bit-order right"):
        bb.load_counts(tmp_path / "c.json")


def test_data_that_bring_their_own_order_are_not_sent_to_the_option():
    data = tomography(random_state((2, 2, 2), 0, 1), 500)
    keyed = {word: {hex(int(k, 2)): n for k, n in own.items()} for word, own in data.items()}
    assert "Pauli labels" in bb.certify(keyed).misfit
