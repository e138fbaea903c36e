import itertools
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import geometric_mean, median

import numpy as np
import pytest

import bippt_bench as bb
from bippt_backends.outside.scs_session import TUNED
from bippt_bench.plugins.registry import installed
from tests.support import models
from tests.support.last_release import beside_the_last_release
from tests.support.states import ghz, grid, line, outside, ring, thermal
from tests.support.suites import COMMAND, run

SEED = 2  # the solvers were tuned on others


def in_a_worker(benchmark, folder, problem, settings=""):
    """One run of auto, with its own peak memory."""
    suite = f'{settings}\nproblems = [{{ {problem} }}]\nbackends = [{{ name = "auto" }}]'
    return benchmark.pedantic(run, [suite, folder / "out"], rounds=1)[0]


@pytest.mark.parametrize(
    "backend", [name for name in installed().backends if name != "product-kets"]
)
def test_each_backend(benchmark, backend):
    state = bb.problem("w", parties=3, noise=0.2)
    result = benchmark.pedantic(bb.solve, [state, None, backend], rounds=3, warmup_rounds=1)
    assert result.lower <= 0.11640381 + 1e-8
    assert result.upper >= 0.11640381 - 1e-8


def test_the_papers_five_qutrit_states(benchmark, record, timed, one_round):
    cases = [
        (amplitudes, noise) for amplitudes in ((1, 1, 1), (1, 0, 1)) for noise in (0.9, 1.1, 2)
    ]
    cases += [((1, 1, s), noise) for s, noise in ((3, 5), (4, 5), (6, 5), (5, 6), (5, 5), (5, 4))]
    states = [bb.problem("multighz", parties=5, amplitudes=a, noise=noise) for a, noise in cases]
    assert benchmark(bb.solve, states[0]).verdict == "ppt-mixture"
    slowest = max(timed(lambda state=state: bb.solve(state)) for state in states)
    record("rounds, at most", slowest / one_round(states[0]), "under 3")


@pytest.mark.parametrize("noise", [0, 0.001, 0.02])
@pytest.mark.parametrize(
    ("name", "parties", "most", "memory"),
    [
        ("ghz", 10, "under 0.1", "under 1024"),
        ("w", 8, "under 20", "none"),
        ("w", 10, "none", "under 4096"),
    ],
    ids=["ghz 10", "w 8", "w 10"],
)
def test_structured_states(
    benchmark, record, one_round, tmp_path, name, parties, noise, most, memory
):
    row = in_a_worker(benchmark, tmp_path, f'name = "{name}", parties = {parties}, noise = {noise}')
    assert row.status == "converged"
    record("rounds", row.total_seconds / one_round(bb.problem(name, parties=parties)), most)
    record("MiB", row.peak_memory / 2**20, memory)


@pytest.mark.parametrize(
    ("dims", "purity", "tol", "most"),
    [
        *(([4, 4, 4], purity, 1e-4, "none") for purity in (0.5, 0.9, 1)),
        ([2] * 6, 0.5, 1e-4, "none"),
        *(([2] * 6, purity, 1e-4, "at most 100") for purity in (0.85, 0.9, 1)),
        *(([2] * 7, purity, 1e-4, "at most 120") for purity in (0.85, 0.9, 1)),
        ([2] * 8, 0.9, 1e-3, "at most 30"),
    ],
    ids=lambda value: "".join(map(str, value)) if isinstance(value, list) else None,
)
def test_dense_states(benchmark, record, one_round, tmp_path, dims, purity, tol, most):
    problem = f'name = "random", dims = {dims}, purity = {purity}, seed = {SEED}'
    row = in_a_worker(benchmark, tmp_path, problem, f"tol = {tol}")
    assert row.status == "converged"
    record("rounds", row.total_seconds / one_round(bb.problem("random", dims=dims)), most)
    record("cuts with weight", row.cuts_used, "none")
    record("MiB", row.peak_memory / 2**20, "under 2048")


