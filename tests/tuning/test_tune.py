import json
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bippt_bench.plugins.backend_options import name_and_options, spelt
from tests.support.states import ROOT
from tests.support.suites import GHZ, lines

MANUAL = re.search(r"file=mine.py\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.DOTALL)[1]
START = "    def solve(self, task):\n"
LOG = """        with open({!r}, "a") as log:
            print(task.state.rho[0, 0].round(9), self.penalty, file=log)
"""
SUITE = """
tol = 1e-4
problems = [{ name = "ghz", parties = 3, sweep.white_noise = [0.1, 0.15, 0.2, 0.25, 0.3, 0.35] }]
backends = [{ name = "auto" }]
"""
TUNE = ["tune", "suite.toml", "--plugin=mine.py", "--cost=iterations", "--out=out", "--json"]


@pytest.fixture
def log(bippt):
    path = Path("log.txt").resolve()
    Path("mine.py").write_text(MANUAL.replace(START, START + LOG.format(str(path))))
    Path("suite.toml").write_text(SUITE)
    return path


def test_no_held_out_state_runs_before_the_winner_is_chosen(bippt, log):
    ask = [*TUNE, "--backend=mine[penalty=45]", "--range=penalty=1.5,12,100", "--budget=300"]
    found = json.loads(bippt(*ask).stdout)
    assert found["backend"] == "mine[penalty=1.5]"
    assert (found["held_out"]["ratio"] < 0.5, found["held_out"]["cases"]) == (True, 3)

    calls = [line.split() for line in log.read_text().splitlines()]
    noises = {row["parameters"]["white_noise"] for row in lines(Path("out"))}
    held_out = [any(abs(0.5 - 3 * p / 8 - float(c[0])) < 1e-6 for p in noises) for c in calls]
    assert held_out == sorted(held_out)
    assert {penalty for _, penalty in calls[: held_out.index(True)]} == {
        "45.0",
        "1.5",
        "12.0",
        "100.0",
    }
    assert {penalty for _, penalty in calls[held_out.index(True) :]} == {"45.0", "1.5"}

    Path("out/tuned.json").unlink()  # as if it had been interrupted at the very end
    assert json.loads(bippt(*ask).stdout) == found
    assert len(log.read_text().splitlines()) == len(calls)
    bippt(*ask)
    assert len(log.read_text().splitlines()) == 2 * len(calls)


@pytest.mark.slow
def test_a_penalty_that_is_thirty_times_too_large_is_mended(bippt, log):
    done = bippt(*TUNE, "--backend=mine[penalty=45]", "--range=penalty=0.1:100", "--budget=20")
    assert json.loads(done.stdout)["held_out"]["ratio"] <= 0.5


@pytest.mark.slow
def test_it_reaches_the_settings_of_an_outside_solver(bippt, log):
    backend = "--backend=scs[solver_settings={alpha=1.5,scale=1e-4,adaptive_scale=false}]"
    done = bippt(*TUNE, backend, "--range=solver_settings.scale=0.01,3.0", "--budget=300")
    settings = name_and_options(json.loads(done.stdout)["backend"])[1]["solver_settings"]
    assert (settings["alpha"], settings["scale"] > 1e-4) == (1.5, True)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--range=penalty=3:1", "LOW below HIGH"),
        ("--range=penalty=3", "two or more"),
        ("--range=penalty=a:b", "KEY=LOW:HIGH"),
        ("--range=penalti=1:2", "Did you mean 'penalty'"),
        ("--range=max_iterations=1.5:9", "max_iterations"),
        ("--range=penalty=5,6", "same key"),
        ("--budget=0", "above 0"),
        ("--budget=1e-9", "Give more"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(bippt, log, option, words):
    done = bippt(*TUNE, "--backend=mine", "--range=penalty=1:2", "--budget=5", option)
    assert (done.returncode, words in done.stderr, log.exists()) == (2, True, False), done.stderr


def test_one_state_under_two_names_cannot_be_held_out(bippt, log):
    same = f'{GHZ}[[problems]]\nname = "multighz"\nparties = 3\namplitudes = [1, 1]\nnoise = 0.1\n'
    for problems in (GHZ, f"{GHZ}{GHZ}levels = 2\n"):
        Path("suite.toml").write_text(problems)
        done = bippt(*TUNE, "--backend=mine", "--range=penalty=1:2", "--budget=5")
        assert (done.returncode, "none can be held out" in done.stderr) == (2, True)
    Path("suite.toml").write_text(same)
    assert bippt(*TUNE, "--backend=mine", "--range=penalty=1:2", "--budget=5").returncode == 2


def test_without_the_extra_it_says_how_to_install_it(bippt, log, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    done = bippt(*TUNE, "--backend=mine", "--range=penalty=1:2", "--budget=5")
    assert (done.returncode, ".[tune]" in done.stderr) == (2, True)


VALUES = st.booleans() | st.integers(-99, 99) | st.floats(-1e20, 1e20) | st.text("atrue ,'=]\"")


@given(st.dictionaries(st.sampled_from("ab"), VALUES | st.dictionaries(st.just("c"), VALUES)))
def test_the_printed_backend_reads_back(options):
    assert name_and_options(spelt("mine", options)) == ("mine", options)
