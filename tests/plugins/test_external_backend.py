"""Programs as backends: what they are given, what is made of their answers, and what they leave."""

import json
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import bippt_bench as bb
from bippt_bench.plugins.external_files import TaskFile
from tests.support.states import ROOT, ghz, ghz_distance
from tests.support.suites import COMMAND, CRASH, GHZ, SLOWNESS, alive, run, wait_until

OCTAVE = ROOT / "backends/octave/plugin.py"
PLUGIN = f"""
import bippt_bench as bb

class Theirs(bb.External):
    name = "theirs"
    command = ({sys.executable!r}, "code/program.py")
    sources = ("*.dat",)
    does: str = "answer"
    record: str = "pids"
    steps: int = 3
    unset: float | None = None
    table: list[list[int]] = [[1, 2], [3, 4]]
    ragged: list[list[int]] = [[1], [2, 3]]

@bb.hookimpl
def bippt_backends():
    return [Theirs]
"""
FAULTS = {
    "hang": "did not stop at the time limit",
    "crash": CRASH,
    "exit": "with code 3",
    "nothing": "wrote no answer",
    "text": "no MAT v5 file",
    "cut": "damaged",
    "rubbish": "damaged",
    "nan": "NaN",
    "shape": "size 3 × 8 × 8. It must be 8 × 8 × 3",
    "uncounted": "left `iterations` out",
    "fraction": "no whole number",
}
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "their solver/code").mkdir(parents=True)
    shutil.copy(ROOT / "tests/support/program.py", tmp_path / "their solver/code")
    (tmp_path / "their solver/plugin.py").write_text(PLUGIN)
    return tmp_path / "their solver/plugin.py"


@pytest.fixture
def theirs(plugin, tmp_path):
    return runpy.run_path(str(plugin))["Theirs"](record=str(tmp_path / "pids"))


