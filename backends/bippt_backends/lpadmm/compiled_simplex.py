"""The exact minimiser of a convex quadratic on the simplex, by a primal active-set method."""

import numpy as np
from numba import njit

import bippt_bench as bb


@njit(error_model="numpy")
def minimise_on_simplex(gram: bb.Array, ridge: bb.Array, linear: bb.Array, y: bb.Array) -> None:
    """Overwrite the feasible point y by the minimiser of ½yᵀ(gram + diag ridge)y − linearᵀy."""
    m = len(y)
    free = y > 0
    for _ in range(10 * m + 10):
        face = np.flatnonzero(free)
        best, level = _minimise_on_face(gram, ridge, linear, face)
        length, blocking = 1.0, -1
        for a, i in enumerate(face):
            if best[a] < 0 and y[i] < length * (y[i] - best[a]):
                length, blocking = y[i] / (y[i] - best[a]), int(i)
        for a, i in enumerate(face):
            y[i] = max(0.0, best[a] if blocking < 0 else y[i] + length * (best[a] - y[i]))
        if blocking >= 0:
            y[blocking], free[blocking] = 0.0, False
            continue
        steepest, entering = -1e-15, -1
        for j in range(m):
            slope = -linear[j] - level
            for i in face:
                slope += gram[j, i] * y[i]
            if not free[j] and slope < steepest:
                steepest, entering = slope, j
        if entering < 0:
            return
        free[entering] = True


@njit(error_model="numpy")
def _minimise_on_face(
    gram: bb.Array, ridge: bb.Array, linear: bb.Array, face: bb.Array
) -> tuple[bb.Array, float]:
    """The minimiser among weights on `face` that sum to 1, and its gradient, which is constant."""
    n = len(face)
    system = np.ones((n, n + 2))  # two right-hand sides: linear, and ones
    for a in range(n):
        for b in range(n):
            system[a, b] = gram[face[a], face[b]] + ridge[face[a]] * (a == b)
        system[a, n] = linear[face[a]]
    for a in range(n):  # Gauss–Jordan; a positive definite matrix needs no pivoting
        for b in range(n):
            if b != a:
                factor = system[b, a] / system[a, a]
                for c in range(a, n + 2):
                    system[b, c] -= factor * system[a, c]
    missing, response = 1.0, 0.0
    for a in range(n):
        missing -= system[a, n] / system[a, a]
        response += system[a, n + 1] / system[a, a]
    level, best = missing / response, np.ones(n)
    if n > 1:
        for a in range(n):
            best[a] = (system[a, n] + level * system[a, n + 1]) / system[a, a]
    return best, level
