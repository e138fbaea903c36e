"""The biseparable threshold, beside a plain fit with SciPy's L-BFGS."""

import math
import time

import numpy as np
import pytest
from scipy.optimize import minimize

import bippt_bench as bb
from bippt_bench.judge.verdict import Judge
from bippt_bench.physics.cuts import cuts
from tests.support.states import assert_decomposed

LIMIT, SEED = 120, 11  # the fit was tuned on the seeds 0 to 3


def dense(*dims):
    return bb.problem("random", dims=dims, purity=0.9, seed=SEED)


CASES = {
    "w 3 to 1e-5": (bb.problem("w", parties=3), 1e-5),
    **{f"{k} {n}": (bb.problem(k, parties=n), 1e-3) for k in ("ghz", "w") for n in (3, 4, 5)},
    **{f"dicke {n}": (bb.problem("dicke", parties=n, excitations=2), 1e-3) for n in (3, 4)},
    **{f"cluster {n}": (bb.problem("cluster", parties=n), 1e-3) for n in (3, 4)},
    **{f"dense {n}": (dense(*[2] * n), 1e-3) for n in (3, 4)},
    "ghz 3 qutrits": (bb.problem("ghz", parties=3, levels=3), 1e-3),
    "dense 5": (dense(*[2] * 5), 1e-2),
    "dense 3 qutrits": (dense(3, 3, 3), 1e-2),
    "w 6": (bb.problem("w", parties=6), 1e-2),
}


def plain_fit(state, tol):
    """The gap that d²/m kets for each cut leave, aimed at half of `tol` above the PPT threshold."""
    start, lower = time.perf_counter(), bb.threshold(state, tol=tol / 20).lower
    dims, d, every = state.dims, len(state.rho), cuts(len(state.dims))
    target = (1 - lower - tol / 2) * state.rho + (lower + tol / 2) * np.eye(d) / d
    count, sizes = d * d // len(every), [math.prod(dims[p] for p in cut) for cut in every]
    places = np.arange(d).reshape(dims)
    blocks = [np.ix_(*[np.moveaxis(places, c, range(len(c))).ravel()] * 2) for c in every]
    widths = [width for size in sizes for width in (size, d // size)]
    rng, judge, steps = np.random.default_rng(0), Judge(state, "biseparable-threshold"), []

    def pairs(x):
        parts = np.split(x.view(complex).reshape(-1, count), np.cumsum(widths)[:-1])
        return list(zip(parts[::2], parts[1::2], strict=True))

    def misfit(x):
        residual, kets = -target + 0j, [(a[:, None] * b).reshape(d, -1) for a, b in pairs(x)]
        for block, own in zip(blocks, kets, strict=True):
            residual[block] += own @ own.conj().T
        gradient = []
        for block, own, (a, b) in zip(blocks, kets, pairs(x), strict=True):
            pulled = (residual[block] @ own).reshape(len(a), len(b), -1)
            gradient += [(pulled * b.conj()).sum(axis=1), (pulled * a.conj()[:, None]).sum(axis=0)]
        return np.vdot(residual, residual).real / 4, np.concatenate(gradient, None).view(float)

    def look(x):
        steps.append(len(steps))
        if len(steps) % 10 == 0:
            found = [(cut, a.T, b.T) for cut, (a, b) in zip(every, pairs(x), strict=True)]
            upper = judge(bb.Answer(decomposition=found)).upper
            if upper - lower <= tol or time.perf_counter() > start + LIMIT:
                raise StopIteration

    x = np.concatenate(
        [rng.normal(0, (2 * width * d) ** -0.5, 2 * width * count) for width in widths]
    )
    options = {"ftol": 0, "gtol": 0, "maxiter": 10**7, "maxfun": 10**7}
    minimize(misfit, x, jac=True, method="L-BFGS-B", callback=look, options=options)
    return judge.best.upper - lower


@pytest.mark.parametrize("case", CASES)
def test_against_a_plain_fit(benchmark, record, timed, case):
    (state, tol), found, gaps = CASES[case], [], []

    def ours():
        found.append(bb.threshold(state, tol=tol, biseparable=True))

    benchmark.pedantic(ours, rounds=1)
    repeats = 3 if benchmark.stats["min"] < 1 else 1
    own = timed(ours, repeats)
    theirs = timed(lambda: gaps.append(plain_fit(state, tol)), repeats)
    assert_decomposed(state.rho, state.dims, found[0])
    record("gap", found[0].upper - found[0].lower, f"{tol:g}")
    record("the plain fit's gap", gaps[0], "none")
    record("seconds", own, f"under {LIMIT}")
    record("times as fast", theirs / own, "over 1")