@pytest.mark.parametrize("parties", [9, 10])
def test_a_first_bound(benchmark, record, one_round, tmp_path, parties):
    problem = f'name = "random", dims = {[2] * parties}, seed = {SEED}'
    row = in_a_worker(benchmark, tmp_path, problem, "time_limit = 0.01")
    state = bb.problem("random", dims=[2] * parties, seed=SEED)
    values, vectors = np.linalg.eigh(state.rho)
    alpha = bb.schmidt_coefficients(vectors[:, -1], state.dims).max() ** 2
    assert row.lower >= (values[-1] - alpha) / np.sqrt(1 - 1 / len(values)) - 1e-9 > 0
    record("rounds", row.total_seconds / one_round(state), "at most 0.2")
    record("MiB", row.peak_memory / 2**20, "under 2048")


@pytest.mark.parametrize("measure", [bb.solve, bb.threshold], ids=["distance", "threshold"])
@pytest.mark.parametrize(
    "edges", [line(7), ring(7), line(8), ring(8), grid(3, 3)], ids=["l7", "r7", "l8", "r8", "3x3"]
)
def test_graph_states(benchmark, record, one_round, edges, measure):
    noise = np.random.default_rng(SEED).uniform(0, 0.02, (np.max(edges) + 1, 3))
    state = bb.problem("graph", edges=edges, pauli_noise=noise.tolist())
    measure(bb.problem("graph", edges=line(4)))  # the imports
    assert benchmark.pedantic(measure, [state], rounds=1).status == "converged"
    record("rounds", benchmark.stats["min"] / one_round(state), "at most 3")


def ghz_with_ginibre_noise():
    return 0.8 * ghz(6) + 0.2 * bb.problem("random", dims=[2] * 6, purity=0, seed=SEED).rho


def test_dense_states_against_the_last_release(benchmark, record, tmp_path):
    """Those of the suite `speed`, to 1e-6."""
    sizes = [[2] * 3, [2] * 4, [2, 3, 4], [3] * 3, [2] * 5]
    cases = [{"dims": dims, "purity": p, "seed": 1} for dims in sizes for p in (0.5, 0.9, 1)]
    calls = [f"on_the_clock('random', **{case})" for case in cases]
    ours, theirs = benchmark.pedantic(beside_the_last_release, [calls, tmp_path, 3], rounds=1)
    record("share of the time, mean", geometric_mean(ours / theirs), "at most 1")
    record("share of the time, largest", max(ours / theirs), "at most 1")


def test_two_threads(benchmark, record, timed):
    """Both do the same iterations. Bare arithmetic shows what the machine itself allows."""
    rho, long = ghz_with_ginibre_noise(), np.ones((20, 2**20))

    def solve(threads):
        bb.solve(rho, [2] * 6, tol=1e-4, threads=threads)

    def gain(work, pieces):
        def share(threads):
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, pieces))

        return timed(lambda: share(1), 3) / timed(lambda: share(2), 3)

    benchmark.pedantic(solve, [2], rounds=2)
    record("times one thread", timed(lambda: solve(1), 2) / benchmark.stats["min"], "at least 1.6")
    record("bare decompositions", gain(np.linalg.eigh, [np.array([rho] * 50)] * 20), "none")
    record("bare passes over memory", gain(lambda x: np.negative(x, out=x), [*long] * 20), "none")


@pytest.mark.parametrize("measure", ["threshold", "negativity", "original-negativity"])
def test_measures_against_a_cvxpy_model(benchmark, record, timed, measure):
    """The model's tolerance is tightened, warm-started, until its value is within 1e-6 of ours."""
    states = [bb.problem("random", dims=[2] * n, purity=p) for n in (3, 4) for p in (0.5, 0.9, 1)]

    def ours(state):
        if measure == "threshold":
            return bb.threshold(state)
        return bb.negativity(state, original=measure != "negativity")

    def theirs(state, true):
        problem = models.model(measure, state.rho, state.dims)
        for eps in (1e-5, 1e-6, 1e-7, 1e-8):
            value = problem.solve("SCS", eps=eps, time_limit_secs=20, **TUNED)
            if abs(value - true) <= 1e-6 or problem.status != "optimal":
                return

    benchmark.pedantic(ours, [states[0]], warmup_rounds=1)
    ratios = []
    for state in states:
        bounds = ours(state)
        assert bounds.status == "converged"
        true = (bounds.lower + bounds.upper) / 2
        ratios.append(timed(lambda: theirs(state, true)) / timed(lambda: ours(state)))  # noqa: B023
    record("times faster", geometric_mean(ratios), "at least 5")


