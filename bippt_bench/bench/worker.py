"""The process in which backends run. It takes jobs from its supervisor, one at a time."""

import contextlib
import faulthandler
import functools
import io
import logging
import math
import os
import random
import signal
import sys
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from bippt_bench import machine
from bippt_bench.bench.channel import Channel
from bippt_bench.bench.equal_iterations import gaps_of
from bippt_bench.bench.imported_code import list_imports_in
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.errors import BackendError, Overrun, StateChanged, summary
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.verdict import Verdict
from bippt_bench.judge.why_no_lower_bound import missing_lower_bound
from bippt_bench.plugins.contract import Backend, Task
from bippt_bench.plugins.external_process import PROGRAM_LOG
from bippt_bench.plugins.process_cleanup import MARK, abandon
from bippt_bench.plugins.registry import alone, code_digest, digested
from bippt_bench.solving.driver import Phase, Run, load

QUIET = 0.2  # seconds between reports of progress
BRIEF = 0.005  # seconds for a judgement that needs too little memory to be told apart
LISTING = "imports.txt"  # in the worker's folder
USED = 1e-6  # the least weight that counts as using a cut


@dataclass(frozen=True)
class Report:
    """Where a run stands. If the worker is killed, the last report is what remains of the run."""

    phase: Phase
    outcome: Outcome
    kept_by_judge: int  # bytes, from one judgement to the next
    sent: float  # by `perf_counter`, which all processes share


@dataclass(frozen=True)
class Introduction:
    """A worker's first message."""

    pid: int  # on Windows, the process that the supervisor started may be a mere launcher
    digested: frozenset[str]  # files that need not be followed, since each run's key covers them


class Work:
    """One job, from its start to its outcome."""

    def __init__(self, job: Job, supervisor: Channel, threads: int, where: str) -> None:
        self._job, self._supervisor, self._threads = job, supervisor, threads
        self._row = job.row.model_copy(update={"threads": threads, "machine": where})
        self._run: Run | None = None
        self._meter: machine.MemoryMeter | None = None
        self._reported, self._judging_since = -math.inf, 0.0
        self._is_paused, self._judgement_seconds = False, math.inf

    def outcome(self) -> Outcome:
        """Whatever the backend raises costs this row alone."""
        try:
            return self._solve()
        except BaseException as error:
            with contextlib.suppress(OSError):  # the supervisor is gone, and `abandon` must finish
                traceback.print_exception(error, file=sys.__stderr__)
            failed = self._so_far()
            failed.row.status = "time-limit" if isinstance(error, Overrun) else "failed"
            failed.row.message = summary(error)
            return replace(failed, changed_state=isinstance(error, StateChanged))

    def _solve(self) -> Outcome:
        job, row = self._job, self._row
        if row.status == "unsupported":  # the plan has settled it
            return Outcome(row, [])
        backend = alone(job.plugin).backend(row.backend, job.options)
        if code_digest(type(backend)) != job.source:
            raise BackendError(f"the worker has other code for {row.backend}. Install the same.")
        _introduce(self._supervisor, type(backend))
        load(backend)
        random.seed(row.seed)  # a backend that draws from the global generators stays repeatable
        np.random.seed(row.seed % 2**32)
        task = Task(job.state, row.tol, row.seed, row.measure, job.memory_limit or math.inf)
        task.threads = self._threads if self._threads > 1 else None  # one is pinned already
        task.structure = row.structure is not False
        run = Run(backend, task, row.time_limit, guarded=job.guarded, charges_judging=False)
        run.heeds_allowance = True
        self._run = run
        run.execute(self._watch)
        ended = self._so_far()
        is_diagnosed = job.diagnosed and MEASURES[row.measure].has_error
        if is_diagnosed and run.answer is not None and (ended.row.upper or 0) > row.tol:
            self._watch("judging")
            return replace(ended, hint=missing_lower_bound(job.state, run.answer))
        return ended

    def _so_far(self) -> Outcome:
        row, run, meter = self._row, self._run, self._meter
        if run is None:
            return Outcome(row, [])
        fields = ("status", "message", "iterations", "guarantee")
        times = ("seconds", "setup_seconds", "compile_seconds", "judge_seconds")
        for name in (*fields, *times):
            setattr(row, name, getattr(run, name))
        if (proved := run.judgement) is not None:
            row.lower, row.upper = proved.lower, proved.upper
            if MEASURES[row.measure].has_error:
                row.verdict = cast(Verdict, run.verdict)
                row.error, row.violation = proved.error, proved.violation
            if proved.weights is not None:
                row.cuts_used = int((proved.weights > USED).sum())
        if row.time_limit is not None:
            row.gaps = gaps_of(run.trace)
        if meter is None:
            return Outcome(row, run.trace)
        row.peak_memory, row.backend_memory = (
            peak + self._job.state.rho.nbytes for peak in meter.peaks()
        )
        return Outcome(row, run.trace, baseline=meter.baseline())

    def _watch(self, phase: Phase) -> None:
        """Measure and report around each judgement, unless those are too brief to matter."""
        now = time.monotonic()
        if phase == "started":  # compiled code stays in the worker, so it is no run's own memory
            self._meter = machine.MemoryMeter()
        elif self._meter and phase == "judging":
            self._judging_since = now
            if self._judgement_seconds > BRIEF:
                self._meter.judge_starts()
        elif self._meter:
            self._judgement_seconds = now - self._judging_since
            self._meter.judge_ends()
        is_first = self._run is None or len(self._run.trace) <= (phase == "judged")
        is_due = self._judgement_seconds > QUIET or now > self._reported + QUIET
        if is_first or is_due or self._is_paused:
            kept = self._meter.kept_by_judge if self._meter else 0
            self._supervisor.send(Report(phase, self._so_far(), kept, time.perf_counter()))
            self._reported, self._is_paused = time.monotonic(), phase == "judging"


@functools.cache
def _introduce(supervisor: Channel, kind: type[Backend]) -> None:
    supervisor.send(Introduction(os.getpid(), digested(kind)))


def main() -> None:
    supervisor = Channel.to_supervisor(at_end=abandon)  # however the supervisor ends
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is the supervisor's to handle
    faulthandler.enable()
    list_imports_in(Path(os.environ[MARK], LISTING))
    log = logging.getLogger(PROGRAM_LOG)
    log.setLevel(logging.DEBUG)
    log.addHandler(logging.StreamHandler())
    log.propagate = False
    where, threads = machine.describe(), machine.threads()
    while True:
        supervisor.send(Work(supervisor.receive(), supervisor, threads, where).outcome())
