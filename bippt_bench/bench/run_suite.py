"""From a suite's name to its stored rows: the steps that Python, the shell and pytest share."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from bippt_bench import interrupts
from bippt_bench.bench.cluster import on_cluster
from bippt_bench.bench.crew import locally, most_workers
from bippt_bench.bench.instances import short_hash
from bippt_bench.bench.planning import Plan, plan
from bippt_bench.bench.private import public_command
from bippt_bench.bench.results import Results, Row
from bippt_bench.bench.results_folder import Folder, Reuse, locked
from bippt_bench.bench.runs import CRASHED
from bippt_bench.bench.suite_file import Suite, Trials, backend_entry
from bippt_bench.bench.turns import in_turns
from bippt_bench.errors import InputError, naming, unknown, validated
from bippt_bench.plugins.plugin_file import PluginFile, within_reach
from bippt_bench.plugins.registry import installed
from bippt_bench.progress import LOG
from bippt_bench.text import counted, file_name

BASE = "base"  # the folder, among the results, for the runs of --base
LONGEST_NAME = 100  # characters in the name of a folder that we choose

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
    resume: bool = False,
    certificates: bool = False,
) -> list[Row]:
    """Run a suite, or go on with one that was interrupted, and return the rows in `out`.

    `suite` is a TOML file or a built-in name, and the rest are the options of `bippt run`.
    A run that fails is a row with that status. `pandas.DataFrame(rows)` makes a table.
    """
    counts = validated(_Counts, {"jobs": jobs, "trials": trials, "threads": threads}, "run", "key")
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    files = plugin_files(map(Path, paths))
    names = [backends] if isinstance(backends, str) else list(backends)
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            "backends takes texts such as 'lpadmm[xi=100]'. For a class of your own, put it in a "
            "file, and list that in plugins."
        )
    reuse = reuse_for(force, resume)
    installed.cache_clear()  # a notebook outlives edits to a plugin's neighbours
    for complaint in installed(files).complaints:
        warnings.warn(complaint, stacklevel=2)
    options = [f"--plugin={os.fspath(path)}" for path in paths] + [f"--backend={n}" for n in names]
    options += [f"--trials={trials}"] * bool(trials) + [f"--threads={threads}"] * (threads != 1)
    command = public_command(["run", os.fspath(suite), *options])
    planned = prepare(os.fspath(suite), files, names, counts.trials, command, counts.threads)
    for caution in (*planned.notes, *planned.warnings):
        warnings.warn(caution, stacklevel=2)
    folder = destination(planned, names, None if out is None else Path(out))
    rows = carry_out(planned, folder, counts.jobs, cluster, reuse, certificates=certificates).rows
    if crashed := [row for row in rows if row.status in CRASHED]:
        first = f"{crashed[0].title}: {crashed[0].message}"
        warnings.warn(f"{counted(len(crashed), 'run')} crashed, such as {first}", stacklevel=2)
    return rows


def reuse_for(force: bool, resume: bool) -> Reuse:
    if force and resume:
        raise InputError("--force reuses no run, and --resume every run that it can. Choose one.")
    return "never" if force else "always" if resume else "if interrupted"


def plugin_files(paths: Iterable[Path]) -> tuple[PluginFile, ...]:
    return tuple(dict.fromkeys(map(PluginFile.read, paths)))


def prepare(
    suite: str,
    files: tuple[PluginFile, ...],
    backends: Sequence[str],
    trials: int | None,
    command: str,
    threads: int = 1,
    bases: tuple[PluginFile, ...] = (),
) -> Plan:
    """The plan of the suite with this path or name."""
    registry = installed(files)
    with within_reach(files):
        for entry in map(backend_entry, backends):  # a mistake here is not the suite's
            registry.backend(entry.name, entry.fixed | next(entry.points()))
    read = Suite.read(suite_path(suite, files), backends, trials)
    return plan(read, files, threads, command, bases)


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
    name = "-".join([planned.suite.path.stem, *map(file_name, backends)])
    if backends and len(name) > LONGEST_NAME:
        name = f"{name[: LONGEST_NAME - 9]}-{short_hash(*backends)[:8]}"
    folder = out or Path("results", name)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    return folder


def carry_out(
    planned: Plan,
    path: Path,
    slots: int = 1,
    cluster: str | None = None,
    reuse: Reuse = "if interrupted",
    progress: Callable[[int], None] = lambda finished: None,
    certificates: bool = False,
) -> Results:
    """Bring the folder up to date with the plan, running all that may not be reused."""
    with interrupts.remembered(), naming(path), ExitStack() as held:

        def opened(own: Path, plan: Plan, reuse: Reuse, certificates: bool = False) -> Folder:
            own.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(own))
            return Folder(own, plan, reuse, certificates)

        folder = base = opened(path, planned, "never" if planned.base else reuse, certificates)
        _say_what_is_reused(folder)
        pending = [job for job in planned.jobs if job.spec.key not in folder.rows]
        if certificates:
            pending = [replace(job, proof_below=math.inf) for job in pending]
        if planned.base:
            base = opened(path / BASE, planned.base, "never")
            pending += planned.base.jobs
        cases = in_turns(pending, most_workers(slots))
        progress(len(folder.rows))
        finished = locally(cases, slots) if cluster is None else on_cluster(cases, cluster)
        with closing(finished):
            for job, outcome in finished:
                (base if job.is_base else folder).add(job, outcome)
                interrupts.check()
                progress(len(folder.rows))
        base.write_in_order()
        return Results(path, folder.manifest, folder.write_in_order())


def _say_what_is_reused(folder: Folder) -> None:
    if folder.rows:
        LOG.info(
            f"Reused {len(folder.rows):,} of {counted(folder.manifest.runs, 'run')}, whose "
            "settings and Python code are unchanged. --force runs them again."
        )
    for cause, count in folder.not_reused.items():
        LOG.info(f"Not reused: {counted(count, 'run')}, because {cause}.")
