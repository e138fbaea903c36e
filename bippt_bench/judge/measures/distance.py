"""The Frobenius distance to the nearest PPT mixture."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.fidelity_witness import FidelityWitness
from bippt_bench.judge.judgement import Judgement, detecting_witness
from bippt_bench.judge.measures.base import SMALL_PART, Certified, Measure, Shape, mixture_of
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, margin
from bippt_bench.layouts.find_structure import least_layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import ROUNDING, State
from bippt_bench.text import counted, entangled, separable

if TYPE_CHECKING:
    from bippt_bench.judge.exact_proofs import ExactState
    from bippt_bench.judge.verdict import Judge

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
    is_papers = is_exported = True

    def judge(self, checker: AnswerChecker, answer: Answer) -> Judgement:
        checked = checker.check(answer)
        state, sigma, layout = checked.state, checked.sigma, checked.state.layout
        spectra, least = layout.both.spectra(sigma)
        mixture = Mixture.repair(layout, sigma, least).normalised()

        lower, witness = 0.0, detecting_witness(checked)
        if witness is not None:
            lower = max(0.0, witness.detection(state.rho) / witness.spread - ROUNDING)
            witness = witness.scaled(1 / witness.spread)

        missed, raw = (layout.total(one) - state.rho for one in (mixture.sigma, sigma))
        in_full = math.hypot(np.linalg.norm(missed * layout.scale), state.outside_in_full)
        negative = np.square(spectra.clip(max=0)).sum(axis=(0, 2))
        untraced = np.square(layout.traces(sigma) - checked.weights) / layout.d
        return Judgement(
            lower,
            math.hypot(np.linalg.norm(missed), state.outside) + ROUNDING,
            mixture,
            witness if lower else None,
            error=float(raw @ raw + state.outside**2) / 2,
            violation=float(((negative + untraced) / layout.multiplicities).sum()),
            weights=layout.on_every_cut(checked.weights),
            hides_a_miss=checker.state.is_in_spins and in_full > TOUCHING + _own_margin(mixture),
        )

    def without_answer(self, checker: AnswerChecker) -> Judgement:
        """The maximally mixed state is a PPT mixture."""
        layout = least_layout(checker.state)
        layout, mixed = layout.on_one_cut(layout.identity / layout.d, (0,))
        trivial = self.judge(checker, Answer(mixed, layout=layout))
        return Judgement(0.0, trivial.upper, trivial.mixture, hides_a_miss=trivial.hides_a_miss)

    def slack(self, tol: float, size: int) -> float:
        return SMALL_PART * tol

    def from_fidelity(self, witness: FidelityWitness) -> tuple[float, float]:
        return witness.detected / witness.traceless_norm, witness.traceless_norm

    def of_ghz(self, fidelity: float) -> float:
        return (fidelity - 0.5) / math.sqrt(7 / 8)

    def verdict(self, state: State, proved: Judgement, allowance: float) -> str:
        if proved.lower > allowance:
            return "entangled"
        touches = proved.upper <= TOUCHING + _own_margin(proved.mixture) and not proved.hides_a_miss
        if proved.lower == 0 and touches:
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

    def recheck(self, judge: "Judge", claimed: Judgement, arrays: Mapping[str, Array]) -> Judgement:
        """The judge repairs what it is given, but these proofs must stand as they are."""
        proved, witness = super().recheck(judge, claimed, arrays), claimed.witness
        mixture_of(claimed).check()
        if witness is None:
            return proved
        witness.check()
        shown = witness.detection(judge.checker.held(witness.layout).rho)
        return replace(
            proved, lower=max(0.0, min(proved.lower, shown / max(witness.spread, 1e-100)))
        )

    def prove_upper(self, exact: "ExactState", proved: Judgement) -> None:
        mixture = mixture_of(proved)
        held = exact.within(mixture.layout)
        total = held.ppt_mixture(mixture)
        exact.require_upper(held.distance(total / held.trace_of(total)), proved.upper)

    def prove_lower(self, exact: "ExactState", witness: Witness, lower: float) -> None:
        held = exact.within(witness.layout)
        w = held.valid_witness(witness)
        detected = held.detection(w)
        excess = held.mean(w) * (held.trace - 1)  # not even the trace of rho is taken to be 1
        exact.require_lower(detected, (detected + excess) / held.spread(w), lower)


def _own_margin(mixture: Mixture | None) -> float:
    """The most that the judge's own room for rounding can have added to an upper bound."""
    if mixture is None:
        return ROUNDING
    layout = mixture.layout
    return ROUNDING + float(layout.traces(layout.units) @ margin(layout, mixture.sigma))
