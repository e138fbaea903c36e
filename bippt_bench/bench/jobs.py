"""Expand a suite into jobs. Every mistake in it surfaces here, before anything runs."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from bippt_bench import machine
from bippt_bench.bench import provenance
from bippt_bench.bench.imported_code import Imports
from bippt_bench.bench.private import ShortNames
from bippt_bench.bench.results import Heading, Known, Manifest, Row, describe
from bippt_bench.bench.suite_file import Entry, Experiment, Suite
from bippt_bench.errors import InputError, summary, unknown
from bippt_bench.physics.cuts import Dims
from bippt_bench.physics.states import State, gathered_notes
from bippt_bench.plugins.contract import Plugin
from bippt_bench.plugins.registry import (
    PluginFile,
    Registry,
    code_digest,
    installed,
    purpose,
    source_digest,
)
from bippt_bench.solving.driver import Point

ROUNDS = 3


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file of the suite's."""

    row: Row  # as yet without results
    state: State
    options: dict[str, Any]  # as the suite gave them
    source: str  # the digest of the backend's code
    memory_limit: int | None
    plugin: PluginFile | str  # the one that offers the backend: a file, or an entry point's value
    warnings: list[str]
    guarded: bool = True  # whether the backend's copy of the state is read-only
    diagnosed: bool = False  # whether to look for the cause of a missing lower bound

    @property
    def entry(self) -> tuple[str, str, str]:
        """Jobs may share a worker if this is equal: they come from one entry of the suite."""
        return self.row.backend, self.row.label, self.source


@dataclass(frozen=True)
class Outcome:
    row: Row
    trace: list[Point]
    changed_state: bool = False
    baseline: int = 0  # the bytes in the worker that are not the run's own
    hint: str = ""  # why the lower bound is missing, if the job asked
    output: str = ""  # the end of what a run printed, if it did not end well
    imports: Imports | None = None


@dataclass(frozen=True)
class Plan:
    suite: Suite
    manifest: Manifest
    jobs: list[Job]
    notes: list[str]  # about the states
    warnings: list[str]  # about the options


def in_running_order(jobs: Sequence[Job]) -> list[Job]:
    """Each entry's jobs together, since it needs a new worker.

    The trials are dealt into rounds, so that a slow spell of the machine shows in their spread.
    """
    places = {entry: place for place, entry in enumerate(dict.fromkeys(j.entry for j in jobs))}
    return sorted(jobs, key=lambda job: (job.row.trial % ROUNDS, places[job.entry]))


@dataclass(frozen=True)
class Case:
    """A state, and where it came from."""

    state: State
    problem: str
    parameters: dict[str, Any]
    digest: str
    essence: str = ""  # the parameters, however they were spelt
    known: Known | None = None


def instance(problem: str, essence: str, state: str, dims: Dims, measure: str) -> str:
    """What is solved. Stored results are matched by this, so it must never change."""
    return _hash(problem, essence, state, dims, measure)


def plan(
    suite: Suite, plugins: tuple[PluginFile, ...] = (), trials: int | None = None, command: str = ""
) -> Plan:
    """The jobs of `suite`, with `trials` in place of all its own counts if that is given."""
    source_digest.cache_clear()  # a notebook outlives edits to a package
    registry = installed(plugins)
    jobs: list[Job] = []
    names = suite.names
    try:
        for experiment in suite.experiments:
            cases = _cases(experiment, registry, suite.path.parent)
            own = [
                job for case in cases for job in jobs_for(experiment, case, plugins, trials, names)
            ]
            _check(experiment, [job.row for job in own])
            jobs += own
    except InputError as error:
        raise InputError(f"{suite.path.name}: {error}") from None
    used = {}
    for job in jobs:
        used[f"backend {job.row.backend}"] = registry.sources[registry.backends[job.row.backend]]
        used[f"problem {job.row.problem}"] = registry.sources[registry.problems[job.row.problem]]
    manifest = Manifest(
        suite=suite.path.stem,
        title=suite.title,
        description=suite.description,
        experiments=[
            Heading(title=e.title, description=e.description, published=e.published)
            for e in suite.experiments
        ],
        runs=len(jobs),
        command=command,
        machine=machine.describe(),
        versions=machine.versions(),
        versus=suite.versus,
        plugins={name: provenance.package_of(used[name]) for name in sorted(used)},
        purposes={job.row.backend: purpose(registry.backends[job.row.backend]) for job in jobs},
        commit=provenance.commit(),
    )
    notes = gathered_notes({job.state.name: job.state for job in jobs}.values())
    warnings = [text for job in jobs for text in job.warnings]
    return Plan(suite, manifest, jobs, notes, [*dict.fromkeys(warnings)])


def _cases(experiment: Experiment, registry: Registry, folder: Path) -> Iterator[Case]:
    for entry in experiment.problems:
        yield from _cases_of(entry, registry, folder)
    for instance in experiment.instances:
        try:
            case, *more = _cases_of(instance.problem, registry, folder)
            if more:
                raise InputError(f"its problem gives {1 + len(more)} states. Select one.")
        except InputError as error:
            raise InputError(f"instance {instance.title!r}: {error}") from None
        yield replace(case, known=Known(**instance.model_dump(exclude={"problem"})))


