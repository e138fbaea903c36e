"""Solve the states of a file in their order, in this process or in several."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, redirect_stdout
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeVar

from typer import Option

from bippt_bench.cli.console import Plugins, load_plugins, note, progress
from bippt_bench.cli.process_pool import in_processes
from bippt_bench.cli.shared_options import TimeLimit
from bippt_bench.physics.states import State
from bippt_bench.plugins.backend_options import key_and_value, name_and_options
from bippt_bench.plugins.contract import Backend
from bippt_bench.plugins.plugin_file import PluginFile, for_spawning, within_reach
from bippt_bench.plugins.registry import DEFAULT_BACKEND, installed
from bippt_bench.solving.bounds import Bounds, Result

Outcome = TypeVar("Outcome", bound=Bounds)


@dataclass(frozen=True)
class Solver:
    """The options of every command that solves."""

    backend: Annotated[str, Option(metavar="NAME", help="From `bippt list`.")] = DEFAULT_BACKEND
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A backend option. May be repeated.")
    ] = None
    plugin: Plugins = None
    tol: Annotated[
        float | None,
        Option(metavar="T", help="The wanted gap. [default: 1e-6, or 1e-3 with --biseparable]"),
    ] = None
    time_limit: TimeLimit = None
    seed: Annotated[int, Option(help="For backends that start at random.")] = 0
    threads: Annotated[int | None, Option(metavar="N", help="Share the cuts among N cores.")] = None
    jobs: Annotated[int, Option(min=1, max=1024, metavar="N", help="States at a time.")] = 1

    def ready(
        self, measure: Callable[..., Outcome]
    ) -> Callable[[list[State]], Iterator[tuple[State, Outcome]]]:
        """What solves a list of states. A mistake in the backend shows now, before any is read."""
        name, options = name_and_options(self.backend)
        options |= dict(map(key_and_value, self.option or ()))
        plugins = load_plugins(self.plugin)
        build = partial(_backend, name, options, plugins)
        with within_reach(plugins):
            build()
        given = {"tol": self.tol, "time_limit": self.time_limit, "threads": self.threads}
        measure = partial(measure, seed=self.seed, **given)
        return partial(_each, partial(_solve, measure, build, plugins), self.jobs)


def _backend(name: str, options: dict[str, Any], plugins: tuple[PluginFile, ...]) -> Backend:
    """Built by its name, since another process cannot import a class from a plugin's file."""
    return installed(plugins).backend(name, options)


def _each(
    work: Callable[[State], Outcome], jobs: int, states: list[State]
) -> Iterator[tuple[State, Outcome]]:
    refused, jobs = False, min(jobs, len(states))
    solved = in_processes(work, states, jobs) if jobs > 1 else (work(s) for s in states)
    with progress("states", len(states)) as update, closing(solved):
        for finished, (state, outcome) in enumerate(zip(states, solved, strict=True), 1):
            if outcome.status == "refused":
                refused = True
                note(f"refused: {state.name}: {outcome.message}")
            elif outcome.message and not isinstance(outcome, Result):  # which explains its own
                note(f"note: {state.name}: {outcome.message}")
            update(finished)
            yield state, outcome
    if refused:
        note("A refused state gets only the bounds that need no solver.")


def _solve(
    measure: Callable[..., Outcome],
    build: Callable[[], Backend],
    plugins: tuple[PluginFile, ...],
    state: State,
) -> Outcome:
    # A backend that prints must not spoil the results.
    with redirect_stdout(sys.stderr), within_reach(plugins), for_spawning(plugins):
        return measure(state, backend=build())
