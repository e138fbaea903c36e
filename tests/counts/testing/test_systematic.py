"""Imperfect measurements: what is allowed for, what is printed, and what evidence is kept."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.testing.general import betting
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.judge.stakes import Stakes
from tests.support.experiments import (
    BOUNDARY,
    BRAS,
    FULL,
    GHZ,
    chances,
    coincidences,
    measured,
    noisy,
    photon_rows,
)
from tests.support.states import INPUTS, ghz, random_state

pytestmark = pytest.mark.filterwarnings("error")

BELL, WERNER = ghz(2), noisy(ghz(2), 2 / 3)  # the second is separable, and only just


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def unheeded(counts, **options):
    with warnings.catch_warnings(action="ignore"):
        return bb.certify(counts, **options)


@pytest.mark.parametrize("name", ["dimmer-rows.csv", "tilted-analysers.json"])
def test_small_errors_that_no_check_can_see_fake_nothing_by_default(name, bippt):
    (counts,) = bb.load_counts(path := INPUTS / f"counts/traps/{name}")
    assert bb.certify(counts, systematic=0).verdict == "entangled"  # though the source is not
    evidence = bb.certify(counts)
    assert (evidence.verdict, evidence.systematic) == ("undecided", pytest.approx(0.01))
    assert "0.01 for systematic errors" in evidence.notes[-1]
    said = bippt("certify", path).stdout
    assert all(words in said for words in ("0.01, the default", "may be why this is undecided"))


@pytest.mark.parametrize("n", [2, 3])
def test_a_source_that_is_off_by_one_percent_fakes_nothing_by_default(n, rng):
    """GHZ is a PPT mixture at the fidelity ½. Here it has 1% of itself more."""
    rho = 0.99 * noisy(ghz(n), 2 ** (n - 1) / (2**n - 1)) + 0.01 * ghz(n)
    counts = measured(rho, [*map("".join, itertools.product("XYZ", repeat=n))], 10**6, rng)
    exact = bb.certify(counts, systematic=0)
    assert (exact.verdict, bb.certify(counts).verdict) == ("entangled", "undecided")
    assert not any("systematic" in note for note in exact.notes)


def test_each_rows_chance_may_be_off_by_the_whole_allowance(rng):
    counts = photon_rows(WERNER, 10**7, rng, error=0.005, target=BELL)
    assert unheeded(counts, systematic=0).verdict == "entangled"
    allowed = bb.certify(counts, systematic=0.005, target=BELL)
    assert allowed.log10_p > -1
    assert "each row's chance of a click" in allowed.notes[1]


@given(st.integers(0, 999), st.sampled_from([1e-3, 0.02, 0.2]))
def test_repaired_stakes_stay_fair_under_the_worst_errors(seed, error):
    rng = np.random.default_rng(seed)
    tally = photon_rows(GHZ, 9, rng).tally
    effects = Shots(tally.local, tally.settings, tally.table(), tally.times, error).effects
    layout = bb.Layout.dense((2, 2, 2), real=False)
    stakes = Stakes.repair(effects, rng.normal(1, size=effects.shape), layout, np.zeros((3, 64)))
    for rho, _ in BOUNDARY:
        born = effects.chances(layout.pack(rho.astype(complex)))
        worst = effects.weights * (born + error * np.sign(stakes.values - 1)).clip(0)
        assert np.vdot(worst, stakes.values) <= worst.sum() + 1e-15


def test_brightness_is_named_for_whole_bases_too_and_its_remedy_works(rng):
    """XX, YY and ZZ of the Werner state, with the rows that speak against a Bell pair 6% dimmer."""
    rows = [pair for x in "XYZ" for pair in itertools.product(BRAS[x], repeat=2)]
    born, bell = (
        np.array([chances(s, np.array(r)[:, None])[0] for r in rows]) for s in (WERNER, BELL)
    )
    numbers = rng.poisson(10**5 * born * np.where(bell > 0.1, 1, 0.94))
    counts = coincidences(np.conj(rows), numbers)
    fooled = bb.certify(counts, systematic=0)
    assert fooled.verdict == "entangled"
    assert any("brightness" in note and "must include b/3" in note for note in fooled.notes)
    assert bb.certify(counts, systematic=0.06 / 3).verdict == "undecided"
    assert not any("brightness" in note for note in bb.certify(bb.sample(BELL, 9)).notes)


def test_the_checks_of_fit_allow_for_the_errors_and_no_more(rng):
    words = ["".join(word) for word in itertools.product("XYZ", repeat=2)]
    bases = [[BRAS[x] for x in word] for word in words]

    def counts(share):
        """Each setting has so much of another state, and is off by at most that share."""
        states = ((1 - share) * WERNER + share * random_state((2, 2), k, 1) for k in range(9))
        born = (chances(rho, one) for rho, one in zip(states, bases, strict=True))
        return bb.Counts.of(bases, [rng.multinomial(10**6, p / p.sum()) for p in born])

    assert "fit no single state" in unheeded(counts(0.02), systematic=0).misfit
    assert not bb.certify(counts(0.02), systematic=0.02).warnings
    assert unheeded(counts(0.5), systematic=0.02).misfit
    agreeing = {word: {"00": 2500, "11": 2500} for word in ("XX", "YY", "ZZ")}  # XX·YY·ZZ = −1
    assert "even the likeliest" in unheeded(agreeing, systematic=0.02).warnings[0]
    assert not bb.certify(agreeing, systematic=0.34).warnings  # each may be 2/3


def test_a_local_filter_costs_no_evidence(rng, tmp_path):
    """Analysers behind a filter see on one state what plain ones see on the filtered state."""
    singles = np.array([*BRAS["Z"], BRAS["X"][0], BRAS["Y"][0]])
    means = [chances(noisy(BELL, 0.1), [a[None], b[None]])[0] for a in singles for b in singles]
    numbers, digits = rng.poisson(500 * np.array(means)), []
    for kets in (singles.conj(), singles.conj() * [0.1, 1]):
        norms = np.square(np.linalg.norm(kets, axis=1))
        rows, times = list(itertools.product(kets, repeat=2)), np.outer(norms, norms).ravel()
        evidence = bb.certify(coincidences(rows, numbers, times), systematic=0)
        digits.append(-evidence.log10_p)
    assert 0.8 * digits[0] < digits[1] > 10
    evidence.save(tmp_path / "proof.npz")
    assert bb.verify(tmp_path / "proof.npz", exact=True).verdict == "entangled"


def test_times_that_differ_slightly_cost_little_evidence(rng):
    equal, unequal = (
        bb.certify(photon_rows(noisy(GHZ, 0.1), 1000, rng, 0, None, "HVDARL", off), systematic=0.06)
        for off in (0, 0.0005)
    )
    assert unequal.log10_p < 0.8 * equal.log10_p < -100


def test_large_errors_leave_more_evidence_than_the_fidelity_witness(rng):
    """Hoeffding's bound on ½(P + the mean of four signed parities), each setting off by 0.22."""
    populations, parity, shots = 0.9 + 0.1 / 4, 0.9, 1000
    excess = (populations - 0.22 + parity - 2 * 0.22) / 2 - 1 / 2
    hoeffding = 2 * shots * excess**2 / (1 / 2**2 + 4 / 4**2) / math.log(10)
    counts = measured(noisy(GHZ, 0.1), FULL, shots, rng)
    assert -bb.certify(counts, target=GHZ, systematic=0.22).log10_p > hoeffding > 10


