"""The judge keeps a run's best bounds. It trusts no backend."""

from dataclasses import replace
from typing import Literal

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import fidelity_bound
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures import DEFAULT, goal_named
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
        measure: str = DEFAULT,
        effects: Effects | None = None,
        hedge: float = 0.0,
    ) -> None:
        self.checker = AnswerChecker(state, effects, hedge)
        self._goal = goal_named(measure)
        self.best: Judgement | None = None

    def __call__(self, answer: Answer) -> Judgement:
        """The best bounds so far, with the raw figures of this answer."""
        if not isinstance(answer, Answer):
            raise BackendError(f"the backend yielded a {type(answer).__name__}, not an Answer.")
        if isinstance(answer.layout, Layout) and not self._goal.suits(answer.layout):
            raise BackendError("the answer's layout is not that of this measure. Use the task's.")
        return self.with_the_best(self._goal.judge(self.checker, answer))

    def try_ket(self, ket: Array) -> Judgement:
        """The best bounds so far, with what the ket's fidelity witness proves."""
        ket = self.checker.check_ket(ket)
        return self.admit(*fidelity_bound(self.checker.state, ket, self._goal.from_fidelity))

    def admit(self, lower: float, witness: Witness | None) -> Judgement:
        """The best bounds so far, with a lower one that a judge has proved."""
        return self.with_the_best(replace(self.without_answer(), lower=lower, witness=witness))

    def without_answer(self) -> Judgement:
        return self._goal.without_answer(self.checker)

    def with_the_best(self, new: Judgement) -> Judgement:
        old = self.best
        if old is not None and old.lower > new.lower:
            new = replace(new, lower=old.lower, witness=old.witness, stakes=old.stakes)
        if old is not None and (old.hides_a_miss, old.upper) < (new.hides_a_miss, new.upper):
            kept = ("upper", "mixture", "decomposition", "hides_a_miss")
            new = replace(new, **{name: getattr(old, name) for name in kept})
        self.best = new
        return new
