"""Write a results folder so that no interruption loses or doubles a finished row."""

import hashlib
import json
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Literal

from bippt_bench.bench.imported_code import Installation
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.kept_proofs import KeptProofs
from bippt_bench.bench.old_formats import OLD_IMPORTS
from bippt_bench.bench.planning import Plan
from bippt_bench.bench.private import public_message
from bippt_bench.bench.results import (
    IMPORTS,
    LOGS,
    MANIFEST,
    ROWS,
    TRACES,
    Imported,
    Manifest,
    Record,
    Row,
    Stored,
    Trace,
    read_lines,
    read_manifest,
    rows_file,
)
from bippt_bench.bench.runs import UNANSWERED, match
from bippt_bench.errors import InputError

SUITE, SUPERSEDED = "suite-as-run.toml", "superseded.jsonl"
SUPERSEDED_TRACES = f"{LOGS}/superseded-traces.jsonl"
OURS = (ROWS, TRACES, SUITE, SUPERSEDED, "report.html", "report.md", "figures", "tables", LOGS)
BUSY = 2.0  # seconds to wait, since Windows replaces no file that even a virus scanner has open
CHANGES = (  # for each of a job's origins
    "the backend's code changed",
    "the state or its generator changed, if only in the last digits",
    "the number of threads changed",
)

Reuse = Literal["never", "if interrupted", "always"]


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a folder against other runs. Most systems let go when this process ends."""
    from filelock import FileLock, Timeout

    try:
        held = FileLock(path / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing to {path}. Wait for it, or choose another --out. If that run "
            f"was killed, remove {path / '.lock'}."
        ) from None
    with held:
        yield


class Folder:
    """A folder that the caller has locked. `rows` holds the finished runs of the plan, by key."""

    def __init__(self, path: Path, plan: Plan, reuse: Reuse, certificates: bool = False) -> None:
        self.path, self._jobs = path, {job.spec.key: job for job in plan.jobs}
        self.manifest = storable(plan.manifest)
        current, aside = own_rows(path, plan), list(read_lines(path / SUPERSEDED, Row))
        was_finished = bool(current) and len(current) >= read_manifest(path).runs
        is_afresh = reuse == "never" or (reuse == "if interrupted" and was_finished)
        imported = () if is_afresh else read_lines(path / IMPORTS, Imported)
        self._imported = {one.key: one for one in imported}
        self._installation = Installation()
        self.rows = {
            row.key: row
            for row in (*aside, *current)
            if row.key in self._jobs and not self._why_stale(row, self._jobs[row.key])
        }
        specs = [job.spec for job in plan.jobs]
        self._proofs = KeptProofs(path, specs, self.rows.values()) if certificates else None
        for row in self._proofs.unproved if self._proofs else ():
            del self.rows[row.key]
        stale = [row for row in current if self.rows.get(row.key) != row]
        pending = [job for key, job in self._jobs.items() if key not in self.rows]
        pairs = {} if is_afresh else match(stale, [job.spec for job in pending])
        causes = (self._why_stale(stale[i], pending[j]) for i, j in pairs.items())
        self.not_reused = Counter(cause or "its certificate was not kept" for cause in causes)

        if is_afresh:
            (path / IMPORTS).unlink(missing_ok=True)
        # Rows are set aside before they go, and go before the manifest says what is to come.
        if stale:
            _replace(path / SUPERSEDED, dict.fromkeys(r.model_dump_json() for r in aside + stale))
        if current:
            self.write_in_order()
        store(path, plan.manifest, self.rows.values())
        if plan.suite.path.resolve() != (path / SUITE).resolve():
            _replace(path / SUITE, [plan.suite.names.in_suite(plan.suite.text).rstrip("\n")])
        self._tidy(is_afresh)

    def add(self, job: Job, outcome: Outcome) -> None:
        """Store a run. The row goes last, because it marks the run as finished."""
        key, message = job.spec.key, outcome.measured.message
        log = self.path / LOGS / f"{key}.txt"
        if outcome.output:
            text = f"{job.spec.title}\n{message}\n\n{outcome.output}"
            log.write_text(text, "utf-8", "backslashreplace")
            where = f"Its output is in {LOGS}/{log.name}, beside the results."
            outcome = outcome.amended(message=f"{public_message(message).rstrip('.')}. {where}")
        else:
            log.unlink(missing_ok=True)  # of an earlier try
        row = public_row(job, outcome)
        if self._proofs and outcome.certificate and not row.was_stopped:
            self._proofs.offer(row, outcome.certificate)
        if outcome.imports is not None:
            record = {"row": _digest(row), "imports": outcome.imports, "origins": job.origins}
            _append(self.path / IMPORTS, Imported.model_validate({"key": key, **record}))
        _append(self.path / TRACES, Trace(key=key, points=outcome.trace))
        _append(self.path / ROWS, row)
        self.rows[key] = row

    def write_in_order(self) -> list[Row]:
        """Rewrite the rows in the suite's order, whatever order they ended in."""
        rows = [self.rows[key] for key in self._jobs if key in self.rows]
        _replace(self.path / ROWS, (row.model_dump_json() for row in rows))
        return rows

    def _why_stale(self, row: Row, job: Job) -> str:
        """Empty if the row is the job's answer. Only a key's last run has its trace."""
        imported = self._imported.get(row.key)
        if row.status in UNANSWERED:
            return "it gave no answer"
        if imported is None or imported.row != _digest(row):
            return f"{IMPORTS} has no record of its code"
        for change, then, now in zip(CHANGES, imported.origins, job.origins, strict=False):
            if then != now:
                return change
        if row.key != job.spec.key:
            return "its settings changed"
        changed = self._installation.changed(imported.imports)
        return f"{changed} changed" if changed else ""

    def _tidy(self, is_afresh: bool) -> None:
        path = self.path
        (path / LOGS).mkdir(exist_ok=True)
        if not (path / LOGS / ".gitignore").exists():
            _replace(path / LOGS / ".gitignore", ["*"])
        (path / OLD_IMPORTS).unlink(missing_ok=True)
        for name in (TRACES, IMPORTS, SUPERSEDED_TRACES):
            _drop_partial_line(path / name)
        if is_afresh and (path / TRACES).exists():
            with (path / TRACES).open("rb") as old, (path / SUPERSEDED_TRACES).open("ab") as kept:
                shutil.copyfileobj(old, kept)
            (path / TRACES).unlink()


