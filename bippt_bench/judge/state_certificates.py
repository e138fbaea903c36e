"""Store a result's proofs, and recheck them from the arrays alone."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bippt_bench.judge import certificate_file
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.judgement import Judgement
from bippt_bench.judge.measures import DEFAULT, MEASURES
from bippt_bench.judge.measures.base import Measure
from bippt_bench.judge.mixture_and_witness import Mixture, Witness, in_one_layout
from bippt_bench.judge.verdict import Judge
from bippt_bench.layouts.layout import Layout
from bippt_bench.layouts.stabilisers import Stabilisers
from bippt_bench.layouts.total_spin import TotalSpin
from bippt_bench.physics.cuts import Array, Dims, from_mask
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
        if proved.witness is not None and proved.witness.ket is not None:
            arrays["ket"] = proved.witness.ket
        own = proved.witness and measure.stored_witness(proved.witness)
        mixture, witness = in_one_layout(state.dims, proved.mixture, own)
        arrays |= {"rho": state.rho} | mixture.layout.stored() | mixture.stored() | witness.stored()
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
    state = State(arrays["rho"], arrays["dims"].tolist(), "rho")
    require(state.moved == 0 and arrays["rho"].shape == state.rho.shape, "rho is not a state.")
    layout = _layout(state, arrays)
    mixture, witness = Mixture.read(layout, arrays), Witness.read(layout, arrays)
    claimed = Judgement(claim.lower, claim.upper, mixture, witness)

    effects = pauli_settings(state.dims, claim.settings)[0] if claim.settings else None
    judge = Judge(state, claim.measure, effects)
    judge.admit(0.0, None)
    if "ket" in arrays and effects is None and not witness.w.any():
        judge.try_ket(arrays["ket"])
    proved = judge.with_the_best(measure.recheck(judge.checker, claimed, arrays))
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
        if proved.witness and not witness.w.any():  # it follows from the ket
            witness = proved.witness
        _prove_exactly(measure, replace(shown, mixture=mixture, witness=witness), claim, arrays)
    return claim


def upgrade(stored: dict[str, Array]) -> dict[str, Array]:
    """A certificate of any format as one of today's."""
    arrays = {"measure": np.array(DEFAULT), "settings": np.array([], str)} | stored
    if arrays["format"] < 5 and arrays["measure"] == DEFAULT:
        by_tol = "ppt-mixture" if arrays["upper"] <= arrays["tol"] else "undecided"
        if arrays["verdict"] == by_tol and arrays["lower"] <= arrays["allowance"]:
            arrays["verdict"] = np.array(None)  # which leaves it to the bounds
    return arrays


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
    measure: Measure, proved: Judgement, claim: Claim, arrays: dict[str, Array]
) -> None:
    from bippt_bench.judge.ball_arithmetic import hermitian, precisely
    from bippt_bench.judge.exact_proofs import ExactState

    with precisely():
        exact = ExactState(hermitian(arrays["rho"]), arrays, claim.settings)
        measure.prove_upper(exact, proved)
        if proved.lower > 0 and proved.witness:
            measure.prove_lower(exact, proved.witness, proved.lower)


def _layout(state: State, arrays: dict[str, Array]) -> Layout:
    kinds = arrays["classes"]
    classes = tuple(tuple(np.flatnonzero(kinds == kind).tolist()) for kind in np.unique(kinds))
    real = not any(np.iscomplexobj(arrays[name]) for name in ("sigma", "witness", "q"))
    listed = from_mask(arrays["cuts"])
    layout = Layout(state.dims, arrays["blocks"], classes, real)
    if "stabilisers" in arrays:
        words = tuple(map(str, arrays["stabilisers"]))
        layout = Stabilisers(state.dims, layout.labels, classes, real, None, words)
    if "period" in arrays:
        period = arrays["period"]
        require(period.dtype.kind in "iu" and not period.shape, "its period is no whole number.")
        layout = TotalSpin(state.dims, layout.labels, classes, real, None, int(period))
    return layout if listed == layout.cuts else layout.keeping(listed)
