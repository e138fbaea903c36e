"""The records in a results folder, and how to read them back."""

import gzip
import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, Field

from bippt_bench.bench.imported_code import Imports
from bippt_bench.bench.old_formats import OLD_IMPORTS, upgrade_manifest, upgrade_row
from bippt_bench.bench.runs import Measurement, RunSpec
from bippt_bench.errors import InputError
from bippt_bench.solving.driver import Point

FORMAT = 5
SHIFT = 0.1  # seconds that the score adds to each time, unless the suite says otherwise
ROWS, TRACES, MANIFEST = "results.jsonl", "traces.jsonl", "manifest.json"
LOGS = "logs"  # for all that is private to a machine
IMPORTS, PACKED_TRACES = f"{LOGS}/imports.jsonl", f"{TRACES}.gz"

Printed = Annotated[str, Field(pattern=r"^\d+\.?\d*([eE][-+]?\d{1,2})?$")]


class Record(BaseModel):
    format: int = FORMAT

    @staticmethod
    def upgrade(fields: dict[str, Any]) -> dict[str, Any]:
        """Today's fields, from those of any format."""
        return fields


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Row(Measurement, RunSpec, Record):
    """One run as it is stored: what was asked, and then what was measured."""

    ndim: ClassVar[int] = 0  # or pandas would take a row, which can be iterated, for a list
    upgrade = staticmethod(upgrade_row)

    @classmethod
    def of(cls, spec: RunSpec, measured: Measurement) -> "Row":
        return cls.model_validate(vars(spec) | vars(measured))


class Trace(Record):
    key: str
    points: list[Point]


class Imported(Record):
    """The code behind the row with this key and this digest."""

    key: str
    row: str
    imports: Imports
    origins: tuple[str | int, ...] = ()


class Published(BaseModel):
    """Figures from the literature for one state. As text, they keep their printed digits."""

    backend: str
    parameters: dict[str, Any] = {}
    error: Printed
    violation: Printed | None = None
    tolerance: Annotated[float, Field(ge=0)] = 0.02

    def covers(self, row: RunSpec) -> bool:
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
    versus: dict[str, list[str]]
    shift: float = SHIFT
    plugins: dict[str, str]  # the package and version of each backend and problem
    purposes: dict[str, str]  # what each backend is, in a line
    one_thread: list[str]  # the backends that use no more, however many they are given
    commit: str | None  # of bippt-bench


Stored = TypeVar("Stored", bound=Record)


@dataclass(frozen=True)
class Results:
    folder: Path
    manifest: Manifest
    rows: list[Row]

    @classmethod
    def read(cls, folder: Path) -> "Results":
        if not (rows_file(folder).is_file() and (folder / MANIFEST).is_file()):
            raise InputError(
                f"{folder} lacks {ROWS} or {MANIFEST}. Give a folder that `bippt run` wrote."
            )
        return cls(folder, read_manifest(folder), list(read_lines(rows_file(folder), Row)))

    @classmethod
    def read_all(cls, folders: Iterable[Path]) -> list["Results"]:
        """Each folder once."""
        return list({folder.resolve(): cls.read(folder) for folder in folders}.values())

    @property
    def is_finished(self) -> bool:
        return len(self.rows) >= self.manifest.runs

    @property
    def has_traces(self) -> bool:
        return any((self.folder / name).exists() for name in (PACKED_TRACES, TRACES))

    def traces(self) -> dict[str, list[Point]]:
        """The judged answers of each run, by its key."""
        files = (read_lines(self.folder / name, Trace) for name in (PACKED_TRACES, TRACES))
        return {trace.key: trace.points for traces in files for trace in traces}

    def imports(self) -> dict[str, Imports]:
        """The code that each run imported, by its key, where the folder has kept that."""
        files = (read_lines(self.folder / name, Imported) for name in (OLD_IMPORTS, IMPORTS))
        return {one.key: one.imports for records in files for one in records}


def rows_file(folder: Path) -> Path:
    """A folder that was shipped may have its rows compressed."""
    plain = folder / ROWS
    return plain if plain.exists() else folder / f"{ROWS}.gz"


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
