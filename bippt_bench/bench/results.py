"""The records in a results folder, and how to read them back."""

import gzip
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from bippt_bench.bench.imported_code import Imports
from bippt_bench.bench.old_formats import upgrade_manifest, upgrade_row
from bippt_bench.errors import InputError
from bippt_bench.judge.answer import Guarantee
from bippt_bench.judge.measures import DEFAULT, MeasureName
from bippt_bench.judge.verdict import Verdict
from bippt_bench.solving.driver import Point, Status

FORMAT = 5
ROWS, TRACES, MANIFEST = "results.jsonl", "traces.jsonl", "manifest.json"
LOGS = "logs"  # for all that is private to a machine
IMPORTS, PACKED_TRACES = f"{LOGS}/imports.jsonl", f"{TRACES}.gz"
CRASHED = ("failed", "killed")
UNANSWERED = (*CRASHED, "refused")

RowStatus = Literal[Status, "unsupported"]  # the backend lacks the measure, which is no failure
Printed = Annotated[str, Field(pattern=r"^\d+\.?\d*([eE][-+]?\d{1,2})?$")]


class Record(BaseModel):
    format: int = FORMAT

    @staticmethod
    def upgrade(fields: dict[str, Any]) -> dict[str, Any]:
        """Today's fields, from those of any format."""
        return fields


class Known(BaseModel):
    """An instance's optimum, from a source other than the runs."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    title: Annotated[str, Field(min_length=1)]
    optimum: Annotated[float, Field(ge=0)]
    within: Annotated[float, Field(ge=0)]  # the accuracy of that figure
    source: Annotated[str, Field(min_length=1)]
    record: tuple[float, float] | None = None  # the best certified interval, for an open problem

    def lies_in(self, lower: float, upper: float) -> bool:
        return lower - self.within <= self.optimum <= upper + self.within


# pandas takes its columns from the fields of a dataclass. All else is left to pydantic.
@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Row(Record):
    """One run. A figure that the run never produced is null."""

    ndim: ClassVar[int] = 0  # or pandas would take a row, which can be iterated, for a list
    upgrade = staticmethod(upgrade_row)

    key: str  # a hash of everything that determines the result
    experiment: str
    problem: str
    parameters: dict[str, Any]  # as the suite gave them
    state: str
    dims: tuple[int, ...]
    measure: MeasureName = DEFAULT  # what `lower` and `upper` bound
    instance: str = ""  # a hash of what was solved, the same on every machine; empty in format 1
    known: Known | None = None
    backend: str
    options: dict[str, Any]  # all of them, defaults too
    label: str  # the backend's entry in the suite
    sweep: dict[str, Any]  # the options that this entry sweeps
    trial: int
    seed: int
    tol: float
    time_limit: float | None
    structure: bool | None = None  # whether blocks and symmetry were on offer; None before format 3
    revision: int = 0  # of the backend
    status: RowStatus = "failed"
    message: str = ""
    error: float | None = None
    violation: float | None = None
    lower: float | None = None
    upper: float | None = None
    verdict: Verdict | None = None
    cuts_used: int | None = None  # how many cuts carry weight in the backend's answer
    iterations: int = 0
    seconds: float = 0.0
    setup_seconds: float = 0.0
    compile_seconds: float = 0.0  # part of set-up; not told apart before format 3
    judge_seconds: float = 0.0
    peak_memory: int = 0
    backend_memory: int | None = None  # the peak without the judge's; None before format 4
    gaps: list[tuple[int, float]] | None = None  # by iterations, for a run with a time limit
    guarantee: Guarantee | None = None
    threads: int | None = None
    machine: str = ""

    @property
    def case(self) -> str:
        """The state, in words."""
        if self.known:
            return self.known.title
        return f"{self.family} {describe(self.parameters)}".strip()

    @property
    def family(self) -> str:
        """The problem, and which of its states this is where it has several."""
        return self.problem if self.state == self.problem else f"{self.problem} {self.state}"

    @property
    def variant(self) -> str:
        """The backend as configured, in words."""
        return f"{self.label} {describe(self.sweep)}".strip()

    @property
    def group(self) -> str:
        """What all its trials have in common, in words."""
        return f"{self.experiment}{': ' if self.experiment else ''}{self.variant} on {self.case}"

    @property
    def title(self) -> str:
        """The run, in words."""
        return f"{self.group}, trial {self.trial}"

    @property
    def answered(self) -> bool:
        return self.status not in UNANSWERED and self.upper is not None

    @property
    def identity(self) -> tuple[str, str, str, int]:
        """What makes this the same run in another folder, whatever has changed in the code."""
        state = json.dumps([self.family, self.parameters], sort_keys=True)
        return self.experiment, state, self.variant, self.trial

    @property
    def terms(self) -> tuple[float, float | None, bool]:
        """What runs must share to be compared. Before format 3, structure was always on offer."""
        return self.tol, self.time_limit, self.structure is not False

    @property
    def gap(self) -> float | None:
        return None if self.lower is None or self.upper is None else self.upper - self.lower

    @property
    def backend_seconds(self) -> float:
        """Set-up and solving, without compilation."""
        return self.setup_seconds - self.compile_seconds + self.seconds

    @property
    def total_seconds(self) -> float:
        return self.backend_seconds + self.judge_seconds


class Trace(Record):
    key: str
    points: list[Point]


class Imported(Record):
    """The code behind the row with this key and this digest."""

    key: str
    row: str
    imports: Imports


class Published(BaseModel):
    """Figures from the literature for one state. As text, they keep their printed digits."""

    backend: str
    parameters: dict[str, Any] = {}
    error: Printed
    violation: Printed | None = None
    tolerance: Annotated[float, Field(ge=0)] = 0.02

    def covers(self, row: Row) -> bool:
        """Whether these figures are for the row's state."""
        return all(row.parameters.get(name) == value for name, value in self.parameters.items())