@pytest.fixture
def leftovers(tmp_path, monkeypatch):
    """A function that lists the temporary files, and the recorded processes that still live."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)

    def find():
        pids = [pid for file in tmp_path.glob("pids*") for pid in json.loads(file.read_text())]
        assert pids
        return [*filter(alive, pids), *(tmp_path / "tmp").iterdir()]

    return find


def entry(does, folder):
    return f'[[backends]]\nname = "theirs"\ndoes = "{does}"\nrecord = \'{folder}/pids-{does}\'\n'


def test_the_task_holds_the_state_and_the_options_as_doubles(theirs, tmp_path):
    state = bb.problem("random", dims=[2, 3, 2])
    bb.solve(state, backend=theirs, does="echo", tol=1e-4, seed=7, time_limit=100)
    task = loadmat(tmp_path / "pids.mat")
    assert np.array_equal(task["rho"], state.rho)
    assert sorted(task["cuts"].tolist()) == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]
    expected = {"dims": [[2, 3, 2]], "tol": [[1e-4]], "seed": [[7]], "steps": [[3]], "unset": []}
    for name, value in (expected | {"table": [[1, 2], [3, 4]]}).items():
        assert (task[name].tolist(), task[name].dtype) == (value, float)
    assert task["ragged"][0, 1].tolist() == [[2, 3]]
    assert task["measure"] == "distance"
    assert 0 < task["time_limit"] < 100


def test_start_up_ends_when_the_task_is_read_and_comes_off_its_time_limit(tmp_path):
    task = bb.Task(bb.State(ghz()))
    given = TaskFile(tmp_path / "task.mat", task, {})
    task.deadline = -math.inf
    if given.taken():
        pytest.skip("this disk keeps no times of access")
    assert not given.taken()
    assert loadmat(given.path)["time_limit"] == 0
    assert given.taken()


def test_a_program_is_the_first_on_the_path_and_may_print_any_letter(monkeypatch):
    class Bare(bb.External):
        name = "bare"
        command = (Path(sys.executable).stem, "-c", "import sys; sys.exit('\\u03be ' + sys.prefix)")

    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    with pytest.raises(bb.BackendError, match=f"ξ {re.escape(sys.prefix)}$"):
        bb.solve(ghz(), backend=Bare())


def test_a_claim_of_convergence_proves_nothing(theirs, leftovers):
    result = bb.solve(ghz(3, 0.1), backend=theirs, does="claim")
    assert (result.status, result.verdict, result.lower) == ("converged", "undecided", 0)
    assert result.upper == pytest.approx(np.linalg.norm(ghz(3, 0.1) - np.eye(8) / 8))
    assert not leftovers()


@pytest.mark.parametrize("does", FAULTS)
def test_a_fault_is_named_with_the_last_output(theirs, leftovers, does):
    limit = 2 * SLOWNESS if does == "hang" else None
    with pytest.raises(bb.BackendError, match=rf"{re.escape(FAULTS[does])}.*last words$"):
        bb.solve(ghz(), backend=theirs, does=does, time_limit=limit)
    assert not leftovers()


@pytest.mark.slow
def test_each_fault_costs_one_row(plugin, tmp_path, leftovers):
    entries = "".join(entry(does, tmp_path) for does in [*FAULTS, "hog", "answer"])
    limits = 'time_limit = 3\nmemory_limit = "300 MiB"\n'
    *faulty, hog, sound = run(limits + GHZ + entries, tmp_path / "out", plugin)
    for row, (does, cause) in zip(faulty, FAULTS.items(), strict=True):
        assert row.status == ("time-limit" if does == "hang" else "failed")
        assert cause in row.message
        assert "last words" not in row.message
        log = re.search(r"Its output is in (\S+),", row.message)[1]
        assert "last words" in (tmp_path / "out" / log).read_text()
    assert (hog.status, sound.status) == ("killed", "iteration-limit")
    assert "memory limit" in hog.message
    assert not leftovers()


@pytest.mark.slow
@pytest.mark.wine
def test_a_killed_run_leaves_no_program(plugin, tmp_path, leftovers):
    (tmp_path / "suite.toml").write_text(GHZ + entry("hang", tmp_path))
    record = tmp_path / "pids-hang"
    with subprocess.Popen([*COMMAND, "run", "suite.toml", "--plugin", plugin], cwd=tmp_path) as one:
        try:
            wait_until(lambda: record.exists() and record.read_text())
            assert leftovers()
        finally:
            one.kill()
    wait_until(lambda: not leftovers(), seconds=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "stale"),
    [("code/program.py", True), ("code/helper.py", True), ("a.dat", True), ("notes.txt", False)],
)
def test_a_changed_script_is_changed_code(plugin, tmp_path, file, stale):
    suite, record = GHZ + entry("answer", tmp_path), tmp_path / "pids-answer"
    run(suite, tmp_path / "out", plugin)
    record.unlink()
    with (plugin.parent / file).open("a") as script:
        script.write("# changed\n")
    (row,) = run(suite, tmp_path / "out", plugin)
    assert (row.status, record.exists()) == ("iteration-limit", stale)


def test_a_suite_cannot_set_the_command(bippt, plugin):
    Path("suite.toml").write_text(f'{GHZ}[[backends]]\nname = "theirs"\ncommand = ["true"]')
    done = bippt("run", "suite.toml", "--plugin", plugin)
    assert done.returncode == 2
    assert "unknown option 'command'" in done.stderr


@pytest.mark.filterwarnings("ignore:Field name")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('command: tuple[str, ...] = ("true",)', "command is no option"),
        ('command = "octave solve.m"', "tuple of strings"),
        ("pass", "has no command"),
        ('command = ("true",); tol: float = 1', "its own tol"),
    ],
)
def test_a_mistaken_class_is_refused(line, cause):
    with pytest.raises(bb.InputError, match=cause):
        exec(f'class Wrong(bb.External):\n name = "wrong"\n {line}', {"bb": bb})


def test_a_missing_program_is_named():
    class Absent(bb.External):
        name = "absent"
        command = ("no-such-program",)

    with pytest.raises(bb.BackendError, match="no-such-program cannot be started"):
        bb.solve(ghz(), backend=Absent())


@needs_octave
@pytest.mark.parametrize(
    ("state", "distance"),
    [(ghz(3, 0.1), ghz_distance(3, 0.1)), (np.array([1, 0, 0, 1j]) / 2**0.5, 1 / 3**0.5)],
    ids=["ghz", "bell"],
)
def test_octave_finds_the_closed_form(state, distance):
    result = bb.solve(state, backend=runpy.run_path(str(OCTAVE))["Octave"]())
    assert (result.status, result.verdict) == ("converged", "entangled")
    assert result.lower <= distance <= result.upper


@needs_octave
def test_octave_keeps_the_contract(bippt):
    done = bippt("check-backend", "octave", "--plugin", OCTAVE)
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("converged") == 3


@needs_octave
@pytest.mark.slow
def test_octave_reaches_the_scoreboard(bippt):
    done = bippt("run", "library", "--backend", "octave", "--plugin", OCTAVE)
    line = next(line.split() for line in done.stdout.splitlines() if line.startswith("octave "))
    assert int(line[1]) >= 10
    assert "unsupported" in line
    assert "CONTRADICTION" not in done.stdout


def test_a_program_can_answer_with_product_kets(tmp_path):
    script = tmp_path / "kets.py"
    script.write_text(
        "import sys, numpy as np, scipy.io\n"
        "a, b = [[1, 1j], [1, 0]], [[1, 0, 0], [0, 1, -1]]\n"
        "kets = {'ket_cuts': [[1.0, 0]] * 2, 'ket_a': a, 'ket_b': b}\n"
        "scipy.io.savemat(sys.argv[2], {**kets, 'iterations': 1.0})"
    )

    class Kets(bb.External):
        name, measures = "kets", ("biseparable-threshold",)
        command = (sys.executable, str(script))

    kets = np.array([np.kron([1, 1j], [1, 0, 0]), np.kron([1, 0], [0, 1, -1])])
    bounds = bb.threshold(kets.T @ kets.conj() / 4, (2, 3), Kets(), biseparable=True)
    assert len(bounds.decomposition) == 2
    assert bounds.upper < 1e-9
