"""What plugins implement, and what they are given."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from bippt_bench.errors import validated
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.measures import DEFAULT, goal_named
from bippt_bench.judge.measures.base import Goal, Shape
from bippt_bench.layouts.find_structure import find_layout
from bippt_bench.layouts.layout import Layout
from bippt_bench.layouts.stabilisers import find_stabilisers
from bippt_bench.layouts.total_spin import find_total_spin
from bippt_bench.physics.cuts import Array, Cut, cuts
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

    @property
    def shape(self) -> Shape:
        """What the measure adds to the program that all measures share."""
        return goal_named(self.measure).shape

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        """Every cut, in the order in which answers list their components."""
        return cuts(len(self.state.dims))

    @cached_property
    def layout(self) -> Layout:
        """The compact form that the state's blocks and symmetry allow."""
        if self.effects is not None:  # which need not share them
            return Layout.dense(self.state.dims, real=False)
        if not self.structure:
            return Layout.dense(self.state.dims, real=self.state.rho.dtype.kind == "f")
        return find_layout(self.state)

    @cached_property
    def smallest_layout(self) -> Layout:
        """`layout`, or one of stabilisers or of total spin, which have no entries to index."""
        blocks, dims = self.layout, self.state.dims
        if not self.structure or self.effects is not None:
            return blocks
        is_large = len(blocks.cuts) * blocks.size > 2 * len(self.cuts) * blocks.d
        if is_large and (stabilisers := find_stabilisers(self.state.rho, dims)):
            return stabilisers
        return find_total_spin(blocks) or blocks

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
        """A ket ψ. The judge tries its witness αI − ψψ† first, even if the task is refused."""
        return None

    def memory(self, task: Task) -> float:
        """An estimate of the peak bytes, judging included. The default suits dense iterates.

        Infinity says that the task is beyond the method.
        """
        return 24.0 * len(task.cuts) * task.state.rho.nbytes

    def compile(self, task: Task) -> None:
        """Do cacheable work such as compilation, which no time limit and no report charges."""

    def warnings(self) -> list[str]:
        """What a user should know about these options before trusting the result."""
        return []
