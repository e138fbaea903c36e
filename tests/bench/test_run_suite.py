"""`bb.run` and `bb.compare`, and how runs are matched."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from tests.support.states import EXAMPLE, ROOT, ghz_distance
from tests.support.suites import GHZ, MISBEHAVING, lines

SPLITTING = '[[backends]]\nname = "splitting"\n'


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(text, out, **options):
    Path("gate.toml").write_text(text)
    return bb.run("gate.toml", out=out, **options)


def test_the_rows_are_the_stored_ones_and_make_a_table():
    pandas = pytest.importorskip("pandas")
    rows = run(GHZ + SPLITTING, None, trials=2, plugins=EXAMPLE, backends="example")
    assert rows == [bb.Row(**line) for line in lines(Path("results/gate-example"))]
    table = pandas.DataFrame(rows)
    assert table[["backend", "trial"]].to_numpy().tolist() == [["example", 0], ["example", 1]]
    assert table["upper"].to_numpy() == pytest.approx(ghz_distance(3, 0.1), abs=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bb.run("quick", jobs=0),
        lambda: bb.run("quack"),
        lambda: bb.run("quick", backends=[bb.Backend]),
        lambda: bb.compare("here", "there"),
        lambda: bb.compare(*[ROOT / "tests/regression/baseline"] * 2, slack=float("nan")),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(bb.InputError):
        call()


@pytest.mark.filterwarnings("ignore:ghz.npy")
def test_a_spelt_default_or_a_new_label_is_the_same_run():
    np.save("ghz.npy", bb.problem("ghz", parties=3).rho)
    file = '[[problems]]\nname = "file"\npath = "ghz.npy"\n'
    run(GHZ + file + SPLITTING, "old")
    run(f'{GHZ}levels = 2\n{file}dims = [2, 2, 2]\n{SPLITTING}label = "renamed"', "new")
    assert bb.compare("old", "new", time_factor=np.inf) == []

    run(GHZ.replace("0.1", "0.2") + file + SPLITTING, "other")
    assert bb.compare("old", "other", time_factor=np.inf) == [
        ("splitting on ghz parties=3 noise=0.1, trial 0", "the run is missing"),
        ("splitting on ghz parties=3 noise=0.2, trial 0", "not compared: the run has no baseline"),
    ]


def test_a_baseline_of_format_1_matches_a_spelt_default():
    shutil.copytree(ROOT / "tests/formats/version-1", "old")
    suite = Path("old/suite-as-run.toml").read_text()
    run(suite.replace("parties = 3", "parties = 3, levels = 2"), "new", backends="auto")
    found = bb.compare("old", "new", time_factor=np.inf)
    missing = [name for name, cause in found if cause == "the run is missing"]
    assert [name.split()[0] for name in missing] == ["lpadmm"]


def test_other_measures_are_compared():
    suite = f'measure = "threshold"\n{GHZ}{SPLITTING}label = "ours"\n'
    lacking = '[[backends]]\nname = "lpadmm"\n'
    assert [row.status for row in run(suite + lacking, "old")] == ["converged", "unsupported"]
    shutil.copytree("old", "same")
    assert bb.compare("old", "same") == []

    run(suite.replace("splitting", "lpadmm") + lacking, "lost")
    (regression,) = bb.compare("old", "lost", time_factor=np.inf)
    assert regression.cause == "the backend no longer computes the threshold"

    first, second = lines(Path("same"))
    Path("same/results.jsonl").write_text(
        "\n".join(map(json.dumps, [first | {"lower": 0}, second]))
    )
    (regression,) = bb.compare("old", "same")
    assert "gap rose" in regression.cause


@pytest.mark.filterwarnings("ignore:1 .*run")
@pytest.mark.parametrize("settings", ["", 'measure = "threshold"\n'])
def test_a_gate_without_any_answer_fails(bippt, settings):
    run(f'{settings}{GHZ}[[backends]]\nname = "unruly"\ndoes = "raise"', "old", plugins=MISBEHAVING)
    shutil.copytree("old", "new")
    done = bippt("compare", "old", "new")
    assert done.returncode == 1
    assert "no run gave an answer" in done.stdout


def test_every_public_name_loads():
    assert all(getattr(bb, name) is not None and name in dir(bb) for name in bb.__all__)


def test_running_and_reporting_a_suite_loads_nothing_about_counts():
    Path("gate.toml").write_text(GHZ + SPLITTING)
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    code += "; import bippt_bench.__main__"
    done = subprocess.run([sys.executable, "-c", code, "run", "gate.toml"], capture_output=True)
    assert done.returncode == 0
    assert b"bippt_bench.report.sections.who_wins" in done.stdout
    assert b"bippt_bench.counts" not in done.stdout
