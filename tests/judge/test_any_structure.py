"""Every certificate verifies, and structure outlasts rounding, whatever a state has of it."""

import zipfile
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from tests.support.states import random_state

MEASURES = {
    "distance": bb.solve,
    "threshold": bb.threshold,
    "negativity": bb.negativity,
    "original-negativity": partial(bb.negativity, original=True),
}


def with_a_pair_alike(n, seed, real=False):
    rng = np.random.default_rng(seed)
    ket = rng.normal(size=(2,) * n) + (0 if real else 1j * rng.normal(size=(2,) * n))
    return bb.State((ket + ket.swapaxes(0, 1)).ravel(), (2,) * n, normalize=True).with_noise(0.05)


def in_blocks(seed):
    ones = np.bitwise_count(np.arange(16))
    return bb.State(random_state((2,) * 4, seed, 1) * (ones[:, None] == ones), (2,) * 4)


def blurred(state, size, seed=0):
    noise = (
        random_state(state.dims, seed, state.size, state.is_real) - np.eye(state.size) / state.size
    )
    return bb.State(state.rho + size * noise / np.linalg.norm(noise), state.dims)


STATES = {
    "none": lambda seed: bb.problem("random", dims=[2, 3, 2], seed=seed),
    "blocks": in_blocks,
    "swaps": lambda seed: bb.problem("ghz", parties=3, levels=3, white_noise=seed / 2000),
    "one swap": partial(with_a_pair_alike, 4),
    "stabilisers": lambda seed: bb.problem("cluster", parties=5, dephasing=seed / 5000),
    "spins": lambda seed: bb.problem("twisted", parties=5, angle=0.6, damping=seed / 5000),
    "spins, found": lambda seed: bb.State(
        bb.problem("w", parties=5, noise=seed / 1e4).rho, [2] * 5
    ),
    "spins, nearly": lambda seed: blurred(bb.problem("w", parties=4, white_noise=0.2), 1e-10, seed),
    "many spins": lambda seed: bb.problem("dicke", parties=13, excitations=4, dephasing=seed / 1e4),
}


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist()) / 2**20


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("structure", STATES)
@given(seed=st.integers(0, 999))
@settings(max_examples=2)
def test_a_run_that_is_stopped_early_still_verifies(tmp_path_factory, structure, measure, seed):
    state, path = STATES[structure](seed), tmp_path_factory.mktemp("proof") / "p.npz"
    for iterations in (1, 2, 20):
        bounds = MEASURES[measure](state, backend="splitting", max_iterations=iterations)
        bounds.save(path)
        claim = bb.verify(path, exact=iterations == 20 and seed == 0 and state.size < 100)
        assert (claim.lower, claim.upper) == (bounds.lower, bounds.upper)


@pytest.mark.parametrize(("n", "real"), [(6, False), pytest.param(8, True, marks=pytest.mark.slow)])
def test_a_first_bound_beside_a_symmetric_mixture(tmp_path, n, real):
    result = bb.solve(with_a_pair_alike(n, 0, real), backend="splitting", max_iterations=1)
    result.save(path := tmp_path / "p.npz")
    assert bb.verify(path, exact=n == 6).verdict == "entangled"
    assert unpacked(path) < 4


def test_w_on_twelve_qubits_needs_no_whole_matrix(tmp_path):
    state = bb.problem("w", parties=12, white_noise=0.2)
    bb.solve(state).save(path := tmp_path / "p.npz")
    assert bb.verify(path, exact=True).upper == pytest.approx(0.021186, abs=2e-6)
    assert ("rho" in vars(state), unpacked(path) < 1) == (False, True)


def test_a_repair_keeps_swaps_and_blocks():
    state = bb.State(bb.problem("twisted", parties=6, angle=0.6).rho.round(8), (2,) * 6)
    tensor = state.rho.reshape((2,) * 12)
    assert state.moved > 0
    assert np.array_equal(tensor, tensor.swapaxes(1, 4).swapaxes(7, 10))
    given = in_blocks(0).rho.round(3)
    assert not bb.State(given, (2,) * 4).rho[given == 0][:100].any()


@pytest.mark.parametrize("measure", ["distance", "threshold", "original-negativity"])
def test_a_nearly_symmetric_state_is_solved_as_its_average(measure):
    state = blurred(bb.problem("w", parties=4, white_noise=0.2), 2e-10)
    assert isinstance(bb.Task(state, measure=measure).smallest_layout, bb.TotalSpin)
    assert not bb.Task(state, 1e-10, measure=measure).smallest_layout.symmetric
    near, whole = MEASURES[measure](state), MEASURES[measure](state, tol=2e-9, time_limit=5)
    assert max(near.lower, whole.lower) <= min(near.upper, whole.upper)
    assert near.upper - near.lower <= 1e-6


def test_an_average_does_not_leave_the_verdict_open():
    state = blurred(bb.problem("ghz", parties=3, white_noise=0.7), 1e-9)
    assert isinstance(bb.Task(state).smallest_layout, bb.TotalSpin)
    assert bb.solve(state).verdict == "ppt-mixture"
