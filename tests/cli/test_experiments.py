import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import bippt_bench as bb
from tests.support.experiments import BRAS, FULL, GHZ, chances, noisy
from tests.support.states import bell_beside, ghz, outside


def write(name, *states, shots=200):
    rng = np.random.default_rng(0)

    def counts(rho, word):
        born = chances(rho, [BRAS[letter] for letter in word])
        return {f"{k:03b}": int(n) for k, n in enumerate(rng.multinomial(shots, born / born.sum()))}

    sets = [{word: counts(rho, word) for word in FULL} for rho in states]
    Path(name).write_text(json.dumps(sets if len(sets) > 1 else sets[0]))


def test_certify_explains_stores_and_draws(bippt):
    write("a.json", noisy(GHZ, 0.1))
    np.save("ghz.npy", GHZ)
    flags = "--target ghz.npy --readout 0.01,0.02 --systematic 0.002 --certificate p.npz"
    done = bippt("certify", "a.json", *flags.split(), "--figure", "e.png")
    assert done.returncode == 0
    for words in (
        "source is genuinely multipartite",
        " σ",
        "same state",
        "0.002 in total variation",
    ):
        assert words in done.stdout
    assert Image.open("e.png").width > 500
    figures = [line for line in done.stdout.splitlines() if "p-value" in line or "distance" in line]
    assert set(figures) <= set(bippt("verify", "p.npz").stdout.splitlines())


@pytest.mark.slow
def test_several_sets_get_a_table_or_a_line_of_json_each(bippt):
    write("a.json", GHZ, bell_beside(0), shots=60)
    assert "multiply it by 2" in bippt("certify", "a.json").stdout
    first, second = map(json.loads, bippt("certify", "a.json", "--json").stdout.splitlines())
    assert (first["name"], first["dims"], first["shots"]) == ("a.json[0]", [2, 2, 2], 1620)
    assert (first["verdict"], second["verdict"], second["lower"]) == ("entangled", "undecided", 0)
    pair = bippt("certify", "a.json", "--select", "[1]", "--parties", "1,2").stdout
    assert "the source is entangled" in pair


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("certify ghz.npy", "bippt solve"),
        ("solve a.json", "bippt certify"),
        ("certify a.json --alpha 2", "alpha"),
        ("certify a.json --readout 1%", "two chances"),
        ("certify a.json --readout 0.1,0.1,0.1", "each of the 3 qubits"),
        ("certify a.json --parties 0,5", "from 0 to 2"),
        ("certify a.json --parties 0,1 --target ghz.npy", "dims"),
        ("certify a.json --figure a.json", "overwrite"),
        ("certify a.json --figure a.gif", ".png"),
        ("plan ghz.npy --settings XXQ", "XXQ"),
        ("plan ghz.npy --systematic 1", "systematic"),
        ("threshold ghz.npy --settings XX,ZZ", "3 qubits"),
    ],
)
def test_bad_input(bippt, arguments, cause):
    write("a.json", GHZ, shots=5)
    np.save("ghz.npy", GHZ)
    done = bippt(*arguments.split())
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_solve_speaks_of_the_matrix_and_points_to_certify(bippt):
    np.save("bell.npy", ghz(2))
    said = bippt("solve", "bell.npy").stdout
    assert "this matrix is entangled" in said
    assert "bippt certify" in said
    assert "multipartite" not in said


def test_a_plan_has_enough_shots_and_no_more_than_a_few_times_the_least(bippt):
    """A Bell pair always agrees in XX and in ZZ, and a separable state 3 times in 4 at most."""
    np.save("bell.npy", ghz(2))
    said = bippt("plan", "bell.npy", "--settings", "XX,ZZ", "--alpha", "0.01").stdout
    assert re.search(r"\[0\.4999\d?, 0\.500\d\]|\[0\.5, ", said)
    named, learned = map(int, re.findall(r"(\d+) shots a setting", said))
    assert np.log(100) / np.log(4 / 3) / 2 < named <= learned < 60
    assert bb.certify(bb.sample(ghz(2), named, ["XX", "ZZ"]), 0.01, ghz(2)).verdict == "entangled"
    assert "would not do" in bippt("plan", "bell.npy", "--settings", "ZZ").stdout


@pytest.mark.parametrize(
    "source", ["bell.npy --settings XX,ZZ", "--ghz 3 --fidelity 0.9", "--graph 0-1 --fidelity 0.99"]
)
def test_a_plan_allows_for_systematic_errors(bippt, source):
    """Errors of ¼ in each of XX and ZZ let a separable state pass for a Bell pair."""
    np.save("bell.npy", ghz(2))
    usual, wide, hopeless = (
        bippt("plan", *source.split(), *flags)
        for flags in ((), ("--systematic", "0.1"), ("--systematic", "0.26"))
    )
    assert "systematic errors of 0.01, the default" in usual.stdout
    few, many = (int(re.search(r"(\d+) in all", done.stdout)[1]) for done in (usual, wide))
    assert few < many
    assert ("not do" in hopeless.stdout, "--systematic" in hopeless.stderr) == (True, True)


@pytest.mark.slow
def test_biseparable_ions_are_all_undecided(bippt):
    path = outside("data/ion-counts/three_qubit_tomograms.h5")
    rows = bippt("certify", path, "--shots", 200, "--json").stdout.splitlines()
    assert [json.loads(row)["verdict"] for row in rows] == ["undecided"] * 20


@pytest.mark.parametrize(("ions", "digits"), [("0,1,2", 137), ("7,8,9", 206)])
def test_ions_after_a_quench_are_entangled(bippt, ions, digits):
    """The digits are those of a separately written prototype."""
    path = outside("data/ion-quench/unitaries_10_T_1_flr_1.mat")
    found, exact = (
        json.loads(bippt("certify", path, "--parties", ions, "--json", *flags).stdout)
        for flags in ((), ("--systematic", "0"))
    )
    assert (found["verdict"], found["systematic"]) == ("entangled", 0.01)
    assert -exact["log10_p"] >= 0.9 * digits
