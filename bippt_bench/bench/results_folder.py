"""Write a results folder or a baseline so that no interruption loses or doubles a finished row."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bippt_bench.bench.imported_code import Installation
from bippt_bench.bench.jobs import Outcome, Plan
from bippt_bench.bench.private import public_message
from bippt_bench.bench.results import (
    IMPORTS,
    LOGS,
    MANIFEST,
    ROWS,
    TRACES,
    UNANSWERED,
    Imported,
    Record,
    Results,
    Row,
    Stored,
    Trace,
    read_lines,
    read_manifest,
)
from bippt_bench.bench.run_matching import match
from bippt_bench.errors import InputError

SUITE, SUPERSEDED = "suite-as-run.toml", "superseded.jsonl"
OURS = (ROWS, TRACES, IMPORTS, SUITE, SUPERSEDED, "report.html", "report.md", "figures", "tables")
BUSY = 2.0  # seconds to wait, since Windows replaces no file that even a virus scanner has open


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system lets go when this process ends."""
    from filelock import FileLock, Timeout

    try:
        held = FileLock(path / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing to {path}. Wait for it, or choose another --out."
        ) from None
    with held:
        yield


class Folder:
    """A folder that the caller has locked. `rows` holds the finished runs of the plan, by key."""

    def __init__(self, path: Path, plan: Plan, force: bool = False) -> None:
        self._path, self._keys = path, [job.row.key for job in plan.jobs]
        self.manifest = storable(plan.manifest)
        current = own_rows(path, plan)
        aside = list(read_lines(path / SUPERSEDED, Row))
        if force:
            (path / IMPORTS).unlink(missing_ok=True)
        wanted, fresh = set(self._keys), _up_to_date(path)
        self.rows = {
            row.key: row
            for row in (*aside, *current)
            if row.key in wanted and row.status not in UNANSWERED and _digest(row) in fresh
        }
        _replace(path / MANIFEST, [self.manifest.model_dump_json(indent=1)])
        if plan.suite.path.resolve() != (path / SUITE).resolve():
            _replace(path / SUITE, [plan.suite.names.in_suite(plan.suite.text).rstrip("\n")])
        if not (path / LOGS).exists():
            (path / LOGS).mkdir()
            _replace(path / LOGS / ".gitignore", ["*"])
        # Rows that the plan no longer asks for are set aside first, and return if it does again.
        if stale := [row for row in current if row.key not in self.rows]:
            _replace(path / SUPERSEDED, dict.fromkeys(r.model_dump_json() for r in aside + stale))
        self.write_in_order()
        _drop_partial_line(path / TRACES)
        _drop_partial_line(path / IMPORTS)

    def add(self, outcome: Outcome) -> None:
        """Store a run. The row goes last, because it marks the run as finished."""
        row = public_row(outcome.row)
        log = self._path / LOGS / f"{row.key}.txt"
        if outcome.output:
            text = f"{row.title}\n{outcome.row.message}\n\n{outcome.output}"
            log.write_text(text, "utf-8", "backslashreplace")
            row.message = row.message.rstrip(".") + "."
            row.message += f" Its output is in {LOGS}/{log.name}, beside the results."
        else:
            log.unlink(missing_ok=True)  # of an earlier try
        if outcome.imports:
            imported = Imported(key=row.key, row=_digest(row), imports=outcome.imports)
            _append(self._path / IMPORTS, imported)
        _append(self._path / TRACES, Trace(key=row.key, points=outcome.trace))
        _append(self._path / ROWS, row)
        self.rows[row.key] = row

    def write_in_order(self) -> list[Row]:
        """Rewrite the rows in the suite's order, whatever order they ended in."""
        rows = [self.rows[key] for key in self._keys if key in self.rows]
        _replace(self._path / ROWS, (row.model_dump_json() for row in rows))
        return rows


def _up_to_date(path: Path) -> set[str]:
    """The digests of the rows whose code is unchanged. Only a key's last run has its trace."""
    latest = {one.key: one for one in read_lines(path / IMPORTS, Imported)}
    installation = Installation()
    return {one.row for one in latest.values() if installation.still_has(one.imports)}


def _digest(row: Row) -> str:
    return hashlib.sha256(row.model_dump_json().encode()).hexdigest()[:20]


def store(path: Path, plan: Plan, rows: Iterable[Row]) -> None:
    """Write the two files that make a baseline, in a folder that the caller has locked."""
    _replace(path / MANIFEST, [storable(plan.manifest).model_dump_json(indent=1)])
    _replace(path / ROWS, (row.model_dump_json() for row in rows))


def public_row(row: Row) -> Row:
    return storable(row.model_copy(update={"message": public_message(row.message)}))


def storable(record: Stored) -> Stored:
    """A file's name may hold bytes that are not UTF-8, and JSON may not. They become escapes."""
    texts = {name: text for name, text in record if isinstance(text, str)}
    escaped = {name: t.encode(errors="backslashreplace").decode() for name, t in texts.items()}
    return record.model_copy(update=escaped)


def own_rows(path: Path, plan: Plan) -> list[Row]:
    """The rows in the folder, provided that it is this suite's."""
    if not _holds_something(path / MANIFEST):
        if found := [file for file in OURS if _holds_something(path / file)]:
            raise InputError(f"{path} holds {found[0]} of other results. Choose another --out.")
        return []
    suite, rows = read_manifest(path).suite, list(read_lines(path / ROWS, Row))
    planned = {(job.row.problem, job.row.backend) for job in plan.jobs}
    related = not rows or any((row.problem, row.backend) in planned for row in rows)
    if suite != storable(plan.manifest).suite or not related:
        raise InputError(f"{path} holds results of another suite, {suite!r}. Choose another --out.")
    return rows


def _holds_something(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists() and path.stat().st_size > 0


def _replace(path: Path, lines: Iterable[str]) -> None:
    """Write a whole file, or leave the old one as it is."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in lines)
        file.flush()
        os.fsync(file.fileno())
    deadline = time.monotonic() + BUSY
    while True:
        try:
            draft.replace(path)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{path} cannot be replaced: {error.strerror}. Close any program that has it "
                    "open, and run the same command again."
                ) from None
            time.sleep(0.01)


def _append(path: Path, record: Record) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        file.write(f"{_as_json(record)}\n")


def _as_json(record: Record) -> str:
    if isinstance(record, Imported):  # whose paths need not be UTF-8
        return json.dumps(record.model_dump())
    return record.model_dump_json()


def _drop_partial_line(path: Path) -> None:
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)


class Baseline:
    """`rows` holds the stored partners by the index of their job, and `orphans` the other rows."""

    def __init__(self, folder: Path, plan: Plan, renewing: bool) -> None:
        self._folder, self._plan = folder, plan
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give the baseline's folder.")
        if not (renewing or (folder / MANIFEST).exists()):
            raise InputError(f"{folder} holds no baseline. Make one with --bippt-update.")
        stored = own_rows(folder, plan) if renewing else Results.read(folder).rows
        partners = match(stored, [job.row for job in plan.jobs])
        self.rows = {job: stored[index] for index, job in partners.items()}
        self.orphans = [row for index, row in enumerate(stored) if index not in partners]

    def renew(self, fresh: Mapping[int, Row]) -> None:
        """Store these rows. Jobs without a fresh row keep their old one, and orphans go."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(self._folder):
            rows = Baseline(self._folder, self._plan, renewing=True).rows | dict(fresh)
            store(self._folder, self._plan, [rows[index] for index in sorted(rows)])
        (self._folder / ".lock").unlink(missing_ok=True)  # the folder is meant to be committed
