"""Expand a suite into jobs. Every mistake in it surfaces here, before anything runs."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from bippt_bench import machine, progress
from bippt_bench.bench import provenance
from bippt_bench.bench.instances import essence, instance, short_hash
from bippt_bench.bench.jobs import Job, Origins, search_path
from bippt_bench.bench.private import ShortNames
from bippt_bench.bench.results import Heading, Manifest
from bippt_bench.bench.runs import Known, RunSpec
from bippt_bench.bench.suite_file import BackendEntry, Entry, Experiment, Suite
from bippt_bench.errors import InputError, summary, unknown
from bippt_bench.physics.states import State, gathered_notes
from bippt_bench.plugins.contract import Backend, Plugin
from bippt_bench.plugins.plugin_file import PluginFile, within_reach
from bippt_bench.plugins.registry import Registry, code_digest, installed, purpose, source_digest
from bippt_bench.text import describe

MOST_RUNS = 100_000  # in one suite; the largest that is built in has some two thousand


@dataclass(frozen=True)
class Plan:
    suite: Suite
    manifest: Manifest
    jobs: list[Job]
    notes: list[str]  # about the states
    warnings: list[str]  # about the options
    cases: list[tuple[Experiment, list["MadeState"]]]
    plugins: tuple[PluginFile, ...]
    threads: int
    base: "Plan | None" = None  # the same runs, with the plugins as they were before a change


@dataclass(frozen=True)
class MadeState:
    """A state, and where it came from."""

    state: State
    problem: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    digest: str = ""
    essence: str = ""  # the parameters, however they were spelt
    known: Known | None = None


@dataclass(frozen=True)
class Setting:
    """One entry of the suite, at one point of its sweep."""

    entry: BackendEntry
    point: dict[str, Any]
    backend: Backend
    plugin: PluginFile | str
    code: str

    @classmethod
    def all_of(cls, entry: BackendEntry, registry: Registry) -> Iterator["Setting"]:
        for point in entry.points():
            with _explained(entry, registry.backends.get(entry.name)):
                backend = registry.backend(entry.name, entry.fixed | point)
            origin = registry.sources[type(backend)]
            plugin = origin if isinstance(origin, PluginFile) else origin.value
            yield cls(entry, point, backend, plugin, code_digest(type(backend)))

    def before(self, bases: Mapping[PluginFile, PluginFile]) -> "Setting | None":
        """The same from the earlier version of its plugin, unless that lacks it."""
        if not isinstance(self.plugin, PluginFile) or self.plugin not in bases:
            return self
        base = bases[self.plugin]
        registry = installed((base,))
        if not any(isinstance(source, PluginFile) for source in registry.sources.values()):
            # It does not load, which its runs will show.
            return replace(self, plugin=base)
        try:
            backend = registry.backend(self.entry.name, self.entry.fixed | self.point)
        except InputError:
            return None
        return replace(self, backend=backend, plugin=base, code=code_digest(type(backend)))

    def jobs(
        self, experiment: Experiment, case: MadeState, names: ShortNames, threads: int = 1
    ) -> Iterator[Job]:
        """One for each trial."""
        entry, backend, state, measure = self.entry, self.backend, case.state, experiment.measure
        options = names.of(backend.model_dump(mode="json"))
        fixed = describe(names.of(dict(sorted(entry.fixed.items()))))
        first = RunSpec(
            key="",
            experiment=experiment.title,
            problem=case.problem,
            parameters=names.of(case.parameters),
            state=state.name,
            dims=state.dims,
            measure=measure,
            instance=instance(case.problem, case.essence, state.name, state.dims, measure),
            known=case.known,
            backend=entry.name,
            options=options,
            label=entry.label or f"{entry.name} {fixed}".strip(),
            sweep={name: options[name] for name in self.point},
            trial=0,
            seed=experiment.seed,
            tol=experiment.tol,
            time_limit=experiment.time_limit,
            structure=experiment.structure,
            revision=backend.revision,
            allowance=state.allowance,
        )
        limit, origins = experiment.memory_limit, Origins(self.code, case.digest, threads)
        rest = state, entry.fixed | self.point, origins, limit, self.plugin, search_path()
        asked = self.code, backend.model_dump_json(), case.digest, first.model_dump_json(), limit
        for trial in range(entry.trials or experiment.trials):
            own = {"key": short_hash(*asked, trial), "trial": trial, "seed": first.seed + trial}
            yield Job(first.model_copy(update=own), *rest, measure in backend.measures)


def plan(
    suite: Suite,
    plugins: tuple[PluginFile, ...] = (),
    threads: int = 1,
    command: str = "",
    bases: tuple[PluginFile, ...] = (),
) -> Plan:
    """Each of the `bases` is an earlier version of the plugin in the same place."""
    source_digest.cache_clear()  # a notebook outlives edits to a package
    registry = installed(plugins)
    jobs: list[Job] = []
    settings: list[Setting] = []
    every: list[tuple[Experiment, list[MadeState]]] = []
    try:
        _check_count(sum(_count_cases(e) * _count_turns(e) for e in suite.experiments))
        with within_reach(plugins), progress.waiting("building the suite's states"):
            for experiment in suite.experiments:
                own = [s for entry in experiment.backends for s in Setting.all_of(entry, registry)]
                settings, before = settings + own, len(jobs)
                cases = list(_cases(experiment, registry, suite.path.parent))
                _check_count(before + len(cases) * _count_turns(experiment))  # a file holds many
                for case in cases:
                    jobs += (j for s in own for j in s.jobs(experiment, case, suite.names, threads))
                _check(experiment, [job.spec for job in jobs[before:]])
                every.append((experiment, cases))
            warnings = [text for setting in settings for text in setting.backend.warnings()]
    except InputError as error:
        raise InputError(f"{suite.path.name}: {error}") from None
    notes = gathered_notes({job.state.name: job.state for job in jobs}.values())
    manifest = _manifest(suite, jobs, settings, registry, command)
    planned = Plan(
        suite, manifest, jobs, notes, [*dict.fromkeys(warnings)], every, plugins, threads
    )
    if not bases:
        return planned
    earlier = dict(zip(plugins, bases, strict=False))
    if len(earlier) < len(bases) or not any(setting.plugin in earlier for setting in settings):
        raise InputError(
            "--base is the earlier version of a --plugin with one of the suite's backends. Give "
            "both options, with their files in the same order."
        )
    return replace(planned, base=_base_plan(planned, earlier))


def on_its_states(
    planned: Plan, entries: Sequence[BackendEntry], is_chosen: Callable[[MadeState], bool]
) -> Plan:
    """Other entries on some of a plan's states, which are not built again."""
    registry, names, jobs = installed(planned.plugins), planned.suite.names, list[Job]()
    with within_reach(planned.plugins):
        settings = [setting for entry in entries for setting in Setting.all_of(entry, registry)]
    for experiment, cases in planned.cases:
        for case, setting in product(filter(is_chosen, cases), settings):
            jobs += setting.jobs(experiment, case, names, planned.threads)
    manifest = planned.manifest.model_copy(update={"runs": len(jobs), "versus": {}})
    return replace(planned, manifest=manifest, jobs=jobs)


