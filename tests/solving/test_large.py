"""Working sets, first bounds, stabilisers and threads, each checked with dense matrices."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench import machine
from bippt_bench.judge.verdict import Judge
from tests.support import models
from tests.support.states import (
    assert_proved,
    ghz,
    ghz_distance,
    grid,
    line,
    locally_rotated,
    random_state,
    ring,
)

PAULIS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0, -1j], [1j, 0]])}
PAULIS["Z"] = np.diag([1, -1])
H, S = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])
CLIFFORDS = [np.eye(2), H, S, H @ S, S @ H, H @ S @ H @ PAULIS["X"]]
NOISE = [0.01, 0.02, 0.03]


def assert_stored_proof(result, path):
    """The certificate's arrays prove the bounds, read as the manual describes them."""
    result.save(path)
    assert bb.verify(path).verdict == result.verdict
    c, dims = np.load(path), result.state.dims
    d = len(c["rho"])

    def by_cut(cuts, rows):
        return {
            tuple(np.flatnonzero(side)): dense(row) for side, row in zip(cuts, rows, strict=True)
        }

    def dense(entries):
        if "blocks" in c and c["blocks"].any():
            return np.diag(entries)
        if "stabilisers" not in c:
            return entries.reshape(d, d)
        projectors = [np.eye(d)]
        for g in (reduce(np.kron, map(PAULIS.get, word)) for word in c["stabilisers"]):
            projectors = [p @ (np.eye(d) + sign * g) / 2 for p in projectors for sign in (1, -1)]
        return np.tensordot(entries, projectors, 1)

    sigmas, w, qs = by_cut(c["cuts"], c["sigma"]), np.zeros((d, d)), {}
    if "ket" in c:
        w = result.witness.matrix
    elif "witness" in c:
        w, qs = dense(c["witness"]), by_cut(c["witness_cuts"], c["q"])
    for cut in result.cuts:
        sigma, q = sigmas.get(cut, 0 * w), qs.get(cut, w)
        for x in (sigma, w - q, *(bb.partial_transpose(y, dims, cut) for y in (sigma, q))):
            assert np.linalg.eigvalsh(x)[0] > -1e-14
    assert np.linalg.norm(c["rho"] - sum(sigmas.values())) <= c["upper"]
    traceless = np.linalg.norm(w - w.trace() * np.eye(d) / d)
    assert c["lower"] * traceless <= -(w @ c["rho"]).trace().real
    return c


def test_few_cuts_are_stored_and_all_are_proved(tmp_path):
    result = bb.solve(bb.problem("random", dims=[2] * 6, purity=0.9), tol=1e-3)
    assert result.status == "converged"
    assert np.count_nonzero(result.weights) < 16 < len(result.weights) == 31
    assert_proved(result)
    assert len(assert_stored_proof(result, tmp_path / "a.npz")["cuts"]) < 16


def test_cuts_join_where_all_are_needed():
    rho = locally_rotated(ghz(5, 0.02), [2] * 5, 0)
    noisy = bb.solve(bb.problem("random", dims=[2] * 5, purity=0.5), tol=1e-3)
    assert noisy.status == "converged"
    assert np.count_nonzero(noisy.weights > 1e-3) > 5
    result = bb.solve(rho, [2] * 5, tol=1e-4)
    assert result.lower <= ghz_distance(5, 0.02) <= result.upper <= result.lower + 1e-4


@given(st.integers(0, 1000))
def test_the_judge_proves_idle_cuts_itself(seed):
    """A Bell pair beside a third qubit is biseparable, whatever one cut alone suggests."""
    rho = locally_rotated(np.kron(ghz(2), np.diag([1, 0])), [2] * 3, seed)
    layout = bb.Layout.dense((2, 2, 2), real=False).keeping([(0,)])
    negative = np.linalg.eigh(bb.partial_transpose(rho, [2] * 3, (0,)))[1][:, 0]
    w = layout.pack(bb.partial_transpose(np.outer(negative, negative.conj()), [2] * 3, (0,)))
    assert w @ layout.pack(rho) == pytest.approx(-0.5)
    answer = bb.Answer(0 * w[None], 1, multipliers=w[None], witness=w, layout=layout)
    for measure in ("distance", "threshold", "negativity", "original-negativity"):
        assert Judge(bb.State(rho), measure)(answer).lower == 0


