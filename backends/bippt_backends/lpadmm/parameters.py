"""LPADMM's parameters, and what the paper's theory makes of them."""

from typing import NamedTuple

L_F = 1.0  # the Lipschitz constant of ∇ₓf


class Penalties(NamedTuple):
    """The weights in the augmented Lagrangian and in the proximal terms."""

    xi: float  # holds the feasible copy p near z
    eta: float  # holds z near Ax
    mu1: float  # damps the step in y
    mu2: float  # damps the step in x
    mu3: float  # damps the step in p

    def at(self, xi: float) -> "Penalties":
        """The same proportions with another ξ."""
        eta = self.eta * ((2 * xi + 1) / (2 * self.xi + 1))
        return Penalties(xi, eta, self.mu1, self.mu2, self.mu3 * (xi / self.xi))


class Progress(NamedTuple):
    """What is known after an iteration."""

    lagrangian: float
    step: float  # Δ, the squared length of the step in (y, x, p, z)
    residuals: tuple[float, float, float, float, float]  # in y, x, p, z and λ
    stopping: float  # max(‖Ax − z‖, ‖Aᵀδz‖)
    penalty: float  # ‖p − z‖²
    rounding: float  # how far rounding alone may move L
    lipschitz: float  # bounds the constant C of ∇_y f in x, around this iterate


def descends(before: Progress, after: Progress, nu: float) -> bool:
    """Whether L fell by νΔ, up to rounding, as the theory promises."""
    return after.lagrangian + nu * after.step <= before.lagrangian + before.rounding


def unmet_conditions(w: Penalties) -> list[str]:
    """The hypotheses of the convergence theorem that these parameters miss."""
    holds = {
        "mu1 > 0": w.mu1 > 0,
        "mu2 > 1, or mu2 = 0 with eta > 1": w.mu2 > L_F or (w.mu2 == 0 and w.eta > L_F),
        "mu3 > 2·xi²/eta": w.mu3 > 2 * w.xi**2 / w.eta,
        "eta > 2·xi": w.eta > 2 * w.xi,
    }
    return [condition for condition, met in holds.items() if not met]


def descent_rate(w: Penalties) -> float:
    """ν: from the second iteration on, L falls by at least ν times the squared step."""
    coupling = 2 * w.xi**2 / w.eta
    return min(w.eta + w.mu2 - L_F, w.eta / 2 - coupling, w.mu3 - coupling, w.mu1)


def complexity(w: Penalties, first_lagrangian: float, lipschitz: float) -> float:
    """The constant K in T(ε) = ⌈K/ε²⌉, with 0 as the lower bound of L."""
    omega = max(
        2 * w.xi**2 / w.eta**2,
        2 * w.xi**2,
        2 * w.mu3**2,
        4 * (L_F**2 + w.mu2**2),
        16 * w.xi**2 + 8 * w.eta**2,
        2 * lipschitz**2,
        2 * w.mu1**2,
    )
    return omega * max(first_lagrangian, 0.0) / descent_rate(w)
