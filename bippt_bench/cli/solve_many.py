"""Solve the states of a file in their order, in this process or in several."""

import os
import signal
import sys
import threading
import tomllib
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, redirect_stdout
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any, TypeVar

from bippt_bench import machine
from bippt_bench.cli.console import Plugins, load_plugins, note, progress
from bippt_bench.errors import BackendError, InputError
from bippt_bench.physics.states import State
from bippt_bench.plugins.contract import Backend
from bippt_bench.plugins.registry import PluginFile, installed
from bippt_bench.solving.bounds import Bounds

Outcome = TypeVar("Outcome", bound=Bounds)

MOST_AT_ONCE = 8  # states that a process is handed together, where there are many


@dataclass(frozen=True)
class Solver:
    """A backend by its name, so that another process can build it, plugins and all."""

    name: str
    options: dict[str, Any]
    plugins: tuple[PluginFile, ...]

    @classmethod
    def of(cls, name: str, options: list[str] | None = None, plugins: Plugins = None) -> "Solver":
        values: dict[str, Any] = {}
        for text in options or ():
            key, equals, value = (part.strip() for part in text.partition("="))
            if not equals:
                raise InputError(f"--option {text}: write it as KEY=VALUE, for example xi=100.")
            try:
                values[key] = tomllib.loads(f"value = {value}")["value"]
            except tomllib.TOMLDecodeError:
                values[key] = value
        solver = cls(name, values, load_plugins(plugins))
        solver.backend()  # so that a mistake shows before any file is read
        return solver

    def backend(self) -> Backend:
        return installed(self.plugins).backend(self.name, self.options)


def solve_each(
    states: list[State], solver: Solver, measure: Callable[..., Outcome], jobs: int
) -> Iterator[tuple[State, Outcome]]:
    """`measure` takes a state and a backend."""
    refused, jobs = False, min(jobs, len(states))
    work = partial(_solve, measure, solver)
    solved = _in_processes(work, states, jobs) if jobs > 1 else (work(s) for s in states)
    with progress("states", len(states)) as update, closing(solved):
        for finished, (state, outcome) in enumerate(zip(states, solved, strict=True), 1):
            if outcome.status == "refused":
                refused = True
                note(f"refused: {state.name}: {outcome.message}")
            update(finished)
            yield state, outcome
    if refused:
        note("A refused state gets only the bounds that need no solver.")


def _solve(measure: Callable[..., Outcome], solver: Solver, state: State) -> Outcome:
    with redirect_stdout(sys.stderr):  # a backend that prints must not spoil the results
        return measure(state, backend=solver.backend())


def _in_processes(
    work: Callable[[State], Outcome], states: list[State], jobs: int
) -> Generator[Outcome, None, None]:
    context = get_context("spawn")  # a fork would copy the locks of the progress bar's thread
    lifeline, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start, (lifeline,))
    together = max(1, min(MOST_AT_ONCE, len(states) // (20 * jobs)))
    try:
        for outcome, cautions in pool.map(partial(_heeded, work), states, chunksize=together):
            for caution in cautions:
                warnings.warn(caution, stacklevel=1)
            yield outcome
    except BrokenProcessPool:
        raise BackendError("a job's process died, perhaps for memory. Use fewer --jobs.") from None
    finally:
        ours.close()
        pool.shutdown(cancel_futures=True)


def _start(lifeline: Any) -> None:
    """Keep to one thread, leave Ctrl-C to the command, and never outlive it."""
    from threadpoolctl import threadpool_limits

    def watch() -> None:
        lifeline.poll(None)  # until the command closes its end, however that happens
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    os.environ.update(machine.pinned(1))  # for the libraries that are yet to load
    threadpool_limits(1)
    threading.Thread(target=watch, daemon=True).start()


def _heeded(work: Callable[[State], Outcome], state: State) -> tuple[Outcome, list[str]]:
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        return work(state), [str(warning.message) for warning in caught]
