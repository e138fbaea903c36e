"""From a suite's name to its stored rows: the steps that Python, the shell and pytest share."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from bippt_bench import interrupts
from bippt_bench.bench.cluster import on_cluster
from bippt_bench.bench.jobs import Job, Outcome, Plan, in_running_order, plan
from bippt_bench.bench.results import CRASHED, Results, Row
from bippt_bench.bench.results_folder import Folder, locked
from bippt_bench.bench.suite_file import Suite, Trials, backend_entry
from bippt_bench.bench.supervisor import locally
from bippt_bench.errors import InputError, unknown, validated
from bippt_bench.plugins.registry import PluginFile, installed
from bippt_bench.progress import LOG
from bippt_bench.text import counted, file_name

PathLike = str | os.PathLike[str]


class _Counts(BaseModel):
    jobs: Annotated[int, Field(ge=1, le=1024)]
    trials: Trials | None
    threads: Annotated[int, Field(ge=1)]


def run(
    suite: PathLike,
    out: PathLike | None = None,
    jobs: int = 1,
    *,
    trials: int | None = None,
    threads: int = 1,
    cluster: str | None = None,
    plugins: PathLike | Iterable[PathLike] = (),
    backends: str | Iterable[str] = (),
    force: bool = False,
) -> list[Row]:
    """Run a suite, or resume it, and return its rows as they are stored in `out`.

    `suite` is a TOML file or a built-in name, and the rest are the options of `bippt run`.
    A run that fails is a row with that status. `pandas.DataFrame(rows)` makes a table.
    """
    counts = validated(_Counts, {"jobs": jobs, "trials": trials, "threads": threads}, "run", "key")
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    files = plugin_files(map(Path, paths))
    names = [backends] if isinstance(backends, str) else list(backends)
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            "backends takes texts such as 'lpadmm[xi=100]'. For a class of your own, put it in a "
            "file, and list that in plugins."
        )
    for complaint in installed(files).complaints:
        warnings.warn(complaint, stacklevel=2)
    planned = prepare(os.fspath(suite), files, names, counts.trials, "bb.run")
    for caution in (*planned.notes, *planned.warnings):
        warnings.warn(caution, stacklevel=2)
    folder = destination(planned, names, None if out is None else Path(out))
    rows = carry_out(planned, folder, counts.jobs, counts.threads, cluster, force).rows
    if crashed := [row for row in rows if row.status in CRASHED]:
        first = f"{crashed[0].title}: {crashed[0].message}"
        warnings.warn(f"{counted(len(crashed), 'run')} crashed, such as {first}", stacklevel=2)
    return rows


def plugin_files(paths: Iterable[Path]) -> tuple[PluginFile, ...]:
    return tuple(dict.fromkeys(map(PluginFile.read, paths)))


def prepare(
    suite: str,
    files: tuple[PluginFile, ...],
    backends: Sequence[str],
    trials: int | None,
    command: str,
) -> Plan:
    """The plan of the suite with this path or name."""
    for entry in map(backend_entry, backends):  # a mistake here is not the suite's
        installed(files).backend(entry.name, entry.fixed | next(entry.points()))
    return plan(Suite.read(suite_path(suite, files), backends), files, trials, command)


def suite_path(suite: str, files: tuple[PluginFile, ...]) -> Path:
    built_in = installed(files).suites
    if Path(suite).is_file():
        return Path(suite)
    if suite in built_in:
        return built_in[suite]
    if Path(suite).suffix or Path(suite).name != suite:
        raise InputError(f"{suite}: there is no such file. Give a suite's TOML file, or its name.")
    raise unknown("suite", suite, built_in)


def destination(planned: Plan, backends: Sequence[str], out: Path | None) -> Path:
    folder = out or Path("results", "-".join([planned.suite.path.stem, *map(file_name, backends)]))
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    return folder


def carry_out(
    planned: Plan,
    folder: Path,
    jobs: int,
    threads: int,
    cluster: str | None,
    force: bool = False,
    progress: Callable[[int], None] = lambda finished: None,
) -> Results:
    """Bring the folder up to date with the plan, running only what it lacks, or all if forced."""
    execute: Callable[[Sequence[Job]], Generator[Outcome, None, None]]
    execute = partial(locally, workers=jobs, threads=threads)
    if cluster is not None:
        execute = partial(on_cluster, address=cluster, threads=threads)
    folder.mkdir(parents=True, exist_ok=True)
    with interrupts.remembered(), locked(folder):
        store = Folder(folder, planned, force)
        pending = in_running_order([job for job in planned.jobs if job.row.key not in store.rows])
        if store.rows:
            LOG.info(
                f"Reused {len(store.rows):,} of {counted(len(planned.jobs), 'run')}, whose "
                "settings and code are unchanged. --force runs them again."
            )
        progress(len(store.rows))
        with closing(execute(pending)) as outcomes:
            for outcome in outcomes:
                store.add(outcome)
                interrupts.check()
                progress(len(store.rows))
        return Results(folder, store.manifest, store.write_in_order())
