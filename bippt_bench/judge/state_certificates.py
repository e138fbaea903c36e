"""Store a result's proofs, and recheck them from the arrays alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bippt_bench.judge import certificate_file
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.mixture_and_witness import Mixture, Witness
from bippt_bench.judge.verdict import Judge, verdict
from bippt_bench.layouts.layout import IDLE, Layout
from bippt_bench.layouts.stabilisers import Stabilisers
from bippt_bench.physics.cuts import Array, Dims, as_mask, cuts, from_mask
from bippt_bench.physics.hermitian import encode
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
    verdict: str
    dims: Dims


def save(claim: Claim, state: State, mixture: Mixture, witness: Witness | None, path: Path) -> None:
    """Write the state, the mixture and the witness, in the format of docs/certificates.md."""
    layout, sigma, w, q = _in_one_layout(mixture, witness)
    parties = range(len(state.dims))
    arrays = {
        **vars(claim),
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
    if witness is not None and witness.ket is not None:
        arrays["ket"] = witness.ket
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
    claim = Claim(**stated, dims=tuple(arrays["dims"].tolist()))
    _check(claim, arrays, exact)
    return claim


def _check(claim: Claim, arrays: dict[str, Array], exact: bool) -> None:
    state = State(arrays["rho"], arrays["dims"].tolist(), "rho")
    require(state.moved == 0 and arrays["rho"].shape == state.rho.shape, "rho is not a state.")
    layout = _layout(state, arrays)
    sigma, w, q = (_stored(layout, arrays, name) for name in ("sigma", "witness", "q"))
    judge = Judge(state)
    if "ket" in arrays:  # whose Schmidt coefficients prove every cut at once
        witness = judge.try_ket(arrays["ket"]).witness
        is_same = witness and np.abs(witness.matrix - layout.unpack(w)).max() <= SLACK
        require(bool(is_same), "the witness is not that of its ket.")
        proved = judge(Answer(sigma, 0, layout=layout))
    else:
        proved = judge(Answer(sigma, 0, witness=w, multipliers=q, layout=layout))
        lifted = w + SLACK * np.abs(w).max() * layout.identity
        unproved = layout.unproved(lifted, layout.idle) if w.any() else []
        require(not unproved, "the witness is not valid on an idle cut.")

    # The judge repairs what it is given. A certificate must stand as it is.
    require(layout.both.eigenvalues(sigma).min() >= -SLACK, "a component is not a PPT state.")
    require(abs(sigma.sum(axis=0) @ layout.identity - 1) <= SLACK, "the weights do not sum to 1.")
    least = layout.both.eigenvalues(np.array([w - q, q])).min()
    asymmetry = np.abs(w - layout.average(w)).max()
    require(max(-least, asymmetry) <= SLACK * np.abs(w).max(), "the witness is not valid.")

    shown = -w @ layout.pack(state.rho) / max(np.linalg.norm(layout.traceless(w)), 1e-100)
    lower = max(0.0, min(proved.lower, shown))
    require(
        claim.lower <= (lower + SLACK if lower else 0),
        f"it states a lower bound of {claim.lower:.10g}, but its witness proves {lower:.10g}.",
    )
    require(
        claim.upper >= max(proved.upper - SLACK, claim.lower, 0),
        f"it states an upper bound of {claim.upper:.10g}, but its mixture proves "
        f"{proved.upper:.10g}.",
    )
    follows = verdict(claim.lower, claim.upper, claim.tol, claim.allowance)
    require(
        claim.verdict == follows and claim.allowance >= 0,
        f"it states the verdict {claim.verdict!r}, but its bounds give {follows!r}.",
    )
    if exact:
        from bippt_bench.judge.exact_proofs import prove_bounds

        prove_bounds(arrays["rho"], layout, (sigma, w, q), claim.lower, claim.upper)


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
