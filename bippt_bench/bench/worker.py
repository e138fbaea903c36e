"""The process in which backends run. It takes jobs from its supervisor, one at a time."""

import math
import os
import random
import sys
import threading
import time
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import numpy as np

from bippt_bench import machine
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.errors import BackendError, Overrun, StateChanged, summary
from bippt_bench.judge.why_no_lower_bound import missing_lower_bound
from bippt_bench.plugins.contract import Task
from bippt_bench.plugins.process_cleanup import abandon
from bippt_bench.plugins.registry import code_digest, installed
from bippt_bench.solving.driver import Phase, Run, load

QUIET = 0.2  # seconds between reports of progress
USED = 1e-6  # the least weight that counts as using a cut


@dataclass(frozen=True)
class Report:
    """Where a run stands. If the worker is killed, the last report is what remains of the run."""

    phase: Phase
    outcome: Outcome


def work(job: Job, supervisor: Connection, threads: int, where: str) -> Outcome:
    """Run one job. Whatever the backend raises costs this row alone."""
    row = job.row.model_copy(update={"threads": threads, "machine": where})
    if row.status == "unsupported":  # the plan has settled it
        return Outcome(row, [])
    run: Run | None = None
    meter, reported, paused = None, -math.inf, False

    def outcome() -> Outcome:
        if run is None:
            return Outcome(row, [])
        fields = ("status", "message", "iterations", "guarantee")
        times = ("seconds", "setup_seconds", "compile_seconds", "judge_seconds")
        for name in (*fields, *times):
            setattr(row, name, getattr(run, name))
        if (proved := run.judgement) is not None:
            row.lower, row.upper = proved.lower, proved.upper
            row.verdict = run.verdict if row.measure == "distance" else None
            if row.measure == "distance" and proved.weights is not None:
                row.error, row.violation = proved.error, proved.violation
                row.cuts_used = int((proved.weights > USED).sum())
        if meter is None:
            return Outcome(row, run.trace)
        baseline = meter.baseline()
        row.peak_memory = max(0, machine.peak() - baseline) + job.state.rho.nbytes
        return Outcome(row, run.trace, baseline=baseline)

    def watch(phase: Phase) -> None:
        nonlocal meter, reported, paused
        if phase == "started":  # compiled code stays in the worker, so it is no run's own memory
            meter = machine.MemoryMeter()
        first = run is None or len(run.trace) <= (phase == "judged")  # the first bounds are safe
        if first or paused or time.monotonic() > reported + QUIET:
            supervisor.send(Report(phase, outcome()))
            reported, paused = time.monotonic(), phase == "judging"

    try:
        backend = installed(job.plugins).backend(row.backend, job.options)
        if code_digest(type(backend)) != job.source:
            raise BackendError(f"the worker has other code for {row.backend}. Install the same.")
        load(backend)
        random.seed(row.seed)  # a backend that draws from the global generators stays repeatable
        np.random.seed(row.seed % 2**32)
        task = Task(job.state, row.tol, row.seed, row.measure, job.memory_limit or math.inf)
        task.threads = threads if threads > 1 else None  # a single one is pinned already
        task.structure = row.structure is not False
        run = Run(backend, task, row.time_limit, guarded=job.guarded)
        run.execute(watch)
        ended = outcome()
        is_diagnosed = job.diagnosed and row.measure == "distance"
        if is_diagnosed and run.answer is not None and run.verdict != "ppt-mixture":
            watch("judging")
            return replace(ended, hint=missing_lower_bound(job.state, run.answer))
        return ended
    except BaseException as error:
        failed = outcome()
        row.status = "time-limit" if isinstance(error, Overrun) else "failed"
        row.message = summary(error)
        return replace(failed, changed_state=isinstance(error, StateChanged))


def _die_with_supervisor() -> None:
    """Standard input closes when the supervisor ends, however it ends."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait() -> None:
        os.read(lifeline, 1)
        abandon()

    threading.Thread(target=wait, daemon=True).start()


def main() -> None:
    _die_with_supervisor()
    supervisor, where = Connection(int(sys.argv[1])), machine.describe()
    threads = machine.threads()
    try:
        while True:
            supervisor.send(work(supervisor.recv(), supervisor, threads, where))
    except (EOFError, ConnectionError):  # this thread may be the first to learn of that end
        abandon()
