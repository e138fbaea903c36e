"""The choice between splitting and the interior-point method."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import bippt_bench as bb
from bippt_backends.convex import cost_model
from bippt_backends.convex.by_layout import ways
from bippt_backends.convex.interior_point import InteriorPoint, iterate, until_a_cut_fails
from bippt_backends.convex.program import Cut, Program
from bippt_backends.convex.splitting import HISTORY, LIMIT, Splitter, Splitting
from bippt_backends.convex.working_set import first_cuts
from bippt_backends.kets import ProductKets

STEPS_PER_DECADE = 0.6  # Newton steps that shrink the gap tenfold, from splitting's iterate
COLD_STEPS = 25  # a negativity takes a dozen from scratch, each at twice the cost
EASY_SPLITTING = 250  # iterations of splitting for each decade of a negativity's gap
CHEAP_NEWTON = 15  # iterations that a Newton step costs on three dense qubits
QUICK_NEWTON = 40  # iterations that a Newton step may cost, for the gap to be watched closely
TRIAL, TRIAL_SHARE = 20, 0.7  # splitting is tried for these iterations, and Newton steps' worth
WORTH_A_START = 150  # iterations that a Newton step may cost, in blocks of total spin, from scratch
TOUCHING = 1e-9  # a distance from which the blocks are matched in full
SLOWING = 0.8  # of its recent rate, that splitting keeps up
FAR = 1e-3  # a first gap beyond this shows a small state that splitting will not finish sooner


class Auto(bb.Backend):
    """Our default: splitting, and then the interior-point method if that will finish sooner."""

    name = "auto"
    measures = Splitting.measures + ProductKets.measures
    requires = Splitting.requires + InteriorPoint.requires
    heeds_effects = True
    revision = 3
    working_set: bool = True  # False solves on every cut from the start

    def leading_ket(self, task: bb.Task) -> bb.Array | None:
        return _first(task).leading_ket(task)

    def memory(self, task: bb.Task) -> float:
        if self.working_set or task.measure in ProductKets.measures:
            return _first(task).memory(task)
        return cost_model.splitting_memory(task, HISTORY, len(task.smallest_layout.cuts))

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        if task.measure in ProductKets.measures:
            return ProductKets().solve(task)
        program = Program.of(task)
        cuts = first_cuts(task, HISTORY) if self.working_set else list(program.layout.cuts)
        if task.effects is not None:
            return Splitter(task, program, cuts, HISTORY).iterate(LIMIT)
        if ways(program.layout).starts_with_newton:
            return _newton_first(program, task, cuts)
        return _splitting_first(Splitter(task, program, cuts, HISTORY), task)


def _newton_first(program: Program, task: bb.Task, cuts: list[Cut]) -> Iterator[bb.Answer]:
    """Newton's steps on an ever wider working set, for as long as they are cheap."""
    asked, done = task.tol, 0

    def answers() -> Iterator[bb.Answer]:
        nonlocal cuts, done
        while _is_cheap(working := program.keeping(cuts), task):
            done, failed = yield from until_a_cut_fails(working, task, done)
            if not failed:
                if task.tol >= asked or task.lower:  # rounding has stopped them short of `tol`
                    yield from _after(done, Splitter(task, program, cuts, HISTORY).iterate(LIMIT))
                return
            cuts = cuts + sorted(failed, key=len)[: len(cuts)]
        room = cost_model.cuts_within(task.memory_limit, task, HISTORY)
        cuts = cuts[: max(2, room)]
        yield from _after(done, _splitting_first(Splitter(task, program, cuts, HISTORY), task))

    for answer in answers():
        yield answer
        if task.tol < asked and task.lower + task.gap < TOUCHING:
            break
    if task.tol < asked:  # only the verdict is open, and that rests on every block in full
        splitter = Splitter(task, program.undiscounted(), cuts, HISTORY)
        yield from _after(answer.iterations, map(_discounted, splitter.iterate(LIMIT)))


def _is_cheap(program: Program, task: bb.Task) -> bool:
    fits = cost_model.interior_memory(task, program.layout) <= task.memory_limit
    return fits and cost_model.newton_step(program.layout) < WORTH_A_START


def _after(done: int, answers: Iterator[bb.Answer]) -> Iterator[bb.Answer]:
    return (replace(answer, iterations=done + answer.iterations) for answer in answers)


def _discounted(answer: bb.Answer) -> bb.Answer:
    assert answer.layout is not None
    layout = answer.layout.rescaled(is_isometric=True)
    witness = None if answer.witness is None else answer.witness * layout.scale
    return replace(answer, layout=layout, witness=witness)


def _splitting_first(splitter: Splitter, task: bb.Task) -> Iterator[bb.Answer]:
    program, done, began = splitter.program, 0, time.perf_counter()
    warm = not any(program.capped)  # whether splitting's iterate can be handed over
    newton = math.inf  # the cost of a Newton step, in iterations of splitting
    if InteriorPoint().memory(task) <= task.memory_limit:
        newton = cost_model.newton_step(program.layout)

    # A linear program, on which splitting crawls.
    if ways(program.layout).is_linear and not program.quadratic and newton < math.inf:
        done = yield from iterate(program, task)
        yield from _after(done, splitter.iterate(LIMIT))
        return

    gaps: dict[int, float] = {}
    is_small = newton < CHEAP_NEWTON and program.layout.size == program.layout.d**2
    if warm or COLD_STEPS * newton > -EASY_SPLITTING * math.log10(task.tol):
        for answer in splitter.iterate(LIMIT, patience=15 if newton < QUICK_NEWTON else 30):
            yield answer
            done = answer.iterations
            gaps[done] = task.gap
            decades = math.log10(task.gap / task.tol)
            price = newton * (1 + STEPS_PER_DECADE * decades if warm else COLD_STEPS)
            price /= 1 if program.quadratic else 2  # a linear objective's rate does not last
            slow = decades > price * SLOWING * _decades_per_iteration(gaps)
            # Under a time limit, a method that cannot finish is no better choice.
            too_late = price * (time.perf_counter() - began) / done > task.remaining()
            is_due = done > TRIAL + TRIAL_SHARE * newton or (is_small and task.gap > FAR)
            if is_due and slow and not too_late:
                break
        else:
            return
    if warm:
        working_program, start = splitter.interior_point()
        done = yield from iterate(working_program, task, done, start)
        if task.gap < 10 * task.tol:  # rounding stopped them, and a fresh start costs far more
            for answer in _after(done, splitter.iterate(math.ceil(COLD_STEPS / 2 * newton))):
                yield answer
            done = answer.iterations
    yield from iterate(program, task, done)


def _first(task: bb.Task) -> bb.Backend:
    return ProductKets() if task.measure in ProductKets.measures else Splitting()


def _decades_per_iteration(gaps: dict[int, float]) -> float:
    """How fast the gap fell over the later half of the iterations."""
    now = max(gaps)
    then = max((done for done in gaps if done <= 0.55 * now), default=now)
    return math.log10(gaps[then] / gaps[now]) / max(now - then, 1)
