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
from typing import Annotated, Any, TypeVar

from typer import Option

from bippt_bench import machine
from bippt_bench.cli.console import Plugins, load_plugins, note, progress
from bippt_bench.cli.shared_options import TimeLimit
from bippt_bench.errors import BackendError, InputError
from bippt_bench.physics.states import State
from bippt_bench.plugins.contract import Backend
from bippt_bench.plugins.registry import PluginFile, installed
from bippt_bench.solving.solve_matrix import Bounds

Outcome = TypeVar("Outcome", bound=Bounds)

MOST_AT_ONCE = 8  # states that a process is handed together, where there are many


@dataclass(frozen=True)
class Solver:
    """The options of every command that solves."""

    backend: Annotated[str, Option(metavar="NAME", help="A backend from `bippt list`.")] = "auto"
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A backend option. May be repeated.")
    ] = None
    plugin: Plugins = None
    tol: Annotated[
        float | None,
        Option(
            metavar="T",
            help="The wanted gap, and how near counts as a PPT mixture. "
            "[default: 1e-6, or 1e-3 with --biseparable]",
        ),
    ] = None
    time_limit: TimeLimit = None
    threads: Annotated[int | None, Option(metavar="N", help="Share the cuts among N cores.")] = None
    jobs: Annotated[int, Option(min=1, max=1024, metavar="N", help="States at a time.")] = 1

    def ready(
        self, measure: Callable[..., Outcome]
    ) -> Callable[[list[State]], Iterator[tuple[State, Outcome]]]:
        """What solves a list of states. A mistake in the backend shows now, before any is read."""
        options = dict(map(_option, self.option or ()))
        build = partial(_backend, self.backend, options, load_plugins(self.plugin))
        build()
        given = {"tol": self.tol, "time_limit": self.time_limit, "threads": self.threads}
        measure = partial(measure, **{name: x for name, x in given.items() if x is not None})
        return partial(_each, partial(_solve, measure, build), self.jobs)


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--option {text}: write it as KEY=VALUE, for example xi=100.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _backend(name: str, options: dict[str, Any], plugins: tuple[PluginFile, ...]) -> Backend:
    """Built by its name, since another process cannot import a class from a plugin's file."""
    return installed(plugins).backend(name, options)


def _each(
    work: Callable[[State], Outcome], jobs: int, states: list[State]
) -> Iterator[tuple[State, Outcome]]:
    refused, jobs = False, min(jobs, len(states))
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


def _solve(measure: Callable[..., Outcome], build: Callable[[], Backend], state: State) -> Outcome:
    with redirect_stdout(sys.stderr):  # a backend that prints must not spoil the results
        return measure(state, backend=build())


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
