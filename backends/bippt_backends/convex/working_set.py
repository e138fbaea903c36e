"""The working set: which cuts are solved on, and how the witness reaches the others.

Most cuts carry no weight in the nearest mixture. For those, the witness W needs only some Q ⪰ 0
with W − ΓQ ⪰ 0. Often Q = ΓW will do, and the cut stays idle. If not, alternating projections may
find one, which extends W to the cut. If they fail, the cut joins the set.
"""

from dataclasses import dataclass, field

import numpy as np

import bippt_bench as bb
from bippt_backends.convex import cost_model

Cut = tuple[int, ...]

FEWEST_CUTS = 15  # with fewer, nearly all are needed
FAVOURED = 0.9  # of the largest squared Schmidt coefficient
MODEST = 1.25 * 2**30  # bytes; the first set stays within this, however many there are
ROUNDS = 20  # of projections for one cut, after which it joins the set
OVERSHOOT = 1.8  # their relaxation, which is splitting's; it must stay below 2
STALLED = 0.95  # a round of projections that leaves this share of the violation


def leading_ket(rho: bb.Array) -> bb.Array:
    """The eigenvector of the largest eigenvalue."""
    if len(rho) <= 64:
        return np.asarray(np.linalg.eigh(rho)[1][:, -1])
    from scipy.sparse.linalg import eigsh

    start = np.random.default_rng(0).normal(size=len(rho)).astype(rho.dtype)
    return np.asarray(eigsh(rho, k=1, which="LA", v0=start, tol=1e-10)[1][:, 0])


def has_working_set(task: bb.Task, history: int) -> bool:
    """A threshold ends up needing most cuts, and a negativity's witness extends to few."""
    layout = task.smallest_layout
    is_dense = not layout.symmetric and layout.size == layout.d**2
    if len(layout.cuts) < FEWEST_CUTS or not (is_dense or cost_model.has_stabilisers(layout)):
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
    return int(np.clip(cost_model.cuts_within(MODEST, task, history), 1, len(layout.dims)))


def first_cuts(task: bb.Task, history: int) -> list[Cut]:
    """The single parties' cuts, and those across which the leading ket is least entangled."""
    every = task.smallest_layout.cuts
    if not has_working_set(task, history):
        return list(every)
    alphas = bb.schmidt_coefficients(leading_ket(task.state.rho), task.state.dims)[:, 0] ** 2
    order = np.argsort(-alphas.round(9), kind="stable")
    chosen = [every[i] for i in order if len(every[i]) == 1 or alphas[i] >= FAVOURED * alphas.max()]
    room = cost_model.cuts_within(min(MODEST, task.memory_limit), task, history)
    return chosen[: max(room, first_count(task, history))]


@dataclass
class Extension:
    """The multipliers, as ΓQ, of cuts that are neither solved on nor idle."""

    task: bb.Task
    multipliers: dict[Cut, bb.Array] = field(default_factory=dict)

    def renew(self, layout: bb.Layout, w: bb.Array, q: bb.Array) -> list[Cut]:
        """Extend W, and return the cuts that it fails on, the worst first.

        The judge must shift W as far as the working cuts' multipliers `q` need. So a violation
        on another cut does no harm unless it is larger.
        """
        task, plain = self.task, layout.single
        floor = task.tol / 20 * np.linalg.norm(layout.traceless(w))
        harmless = max(floor, -layout.plain.eigenvalues(w - q).min())
        shifted = w + harmless * layout.identity
        cuts = layout.unproved(shifted, layout.idle)[: cost_model.most_extensions(task)]

        def extend(cut: Cut) -> tuple[bb.Array, float]:
            transposed, trial, violation = layout.blocks(cut), self.multipliers.get(cut, w), np.inf
            for _ in range(ROUNDS):
                q = transposed.clip(trial)
                lack = plain.clip(q - shifted)
                before, violation = violation, float(np.linalg.norm(lack))
                if not harmless / 4 < violation < STALLED * before or task.remaining() <= 0:
                    break
                trial = q - OVERSHOOT * lack
            return q, violation

        found = dict(zip(cuts, bb.shared(extend, cuts), strict=True))
        self.multipliers = {cut: q for cut, (q, _) in found.items()}
        failed = [cut for cut in cuts if found[cut][1] > harmless / 4]
        return sorted(failed, key=lambda cut: -found[cut][1])
