"""A worker for each entry of a suite, of which one runs at a time."""

import contextlib
import math
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from queue import Empty, SimpleQueue

from bippt_bench import machine
from bippt_bench.bench.imported_code import Imports
from bippt_bench.bench.jobs import Job, Outcome
from bippt_bench.bench.runs import Measurement
from bippt_bench.bench.supervisor import POLL, Supervisor
from bippt_bench.plugins.process_cleanup import Watchdog
from bippt_bench.progress import LOG

WORKER_BYTES = 300 * 2**20  # what an idle worker holds with Numba or CVXPY, and a little more
RESTLESS = 0.3  # seconds of a processor, and of each second, that an idle worker may use
MOST_TRIES = 3  # of a run that keeps being paused

Finished = Generator[tuple[Job, Outcome], None, None]


def room_for_workers(slots: int) -> float:
    """The bytes that the idle workers of one slot may hold. The runs need the other half."""
    return machine.shared_memory() / 2 / slots


def most_workers(slots: int) -> int:
    return max(2, int(room_for_workers(slots) / WORKER_BYTES))


class Crew:
    """Whatever a backend does to its process, no other backend meets it."""

    def __init__(self, slots: int = 1) -> None:
        self._room = room_for_workers(slots)
        self._workers: dict[object, Supervisor] = {}  # the longest idle first
        self._idle_since: dict[object, tuple[float, float]] = {}  # the moment, and processor time
        self._restless: set[object] = set()  # entries that work on while it is another's turn
        self._watchdog: Watchdog | None = None
        self._is_closed = False

    def take_turns(self, case: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        for entry in self._workers.keys() - {job.entry for job in case}:
            self._dismiss(entry)
        narrowest = math.inf  # of the gaps whose certificates have come back
        for job in case:
            outcome = self.run(replace(job, proof_below=min(job.proof_below, narrowest)))
            if outcome.certificate and not outcome.measured.was_stopped:
                narrowest = outcome.measured.gap or 0
            yield job, outcome

    def run(self, job: Job) -> Outcome:
        if not job.is_supported:
            where = {"threads": job.origins.threads, "machine": machine.describe()}
            unsupported = Measurement.model_validate({"status": "unsupported", **where})
            return Outcome(unsupported, imports=Imports())
        self._make_room(job.entry)
        for _ in range(MOST_TRIES):
            if not (outcome := self._run(job)).was_paused:
                return outcome
            LOG.info("%s: it was paused, so its times are void.", job.spec.title)
        return outcome.amended(status="failed", message="it was paused in each of its tries.")

    def close(self) -> None:
        self._is_closed = True
        for entry in list(self._workers):
            self._dismiss(entry)
        if self._watchdog:
            self._watchdog.close()

    def _run(self, job: Job) -> Outcome:
        if job.entry in self._workers and not self._workers[job.entry].is_alive:
            self._dismiss(job.entry)  # even one that died while idle may have left something
        if self._is_closed:
            raise CancelledError
        watchdog = self._watchdog = self._watchdog or Watchdog()
        worker = self._workers.pop(job.entry, None) or Supervisor(job.origins.threads, watchdog)
        self._workers[job.entry] = worker
        try:
            if self._is_closed:  # while the worker was starting
                raise CancelledError
            outcome = worker.run(job)
        except BaseException:  # its answer would pass for that of the next job
            self._dismiss(job.entry)
            raise
        self._idle_since[job.entry] = time.monotonic(), worker.usage()[1]
        return outcome

    def _make_room(self, entry: object) -> None:
        """Dismiss the idle workers that would take memory or a processor from this entry's turn."""
        held = 0
        for other, worker in reversed(list(self._workers.items())):
            if other == entry:
                continue
            (size, busy), (since, before) = worker.usage(), self._idle_since[other]
            if busy - before > RESTLESS * (1 + time.monotonic() - since):
                self._restless.add(other)
            if other in self._restless or (held and held + size > self._room):
                self._dismiss(other)
            else:
                held += size

    def _dismiss(self, entry: object) -> None:
        if worker := self._workers.pop(entry, None):
            worker.kill()


def locally(cases: Sequence[Sequence[Job]], slots: int) -> Finished:
    """Run each case in one slot of this machine, and yield each outcome as it ends."""
    waiting: SimpleQueue[Sequence[Job]] = SimpleQueue()
    finished: SimpleQueue[tuple[Job, Outcome] | BaseException] = SimpleQueue()
    for case in cases:
        waiting.put(case)

    def work(crew: Crew) -> None:
        try:
            while True:
                for turn in crew.take_turns(waiting.get_nowait()):
                    finished.put(turn)
        except Empty:
            pass
        except BaseException as error:
            finished.put(error)

    crews = [Crew(slots) for _ in range(min(slots, len(cases)))]
    pool = ThreadPoolExecutor(slots)
    try:
        for crew in crews:
            pool.submit(work, crew)
        for _ in range(sum(map(len, cases))):
            yield _next(finished)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for crew in crews:
            crew.close()


def _next(finished: SimpleQueue[tuple[Job, Outcome] | BaseException]) -> tuple[Job, Outcome]:
    """Wait in short spells, because on Windows Ctrl-C cannot end a wait."""
    while True:
        with contextlib.suppress(Empty):
            if isinstance(turn := finished.get(timeout=POLL), BaseException):
                raise turn
            return turn
