"""What a measure must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.certificate_file import Unproved
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.dims import MAX_SIZE
from bippt_bench.physics.states import State
from bippt_bench.physics.total_spin import MOST_QUBITS

if TYPE_CHECKING:  # ball arithmetic is loaded only for an exact proof
    from bippt_bench.judge.exact_proofs import ExactState
    from bippt_bench.judge.verdict import Judge

SMALL_PART = 0.02  # of `tol`, that an inexact structure may cost


@dataclass(frozen=True)
class Shape:
    """What keeps a measure's program bounded. Without it, every measure has the same program:

    minimise tr(Wρ) over W and Qᵢ ⪰ 0, with Pᵢ = W − ΓᵢQᵢ ⪰ 0 for every cut.
    """

    quadratic: bool = False  # add ½‖W₀‖², with W₀ the traceless part of W
    fixed_trace: bool = False  # hold tr W still
    caps_p: bool = False  # Pᵢ ⪯ I
    caps_q: bool = False  # Qᵢ ⪯ I
    rooted: bool = False  # the judge wants the witness as √ρ·W·√ρ
    staked: bool = False  # W is Σ weight·(1 − e)·E for stakes e, whose mean log is maximised

    @property
    def cones(self) -> int:
        """How many matrices are kept positive for each cut."""
        return 2 + sum((self.caps_p, self.caps_q))


class Certified(NamedTuple):
    """What all the runs on one state proved together."""

    dims: Dims
    lower: float
    upper: float
    verdict: str
    is_near: bool  # whether `upper` is within `tol`, and no measure has a positive lower bound


class Goal(ABC):
    """What a task may ask a backend for, and how the judge bounds it."""

    name: ClassVar[str]
    shape: ClassVar[Shape] = Shape()
    tol: ClassVar[float] = 1e-6  # of a run, unless another is asked for
    time_limit: ClassVar[float | None] = None
    starts_from: ClassVar[str | None] = None  # a measure that bounds it from below, solved first
    most_qubits: ClassVar[int] = MOST_QUBITS  # beyond which rounding or memory rules it out
    needs_kets: ClassVar[bool] = False  # whether an answer is a `decomposition`, and no matrices

    @abstractmethod
    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        """The bounds that an answer proves, whatever its arrays hold."""

    @abstractmethod
    def without_answer(self, checker: AnswerChecker) -> Judgement:
        """The bounds that need no solver."""

    @abstractmethod
    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        """The lower bound that such a witness proves, and the number to divide it by."""

    def slack(self, tol: float, size: int) -> float:
        """How far a state may lie from its layout, for the bounds to lose a small part of `tol`."""
        return 0.0

    def suits(self, layout: Layout) -> bool:
        """Whether the judge's reasoning holds in this layout."""
        if self.shape.quadratic or self.shape.fixed_trace:
            return layout.is_isometric
        return layout.d <= MAX_SIZE and (layout.is_complete or not self.shape.caps_p)

    def is_settled(self, lower: float, upper: float, tol: float) -> bool:
        """Whether a run may end with these bounds."""
        return upper - lower <= tol

    def verdict(self, state: State, proved: Judgement, allowance: float) -> str:
        """What the bounds show of a state that is known to within `allowance`, if anything."""
        return ""

    def is_open(self, state: State, proved: Judgement) -> bool:
        """Whether bounds that are closer than a run's tolerance could still give a verdict."""
        return False


class Measure(Goal):
    """A goal that suites, reports and certificates take."""

    title: ClassVar[str]  # as the commands name it
    definition: ClassVar[str]  # a report's sentence on it
    largest: ClassVar[float]  # that it can be on any state
    takes_settings: ClassVar[bool] = False  # whether it can be asked of a few settings' statistics
    is_exported: ClassVar[bool] = False  # whether it is minus the optimum that `export` writes
    is_papers: ClassVar[bool] = False  # whether it is the paper's, with its error and violation

    @abstractmethod
    def of_ghz(self, fidelity: float) -> float:
        """Its value for three qubits in GHZ with white noise, at a fidelity from ½ up."""

    def meaning(self, verdict: str, parties: int) -> str:
        """One of its verdicts, in words."""
        return verdict

    def findings(self, states: Sequence[Certified]) -> Iterator[str]:
        """Sentences for a report on its verdicts."""
        yield from ()

    def stored(self, state: State, proved: Judgement) -> dict[str, Array]:
        """A certificate's arrays besides the mixture and the witness."""
        return {}

    def recheck(self, judge: "Judge", claimed: Judgement, arrays: Mapping[str, Array]) -> Judgement:
        """What a certificate's mixture and witness prove, with all that the judge knows so far."""
        proved = judge.admit(0.0, None)
        if (witness := claimed.witness) is not None:
            layout, q = witness.layout, witness.multipliers
            proved = judge(Answer(0 * q, 0, None, q, witness.w, layout=layout))
        if (mixture := claimed.mixture) is not None:
            proved = judge(Answer(mixture.sigma, layout=mixture.layout))
        return proved

    @abstractmethod
    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        """Raise Unproved unless the upper bound holds with no room for rounding."""

    @abstractmethod
    def prove_lower(self, exact: "ExactState", witness: Witness, lower: float) -> None:
        """The same for a lower bound above 0, unless that comes from a ket."""


def mixture_of(claimed: Judgement) -> Mixture:
    if claimed.mixture is None:
        raise Unproved("it has no mixture for its upper bound.")
    return claimed.mixture