class Heading(BaseModel):
    """What a report needs to know of an experiment, besides its rows."""

    title: str
    description: str
    published: list[Published]


class Manifest(Record):
    """How a folder's results came about."""

    upgrade = staticmethod(upgrade_manifest)

    suite: str
    title: str
    description: str
    experiments: list[Heading]
    runs: int
    command: str
    machine: str
    versions: dict[str, str]
    versus: dict[str, list[str]] = {}
    plugins: dict[str, str] = {}  # the package and version of each backend and problem
    purposes: dict[str, str] = {}  # what each backend is, in a line
    commit: str | None = None  # of bippt-bench


Stored = TypeVar("Stored", bound=Record)


@dataclass(frozen=True)
class Results:
    folder: Path
    manifest: Manifest
    rows: list[Row]

    @classmethod
    def read(cls, folder: Path) -> "Results":
        if not ((folder / ROWS).is_file() and (folder / MANIFEST).is_file()):
            raise InputError(
                f"{folder} lacks {ROWS} or {MANIFEST}. Give a folder that `bippt run` wrote."
            )
        return cls(folder, read_manifest(folder), list(read_lines(folder / ROWS, Row)))

    @property
    def has_traces(self) -> bool:
        return any((self.folder / name).exists() for name in (PACKED_TRACES, TRACES))

    def traces(self) -> dict[str, list[Point]]:
        """The judged answers of each run, by its key."""
        files = (read_lines(self.folder / name, Trace) for name in (PACKED_TRACES, TRACES))
        return {trace.key: trace.points for traces in files for trace in traces}

    def imports(self) -> dict[str, Imports]:
        """The code that each run imported, by its key, where the folder has kept that."""
        return {one.key: one.imports for one in read_lines(self.folder / IMPORTS, Imported)}


def read_manifest(folder: Path) -> Manifest:
    return _parse((folder / MANIFEST).read_bytes(), Manifest, str(folder / MANIFEST))


def read_lines(path: Path, kind: type[Stored]) -> Iterator[Stored]:
    """The records of a JSON Lines file. A last line that was cut short is no record."""
    if not path.exists():
        return
    for number, line in enumerate(_lines(path), 1):
        try:
            if line.strip():
                yield _parse(line, kind, f"{path}, line {number}")
        except InputError:
            if line.endswith(b"\n"):
                raise


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            yield from file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is damaged. Restore or remove it.") from None


def describe(values: Mapping[str, Any]) -> str:
    """Parameters or options in one short line.

    >>> describe({"dims": [2, 3], "noise": 0.5, "xi": 1000.0})
    'dims=2,3 noise=0.5 xi=1000'
    >>> describe({"edges": [[0, 1], [1, 2]], "amplitudes": {"00": 1.0, "11": "1j"}})
    'edges=(0,1),(1,2) amplitudes=00:1,11:1j'
    """
    return " ".join(f"{name}={in_words(value)}" for name, value in values.items())


def in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        nested = (list, tuple, dict)
        return ",".join(f"({in_words(v)})" if isinstance(v, nested) else in_words(v) for v in value)
    if isinstance(value, dict):
        return ",".join(f"{key}:{in_words(item)}" for key, item in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _parse(text: bytes, kind: type[Stored], where: str) -> Stored:
    try:
        fields = json.loads(text.decode("utf-8-sig"))
        if fields["format"] <= FORMAT:
            return kind.model_validate(kind.upgrade(fields) | {"format": FORMAT})
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{where} is damaged, or was not written by bippt. Restore or remove it."
        ) from None
    raise InputError(f"{where} has format {fields['format']}. Upgrade bippt-bench to read it.")