def _cases_of(entry: Entry, registry: Registry, folder: Path) -> Iterator[Case]:
    for point in entry.points():
        with _explained(entry, registry.problems.get(entry.name)):
            problem = registry.problem(entry.name, entry.fixed | point)
        checked = problem.model_dump(mode="json")
        parameters = {name: checked[name] for name in entry.fixed | point}
        paths = {k: folder / v.expanduser() for k, v in problem if isinstance(v, Path)}
        try:
            made = problem.model_copy(update=paths).states()
            states = list(made) if isinstance(made, Iterable) else []
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"problem {entry.name} failed: {summary(error)}") from None
        if not states or not all(isinstance(state, State) for state in states):
            raise InputError(f"problem {entry.name} must return a list of bb.State objects.")
        source = code_digest(type(problem))
        for state in states:
            content = hashlib.sha256(state.rho.tobytes()).hexdigest()
            digest = _hash(source, problem.model_dump_json(), content, state.allowance)
            yield Case(state, entry.name, parameters, digest, essence(problem, state.dims))


def essence(problem: Plugin, dims: Dims) -> str:
    """The parameters, less defaults and any dims that only repeat the state's own."""
    chosen = problem.model_dump(mode="json", exclude_defaults=True)
    if chosen.get("dims") == list(dims):
        del chosen["dims"]
    return json.dumps(chosen, sort_keys=True)


def jobs_for(
    experiment: Experiment,
    case: Case,
    plugins: tuple[PluginFile, ...],
    trials: int | None = None,
    names: ShortNames | None = None,
) -> Iterator[Job]:
    """Every run of the experiment's backends on one state."""
    names = names or ShortNames()
    solved = instance(
        case.problem, case.essence, case.state.name, case.state.dims, experiment.measure
    )
    for entry in experiment.backends:
        for point in entry.points():
            with _explained(entry, installed(plugins).backends.get(entry.name)):
                backend = installed(plugins).backend(entry.name, entry.fixed | point)
            options, source = names.of(backend.model_dump(mode="json")), code_digest(type(backend))
            origin = installed(plugins).sources[type(backend)]
            plugin = origin if isinstance(origin, PluginFile) else origin.value
            fixed = describe(names.of(dict(sorted(entry.fixed.items()))))
            for trial in range(trials or entry.trials or experiment.trials):
                row = Row(
                    key="",
                    experiment=experiment.title,
                    problem=case.problem,
                    parameters=names.of(case.parameters),
                    state=case.state.name,
                    dims=case.state.dims,
                    measure=experiment.measure,
                    instance=solved,
                    known=case.known,
                    backend=entry.name,
                    options=options,
                    label=entry.label or f"{entry.name} {fixed}".strip(),
                    sweep={name: options[name] for name in point},
                    trial=trial,
                    seed=experiment.seed + trial,
                    tol=experiment.tol,
                    time_limit=experiment.time_limit,
                    structure=experiment.structure,
                    revision=backend.revision,
                )
                if experiment.measure not in backend.measures:
                    row.status = "unsupported"
                limit, configured = experiment.memory_limit, backend.model_dump_json()
                row.key = _hash(source, configured, case.digest, row.model_dump_json(), limit)
                yield Job(
                    row, case.state, entry.fixed | point, source, limit, plugin, backend.warnings()
                )


@contextmanager
def _explained(entry: Entry, kind: type[Plugin] | None) -> Iterator[None]:
    """Add the remedy for the two commonest slips in a suite's tables."""
    try:
        yield
    except InputError as error:
        if kind is None:
            raise
        for key, value in entry.fixed.items():
            if key not in kind.model_fields:
                if key not in Experiment.model_fields:
                    raise
                raise InputError(f"{key} is a setting. Move it above the first table.") from None
            several = isinstance(value, list) and value and not _takes(kind, key, value)
            if several and all(_takes(kind, key, item) for item in value):
                raise InputError(f"{error} To run several values, write sweep.{key}.") from None
        raise


def _takes(kind: type[Plugin], option: str, value: object) -> bool:
    """Whether the value has the option's type, whatever the other options are."""
    annotation: Any = kind.model_fields[option].annotation
    try:
        TypeAdapter(annotation).validate_python(value)
    except (ValidationError, PydanticUserError):
        return False
    return True


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def _check(experiment: Experiment, rows: list[Row]) -> None:
    counts = Counter(row.identity for row in rows)
    if twice := next((row for row in rows if counts[row.identity] > 1), None):
        raise InputError(f"{twice.variant} would run twice on {twice.case}. Remove the repeat.")
    for entry in experiment.published:
        if entry.backend not in (backends := {row.backend for row in rows}):
            raise unknown("backend in published values", entry.backend, backends)
        if len({row.case for row in rows if entry.covers(row)}) != 1:
            raise InputError(
                f"the published error {entry.error} must belong to exactly one state of its "
                "experiment. Give it that state's parameters."
            )
