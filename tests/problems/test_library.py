"""The library's optima, against solvers that share nothing with the backends."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from bippt_bench.bench.planning import plan
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.registry import installed
from tests.support import models

JOBS = plan(Suite.read(installed().suites["library"], ["auto"])).jobs
# Pure states leave the model's optimum unattained or degenerate, and SCS slow.
QUICK = [j for j in JOBS if len(j.state.rho) == 8 and np.linalg.eigvalsh(j.state.rho)[0] > 1e-6]
QUICK = [job for job in QUICK if job.spec.measure != "biseparable-threshold"]


def name(job):
    return f"{job.spec.measure}: {job.spec.case}"


def test_it_spans_the_measures():
    assert len({job.spec.instance for job in JOBS}) >= 40
    assert len({job.spec.measure for job in JOBS}) == 5


@pytest.mark.parametrize("job", QUICK, ids=name)
def test_small_optima_agree_with_the_model(job):
    value = models.value(job.spec.measure, job.state.rho, job.state.dims)
    assert value == pytest.approx(job.spec.known.optimum, abs=1e-6)


@pytest.mark.parametrize("job", [j for j in JOBS if "linear prog" in j.spec.known.source], ids=name)
def test_graph_thresholds_agree_with_a_linear_program(job):
    """Transposing a cut flips each stabiliser that has an odd number of Ys within it."""
    n, d = len(job.state.dims), len(job.state.rho)
    adjacent = np.zeros((n, n), int)
    for a, b in job.spec.parameters["edges"]:
        adjacent[a, b] = adjacent[b, a] = 1
    xs = np.indices((2,) * n).reshape(n, d)
    ys, walsh = xs * (adjacent @ xs % 2), reduce(np.kron, [np.array([[1, 1], [1, -1]])] * n)
    cuts = [list(side) for size in range(1, n) for side in combinations(range(1, n), size)]
    transposes = [walsh * (-1) ** ys[cut].sum(axis=0) @ walsh / d for cut in cuts]
    pure, m = np.eye(d)[0], len(cuts)
    found = linprog(
        np.eye(1, 1 + m * d)[0],
        A_ub=sparse.hstack([np.zeros((m * d, 1)), -sparse.block_diag(transposes)]),
        b_ub=np.zeros(m * d),
        A_eq=np.hstack([(pure - 1 / d)[:, None], *[np.eye(d)] * m]),
        b_eq=pure,
    )
    assert found.fun == pytest.approx(job.spec.known.optimum, abs=1e-9)
