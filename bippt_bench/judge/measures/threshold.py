"""The least p at which (1 − p)ρ + p·I/d is a PPT mixture."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.judgement import Judgement, detecting_witness, detection, widened
from bippt_bench.judge.measures.base import Measure, Shape, held_by
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, margin

if TYPE_CHECKING:
    from bippt_bench.judge.exact_proofs import ExactState


class Threshold(Measure):
    name = "threshold"
    title = "white-noise threshold"
    definition = "The threshold is the least white noise that makes a state a PPT mixture."
    shape = Shape(fixed_trace=True)
    largest = 1.0
    is_exported: ClassVar[bool] = True
    takes_settings: ClassVar[bool] = True

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        checked = checker.check(answer)
        state, sigma, layout = checked.state, checked.sigma, checked.state.layout
        mixture = Mixture.repair(layout, sigma, layout.both.eigenvalues(sigma))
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
            detected = detection(state, witness)
            lower = detected / (detected + witness.w @ layout.identity / layout.d)
        return widened(lower, noise / (1 + noise), mixture, witness)

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        return Judgement(0.0, self.largest)

    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        return witness.detected / (witness.detected + witness.mean), witness.traceless_norm

    def of_ghz(self, fidelity: float) -> float:
        return (fidelity - 0.5) / (fidelity - 1 / 8)

    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        from bippt_bench.judge.ball_arithmetic import norm, traceless

        if proved.upper < self.largest:
            missed = exact.visible(exact.rho - exact.ppt_mixture(held_by(proved)[0]))
            noise = (exact.d * norm(traceless(missed)) - missed.trace().real).nonnegative_part()
            exact.require_upper(noise / (1 + noise), proved.upper)

    def prove_lower(self, exact: "ExactState", witness: Witness, lower: float) -> None:
        w = exact.valid_witness(witness, self.shape.caps_p, self.shape.caps_q)
        detected = exact.detection(w)
        exact.require_lower(detected, detected / (detected + exact.mean(w)), lower)
