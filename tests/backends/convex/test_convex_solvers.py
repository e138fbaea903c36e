from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_backends.convex import interior_point
from bippt_backends.convex.program import Program
from bippt_backends.convex.splitting import Splitter, Splitting
from bippt_bench import machine
from tests.support import known, models
from tests.support.states import (
    assert_proved,
    bell_beside,
    ghz,
    ghz_distance,
    locally_rotated,
    random_state,
    transposed_by_definition,
)

EXACT = ["sdp", "scs", "splitting", "interior-point", "auto"]
SEEDS = st.integers(0, 1000)


def overlap(*results):
    assert all(r.upper - r.lower <= r.tol for r in results)
    return max(r.lower for r in results) <= min(r.upper for r in results)


@pytest.mark.parametrize(
    ("backend", "name", "parameters", "distance"),
    [(backend, *case) for backend in EXACT for case in known.DISTANCES]
    + [("auto", *case) for case in known.LARGE_DISTANCES],
)
def test_known_distances_are_certified(backend, name, parameters, distance):
    result = bb.solve(bb.problem(name, **parameters), backend=backend)
    assert result.status == "converged"
    assert result.upper - result.lower <= 1e-6
    assert (result.lower, result.upper) == pytest.approx((distance, distance), abs=1.5e-6)
    assert result.verdict == ("entangled" if distance else "ppt-mixture")


@pytest.mark.parametrize("backend", EXACT)
class TestTraps:
    def test_a_phase_leaves_ghz_its_distance(self, backend):
        result = bb.solve(ghz(phase=1j), backend=backend)
        assert result.lower <= ghz_distance() <= result.upper <= result.lower + 1e-6
        assert_proved(result)

    @pytest.mark.parametrize("party", range(3))
    def test_a_bell_pair_puts_its_weight_on_the_third_party(self, backend, party):
        result = bb.solve(bell_beside(party), backend=backend)
        assert result.verdict == "ppt-mixture"
        assert result.weights[result.cuts.index((party,))] == pytest.approx(1, abs=1e-4)

    def test_a_mixture_can_be_ppt_across_no_cut(self, backend):
        rho = sum(map(bell_beside, range(3))) / 3
        for k in range(3):
            assert np.linalg.eigvalsh(transposed_by_definition(rho, (2, 2, 2), (k,)))[0] < -0.01
        assert bb.solve(rho, backend=backend).verdict == "ppt-mixture"

    @pytest.mark.parametrize(("side", "verdict"), [(-1, "entangled"), (1, "ppt-mixture")])
    def test_the_verdict_turns_at_white_noise_four_sevenths(self, backend, side, verdict):
        state = bb.problem("ghz", parties=3, white_noise=4 / 7 + side * 1e-4)
        assert bb.solve(state, backend=backend).verdict == verdict

    def test_two_parties_and_the_maximally_mixed_state(self, backend):
        result = bb.solve(ghz(2), backend=backend)
        assert result.lower <= ghz_distance(2) <= result.upper <= result.lower + 1e-6
        assert bb.solve(np.eye(8) / 8, backend=backend).verdict == "ppt-mixture"

    def test_a_time_limit_leaves_true_bounds(self, backend):
        rho = locally_rotated(ghz(4), (2,) * 4, 0)
        result = bb.solve(rho, (2,) * 4, backend=backend, time_limit=1e-4, tol=1e-11)
        assert result.status == "time-limit"
        assert result.lower <= ghz_distance(4) <= result.upper


@given(st.sampled_from([(2, 3), (2, 2, 2), (2, 3, 2)]), SEEDS, st.integers(1, 4), st.booleans())
@settings(max_examples=8)
def test_all_exact_backends_agree(dims, seed, rank, real):
    rho = random_state(dims, seed, rank, real)
    assert overlap(*(bb.solve(rho, dims, backend, tol=1e-5) for backend in EXACT))


class Handover(bb.Backend):
    """Splitting until the gap is small, and then Newton steps, which alone are counted."""

    name = "handover"

    def solve(self, task):
        splitter = Splitter(task, Program.of(task), task.smallest_layout.cuts, Splitting().history)
        for answer in splitter.iterate(10_000):
            yield replace(answer, iterations=0)
            if task.gap < 1e-4:
                break
        program, start = splitter.interior_point()
        yield from interior_point.iterate(program, task, 0, start)


def test_a_late_handover_spares_newton_steps():
    state = bb.problem("random", dims=[2] * 4, purity=0.5, seed=0)
    warm, cold = (bb.solve(state, backend=one) for one in (Handover(), "interior-point"))
    assert (warm.status, cold.status) == ("converged", "converged")
    assert 0 < warm.iterations < cold.iterations


