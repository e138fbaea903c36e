"""Suite files: TOML that names problems and backends."""

import itertools
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ByteSize, Field

from bippt_bench.bench.private import ShortNames
from bippt_bench.bench.results import SHIFT, Published
from bippt_bench.bench.runs import Known
from bippt_bench.errors import InputError, unknown, validated
from bippt_bench.judge.measures import DEFAULT, MEASURES, MeasureName
from bippt_bench.plugins.backend_options import name_and_options
from bippt_bench.reading.text_decoding import decode
from bippt_bench.solving.solve_matrix import Positive, Seed
from bippt_bench.text import in_words

Table = dict[str, Any]
Sides = dict[str, Annotated[list[str], Field(min_length=1)]]
Trials = Annotated[int, Field(ge=1, le=100_000)]
Shift = Annotated[float, Field(ge=0, le=10_000)]


class Entry(BaseModel):
    """One [[problems]] table. `fixed` gathers the keys that belong to the plugin."""

    name: str
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    fixed: Table

    def points(self) -> Iterator[Table]:
        """Every combination of the swept values."""
        for values in itertools.product(*self.sweep.values()):
            yield dict(zip(self.sweep, values, strict=True))


AnyEntry = TypeVar("AnyEntry", bound=Entry)


class BackendEntry(Entry):
    label: str | None = None
    trials: Trials | None = None


class Instance(Known):
    """One [[instances]] table."""

    problem: Entry


class Experiment(BaseModel):
    title: str = ""
    description: str = ""
    measure: MeasureName = DEFAULT
    trials: Trials = 1
    seed: Seed = 0
    tol: Positive = MEASURES[DEFAULT].tol
    time_limit: Positive | None = None
    memory_limit: Annotated[ByteSize, Field(gt=0)] | None = None
    structure: bool = True
    problems: list[Entry] = []
    instances: list[Instance] = []
    backends: list[BackendEntry] = []
    published: list[Published] = []

    def model_post_init(self, context: Any, /) -> None:
        """What was not given is the measure's default."""
        for name in {"tol", "time_limit"} - self.model_fields_set:
            vars(self)[name] = getattr(MEASURES[self.measure], name)


class _Top(Experiment):
    format: Literal[1] = 1
    versus: Sides = {}
    shift: Shift = SHIFT
    experiments: list[Table] = []


@dataclass(frozen=True)
class Suite:
    path: Path
    text: str
    title: str
    description: str
    experiments: list[Experiment]
    versus: Sides  # names, each for some backend entries, which the report opens by comparing
    shift: float  # seconds, in the score's mean

    @cached_property
    def names(self) -> ShortNames:
        """What stands for its absolute paths in the results."""
        return ShortNames([experiment.model_dump() for experiment in self.experiments])

    @classmethod
    def read(cls, path: Path, backends: Sequence[str] = (), trials: int | None = None) -> "Suite":
        """Any `backends` replace the suite's own, along with the values published for those.

        Any `trials` replace all its counts.
        """
        where, text = path.name, _decode(path)
        try:
            top = validated(_Top, _tables(tomllib.loads(text), where), where, "key")
        except tomllib.TOMLDecodeError as error:
            message = f"{where}: this is not valid TOML. {error}."
            if "\\" in text:
                message += " Write a path that has backslashes in single quotes."
            raise InputError(message) from None
        own = {"title", "description", "format", "versus", "shift", "experiments"}
        shared = {key: getattr(top, key) for key in top.model_fields_set - own}
        experiments: list[Experiment] = []
        for number, table in enumerate(top.experiments or [{"title": ""}], 1):
            here = f"{where}, experiment {number}" if top.experiments else where
            values = {"title": f"Experiment {number}"} | shared | _tables(table, here)
            experiment = validated(Experiment, values, here, "key")
            if backends:
                experiment.backends = [backend_entry(text) for text in dict.fromkeys(backends)]
                experiment.published = [p for p in experiment.published if p.backend in backends]
            if trials:
                for entry in experiment.backends:
                    entry.trials = trials
            _check(experiment, here)
            if top.instances and "instances" not in table and experiment.measure != top.measure:
                raise InputError(
                    f"{here}: it would inherit optima of the {top.measure}. Give it its own "
                    "instances, or instances = []."
                )
            if any(experiment.title == other.title for other in experiments):
                raise InputError(f"{here}: the title {experiment.title!r} is taken. Change it.")
            experiments.append(experiment)
        versus = {} if backends else _sides(top.versus, experiments, where)
        title = top.title or path.stem
        return cls(path, text, title, top.description, experiments, versus, top.shift)


