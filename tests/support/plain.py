"""LPADMM's five steps in plain NumPy, with every matrix dense and no shortcut."""

import numpy as np
from scipy.optimize import nnls

import bippt_bench as bb


def positive_part(stack):
    values, vectors = np.linalg.eigh(stack)
    return (vectors * values.clip(0)[:, None]) @ vectors.conj().swapaxes(1, 2)


def on_simplex(hessian, linear):
    """Minimise ½yᵀHy − bᵀy. On the simplex that is ‖Cy‖² for some C, and NNLS finds its ray."""
    upper = np.linalg.cholesky(hessian).T
    homogeneous = upper - np.linalg.solve(upper.T, linear)[:, None]
    y = nnls(np.vstack([homogeneous, np.ones(len(linear))]), np.r_[0 * linear, 1])[0]
    return y / y.sum()


class Plain:
    def __init__(self, state, backend, seed=0):
        task = bb.Task(state)
        layout = backend.layout(task)
        x, self.y = backend.first_point(layout, seed)
        self.rho, self.dims, self.cuts = state.rho, state.dims, task.cuts
        self.xi, self.eta, self.mu1, self.mu2, self.mu3 = backend.penalties()
        self.x = layout.unpack(x)
        self.p = self.z = self.a(self.x)
        self.multiplier = np.zeros_like(self.z)

    def gamma(self, stack):
        pairs = zip(stack, self.cuts, strict=True)
        return np.array([bb.partial_transpose(x, self.dims, cut) for x, cut in pairs])

    def a(self, x):
        return np.array([self.gamma(x), x])

    def a_transposed(self, z):
        return self.gamma(z[0]) + z[1]

    def mismatch(self, x, y):
        return np.tensordot(y, x, 1) - self.rho

    def gradient_x(self, x, y):
        return y[:, None, None] * self.mismatch(x, y)

    def gradient_y(self, x, y):
        return np.tensordot(x.conj(), self.mismatch(x, y), 2).real

    def step(self):
        xi, eta, mu1, mu2, mu3 = self.xi, self.eta, self.mu1, self.mu2, self.mu3
        x, y, p, z, lam = self.before = self.x, self.y, self.p, self.z, self.multiplier
        flat, d = x.reshape(len(x), -1), len(self.rho)
        gram, overlap = (flat @ flat.conj().T).real, (flat @ self.rho.conj().ravel()).real
        y = on_simplex(gram + mu1 * np.eye(len(y)), overlap + mu1 * y)
        pull = self.a_transposed(eta * z - lam) + mu2 * x - self.gradient_x(x, y)
        x = positive_part(pull / (2 * eta + mu2))
        first, second = (xi * z + mu3 * p) / (xi + mu3)
        lack = 1 - np.trace(second, axis1=1, axis2=2)
        p = np.array([positive_part(first), second + lack[:, None, None] * np.eye(d) / d])
        ax = self.a(x)
        z = (lam + eta * ax + xi * p) / (eta + xi)
        self.x, self.y, self.p, self.z, self.multiplier = x, y, p, z, lam + eta * (ax - z)

    def lagrangian(self):
        slack = self.a(self.x) - self.z
        squares = [
            np.vdot(v, v).real for v in (self.mismatch(self.x, self.y), self.p - self.z, slack)
        ]
        return np.dot([1, self.xi, self.eta], squares) / 2 + np.vdot(self.multiplier, slack).real

    def residuals(self):
        """Each block's gradient of L, plus the normal vector that its own step produced."""
        x0, y0, p0, z0, lam0 = self.before
        x, y, p, z, lam = self.x, self.y, self.p, self.z, self.multiplier
        xi, eta, slack = self.xi, self.eta, self.a(x) - z
        normal_y = -self.gradient_y(x0, y) - self.mu1 * (y - y0)
        normal_x = -self.gradient_x(x0, y) - self.a_transposed(lam0 + eta * (self.a(x) - z0))
        normal_x -= self.mu2 * (x - x0)
        normal_p = -xi * (p - z0) - self.mu3 * (p - p0)
        members = (
            self.gradient_y(x, y) + normal_y,
            self.gradient_x(x, y) + self.a_transposed(lam + eta * slack) + normal_x,
            xi * (p - z) + normal_p,
            xi * (z - p) - lam,
            slack,
        )
        return [np.linalg.norm(member) for member in members]
