"""What structure and the ladder of tolerances do to the outside solvers, and the gate on time."""

from statistics import geometric_mean

import pytest

import bippt_bench as bb
from bippt_backends.outside import SDP
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run
from tests.support.known import LARGE_DISTANCES
from tests.support.pasted import Repository


def test_structure_on_five_qutrits(benchmark, record, timed):
    """A minute without structure counts as a minute."""

    def solve(state, structure):
        run = Run(SDP(), bb.Task(state, structure=structure), time_limit=60)
        run.execute()
        assert run.status == "converged" or not structure

    states = [bb.problem(name, **parameters) for name, parameters, _ in LARGE_DISTANCES[:6]]
    benchmark.pedantic(solve, [states[0], True], rounds=1)
    shares = [
        timed(lambda s=s: solve(s, True)) / timed(lambda s=s: solve(s, False)) for s in states
    ]
    record("share of the time without, at most", max(shares), "under 0.1")


@pytest.mark.parametrize("backend", ["scs", "sdp"])
def test_the_ladder(benchmark, record, backend):
    def seconds(state, ladder):
        result = bb.solve(state, backend=backend, ladder=ladder)
        return result.setup_seconds + result.seconds

    sizes, purities = ([2] * 3, [2] * 4), (0.5, 0.9, 1)
    states = [
        bb.problem("random", dims=d, purity=p, seed=s)
        for d in sizes
        for p in purities
        for s in (2, 3, 4)
    ]
    benchmark.pedantic(seconds, [states[0], True], rounds=1)
    ratios = [seconds(state, True) / seconds(state, False) for state in states]
    record("times as long to 1e-6", geometric_mean(ratios), "about 1")


def test_lpadmm_convex_on_the_library(benchmark, record):
    distances = Suite.read(installed().suites["library"]).experiments[0]

    def gap(problem):
        state = bb.problem(problem.name, **problem.fixed)
        result = bb.solve(state, backend="lpadmm-convex", time_limit=distances.time_limit)
        return result.upper - result.lower

    gaps = benchmark.pedantic(lambda: [gap(one.problem) for one in distances.instances], rounds=1)
    record("of 24 certified to 1e-4", sum(gap <= 1e-4 for gap in gaps), "24")
    record("of 24 certified to 1e-6", sum(gap <= 1e-6 for gap in gaps), "at least 18")


@pytest.mark.parametrize(("change", "repeats"), [("harmless", 10), ("slower", 3), ("hungrier", 1)])
def test_the_pasted_job(benchmark, record, tmp_path, change, repeats):
    def fails(number):
        return Repository(tmp_path / str(number)).job("harmless", change).returncode != 0

    failures = benchmark.pedantic(lambda: sum(map(fails, range(repeats))), rounds=1)
    record(f"failures in {repeats}", failures, "0" if change == "harmless" else repeats)
