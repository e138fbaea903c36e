"""The least p at which (1 − p)ρ + p·I/d is a PPT mixture."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.judgement import Judgement, detecting_witness, widened
from bippt_bench.judge.measures.base import SMALL_PART, Measure, Shape, mixture_of
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, margin

if TYPE_CHECKING:
    from bippt_bench.judge.exact_proofs import ExactState


class Threshold(Measure):
    name = "threshold"
    title = "white-noise threshold"
    definition = "The threshold is the least white noise that makes a state a PPT mixture."
    shape = Shape(fixed_trace=True)
    largest = 1.0
    most_qubits: ClassVar[int] = 22  # its bounds multiply rounding by the size
    is_exported: ClassVar[bool] = True
    takes_settings: ClassVar[bool] = True

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        checked = checker.check(answer)
        state, sigma, layout = checked.state, checked.sigma, checked.state.layout
        mixture = Mixture.repair(layout, sigma)
        # What the mixture misses becomes PPT across every cut once its norm times I is added.
        missed = state.rho - layout.total(mixture.sigma)
        if (effects := checked.effects) is not None:  # only their span, which holds I, is known
            missed = effects.visible(missed)
            w = layout.total(sigma) - state.rho if checked.witness is None else checked.witness
            checked = replace(checked, witness=effects.visible(w))
        norm = math.hypot(np.linalg.norm(layout.traceless(missed)), state.outside)
        noise = max(0.0, layout.d * (norm + margin(layout, missed)) - missed @ layout.identity)

        lower, witness = 0.0, detecting_witness(checked)
        if witness is not None:
            detected = witness.detection(state.rho)
            lower = detected / (detected + witness.mean)
        return widened(lower, noise / (1 + noise), mixture, witness)

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        return Judgement(0.0, self.largest)

    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        return witness.detected / (witness.detected + witness.mean), witness.traceless_norm

    def slack(self, tol: float, size: int) -> float:
        return SMALL_PART * tol / size

    def of_ghz(self, fidelity: float) -> float:
        return (fidelity - 0.5) / (fidelity - 1 / 8)

    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        if proved.upper < self.largest:
            mixture = mixture_of(proved)
            held = exact.within(mixture.layout)
            missed = held.visible(held.rho - held.ppt_mixture(mixture))
            size = (held.spread(missed) ** 2 + held.outside**2).nonnegative_part().sqrt()
            noise = (held.layout.d * size - held.trace_of(missed)).nonnegative_part()
            exact.require_upper(noise / (1 + noise), proved.upper)

    def prove_lower(self, exact: "ExactState", witness: Witness, lower: float) -> None:
        held = exact.within(witness.layout)
        w = held.valid_witness(witness)
        detected = held.detection(w)
        exact.require_lower(detected, detected / (detected + held.mean(w)), lower)