def _base_plan(change: Plan, bases: Mapping[PluginFile, PluginFile]) -> Plan:
    """It meets the change's own states."""
    registry, jobs, plugins = installed(change.plugins), list[Job](), dict(change.manifest.plugins)
    for experiment, cases in change.cases:
        with within_reach(change.plugins):
            own = [one for entry in experiment.backends for one in Setting.all_of(entry, registry)]
        earlier = [before for setting in own if (before := setting.before(bases))]
        for case, setting in product(cases, earlier):
            trials = setting.jobs(experiment, case, change.suite.names, change.threads)
            jobs += (replace(job, is_base=True) for job in trials)
            if isinstance(setting.plugin, PluginFile):
                plugins[f"backend {setting.entry.name}"] = provenance.package_of(setting.plugin)
    manifest = change.manifest.model_copy(update={"runs": len(jobs), "plugins": plugins})
    return replace(change, manifest=manifest, jobs=jobs)


def _count_cases(experiment: Experiment) -> int:
    """At least, since a problem may give several states."""
    return sum(map(_count_points, experiment.problems)) + len(experiment.instances)


def _count_turns(experiment: Experiment) -> int:
    """The runs on each case."""
    return sum(_count_points(e) * (e.trials or experiment.trials) for e in experiment.backends)


def _count_points(entry: Entry) -> int:
    return math.prod(map(len, entry.sweep.values()))


def _check_count(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(
            f"it asks for at least {min(runs, 10**18):,} runs, and the limit is {MOST_RUNS:,}. Use "
            "fewer trials or swept values, or split it into several suites."
        )


def _manifest(
    suite: Suite, jobs: list[Job], settings: list[Setting], registry: Registry, command: str
) -> Manifest:
    kinds = {setting.entry.name: type(setting.backend) for setting in settings}
    used: dict[str, type[Plugin]] = {f"backend {name}": kind for name, kind in kinds.items()}
    used |= {f"problem {job.spec.problem}": registry.problems[job.spec.problem] for job in jobs}
    return Manifest(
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
        shift=suite.shift,
        plugins={
            name: provenance.package_of(registry.sources[used[name]]) for name in sorted(used)
        },
        purposes={name: purpose(kind) for name, kind in kinds.items()},
        one_thread=sorted({s.entry.name for s in settings if not s.backend.uses_threads}),
        commit=provenance.commit(),
    )


def _cases(experiment: Experiment, registry: Registry, folder: Path) -> Iterator[MadeState]:
    for entry in experiment.problems:
        yield from _cases_of(entry, registry, folder)
    for known in experiment.instances:
        try:
            case, *more = _cases_of(known.problem, registry, folder)
            if more:
                raise InputError(f"its problem gives {1 + len(more)} states. Select one.")
        except InputError as error:
            raise InputError(f"instance {known.title!r}: {error}") from None
        yield replace(case, known=Known(**known.model_dump(exclude={"problem"})))


def _cases_of(entry: Entry, registry: Registry, folder: Path) -> Iterator[MadeState]:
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
            content = hashlib.sha256(state.numbers.tobytes()).hexdigest()
            digest = short_hash(source, problem.model_dump_json(), content, state.allowance)
            yield MadeState(state, entry.name, parameters, digest, essence(problem, state.dims))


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
                if key not in (*Experiment.model_fields, "shift"):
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


def _check(experiment: Experiment, specs: list[RunSpec]) -> None:
    firsts = [spec for spec in specs if spec.trial == 0]
    counts = Counter((spec.state_key.name, spec.variant) for spec in firsts)
    for spec in firsts:
        if counts[spec.state_key.name, spec.variant] > 1:
            raise InputError(f"{spec.variant} would run twice on {spec.case}. Remove the repeat.")
    for entry in experiment.published:
        if entry.backend not in (backends := {spec.backend for spec in firsts}):
            raise unknown("backend in published values", entry.backend, backends)
        if len({spec.case for spec in firsts if entry.covers(spec)}) != 1:
            raise InputError(
                f"the published error {entry.error} must belong to exactly one state of its "
                "experiment. Give it that state's parameters."
            )
