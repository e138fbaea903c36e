"""Blocks of total spin hold the same matrices, and give the same bounds, as the dense layout."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench import TotalSpin
from bippt_bench.judge.ball_arithmetic import ball_root, precisely
from bippt_bench.judge.verdict import Judge
from bippt_bench.layouts import total_spin
from bippt_bench.physics.total_spin import couplings
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run
from tests.support.states import assert_proved, random_state, transposed_by_definition

MEASURES = {
    "distance": bb.solve,
    "threshold": bb.threshold,
    "negativity": bb.negativity,
    "original-negativity": partial(bb.negativity, original=True),
}
SEEDS = st.integers(0, 999)


def averaged(matrix, n, groups):
    """Over every permutation within each group of qubits."""
    tensor = matrix.reshape((2,) * 2 * n)
    for group in groups:
        moves = (dict(zip(group, order, strict=True)) for order in permutations(group))
        orders = [[move.get(k, k) for k in range(n)] for move in moves]
        tensor = np.mean([tensor.transpose(*order, *np.add(order, n)) for order in orders], axis=0)
    return tensor.reshape(matrix.shape)


def symmetric_state(n, seed, real, noise=0.1):
    """A random ket of the largest spin, and noise of every spin."""
    rng, ones = np.random.default_rng(seed), np.bitwise_count(np.arange(2**n))
    ket = (rng.normal(size=n + 1) + (0 if real else 1j * rng.normal(size=n + 1)))[ones]
    rest = averaged(random_state((2,) * n, seed, 2**n, real), n, [range(n)])
    pure = np.outer(ket, ket.conj()) / np.vdot(ket, ket).real
    return bb.State((1 - noise) * pure + noise * rest, (2,) * n)


def solved(state, measure, backend="auto", tol=1e-6, structure=True):
    run = Run(
        installed().backend(backend, {}), bb.Task(state, tol, 0, measure, structure=structure)
    )
    run.execute()
    assert isinstance(run.answer.layout, TotalSpin) == structure
    return run


@given(st.integers(3, 6), SEEDS, st.booleans(), st.sampled_from([1, 2, 3, 7]), st.booleans())
def test_the_sectors_stand_for_whole_matrices(n, seed, real, period, all_sectors):
    layout = TotalSpin((2,) * n, real, min(period, n + 1), all_sectors)
    rng = np.random.default_rng(seed)
    stored = layout.plain.clip(rng.normal(size=(len(layout.cuts), layout.row_size)))
    stack, w = layout.unpack(stored), layout.hermitian(rng.normal(size=layout.size))
    assert np.allclose(layout.pack(stack), stored, 0, 1e-13)
    whole = averaged(stack.sum(axis=0), n, [range(n)])
    assert np.allclose(layout.unpack(layout.total(stored)), whole, 0, 1e-13)
    assert np.vdot(layout.lift(w), stored) == pytest.approx(np.vdot(layout.unpack(w), whole).real)
    assert np.allclose(layout.total(layout.lift(w)), layout.gram * w)
    pairs = zip(stack, layout.cuts, strict=True)
    turned = [transposed_by_definition(one, layout.dims, cut) for one, cut in pairs]
    negative = layout.transposed.eigenvalues(stored).clip(max=0).sum(axis=1)
    assert np.allclose(negative, np.linalg.eigvalsh(turned).clip(max=0).sum(axis=1), 0, 1e-12)


@pytest.mark.parametrize("period", [1, 8])
def test_a_large_stack_is_lifted_as_a_small_one_is(monkeypatch, period):
    small, large = (TotalSpin((2,) * 7, False, period) for _ in range(2))
    w = np.random.default_rng(0).normal(size=small.size)
    rows = small.lift(w)
    monkeypatch.setattr(total_spin, "SPARSE", 0)
    assert np.allclose(large.lift(w), rows)
    assert np.allclose(large.total(rows), small.total(rows))


@pytest.mark.parametrize(("a", "b"), [(1, 2), (3, 3), (2, 98), (15, 15)])
def test_the_couplings_are_those_of_racahs_formula(a, b):
    with precisely():
        exact = couplings(a, b, ball_root).astype(float)
    found = couplings(a, b)
    assert np.abs(found - exact * np.sign((found * exact).sum(axis=(0, 1)))).max() < 1e-14


@pytest.mark.parametrize("measure", MEASURES)
@given(st.integers(3, 4), SEEDS, st.booleans())
@settings(max_examples=4)
def test_each_measure_matches_the_dense_layout(measure, n, seed, real):
    state = symmetric_state(n, seed, real)
    spin, dense = (solved(state, measure, structure=own).judgement for own in (True, False))
    assert max(spin.lower, dense.lower) <= min(spin.upper, dense.upper)
    assert max(spin.upper - spin.lower, dense.upper - dense.lower) <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("measure", MEASURES)
@given(st.just(5), SEEDS, st.booleans())
@example(6, 0, True)
@example(6, 1, False)
@settings(max_examples=2)
def test_larger_states_match_the_dense_layout_too(measure, n, seed, real):
    state = symmetric_state(n, seed, real)
    spin = solved(state, measure).judgement
    dense = solved(state, measure, tol=1e-3, structure=False).judgement
    assert max(spin.lower, dense.lower) <= min(spin.upper, dense.upper)
    assert (spin.upper - spin.lower <= 1e-6, dense.upper - dense.lower <= 1e-3) == (True, True)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("backend", ["splitting", "interior-point", "scs", "sdp", "qics"])
def test_every_exact_backend_takes_it(backend, measure, noise):
    if backend == "qics":
        pytest.importorskip("qics")
    for state in (
        symmetric_state(4, 0, False, noise),
        bb.problem("w", parties=4, white_noise=noise),
    ):
        found = solved(state, measure, backend, 1e-4).judgement
        known = solved(state, measure, tol=1e-4, structure=False).judgement
        assert found.lower <= known.upper
        assert known.lower <= found.upper <= found.lower + 1e-4


@pytest.mark.parametrize(
    ("name", "parameters", "distance"),
    [  # From a prototype that was written apart from the backends.
        ("w", {"parties": 6}, 0.0606816),
        ("w", {"parties": 10}, 0.0280330),
        ("dicke", {"parties": 10, "excitations": 5}, 0.2556516),
        ("twisted", {"parties": 5, "angle": 0.6}, 0.2163246),
        ("twisted", {"parties": 8, "angle": 0.6}, 0.2841313),
    ],
)
def test_known_distances(name, parameters, distance):
    result = bb.solve(bb.problem(name, white_noise=0.2, **parameters))
    assert (result.lower, result.upper) == pytest.approx((distance, distance), abs=2e-6)


@pytest.mark.parametrize(
    "backend", ["lpadmm-convex", pytest.param("lpadmm-tuned", marks=pytest.mark.slow)]
)
def test_lpadmm_takes_it(backend):
    state = bb.problem("dicke", parties=12, excitations=6, white_noise=0.2)
    result = bb.solve(state, backend=backend, tol=0.02, time_limit=60)
    assert isinstance(result.mixture.layout, TotalSpin)
    assert result.upper - 0.02 <= result.lower <= 0.2619347 <= result.upper


@pytest.mark.parametrize("real", [True, False])
def test_components_and_witnesses_are_whole_matrices(real):
    state = symmetric_state(4, 1, real)
    assert_proved(bb.solve(state))


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("name", ["w", "complex", "pure"])
def test_certificates_hold_exactly(tmp_path, measure, name):
    state = bb.problem("w", parties=5, white_noise=0.2)
    if name != "w":
        state = symmetric_state(4, 2, False, 0.0 if name == "pure" else 0.1)
    bounds = MEASURES[measure](state)
    bounds.save(path := tmp_path / "p.npz")
    assert bb.verify(path, exact=True).lower == bounds.lower > 0
    arrays = dict(np.load(path))
    assert "period" in arrays
    for damage in ({"lower": bounds.lower + 1e-8}, {"period": 1.5}, {"period": 2}, {"period": 0}):
        np.savez(path, **arrays | damage)
        with pytest.raises(bb.Unproved):
            bb.verify(path)


def test_the_judge_does_not_trust_the_symmetry():
    """The answer for a symmetric state is offered for a product state with the same average."""
    product = bb.State(np.eye(16)[1], (2,) * 4)
    rho = averaged(product.rho, 4, [range(4)]) / 2 + bb.problem("w", parties=4).rho / 2
    mixed = bb.State(rho, product.dims)
    answer = solved(mixed, "distance").answer

    class Borrowed(bb.Backend):
        name = "borrowed"

        def solve(self, task):
            yield answer

    result = bb.solve(product, backend=Borrowed())
    nearest = sum(y * result.component(i) for i, y in enumerate(result.weights))
    assert result.lower == 0
    assert result.upper == pytest.approx(np.linalg.norm(product.rho - nearest))


@pytest.mark.parametrize(
    ("measure", "change"),
    [("distance", {"discounts": False}), ("original-negativity", {"all_sectors": False})],
)
def test_the_judge_refuses_a_form_in_which_its_reasoning_fails(measure, change):
    task = bb.Task(bb.problem("w", parties=5), measure=measure)
    layout = replace(task.smallest_layout, **change)
    with pytest.raises(bb.BackendError, match="not that of this measure"):
        Judge(task.state, measure)(bb.Answer(layout.units, layout=layout))
