"""Keep one worker process within its limits."""

import contextlib
import math
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil

from bippt_bench import progress
from bippt_bench.bench.channel import Channel
from bippt_bench.bench.imported_code import Listing
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.limits import Deadline, MemoryLedger
from bippt_bench.bench.runs import CRASHED, Measurement
from bippt_bench.bench.worker import LISTING, Introduction, Report
from bippt_bench.bench.worker_output import Printout, last_words
from bippt_bench.errors import LAST_WORDS
from bippt_bench.machine import KNOWS_PEAK, in_bytes, resident_together, worker_environment
from bippt_bench.plugins.process_cleanup import (
    MARK,
    Watchdog,
    clear_away,
    family,
    how_it_ended,
    kill,
    start,
)
from bippt_bench.solving.driver import Status

POLL = 0.05  # seconds between looks at the clock and the memory
RECOUNT = 0.5  # seconds between searches for a worker's children, which are slow
SETTLE = 0.5  # seconds for a new child to start, until when Wine reports our own size as its size
DUTY = 0.05  # the most of its time that a supervisor spends on measuring memory
AWAITED = {
    "loading": "loading its code",
    "compiling": "compiling, which is cached and charged to no run",
    "structure": "finding the state's structure",
    "judging": "the judge is at work",
}
# The worker makes its own folder, so that there is never one without a process to remove it.
START = (
    f"import os; os.mkdir(os.environ[{MARK!r}], 0o700); "
    "from bippt_bench.bench.worker import main; main()"
)


class Supervisor:
    """Its worker is a plain subprocess, because Dask's are daemons and may not fork children."""

    def __init__(self, threads: int, watchdog: Watchdog) -> None:
        self._output = Printout()
        self._folder = str(Path(tempfile.gettempdir(), f"bippt-{secrets.token_hex(6)}"))
        self._listing = Listing(Path(self._folder, LISTING))
        self._digested: frozenset[str] = frozenset()
        self._warmed: set[tuple[object, ...]] = set()
        self._members: list[psutil.Process] = []
        self._counted, self._has_died = -math.inf, False
        watchdog.watch(self._folder)
        command = [sys.executable, "-P", "-u", "-c", START]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._output.pipe}
        self._process = start(command, self._folder, MARK, worker_environment(threads), **pipes)
        assert self._process.stdout is not None
        assert self._process.stdin is not None
        self._channel = Channel(self._process.stdout, self._process.stdin)
        self._head = psutil.Process(self._process.pid)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def usage(self) -> tuple[int, float]:
        """The bytes that the worker and its known children hold, and their processor time."""
        held, busy = 0, 0.0
        for member in self._members or [self._head]:
            with contextlib.suppress(psutil.Error):
                held, busy = held + member.memory_info().rss, busy + sum(member.cpu_times()[:2])
        return held, busy

    def run(self, job: Job) -> Outcome:
        """A new kind of job is begun once off the clock. A fault in that try is the job's own."""
        if job.kind not in self._warmed:
            first = self._run(replace(job, warming=True))
            if first.measured.was_stopped or first.measured.status == "refused":
                return first
            self._warmed.add(job.kind)
        return self._run(job)

    def kill(self) -> None:
        known = [*self._members, *family(self._head)]
        shutil.rmtree(self._folder, ignore_errors=True)  # first too, in case we are killed next
        kill(self._process)
        self._listing.close()
        clear_away(self._folder, known)
        self._channel.close()

    def _run(self, job: Job) -> Outcome:
        outcome = self._follow(job)
        measured, output = outcome.measured, self._output.take()
        if self._has_died and (words := last_words(output)):
            outcome = outcome.amended(message=measured.message + LAST_WORDS + words)
        imports = self._listing.read(self._digested)
        if measured.status in CRASHED:  # whatever the backend left behind goes too
            self.kill()
        return replace(outcome, output=output if measured.was_stopped else "", imports=imports)

    def _follow(self, job: Job) -> Outcome:
        deadline = Deadline(job.spec.time_limit or math.inf, job.warming)
        ledger = MemoryLedger(job.memory_limit or math.inf)
        last = Outcome(Measurement(status="failed", started=time.time()))
        looked = due = time.monotonic()
        announced: set[str] = set()
        try:
            self._channel.send(job)
            while True:
                message = self._channel.receive(POLL)
                now = time.monotonic()
                deadline, looked = deadline.after(now - looked), now
                if isinstance(message, Outcome):
                    return _completed(message, deadline, ledger)
                if isinstance(message, Introduction):
                    self._head, self._digested = psutil.Process(message.pid), message.digested
                    self._listing.open()
                elif isinstance(message, Report):
                    last, phase = message.outcome, message.phase
                    deadline = deadline.told(phase, last.measured.backend_seconds)
                    ledger = ledger.told(phase, last.baseline, message.kept_by_judge, message.sent)
                elif not self.is_alive:
                    raise EOFError
                if ledger.baseline and now > due and self._channel.is_empty:
                    effort = time.thread_time()
                    ledger = self._sampled(ledger, age=deadline.watched)
                    due = now + max(POLL, (time.thread_time() - effort) / DUTY)
                if ledger.is_over:
                    cause = _too_large(ledger.latest, ledger.limit)
                    return _stopped(last, "killed", cause, deadline, ledger)
                if deadline.has_passed:
                    return self._overrun(last, deadline, ledger)
                _announce(job, deadline, announced)
        except (EOFError, OSError, psutil.NoSuchProcess):
            return _stopped(last, "failed", self._cause_of_death(), deadline, ledger)

    def _sampled(self, ledger: MemoryLedger, age: float) -> MemoryLedger:
        """A young run is searched more often, or a short-lived program would go unseen."""
        if time.monotonic() > self._counted + min(RECOUNT, age / 4):
            self._members, self._counted = family(self._head), time.monotonic()
        held, has_children = resident_together(self._members), len(self._members) > 1
        if held - ledger.baseline > ledger.allowed:
            # A child that is just starting or ending can be counted twice, hence the second look.
            if has_children and not KNOWS_PEAK:
                time.sleep(SETTLE)
            held = resident_together(self._members)
        if not self._channel.is_empty:  # the sample may belong to a phase that we have yet to hear
            return ledger
        return ledger.sampled(held, time.perf_counter(), has_children or not KNOWS_PEAK)

    def _overrun(self, last: Outcome, deadline: Deadline, ledger: MemoryLedger) -> Outcome:
        was_paused = self._head.status() == psutil.STATUS_STOPPED
        self.kill()
        status: Status = "killed" if deadline.phase in ("loading", "compiling") else "time-limit"
        cause = f"it did not stop at the time limit of {deadline.limit:g} s."
        return replace(_stopped(last, status, cause, deadline, ledger), was_paused=was_paused)

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.kill()
        self._has_died = True
        return f"the worker process ended {how_it_ended(self._process.returncode)}."


