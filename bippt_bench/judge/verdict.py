"""The judge keeps a run's best bounds, and gives the verdict. It trusts no backend."""

from dataclasses import replace
from typing import Literal

from bippt_bench.judge.answer import Answer, Goal
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import fidelity_bound
from bippt_bench.judge.measures import JUDGES, Judgement
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import State

Verdict = Literal["entangled", "ppt-mixture", "undecided"]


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
        return self._with_the_best(JUDGES[self._measure](self._checker.check(answer)))

    def try_ket(self, ket: Array) -> Judgement:
        """The best bounds so far, with what the ket's fidelity witness proves."""
        lower, witness = fidelity_bound(self._state, self._checker.check_ket(ket), self._measure)
        return self._with_the_best(replace(self.without_answer(), lower=lower, witness=witness))

    def without_answer(self) -> Judgement:
        """The bounds that need no solver. For one, the maximally mixed state is a PPT mixture."""
        dims = self._state.dims
        if self._measure != "distance":
            return Judgement(0.0, 1.0 if self._measure == "threshold" else (min(dims) - 1) / 2)
        layout = Layout.diagonal(dims).without_symmetry().keeping([(0,)])
        empty = Answer(0 * layout.stack_of(layout.identity), iterations=0, layout=layout)
        trivial = JUDGES["distance"](self._checker.check(empty))
        return Judgement(trivial.lower, trivial.upper, trivial.mixture)

    def _with_the_best(self, new: Judgement) -> Judgement:
        old = self.best
        if old is not None and old.lower > new.lower:
            new = replace(new, lower=old.lower, witness=old.witness, stakes=old.stakes)
        if old is not None and old.upper < new.upper:
            new = replace(new, upper=old.upper, mixture=old.mixture)
        self.best = new
        return new


def verdict(lower: float, upper: float, tol: float, allowance: float) -> Verdict:
    """What distance bounds show about a state that is known only to within `allowance`."""
    if lower > allowance:
        return "entangled"
    return "ppt-mixture" if upper <= tol else "undecided"
