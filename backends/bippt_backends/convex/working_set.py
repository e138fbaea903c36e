"""The working set: which cuts are solved on, and how the witness reaches the others.

Most cuts carry no weight in the nearest mixture. For those, the witness W needs only some Q ⪰ 0
with W − ΓQ ⪰ 0. Often Q = ΓW will do, and the cut stays idle. If not, alternating projections may
find one, which extends W to the cut. If they fail, the cut joins the set.
"""

from dataclasses import dataclass, field, replace

import numpy as np

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.by_layout import ways
from bippt_backends.convex.program import Cut

FAVOURED = 0.9  # of the largest squared Schmidt coefficient
MODEST = 1.25 * 2**30  # bytes; the first set stays within this, however many there are
ROUNDS = 20  # of projections for one cut, after which it joins the set
OVERSHOOT = 1.8  # their relaxation, which is splitting's; it must stay below 2
STALLED = 0.95  # a round of projections that leaves this share of the violation


def leading_ket(state: bb.State) -> bb.Array:
    """The eigenvector of the largest eigenvalue, within the largest spin if it is held so."""
    rho = state.numbers[0] if state.is_in_spins else state.rho
    if len(rho) <= 64 or state.is_in_spins:
        return np.asarray(np.linalg.eigh(rho)[1][:, -1])
    from scipy.sparse.linalg import eigsh

    start = np.random.default_rng(0).normal(size=len(rho)).astype(rho.dtype)
    return np.asarray(eigsh(rho, k=1, which="LA", v0=start, tol=1e-10)[1][:, 0])


def has_working_set(task: bb.Task, history: int) -> bool:
    """A threshold ends up needing most cuts, and a negativity's witness extends to few."""
    layout = task.smallest_layout
    if not ways(layout).has_cuts_to_spare(task.shape.quadratic):
        return False
    if task.shape.fixed_trace:
        return cost_model.cuts_within(min(MODEST, task.memory_limit), task, history) < len(
            layout.cuts
        )
    return not task.shape.caps_q


def first_count(task: bb.Task, history: int) -> int:
    """The fewest cuts that splitting needs room for."""
    layout = task.smallest_layout
    if not has_working_set(task, history):
        return len(layout.cuts)
    if needed := ways(layout).needed_cuts():
        return len(needed)
    return int(np.clip(cost_model.cuts_within(MODEST, task, history), 1, len(layout.dims)))


def first_cuts(task: bb.Task, history: int) -> list[Cut]:
    """The single parties' cuts, and those across which the leading ket is least entangled."""
    every = task.smallest_layout.cuts
    if not has_working_set(task, history):
        return list(every)
    if needed := ways(task.smallest_layout).needed_cuts():
        return list(needed)
    alphas = bb.schmidt_coefficients(leading_ket(task.state), task.state.dims)[:, 0] ** 2
    order = np.argsort(-alphas.round(9), kind="stable")
    chosen = [every[i] for i in order if len(every[i]) == 1 or alphas[i] >= FAVOURED * alphas.max()]
    room = cost_model.cuts_within(min(MODEST, task.memory_limit), task, history)
    return chosen[: max(room, first_count(task, history))]


@dataclass
class Extension:
    """The multipliers, as ΓQ, of cuts that are neither solved on nor idle."""

    task: bb.Task
    multipliers: dict[Cut, bb.Array] = field(default_factory=dict)

    def renew(self, layout: bb.Layout, w: bb.Array, t: float, q: bb.Array) -> list[Cut]:
        """Extend W = w + t·I, and return the cuts that it fails on, the worst first.

        The judge must shift W as far as the working cuts' multipliers `q` need. So a violation
        on another cut does no harm unless it is larger.
        """
        task = self.task
        floor = task.tol / 20 * np.linalg.norm(layout.traceless(w))
        least = layout.plain.eigenvalues(layout.lift(w, copy=False) - q).min()
        harmless = max(floor, -least - t)
        shifted = w + (t + harmless) * layout.identity
        cuts = layout.unproved(w, layout.idle, t + harmless)[: cost_model.most_extensions(task)]

        def extend(cut: Cut) -> tuple[bb.Array, float]:
            plain, transposed = layout.plain_blocks(cut), layout.blocks(cut)
            row, violation = layout.lift_to(shifted, cut), np.inf
            trial = self.multipliers.get(cut)
            trial = layout.lift_to(w + t * layout.identity, cut) if trial is None else trial
            for _ in range(ROUNDS):
                q = transposed.clip(trial)
                lack = plain.clip(q - row)
                before, violation = violation, float(np.linalg.norm(lack))
                if not harmless / 4 < violation < STALLED * before or task.remaining() <= 0:
                    break
                trial = q - OVERSHOOT * lack
            return q, violation

        found = dict(zip(cuts, bb.shared(extend, cuts), strict=True))
        self.multipliers = {cut: q for cut, (q, _) in found.items()}
        failed = [cut for cut in cuts if found[cut][1] > harmless / 4]
        return sorted(failed, key=lambda cut: -found[cut][1])

    def added_to(self, answer: bb.Answer) -> bb.Answer:
        """The answer with these multipliers too, on cuts without a component."""
        if not self.multipliers or answer.layout is None or answer.multipliers is None:
            return answer
        layout = answer.layout.keeping([*answer.layout.cuts, *self.multipliers])
        q = layout.stacked([*answer.multipliers, *self.multipliers.values()])
        sigma = layout.stacked([*answer.components, *[np.zeros(0)] * len(self.multipliers)])
        return replace(answer, components=sigma, multipliers=q, layout=layout)