def test_a_state_too_large_to_solve_gets_its_verdict(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "free_memory", lambda: 1e5)
    state = bb.State(locally_rotated(ghz(5, 0.01), [2] * 5, 1), [2] * 5)
    fidelity = 2.01 / 2.32
    result = bb.solve(state)
    assert (result.status, result.verdict) == ("refused", "entangled")
    assert result.lower == pytest.approx(ghz_distance(5, 0.01), abs=1e-9)
    assert_proved(result)
    arrays = dict(assert_stored_proof(result, tmp_path / "a.npz"))
    assert bb.verify(tmp_path / "a.npz", exact=True).verdict == "entangled"
    assert bb.threshold(state).lower == pytest.approx((fidelity - 1 / 2) / (fidelity - 1 / 32))
    assert bb.negativity(state).lower == pytest.approx(fidelity - 1 / 2)
    np.savez(tmp_path / "b.npz", **arrays | {"ket": np.roll(arrays["ket"], 1)})
    with pytest.raises(bb.Unproved, match="lower bound"):
        bb.verify(tmp_path / "b.npz")


@pytest.mark.parametrize("dims", [(2, 2), (2, 3)])
def test_first_bounds_lie_below_the_true_values(dims):
    state = bb.State(random_state(dims, 0, rank=1), dims)
    ket = np.linalg.eigh(state.rho)[1][:, -1]
    for measure in ("distance", "threshold", "original-negativity"):
        bound = Judge(state, measure).try_ket(ket).lower
        assert 0 < bound <= models.value(measure, state.rho, dims) + 1e-6


@pytest.mark.parametrize(
    ("edges", "distance"),
    [(line(6), 0.22748985), (line(7), 0.22397866), (line(8), 0.22115086), (grid(3, 3), 0.22154792)],
)
def test_distances_of_graph_states(edges, distance):
    """The values come from a separately written program in the graph basis."""
    result = bb.solve(bb.problem("graph", edges=edges, white_noise=0.3))
    assert result.status == "converged"
    assert result.lower - 1e-7 <= distance <= result.upper + 1e-7


@pytest.mark.parametrize(
    ("edges", "threshold"),
    [
        (line(5), 16 / 25),
        ([*line(4), [1, 4]], 16 / 25),
        (ring(5), 12 / 19),
        (line(6), 128 / 179),
        ([[0, 1], [0, 2], [0, 3], [1, 4], [1, 5]], 32 / 45),
        (ring(6), 2 / 3),
        (grid(2, 3), 2 / 3),
    ],
)
def test_thresholds_of_graph_states(edges, threshold):
    bounds = bb.threshold(bb.problem("graph", edges=edges))
    assert bounds.lower <= threshold <= bounds.upper <= bounds.lower + 1e-6


@given(st.lists(st.sampled_from(range(len(CLIFFORDS))), min_size=4, max_size=4))
def test_stabilisers_are_found_in_any_clifford_frame(tmp_path_factory, frame):
    unitary = reduce(np.kron, [CLIFFORDS[k] for k in frame])
    rho = unitary @ bb.problem("graph", edges=ring(4), pauli_noise=NOISE).rho @ unitary.conj().T
    result = bb.solve(rho, [2] * 4)
    assert (result.status, result.verdict) == ("converged", "entangled")
    assert_proved(result)
    path = tmp_path_factory.mktemp("frame") / "a.npz"
    result.save(path)
    if "stabilisers" in np.load(path):
        assert_stored_proof(result, path)
    else:
        assert result.mixture.layout.size <= 32


