import json
import os
import re
import shutil
from pathlib import Path

import pytest

import bippt_bench as bb
from tests.support.pasted import MANUAL, Repository
from tests.support.states import EXAMPLE
from tests.support.suites import GHZ, lines, pytest_job, run

HERE = Path(__file__).parent
SUITE = f'trials = 4\n{GHZ}[[backends]]\nname = "example"\n'


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest") / "out"
    run(SUITE, folder, EXAMPLE)
    return folder


def altered(folder, change, name="new"):
    shutil.copytree(folder, name)
    rows = [row | changed for row in lines(folder) if (changed := change(row)) is not None]
    Path(name, "results.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return name


def test_the_solvers_keep_to_the_committed_baseline(tmp_path):
    """After an intended change, `make baseline` renews it."""
    gate = [f"--bippt={HERE / 'suite.toml'}", f"--bippt-baseline={HERE / 'baseline'}"]
    done = pytest_job(tmp_path, *gate, "--bippt-time-factor=inf")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "12 passed" in done.stdout


def test_two_honest_runs_pass(bippt, tmp_path, honest):
    run(SUITE, tmp_path / "new", EXAMPLE, jobs=2)
    assert bippt("compare", honest, "new", "--time-factor=inf").returncode == 0


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ("q - m / 2 *", "q - m / 20 *", "iterations rose"),
        ("- rho + shift", "- 0.99 * rho + shift", "gap rose"),
    ],
)
def test_a_subtly_damaged_solver_fails(bippt, tmp_path, honest, before, after, cause):
    damaged = EXAMPLE.read_text().replace(before, after).replace("20_000", "1000")
    Path("damaged.py").write_text(damaged)
    run(SUITE, tmp_path / "new", tmp_path / "damaged.py")
    done = bippt("compare", honest, "new", "--markdown", "summary.md")
    assert done.returncode == 1
    for output in (done.stdout, Path("summary.md").read_text()):
        assert "example on ghz parties=3 noise=0.1, trial 0" in output
        assert cause in output


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"verdict": "undecided"}, "verdict changed"),
        ({"lower": 0.3, "upper": 0.3}, "do not overlap"),
        ({"error": 0.036}, "error rose"),
        ({"violation": 1e-9}, "violation rose"),
        ({"lower": 0.26}, "gap rose"),
        ({"iterations": 10**4}, "iterations rose"),
        ({"status": "killed"}, "new failure"),
        ({"status": "time-limit"}, "no longer converges"),
        (None, "missing"),
    ],
)
def test_each_kind_of_regression_is_named(bippt, honest, change, cause):
    done = bippt("compare", honest, altered(honest, lambda r: change if r["trial"] == 2 else {}))
    assert done.returncode == 1
    first, *_, last = done.stdout.splitlines()
    assert "trial 2" in first
    assert cause in first
    assert last.startswith("1 regression in 4 runs.")


@pytest.mark.parametrize(
    ("seconds", "flags", "code"),
    [
        ([3.0, 3.1, 2.9, 3.2], [], 0),
        ([3.0, 3.1, 2.9, 3.2], ["--time-factor", 2], 1),
        ([3.0, 3.1, 2.9, 3.2], ["--time-factor", 4], 0),
        ([1.0, 1.1, 40.0, 0.9], ["--time-factor", 2], 0),
    ],
)
def test_another_machines_time_counts_when_asked_for_and_in_most_trials(
    bippt, honest, seconds, flags, code
):
    old = altered(honest, lambda row: {"seconds": 1.0}, "old")
    new = altered(honest, lambda row: {"seconds": seconds[row["trial"]], "machine": "another"})
    done = bippt("compare", old, new, *flags)
    assert done.returncode == code
    assert ("different machines" in done.stderr) == bool(flags)


@pytest.mark.parametrize(
    ("before", "after", "factor", "fails"),
    [(1, 300, None, True), (1, 300, 400, False), (0.5, 6, 2, False), (200, 300, 2, False)],
)
def test_memory_may_double_and_gain_a_little(bippt, honest, before, after, factor, fails):
    old = altered(honest, lambda row: {"peak_memory": int(before * 2**20)}, "old")
    new = altered(honest, lambda row: {"peak_memory": after * 2**20})
    done = bippt("compare", old, new, *(["--memory-factor", factor] if factor else []))
    assert (done.returncode, "memory rose from 1.0 MiB to 300.0" in done.stdout) == (fails, fails)
    assert bool(bb.compare(old, new, memory_factor=factor)) == fails


