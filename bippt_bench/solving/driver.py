"""The one loop that runs every backend: it owns the clock, calls the judge and keeps the trace."""

import copy
import functools
import importlib
import math
import operator
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bippt_bench import interrupts, machine, progress
from bippt_bench.errors import BackendError, InputError, OutOfTime, StateChanged, TooLarge
from bippt_bench.judge.answer import Answer, Guarantee
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures import DEFAULT, goal_named
from bippt_bench.judge.measures.distance import TOUCHING
from bippt_bench.judge.ppt_across_one_cut import measured_party_answers, whole_state_answers
from bippt_bench.judge.verdict import Judge
from bippt_bench.physics.states import State
from bippt_bench.plugins.contract import Backend, Task
from bippt_bench.plugins.registry import DEFAULT_BACKEND, installed
from bippt_bench.solving.refusal import why_refused
from bippt_bench.thread_pool import using

Status = Literal["converged", "iteration-limit", "time-limit", "refused", "failed", "killed"]
Phase = Literal["loading", "structure", "compiling", "started", "judging", "judged"]

SMALL = 16  # the size of a state that is solved in milliseconds
FEW_ENTRIES, FEW_NUMBERS = 256, 2**15  # the size of a matrix and of a stack that are quickly built
MOST_WEIGHTS = 15  # beyond five parties a plot of the weights shows nothing
FIRST_TOL, FIRST_TIME = 0.05, 0.5  # the shares of a measure that another starts from
FULL_TRACE = 300  # answers that are all traced; later ones are thinned geometrically
ALWAYS_JUDGED = 0.25  # the share of a suite's time limit that judging may take from the start
OVERTIME, LEAST_OVERTIME = 5.0, 2.0  # for an open verdict: times as long again, and seconds
WITHIN_ALLOWANCE = (
    "the matrix is not proved to lie further from the PPT mixtures than its repair and rounding "
    "could explain, so the lower bound is 0. Give it with all its digits."
)
NUMPY_DEFAULTS: dict[str, Any] = {"all": "warn", "under": "ignore"}


@dataclass(frozen=True)
class Point:
    """One judged answer in a trace."""

    iteration: int
    seconds: float  # set-up and solving, without compilation
    error: float | None
    violation: float | None
    lower: float
    upper: float
    weights: list[float]
    series: Mapping[str, float | None]


