"""The five steps of `plain`, compiled and fused with their residuals.

x holds the components and y their weights; f = ½‖ρ − Σyᵢxᵢ‖². Each component has two copies in z
and in p: the first is held positive under the partial transpose, and the second to trace 1. The
layout stores a partial transpose in place, so Ax is simply (x, x). With the multiplier λ,

    L = f + ξ/2·‖p − z‖² + ⟨λ, Ax − z⟩ + η/2·‖Ax − z‖².

A component of weight 0 whose variables have stopped moving, to rounding, sleeps until it gains
weight again. Under symmetry a stored component stands for several cuts, and y is their total.
"""

import functools
from typing import NamedTuple

import numpy as np
from numba import njit

import bippt_bench as bb
from bippt_backends.kernel_cache import cached
from bippt_backends.lpadmm.compiled_projection import EPS, BlockTable, project
from bippt_backends.lpadmm.compiled_simplex import minimise_on_simplex
from bippt_backends.lpadmm.parameters import Penalties, Progress, descends
from bippt_backends.lpadmm.schedule import BEFORE_THE_START

compiled = njit(error_model="numpy", fastmath={"reassoc", "contract"})

# The columns of Variables.sums, each a sum over one component's entries.
# Those before LAGRANGIAN vanish while the component sleeps.
STEP, OF_X, OF_P, OF_Z, PRIMAL, DUAL, LAGRANGIAN, PENALTY, MULTIPLIER = range(9)


class Variables(NamedTuple):
    """The iterate, and what the next step reuses. Matrices are vectors of stored entries."""

    rho: bb.Array
    diagonal: bb.Array  # which entries make up the trace
    orbits: bb.Array  # of the entries under the layout's swaps; empty without any
    orbit_sizes: bb.Array
    cuts: bb.Array  # (m,): how many each component stands for
    y: bb.Array  # (m,)
    x: bb.Array  # (m, size)
    p: bb.Array  # (m, 2, size)
    z: bb.Array
    multiplier: bb.Array
    gram: bb.Array  # ⟨xᵢ, xⱼ⟩
    overlap: bb.Array  # ⟨xᵢ, ρ⟩
    asleep: bb.Array
    sums: bb.Array
    pending: bb.Array  # (m, size): the part of the residual in x that step 2 knows
    scratch: bb.Array  # (3, size): the mismatch, then two spare matrices

    @classmethod
    def start(cls, layout: bb.Entries, rho: bb.Array, x: bb.Array, y: bb.Array) -> "Variables":
        """The iterate with z = p = Ax and λ = 0, from stored numbers."""
        orbits = layout.entry_orbits() if layout.symmetric else np.zeros(0, int)
        means = np.array([layout.written(layout.average(one)) for one in x])
        rho, x = layout.written(rho), np.ascontiguousarray(layout.written(x))
        z, m = np.stack([x, x], axis=1), len(y)
        return cls(
            rho,
            np.flatnonzero(layout.identity),
            orbits,
            np.bincount(orbits),
            layout.multiplicities.astype(float),
            y * layout.multiplicities,
            x,
            p=z.copy(),
            z=z,
            multiplier=np.zeros_like(z),
            gram=(means @ x.conj().T).real.copy(),
            overlap=(x @ rho.conj()).real.copy(),
            asleep=np.zeros(m, bool),
            sums=np.zeros((m, MULTIPLIER + 1)),
            pending=np.zeros_like(x),
            scratch=np.zeros((3, len(rho)), x.dtype),
        )


