"""The judge keeps a run's best bounds, and gives the verdict. It trusts no backend."""

from dataclasses import replace
from typing import Literal

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Answer, Goal
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.biseparability import least_noise
from bippt_bench.judge.fidelity_witness import fidelity_bound
from bippt_bench.judge.measures import JUDGES, Judgement
from bippt_bench.judge.mixture_and_witness import Witness
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import State

Verdict = Literal["entangled", "ppt-mixture", "undecided"]
Separability = Literal["entangled", "biseparable", "undecided"]


class Judge:
    """Certifies a run's answers, and keeps the best bounds among them."""

    def __init__(
        self,
        state: State,
        measure: Goal = "distance",
        effects: Effects | None = None,
        hedge: float = 0.0,
    ) -> None:
        self._state = state
        self._checker = AnswerChecker(state, effects, hedge)
        self._measure = measure
        self.best: Judgement | None = None

    def __call__(self, answer: Answer) -> Judgement:
        """The best bounds so far, with the raw figures of this answer."""
        if not isinstance(answer, Answer):
            raise BackendError(f"the backend yielded a {type(answer).__name__}, not an Answer.")
        if self._measure == "biseparable-threshold":
            return self._with_the_best(self._of_products(answer.decomposition))
        return self._with_the_best(JUDGES[self._measure](self._checker.check(answer)))

    def try_ket(self, ket: Array) -> Judgement:
        """The best bounds so far, with what the ket's fidelity witness proves."""
        return self.admit(*fidelity_bound(self._state, self._checker.check_ket(ket), self._measure))

    def admit(self, lower: float, witness: Witness | None) -> Judgement:
        """The best bounds so far, with a lower one that a judge has proved."""
        return self._with_the_best(replace(self.without_answer(), lower=lower, witness=witness))

    def without_answer(self) -> Judgement:
        """The bounds that need no solver. For one, the maximally mixed state is a PPT mixture."""
        dims = self._state.dims
        if self._measure == "biseparable-threshold":
            return self._of_products([])
        if self._measure != "distance":
            return Judgement(0.0, 1.0 if self._measure == "threshold" else (min(dims) - 1) / 2)
        layout = Layout.diagonal(dims).without_symmetry().keeping([(0,)])
        empty = Answer(0 * layout.stack_of(layout.identity), iterations=0, layout=layout)
        trivial = JUDGES["distance"](self._checker.check(empty))
        return Judgement(trivial.lower, trivial.upper, trivial.mixture)

    def _of_products(self, products: object) -> Judgement:
        upper, found = least_noise(self._state.rho, self._checker.check_products(products))
        return Judgement(0.0, upper, decomposition=found)

    def _with_the_best(self, new: Judgement) -> Judgement:
        old = self.best
        if old is not None and old.lower > new.lower:
            new = replace(new, lower=old.lower, witness=old.witness, stakes=old.stakes)
        if old is not None and old.upper < new.upper:
            new = replace(
                new, upper=old.upper, mixture=old.mixture, decomposition=old.decomposition
            )
        self.best = new
        return new


def verdict(lower: float, upper: float, tol: float, allowance: float) -> Verdict:
    """What distance bounds show about a state that is known only to within `allowance`."""
    if lower > allowance:
        return "entangled"
    return "ppt-mixture" if upper <= tol else "undecided"


def separability(
    state: State, witness: Witness | None, upper: float, allowance: float
) -> Separability:
    """What the proofs of a biseparable threshold show about the state itself."""
    if witness is not None:
        layout, w = witness.layout, witness.w
        if -w @ layout.pack(state.rho) > allowance * np.linalg.norm(layout.traceless(w)):
            return "entangled"
    return "undecided" if upper else "biseparable"
