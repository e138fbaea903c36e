"""The backends `lpadmm` and `lpadmm-tuned`, which run the compiled iteration."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import NonNegative, Options
from bippt_backends.lpadmm.schedule import run


class LPADMM(Options):
    """The paper's algorithm, with the paper's parameters."""

    name = "lpadmm"
    requires = ("bippt_backends.lpadmm.compiled_steps",)

    def memory(self, task: bb.Task) -> float:
        layout, rho = self.layout(task), task.state.rho
        m = len(layout.cuts)
        return 34.0 * m * layout.size * rho.itemsize + 32 * m * m + 4 * rho.nbytes

    def compile(self, task: bb.Task) -> None:
        from bippt_backends.lpadmm.compiled_steps import warm_up

        warm_up(real=not np.iscomplexobj(task.state.rho))

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        from bippt_backends.lpadmm.compiled_steps import CompiledLoop

        layout = self.layout(task)
        start = self.first_point(layout, task.seed)
        return run(self, CompiledLoop(layout, layout.pack(task.state.rho), *start), task)


class TunedLPADMM(LPADMM):
    """The same code with μ₂ = 0, a centred start, ξ continuation and steadier weights."""

    name = "lpadmm-tuned"

    mu1: NonNegative = 100.0  # at the paper's 0.1, the weights of unsymmetric states collapse
    mu2: NonNegative = 0.0
    continuation: bool = True
    start: Literal["random", "centred"] = "centred"
