"""LPADMM's parameters and starting point, and what the paper's theory makes of them."""

from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

import bippt_bench as bb
from bippt_backends.lpadmm.plain_variables import mixed

Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
MOST_QUBITS = 9  # beyond these, even the search for narrow blocks of entries is slow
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


class Options(bb.Backend):
    """The paper's parameters."""

    stops_on_gap = False
    widest: ClassVar[int] = 16  # block of entries, beyond which blocks of total spin are quicker

    xi: Positive = 1000.0
    eta: Positive | None = None  # 2·xi + 1
    mu1: NonNegative = 0.1
    mu2: NonNegative = 1.1
    mu3: NonNegative | None = None  # xi
    residual_tol: NonNegative = 1e-8
    max_iterations: Annotated[int, Field(ge=1)] = 200_000
    continuation: bool = False
    start: Literal["random", "centred"] = "random"

    def penalties(self) -> Penalties:
        eta = 2 * self.xi + 1 if self.eta is None else self.eta
        return Penalties(
            self.xi, eta, self.mu1, self.mu2, self.xi if self.mu3 is None else self.mu3
        )

    def stages(self) -> list[Penalties]:
        """The parameters in turn. Continuation raises ξ through 1, 3, 10, 30 and so on."""
        ladder = (rung * 10.0**power for power in range(12) for rung in (1, 3))
        early = [xi for xi in ladder if xi < self.xi and self.continuation]
        return [self.penalties().at(xi) for xi in (*early, self.xi)]

    def warnings(self) -> list[str]:
        unmet = dict.fromkeys(c for stage in self.stages() for c in unmet_conditions(stage))
        return [f"{self.name}: the theory needs {c}, so it promises nothing here." for c in unmet]

    def layout(self, task: bb.Task) -> bb.Layout:
        """A centred start keeps the state's blocks and symmetry, and a random one does not.

        In entries the iterates are those of the whole matrices, so narrow blocks stay there.
        """
        if self.start == "random":
            return bb.Layout.dense(task.state.dims, real=not np.iscomplexobj(task.state.rho))
        layout = task.smallest_layout
        if isinstance(layout, bb.TotalSpin) and len(layout.dims) <= MOST_QUBITS:
            return layout if task.layout.single.widths.max() > self.widest else task.layout
        return layout

    def first_point(self, layout: bb.Layout, seed: int) -> tuple[bb.Array, bb.Array]:
        """The stored components and their weights. The random start reproduces the paper."""
        m, d = len(layout.cuts), layout.d
        if self.start == "centred":
            return mixed(layout).copy(), np.full(m, 1 / layout.multiplicities.sum())
        rng = np.random.default_rng(seed)
        factors = rng.uniform(size=(m, d, d))
        x = layout.pack(factors @ factors.swapaxes(1, 2))
        return x / (x @ layout.identity)[:, None], rng.dirichlet(np.ones(m))
