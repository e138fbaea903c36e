import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, multinomial, norm

import bippt_bench as bb
from bippt_bench.counts.testing.p_value import Bet, Ledger, Shuffle, Strategy
from bippt_bench.judge.stakes import Stakes
from tests.support.experiments import (
    BOUNDARY,
    BRAS,
    ENTANGLED,
    FULL,
    GHZ,
    PLUS_BELL,
    STABILISERS,
    W,
    chances,
    coincidences,
    haar_bases,
    measured,
    noisy,
    one_run,
    photon_rows,
)
from tests.support.states import ghz, ghz_distance, random_state

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_ppt_mixtures_on_the_boundary_are_rejected_no_more_often_than_alpha():
    runs = [one_run(*BOUNDARY[seed % len(BOUNDARY)], seed, 0.1) for seed in range(42)]
    assert sum(run.verdict == "entangled" for run in runs) <= 0.1 * len(runs)
    assert all(run.log10_p > -2 for run in runs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_lower_exceeds_the_distance_no_more_often_than_alpha():
    cases = [(*ENTANGLED[seed % len(ENTANGLED)], seed) for seed in range(20)]
    shares = [one_run(rho, aim, seed, 0.1).lower / true for rho, aim, true, seed in cases]
    assert sum(share > 1 for share in shares) <= 0.1 * len(shares)
    assert max(shares) > 0.9


@pytest.mark.filterwarnings("ignore")
def test_the_exact_mean_of_the_evidence_is_at_most_1():
    """Every sequence of outcomes of a small run, from a product state on the boundary."""
    from bippt_bench.counts.testing.general import betting
    from bippt_bench.counts.testing.simulation import planned

    rho, words = np.diag([1.0, 0, 0, 0]), ["XX", "ZZ"]
    born = [chances(rho, [BRAS[letter] for letter in word]) for word in words]
    plan = planned((2, 2), words, 9)
    aimed = list(betting.aimed(plan, bb.State(ghz(2)), betting.Bettor()))

    def tables(shots):
        for row in itertools.product(range(shots + 1), repeat=4):
            if sum(row) == shots:
                yield np.array([row, [shots, 0, 0, 0]]), multinomial.pmf(row, shots, born[0])

    mean = total = most = 0
    for first, p in tables(7):
        sizes = [plan.holding(first), planned((2, 2), words, 2)]  # all that the bets may see
        bold, careful = betting.learned(sizes, betting.Bettor())
        strategies = betting.strategies(bold, careful, aimed)
        for second, q in tables(2):
            stages = [plan.holding(first), plan.holding(second)]
            ledger = Ledger([Shuffle(plan.holding(first + second), stages, strategies)])
            capital = math.exp(ledger.log_capital(0.0))
            mean, total, most = mean + p * q * capital, total + p * q, max(most, capital)
    assert total == pytest.approx(1)
    assert 0.8 < mean <= 1 < 10 < most


@given(st.integers(0, 999), st.booleans(), st.floats(0.01, 100))
def test_the_judge_makes_any_stakes_valid(seed, photons, scale):
    from bippt_bench.counts.testing.stages import Shots

    rng = np.random.default_rng(seed)
    tally = (photon_rows(GHZ, 9, rng) if photons else measured(GHZ, FULL, 9, rng)).tally
    effects = Shots(tally.local, tally.settings, tally.table(), tally.times).effects
    layout = bb.Layout.dense((2, 2, 2), real=False)
    values, q = scale * rng.normal(1, size=effects.shape), rng.normal(size=(3, 64)) * (seed % 2)
    stakes = Stakes.repair(effects, values, layout, q)

    def mean(rho):
        born = effects.weights * effects.chances(layout.pack(rho.astype(complex)))
        return np.vdot(born, stakes.values) / born.sum()

    assert stakes.values.min() >= 0
    assert max(mean(rho) for rho, _ in BOUNDARY) <= 1
    assert all(mean(rho) <= 1 + distance * stakes.spread for rho, _, distance in ENTANGLED)


def test_the_p_value_of_fixed_stakes_is_their_product():
    """Stakes on XX and ZZ agreeing: a separable state agrees 3 times in 4 at most."""
    from bippt_bench.counts.testing.simulation import planned

    shots = planned((2, 2), ["XX", "ZZ"]).holding(np.array([[50, 0, 0, 50], [50, 0, 0, 50]]))
    layout, values = bb.Layout.dense((2, 2), real=False), np.array([[4, 0, 0, 4]] * 2) / 3
    w = shots.effects.operator(1 - values)
    yy = layout.pack(np.kron(*[np.array([[0, -1j], [1j, 0]])] * 2))
    stakes = Stakes.repair(shots.effects, values, layout, (w + yy / 3)[None] / 2)
    ledger = Ledger([Shuffle(shots, [shots], [Strategy(1.0, [Bet(0, stakes)])])])
    exact = math.log10(binom.sf(199, 200, 3 / 4))
    assert exact <= ledger.log10_p() == pytest.approx(exact - math.log10(0.7), abs=1e-6)


SIC = (
    np.array([[1, 0], *([3**-0.5, (2 / 3) ** 0.5 * 1j ** (4 * k / 3)] for k in range(3))]) / 2**0.5
)
QUTRITS = np.outer(*[np.eye(9)[[0, 4, 8]].sum(axis=0)] * 2) / 3
DESIGNS = {
    "two settings": lambda rng: measured(noisy(GHZ, 0.1), ["XXX", "ZZZ"], 500, rng),
    "unequal shots": lambda rng: measured(noisy(W, 0.1), FULL, rng.integers(1, 300, 27), rng),
    "random bases": lambda rng: measured(noisy(W, 0.1), haar_bases([2] * 3, 50, rng), 60, rng),
    "shadows": lambda rng: measured(GHZ, haar_bases([2] * 3, 1500, rng), 1, rng),
    "one POVM": lambda rng: measured(noisy(GHZ, 0.1), [[SIC] * 3], 3000, rng),
    "qutrits": lambda rng: measured(noisy(QUTRITS, 0.2), haar_bases([3, 3], 20, rng), 100, rng),
    "photons": lambda rng: photon_rows(noisy(GHZ, 0.1), 500, rng),
    "four qubits": lambda rng: bb.sample(
        bb.State(noisy(ghz(4), 0.1), (2,) * 4), 300, ["XXXX", "ZZZZ"]
    ),
    "unmeasured": lambda rng: bb.sample(W, 500, [*FULL[:14], "XXI", "IZZ", "YIY", "ZZZ"]),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_any_local_measurements_can_show_entanglement(design, rng, tmp_path):
    evidence = bb.certify(DESIGNS[design](rng), systematic=0.001)
    assert (evidence.verdict, evidence.log10_p < -5, evidence.lower > 0) == (
        "entangled",
        True,
        True,
    )
    evidence.save(tmp_path / "proof")
    assert bb.verify(tmp_path / "proof").log10_p == evidence.log10_p


def test_stakes_never_depend_on_the_shots_that_they_score_or_on_later_ones(rng):
    from bippt_bench.counts.testing.general import betting

    stages = list(bb.certify(measured(GHZ, FULL, 100, rng)).ledger.shuffles[0].stages)[:5]
    changed = [*stages[:3], *(stage.holding(stage.table[:, ::-1]) for stage in stages[3:])]
    first, second = (
        {bet.stage: bet.stakes.values for bet in betting.learned(run, betting.Bettor())[0]}
        for run in (stages, changed)
    )
    assert np.array_equal(first[3], second[3])
    assert not np.array_equal(first[4], second.get(4))


def test_many_shots_reach_the_limit_and_most_of_the_distance(rng):
    evidence = bb.certify(measured(ghz(3, 0.1), FULL, 10_000, rng), alpha=0.05, systematic=0)
    assert 0.8 < evidence.lower / ghz_distance(3, 0.1) < 1
    assert evidence.log10_p < -400  # where p itself underflows
    assert norm.logsf(evidence.sigmas) == pytest.approx(evidence.log10_p * math.log(10))


def test_a_target_makes_few_shots_count_and_a_wrong_one_costs_a_factor_2(rng):
    counts = measured(noisy(GHZ, 0.05), FULL, 8, rng)
    alone, right, wrong = (bb.certify(counts, target=aim).log10_p for aim in (None, GHZ, W))
    assert right < min(alone - 1, -3)
    assert wrong <= alone + math.log10(2) + 1e-9


def test_neither_the_order_of_the_settings_nor_a_rerun_changes_the_result(rng):
    table = {w: rng.multinomial(60, chances(GHZ, [BRAS[x] for x in w]) * (1 - 1e-12)) for w in FULL}
    data = {w: {f"{o:03b}": int(n) for o, n in enumerate(row)} for w, row in table.items()}
    first, second = bb.certify(data), bb.certify(dict(reversed(data.items())))
    assert first.log10_p == second.log10_p != bb.certify(data, seed=1).log10_p


def test_systematic_covers_bases_that_are_off():
    """Each qubit's X and Z are really tilted together, so a separable state seems entangled."""
    c, s = math.cos(0.15), math.sin(0.15)
    kets = [[math.cos(a), math.sin(a)] for a in (math.pi / 8, 5 * math.pi / 8)]
    true = {"X": BRAS["X"] @ [[c, -s], [s, c]], "Z": BRAS["Z"] @ [[c, s], [-s, c]]}
    rho, words = sum(np.outer(*[np.kron(ket, ket)] * 2) for ket in kets) / 2, ["XX", "ZZ"]
    born = [chances(rho, [true[x] for x in word]) for word in words]
    stated = [[BRAS[x] for x in word] for word in words]
    off = max(abs(p - chances(rho, bras)).sum() / 2 for p, bras in zip(born, stated, strict=True))
    counts = bb.Counts.of(stated, np.round(20_000 * np.array(born)))
    with warnings.catch_warnings(action="ignore"):
        assert bb.certify(counts, systematic=0).verdict == "entangled"
        assert bb.certify(counts, systematic=off).verdict == "undecided"


def test_readout_errors_are_undone_in_the_effects(rng):
    flips = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in [(0.02, 0.1), (0.2, 0.0)]]
    words = ["".join(word) for word in itertools.product("XYZ", repeat=2)]
    rho = np.outer(*[np.array([0.6, 0, 0, 0.8])] * 2)
    born = [np.kron(*flips) @ chances(rho, [BRAS[x] for x in word]) for word in words]
    table = [rng.multinomial(20_000, p / p.sum()) for p in born]
    counts = bb.Counts.of([[BRAS[x] for x in word] for word in words], table)
    true, told = (
        bb.solve(rho).upper,
        bb.certify(counts, readout=[(0.02, 0.1), (0.2, 0.0)], systematic=0),
    )
    assert 0.9 * true < told.lower < true
    with pytest.warns(UserWarning, match="wrong --bit-order or --readout"):
        assert bb.certify(counts, systematic=0).verdict == "undecided"


def test_drift_and_impossible_statistics_are_undecided(rng):
    bases = [[BRAS[x] for x in word] for word in FULL]
    states = [random_state((2, 2, 2), seed % 2) for seed in range(27)]
    table = [np.round(500 * chances(rho, one)) for rho, one in zip(states, bases, strict=True)]
    with pytest.warns(UserWarning, match="own statistics depend.*drift"):
        assert bb.certify(bb.Counts.of(bases, table)).verdict == "undecided"
    agreeing = {word: {"00": 250, "11": 250} for word in ("XX", "YY", "ZZ")}  # XX·YY·ZZ = −1
    with pytest.warns(UserWarning, match="even the likeliest"):
        assert bb.certify(agreeing).verdict == "undecided"


def test_a_target_that_was_fitted_to_the_counts_is_not_used():
    rho = noisy(random_state((2, 2, 2), 0), 0.2)
    bases = [[BRAS[x] for x in word] for word in FULL]
    counts = bb.Counts.of(bases, [np.round(10**4 * chances(rho, one)) for one in bases])
    with pytest.warns(UserWarning, match="it was not used"):
        fitted = bb.certify(counts, target=rho)
    assert fitted.log10_p == pytest.approx(bb.certify(counts).log10_p + math.log10(2))


def test_a_run_out_of_time_keeps_a_true_p_value(rng):
    with pytest.warns(UserWarning, match="time ran out"):
        evidence = bb.certify(measured(PLUS_BELL, STABILISERS, 99, rng), time_limit=1e-9)
    assert (evidence.log10_p, evidence.lower) == (pytest.approx(0), 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: bb.certify(c, alpha=1), "alpha = 1"),
        (lambda c: bb.certify(c, systematic=-1), "systematic"),
        (lambda c: bb.certify(c, readout=(0.6, 0.1)), "below 0.5"),
        (lambda c: bb.certify(c, readout=[(0.1, 0.1)] * 2), "each of the 3 qubits"),
        (lambda c: bb.certify(c, target=bb.State(ghz(2))), "same parties"),
        (lambda c: bb.certify(GHZ), "bb.solve"),
        (lambda c: bb.solve(c), "bb.certify"),
        (lambda c: bb.certify({"Z" * 40: {"0" * 40: 1}}), "seven qubits.*keep"),
        (lambda c: bb.certify(coincidences([[[1, 0]] * 2], [5])), "pass none"),
        (lambda c: bb.sample(GHZ, 0), "shots"),
        (lambda c: bb.sample(GHZ, settings=["XX"]), "not for 3 qubits"),
        (lambda c: bb.sample(GHZ, settings="XXX"), "a list"),
        (lambda c: bb.sample(QUTRITS), "qubits"),
        (lambda c: bb.threshold(GHZ, backend="interior-point", settings=["XXX"]), "Use auto"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(bb.InputError, match=cause):
        call(bb.sample(GHZ, 5))


PAIRS = ["".join(w) for w in itertools.product("IXYZ", repeat=3) if w.count("I") == 1]
DICKE = bb.problem("dicke", parties=4, excitations=2)


@pytest.mark.parametrize(
    ("state", "settings", "noise"),  # from an independent CVXPY model
    [
        (GHZ, ["XXX", "ZZZ"], 0.4),
        (GHZ, STABILISERS, 4 / 7),
        (GHZ, PAIRS, 0.0),
        (W, PAIRS, 0.303942),
        (W, ["XXX", "YYY", "ZZZ"], 0.380323),
        (DICKE, ["XXXX", "YYYY"], 0.294951),
        (DICKE, ["XXXX", "YYYY", "ZZZZ"], 0.383798),
    ],
)
def test_thresholds_from_a_few_settings(state, settings, noise):
    bounds = bb.threshold(state, settings=settings)
    assert bounds.status == "converged"
    assert (bounds.lower, bounds.upper) == pytest.approx((noise, noise), abs=1e-5)
