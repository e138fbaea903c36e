from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import bippt_bench as bb
from bippt_bench.counts.checks_of_fit import log_tail
from bippt_bench.counts.testing.simulation import planned
from bippt_bench.counts.testing.stages import Shots
from tests.support.experiments import BRAS, FULL, chances, haar_bases, measured
from tests.support.states import random_state


def shots_of(counts):
    tally = counts.tally
    return Shots(tally.local, tally.settings, tally.table(), tally.times)


def povms(dims, count, rng):
    """Random measurements with unequal numbers of outcomes."""
    return [
        [unitary_group.rvs(size + rng.integers(2), random_state=rng)[:, :size] for size in dims]
        for _ in range(count)
    ]


def designs():
    rng = np.random.default_rng(0)
    for dims, bases in [((2, 3), povms), ((3, 2, 3), povms), ((2,) * 5, haar_bases)]:
        for count in (2, 40):
            rho = random_state(dims, 0)
            yield shots_of(
                measured(rho, bases(dims, count, rng), 5 + np.arange(count), rng)
            ).effects
    yield planned((2,) * 5, ["XXXXX", "ZZIZZ", "XYZXY", "XYZZI"]).effects
    yield planned((2,) * 4, None).effects


@pytest.mark.parametrize("effects", list(designs()), ids=lambda e: f"{e.dims}-{e.shape}")
def test_effects_act_as_their_kronecker_products(effects):
    def products(setting):
        stacks = [local[k] for local, k in zip(effects.local, setting, strict=True)]
        return reduce(lambda all, more: [np.kron(a, b) for a in all for b in more], stacks)

    whole = np.array([products(setting) for setting in effects.settings])
    rho = random_state(effects.dims, 1)
    flat, born = (rho.real + rho.imag).ravel(), np.einsum("soij,ji->so", whole, rho).real
    np.testing.assert_allclose(effects.chances(flat), born, atol=1e-14)
    gram = np.einsum("so,soij->ij", effects.weights * born, whole)
    np.testing.assert_allclose(effects.operator(born), (gram.real + gram.imag).ravel(), atol=1e-14)
    filtered = effects.filtered(flat, effects.spectrum)
    np.testing.assert_allclose(filtered, effects.operator(born), atol=1e-13)
    np.testing.assert_allclose(effects.chances(effects.visible(flat)), born, atol=1e-7)


def test_sampling_follows_borns_rule_with_party_0_first():
    rho = random_state((2, 2, 2), 3)
    tally = bb.sample(rho, 10**7, ["XYZ"]).tally
    expected = chances(rho, [BRAS[letter] for letter in "XYZ"])
    np.testing.assert_allclose(tally.table()[0] / 10**7, expected, atol=1e-3)


@given(st.integers(0, 999), st.lists(st.integers(1, 40), min_size=27, max_size=27))
def test_stages_hold_every_shot_once_in_sizes_that_ignore_the_outcomes(seed, sizes):
    rng, found = np.random.default_rng(seed), []
    for state in range(2):
        shots = shots_of(measured(random_state((2, 2, 2), state), FULL, sizes, rng))
        tables = np.array([stage.table for stage in shots.in_stages(np.random.default_rng(seed))])
        assert (tables.sum(axis=0) == shots.table).all()
        found.append(tables.sum(axis=2).tolist())
    assert found[0] == found[1]


@pytest.mark.parametrize("shots", [1, 2, 5, 30, 400])
@pytest.mark.parametrize("chance", [0.01, 0.3, 0.5])
def test_the_tail_bound_holds_for_every_binomial_outcome(shots, chance):
    from scipy.special import rel_entr
    from scipy.stats import binom

    k = np.arange(shots + 1)
    deviances = rel_entr(k, shots * chance) + rel_entr(shots - k, shots * (1 - chance))
    for observed in deviances[deviances < 200]:
        exact = binom.pmf(k, shots, chance)[deviances >= observed].sum()
        assert exact <= np.exp(log_tail(observed, 1)) + 1e-12


def test_keeping_parties_sums_over_the_others_and_reorders():
    counts = bb.Counts({"XYZ": {"001": 3, "011": 4}, "XXZ": {"100": 5}})
    expected = bb.Counts({"ZX": {"10": 7, "01": 5}})
    assert counts.keep([2, 0]).tally.table().tolist() == expected.tally.table().tolist()
    for parties in ([0], [0, 0], [0, 3], [-1, 0], "01"):
        with pytest.raises(bb.InputError, match="different parties from 0 to 2"):
            counts.keep(parties)


@pytest.mark.parametrize(
    ("bases", "table", "cause"),
    [
        ([[np.eye(2)] * 2], [[1, 2, 3]], "4 outcomes but 3 counts"),
        ([[np.eye(2)] * 2], [], "1 settings and 0 rows"),
        ([[np.eye(2), np.ones((2, 2))]], [[1, 2, 3, 4]], "party 1 make no whole measurement"),
        ([[np.eye(2)] * 2], [[1, 2, 3, 0.5]], "0.5 is not a count"),
        ([[np.eye(2)] * 2], [[1, 2, 3, -1]], "-1 is not a count"),
        ([[np.eye(2)] * 2], [[0, 0, 0, 0]], "no shots"),
        ([[np.eye(2)] * 2], [[10**9, 0, 0, 0]], "beyond the limit"),
        ([[np.eye(4)]], [[1, 2, 3, 4]], "two or more parties"),
        ([[np.eye(2)] * 2, [np.eye(2)]], [[1] * 4, [1] * 2], "setting 1 must have a matrix"),
    ],
)
def test_bad_bases_are_refused(bases, table, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.Counts.of(bases, table)
