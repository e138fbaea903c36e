"""What a run is asked, what it measured, and when two runs are the same."""

import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from bippt_bench.judge.answer import Guarantee
from bippt_bench.judge.measures import MeasureName
from bippt_bench.judge.verdict import Verdict
from bippt_bench.solving.driver import Status
from bippt_bench.text import describe

CRASHED = ("failed", "killed")
UNANSWERED = (*CRASHED, "refused")

RowStatus = Literal[Status, "unsupported"]  # the backend lacks the measure, which is no failure


class Known(BaseModel):
    """An instance's optimum, from a source other than the runs."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    title: Annotated[str, Field(min_length=1)]
    optimum: Annotated[float, Field(ge=0)]
    within: Annotated[float, Field(ge=0)]  # the accuracy of that figure
    source: Annotated[str, Field(min_length=1)]
    record: tuple[float, float] | None = None  # the best certified interval, for an open problem

    def lies_in(self, lower: float, upper: float) -> bool:
        return lower - self.within <= self.optimum <= upper + self.within


class Key(NamedTuple):
    """One part of a run's identity. It is the same part if either of these is."""

    name: Hashable  # which outlasts a changed default
    content: Hashable  # which outlasts a new name


# pandas takes its columns from the fields of a dataclass. All else is left to pydantic.
@dataclass(init=False, repr=False, eq=False, kw_only=True)
class RunSpec(BaseModel):
    """What is asked."""

    model_config = ConfigDict(frozen=True)

    key: str  # a hash of everything that determines the result
    experiment: str
    problem: str
    parameters: dict[str, Any]  # as the suite gave them
    state: str
    dims: tuple[int, ...]
    measure: MeasureName  # what `lower` and `upper` bound
    instance: str  # a hash of what is solved, the same on every machine
    known: Known | None
    backend: str
    options: dict[str, Any]  # all of them, defaults too
    label: str  # the backend's entry in the suite
    sweep: dict[str, Any]  # the options that this entry sweeps
    trial: int
    seed: int
    tol: float
    time_limit: float | None
    structure: bool  # whether blocks and symmetry are on offer
    revision: int  # of the backend
    allowance: float | None = None  # the distance that the state's rounding or repair may explain

    @property
    def state_key(self) -> Key:
        spelt = json.dumps([self.family, self.dims, self.parameters], sort_keys=True)
        return Key(spelt, self.instance)

    @property
    def experiment_key(self) -> Key:
        return Key(self.experiment, (self.tol, self.time_limit, self.structure, self.seed))

    @property
    def entry_key(self) -> Key:
        return Key(self.variant, json.dumps([self.backend, self.options], sort_keys=True))

    @property
    def case(self) -> str:
        """The state, in words."""
        if self.known:
            return self.known.title
        return f"{self.family} {describe(self.parameters)}".strip()

    @property
    def family(self) -> str:
        """The problem, and which of its states this is where it has several."""
        return self.problem if self.state == self.problem else f"{self.problem} {self.state}"

    @property
    def variant(self) -> str:
        """The backend as configured, in words."""
        return f"{self.label} {describe(self.sweep)}".strip()

    @property
    def group(self) -> str:
        """What all its trials have in common, in words."""
        return f"{self.experiment}{': ' if self.experiment else ''}{self.variant} on {self.case}"

    @property
    def title(self) -> str:
        """The run, in words."""
        return f"{self.group}, trial {self.trial}"


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Measurement(BaseModel):
    """What came of it. A figure that the run never produced is null."""

    model_config = ConfigDict(frozen=True)

    status: RowStatus
    message: str = ""
    error: float | None = None
    violation: float | None = None
    lower: float | None = None
    upper: float | None = None
    verdict: Verdict | None = None
    cuts_used: int | None = None  # how many cuts carry weight in the backend's answer
    iterations: int = 0
    started: float | None = None  # in seconds since 1970, by the clock of its machine
    seconds: float = 0.0
    setup_seconds: float = 0.0
    compile_seconds: float = 0.0  # part of set-up
    structure_seconds: float = 0.0
    judge_seconds: float = 0.0
    peak_memory: int = 0
    backend_memory: int | None = None  # the peak without the judge's
    gaps: list[tuple[int, float]] | None = None  # by iterations, for a run with a time limit
    guarantee: Guarantee | None = None
    threads: int | None = None
    machine: str = ""

    @property
    def answered(self) -> bool:
        return self.status not in UNANSWERED and self.upper is not None

    @property
    def was_stopped(self) -> bool:
        """Whether it did not end by itself."""
        return self.status in CRASHED or (self.status == "time-limit" and bool(self.message))

    @property
    def gap(self) -> float | None:
        return None if self.lower is None or self.upper is None else self.upper - self.lower

    @property
    def backend_seconds(self) -> float:
        """Set-up and solving, without compilation."""
        return self.setup_seconds - self.compile_seconds + self.seconds

    @property
    def total_seconds(self) -> float:
        return self.backend_seconds + self.structure_seconds + self.judge_seconds


def match(old: Sequence[RunSpec], new: Sequence[RunSpec]) -> dict[int, int]:
    """For each old run, the index of the same run among the new. No run has two partners.

    Two runs are the same if they are one trial of one measure, and have the same state, experiment
    and entry. Those that agree by name are paired first.
    """
    keys = [[(r.state_key, r.experiment_key, r.entry_key) for r in runs] for runs in (old, new)]
    partners: dict[int, int] = {}
    for ways in sorted(product(range(2), repeat=3), key=sum):
        olds, news = (
            [
                (run.measure, run.trial, *(key[way] for key, way in zip(own, ways, strict=True)))
                for run, own in zip(runs, their_keys, strict=True)
            ]
            for runs, their_keys in zip((old, new), keys, strict=True)
        )
        free, taken = defaultdict(list), set(partners.values())
        for index, identity in enumerate(news):
            if index not in taken:
                free[identity].append(index)
        for index, identity in enumerate(olds):
            if index not in partners and free[identity]:
                partners[index] = free[identity].pop(0)
    return partners
