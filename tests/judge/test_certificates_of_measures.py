"""Certificates for the thresholds and the negativities."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import bippt_bench as bb
from bippt_backends.convex import Splitting
from tests.support.states import ghz, random_state

MEASURES = {
    "threshold": bb.threshold,
    "negativity": bb.negativity,
    "original-negativity": partial(bb.negativity, original=True),
    "biseparable-threshold": partial(bb.threshold, biseparable=True, tol=1e-2),
}
STATES = {
    "pure": bb.problem("w", parties=3),
    "symmetric": bb.problem("w", parties=4, white_noise=0.2),
    "stabilisers": bb.problem("cluster", parties=4, white_noise=0.2),
    "singular": bb.State(random_state((2, 3, 2), 0), (2, 3, 2)),
    "mixture": bb.State(ghz(3, 0.5)),
    "white": bb.State(np.eye(8) / 8),
}


class OnlyAKet(Splitting):
    def leading_ket(self, task):
        return np.linalg.eigh(task.state.rho)[1][:, -1]

    def memory(self, task):
        return np.inf

    measures = tuple(MEASURES)


def changed(path, **changes):
    arrays = dict(np.load(path))
    np.savez(path.with_stem("changed"), **arrays | {k: f(arrays[k]) for k, f in changes.items()})
    return path.with_stem("changed")


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("measure", MEASURES)
def test_every_bound_is_proved_exactly_and_no_better_one(tmp_path, measure, state):
    bounds, path = MEASURES[measure](STATES[state]), tmp_path / "proof.npz"
    pickle.loads(pickle.dumps(bounds)).save(path)
    claim = bb.verify(path, exact=True)
    assert (claim.measure, claim.lower, claim.upper) == (measure, bounds.lower, bounds.upper)
    with pytest.raises(bb.Unproved):
        bb.verify(changed(path, lower=lambda x: x + 1e-8))
    with pytest.raises(bb.Unproved):
        bb.verify(changed(path, upper=lambda x: x - 1e-8))


@pytest.mark.parametrize("measure", list(MEASURES)[:3])
def test_every_measure_takes_a_seed_and_a_backends_options(measure):
    state = STATES["singular"]
    bounds = MEASURES[measure](state, backend="splitting", seed=1, max_iterations=3)
    assert (bounds.status, bounds.iterations) == ("iteration-limit", 3)


def test_settings_may_be_an_array_but_no_single_word():
    found = bb.threshold(ghz(), settings=np.array(["XXX", "ZZZ"]))
    assert found.lower == pytest.approx(2 / 5, abs=1e-6)  # Tóth and Gühne's two settings
    for settings in ("XXX", 3):
        with pytest.raises(bb.InputError, match="list of Pauli words"):
            bb.threshold(ghz(), settings=settings)


@pytest.mark.parametrize("measure", list(MEASURES)[:3])
@pytest.mark.parametrize(("bound", "step"), [("lower", 1), ("upper", -1)])
def test_the_exact_proof_stands_by_itself(tmp_path, monkeypatch, measure, bound, step):
    monkeypatch.setattr("bippt_bench.judge.state_certificates.SLACK", 1.0)
    MEASURES[measure](STATES["symmetric"], backend="splitting", tol=1e-4).save(tmp_path / "p.npz")
    path = changed(tmp_path / "p.npz", **{bound: lambda x: x + step * 1e-9})
    bb.verify(path)
    with pytest.raises(bb.Unproved, match=f"exactly prove its {bound}"):
        bb.verify(path, exact=True)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_refused_run_has_a_certificate_too(tmp_path, measure):
    bounds = MEASURES[measure](ghz(3, 0.1, 1j), backend=OnlyAKet())
    bounds.save(tmp_path / "p.npz")
    truth = 0.4 if measure.endswith("threshold") else 0.25
    assert bb.verify(tmp_path / "p.npz", exact=True).lower == pytest.approx(truth)


def test_a_threshold_of_a_few_settings_says_so_and_is_no_claim_about_the_whole_state(
    bippt, tmp_path
):
    np.save("ghz.npy", ghz())
    bippt("threshold", "ghz.npy", "--settings", "XXX,ZZZ", "--certificate", "p.npz")
    assert "XXX, ZZZ alone" in bippt("verify", "p.npz", "--exact").stdout
    assert bb.verify("p.npz").upper < 4 / 7 - 0.1
    with pytest.raises(bb.Unproved, match="upper bound"):
        bb.verify(changed(tmp_path / "p.npz", settings=lambda words: words[:0]))


def test_w_with_noise_is_biseparable_exactly_but_not_with_one_ket_changed(tmp_path):
    path = tmp_path / "p.npz"
    bb.threshold(bb.problem("w", parties=3, white_noise=0.53), biseparable=True).save(path)
    claim = bb.verify(path, exact=True)
    assert (claim.verdict, claim.upper) == ("biseparable", 0)
    for row in (0, 30, -1):

        def turned(kets, row=row):
            kets = kets.copy()
            kets[row] = kets[row, ::-1] * [1, 1, 1, -1]
            return kets

        with pytest.raises(bb.Unproved, match="remainder"):
            bb.verify(changed(path, ket_b=turned))
    for forged in ({"ket_cuts": np.ones_like}, {"ket_a": lambda a: a + np.eye(4)[3]}):
        with pytest.raises(bb.Unproved):
            bb.verify(changed(path, **forged))


def test_a_verdict_must_follow_from_the_proofs(tmp_path):
    MEASURES["biseparable-threshold"](ghz()).save(tmp_path / "p.npz")
    with pytest.raises(bb.Unproved, match="verdict"):
        bb.verify(changed(tmp_path / "p.npz", verdict=lambda _: "biseparable"))


@pytest.mark.parametrize("bound", [bb.solve, bb.negativity])
def test_bounds_hold_their_proof_as_a_field(bound, tmp_path):
    bounds = bound(ghz())
    assert bounds.proof.proved.lower == bounds.lower
    replace(bounds, message="mine").save(tmp_path / "p.npz")
    bb.verify(tmp_path / "p.npz")