def test_splitting_keeps_a_real_iterate_symmetric():
    rho = random_state((2, 3, 2), 2, real=True)
    assert bb.solve(rho, (2, 3, 2), "splitting", 1e-5, max_iterations=2000).status == "converged"


@given(SEEDS, st.permutations(range(3)))
def test_the_distance_ignores_local_unitaries_labels_and_conjugation(seed, order):
    dims = (2, 3, 2)
    rho = random_state(dims, seed)
    relabelled = rho.reshape(dims * 2).transpose(*order, *np.add(order, 3)).reshape(12, 12)
    assert overlap(
        bb.solve(rho, dims),
        bb.solve(locally_rotated(rho, dims, seed), dims),
        bb.solve(relabelled, [dims[k] for k in order]),
        bb.solve(rho.conj(), dims),
    )


@pytest.mark.parametrize("backend", EXACT)
def test_a_tolerance_below_rounding_still_gives_bounds(backend):
    result = bb.solve(ghz(), backend=backend, tol=1e-15, time_limit=0.5)
    assert result.lower <= ghz_distance() <= result.upper <= result.lower + 1e-6


def test_another_cvxpy_solver_serves():
    result = bb.solve(ghz(3, 0.1), backend="sdp", solver="CLARABEL")
    assert result.lower <= ghz_distance(3, 0.1) <= result.upper <= result.lower + 1e-6


@pytest.mark.parametrize("backend", ["sdp", "scs", "lpadmm"])
def test_a_problem_that_cannot_fit_is_refused_with_a_backend_that_would(backend, monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 2**30)
    state = bb.problem("random", dims=[2] * 8, purity=0.9)
    result = bb.solve(state, backend=backend, time_limit=1)
    assert (result.status, result.verdict, result.error) == ("refused", "undecided", None)
    assert "GiB is available" in result.message
    assert "would serve" in result.message
    assert result.lower == 0
    assert result.upper == pytest.approx(np.linalg.norm(state.rho - np.eye(256) / 256))


@pytest.mark.parametrize(("name", "parameters", "threshold"), known.THRESHOLDS)
def test_known_thresholds(name, parameters, threshold):
    bounds = bb.threshold(bb.problem(name, **parameters))
    assert (bounds.lower, bounds.upper) == pytest.approx((threshold, threshold), abs=1e-5)


@pytest.mark.parametrize(("name", "parameters", "renormalised", "original"), known.NEGATIVITIES)
def test_known_negativities(name, parameters, renormalised, original):
    for flag, true in ((False, renormalised), (True, original)):
        bounds = bb.negativity(bb.problem(name, **parameters), original=flag)
        assert (bounds.lower, bounds.upper) == pytest.approx((true, true), abs=1e-5)


def test_the_other_measures_use_structure_too():
    state = bb.problem("ghz", parties=9)
    assert bb.threshold(state).lower == pytest.approx(256 / 511, abs=1e-6)
    assert bb.negativity(state).lower == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("backend", ["splitting", "interior-point"])
@pytest.mark.parametrize("seed", range(2))
def test_every_measure_agrees_with_a_model_written_from_its_definition(backend, seed):
    rho, dims = random_state((2, 2, 2), seed, rank=16) / 2 + ghz() / 2, (2, 2, 2)
    for measure, bounds in {
        "distance": bb.solve(rho, dims, backend),
        "threshold": bb.threshold(rho, dims, backend),
        "negativity": bb.negativity(rho, dims, backend),
        "original-negativity": bb.negativity(rho, dims, backend, original=True),
    }.items():
        true = models.value(measure, rho, dims)
        assert true > 0.01
        assert bounds.lower - 1e-7 <= true <= bounds.upper + 1e-7 <= bounds.lower + 2e-6


@given(SEEDS)
def test_a_pure_state_has_the_negativity_of_its_weakest_cut(seed):
    rho, dims = random_state((2, 2, 3), seed, rank=1), (2, 2, 3)
    spectra = [np.linalg.eigvalsh(transposed_by_definition(rho, dims, (k,))) for k in range(3)]
    bounds = bb.negativity(rho, dims)
    assert bounds.lower <= min(-v[v < 0].sum() for v in spectra) <= bounds.upper
    assert bounds.upper - bounds.lower <= 1e-6


def test_a_ppt_mixture_has_no_threshold_and_no_negativity():
    for bounds in (bb.threshold(ghz(3, 0.5)), bb.negativity(ghz(3, 0.5))):
        assert 0 == bounds.lower <= bounds.upper <= 1e-6
