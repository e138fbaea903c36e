"""What every form of LPADMM shares: its options, its stages and its starting point."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import Penalties, unmet_conditions

Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]


class Options(bb.Backend):
    """The paper's parameters."""

    stops_on_gap = False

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
        """A centred start keeps the state's blocks and symmetry, and a random one does not."""
        if self.start == "centred":
            return task.layout
        return bb.Layout.dense(task.state.dims, real=not np.iscomplexobj(task.state.rho))

    def first_point(self, layout: bb.Layout, seed: int) -> tuple[bb.Array, bb.Array]:
        """The stored components and their weights. The random start reproduces the paper."""
        m, d = len(layout.cuts), layout.d
        if self.start == "centred":
            return layout.stack_of(layout.identity / d), np.full(m, 1 / len(layout.orbit_of))
        rng = np.random.default_rng(seed)
        factors = rng.uniform(size=(m, d, d))
        x = layout.pack(factors @ factors.swapaxes(1, 2))
        return x / (x @ layout.identity)[:, None], rng.dirichlet(np.ones(m))
