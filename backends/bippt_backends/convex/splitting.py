"""ADMM on the convex program, in its Douglas–Rachford form.

For each cut the iterate s holds σᵢ − Pᵢ/r and Γᵢσᵢ − Qᵢ/r, where r is the penalty. Positive
eigenvalues belong to the component and negative ones to the multiplier, so one eigendecomposition
parts them.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.anderson import Anderson
from bippt_backends.convex.by_layout import ways
from bippt_backends.convex.divergence_term import Likelihood
from bippt_backends.convex.negative_part import NegativePart
from bippt_backends.convex.negativity_metric import Metric
from bippt_backends.convex.program import Cut, PrimalDual, Program, cuts_for_threads
from bippt_backends.convex.working_set import Extension, first_count, first_cuts, leading_ket

LIMIT = 100_000  # iterations, so that a run without a time limit ends
HISTORY = 20  # steps that Anderson acceleration extrapolates from
BALANCE_EVERY = 20  # iterations between changes of the penalty, each of which costs the history
AFRESH_EVERY, FIRST = 10, 5  # iterations between true decompositions, once the first are past
FIRST_ANSWER, MOST_UNJUDGED = 15, 150  # iterations before a judgement, which costs several
# These took the fewest iterations on random dense states.
RELAXATION = 1.8
PENALTY = 0.7  # the first r, over the number m of cuts
BALANCE, BALANCE_OF_ALL = 4.5, 40.0  # r over ‖multipliers‖/‖components‖; m times that, at most
ROUNDING, ROUNDING_POWER = 5.0, 0.39  # how far inside the cone Newton's steps take over
METRIC_RELAXATION, STIFFNESS = 1.5, 0.5  # for the negativity: the relaxation, and r over m√d
MISFIT = 2.0  # the factor by which a cut's scale must be off to be worth the history
REACH = 1000.0  # a pure state's negativity is a linear program, on which the iterate drifts
GRACE = 0.7  # seconds by which a last iteration and its judgement may pass the time limit
PROOF = 0.25  # what proving an idle cut costs the solver and the judge, in decompositions


class Splitting(bb.Backend):
    """ADMM with Anderson acceleration: many cheap iterations, in little memory."""

    name = "splitting"
    measures = ("distance", "threshold", "negativity", "original-negativity", "divergence")
    requires = ("scipy.sparse.linalg",)
    heeds_effects = True
    revision = 3
    history: Annotated[int, Field(ge=1, le=100)] = HISTORY
    max_iterations: Annotated[int, Field(ge=1)] = LIMIT

    def leading_ket(self, task: bb.Task) -> bb.Array | None:
        return leading_ket(task.state) if cost_model.is_long(task) else None

    def memory(self, task: bb.Task) -> float:
        return cost_model.splitting_memory(task, self.history, first_count(task, self.history))

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        return Splitter(
            task, Program.of(task), first_cuts(task, self.history), self.history
        ).iterate(self.max_iterations)


class Step(NamedTuple):
    """What one iteration finds."""

    a: bb.Array  # the negative parts of s, which are −Pᵢ/r and −Qᵢ/r
    sigma: bb.Array
    change: bb.Array  # of the whole iterate
    norm: float


class Splitter:
    """The iterate x, which is s followed by the likelihood's own, and the penalty r."""

    def __init__(self, task: bb.Task, program: Program, cuts: Sequence[Cut], history: int) -> None:
        self.task, self.program, self.history = task, program, history
        self._extension = Extension(task)
        self._likelihood = None
        if program.divergence and program.effects:
            self._likelihood = Likelihood(program, program.effects)
        self._metric: Metric | None = None
        if program.root is not None:
            self._metric = ways(program.layout).metric(program)
        self._residual = np.inf  # at the last answer
        self._proved = 0  # the last iteration whose witness was tried on the idle cuts
        self._sweep = 0.0  # the seconds of the last exact iteration, which a judgement takes too

        start = task.start
        if start and start.layout and start.witness is not None and start.multipliers is not None:
            self.r, w, total = (
                start.series["r"],
                start.witness,
                start.layout.total(start.components),
            )
            cuts, q = start.layout.cuts, start.multipliers
            s = start.components - np.array([start.layout.lift(w) - q, q]) / self.r
        else:
            self.r, w, total = PENALTY * len(cuts), 0 * program.rho, program.rho
            layout = program.keeping(cuts).layout
            s = np.array([layout.lift(program.rho / layout.gram)] * 2)
            if self._metric:
                self.r = STIFFNESS * len(cuts) * math.sqrt(program.layout.d)
                s[0] = self._metric.start()
        own = self._likelihood.start(total, w, self.r) if self._likelihood else np.zeros(0)
        self._settle(cuts, s, own)

    def _settle(self, cuts: Sequence[Cut], s: bb.Array, own: bb.Array) -> None:
        """Take these cuts as the working set."""
        self._working = self.program.keeping(cuts)
        self.layout = layout = self._working.layout
        self._pull, self._ways = _Pull(self._working), ways(layout)
        self._x = np.concatenate([s.ravel(), own])
        self._s, self._own = self._x[: s.size].reshape(s.shape), self._x[s.size :]
        self._pieces = cuts_for_threads(len(cuts), layout.row_size)
        self._negative_part = NegativePart(
            self.layout.both, np.repeat(self.program.caps, len(cuts))
        )
        history = cost_model.history(self._x.size, self.history, self.task.shape.rooted)
        self._anderson = Anderson(self._x.size, history, REACH if self._metric else np.inf)

    def iterate(self, limit: int, patience: int = 30) -> Iterator[bb.Answer]:
        """Answer every `patience` iterations, later less often, and when success is near."""
        task, judged, renewed = self.task, 0, -AFRESH_EVERY
        for iteration in range(1, limit + 1):
            is_last = iteration == limit or task.remaining() <= 2 * self._sweep
            is_exact = self._negative_part.is_exact or is_last or iteration <= FIRST
            is_exact |= iteration % AFRESH_EVERY == 0 or renewed == iteration - 1
            step = self._step_in_time(is_exact)

            # Judging costs several iterations, so ask for it when the residual promises success.
            hopeful = iteration >= judged + 5 and task.gap * step.norm < task.tol * self._residual
            due = (
                judged + min(max(patience, judged // 3), MOST_UNJUDGED) if judged else FIRST_ANSWER
            )
            if is_last or (is_exact and (hopeful or iteration >= due)):
                judged, self._residual = iteration, step.norm
                answer, failed = self._answer(step, iteration, is_last)
                yield answer
                if failed and self._widen(failed):
                    renewed = iteration
                    continue
            if iteration % BALANCE_EVERY == 0 and self._balance(step.a):
                renewed = iteration
            else:
                self._anderson.advance(self._x, step.change, step.norm)

    def _step_in_time(self, is_exact: bool) -> Step:
        """Raises OutOfTime unless it can be taken and judged within the time limit."""
        start = time.perf_counter()
        step = self._step(is_exact)
        if is_exact:
            self._sweep = time.perf_counter() - start
        if not self._has_time(self._sweep):
            raise bb.OutOfTime
        return step

    def _has_time(self, seconds: float) -> bool:
        return seconds < self.task.remaining() + GRACE

    def _step(self, is_exact: bool) -> Step:
        program, layout, s = self.program, self.layout, self._s
        a = self._negative_part(s, -1 / self.r, is_exact, lambda: not self._has_time(self._sweep))
        if self._metric:
            copies = s - a
            nearest = self._metric.nearest(copies - a, is_exact)
            change = np.subtract(nearest, copies, out=copies).ravel()
            change *= METRIC_RELAXATION
            return Step(a, nearest[0], change, math.sqrt(change @ change))
        sigma, change = np.empty(s.shape[1:]), np.empty(self._x.size)
        moves = change[: s.size].reshape(s.shape)

        def wish(cuts: slice) -> None:
            """Each cut's own choice of a component: the mean of s − 2a over its two sides."""
            negative, own = a[:, cuts], sigma[cuts]
            both = np.subtract(s[:, cuts], negative, out=moves[:, cuts]) - negative
            np.add(both[0], both[1], out=own)
            own *= 0.5

        def comply(cuts: slice) -> float:
            own, move = sigma[cuts], moves[:, cuts]
            own -= lifted(cuts)
            np.subtract(own, move, out=move)
            move *= RELAXATION
            return float(np.vdot(move[0], move[0]) + np.vdot(move[1], move[1]))

        bb.shared(wish, self._pieces)
        total, squares = layout.total(sigma), 0.0
        if self._likelihood:
            pull, extra = self._likelihood.step(self._own, total, self.r, len(sigma))
            change[s.size :], squares = RELAXATION * extra, RELAXATION**2 * float(extra @ extra)
        else:
            pull = self._pull(total - program.rho, self.r)
        lifted = self._ways.lifted(pull)
        return Step(a, sigma, change, math.sqrt(sum(bb.shared(comply, self._pieces), squares)))

    def _answer(self, step: Step, iteration: int, is_last: bool) -> tuple[bb.Answer, list[Cut]]:
        """The answer, and the cuts to which its witness could not be extended."""
        layout, sigma, q = self.layout, step.sigma, -self.r * step.a[1]
        if self._metric:
            sigma, q, w = self._metric.evidence(sigma, -self.r * step.a)
            return bb.Answer(sigma, iteration, multipliers=q, witness=w, layout=layout), []
        w, t = self._working.witness(q - self.r * step.a[0], sigma)
        self._w = w + t * layout.identity
        sweeps = PROOF * self._ways.idle_share() / 2  # which must not outweigh the solving
        is_due = is_last or sweeps <= max(MOST_UNJUDGED, iteration - self._proved)
        if not (is_due and self._has_time(self._sweep * (1 + sweeps))):
            return bb.Answer(sigma, iteration, layout=layout), []
        self._proved = iteration
        failed = self._extension.renew(layout, w, t, q) if layout.idle else []
        answer = bb.Answer(
            sigma,
            iteration,
            multipliers=q,
            witness=w,
            layout=layout,
            series={"r": self.r},
            stakes=self._likelihood.stakes if self._likelihood else None,
        )
        return self._extension.added_to(answer), failed

    def _widen(self, wanted: Sequence[Cut]) -> bool:
        """Let extended cuts join, with no weight yet, as far as there is memory for them."""
        room = cost_model.cuts_within(self.task.memory_limit, self.task, self.history)
        if not (cuts := wanted[: max(0, room - len(self.layout.cuts))]):
            return False
        layout = self.layout.keeping([*self.layout.cuts, *cuts])
        q = [self._extension.multipliers.pop(cut) / self.r for cut in cuts]
        p = (layout.lift_to(self._w / self.r, cut) - own for cut, own in zip(cuts, q, strict=True))
        sides = zip(self._s, (p, q), strict=True)
        s = np.array([layout.stacked([*old, *map(np.negative, new)]) for old, new in sides])
        self._settle(layout.cuts, s, self._own)
        return True

    def _balance(self, a: bb.Array) -> bool:
        """Let r follow a multiple of ‖multipliers‖/‖components‖. Says if it changed."""
        if self._metric:
            return self._rescale(a, self._metric)
        m, u = len(self.layout.cuts), self._s - a
        # After `norm` on a long vector, BLAS threads spin on the cores that ours need.
        ratio = np.sqrt(np.square(a).sum() / np.square(u).sum())
        factor = np.clip(min(BALANCE, BALANCE_OF_ALL / m) * ratio, 0.1, 10)
        if 0.5 < factor < 2 or not 1e-3 < factor * self.r / m < 1e6:
            return False
        self._s[:] = u + a / factor
        self._own /= np.sqrt(factor)
        self.r *= factor
        self._anderson.forget()
        return True

    def _rescale(self, a: bb.Array, metric: Metric) -> bool:
        """Let each cut's scale follow its weight. Says if any changed."""
        old, z = metric.scales, self._s - a
        new = metric.fitting_scales(z[1])
        if np.abs(np.log(new / old)).max() < np.log(MISFIT):
            return False
        self._s[:] = z * (new / old) + a * (old / new)
        metric.scales = new
        self._negative_part = NegativePart(
            self.layout.both, np.outer(self.program.caps, 1 / new).ravel()
        )
        self._anderson.forget()
        return True

    def interior_point(self) -> tuple[Program, PrimalDual]:
        """The last answer's iterate, moved onto the central path of a program without caps.

        Rounding the corner of max(λ, 0) makes the two parts' product a multiple of I. The nearer
        the end, the more the corner must be rounded beyond the residual.
        """
        self._widen(list(self._extension.multipliers))
        layout, s = self.layout, self._s
        if layout.symmetric:  # which single precision has blurred
            s[:] = list(map(self._ways.systems().project, s))
        radius = ROUNDING * min(max(self.task.gap, 1e-7), 1.0) ** -ROUNDING_POWER * self._residual
        corner = 4 * radius**2 / (2 * layout.traces(layout.units).sum())
        z = layout.both.map(s, lambda v: (v + np.sqrt(v * v + corner)) / 2)
        slacks = self.r * (z - s)
        w, t = self._working.witness(slacks[0] + slacks[1], z[0])
        if self.program.quadratic and not t:
            w, t = layout.traceless(w), float(w @ layout.identity) / layout.d
        return self._working, PrimalDual(w, t, slacks[1], slacks, z)


class _Pull:
    """W/2r: how far the objective pulls the components from their wishes."""

    def __init__(self, program: Program) -> None:
        self._program, self._r = program, math.nan

    def __call__(self, excess: bb.Array, r: float) -> bb.Array:
        program, layout = self._program, self._program.layout
        if r != self._r:
            self._r, self._gain = r, 1 / (layout.gram + 2 * r * program.quadratic)
            level = self._level = self._gain * layout.identity
            # The multiple of that which holds the components' traces, or that of W, is affine.
            self._weights, self._offset = 0 * level, 0.0
            if program.quadratic:
                self._weights = 2 * r * level / (level @ (layout.gram * layout.identity))
            elif program.fixed_trace:
                self._weights = -level / (level @ layout.identity)
                self._offset = 1 / (2 * r * float(level @ layout.identity))
        seen = program.effects.visible(excess) if program.effects else excess  # their span holds I
        return np.asarray(
            self._gain * seen + (seen.dot(self._weights) + self._offset) * self._level
        )