@compiled
def _inner(a: bb.Array, b: bb.Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += (a[k] * np.conj(b[k])).real
    return total


@njit(inline="always")
def _square(value: complex) -> float:
    return float((value * np.conj(value)).real)


@compiled
def _average(v: Variables, matrix: bb.Array) -> None:
    """Average a matrix over the layout's swaps, in place."""
    if len(v.orbits):
        sums = np.zeros(len(v.orbit_sizes), matrix.dtype)
        for k, orbit in enumerate(v.orbits):
            sums[orbit] += matrix[k]
        for k, orbit in enumerate(v.orbits):
            matrix[k] = sums[orbit] / v.orbit_sizes[orbit]


@compiled
def _mismatch(v: Variables, out: bb.Array) -> None:
    """Σyᵢxᵢ − ρ."""
    for k in range(len(out)):
        out[k] = -v.rho[k]
    for i in range(len(v.y)):
        weight, x = v.y[i], v.x[i]
        if weight > 0:
            for k in range(len(out)):
                out[k] += weight * x[k]
    _average(v, out)


@compiled
def _move_x(v: Variables, cones: BlockTable, w: Penalties, i: int) -> None:
    """Step 2 for component i."""
    x, pending, weight = v.x[i], v.pending[i], v.y[i] / v.cuts[i]
    mismatch, new = v.scratch[0], v.scratch[1]
    z0, z1, l0, l1 = v.z[i, 0], v.z[i, 1], v.multiplier[i, 0], v.multiplier[i, 1]
    shrink = 1 / (2 * w.eta + w.mu2)
    for k in range(len(x)):
        pull = w.eta * (z0[k] + z1[k]) - l0[k] - l1[k]
        new[k] = (pull + w.mu2 * x[k] - weight * mismatch[k]) * shrink
    project(new, cones, i, 0)
    step = 0.0
    for k in range(len(x)):
        step += _square(new[k] - x[k])
        pending[k] = -w.mu2 * (new[k] - x[k]) - weight * mismatch[k]
        x[k] = new[k]
    v.sums[i] = 0
    v.sums[i, STEP] = step


@compiled
def _move_copies(v: Variables, cones: BlockTable, w: Penalties, i: int) -> None:
    """Steps 3 to 5 for component i, and its share of every sum."""
    x, pending, sums = v.x[i], v.pending[i], v.sums[i]
    mismatch, new, moved = v.scratch[0], v.scratch[1], v.scratch[2]
    moved[:] = 0
    towards_z, towards_x = w.xi / (w.xi + w.mu3), 1 / (w.eta + w.xi)
    for side in range(2):
        p, z, multiplier = v.p[i, side], v.z[i, side], v.multiplier[i, side]
        for k in range(len(x)):
            new[k] = p[k] + towards_z * (z[k] - p[k])
        if side == 0:
            project(new, cones, i, 1)
        else:
            lack = 1.0
            for k in v.diagonal:
                lack -= new[k].real
            for k in v.diagonal:
                new[k] += lack / len(v.diagonal)

        step = of_p = of_z = primal = work = penalty = size = 0.0
        for k in range(len(x)):
            z_new = (multiplier[k] + w.eta * x[k] + w.xi * new[k]) * towards_x
            dp, dz, slack = new[k] - p[k], z_new - z[k], x[k] - z_new
            lam = multiplier[k] + w.eta * slack
            step += _square(dp) + _square(dz)
            of_p += _square(w.xi * dz + w.mu3 * dp)
            of_z += _square(w.xi * (z_new - new[k]) - lam)
            primal += _square(slack)
            work += (lam * np.conj(slack)).real
            penalty += _square(new[k] - z_new)
            size += _square(lam)
            pending[k] += w.eta * (slack - dz)
            moved[k] += dz
            p[k], z[k], multiplier[k] = new[k], z_new, lam
        sums[STEP] += step
        sums[OF_P] += of_p
        sums[OF_Z] += of_z
        sums[PRIMAL] += primal
        sums[LAGRANGIAN] += w.xi / 2 * penalty + work + w.eta / 2 * primal
        sums[PENALTY] += penalty
        sums[MULTIPLIER] += size

    of_x, weight = 0.0, v.y[i] / v.cuts[i]
    for k in range(len(x)):
        of_x += _square(pending[k] + weight * mismatch[k])
    sums[OF_X], sums[DUAL] = of_x, _inner(moved, moved)


@compiled
def step(v: Variables, cones: BlockTable, w: Penalties) -> Progress:
    """One iteration."""
    m, y_old, ridge = len(v.y), v.y.copy(), w.mu1 / v.cuts
    minimise_on_simplex(v.gram, ridge, v.overlap + ridge * y_old, v.y)
    of_y = -_gradient_in_y(v) - ridge * (v.y - y_old)

    _mismatch(v, v.scratch[0])
    for i in range(m):
        v.asleep[i] &= v.y[i] == 0
        if not v.asleep[i]:
            _move_x(v, cones, w, i)
    _mismatch(v, v.scratch[0])
    total, norm = np.zeros(MULTIPLIER + 1), 0.0
    for i in range(m):
        if not v.asleep[i]:
            _move_copies(v, cones, w, i)
            v.overlap[i] = _inner(v.x[i], v.rho)
            mean = v.x[i].copy() if len(v.orbits) else v.x[i]
            _average(v, mean)
            for j in range(m):
                if j >= i or v.asleep[j]:
                    v.gram[i, j] = v.gram[j, i] = _inner(mean, v.x[j])
        for column in range(len(total)):
            total[column] += v.cuts[i] * v.sums[i, column]
        total[STEP] += (v.y[i] - y_old[i]) ** 2 / v.cuts[i]
        norm += v.cuts[i] * _inner(v.x[i], v.x[i]) if len(v.orbits) else v.gram[i, i]
    for i in range(m):
        still = v.sums[i, STEP] + v.sums[i, PRIMAL] <= (32 * EPS) ** 2 * v.gram[i, i]
        if still and v.y[i] == 0:
            v.asleep[i] = True
            v.sums[i, :LAGRANGIAN] = 0
    of_y += _gradient_in_y(v)

    miss = np.sqrt(_inner(v.scratch[0], v.scratch[0]))
    lagrangian = miss**2 / 2 + total[LAGRANGIAN]
    root = np.sqrt(np.abs(total))
    slope = miss + root[MULTIPLIER] + w.eta * root[PRIMAL]
    return Progress(
        lagrangian,
        total[STEP],
        (np.sqrt(_inner(of_y, v.cuts * of_y)), root[OF_X], root[OF_P], root[OF_Z], root[PRIMAL]),
        max(root[PRIMAL], root[DUAL]),
        total[PENALTY],
        rounding=64 * EPS * (abs(lagrangian) + slope * np.sqrt(norm)),
        lipschitz=miss + np.sqrt(norm),
    )


@compiled
def _gradient_in_y(v: Variables) -> bb.Array:
    gradient = -v.overlap
    for j in range(len(v.y)):
        if v.y[j] > 0:
            for i in range(len(v.y)):
                gradient[i] += v.gram[j, i] * v.y[j]
    return gradient


_descends = njit(inline="always")(descends)


@cached
@njit()
def advance(
    v: Variables,
    cones: BlockTable,
    w: Penalties,
    last: Progress,
    nu: float,
    count: int,
    epsilon: float,
    tolerance: float,
) -> tuple[Progress, int, int, float]:
    """Take `count` iterations, or fewer if ε or the stopping rule is met.

    Returns the last progress, the iterations done, the failed descents and the largest C.
    """
    done, failures, lipschitz = 0, 0, 0.0
    while done < count:
        now = step(v, cones, w)
        done += 1
        failures += not _descends(last, now, nu)
        last, lipschitz = now, max(lipschitz, now.lipschitz)
        if max(now.residuals) <= epsilon or now.stopping <= tolerance:
            break
    return last, done, failures, lipschitz


class CompiledLoop:
    """One run of the compiled iteration, as `schedule` drives it."""

    is_papers = has_weights = True

    def __init__(self, layout: bb.Entries, rho: bb.Array, x: bb.Array, y: bb.Array) -> None:
        self.layout: bb.Layout = layout
        self.cones = BlockTable.of(layout)
        self.variables = Variables.start(layout, rho, x, y)
        # Chunks of well under a second let the time limit be kept. They never change the iterates.
        self._chunk = max(1, 10**8 // (x.size * max(20, layout.d)))

    def begin(self, w: Penalties) -> None:
        self.variables.asleep[:], self._w = False, w

    def advance(
        self, last: Progress, nu: float, count: int, epsilon: float, tolerance: float
    ) -> tuple[Progress, int, int, float]:
        count = min(count, self._chunk)
        return advance(self.variables, self.cones, self._w, last, nu, count, epsilon, tolerance)

    def figures(self) -> dict[str, float]:
        return {}

    def point(self) -> tuple[bb.Array, bb.Array, bb.Array]:
        v = self.variables
        first = v.multiplier[:, 0]
        return v.x.real + v.x.imag, v.y / v.cuts, first.real + first.imag


@functools.cache
def warm_up(real: bool) -> None:
    """Compile the iteration for one number type, or load it from Numba's cache."""
    layout = bb.Layout.dense((2, 2), real)
    loop = CompiledLoop(layout, layout.identity / 4, layout.identity[None] / 4, np.ones(1))
    loop.begin(Penalties(1.0, 3.0, 0.1, 0.0, 1.0))
    loop.advance(BEFORE_THE_START, 0.1, 1, 0.0, 0.0)
