"""The Frobenius distance to the nearest PPT mixture."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker, StoredState
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.fidelity_witness import FidelityWitness, fidelity_bound
from bippt_bench.judge.judgement import Judgement, detecting_witness, detection
from bippt_bench.judge.measures.base import Certified, Measure, Shape, held_by
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, margin
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import ROUNDING, State
from bippt_bench.text import counted, entangled, separable

if TYPE_CHECKING:
    from bippt_bench.judge.exact_proofs import ExactState

TOUCHING = 1e-11  # a mixture this near, beyond the judge's margin, equals the state to rounding


class Distance(Measure):
    name = title = "distance"
    definition = (
        "D is the Frobenius distance from a state to the nearest PPT mixture. D > 0 proves "
        "entanglement, which among three or more parties is genuine. The error is half the squared "
        "distance to a backend's raw answer, so its least feasible value is D²/2. The violation "
        "measures how infeasible that answer is."
    )
    shape = Shape(quadratic=True)
    largest = 1.0  # I/d is a PPT mixture within that of every state
    has_error = is_exported = True

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        checked = checker.check(answer)
        state, sigma, layout = checked.state, checked.sigma, checked.state.layout
        spectra = layout.both.eigenvalues(sigma)
        mixture = Mixture.repair(layout, sigma, spectra).normalised()

        lower, witness = 0.0, detecting_witness(checked)
        if witness is not None:
            norm = float(np.linalg.norm(layout.traceless(witness.w)))
            lower = max(0.0, detection(state, witness) / norm - ROUNDING)
            witness = witness.scaled(1 / norm)

        negative = np.square(spectra.clip(max=0)).sum(axis=(0, 2))
        untraced = np.square(sigma @ layout.identity - checked.weights) / layout.d
        return Judgement(
            lower,
            _miss(state, mixture.sigma) + ROUNDING,
            mixture,
            witness if lower else None,
            error=_miss(state, sigma) ** 2 / 2,
            violation=float(((negative + untraced) / layout.multiplicities).sum()),
            weights=layout.on_every_cut(checked.weights),
        )

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        """The maximally mixed state is a PPT mixture."""
        layout = Layout.diagonal(checker.state.dims).without_symmetry().keeping([(0,)])
        trivial = self.judge(checker, Answer(0 * layout.stack_of(layout.identity), layout=layout))
        return Judgement(trivial.lower, trivial.upper, trivial.mixture)

    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        return witness.detected / witness.traceless_norm, witness.traceless_norm

    def of_ghz(self, fidelity: float) -> float:
        return (fidelity - 0.5) / math.sqrt(7 / 8)

    def verdict(self, state: State, proved: Judgement, allowance: float) -> str:
        if proved.lower > allowance:
            return "entangled"
        if proved.lower == 0 and proved.upper <= TOUCHING + _own_margin(proved.mixture):
            return "ppt-mixture"
        return "undecided"

    def is_open(self, state: State, proved: Judgement) -> bool:
        if self.verdict(state, proved, state.allowance) != "undecided":
            return False
        return proved.lower == 0 or proved.upper > state.allowance

    def meaning(self, verdict: str, parties: int) -> str:
        if verdict == "entangled":
            apart = "a witness sets it apart from all PPT mixtures"
            return f"this matrix is {entangled(parties)}: {apart}."
        if verdict == "undecided":
            return (
                "neither entanglement nor a PPT mixture was proved. A PPT mixture lies within the "
                "upper bound on the distance, and an entangled state can be that near to one."
            )
        kind = "genuine multipartite entanglement" if parties > 2 else "entanglement"
        return (
            "this matrix, as repaired if it was not exactly a state, is a PPT mixture to rounding. "
            f"The test finds no {kind}, which does not prove that the state is "
            f"{separable(parties)}. For that, run `bippt threshold FILE --biseparable`."
        )

    def findings(self, states: Sequence[Certified]) -> Iterator[str]:
        for noun, parties in (("state", 3), ("two-party state", 2)):
            own = [state for state in states if min(len(state.dims), 3) == parties]
            if not own:
                continue
            verdicts = Counter(state.verdict for state in own)
            near = sum(state.verdict == "undecided" and state.is_near for state in own)
            yield (
                f"Of {counted(len(own), noun)}, the judge certifies {verdicts['entangled']} as "
                f"{entangled(parties)} and {verdicts['ppt-mixture']} as PPT mixtures, and leaves "
                f"{verdicts['undecided']} undecided."
            )
            if near:
                yield (
                    f"Among the undecided, it places {counted(near, 'state')} within tol of a PPT "
                    "mixture. A state that near can still be entangled."
                )

    def stored_witness(self, witness: Witness) -> Witness:
        return witness

    def recheck(
        self, checker: AnswerChecker, claimed: Judgement, arrays: Mapping[str, Array]
    ) -> Judgement:
        """The judge repairs what it is given, but these proofs must stand as they are."""
        mixture, witness = held_by(claimed)
        layout, w, state = mixture.layout, witness.w, checker.state
        if "ket" in arrays:  # whose Schmidt coefficients prove every cut at once
            ket = checker.check_ket(arrays["ket"])
            lower, own = fidelity_bound(state, ket, self.from_fidelity)
            is_same = own and np.abs(own.matrix - witness.matrix).max() <= SLACK
            require(bool(is_same), "the witness is not that of its ket.")
            proved = self.judge(checker, Answer(mixture.sigma, layout=layout))
            proved = replace(proved, lower=lower, witness=own)
        else:
            answer = Answer(mixture.sigma, 0, None, witness.multipliers, w, layout=layout)
            proved = self.judge(checker, answer)
            witness.check_idle_cuts()
        mixture.check()
        witness.check()
        shown = -w @ layout.pack(state.rho) / max(np.linalg.norm(layout.traceless(w)), 1e-100)
        return replace(proved, lower=max(0.0, min(proved.lower, shown)))

    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        from bippt_bench.judge.ball_arithmetic import norm

        total = exact.ppt_mixture(held_by(proved)[0])
        exact.require_upper(norm(exact.rho - total / total.trace()), proved.upper)

    def prove_lower(self, exact: "ExactState", witness: Witness, lower: float) -> None:
        from bippt_bench.judge.ball_arithmetic import norm, traceless

        w = exact.valid_witness(witness, self.shape.caps_p, self.shape.caps_q)
        detected = exact.detection(w)
        excess = exact.mean(w) * (exact.trace - 1)  # not even the trace of rho is taken to be 1
        exact.require_lower(detected, (detected + excess) / norm(traceless(w)), lower)


def _miss(state: StoredState, sigma: Array) -> float:
    """The distance from the whole state to the sum of `sigma`."""
    return math.hypot(np.linalg.norm(state.layout.total(sigma) - state.rho), state.outside)


def _own_margin(mixture: Mixture | None) -> float:
    """The most that the judge's own room for rounding can have added to an upper bound."""
    if mixture is None:
        return ROUNDING
    return ROUNDING + mixture.layout.d * float(margin(mixture.layout, mixture.sigma).sum())
