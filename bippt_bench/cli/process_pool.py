"""Map a function over items in several processes, each with a pipe of its own.

So a process that dies halfway through a message closes its pipe, and nothing waits for the rest.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import get_context, parent_process, resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import psutil

from bippt_bench import machine, progress
from bippt_bench.errors import BackendError
from bippt_bench.plugins.process_cleanup import family

MOST_ON_WINDOWS = 60  # pipes that Python can wait for there at one time

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def in_processes(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int
) -> Generator[Outcome, None, None]:
    """The outcomes in order. Warnings and exceptions are passed on with their item."""
    context = get_context("spawn")  # a fork would copy the locks of the progress bar's thread
    if sys.platform == "win32":
        jobs = min(jobs, MOST_ON_WINDOWS)
    processes, pipes = [], []
    try:
        with _without_ctrl_c():
            for _ in range(jobs):
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs, work))
                process.start()
                processes.append(process)
                pipes.append(ours)
                theirs.close()
        for outcome, cautions in _replies(pipes, items):
            for caution in cautions:
                warnings.warn(caution, stacklevel=1)
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome
    finally:
        for process in processes:
            with suppress(psutil.Error):
                for member in family(psutil.Process(process.pid)):  # with a backend's programs
                    member.kill()
            process.join()


def _replies(pipes: list[Any], items: Sequence[Item]) -> Iterator[tuple[Any, list[str]]]:
    waiting, finished = enumerate(items), {}
    busy: dict[Any, int] = {}

    def hand_out(pipe: Connection) -> None:
        if (following := next(waiting, None)) is not None:
            busy[pipe], item = following
            pipe.send(item)

    try:
        for pipe in pipes:
            hand_out(pipe)
        for index in range(len(items)):
            while index not in finished:
                ready: list[Any] = wait(list(busy))
                for pipe in ready:
                    if isinstance(message := pipe.recv(), str):
                        progress.LOG.info(message)
                    else:
                        finished[busy.pop(pipe)] = message
                        hand_out(pipe)
            yield finished.pop(index)
    except (EOFError, OSError):
        raise BackendError("a job's process died, perhaps for memory. Use fewer --jobs.") from None


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """Processes that start here never get the signal. This one gets it afterwards."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # whose start lifts the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(pipe: Connection, work: Callable[[Any], Any]) -> None:
    """Keep to one thread, leave Ctrl-C to the command, and never outlive it."""
    from threadpoolctl import threadpool_limits

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    progress.send_to(pipe.send)
    os.environ.update(machine.pinned(1))  # for the libraries that are yet to load
    threadpool_limits(1)
    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            item = pipe.recv()
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as own:
                try:
                    outcome = work(item)
                except Exception as error:
                    outcome = error
            pipe.send((outcome, [str(warning.message) for warning in own]))
