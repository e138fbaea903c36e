"""Store a result's proofs, and recheck them from the arrays alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from bippt_bench.judge import certificate_file
from bippt_bench.judge.answer import Answer, Measure
from bippt_bench.judge.answer_checks import AnswerChecker
from bippt_bench.judge.biseparability import excess, unpadded
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.measures import Judgement
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.judge.verdict import Judge, separability, verdict
from bippt_bench.layouts.layout import IDLE, Layout
from bippt_bench.layouts.stabilisers import Stabilisers
from bippt_bench.physics.cuts import Array, Dims, as_mask, cuts, from_mask
from bippt_bench.physics.hermitian import encode
from bippt_bench.physics.pauli import pauli_settings
from bippt_bench.physics.states import State

CLAIMS = ("name", "lower", "upper", "tol", "allowance", "verdict")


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
    measure: Measure = "distance"
    settings: tuple[str, ...] = ()  # of a threshold, if only these are measured


@dataclass(frozen=True)
class Proof:
    """All that a certificate holds."""

    state: State
    measure: Measure
    tol: float
    verdict: str
    proved: Judgement
    settings: tuple[str, ...]


def save(proof: Proof, path: Path) -> None:
    """Write the format of docs/certificates.md."""
    state, proved, witness = proof.state, proof.proved, proof.proved.witness
    figures = proved.lower, proved.upper, proof.tol, state.allowance, proof.verdict
    arrays = vars(Claim(state.name, *figures, state.dims, proof.measure, proof.settings)).copy()
    if witness is not None and witness.ket is not None:
        arrays["ket"] = witness.ket
        witness = witness if proof.measure == "distance" else None  # W follows from the ket
    own = Layout.diagonal(state.dims) if witness is None else witness.layout
    mixture = proved.mixture or Mixture(own, 0 * own.stack_of(own.identity))
    layout, sigma, w, q = _in_one_layout(mixture, witness)
    parties = range(len(state.dims))
    arrays |= {
        "rho": state.rho,
        "blocks": layout.labels,
        "classes": [next(min(c) for c in layout.classes if party in c) for party in parties],
        "cuts": as_mask(layout.cuts, len(parties)),
        "sigma": layout.entries(sigma),
        "witness": layout.entries(w),
        "q": layout.entries(q),
    }
    if isinstance(layout, Stabilisers):
        arrays["stabilisers"] = layout.generators
    if proof.measure == "negativity":
        home = layout if proved.mixture else Layout.dense(state.dims, real=False)
        root = home.square_root(home.average(home.pack(state.rho)))
        arrays["root"] = home.unpack(home.average(root))
    if proved.decomposition is not None:
        arrays |= proved.decomposition.stored()
    certificate_file.write(path, "state", arrays)


def _in_one_layout(mixture: Mixture, witness: Witness | None) -> tuple[Layout, Array, Array, Array]:
    """A layout with the cuts that either proof uses, and in it the σᵢ, W and the ΓᵢQᵢ."""
    layout, sigma = mixture.layout, mixture.sigma
    if witness is None:
        return layout, sigma, np.zeros(layout.size), np.zeros_like(sigma)
    if layout.has_form_of(other := witness.layout):
        w, components = witness.w, dict(zip(layout.cuts, sigma, strict=True))
        multipliers = dict(zip(other.cuts, witness.multipliers, strict=True))
    else:  # the dense form holds both
        is_real = all(one.real and not isinstance(one, Stabilisers) for one in (layout, other))
        dense = Layout.dense(layout.dims, is_real)
        w, every = dense.pack(witness.matrix), list(enumerate(dense.cuts))
        components = {
            c: dense.pack(layout.spread(sigma, i)) for i, c in every if mixture.weights[i]
        }
        stored = [(i, cut) for i, cut in every if other.orbit_of[i] != IDLE]
        multipliers = {cut: dense.pack(witness.transposed_q(i)) for i, cut in stored}
        layout = dense
    used = [cut for cut in cuts(len(layout.dims)) if cut in components or cut in multipliers]
    sigma = np.array([components.get(cut, 0 * w) for cut in used])
    return layout.keeping(used), sigma, w, np.array([multipliers.get(cut, w) for cut in used])


def check_claim(arrays: dict[str, Array], exact: bool) -> Claim:
    """The claim. Raises Unproved unless the arrays bear it out."""
    stated = {name: arrays[name].item() for name in CLAIMS}
    stated["measure"] = str(arrays.get("measure", "distance"))
    stated["settings"] = tuple(map(str, arrays.get("settings", ())))
    claim = Claim(**stated, dims=tuple(arrays["dims"].tolist()))
    require(claim.measure in get_args(Measure), "its measure is unknown.")
    require(claim.measure == "threshold" or not claim.settings, "its measure takes no settings.")
    state = State(arrays["rho"], arrays["dims"].tolist(), "rho")
    require(state.moved == 0 and arrays["rho"].shape == state.rho.shape, "rho is not a state.")
    layout = _layout(state, arrays)
    sigma, w, q = (_stored(layout, arrays, name) for name in ("sigma", "witness", "q"))
    mixture, witness = Mixture(layout, sigma), Witness(layout, w, q)
    if claim.measure == "distance":
        proved = _distance(state, mixture, witness, arrays.get("ket"))
    else:
        proved = _judged_again(claim, state, mixture, witness, arrays)

    lower, upper = proved.lower, proved.upper
    require(
        claim.lower <= (lower + SLACK if lower else 0),
        f"it states a lower bound of {claim.lower:.10g}, but its witness proves {lower:.10g}.",
    )
    require(
        claim.upper >= max(upper - SLACK * (claim.upper > 0), claim.lower, 0),
        f"it states an upper bound of {claim.upper:.10g}, but its mixture proves {upper:.10g}.",
    )
    witness = proved.witness if proved.witness and not w.any() else witness
    follows: str = ""
    if claim.measure == "distance":
        follows = verdict(claim.lower, claim.upper, claim.tol, claim.allowance)
    elif claim.measure == "biseparable-threshold":
        follows = separability(state, proved.witness, claim.upper, claim.allowance)
    require(
        claim.verdict == follows and claim.allowance >= 0,
        f"it states the verdict {claim.verdict!r}, but its bounds give {follows or 'none'}.",
    )
    if exact:
        _prove_exactly(claim, state, replace(proved, mixture=mixture, witness=witness), arrays)
    return claim


def _distance(state: State, mixture: Mixture, witness: Witness, ket: Array | None) -> Judgement:
    judge, layout = Judge(state), mixture.layout
    sigma, w, q = mixture.sigma, witness.w, witness.multipliers
    if ket is not None:  # whose Schmidt coefficients prove every cut at once
        own = judge.try_ket(ket).witness
        is_same = own and np.abs(own.matrix - witness.matrix).max() <= SLACK
        require(bool(is_same), "the witness is not that of its ket.")
        proved = judge(Answer(sigma, 0, layout=layout))
    else:
        proved = judge(Answer(sigma, 0, witness=w, multipliers=q, layout=layout))
        lifted = w + SLACK * np.abs(w).max() * layout.identity
        unproved = layout.unproved(lifted, layout.idle) if w.any() else []
        require(not unproved, "the witness is not valid on an idle cut.")

    # The judge repairs what it is given. These proofs must stand as they are.
    require(layout.both.eigenvalues(sigma).min() >= -SLACK, "a component is not a PPT state.")
    require(abs(sigma.sum(axis=0) @ layout.identity - 1) <= SLACK, "the weights do not sum to 1.")
    least = layout.both.eigenvalues(np.array([w - q, q])).min()
    asymmetry = np.abs(w - layout.average(w)).max()
    require(max(-least, asymmetry) <= SLACK * np.abs(w).max(), "the witness is not valid.")
    shown = -w @ layout.pack(state.rho) / max(np.linalg.norm(layout.traceless(w)), 1e-100)
    return replace(proved, lower=max(0.0, min(proved.lower, shown)))


def _judged_again(
    claim: Claim, state: State, mixture: Mixture, witness: Witness, arrays: dict[str, Array]
) -> Judgement:
    """What the stored arrays prove as an answer. Product kets must stand as they are."""
    is_biseparable = claim.measure == "biseparable-threshold"
    effects = pauli_settings(state.dims, claim.settings)[0] if claim.settings else None
    judge = Judge(state, "threshold" if is_biseparable else claim.measure, effects)
    proved = judge.admit(0.0, None)
    if "ket" in arrays and effects is None:
        proved = judge.try_ket(arrays["ket"])
    if mixture.sigma.any() or witness.w.any():
        q = witness.multipliers if witness.w.any() else None
        proved = judge(Answer(mixture.sigma, 0, None, q, witness.w, layout=mixture.layout))
    if not is_biseparable:
        return proved
    found = AnswerChecker(state, None, 0.0).check_products(unpadded(state.dims, arrays))
    noise, d = claim.upper, len(state.rho)
    lack = excess((1 - noise) * state.rho + noise * np.eye(d) / d - found.matrix())
    require(lack <= 0, "its kets leave a remainder that is not proved separable.")
    return replace(proved, upper=noise, decomposition=found)


def _prove_exactly(claim: Claim, state: State, proved: Judgement, arrays: dict[str, Array]) -> None:
    from bippt_bench.judge.ball_arithmetic import precisely
    from bippt_bench.judge.exact_proofs import ExactState

    assert proved.mixture and proved.witness  # noqa: PT018
    root = arrays["root"] if claim.measure == "negativity" else None
    exact = ExactState(arrays["rho"], claim.measure, root, claim.settings)
    trivial = Judge(state, claim.measure).without_answer().upper
    with precisely():
        if proved.decomposition is not None:
            exact.prove_biseparable(proved.decomposition, claim.upper)
        elif claim.measure == "distance" or claim.upper < trivial:
            exact.prove_upper(proved.mixture, claim.upper)
        if claim.lower > 0:
            exact.prove_lower(proved.witness, claim.lower)


def _layout(state: State, arrays: dict[str, Array]) -> Layout:
    kinds = arrays["classes"]
    classes = tuple(tuple(np.flatnonzero(kinds == kind).tolist()) for kind in np.unique(kinds))
    real = not any(np.iscomplexobj(arrays[name]) for name in ("sigma", "witness", "q"))
    listed = from_mask(arrays["cuts"])
    layout = Layout(state.dims, arrays["blocks"], classes, real)
    if "stabilisers" in arrays:
        words = tuple(map(str, arrays["stabilisers"]))
        layout = Stabilisers(state.dims, layout.labels, classes, real, None, words)
    is_whole, may_omit = listed == layout.cuts, bool(arrays["format"] > 1)
    require(is_whole or may_omit, "its cuts are not one from each orbit, in order.")
    return layout if is_whole else layout.keeping(listed)


def _stored(layout: Layout, arrays: dict[str, Array], name: str) -> Array:
    entries = arrays[name]
    require(entries.shape[-1:] == (layout.size,), f"{name} does not match the blocks.")
    require(np.isfinite(entries).all(), f"{name} is not finite.")
    skew = np.abs(entries - entries[..., layout.mirror].conj()).max()
    require(skew <= SLACK * np.abs(entries).max(), f"{name} is not Hermitian.")
    return encode(entries)
