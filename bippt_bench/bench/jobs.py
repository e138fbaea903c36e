"""What a worker is sent, and what it sends back."""

import math
import os
import sys
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bippt_bench.bench.imported_code import Imports
from bippt_bench.bench.runs import Measurement, RunSpec
from bippt_bench.physics.states import State
from bippt_bench.plugins.plugin_file import PluginFile
from bippt_bench.solving.driver import Point


class Origins(NamedTuple):
    """What a row depends on, besides its settings and the code that its worker imports."""

    code: str  # a digest of the backend's
    state: str  # a digest of the matrix and its generator
    threads: int


@dataclass(frozen=True)
class Job:
    """All that a worker needs, so that it reads no file of the suite's."""

    spec: RunSpec
    state: State
    options: dict[str, Any]  # as the suite gave them
    origins: Origins
    memory_limit: int | None
    plugin: PluginFile | str  # the one that offers the backend: a file, or an entry point's value
    search_path: tuple[str, ...]  # where the caller finds its modules
    is_supported: bool = True  # whether the backend has the measure
    is_base: bool = False  # whether it measures the code as it was before a change
    warming: bool = False  # whether to stop early, since only its worker is to gain from the run
    guarded: bool = True  # whether the backend's copy of the state is read-only
    diagnosed: bool = False  # whether to look for the cause of a missing lower bound
    proof_below: float = -math.inf  # a narrower gap comes back with its certificate

    @property
    def entry(self) -> tuple[object, ...]:
        """Jobs may share a worker if this is equal: they come from one entry of the suite."""
        spec, origins = self.spec, self.origins
        return spec.backend, spec.label, self.plugin, origins.code, origins.threads, self.is_base

    @property
    def kind(self) -> tuple[object, ...]:
        """What may send a backend down a path that it has not yet loaded or compiled."""
        choices = (value for value in self.spec.options.values() if isinstance(value, str | bool))
        return self.spec.measure, self.state.is_real, self.state.is_in_spins, *choices


@dataclass(frozen=True)
class Outcome:
    measured: Measurement
    trace: list[Point] = field(default_factory=list)
    baseline: int = 0  # the bytes in the worker that are not the run's own
    busy_seconds: float = 0.0  # for which the worker had a processor
    was_paused: bool = False  # so that its times say nothing of the backend
    changed_state: bool = False
    hint: str = ""  # why the lower bound is missing, if the job asked
    output: str = ""  # the end of what a run printed, if it did not end well
    imports: Imports | None = None
    certificate: bytes = b""

    def amended(self, **figures: Any) -> "Outcome":
        return replace(self, measured=self.measured.model_copy(update=figures))


def search_path() -> tuple[str, ...]:
    return tuple(map(os.path.abspath, sys.path))
