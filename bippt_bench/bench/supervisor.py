"""Keep a worker process within its limits, and replace it when it dies."""

import contextlib
import math
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue

import psutil

from bippt_bench.bench.channel import Channel
from bippt_bench.bench.imported_code import Listing
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.results import CRASHED
from bippt_bench.bench.worker import LISTING, Introduction, Report
from bippt_bench.bench.worker_output import Output, last_words
from bippt_bench.errors import LAST_WORDS
from bippt_bench.machine import KNOWS_PEAK, in_bytes, pinned, resident_together
from bippt_bench.plugins.process_cleanup import MARK, clear_away, family, how_it_ended, kill, start
from bippt_bench.solving.driver import Status

POLL = 0.05  # seconds between looks at the clock and the memory
RECOUNT = 0.5  # seconds between searches for a worker's children, which are slow
SETTLE = 0.5  # seconds for a new child to start, until when Wine reports our own size as its size
DUTY = 0.05  # the most of its time that a supervisor spends on measuring memory
GRACE = 2.0  # seconds past the time limit, plus a tenth of it, to hand in a last answer
OFF_THE_CLOCK = 300.0  # seconds for imports, compilation or one judgement, under a time limit
# The worker makes its own folder, so that there is never one without a process to remove it.
START = (
    f"import os; os.mkdir(os.environ[{MARK!r}], 0o700); "
    "from bippt_bench.bench.worker import main; main()"
)


class Supervisor:
    """Owns one worker process, which it reuses while one entry's runs end well.

    So whatever a backend does to its process, no other backend meets it.
    """

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._worker: _Worker | None = None
        self._entry: object = None
        self._closed = False

    def run(self, job: Job) -> Outcome:
        worker = self._worker
        if worker and (job.entry != self._entry or worker.process.poll() is not None):
            worker.kill()  # even one that died while idle may have left something
            worker = None
        worker = self._worker = worker or _Worker(self._threads)
        self._entry = job.entry
        if self._closed:  # while the worker was starting
            worker.kill()
            raise CancelledError
        outcome = worker.run(job)
        if outcome.row.status in CRASHED:  # whatever the backend left behind goes too
            worker.kill()
        return outcome

    def close(self) -> None:
        self._closed = True
        if self._worker is not None:
            self._worker.kill()


def locally(jobs: Sequence[Job], workers: int, threads: int) -> Generator[Outcome, None, None]:
    """Run jobs on this machine, and yield each outcome as it ends."""
    supervisors = [Supervisor(threads) for _ in range(workers)]
    idle: SimpleQueue[Supervisor] = SimpleQueue()
    for supervisor in supervisors:
        idle.put(supervisor)

    def run(job: Job) -> Outcome:
        supervisor = idle.get()
        try:
            return supervisor.run(job)
        finally:
            idle.put(supervisor)

    pool = ThreadPoolExecutor(workers)
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        for job in jobs:
            pool.submit(run, job).add_done_callback(finished.put)
        for _ in jobs:
            yield _next(finished).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for supervisor in supervisors:
            supervisor.close()


def _next(finished: SimpleQueue[Future[Outcome]]) -> Future[Outcome]:
    """Wait in short spells, because on Windows Ctrl-C cannot end a wait."""
    while True:
        with contextlib.suppress(Empty):
            return finished.get(timeout=POLL)


