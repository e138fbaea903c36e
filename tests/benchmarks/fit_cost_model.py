"""Time both convex methods on many layouts, and fit the cost model's microseconds to that."""

import time

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import bippt_bench as bb
from bippt_backends.convex import InteriorPoint, Splitting, cost_model


def states():
    for dims in ([2, 2], [2, 2, 2], [2, 2, 3], [2, 2, 2, 2], [2, 3, 3], [2, 3, 4], [3, 3, 3]):
        rho = bb.problem("random", dims=dims, seed=100).rho
        yield from (bb.State(rho, dims), bb.State(rho.real, dims))
    for parties in range(4, 9):
        for name in ("ghz", "w", "cluster"):
            yield bb.problem(name, parties=parties, white_noise=0.2)


def microseconds(backend, state, least):
    """For one iteration, over at least so many."""
    answers = backend.solve(bb.Task(state, tol=1e-12))
    start = time.perf_counter()
    for answer in answers:
        if answer.iterations >= least:
            break
    return 1e6 * (time.perf_counter() - start) / answer.iterations


def fit(backend, terms, least):
    """Least squares in the relative error, so that small layouts count as much as large ones."""
    counts = [terms(bb.Task(state).smallest_layout) for state in states()]
    times = np.array([min(microseconds(backend, s, least) for _ in range(2)) for s in states()])
    names = list(dict.fromkeys(name for one in counts for name in one))
    table = np.array([[one.get(name, 0) for name in names] for one in counts]) / times[:, None]
    scale = np.linalg.norm(table, axis=0)
    found = nnls(table / scale, np.ones(len(times)))[0] / scale
    for name, value in zip(names, found, strict=True):
        print(f"{name:22} {cost_model.MICROSECONDS[name]:10.3g} {value:10.3g}")
    print(f"The fit gives {min(table @ found):.2f} to {max(table @ found):.2f} of each time.\n")


if __name__ == "__main__":
    print(f"{'MICROSECONDS':22} {'in use':>10} {'fitted':>10}")
    with threadpool_limits(1):
        fit(Splitting(), cost_model.splitting_terms, least=50)
        fit(InteriorPoint(), cost_model.newton_terms, least=3)
