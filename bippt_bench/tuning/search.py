"""Optuna's search, in which each setting meets the states one by one until it is plainly behind."""

import math
import random
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

import optuna

from bippt_bench import interrupts
from bippt_bench.bench.crew import Crew
from bippt_bench.bench.planning import Plan
from bippt_bench.bench.results import Results, Row
from bippt_bench.bench.results_folder import Folder, locked
from bippt_bench.errors import InputError
from bippt_bench.progress import LOG
from bippt_bench.report.data.time_to_accuracy import Course, cost_of
from bippt_bench.report.data.view import Cost
from bippt_bench.text import counted, describe, number
from bippt_bench.tuning.ranges import Options, Range

MISS = 1e9  # the cost of a miss that cannot be charged a time limit
MOST_REPEATS = 50  # of settings already tried, after which the ranges count as exhausted
AT_RANDOM = 6  # settings that are drawn before the sampler has anything to go by


@dataclass(frozen=True)
class Tried:
    values: Options
    costs: dict[int, float]  # by the case's number
    misses: int


@dataclass
class Study:
    plan_of: Callable[[Options], Plan]  # on the states that may choose the winner
    folder: Path
    cost: Cost
    shift: float
    budget: float
    progress: Callable[[int], None]
    tried: int = 0
    _best: Tried | None = None
    _began: float = field(default_factory=time.monotonic)

    def winner(self, ranges: Sequence[Range]) -> Options:
        """The best values that met every state. None at all, if the defaults did best."""
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            study = optuna.create_study(
                sampler=optuna.samplers.TPESampler(n_startup_trials=1 + AT_RANDOM, seed=0),
                pruner=optuna.pruners.WilcoxonPruner(),
            )
        scores: dict[str, float | None] = {}
        repeats = 0
        with closing(Crew()) as crew:
            while self._spent < self.budget and repeats < MOST_REPEATS:
                trial = study.ask()
                values = {one.key: one.drawn(trial) for one in ranges if trial.number}
                repeats = repeats + 1 if repr(values) in scores else 0
                if not repeats:
                    scores[repr(values)] = self._score(values, trial, crew)
                if (score := scores[repr(values)]) is None:
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)
                else:  # a repeat has no steps for the pruner, so it must not become the best
                    study.tell(trial, score + 1e-6 * bool(repeats))
        if self._best is None or self.tried < 2:
            raise InputError(
                f"the budget of {number(self.budget)} s ended before a second setting was scored. "
                "Give more, or smaller states."
            )
        if self._best.misses == len(self._best.costs):
            raise InputError(
                f"no setting solved any case, so there is no winner. See {self.folder}. "
                "Widen the ranges, or raise the suite's tol."
            )
        return self._best.values

    @property
    def _spent(self) -> float:
        return time.monotonic() - self._began

    def _score(self, values: Options, trial: optuna.Trial, crew: Crew) -> float | None:
        """The mean logarithm of the shifted cost, or None if there is none."""
        try:
            plan = self.plan_of(values)
        except InputError as error:  # each value is allowed, but not together
            LOG.info("Passed over %s", error)
            return None
        path, best = self.folder / f"{self.tried:04}", self._best
        path.mkdir(parents=True, exist_ok=True)
        rng, costs, misses = random.Random(self.tried), {}, 0
        with locked(path):
            folder = Folder(path, plan, "always")
            traces = Results(path, folder.manifest, []).traces()
            for case, job in rng.sample(list(enumerate(plan.jobs)), len(plan.jobs)):
                if (key := job.spec.key) in folder.rows:
                    self._began -= folder.rows[key].total_seconds
                elif self._spent >= self.budget:
                    return None
                else:  # without a limit of its own, one bad setting could take the whole budget
                    limit = job.spec.time_limit or self.budget / 10
                    spec = job.spec.model_copy(update={"time_limit": limit})
                    folder.add(job := replace(job, spec=spec), outcome := crew.run(job))
                    traces[key] = outcome.trace
                interrupts.check()
                self.progress(int(min(self._spent, self.budget)))
                row = folder.rows[key]
                cost = cost_of(Course(row, traces[key], 0.0).first_answer(row.tol), self.cost)
                misses += cost == math.inf
                costs[case] = cost if cost < math.inf else self._charge(row)
                # Ties would cost the pruner seconds.
                trial.report(self._log(costs[case]) + 1e-9 * rng.random(), case)
                if best and (misses > best.misses or trial.should_prune()):
                    break
        self.tried += 1
        own = fmean(map(self._log, costs.values()))
        if best and (len(costs) < len(plan.jobs) or misses > best.misses):
            behind = own - fmean(self._log(best.costs[case]) for case in costs)
            return self._mean(best) + max(behind, 1e-3)
        if best is None or own < self._mean(best):
            self._best = Tried(values, costs, misses)
            LOG.info(
                "Best so far: %s, which solves %s of %s%s.",
                describe(values) or "the defaults",
                len(costs) - misses,
                counted(len(costs), "case"),
                "" if misses else f" in {number(math.exp(own) - self.shift, 3)} {self.cost}",
            )
        return own

    def _charge(self, row: Row) -> float:
        """For a miss. It is a little less the nearer the run came, which guides the search."""
        limit = row.time_limit if self.cost == "seconds" and row.time_limit else MISS
        return limit * (1 + math.log10(max(1 if row.gap is None else row.gap, row.tol) / row.tol))

    def _log(self, cost: float) -> float:
        return math.log(cost + self.shift)

    def _mean(self, tried: Tried) -> float:
        return fmean(map(self._log, tried.costs.values()))