def test_the_shuffle_changes_with_the_counts():
    def draw(table):
        return Shots((), np.zeros(0), np.array([table])).generator(seed=0).random()

    assert draw([5, 7]) == draw([5, 7]) != draw([7, 5])


def test_a_solve_that_its_share_of_the_time_cut_short_gets_a_warning(rng, monkeypatch):
    stakes = betting.Bettor.stakes
    monkeypatch.setattr(
        betting.Bettor, "stakes", lambda *given, share=1: stakes(*given[:4], share=1e-12)
    )
    counts = measured(GHZ, FULL, 99, rng)
    with pytest.warns(UserWarning, match="time ran out"):
        hurried = bb.certify(counts, time_limit=10**6)  # the limit itself is never reached
    assert bb.certify(counts).log10_p < hurried.log10_p


def test_a_qiskit_state_is_sampled_in_the_order_of_its_own_counts():
    state = pytest.importorskip("qiskit.quantum_info").Statevector.from_label("0r1")
    tally = bb.sample(state, 10, ["ZYZ"]).tally
    assert tally.outcomes.tolist() == [[1, 0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "systematic", "least", "most"),
    [
        ("traps/tilted-analysers.json", 0.00873, 0, 1),
        ("traps/dimmer-rows.csv", 0.02, 0, 1),
        ("traps/analysers-near-v.json", 0, 96, 144),
        ("field/cirq-histogram.json", 0, 24, 50),
        ("field/cirq-to-json.json", 0, 24, 50),
        ("field/qiskit-result.json", 0, 37, 55),
        ("field/one-letter.json", 0, 63, 95),
        ("field/idle-register.json", 0, 63, 95),
        ("field/signed-words.json", 0, 132, 198),
    ],
)
def test_outside_files_give_their_digits(name, systematic, least, most):
    (counts,) = bb.load_counts(INPUTS / f"counts/{name}")
    assert least <= -bb.certify(counts, systematic=systematic).log10_p <= most
