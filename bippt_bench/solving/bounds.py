"""What `bb.solve`, `bb.threshold` and `bb.negativity` return."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from bippt_bench.judge.biseparability import Decomposition
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.judge.state_certificates import Proof
from bippt_bench.judge.verdict import Separability, Verdict
from bippt_bench.physics.cuts import Array, Cut, listed_cuts
from bippt_bench.physics.states import State
from bippt_bench.solving.driver import Status


@dataclass(frozen=True)
class Bounds:
    """A certified interval, and how the run that proved it ended."""

    lower: float
    upper: float
    status: Status
    message: str
    iterations: int
    seconds: float
    setup_seconds: float
    proof: Proof = field(repr=False, compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a certificate, which `bb.verify` rechecks with no solver."""
        self.proof.save(Path(path))


@dataclass(frozen=True)
class Biseparability(Bounds):
    """Bounds on the white noise that makes a state biseparable."""

    verdict: Separability  # about the state itself
    decomposition: Decomposition = field(repr=False)  # proves `upper`


@dataclass(frozen=True)
class Result(Bounds):
    """Bounds on a state's distance from the PPT mixtures, with their proofs."""

    verdict: Verdict
    error: float | None  # None if the backend gave no answer
    violation: float | None
    tol: float
    state: State
    witness: Witness | None = field(repr=False)  # proves `lower`
    mixture: Mixture = field(repr=False)  # proves `upper`

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """Every cut, as the parties on its smaller side. Beyond twelve qubits, one of each size."""
        return listed_cuts(len(self.state.dims))

    @property
    def weights(self) -> Array:
        """The weight of the PPT mixture within `upper` on each cut, or on all of its size."""
        return self.mixture.weights

    def component(self, index: int) -> Array:
        """That mixture's state for `cuts[index]`, as a dense matrix."""
        return self.mixture.component(index)
