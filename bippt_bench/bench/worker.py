"""The process in which backends run. It takes jobs from its supervisor, one at a time."""

import contextlib
import faulthandler
import functools
import gc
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
from typing import Any

import numpy as np

from bippt_bench import machine
from bippt_bench.bench.channel import Channel
from bippt_bench.bench.imported_code import list_imports_in
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.runs import Measurement
from bippt_bench.errors import BackendError, Overrun, StateChanged, summary
from bippt_bench.judge.measures import MEASURES
from bippt_bench.judge.state_certificates import Proof
from bippt_bench.judge.why_no_lower_bound import missing_lower_bound
from bippt_bench.plugins.contract import Backend, Task
from bippt_bench.plugins.external_process import PROGRAM_LOG
from bippt_bench.plugins.plugin_file import PluginFile
from bippt_bench.plugins.process_cleanup import MARK
from bippt_bench.plugins.registry import Registry, alone, code_digest, digested
from bippt_bench.solving.driver import Phase, Point, Run, load

QUIET = 0.2  # seconds between reports of progress
BRIEF = 0.005  # seconds for a judgement that needs too little memory to be told apart
WARM = 0.5  # seconds of a job that show a worker its code
LITTLE = 16 * 2**20  # bytes that are not worth the time to give them back
ORPHANED = 30.0  # seconds for the watchdog to find a worker's children through it
LISTING = "imports.txt"  # in the worker's folder
USED = 1e-6  # the least weight that counts as using a cut
SPACING = 1.04  # between the iteration counts at which a row keeps the gap
FIGURES = ("status", "message", "iterations", "guarantee")
TIMES = ("seconds", "setup_seconds", "compile_seconds", "structure_seconds", "judge_seconds")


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
        self._job, self._supervisor = job, supervisor
        self._circumstances = {"threads": threads, "machine": where, "started": time.time()}
        self._run: Run | None = None
        self._meter: machine.MemoryMeter | None = None
        self._phase: Phase = "loading"
        self._reported, self._phase_since, self._busy_before = -math.inf, 0.0, time.process_time()
        self._is_off_the_clock, self._judgement_seconds = False, math.inf
        self._was_paused = False

    def outcome(self) -> Outcome:
        """Whatever the backend raises costs this row alone."""
        if hasattr(signal, "SIGCONT"):
            signal.signal(signal.SIGCONT, lambda *_: setattr(self, "_was_paused", True))
        try:
            return self._solve()
        except BaseException as error:
            with contextlib.suppress(OSError):  # the supervisor is gone
                traceback.print_exception(error, file=sys.__stderr__)
            status = "time-limit" if isinstance(error, Overrun) else "failed"
            failed = self._so_far().amended(status=status, message=summary(error))
            return replace(failed, changed_state=isinstance(error, StateChanged))
        finally:
            if hasattr(signal, "SIGCONT"):
                signal.signal(signal.SIGCONT, signal.SIG_DFL)

    def _solve(self) -> Outcome:
        job, spec = self._job, self._job.spec
        self._report()
        registry = _registry(job.plugin, job.search_path, job.is_base)
        backend = registry.backend(spec.backend, job.options)
        if code_digest(type(backend)) != job.origins.code:
            raise BackendError(f"the worker has other code for {spec.backend}. Install the same.")
        _introduce(self._supervisor, type(backend))
        load(backend)
        random.seed(spec.seed)  # a backend that draws from the global generators stays repeatable
        np.random.seed(spec.seed % 2**32)
        task = Task(job.state, spec.tol, spec.seed, spec.measure, job.memory_limit or math.inf)
        task.threads, task.structure = job.origins.threads, spec.structure
        run = Run(backend, task, spec.time_limit, guarded=job.guarded, charges_judging=False)
        run.heeds_allowance, run.enough_seconds = True, WARM if job.warming else math.inf
        self._run = run
        run.execute(self._watch)
        ended = self._so_far()
        if (gap := ended.measured.gap) is not None and gap < job.proof_below and not job.warming:
            self._watch("judging")
            ended = replace(ended, certificate=_certificate(run))
        is_diagnosed = job.diagnosed and MEASURES[spec.measure].is_papers and not job.warming
        if is_diagnosed and run.answer is not None and (ended.measured.upper or 0) > spec.tol:
            self._watch("judging")
            return replace(ended, hint=missing_lower_bound(job.state, run.answer))
        return ended

    def _so_far(self) -> Outcome:
        run, meter, spec = self._run, self._meter, self._job.spec
        figures: dict[str, Any] = {"status": "failed", **self._circumstances}
        if run is None or meter is None:
            return Outcome(Measurement(**figures), baseline=machine.resident())
        figures |= {name: getattr(run, name) for name in (*FIGURES, *TIMES)}
        if (proved := run.proved) is not None:
            figures |= {"lower": proved.lower, "upper": proved.upper}
            if MEASURES[spec.measure].is_papers:
                figures |= {"error": proved.error, "violation": proved.violation}
                figures["verdict"] = run.verdict
            if proved.weights is not None:
                figures["cuts_used"] = int((proved.weights > USED).sum())
        if spec.time_limit is not None:
            figures["gaps"] = _gaps_of(run.trace)
        figures["peak_memory"], figures["backend_memory"] = (
            peak + self._job.state.numbers.nbytes for peak in meter.peaks()
        )
        busy = time.process_time() - self._busy_before
        return Outcome(Measurement(**figures), run.trace, meter.baseline(), busy, self._was_paused)

    def _watch(self, phase: Phase) -> None:
        """Measure and report around each phase, but for judgements too brief to matter."""
        now, before = time.monotonic(), self._phase
        meter = self._meter = self._meter or machine.MemoryMeter()
        if before == "compiling":
            meter.resume()
        elif before == "judging":
            self._judgement_seconds = now - self._phase_since
        meter.judge_ends()
        if phase == "compiling":
            meter.pause()
        elif phase == "structure" or (phase == "judging" and self._judgement_seconds > BRIEF):
            meter.judge_starts()
        self._phase, self._phase_since = phase, now
        is_first = self._run is None or len(self._run.trace) <= (phase == "judged")
        is_due = self._judgement_seconds > QUIET or now > self._reported + QUIET
        if is_first or is_due or self._is_off_the_clock:
            self._report()

    def _report(self) -> None:
        kept = self._meter.kept_by_judge if self._meter else 0
        self._supervisor.send(Report(self._phase, self._so_far(), kept, time.perf_counter()))
        self._reported, self._is_off_the_clock = time.monotonic(), self._phase == "judging"


