"""The least white noise that makes a state biseparable. Its lower bounds are the threshold's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.biseparability import least_noise, unpadded
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures.base import Certified
from bippt_bench.judge.measures.distance import Distance
from bippt_bench.judge.measures.threshold import Threshold
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import State
from bippt_bench.text import counted, entangled, separable

if TYPE_CHECKING:
    from bippt_bench.judge.exact_proofs import ExactState
    from bippt_bench.judge.verdict import Judge


class BiseparableThreshold(Threshold):
    name = title = "biseparable-threshold"
    definition = (
        "The biseparable threshold is the least white noise that makes a state a mixture of states "
        "that each factorise across some cut. A bound of [0, 0] proves that it needs none. Such a "
        "state may still be entangled across every cut."
    )
    tol, time_limit = 1e-3, 120.0
    starts_from = Threshold.name
    needs_kets = True
    takes_settings = is_exported = False

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        upper, found = least_noise(checker.state.rho, checker.check_products(answer.decomposition))
        return Judgement(0.0, upper, decomposition=found)

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        return self.judge(checker, Answer(decomposition=[]))

    def is_settled(self, lower: float, upper: float, tol: float) -> bool:
        """However small, a gap above 0 leaves open whether the state itself is biseparable."""
        return upper - lower <= tol and not lower == 0 < upper

    def verdict(self, state: State, proved: Judgement, allowance: float) -> str:
        if (witness := proved.witness) is not None:
            detected = witness.detection(state.stored(witness.layout))
            if detected > allowance * witness.spread:
                return "entangled"
        return "undecided" if proved.upper else "biseparable"

    def meaning(self, verdict: str, parties: int) -> str:
        if verdict == "entangled":
            return Distance().meaning(verdict, parties)
        if verdict == "undecided":
            return (
                f"this matrix is not shown to be {entangled(parties)}, nor to be "
                f"{separable(parties)}."
            )
        if parties == 2:
            return "this matrix, after any repair, is a proved mixture of product states."
        return (
            "this matrix, after any repair, is a proved mixture of states that each factorise "
            "across some cut. It may still be entangled across every cut."
        )

    def findings(self, states: Sequence[Certified]) -> Iterator[str]:
        proved = sum(state.upper == 0 for state in states)
        detected = sum(state.lower > 0 for state in states)
        yield (
            f"Of {counted(len(states), 'state')} tested for biseparability, the judge leaves "
            f"{len(states) - detected - proved} undecided, certifies {detected} as genuinely "
            f"entangled, and proves {proved} biseparable."
        )

    def stored(self, state: State, proved: Judgement) -> dict[str, Array]:
        assert proved.decomposition is not None
        return proved.decomposition.stored()

    def recheck(self, judge: "Judge", claimed: Judgement, arrays: Mapping[str, Array]) -> Judgement:
        """The kets must stand as they are."""
        checker, best = judge.checker, judge.admit(0.0, None)
        first = type(judge)(checker.state, Threshold.name)
        first.admit(best.lower, best.witness)
        proved = Threshold().recheck(first, claimed, arrays)
        found = checker.check_products(unpadded(checker.state.dims, arrays))
        found.check(checker.state.rho, claimed.upper)
        return replace(proved, upper=claimed.upper, decomposition=found)

    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        assert proved.decomposition is not None
        proved.decomposition.prove(exact.matrix, proved.upper)