@dataclass
class Run:
    """A backend at work on a task, and all that is known so far."""

    backend: Backend
    task: Task
    time_limit: float | None = None
    within: float = 0.0  # a gap of this share of the lower bound is enough too
    guarded: bool = True  # False lets a write to the state succeed, so that it can be named
    charges_judging: bool = True  # False makes the time limit the backend's own time
    seeks_verdict: bool = False  # True skips the solver where it can, and passes `tol` if it must
    heeds_allowance: bool = False  # True drops a lower bound that rounding of the input explains
    enough_seconds: float = math.inf  # after which it ends with the next answer, unannounced
    status: Status = "iteration-limit"
    message: str = ""
    iterations: int = 0
    seconds: float = 0.0
    setup_seconds: float = 0.0
    compile_seconds: float = 0.0  # the part of set-up that a later run is spared
    structure_seconds: float = 0.0  # only where the time limit is the backend's own
    judge_seconds: float = 0.0
    averaged: float = 0.0  # how far the state lies from the layout of the last answer
    judgement: Judgement | None = None
    answer: Answer | None = None  # the last one, as the backend gave it
    guarantee: Guarantee | None = None
    trace: list[Point] = field(default_factory=list)
    _deadline: float = math.inf  # on the clock of time.perf_counter
    _is_within_allowance: bool = False

    @property
    def proved(self) -> Judgement | None:
        """The judgement, less a lower bound that would take rounding for entanglement."""
        if self._is_within_allowance and self.judgement:
            return replace(self.judgement, lower=0.0, witness=None)
        return self.judgement

    @property
    def verdict(self) -> str | None:
        if (proved := self.proved) is None:
            return None
        state = self.task.state
        return goal_named(self.task.measure).verdict(state, proved, state.allowance)

    def execute(self, watch: Callable[[Phase], None] = lambda phase: None) -> None:
        """Run to the end. If the backend raises, the fields keep what was proved before."""
        with interrupts.remembered(), np.errstate():  # which undoes a backend's np.seterr
            load(self.backend)
            if goal_named(self.task.measure).starts_from or self._needs_distance:
                load(installed().backend(DEFAULT_BACKEND, {}))
            with using(self.task.threads):
                interrupts.check()
                self._execute(watch)
        if self._is_within_allowance and self.judgement and self.judgement.lower > 0:
            self.message = self.message or WITHIN_ALLOWANCE

    @property
    def _needs_distance(self) -> bool:
        """The allowance is a distance, so only that measure can be set against it."""
        task = self.task
        return self.heeds_allowance and task.state.allowance > 0 and task.measure != DEFAULT

    def _execute(self, watch: Callable[[Phase], None]) -> None:
        backend, task = self.backend, self.task
        judge = Judge(task.state, task.measure, task.effects, task.hedge)
        if task.measure not in backend.measures:
            raise InputError(f"{backend.name} cannot compute the {task.measure}. Use auto.")
        if task.effects is not None and not backend.heeds_effects:
            raise InputError(f"{backend.name} cannot work from a few settings. Use auto.")
        watch("structure")
        own = self._own_task()
        try:
            self._run(judge, own, watch)
        except TooLarge as error:
            self.status, self.message = (
                "refused",
                f"{backend.name} cannot take it: {error} Use auto.",
            )
        if self.seeks_verdict and (best := judge.best) and best.witness and best.mixture:
            self._improve_first_bounds(judge, best)

    def _improve_first_bounds(self, judge: Judge, best: Judgement) -> None:
        """Where no answer has passed the ket's lower bound, none may be near the upper one."""
        if self.task.measure == DEFAULT and best.witness and best.witness.ket is not None:
            for answer in measured_party_answers(self.task.state, best.upper):
                figures = {name: getattr(best, name) for name in ("error", "violation", "weights")}
                self.judgement = replace(judge(answer), **figures)

    def _run(self, judge: Judge, own: Task, watch: Callable[[Phase], None]) -> None:
        backend, task, goal = self.backend, self.task, goal_named(self.task.measure)
        if not self.charges_judging:
            self._find_structure(own)
        watch("started")
        start = time.perf_counter()
        if refusal := why_refused(backend, own):
            self.status, self.message = "refused", refusal
            self._deadline = own.deadline = start + (self.time_limit or math.inf)
            self._try_without_solver(judge, own, watch)
            return
        start += self._searched(own)
        self._compile(own, watch)
        self._deadline = start + self.compile_seconds + (self.time_limit or math.inf)
        own.deadline = self._deadline
        self._try_without_solver(judge, own, watch)
        if self.verdict == "ppt-mixture" and self.seeks_verdict:
            self.status = "converged"
            return
        if goal.starts_from:
            self._start_from(goal.starts_from, judge, own)
        if self.judgement and own.remaining() <= 0:  # one iteration could take far longer still
            self.status = "time-limit"
            self.setup_seconds = time.perf_counter() - start - self.judge_seconds
            return
        answers = backend.solve(own)
        start += self._searched(own)
        self.setup_seconds = time.perf_counter() - start - self.judge_seconds
        if not isinstance(answers, Iterator):
            raise BackendError(f"{backend.name}.solve must yield its answers, not return them.")

        traced = 0
        for count, answer in enumerate(self._to_be_judged(self._timed(answers, own))):
            self.answer = answer
            with self._judging(own, watch):
                point = self._judge(judge, answer)
                if count > FULL_TRACE and count < 1.02 * traced:
                    self.trace[-1] = point
                else:
                    traced = count
                    self.trace.append(point)
            if self._ends_with(answer, own, start + self.compile_seconds):
                break
            if self.seconds > self.enough_seconds:
                break
        if _was_changed(own.state, task.state):
            raise StateChanged(f"{backend.name} changed the state, which is read-only. Copy it.")
        is_late = time.perf_counter() >= min(self._deadline, own.deadline)
        if self.status != "converged" and is_late:
            self.status = "time-limit"
        if self.answer is None and self.status != "time-limit":
            raise BackendError(f"{backend.name} ended without yielding an answer.")

    def _own_task(self) -> Task:
        """The backend works on a copy, so that nothing it does can change what is judged."""
        own = copy.deepcopy(self.task)
        own.state.numbers.setflags(write=not self.guarded)
        own.memory_limit = min(own.memory_limit, _free_memory(own))
        return own

    def _find_structure(self, own: Task) -> None:
        """The search is our work, and the same for every backend. So is building a small layout."""
        start, layout = time.perf_counter(), own.smallest_layout
        if own.state.size <= FEW_ENTRIES:
            _ = own.state.rho
        if len(layout.cuts) * layout.row_size <= FEW_NUMBERS:
            _ = layout.both, layout.total(layout.units)
        self.structure_seconds = own.structure_seconds = time.perf_counter() - start

    def _searched(self, own: Task) -> float:
        """The seconds of any further search that the backend has just asked for, to be let off."""
        if self.charges_judging:
            return 0.0
        seconds = own.structure_seconds - self.structure_seconds
        self.structure_seconds += seconds
        self._deadline += seconds
        own.deadline += seconds
        return seconds

    def _compile(self, own: Task, watch: Callable[[Phase], None]) -> None:
        if type(self.backend).compile is Backend.compile:
            return
        start = time.perf_counter()
        watch("compiling")
        with progress.waiting(f"compiling {self.backend.name}, which is done only once"):
            self.backend.compile(own)
        watch("started")
        self.setup_seconds = self.compile_seconds = time.perf_counter() - start

    def _ends_with(self, answer: Answer, own: Task, start: float) -> bool:
        """Tell the backend where it stands, and say whether the run is over."""
        assert self.judgement is not None
        goal, proved, now = goal_named(own.measure), self.judgement, time.perf_counter()
        own.lower, own.gap = proved.lower, proved.upper - proved.lower
        tol = max(self.task.tol, self.within * proved.lower)
        if answer.converged:
            self.status = "converged"
            return True
        if not (self.backend.stops_on_gap and goal.is_settled(proved.lower, proved.upper, tol)):
            own.tol = tol
            return now >= self._deadline
        if self.status != "converged":
            overtime = max(OVERTIME * (now - start), LEAST_OVERTIME)
            self._deadline = own.deadline = min(self._deadline, now + overtime)
            self.status, own.tol = "converged", min(tol, TOUCHING / 2)
        may_close = own.gap > own.tol or proved.hides_a_miss
        is_open = self.seeks_verdict and goal.is_open(own.state, proved) and may_close
        return not is_open or now >= self._deadline

    def _try_without_solver(self, judge: Judge, own: Task, watch: Callable[[Phase], None]) -> None:
        if own.effects is None and (ket := self.backend.leading_ket(own)) is not None:
            with self._judging(own, watch):
                self.judgement = judge.try_ket(ket)
        if self._needs_distance:
            with self._judging(own, watch):
                self._is_within_allowance = not self._is_entangled(FIRST_TIME * own.remaining())
        if not self.seeks_verdict or own.measure != DEFAULT or (judge.best and judge.best.lower):
            return
        layout = own.smallest_layout
        for answer in whole_state_answers(own.state, layout, lambda: own.remaining() > 0):
            self.judgement = judge(answer)
            if self.verdict == "ppt-mixture":
                self.status, self.message = "converged", ""
                return

    def _is_entangled(self, seconds: float) -> bool:
        """Whether the distance is proved beyond the allowance. A coarse one mostly tells."""
        task = Task(self.task.state, memory_limit=self.task.memory_limit)
        run = Run(installed().backend(DEFAULT_BACKEND, {}), task, seconds, 1.0, seeks_verdict=True)
        run.execute()
        return run.verdict == "entangled"

    @contextmanager
    def _judging(self, own: Task, watch: Callable[[Phase], None]) -> Iterator[None]:
        start = time.perf_counter()
        watch("judging")
        with np.errstate(**NUMPY_DEFAULTS):  # whatever the backend has set
            yield
        self.judge_seconds += (judged := time.perf_counter()) - start
        watch("judged")
        self.judge_seconds += (end := time.perf_counter()) - judged
        if not self.charges_judging:
            self._deadline += end - start
            own.deadline += end - start

    def _to_be_judged(self, answers: Iterator[Answer]) -> Iterator[Answer]:
        """Pass over answers while judging has taken more than its share, but never the last."""
        waiting = None
        for answer in answers:
            waiting = answer if self._may_wait(answer) else None
            if waiting is None:
                yield answer
        if waiting is not None:
            yield waiting

    def _may_wait(self, answer: Answer) -> bool:
        """Judging's share grows with the backend's time, and reaches the time limit with it."""
        if self.charges_judging or self.time_limit is None or not self.trace:
            return False
        if not isinstance(answer, Answer) or answer.converged:
            return False
        left = self._deadline - time.perf_counter()
        return left > 0 and self.judge_seconds > self.time_limit - (1 - ALWAYS_JUDGED) * left

    def _start_from(self, measure: str, judge: Judge, own: Task) -> None:
        """Every backend gets the same lower bound from that measure, as part of set-up."""
        task = replace(self.task, measure=measure, tol=FIRST_TOL * own.tol)
        run = Run(installed().backend(DEFAULT_BACKEND, {}), task, FIRST_TIME * own.remaining())
        run.execute()
        proved = run.judgement or Judgement(0.0, 1.0)
        best = self.judgement = judge.admit(proved.lower, proved.witness)
        own.start, own.lower, own.gap = run.answer, best.lower, best.upper - best.lower

    def _timed(self, answers: Iterator[Answer], own: Task) -> Iterator[Answer]:
        while True:
            interrupts.check()
            start = time.perf_counter()
            try:
                answer = next(answers)
            except StopIteration:
                return
            except OutOfTime:
                if self.status != "converged":
                    self.status = "time-limit"
                return
            finally:
                self.seconds += time.perf_counter() - start - self._searched(own)
            yield answer

    def _judge(self, judge: Judge, answer: Answer) -> Point:
        proved = self.judgement = judge(answer)
        self.averaged = judge.checker.outside
        self.iterations = operator.index(answer.iterations)
        self.guarantee = answer.guarantee and _plain(answer.guarantee)
        weights = [] if proved.weights is None else proved.weights.tolist()
        return Point(
            self.iterations,
            self.setup_seconds - self.compile_seconds + self.seconds,
            proved.error,
            proved.violation,
            proved.lower,
            proved.upper,
            weights if len(weights) <= MOST_WEIGHTS else [],
            {str(k): float(v) if math.isfinite(v) else None for k, v in answer.series.items()},
        )


def load(backend: Backend) -> None:
    """Import what a run needs, so that neither its time nor its memory counts against the run."""
    for module in ("scipy.sparse.csgraph", *backend.requires):
        importlib.import_module(module)


def _free_memory(task: Task) -> float:
    """Asking the system takes a tenth as long as a small solve, so those share a recent answer."""
    if task.state.size > SMALL:
        return machine.free_memory()
    return _remembered(machine.free_memory, second=int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _remembered(ask: Callable[[], float], second: int) -> float:
    return ask()


def _plain(promise: Guarantee) -> Guarantee:
    """The guarantee in built-in numbers, which a row can store."""
    if not (0 <= promise.constant < 1e100 and 0 < promise.power <= 20):
        raise BackendError("a guarantee needs a finite constant, and a power between 0 and 20.")
    failures = None if promise.descent_failures is None else int(promise.descent_failures)
    return Guarantee(float(promise.constant), float(promise.power), int(promise.since), failures)


def _was_changed(own: State, given: State) -> bool:
    if "rho" in vars(own) and own.rho.flags.writeable and not np.array_equal(own.rho, given.rho):
        return True
    return not np.array_equal(own.numbers, given.numbers)
