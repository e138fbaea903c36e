"""Test a backend against the contract, in a worker process as a suite would run it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench.bench.crew import Crew
from bippt_bench.bench.jobs import Outcome
from bippt_bench.bench.planning import MadeState, Setting
from bippt_bench.bench.private import ShortNames
from bippt_bench.bench.runs import CRASHED, Measurement
from bippt_bench.bench.suite_file import Experiment, backend_entry
from bippt_bench.errors import InputError, unknown
from bippt_bench.judge.measures import GOALS, MEASURES
from bippt_bench.physics.states import State
from bippt_bench.plugins.plugin_file import PluginFile, within_reach
from bippt_bench.plugins.registry import installed
from bippt_bench.text import interval, number

PATIENCE = 5.0  # seconds for each known answer
SHORT_LIMIT = 0.5  # seconds for the test of the time limit, beyond the backend's start-up
OVERRUN = 1.0  # seconds by which a backend may pass that limit


@dataclass(frozen=True)
class Check:
    name: str
    measure: str
    fault: str  # empty where the check passed
    is_required: bool = True  # the contract allows a backend to offer only upper bounds

    @property
    def result(self) -> str:
        return "ok" if not self.fault else "FAILED" if self.is_required else "WARNING"


Findings = tuple[list[Check], list[Sequence[str]]]


def examine(backend: str, plugins: tuple[PluginFile, ...]) -> Findings:
    """The checks of the contract, and a line on the accuracy for each known answer."""
    entry = backend_entry(backend)
    if entry.sweep:
        raise InputError(f"{backend}: check one setting at a time, without a sweep.")
    registry = installed(plugins)
    with within_reach(plugins):
        (setting,) = Setting.all_of(entry, registry)
    configured = setting.backend
    if strange := set(configured.measures) - GOALS.keys():
        raise InputError(f"{entry.name}: {unknown('measure', min(strange), MEASURES)}")
    measures = [measure for measure in MEASURES if measure in configured.measures]
    if not measures:
        cause = " ".join(configured.warnings()) or "List some in its `measures`."
        raise InputError(f"{entry.name} declares no measure that could be checked. {cause}")
    with closing(Crew()) as crew:
        found = [_examine(setting, measure, crew) for measure in measures]
    return [c for checks, _ in found for c in checks], [a for _, lines in found for a in lines]


def _examine(setting: Setting, measure: str, crew: Crew) -> Findings:
    usual = MEASURES[measure].tol

    def run(
        state: State, limit: float = PATIENCE, tol: float = usual, guarded: bool = True
    ) -> Outcome:
        experiment = Experiment(time_limit=limit, tol=tol, measure=measure)
        job = next(setting.jobs(experiment, MadeState(state), ShortNames()))
        return crew.run(replace(job, guarded=guarded, diagnosed=True))

    known = _known_answers(measure)
    outcomes = [run(state) for state, _ in known]
    again = run(known[0][0])
    start_up = min((one.trace[0].seconds for one in outcomes if one.trace), default=0.0)
    short_limit = round(SHORT_LIMIT + 2 * start_up, 1)
    hurried = run(_hard_state(), short_limit, tol=1e-13)
    # NumPy has no error type for a refused write, so a failure runs again, free to write.
    tried = zip((*outcomes, hurried), (*(s for s, _ in known), _hard_state()), strict=True)
    failed = [state for outcome, state in tried if outcome.measured.status == "failed"]
    freed = [run(state, guarded=False) for state in failed[:1]]

    rows = [outcome.measured for outcome in outcomes]
    written = (one.measured.message for one in freed if one.changed_state)
    hints = (_weak_bound(one) for one, (_, true) in zip(outcomes, known, strict=True) if true)
    checks = [
        *(
            Check(f"well-formed answers: {state.name}", measure, _unanswered(row))
            for row, (state, _) in zip(rows, known, strict=True)
        ),
        Check("same result for the same seed", measure, _differences(outcomes[0], again)),
        Check("input left unchanged", measure, next(written, "")),
        Check("time limit kept", measure, _overrun(hurried.measured, short_limit)),
    ]
    if all(row.answered for row in rows):
        hint = next(filter(None, hints), "")
        checks.append(Check("lower bound on entangled states", measure, hint, is_required=False))
    pairs = zip(rows, known, strict=True)
    return checks, [(state.name, measure, *_accuracy(row, true)) for row, (state, true) in pairs]


def _weak_bound(outcome: Outcome) -> str:
    if outcome.hint or outcome.measured.lower:
        return outcome.hint
    return "it stays 0. Give the answer its witness and its multipliers."


def _known_answers(measure: str) -> list[tuple[State, float]]:
    """A GHZ state is biseparable from the fidelity ½ down. A Bell pair is only bipartite."""
    of_ghz = MEASURES[measure].of_ghz
    basis = np.eye(8)
    ghz = (basis[0] + basis[7]) / math.sqrt(2)
    noisy = 0.8 * np.outer(ghz, ghz) + 0.2 * basis / 8
    twisted = (basis[0] + 1j * basis[7]) / math.sqrt(2)
    pair = np.einsum("ac,b->abc", np.eye(2), [1, 0, 1]).ravel() / 2
    return [
        (State(noisy, (2, 2, 2), "real, dims 2,2,2"), of_ghz(0.825)),
        (State(twisted, (2, 2, 2), "complex, dims 2,2,2"), of_ghz(1)),
        (State(0.9 * np.outer(pair, pair) + np.eye(12) / 120, (2, 3, 2), "dims 2,3,2"), 0.0),
    ]


def _hard_state() -> State:
    ket = np.random.default_rng(0).normal(size=(16, 2)) @ [1, 1j]
    return State(ket, (2, 2, 2, 2), normalize=True)


def _unanswered(row: Measurement) -> str:
    if row.status in CRASHED or row.upper is None:
        return f"{row.status}: {row.message or 'it gave no answer.'}"
    return ""


def _differences(first: Outcome, second: Outcome) -> str:
    if fault := _unanswered(first.measured) or _unanswered(second.measured):
        return fault
    errors = defaultdict(list)  # a backend may answer twice with no iteration between
    for point in first.trace:
        errors[point.iteration].append(point.error or point.upper)
    for point in second.trace:
        before = errors.get(point.iteration)
        if before and (point.error or point.upper) not in before:
            return f"the errors differ at iteration {point.iteration}. Draw from task.seed."
    timed_out = "time-limit" in (first.measured.status, second.measured.status)
    if not timed_out and first.measured.iterations != second.measured.iterations:
        return "the iteration counts differ. Draw from task.seed."
    return ""


def _overrun(row: Measurement, limit: float) -> str:
    if row.was_stopped:
        return f"{row.status}: {row.message} It had {limit} s, its start-up included."
    if row.seconds > limit + OVERRUN:
        return f"it took {row.seconds:.1f} s of {limit} s. Yield more often."
    return ""


def _accuracy(row: Measurement, true: float) -> Sequence[str]:
    excess = None if row.error is None else row.error - true**2 / 2
    figures = number(true, 7), interval(row.lower, row.upper), number(excess, 2)
    return *figures, row.status
