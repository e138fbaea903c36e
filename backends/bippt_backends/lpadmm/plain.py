"""LPADMM as Fan, Han and Chen state it, in NumPy. Equation numbers are those of arXiv:2509.19066.

x holds the components, y their weights, and f = ½‖ρ − Σyᵢxᵢ‖². Ax = (Γx, x) has the copies z and p.
The first half of p is held positive, and the second to trace 1. With the multiplier λ,

    L = f + ξ/2·‖p − z‖² + ⟨λ, Ax − z⟩ + η/2·‖Ax − z‖².                                    (3.3)

Each step takes the variables `v`, as the earlier steps left them, and the parameters `w`. It
returns the new value of its own variable. To try a variant, override a step.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import Options, Penalties
from bippt_backends.lpadmm.plain_loop import PlainLoop
from bippt_backends.lpadmm.plain_variables import Iterate
from bippt_backends.lpadmm.schedule import run


class PlainLPADMM(Options):
    """The paper's algorithm in plain NumPy, to read and to subclass."""

    name = "lpadmm-plain"
    requires = ("scipy.optimize",)
    has_weights: ClassVar[bool] = True  # False where the components' traces play their part

    def update_y(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.5) Minimise f + μ₁/2·‖y − yᵏ‖² on the simplex."""
        hessian, linear = v.quadratic_in_y()
        return v.minimise_on_simplex(hessian + w.mu1 * np.eye(len(v.y)), linear + w.mu1 * v.y)

    def update_x(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.6) Minimise L + μ₂/2·‖x − xᵏ‖² over x ⪰ 0, with f linearised. AᵀA is 2I."""
        pull = v.a_transposed(w.eta * v.z - v.multiplier) + w.mu2 * v.x - v.gradient_x
        return v.layout.plain.clip(pull / (2 * w.eta + w.mu2))

    def update_p(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.7) Minimise L + μ₃/2·‖p − pᵏ‖² over the feasible p."""
        first, second = (w.xi * v.z + w.mu3 * v.p) / (w.xi + w.mu3)
        lack = 1 - v.layout.traces(second)
        second = second + lack[:, None] * v.mixed
        return np.array([v.layout.transposed.clip(first), second])

    def update_z(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.8) Minimise L over z."""
        return (v.multiplier + w.eta * v.ax + w.xi * v.p) / (w.eta + w.xi)

    def update_multiplier(self, v: Iterate, w: Penalties) -> bb.Array:
        """(3.9) Raise λ along the violation of Ax = z."""
        return np.asarray(v.multiplier + w.eta * (v.ax - v.z))

    def step(self, v: Iterate, w: Penalties) -> Iterate:
        """One iteration."""
        v = replace(v, y=self.update_y(v, w))
        v = replace(v, x=self.update_x(v, w))
        v = replace(v, p=self.update_p(v, w))
        v = replace(v, z=self.update_z(v, w))
        return replace(v, multiplier=self.update_multiplier(v, w))

    def next_penalties(self, before: Iterate, after: Iterate, w: Penalties) -> Penalties:
        """Those for the next iteration."""
        return w

    def figures(self, before: Iterate, after: Iterate, w: Penalties) -> Mapping[str, float]:
        """Further figures to trace, by name. It is asked at each answer."""
        return {}

    def iterations(self, v: Iterate, w: Penalties) -> Iterator[tuple[Iterate, Iterate]]:
        """The variables before and after each iteration."""
        while True:
            before, v = v, replace(self.step(v, w), iteration=v.iteration + 1, w=w)
            yield before, v
            w = self.next_penalties(before, v, w)

    def memory(self, task: bb.Task) -> float:
        return plain_memory(task, self.layout(task))

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        layout = self.layout(task)
        v = Iterate.start(layout, task.state.stored(layout), *self.first_point(layout, task.seed))
        loop = PlainLoop(self, v, self._is_papers(), task)
        return run(self, loop, task)

    def warnings(self) -> list[str]:
        return super().warnings() if self._is_papers() else []

    def _is_papers(self) -> bool:
        """The paper's theory, and so the guarantee, covers the paper's own steps alone."""
        kinds = ("update_", "step", "next_", "iterations")
        steps = [name for name in vars(PlainLPADMM) if name.startswith(kinds)]
        return all(getattr(type(self), name) is getattr(PlainLPADMM, name) for name in steps)


def plain_memory(task: bb.Task, layout: bb.Layout) -> float:
    return 8.0 * 60 * len(layout.cuts) * layout.row_size + 4 * task.state.numbers.nbytes
