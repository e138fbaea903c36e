import numpy as np
import pytest

import bippt_bench as bb
from tests.support.experiments import GHZ, noisy


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("receipts") / "proof.npz"
    bb.certify(bb.sample(noisy(GHZ, 0.2), 200), target=GHZ, systematic=0.001).save(path)
    return dict(np.load(path))


def every(prefix, change):
    return lambda c: {name: change(c[name]) for name in c if name.startswith(prefix)}


def flattened(c):
    stages = np.roll(c["stages"], 1, axis=2)
    return {"stages": stages, "counts": stages.sum(axis=0)}


FORGERIES = {
    "a smaller p": lambda c: {"log10_p": c["log10_p"] - 0.01},
    "a larger distance": lambda c: {"lower": c["lower"] * 1.001},
    "a smaller alpha": lambda c: {"alpha": 1e-200},
    "another verdict": lambda c: {"verdict": "ppt-mixture"},
    "other counts": lambda c: {"counts": c["counts"][::-1]},
    "other counts and stages": flattened,
    "inflated stakes": lambda c: every("stakes", lambda e: 2 * e)(c) | {"log10_p": -1600.0},
    "no stakes": every("stakes", np.ones_like),
    "stakes of NaN": every("stakes", lambda e: e * np.nan),
    "no multipliers": every("q_", np.zeros_like),
    "heavier weights": lambda c: {"weights": 2 * c["weights"]},
    "a stage scored twice": lambda c: {"bets": c["bets"] * [0, 1]},
    "negative counts": lambda c: {"stages": -c["stages"], "counts": -c["counts"]},
    "a larger allowance": lambda c: {"systematic": 0.01},
    "a negative allowance": lambda c: {"systematic": -0.01},
    "shrunken effects": every("effects", lambda e: e / 2),
    "effects that are not positive": every("effects", lambda e: 3 * e - np.eye(2)),
    "unsorted settings": lambda c: {"settings": c["settings"][::-1]},
}


@pytest.mark.parametrize("forge", FORGERIES.values(), ids=FORGERIES)
def test_a_false_claim_fails(stored, forge, bippt):
    np.savez("forged.npz", **stored | forge(stored))
    done = bippt("verify", "forged.npz")
    assert (done.returncode, "NOT VALID" in done.stdout) == (1, True)


def test_rounding_is_no_room_for_an_edit_at_ten_billion_shots(tmp_path):
    counts = bb.sample(noisy(GHZ, 4 / 7 - 1e-4), 9 * 10**8)
    evidence = bb.certify(counts, target=GHZ, systematic=0)
    evidence.save(tmp_path / "honest.npz")
    assert bb.verify(tmp_path / "honest.npz", exact=True).verdict == "entangled"
    edited = dict(np.load(tmp_path / "honest.npz")) | {"log10_p": evidence.log10_p - 0.01}
    np.savez(tmp_path / "edited.npz", **edited)
    with pytest.raises(bb.Unproved, match="it states log10 p"):
        bb.verify(tmp_path / "edited.npz")


def test_every_shuffle_is_checked(tmp_path):
    bb.certify(bb.sample(noisy(GHZ, 0.1), 100, ["XXX", "ZZZ"])).save(tmp_path / "proof.npz")
    stored = dict(np.load(tmp_path / "proof.npz"))
    for name, cause in (("shuffle_2_weights", "weights sum"), ("shuffle_1_stages", "do not add")):
        np.savez(tmp_path / "forged.npz", **stored | {name: 2 * stored[name]})
        with pytest.raises(bb.Unproved, match=cause):
            bb.verify(tmp_path / "forged.npz")


def test_a_true_claim_passes_and_says_what_it_cannot_show(stored, bippt):
    np.savez("proof.npz", **stored)
    done = bippt("verify", "proof.npz")
    assert done.returncode == 0
    assert "5,400 shots" in done.stdout
    assert "without looking ahead" in done.stdout
    assert "Nothing can show that a target" in done.stdout