def _completed(outcome: Outcome, deadline: Deadline, ledger: MemoryLedger) -> Outcome:
    """On Linux the worker measures itself exactly, but only samples can see its children."""
    measured = outcome.measured
    peak = max(measured.peak_memory, ledger.peak)
    outcome = outcome.amended(peak_memory=peak)
    if measured.backend_memory is not None:
        outcome = outcome.amended(backend_memory=max(measured.backend_memory, ledger.backend_peak))
    if peak > ledger.limit and measured.status != "refused":
        outcome = outcome.amended(status="killed", message=_too_large(peak, ledger.limit))
    if deadline.shows_a_pause(measured.backend_seconds, outcome.busy_seconds):
        return replace(outcome, was_paused=True)
    return outcome


def _stopped(
    last: Outcome, status: Status, message: str, deadline: Deadline, ledger: MemoryLedger
) -> Outcome:
    """The last report is what remains of the run."""
    return last.amended(
        status=status,
        message=message,
        seconds=last.measured.seconds + deadline.silent * deadline.is_on_the_clock,
        peak_memory=max(last.measured.peak_memory, ledger.peak, ledger.latest),
        backend_memory=None,  # the worker could not measure it to the end
    )


def _announce(job: Job, deadline: Deadline, announced: set[str]) -> None:
    """Say once what each long wait is for."""
    waited = deadline.spent + deadline.silent if deadline.is_on_the_clock else deadline.silent
    what = AWAITED.get(deadline.phase, "warming its worker" if job.warming else "solving")
    if waited > progress.PATIENCE and what not in announced:
        announced.add(what)
        progress.LOG.info("%s: %s.", job.spec.title, what)


def _too_large(peak: float, most: float) -> str:
    return f"it used {in_bytes(peak)}, beyond the memory limit of {in_bytes(most)}."