def _digest(row: Row) -> str:
    return hashlib.sha256(row.model_dump_json().encode()).hexdigest()[:20]


def store(path: Path, manifest: Manifest, rows: Iterable[Row]) -> None:
    """Write the two files that make a baseline, in a folder that the caller has locked."""
    _replace(path / MANIFEST, [storable(manifest).model_dump_json(indent=1)])
    _replace(path / ROWS, (row.model_dump_json() for row in rows))


def public_row(job: Job, outcome: Outcome) -> Row:
    outcome = outcome.amended(message=public_message(outcome.measured.message))
    return storable(Row.of(job.spec, outcome.measured))


def storable(record: Stored) -> Stored:
    """A file's name may hold bytes that are not UTF-8, and JSON may not. They become escapes."""
    texts = {name: text for name, text in record if isinstance(text, str)}
    escaped = {name: t.encode(errors="backslashreplace").decode() for name, t in texts.items()}
    return record.model_copy(update=escaped)


def own_rows(path: Path, plan: Plan, any_backend: bool = False) -> list[Row]:
    """The rows in the folder, provided that it is this suite's."""
    if not _holds_something(path / MANIFEST):
        if found := [file for file in OURS if _holds_something(path / file)]:
            raise InputError(f"{path} holds {found[0]} of other results. Choose another --out.")
        return []
    suite, rows = read_manifest(path).suite, list(read_lines(rows_file(path), Row))
    planned = {(job.spec.problem, job.spec.backend) for job in plan.jobs}
    if any_backend:
        planned = set(product({job.spec.problem for job in plan.jobs}, {r.backend for r in rows}))
    related = not (rows and planned) or any((row.problem, row.backend) in planned for row in rows)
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