def backend_entry(text: str) -> BackendEntry:
    """The entry that NAME or NAME[KEY=VALUE,…] stands for."""
    name, table = name_and_options(text)
    if "name" in table:
        raise InputError(f"{text}: the name stands before the bracket. Did you mean label?")
    return _entry(table | {"name": name}, text, BackendEntry)


def _sides(versus: Sides, experiments: list[Experiment], where: str) -> Sides:
    names = [name for side in versus.values() for name in side]
    if len(versus) == 1 or len(set(names)) < len(names):
        raise InputError(
            f"{where}: versus needs two or more separate sides, as in "
            '{ Ours = ["mine"], SDP = ["sdp"] }.'
        )
    entries = {
        n for e in experiments for entry in e.backends for n in (entry.name, entry.label) if n
    }
    for name in names:
        if name not in entries:
            raise InputError(f"{where}: {unknown('backend in versus', name, entries)}")
    return versus


def _check(experiment: Experiment, where: str) -> None:
    if (experiment.memory_limit or 2**20) < 2**20:
        raise InputError(f'{where}: memory_limit is in bytes. Give a unit, as in "4 GiB".')
    if not (experiment.problems or experiment.instances):
        raise InputError(f"{where}: there are no problems. Add a [[problems]] table.")
    if not experiment.backends:
        raise InputError(f"{where}: there are no backends. Add a [[backends]] table.")
    if experiment.published and not MEASURES[experiment.measure].is_papers:
        raise InputError(f"{where}: only the distance has published errors. Use [[instances]].")
    titles = [instance.title for instance in experiment.instances]
    if twice := [title for title in titles if titles.count(title) > 1]:
        raise InputError(f"{where}: two instances have the title {twice[0]!r}. Change one.")


def _decode(path: Path) -> str:
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a suite's TOML file.") from None
    if text is None:
        raise InputError(f"{path.name}: this is not text. Give a suite's TOML file.")
    return text


def _tables(values: Table, where: str) -> Table:
    """Check the nested tables one by one, so that a message can say which one is wrong."""
    checked = dict(values)
    builders: dict[str, Callable[[Table, str], BaseModel]] = {
        "problems": _problem,
        "instances": _instance,
        "backends": _backend,
        "published": _published,
    }
    for key, build in builders.items():
        tables = values.get(key, [])
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            raise InputError(f"{where}: {key} must be a list of tables. Start each with [[{key}]].")
        if key in values:
            checked[key] = [build(t, f"{where}, {key} {n}") for n, t in enumerate(tables, 1)]
    return checked


def _problem(table: Table, where: str) -> Entry:
    return _entry(table, where, Entry)


def _entry(table: Table, where: str, kind: type[AnyEntry]) -> AnyEntry:
    own = {key: table[key] for key in table if key in kind.model_fields.keys() - {"fixed"}}
    fixed = {key: table[key] for key in table if key not in own}
    entry = validated(kind, own | {"fixed": fixed}, where, "key")
    if twice := entry.sweep.keys() & fixed.keys():
        raise InputError(f"{where}: {min(twice)} is both given and swept. Keep one.")
    return entry


def _instance(table: Table, where: str) -> Instance:
    if not isinstance(problem := table.get("problem"), dict) or "sweep" in problem:
        raise InputError(f'{where}: give one state, as in problem = {{ name = "w", parties = 3 }}.')
    if (record := table.get("record")) is not None:
        table = table | _as_optimum(record, table, where)
    return validated(Instance, table | {"problem": _problem(problem, where)}, where, "key")


def _as_optimum(record: Any, table: Table, where: str) -> Table:
    """A record places the optimum at its centre, to within half its width."""
    if table.keys() & {"optimum", "within"}:
        raise InputError(f"{where}: give either a record, or an optimum and within.")
    match record:
        case [int() | float() as lower, int() | float() as upper] if 0 <= lower <= upper:
            return {"optimum": (lower + upper) / 2, "within": (upper - lower) / 2}
    raise InputError(f"{where}: give the record as [lower, upper], with 0 ≤ lower ≤ upper.")


def _backend(table: Table, where: str) -> Entry:
    return _entry(table, where, BackendEntry)


def _published(table: Table, where: str) -> Published:
    printed = {key: in_words(table[key]) for key in ("error", "violation") if key in table}
    return validated(Published, table | printed, where, "key")
