"""The variables of the plain LPADMM, and the linear algebra that its steps are written in."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

import bippt_bench as bb

if TYPE_CHECKING:
    from bippt_backends.lpadmm.parameters import Penalties


@dataclass(frozen=True)
class Iterate:
    """A matrix is a vector of the layout's stored numbers, and a stack has a row for each cut.

    Under symmetry one stored cut stands for several alike, and the sums here count them all.
    """

    layout: bb.Layout
    rho: bb.Array
    y: bb.Array  # (m,)
    x: bb.Array  # (m, size)
    p: bb.Array  # (2, m, size), as are the other two
    z: bb.Array
    multiplier: bb.Array
    iteration: int = 0  # how many have led here
    w: "Penalties | None" = None  # those of the last one

    @classmethod
    def start(cls, layout: bb.Layout, rho: bb.Array, x: bb.Array, y: bb.Array) -> "Iterate":
        """The iterate with z = p = Ax and λ = 0."""
        ax = np.array([x, x])
        return cls(layout, rho, y, x, ax, ax, 0 * ax)

    @property
    def ax(self) -> bb.Array:
        """(Γx, x). A layout stores a partial transpose in place, so the two halves look alike."""
        return np.array([self.x, self.x])

    @staticmethod
    def a_transposed(pair: bb.Array) -> bb.Array:
        return np.asarray(pair[0] + pair[1])

    @property
    def mismatch(self) -> bb.Array:
        """Σyᵢxᵢ − ρ."""
        return self.layout.total((self.layout.multiplicities * self.y)[:, None] * self.x) - self.rho

    @property
    def mixed(self) -> bb.Array:
        """For each cut, the identity over its trace."""
        return mixed(self.layout)

    @property
    def gradient_x(self) -> bb.Array:
        return np.asarray(self.y[:, None] * self.layout.lift(self.mismatch, copy=False))

    @property
    def gradient_y(self) -> bb.Array:
        return np.asarray(np.vecdot(self.x, self.layout.lift(self.mismatch, copy=False)))

    def inner(self, a: bb.Array, b: bb.Array) -> float:
        """The inner product of two stacks, or of two pairs of them."""
        return float(np.sum((a * b).sum(axis=-1) * self.layout.multiplicities))

    def quadratic_in_y(self) -> tuple[bb.Array, bb.Array]:
        """The H and b for which the gradient of f in y is Hy − b."""
        means = np.array(list(map(self.layout.total_of, self.x, self.layout.cuts)))
        return means @ means.T * self.layout.multiplicities, means @ self.rho

    def minimise_on_simplex(self, hessian: bb.Array, linear: bb.Array) -> bb.Array:
        """The weights that minimise a convex quadratic with the gradient Hy − b.

        On the simplex that quadratic is ‖Cy‖² for some C, and NNLS finds the ray of its minimiser.
        """
        from scipy.optimize import nnls

        counts = self.layout.multiplicities
        hessian = hessian / counts
        upper = np.linalg.cholesky(hessian + 1e-15 * np.trace(hessian) * np.eye(len(counts))).T
        homogeneous = upper - np.linalg.solve(upper.T, linear)[:, None]
        totals = nnls(np.vstack([homogeneous, np.ones(len(counts))]), np.r_[0 * linear, 1])[0]
        return np.asarray(totals / totals.sum() / counts)


@lru_cache(maxsize=1)
def mixed(layout: bb.Layout) -> bb.Array:
    return np.asarray(layout.units / layout.traces(layout.units)[:, None])
