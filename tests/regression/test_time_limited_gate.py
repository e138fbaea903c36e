"""Baselines that met their time limit are compared at equal iterations."""

import json
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.gate.equal_iterations import lag
from tests.support.states import EXAMPLE
from tests.support.suites import lines, pytest_job, run

SUITE = """
time_limit = 600
tol = 1e-12
problems = [{ name = "w", parties = 3, noise = 0.1 }]
backends = [{ name = "example" }]
"""
GATE = ["--bippt=suite.toml", "--bippt-baseline=baseline", "--bippt-plugin=mine.py", "-rs"]


def solver(path, step=0.05, reach=600):
    """Its time runs out after so many iterations, whatever the clock says."""
    loop = "            gradient = "
    source = EXAMPLE.read_text().replace("= 0.6 ", f"= {step} ").replace("% 25", "% 5")
    late = f"            if iteration > {reach}:\n                raise bb.OutOfTime\n"
    path.write_text(source.replace(loop, late + loop))
    return path


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Only the two files that a baseline commits."""
    folder = tmp_path_factory.mktemp("limited")
    (row,) = run(SUITE, folder / "out", solver(folder / "mine.py"))
    assert row.status == "time-limit"
    (folder / "baseline").mkdir()
    for name in ("results.jsonl", "manifest.json"):
        shutil.copy(folder / "out" / name, folder / "baseline")
    shutil.rmtree(folder / "out")
    return folder


@pytest.fixture
def theirs(original, tmp_path):
    return shutil.copytree(original, tmp_path / "theirs")


@pytest.mark.parametrize(
    ("step", "reach", "passes"),
    [(0.05, 200, True), (0.05, 3000, True), (0.025, 600, False), (0.025, 3000, False)],
    ids=["slower machine", "faster machine", "half as good", "half as good on a faster machine"],
)
def test_the_solver_decides_and_not_the_machine(theirs, step, reach, passes):
    run(SUITE, theirs / "new", solver(theirs / "mine.py", step, reach))
    found = bb.compare(theirs / "baseline", theirs / "new", time_factor=math.inf)
    assert [cause.startswith("the gap is") for _, cause in found] == ([] if passes else [True])


def test_pytest_fails_a_solver_that_stands_still(theirs):
    solver(theirs / "mine.py", step=0)
    done = pytest_job(theirs, *GATE)
    assert (done.returncode, "1 failed" in done.stdout) == (1, True)


@pytest.mark.slow
def test_an_older_baseline_is_not_compared_and_never_passes(bippt, theirs):
    (row,) = lines(theirs / "baseline")
    del row["gaps"]
    (theirs / "baseline/results.jsonl").write_text(json.dumps(row | {"format": 3}) + "\n")
    run(SUITE, theirs / "new", solver(theirs / "mine.py", step=0))
    done = bippt("compare", theirs / "baseline", theirs / "new", "--markdown", "summary.md")
    assert (done.returncode, "trial 0: not compared: a time limit" in done.stdout) == (1, True)
    assert "holds no gaps" in Path("summary.md").read_text()
    done = pytest_job(theirs, *GATE, "--bippt-no-strict")
    assert (done.returncode, "1 skipped" in done.stdout) == (1, True)
    assert "no run could be compared" in done.stdout


def falling(power, last, rate=1.0):
    return [(k, (rate * k) ** -power) for k in range(1, last + 1)]


@given(st.floats(0.3, 3), st.integers(100, 400), st.floats(0.2, 5))
def test_a_gap_that_falls_as_a_power_is_judged_alike_on_any_machine(power, last, speed):
    old, reached = falling(power, last), round(last * speed)
    assert lag(old, falling(power, reached), 0, 0.001, 0.1) == ""
    assert lag(old, falling(power, reached, rate=0.5), 0, 0.001, 0.1)


def test_too_few_iterations_or_answers_tell_nothing():
    old = falling(1, 1000)
    assert lag(old, falling(1, 50), 0, 0.001, 0.1) is None
    assert lag(old, falling(1, 5000, rate=0.5)[-1:], 0, 0.001, 0.1) is None
    assert lag(old, [(50, 0.5)], 0, 0.001, 0.1).startswith("the gap is 0.5 after 50")
