"""CVXPY models written from the definitions: an independent solver for tests and benchmarks."""

from itertools import combinations

import cvxpy as cp
import numpy as np

from tests.support.states import transposed_by_definition


def model(measure, rho, dims):
    d, n = len(rho), len(dims)
    cuts = [side for size in range(1, n) for side in combinations(range(1, n), size)]
    flat = np.arange(d * d).reshape(d, d)

    def hermitian():
        return cp.Variable((d, d), hermitian=True)

    def gamma(x, cut):
        moved = x.flatten(order="C")[transposed_by_definition(flat, dims, cut).ravel()]
        return moved.reshape((d, d), order="C")

    if measure.endswith("negativity"):
        w, constraints = hermitian(), []
        for cut in cuts:
            q = hermitian()
            p = w - gamma(q, cut)
            constraints += [p >> 0, q >> 0, np.eye(d) - q >> 0]
            constraints += [np.eye(d) - p >> 0] * (measure == "original-negativity")
        return cp.Problem(cp.Maximize(-cp.real(cp.trace(w @ rho))), constraints)

    sigma = [hermitian() for _ in cuts]
    cones = [x >> 0 for x in sigma] + [gamma(x, c) >> 0 for x, c in zip(sigma, cuts, strict=True)]
    if measure == "distance":
        miss = cp.norm(cp.sum(sigma) - rho, "fro")
        return cp.Problem(cp.Minimize(miss), [*cones, cp.trace(cp.sum(sigma)) == 1])
    p = cp.Variable(nonneg=True)
    return cp.Problem(cp.Minimize(p), [*cones, cp.sum(sigma) == (1 - p) * rho + p * np.eye(d) / d])


def value(measure, rho, dims):
    return model(measure, rho, dims).solve("SCS", eps=1e-8)
