import contextlib
import threading
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.thread_pool import using
from tests.support import models
from tests.support.states import assert_proved, locally_rotated, random_state

STRUCTURED = [
    ("ghz", {"parties": 4, "noise": 0.05}),
    ("w", {"parties": 4, "noise": 0.02}),
    ("dicke", {"parties": 4, "excitations": 2}),
    ("multighz", {"parties": 3, "amplitudes": [1, 2], "noise": 0.1}),
]


def test_w_has_one_block_for_each_excitation_number_and_one_cut_for_each_size():
    layout = bb.Task(bb.State(bb.problem("w", parties=8, noise=0.1).rho, (2,) * 8)).layout
    assert sorted(np.bincount(layout.labels)) == sorted(comb(8, k) for k in range(9))
    assert list(layout.multiplicities) == [8, 28, 56, 35]


@pytest.mark.parametrize(("name", "parameters"), STRUCTURED)
def test_local_unitaries_hide_the_structure_and_keep_the_distance(name, parameters):
    state = bb.problem(name, **parameters)
    hidden = bb.State(locally_rotated(state.rho, state.dims, 0), state.dims)
    assert bb.Task(hidden).layout.size == state.rho.size > bb.Task(state).layout.size
    compact, dense = bb.solve(state), bb.solve(hidden)
    assert_proved(compact)
    assert max(compact.lower, dense.lower) <= min(compact.upper, dense.upper)


@given(st.integers(0, 1000), st.sampled_from(["splitting", "interior-point"]))
def test_partly_symmetric_sparse_complex_states_get_true_proofs(seed, backend):
    rng, dims = np.random.default_rng(seed), (2, 2, 2, 2)
    tensor = (rng.normal(size=(*dims, 2)) @ [1, 1j]) * (rng.random(dims) < 0.25)
    tensor[0, 0, 0, 0] = tensor[1, 1, 1, 1] = 1
    order = rng.permutation(4)
    for a, b in (order[:2], order[2:])[: 1 + seed % 2]:
        tensor = tensor + tensor.swapaxes(a, b)
    state = bb.State(tensor.ravel(), dims, normalize=True)
    assert bb.Task(state).layout.symmetric
    result = bb.solve(state, backend=backend, tol=1e-4)
    assert result.status == "converged"
    assert_proved(result)


@pytest.mark.parametrize("size", [1e-7, 1e-15])
@pytest.mark.parametrize("name", ["ghz", "w"])
def test_nearly_structured_states_get_true_bounds(name, size):
    rho = (1 - size) * bb.problem(name, parties=3, noise=0.1).rho + size * random_state((2,) * 3, 1)
    result = bb.solve(rho, tol=1e-8)
    assert_proved(result)
    assert result.lower - 1e-7 <= models.value("distance", rho, (2, 2, 2)) <= result.upper + 1e-7


def test_a_layout_that_a_partial_transpose_breaks_is_refused():
    layout = bb.Entries((2, 2), True, np.array([0, 0, 0, 1]), ((0,), (1,)))
    with pytest.raises(bb.BackendError, match="stay whole"):
        layout.blocks((0,))
    with pytest.raises(bb.BackendError, match="survive the swaps"):
        bb.Entries((2, 2), True, np.array([0, 0, 1, 1]), ((0, 1),))


def test_every_thread_limits_its_own_linear_algebra(monkeypatch):
    """Under MKL or OpenMP a limit belongs to the thread that set it, as it does in this mock."""
    own, meeting = threading.local(), threading.Barrier(2)

    class Libraries:
        def limit(self, limits):
            own.limit = limits
            return contextlib.nullcontext()

    def work(piece):
        meeting.wait(10)
        return getattr(own, "limit", None)

    monkeypatch.setattr("threadpoolctl.ThreadpoolController", Libraries)
    with using(2):
        assert bb.shared(work, [0, 1]) == [1, 1]