@pytest.mark.slow
def test_a_baseline_of_the_unstructured_sdp_outlasts_the_structured_one(bippt):
    """The release before format 3 stored it, and took other iterations to other errors."""
    shutil.copytree(HERE / "unstructured", "old")
    assert bippt("run", "old/suite-as-run.toml", "--out", "new").returncode == 0
    done = bippt("compare", "old", "new", "--no-strict", "--time-factor=inf")
    assert (done.returncode, "revision went from 0" in done.stderr) == (0, True), done.stdout
    worse = altered(Path("new"), lambda row: {"lower": 0.0, "verdict": "undecided"}, "worse")
    assert "the gap rose" in bippt("compare", "old", worse).stdout


def test_a_folder_without_results_is_bad_input(bippt, honest):
    assert bippt("compare", honest, ".").returncode == 2
    assert bippt("compare", altered(honest, lambda row: None), honest).returncode == 2
    assert (
        "Upgrade" in bippt("report", altered(honest, lambda row: {"format": 99}, "future")).stderr
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "change", "code", "words"),
    [
        ("harmless", "hungrier", 1, "the memory rose"),
        ("harmless", "wasteful", 1, "the iterations rose"),
        ("slower", "harmless", 0, "No regression in 10 runs."),
        ("crashing", "harmless", 0, "it now gives an answer"),
        ("unloadable", "harmless", 0, "it now gives an answer"),
        ("harmless", "crashing", 1, "new failure"),
    ],
)
def test_the_pasted_job_compares_a_merge_with_its_first_parent(tmp_path, base, change, code, words):
    done = Repository(tmp_path).job(base, change)
    assert (done.returncode, words in done.stdout) == (code, True), done.stdout + done.stderr
    assert words in (tmp_path / "checkout/summary.md").read_text()


def test_two_versions_of_a_plugin_take_turns_with_their_own_neighbours(bippt, monkeypatch):
    for folder, step in (("old", 0.6), ("change", 0.3)):
        Path(folder).mkdir()
        Path(folder, "settings.py").write_text(f"STEP = {step}")
        source = EXAMPLE.read_text().replace("self.step", "__import__('settings').STEP")
        Path(folder, "mine.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(Path("change").resolve()), prepend=os.pathsep)
    Path("suite.toml").write_text(SUITE)
    done = bippt("run", "suite.toml", "--plugin=change/mine.py", "--base=old/mine.py", "--out=new")
    assert done.returncode == 0, done.stderr
    old, new = lines(Path("new/base")), lines(Path("new"))
    assert old[0]["iterations"] != new[0]["iterations"]
    assert [row["trial"] for row in sorted(old + new, key=lambda row: row["started"])] == sorted(
        [*range(4)] * 2
    )
    assert "Give both options" in bippt("run", "quick", "--base=old/mine.py").stderr


def test_a_verdict_that_only_the_rule_has_changed_is_no_regression(bippt, honest):
    rounded = altered(honest, lambda row: {"verdict": "undecided", "allowance": 0.5})
    assert bb.compare(honest, rounded) == []
    near = {"lower": 0.0, "upper": 1e-7, "error": 1e-14}
    old = altered(honest, lambda row: near | {"format": 4, "verdict": "ppt-mixture"}, "old")
    assert bb.compare(old, altered(honest, lambda row: near | {"verdict": "undecided"}, "b")) == []


def test_the_pasted_job_needs_nothing_that_a_fork_lacks():
    assert not re.search(r"\b(vars|secrets)\.", MANUAL)


def test_a_revision_may_work_on_where_its_baseline_stopped_short(honest, bippt):
    old = altered(honest, lambda row: {"lower": row["lower"] - 1e-3}, "old")
    further = {"revision": 1, "status": "iteration-limit", "seconds": 100.0, "iterations": 10**6}
    new = altered(honest, lambda row: further)
    assert bippt("compare", old, new, "--no-strict").returncode == 0
    assert "too slow" in bippt("compare", old, new, "--no-strict", "--time-factor=2").stdout
    assert "no longer converges" in bippt("compare", honest, "new").stdout
