from dataclasses import replace

import numpy as np
import pytest

import bippt_bench as bb
from tests.support.experiments import GHZ, noisy
from tests.support.states import ROOT, random_state

LINE = [[0, 1], [1, 2], [2, 3], [3, 4]]
STATES = {
    "dense": lambda: bb.State(random_state((2, 3, 2), 0), (2, 3, 2)),
    "pure": lambda: bb.State(random_state((2, 2, 2), 0, rank=1)),
    "symmetric": lambda: bb.problem("w", parties=4, noise=0.1),
    "mixture": lambda: bb.problem("ghz", parties=3, noise=0.5),
    "stabilisers": lambda: bb.problem("graph", edges=LINE, pauli_noise=[0.01, 0.02, 0.03]),
    "size 64": lambda: bb.problem("random", dims=[2] * 6, purity=0.95),
}


@pytest.mark.parametrize("name", STATES)
def test_honest_certificates_hold_exactly(bippt, name):
    result = bb.solve(STATES[name](), tol=1e-2 if name == "size 64" else 1e-6)
    result.save("proof.npz")
    done = bippt("verify", "proof.npz", "--exact")
    assert done.returncode == 0, done.stdout
    assert "ball arithmetic" in done.stdout


def test_the_first_format_holds_exactly():
    path = ROOT / "tests/formats/version-1/certificate.npz"
    assert bb.verify(path, exact=True).verdict == "entangled"


def lowered(arrays, name, amount):
    return {name: arrays[name] - amount * np.eye(8).ravel()}


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda a: {"lower": a["lower"] + 1e-11}, "lower bound"),
        (lambda a: {"upper": a["upper"] - 1e-11}, "upper bound"),
        (lambda a: lowered(a, "witness", 1e-12), "witness is not exactly valid"),
        (lambda a: lowered(a, "sigma", 1e-12), "not exactly a PPT state"),
    ],
)
def test_what_rounding_could_hide_is_found(tmp_path, forge, cause):
    path = tmp_path / "proof.npz"
    bb.solve(random_state((2, 2, 2), 1), backend="splitting", tol=1e-3).save(path)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | forge(arrays))
    assert bb.verify(path).verdict == "entangled"
    with pytest.raises(bb.Unproved, match=cause):
        bb.verify(path, exact=True)


def test_stakes_hold_exactly_unless_they_are_raised(tmp_path):
    evidence = bb.certify(bb.sample(noisy(GHZ, 0.2), 100))
    evidence.save(tmp_path / "proof.npz")
    assert bb.verify(tmp_path / "proof.npz", exact=True).verdict == "entangled"
    shuffle = evidence.ledger.shuffles[0]
    bet = shuffle.strategies[0].bets[0]
    scored = shuffle.scored_by(bet)
    raised = replace(bet, stakes=replace(bet.stakes, values=bet.stakes.values + 1e-9))
    with pytest.raises(bb.Unproved):
        raised.stakes.prove(scored.effects, scored.sizes)


def test_the_limit_on_size_is_named(bippt):
    bb.solve(bb.problem("ghz", parties=100, dephasing=0.01), tol=1).save("proof.npz")
    done = bippt("verify", "proof.npz", "--exact")
    assert (done.returncode, "limited to" in done.stderr) == (2, True)