@pytest.mark.parametrize(
    ("parties", "purity", "tol", "most"),
    [
        *((n, p, 1e-4, 1000) for n in (5, 6) for p in (0.5, 0.9, 0.95, "thermal")),
        (7, 0.9, 1e-2, 300),
    ],
)
def test_the_negativity(benchmark, record, one_round, parties, purity, tol, most):
    if purity == "thermal":
        state = bb.State(thermal(parties, SEED), [2] * parties)
    else:
        state = bb.problem("random", dims=[2] * parties, purity=purity, seed=SEED)
    before = one_round(state)
    bounds = benchmark.pedantic(bb.negativity, [state], {"tol": tol}, rounds=1)
    assert bounds.status == "converged"
    record("rounds", benchmark.stats["min"] / min(before, one_round(state)), f"at most {most}")


@pytest.mark.parametrize(
    ("sizes", "seeds", "target"),
    [([[2] * 3], range(2, 12), 2), ([[2] * 3, [2] * 4, [2, 3, 4], [3] * 3, [2] * 5], [1], 6)],
    ids=["three qubits", "the dense states of speed"],
)
def test_the_distance_against_scs(benchmark, record, timed, sizes, seeds, target):
    """SCS goes straight for the gap, and a minute without it counts as a minute."""

    def ratio(dims, purity, seed):
        state, repeats = (
            bb.problem("random", dims=dims, purity=purity, seed=seed),
            3 if dims == [2] * 3 else 1,
        )
        theirs = timed(lambda: bb.solve(state, backend="scs", ladder=False, time_limit=60), repeats)
        return theirs / timed(lambda: bb.solve(state), repeats)

    ratio([2, 2], 0.9, 0)  # the imports
    cases = list(itertools.product(sizes, (0.5, 0.9, 1), seeds))
    ratios = benchmark.pedantic(lambda: [ratio(*case) for case in cases], rounds=1)
    record("times faster", geometric_mean(ratios), f"at least {target}")
    record("least ratio", min(ratios), "none")


def test_two_jobs(benchmark, record, timed):
    file = outside("data/trapped-ions/reconstructed_three_qubit_states.h5")

    def solve(jobs):
        command = [*COMMAND, "solve", file, "--select", "rhos_024", "--json", "--jobs", str(jobs)]
        assert subprocess.run(command, capture_output=True).stdout.count(b"\n") == 1000

    benchmark.pedantic(solve, [2], rounds=1)
    record("times one job", timed(lambda: solve(1)) / benchmark.stats["min"], "at least 1.7")


def test_a_time_limit_on_ten_qubits(benchmark, record):
    state = bb.problem("random", dims=[2] * 10, seed=SEED)
    result = benchmark.pedantic(bb.solve, [state], {"time_limit": 10}, rounds=1)
    assert (result.status, result.verdict) == ("time-limit", "entangled")
    record("times the limit", benchmark.stats["min"] / 10, "at most 1.2")


@pytest.mark.parametrize(
    ("name", "parameters", "tol", "sizes"),
    [
        ("ghz", {"white_noise": 0.2}, 1e-6, range(3, 11)),
        ("w", {"white_noise": 0.2}, 1e-6, range(3, 9)),
        ("random", {"purity": 0.9, "seed": SEED}, 1e-4, range(3, 8)),
        ("random", {"purity": 0.5, "seed": SEED}, 1e-4, range(3, 7)),
    ],
    ids=["ghz", "w", "nearly pure", "mixed"],
)
def test_seconds_by_size(benchmark, record, timed, name, parameters, tol, sizes):
    def solve(n):
        size = {"dims": [2] * n} if name == "random" else {"parties": n}
        assert bb.solve(bb.problem(name, **size, **parameters), tol=tol).status == "converged"

    benchmark.pedantic(solve, [3], rounds=1)
    for n in sizes:
        record(f"seconds on {n} qubits", median(timed(partial(solve, n)) for _ in range(3)), "none")
