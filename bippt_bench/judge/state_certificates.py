"""Store a result's proofs, and recheck them from the arrays alone."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bippt_bench.judge import certificate_file
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures import DEFAULT, MEASURES
from bippt_bench.judge.measures.base import Measure
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.judge.old_certificates import upgrade
from bippt_bench.judge.verdict import Judge
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.pauli import pauli_settings
from bippt_bench.physics.states import State

CLAIMS = ("name", "lower", "upper", "tol", "allowance", "verdict", "measure")


@dataclass(frozen=True)
class Claim:
    """What a certificate states."""

    name: str
    lower: float
    upper: float
    tol: float
    allowance: float
    verdict: str  # empty for the measures that have none
    dims: Dims
    measure: str = DEFAULT
    settings: tuple[str, ...] = ()  # of a threshold, if only these are measured


@dataclass(frozen=True)
class Proof:
    """All that a certificate holds."""

    state: State
    measure: str
    tol: float
    verdict: str
    proved: Judgement
    settings: tuple[str, ...]

    def save(self, path: Path) -> None:
        """Write the format of docs/certificates.md."""
        state, proved, measure = self.state, self.proved, MEASURES[self.measure]
        figures = proved.lower, proved.upper, self.tol, state.allowance, self.verdict
        arrays = vars(Claim(state.name, *figures, state.dims, self.measure, self.settings)).copy()
        arrays["spin_blocks" if state.is_in_spins else "rho"] = state.numbers
        for proof in (proved.mixture, proved.witness):
            arrays |= proof.stored() if proof else {}
        certificate_file.write(path, "state", arrays | measure.stored(state, proved))


def check_claim(arrays: dict[str, Array], exact: bool) -> Claim:
    """The claim. Raises Unproved unless the arrays bear it out."""
    arrays = upgrade(arrays)
    stated = {name: arrays[name].item() for name in CLAIMS}
    stated["settings"] = tuple(map(str, arrays["settings"]))
    claim = Claim(**stated, dims=tuple(arrays["dims"].tolist()))
    require(claim.measure in MEASURES, "its measure is unknown.")
    measure = MEASURES[claim.measure]
    require(measure.takes_settings or not claim.settings, "its measure takes no settings.")
    state = _state(claim.dims, arrays)
    mixture = Mixture.read(state.dims, arrays) if "sigma" in arrays else None
    witness = Witness.read(state.dims, arrays) if "witness" in arrays else None
    claimed = Judgement(claim.lower, claim.upper, mixture, witness)

    effects = pauli_settings(state.dims, claim.settings)[0] if claim.settings else None
    judge = Judge(state, claim.measure, effects)
    if "ket" in arrays and effects is None and witness is None:
        witness = judge.try_ket(arrays["ket"]).witness
    proved = measure.recheck(judge, claimed, arrays)
    _check_bounds(claim, proved)

    shown = replace(proved, lower=claim.lower, upper=claim.upper)
    follows = measure.verdict(state, shown, claim.allowance)
    if stated["verdict"] is None:
        claim = replace(claim, verdict=follows)
    require(
        claim.verdict == follows and claim.allowance >= 0,
        f"it states the verdict {claim.verdict!r}, but its bounds give {follows or 'none'}.",
    )
    if exact:
        held = replace(shown, mixture=mixture, witness=witness)
        _prove_exactly(measure, state, held, claim, arrays)
    return claim


def _state(dims: Dims, arrays: dict[str, Array]) -> State:
    if "spin_blocks" in arrays:
        numbers, n = arrays["spin_blocks"], len(dims)
        blocks = [block[r : n + 1 - r, r : n + 1 - r] for r, block in enumerate(numbers)]
        state = State(blocks, dims, "spin_blocks", decimals=None, spins=n)
    else:
        numbers = arrays["rho"]
        state = State(numbers, dims, "rho")
    is_same = (
        numbers.shape == state.numbers.shape and np.abs(numbers - state.numbers).max() <= SLACK
    )
    require(state.moved == 0 and is_same, f"{state.name} is not a state.")
    return state


def _check_bounds(claim: Claim, proved: Judgement) -> None:
    """Another machine's rounding is allowed for, but never to make a bound positive, or tiny."""
    most = proved.lower + SLACK if proved.lower else 0.0
    least = proved.upper - min(SLACK, claim.upper)
    require(
        claim.lower <= most,
        f"it states a lower bound of {claim.lower:.10g}, but its witness proves "
        f"{proved.lower:.10g}.",
    )
    require(
        claim.upper >= max(least, claim.lower, 0),
        f"it states an upper bound of {claim.upper:.10g}, but its mixture proves "
        f"{proved.upper:.10g}.",
    )


def _prove_exactly(
    measure: Measure, state: State, proved: Judgement, claim: Claim, arrays: dict[str, Array]
) -> None:
    from bippt_bench.judge.ball_arithmetic import precisely
    from bippt_bench.judge.exact_proofs import ExactState

    with precisely():
        exact = ExactState(state.dims, state.numbers, arrays, claim.settings)
        measure.prove_upper(exact, proved)
        if proved.lower > 0 and proved.witness:
            if proved.witness.ket is None:
                measure.prove_lower(exact, proved.witness, proved.lower)
            else:
                figures = exact.fidelity_witness(proved.witness.ket)
                exact.require_lower(
                    figures.detected, measure.from_fidelity(figures)[0], proved.lower
                )
