"""The backends `lpadmm` and `lpadmm-tuned`, which run the compiled iteration."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import bippt_bench as bb
from bippt_backends.lpadmm.continuation import TOLERANCES, until_certified
from bippt_backends.lpadmm.parameters import NonNegative, Options, Penalties, Positive
from bippt_backends.lpadmm.plain import PlainLPADMM, plain_memory
from bippt_backends.lpadmm.plain_loop import PlainLoop
from bippt_backends.lpadmm.plain_variables import Iterate
from bippt_backends.lpadmm.schedule import Loop, run

UNTIMED = 3_000_000  # iterations after which a run without any limit ends


class LPADMM(Options):
    """The paper's algorithm, with the paper's parameters. Its random start cannot use symmetry."""

    name = "lpadmm"
    requires = ("bippt_backends.lpadmm.compiled_steps", *PlainLPADMM.requires)

    widest = (
        64  # an iteration on W of eight qubits, with blocks of 70, takes as long in either loop
    )

    def layout(self, task: bb.Task) -> bb.Layout:
        """The compiled loop needs entries. With wide blocks, the plain one in spins is quicker."""
        layout = super().layout(task)
        return task.layout if isinstance(layout, bb.Stabilisers) else layout

    def memory(self, task: bb.Task) -> float:
        if not isinstance(layout := self.layout(task), bb.Entries):
            return plain_memory(task, layout)
        rho = task.state.rho
        m = len(layout.cuts)
        return 34.0 * m * layout.size * rho.itemsize + 32 * m * m + 4 * rho.nbytes

    def compile(self, task: bb.Task) -> None:
        from bippt_backends.lpadmm.compiled_steps import warm_up

        if isinstance(self.layout(task), bb.Entries):
            warm_up(real=not np.iscomplexobj(task.state.rho))

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        return run(self, self._loop(task), task)

    def _loop(self, task: bb.Task) -> Loop:
        from bippt_backends.lpadmm.compiled_steps import CompiledLoop

        layout = self.layout(task)
        start = self.first_point(layout, task.seed)
        if not isinstance(layout, bb.Entries):
            v = Iterate.start(layout, task.state.stored(layout), *start)
            return PlainLoop(PlainLPADMM(), v, True, task)
        return CompiledLoop(layout, task.state.stored(layout), *start)


class TunedLPADMM(LPADMM):
    """The paper's steps, with our start and parameters, and a rising penalty ξ."""

    name = "lpadmm-tuned"

    # Given a `xi`, these three take the paper's defaults.
    xi: Positive | None = None  # type: ignore[assignment]
    residual_tol: NonNegative | None = None  # type: ignore[assignment]
    max_iterations: Annotated[int, Field(ge=1)] | None = None  # type: ignore[assignment]
    mu1: NonNegative = 100.0  # at the paper's 0.1, the weights of unsymmetric states collapse
    mu2: NonNegative = 0.0
    continuation: bool = True
    start: Literal["random", "centred"] = "centred"

    @property
    def _goes_on(self) -> bool:
        return self.xi is None and self.continuation

    @property
    def revision(self) -> int:  # type: ignore[override]
        return 2 if self._goes_on else 0

    def penalties(self) -> Penalties:
        return self._with_a_last_xi().penalties()

    def stages(self) -> list[Penalties]:
        return self._with_a_last_xi().stages()

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        if not self._goes_on:
            return self._with_a_last_xi().solve(task)
        limit = self.max_iterations or (UNTIMED if task.deadline == math.inf else math.inf)
        finest = max(self.residual_tol or 0.0, TOLERANCES[-1])
        return until_certified(partial(self._loop, task), self.penalties(), finest, limit, task)

    def _with_a_last_xi(self) -> LPADMM:
        return LPADMM(**self.model_dump(exclude_none=True))