def test_fewer_stabilisers_than_qubits_are_completed(tmp_path):
    strings = [reduce(np.kron, map(PAULIS.get, word)) for word in ("XYZX", "YXZX", "XYXZ")]
    rho = reduce(np.matmul, [np.eye(16) + 0.95 * string for string in strings]) / 16
    result = bb.solve(rho, [2] * 4)
    assert result.lower - 1e-6 <= models.value("distance", rho, [2] * 4) <= result.upper + 1e-6
    assert len(assert_stored_proof(result, tmp_path / "a.npz")["stabilisers"]) == 4


@pytest.mark.slow
@pytest.mark.parametrize("original", [False, True])
def test_negativities_of_a_graph_state(original):
    state = bb.problem("graph", edges=line(4), pauli_noise=NOISE)
    bounds = bb.negativity(state, original=original)
    true = models.value("original-negativity" if original else "negativity", state.rho, state.dims)
    assert bounds.status == "converged"
    assert bounds.lower - 1e-5 <= true <= bounds.upper + 1e-5


@pytest.mark.parametrize("share", [1e-14, 1e-9, 1e-2])
def test_nearly_stabiliser_states_get_true_bounds(share):
    exact = bb.problem("graph", edges=line(4), white_noise=0.2)
    state = bb.State((1 - share) * exact.rho + share * random_state([2] * 4, 0), exact.dims)
    assert_proved(result := bb.solve(state))
    # A backend that assumes the structure all the same gains nothing by it.
    assumed = bb.solve(exact)
    mixture, witness = assumed.mixture, assumed.witness
    judge = Judge(state)
    judge(bb.Answer(mixture.sigma, 0, layout=mixture.layout))
    q = witness.multipliers
    proved = judge(bb.Answer(0 * q, 0, multipliers=q, witness=witness.w, layout=witness.layout))
    assert max(proved.lower, result.lower) <= min(proved.upper, result.upper)


@pytest.mark.parametrize("words", [["XZII", "XXZI", "IZXZ", "IIZX"], ["XZII"] * 4, ["XZ"] * 4])
def test_false_stabilisers_are_not_believed(tmp_path, words):
    bb.solve(bb.problem("graph", edges=line(4), white_noise=0.2)).save(path := tmp_path / "a.npz")
    np.savez(path, **dict(np.load(path)) | {"stabilisers": words})
    with pytest.raises(bb.Unproved, match="stabilisers"):
        bb.verify(path)


def test_threads_change_no_figure():
    state = bb.problem("random", dims=[2] * 6, purity=0.5)
    one, two = (bb.solve(state, backend="splitting", max_iterations=12, threads=n) for n in (1, 2))
    assert (one.lower, one.upper) == pytest.approx((two.lower, two.upper), abs=1e-9)
    with pytest.raises(bb.InputError, match="threads"):
        bb.solve(state, threads=0)


def test_a_first_bound_is_not_kept_waiting():
    result = bb.solve(bb.problem("random", dims=[2] * 7), time_limit=1e-9)
    assert (result.verdict, result.status, result.iterations) == ("entangled", "time-limit", 0)


def test_threads_belong_to_the_run_even_if_a_backend_has_such_an_option():
    class Own(bb.Backend):
        name = "own"
        threads: int = 1

        def solve(self, task):
            yield bb.Answer(np.array([task.state.rho / 3] * 3), 10 * task.threads + self.threads)

    assert bb.solve(ghz(), backend=Own(), threads=2).iterations == 21


def test_an_iteration_that_cannot_end_in_time_is_given_up(monkeypatch):
    monkeypatch.setattr("bippt_backends.convex.splitting.GRACE", -100.0)  # as if each took so long
    result = bb.solve(bb.problem("random", dims=[2] * 7), time_limit=60)
    assert (result.status, result.iterations, result.verdict) == ("time-limit", 0, "entangled")