class _Worker:
    """A plain subprocess, because Dask's workers are daemons and may not fork children."""

    def __init__(self, threads: int) -> None:
        self._output = Output()
        self._folder = str(Path(tempfile.gettempdir(), f"bippt-{secrets.token_hex(6)}"))
        self._listing = Listing(Path(self._folder, LISTING))
        self._digested: frozenset[str] = frozenset()
        self._members: list[psutil.Process] = []
        self._counted, self._has_died = -math.inf, False
        command = [sys.executable, "-P", "-u", "-c", START]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._output.pipe}
        self.process = start(command, self._folder, MARK, pinned(threads), **pipes)
        assert self.process.stdout is not None
        assert self.process.stdin is not None
        self._channel = Channel(self.process.stdout, self.process.stdin)
        self._head = psutil.Process(self.process.pid)

    def run(self, job: Job) -> Outcome:
        outcome = self._follow(job)
        row, output = outcome.row, self._output.take()
        if self._has_died and (words := last_words(output)):
            row.message += LAST_WORDS + words
        is_troubled = row.message and row.status != "refused"
        imports = self._listing.read(self._digested)
        return replace(outcome, output=output if is_troubled else "", imports=imports)

    def _follow(self, job: Job) -> Outcome:
        limit, most = job.row.time_limit or math.inf, job.memory_limit or math.inf
        report: Report | None = None
        peak = held = 0
        by_backend = {-math.inf: 0}  # each new high of the samples in its own time, by the moment
        started = heard = due = time.monotonic()

        def ended(status: Status, message: str) -> Outcome:
            last = report.outcome if report else Outcome(job.row, [])
            row = last.row.model_copy(update={"status": status, "message": message})
            row.seconds += max(0.0, time.monotonic() - started - row.total_seconds)
            row.peak_memory = max(row.peak_memory, peak)
            row.backend_memory = None  # the worker could not measure it to the end
            return Outcome(row, last.trace)

        try:
            self._channel.send(job)
            while True:
                if message := self._channel.receive(POLL):
                    heard = time.monotonic()
                    if isinstance(message, Outcome):
                        return _with_samples(message, held, max(by_backend.values()), most)
                    if isinstance(message, Introduction):
                        self._head, self._digested = psutil.Process(message.pid), message.digested
                        self._listing.open()
                    else:
                        report = message
                        started = heard if message.phase == "started" else started
                        # A later sample may have seen the judge while this report was on its way.
                        by_backend = {t: size for t, size in by_backend.items() if t < report.sent}
                elif self.process.poll() is not None:
                    raise EOFError
                now = time.monotonic()
                on_the_clock = report is not None and report.phase != "judging"
                if report and now > due:
                    effort = time.thread_time()
                    baseline = report.outcome.baseline
                    sample = self._resident(baseline + most, age=now - started)
                    held = max(held, sample)
                    own = sample - report.kept_by_judge
                    is_needed = len(self._members) > 1 or not KNOWS_PEAK
                    if on_the_clock and is_needed and own > max(by_backend.values()):
                        by_backend[time.perf_counter()] = own
                    peak = held - baseline
                    due = now + max(POLL, (time.thread_time() - effort) / DUTY)
                if peak > most:
                    return ended("killed", _too_large(peak, most))
                judged = report.outcome.row.judge_seconds if report else 0.0
                patience = GRACE if on_the_clock else OFF_THE_CLOCK
                if now > max(started + judged + 1.1 * limit, heard) + patience:
                    self.kill()
                    cause = f"it did not stop at the time limit of {limit:g} s."
                    return ended("time-limit" if report else "killed", cause)
        except (EOFError, OSError, psutil.NoSuchProcess):
            return ended("failed", self._cause_of_death())

    def kill(self) -> None:
        known = [*self._members, *family(self._head)]
        shutil.rmtree(self._folder, ignore_errors=True)  # first too, in case we are killed next
        kill(self.process)
        self._listing.close()
        clear_away(self._folder, known)
        self._channel.close()

    def _resident(self, allowed: float, age: float) -> int:
        """A young run is searched more often, or a short-lived program would go unseen."""
        if time.monotonic() > self._counted + min(RECOUNT, age / 4):
            self._members, self._counted = family(self._head), time.monotonic()
        held = resident_together(self._members)
        if held <= allowed:
            return held
        # A child that is just starting or ending can be counted twice, hence the second look.
        if len(self._members) > 1 and not KNOWS_PEAK:
            time.sleep(SETTLE)
        return resident_together(self._members)

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.kill()
        self._has_died = True
        return f"the worker process ended {how_it_ended(self.process.returncode)}."


def _with_samples(outcome: Outcome, held: int, by_backend: int, most: float) -> Outcome:
    """On Linux the worker measures itself exactly, but only samples can see its children."""
    row = outcome.row
    row.peak_memory = max(row.peak_memory, held - outcome.baseline)
    if row.backend_memory is not None:
        row.backend_memory = max(row.backend_memory, by_backend - outcome.baseline)
    if row.peak_memory > most and row.status != "refused":
        row.status, row.message = "killed", _too_large(row.peak_memory, most)
    return outcome


def _too_large(peak: float, most: float) -> str:
    return f"it used {in_bytes(peak)}, beyond the memory limit of {in_bytes(most)}."