def _gaps_of(trace: list[Point]) -> list[tuple[int, float]]:
    """The last answer in each of a fixed set of spans, so that any two runs keep like ones."""
    counted = (point for point in trace if point.iteration > 0)
    kept = {int(math.log(point.iteration, SPACING)): point for point in counted}
    return sorted((p.iteration, float(f"{p.upper - p.lower:.6g}")) for p in kept.values())


def _certificate(run: Run) -> bytes:
    assert run.proved is not None
    task, file = run.task, Path(os.environ[MARK], "certificate.npz")
    Proof(task.state, task.measure, task.tol, run.verdict or "", run.proved, ()).save(file)
    return file.read_bytes()


@functools.cache
def _registry(plugin: PluginFile | str, search_path: tuple[str, ...], is_base: bool) -> Registry:
    """The plugin finds its own neighbours, and then whatever the caller could import."""
    if isinstance(plugin, PluginFile):
        sys.path += [plugin.folder, plugin.stand_in(Path(os.environ[MARK]))]
        if is_base:  # or an installed copy of the change would stand in for its neighbours
            sys.path.insert(0, plugin.folder)
    sys.path += [folder for folder in search_path if folder not in sys.path]
    return alone(plugin)


@functools.cache
def _introduce(supervisor: Channel, kind: type[Backend]) -> None:
    supervisor.send(Introduction(os.getpid(), digested(kind)))


def main() -> None:
    supervisor = Channel.to_supervisor()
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
    with contextlib.suppress(EOFError):
        while True:
            outcome = Work(supervisor.receive(), supervisor, threads, where).outcome()
            if outcome.measured.peak_memory > LITTLE:  # now, since the next turn is another's
                gc.collect()
                machine.reset_peak()
            supervisor.send(outcome)
    time.sleep(ORPHANED)
