"""What plugins implement, and what they are given."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from bippt_bench.errors import validated
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.measures import DEFAULT, goal_named
from bippt_bench.judge.measures.base import Goal, Shape
from bippt_bench.layouts.entries import Entries
from bippt_bench.layouts.find_structure import Structure
from bippt_bench.layouts.layout import Layout
from bippt_bench.layouts.total_spin import TotalSpin
from bippt_bench.physics.cuts import Array, Cut, cuts
from bippt_bench.physics.dims import MAX_SIZE
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import State


@dataclass
class Task:
    """One job for a backend."""

    state: State
    tol: float = Goal.tol  # the wanted gap between the judge's bounds
    seed: int = 0
    measure: str = DEFAULT
    memory_limit: float = math.inf  # bytes
    gap: float = math.inf  # the judge's gap so far; renewed after each answer
    deadline: float = math.inf  # on the clock of time.perf_counter
    effects: Effects | None = None  # where the state is known only through these measurements
    hedge: float = 0.0  # the divergence's stakes pay this much for each ½‖W₀‖²
    start: Answer | None = None  # the answer to a similar task
    threads: int | None = None  # what the run may use; None leaves it to the libraries
    structure: bool = True  # False offers only the dense layout
    lower: float = 0.0  # the judge's lower bound so far; renewed with `gap`
    averages: bool = True  # whether a structure that holds to a small part of `tol` will do
    structure_seconds: float = 0.0  # that the search for it has taken so far

    @property
    def shape(self) -> Shape:
        """What the measure adds to the program that all measures share."""
        return goal_named(self.measure).shape

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        """Every cut, in the order in which answers list their components."""
        return cuts(len(self.state.dims))

    @cached_property
    def layout(self) -> Entries:
        """The entries that the state's blocks and symmetry leave to be stored."""
        with self._searching():
            self.state.rho  # noqa: B018, which raises where there are too many entries
            if self.effects is not None:  # which need not share them
                return Layout.dense(self.state.dims, real=False)
            if not self.structure:
                return Layout.dense(self.state.dims, self.state.is_real)
            return self._found.entries

    @cached_property
    def smallest_layout(self) -> Layout:
        """`layout`, or one of stabilisers or of total spin, which have no entries to index."""
        if not self.structure or self.effects is not None:
            return self.layout
        with self._searching():
            layout, shape = self._found.smallest, self.shape
        if isinstance(layout, TotalSpin):
            has_norm = shape.quadratic or shape.fixed_trace
            return replace(layout, all_sectors=shape.caps_p, discounts=has_norm)
        return layout

    @cached_property
    def _found(self) -> Structure:
        slack = goal_named(self.measure).slack(self.tol, self.state.size)
        return Structure(self.state, slack if self.averages else 0.0)

    @contextmanager
    def _searching(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.structure_seconds += time.perf_counter() - start

    def remaining(self) -> float:
        """Seconds until the time limit. Yield an answer once this is no longer positive."""
        return self.deadline - time.perf_counter()


class Plugin(BaseModel):
    """Something with a name, whose options are its typed fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    name: ClassVar[str]

    @classmethod
    def configure(cls, options: Mapping[str, Any]) -> Self:
        """An instance with these options, or an InputError that says which one is wrong."""
        return validated(cls, options, where=cls.name, key="option")

    @classmethod
    def code_files(cls) -> list[Path]:
        """Files beyond its Python package whose change makes stored results stale."""
        return []


class Problem(Plugin):
    """A generator of states."""

    @abstractmethod
    def states(self) -> Iterable[State]:
        """The states that the parameters describe: usually one."""


class Backend(Plugin):
    """A solver."""

    measures: ClassVar[tuple[str, ...]] = (DEFAULT,)
    requires: ClassVar[tuple[str, ...]] = ()  # heavy modules, imported before the clock starts
    heeds_effects: ClassVar[bool] = False  # whether it can solve a task that has `effects`
    stops_on_gap: ClassVar[bool] = True  # False leaves stopping to the backend's own rule
    uses_threads: ClassVar[bool] = True  # False says that `task.threads` gains it nothing
    revision: ClassVar[int] = 0  # the gate compares iterations only between equal revisions

    @abstractmethod
    def solve(self, task: Task) -> Iterator[Answer]:
        """Yield ever better answers, now and then and at the end.

        Time spent until this call returns counts as set-up; time inside the iterator, as solving.
        """

    def leading_ket(self, task: Task) -> Array | None:
        """A ket ψ. The judge tries its witness αI − ψψ† first, even if the task is refused.

        For a state in blocks of total spin, it has an amplitude for each Dicke state.
        """
        return None

    def memory(self, task: Task) -> float:
        """An estimate of the peak bytes, judging included. The default suits dense iterates.

        Infinity says that the task is beyond the method.
        """
        if task.state.size > MAX_SIZE:  # where there are no dense iterates
            return 24.0 * 8 * len(task.smallest_layout.cuts) * task.smallest_layout.row_size
        return 24.0 * len(task.cuts) * task.state.size**2 * task.state.numbers.itemsize

    def compile(self, task: Task) -> None:
        """Do cacheable work such as compilation, which no time limit and no report charges."""

    def warnings(self) -> list[str]:
        """What a user should know about these options before trusting the result."""
        return []
