"""The least Kullback–Leibler divergence of a state's outcomes from a PPT mixture's.

It is the most evidence that stakes can expect of a shot, and only the test of counts asks for it.
With a hedge κ, the mixture may move by a traceless Δ at the price ‖Δ‖²/2κ, and the stakes pay
κ‖W₀‖²/2.
"""

import math

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures.base import Goal, Shape
from bippt_bench.judge.mixture_and_witness import Mixture
from bippt_bench.judge.stakes import Stakes


class Divergence(Goal):
    name = "divergence"
    shape = Shape(staked=True)

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        checked = checker.check(answer)
        state, layout, effects = checked.state, checked.state.layout, checked.effects
        if effects is None or checked.stakes is None or checked.q is None:
            raise BackendError("an answer for the divergence needs stakes and multipliers.")
        q = effects.weights * effects.chances(state.rho).clip(0) / (effects.total @ state.rho)
        stakes = Stakes.repair(effects, checked.stakes, layout, checked.q)
        w = layout.traceless(stakes.witness.w)
        price = checked.hedge * (w @ w) / 2
        lower = np.vdot(q, np.log(stakes.values.clip(1e-300))) - price
        lower -= math.log1p(stakes.drift(effects))

        mixture = Mixture.repair(layout, checked.sigma)
        total = layout.total(mixture.sigma)
        total = total if effects.systematic else total / (effects.total @ total)
        p = effects.chances(total - checked.hedge * w)
        if error := effects.systematic / (effects.total @ state.rho):
            # The errors move the chances towards those that the stakes speak of.
            wish = q / effects.weights / checked.stakes.clip(1e-300) - p
            size = np.abs(wish).sum(axis=1, keepdims=True) / (1 if effects.pooled else 2)
            p = p + wish * (error / size.clip(error))
        p = (effects.weights * p).clip(1e-300)
        upper = np.vdot(q, np.log(q.clip(1e-300) / p)) + p.sum() - 1 + price
        return Judgement(max(0.0, lower), upper, stakes=stakes if lower > 0 else None)

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        return Judgement(0.0, math.inf)

    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        """A ket alone gives no stakes."""
        return 0.0, witness.traceless_norm
