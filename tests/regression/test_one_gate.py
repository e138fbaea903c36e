"""`bippt compare`, `bb.compare` and pytest, against one table of cases.

The solver is the same throughout. A case edits the baseline, so that the solver has got worse or
better than that.
"""

import json
import shutil
import warnings
from typing import NamedTuple

import pytest

import bippt_bench as bb
from tests.support.states import EXAMPLE
from tests.support.suites import lines, pytest_job

SUITE = """
time_limit = 2
problems = [{ name = "w", parties = 3, sweep.noise = [0.1, 0.2] }]
backends = [{ name = "example" }]
"""
START = "-> Iterator[bb.Answer]:\n"
HEAVY = "        ballast = np.ones(30 * 2**17); __import__('time').sleep(0.25)\n"
LOOP = "            gradient = "
CRAWLING = "            __import__('time').sleep({})\n"
NOTHING = {}
NO_ANSWER = dict.fromkeys(("lower", "upper", "error", "violation", "verdict"))


class Case(NamedTuple):
    fails: bool
    words: str
    every: dict = NOTHING  # fields of each row in the baseline, or functions of the row
    first: dict | None = NOTHING  # of its first row, which None takes out
    options: dict = NOTHING
    added: tuple = (START, "")  # code for the solver, and where
    planned: int = 2
    warns: str = ""


def times(factor, name="iterations"):
    return lambda row: type(row[name])(row[name] * factor)


QUICK = {"seconds": 0.01, "setup_seconds": 0.0}
ELSEWHERE = {"machine": "another"}
CRASH = (START, "        assert task.state.rho[0, 0] > 0.03\n")  # on the first state
CASES = {
    "unchanged": Case(False, "No regression in 2 runs."),
    "twenty times as slow": Case(True, "too slow in 1 of 1 trial", QUICK),
    "hungrier": Case(True, "the memory rose", {"peak_memory": 300_000}),
    "no baseline": Case(True, "the run has no baseline", first=None, planned=1),
    "a raised revision": Case(True, "revision went from -1 to 0", {"revision": -1}),
    "better but for one run": Case(
        True,
        "As a whole, example got better, but 1 run got worse.",
        {"iterations": times(3)},
        {"iterations": times(0.8 / 3)},
    ),
}
MORE_CASES = {
    "slower elsewhere": Case(False, "Time was not checked, since", QUICK | ELSEWHERE),
    "slower elsewhere, with a factor": Case(
        True, "too slow", QUICK | ELSEWHERE, options={"time_factor": 2}, warns="different machines"
    ),
    "a little slower, with a factor": Case(
        True, "too slow", {"seconds": 0.1, "setup_seconds": 0.0}, options={"time_factor": 2}
    ),
    "checks turned off": Case(
        False,
        "Memory was not checked. Time was not checked.",
        QUICK | {"peak_memory": 0},
        options={"time_factor": float("inf"), "memory_factor": float("inf")},
    ),
    "an unfinished baseline": Case(True, "unfinished, with 2 of its 20 runs", planned=20),
    "a raised revision, passed over": Case(
        False, "Not compared: 2.", {"revision": -1}, options={"strict": False}, warns="revision"
    ),
    "a new run that crashes": Case(
        True, "new failure", first=None, options={"strict": False}, added=CRASH, planned=1
    ),
    "a crash on both sides": Case(
        False, "No regression", first=NO_ANSWER | {"status": "failed"}, added=CRASH
    ),
    "a crash that was mended": Case(
        False, "it now gives an answer", first=NO_ANSWER | {"status": "failed"}
    ),
    "a verdict at last": Case(False, "the verdict is now entangled", {"verdict": "undecided"}),
    "fewer iterations": Case(False, "in 0.333 times the iterations", {"iterations": times(3)}),
    "so slow that it meets the limit": Case(
        True, "too slow", {"seconds": 0.5}, added=(LOOP, CRAWLING.format(0.03))
    ),
    "too slow to tell, elsewhere": Case(
        True,
        "too few iterations or answers",
        ELSEWHERE | {"seconds": 0.5},
        added=(LOOP, CRAWLING.format(0.2)),
    ),
}


def solver(place=START, code=""):
    source = EXAMPLE.read_text().replace("% 25", "% 5").replace(START, START + HEAVY)
    return source.replace(place, place + code if place == START else code + place)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    (folder / "gate.toml").write_text(SUITE)
    (folder / "mine.py").write_text(solver())
    for name in ("baseline", "new"):
        bb.run(folder / "gate.toml", folder / name, plugins=folder / "mine.py")
    return folder


def edit(folder, case):
    def changed(row, fields):
        return row | {name: new(row) if callable(new) else new for name, new in fields.items()}

    first, *rows = (changed(row, case.every) for row in lines(folder))
    if case.first is not None:
        rows.insert(0, changed(first, case.first))
    (folder / "results.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"runs": case.planned}))


def flags(options, prefix):
    spelt = {name.replace("_", "-"): value for name, value in options.items()}
    return [f"{prefix}no-{k}" if v is False else f"{prefix}{k}={v}" for k, v in spelt.items()]


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, id=name) for name, case in CASES.items()]
    + [pytest.param(case, id=name, marks=pytest.mark.slow) for name, case in MORE_CASES.items()],
)
@pytest.mark.filterwarnings("ignore:1 run crashed")
def test_the_three_ways_agree(bippt, original, tmp_path, case):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "baseline", case)
    if case.added[1]:
        (tmp_path / "mine.py").write_text(solver(*case.added))
        bb.run("gate.toml", "new", plugins="mine.py")

    shell = bippt("compare", "baseline", "new", *flags(case.options, "--"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = bb.compare("baseline", "new", **case.options)
    gate = ["--bippt=gate.toml", "--bippt-baseline=baseline", "--bippt-plugin=mine.py"]
    tests = pytest_job(tmp_path, *gate, *flags(case.options, "--bippt-"))

    assert (shell.returncode, bool(found), tests.returncode) == (case.fails,) * 3, tests.stdout
    for said in (shell.stdout, str(found), tests.stdout):
        assert case.words in said
        assert ("renew the baseline: " in said) == (case.fails or "Not compared" in said)
    cautions = [line.removeprefix("warning: ") for line in shell.stderr.splitlines()]
    assert [case.warns in text for text in cautions] == [True] * bool(case.warns)
    assert cautions == [str(w.message) for w in caught if "Time was not" not in str(w.message)]
    assert cautions == [t.partition("bippt: warning: ")[2] for t in _warnings_in(tests.stdout)]


def _warnings_in(output):
    return [line for line in output.splitlines() if line.startswith("bippt: warning: ")]


def test_the_command_that_it_gives_renews_the_baseline(bippt, original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "baseline", CASES["a raised revision"])
    said = bippt("compare", "baseline", "new").stdout
    command = said.partition("renew the baseline: bippt ")[2].splitlines()[0]
    assert command == "run gate.toml --plugin=mine.py --out baseline"
    assert bippt(*command.split()).returncode == 0
    assert bippt("compare", "baseline", "new", "--time-factor=inf").returncode == 0
