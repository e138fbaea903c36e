"""Backends that start processes: what counts as their memory, and that nothing outlives them."""

import json
import subprocess
import tempfile

import pytest

from tests.support.suites import COMMAND, GHZ, SLOWNESS, alive, finished, posix, run, wait_until

PLUGIN = """
import json, os, subprocess, sys, tempfile, time
from pathlib import Path
import numpy as np
import bippt_bench as bb

def fork(then):
    if not (pid := os.fork()):
        then()
        os._exit(0)
    return pid

def share(mebibytes):
    held = np.ones(mebibytes * 2**17)
    for pid in [fork(lambda: time.sleep(1.2)) for _ in range(3)]:
        os.waitpid(pid, 0)

class Forks(bb.Backend):
    name = "forks"
    mebibytes: int
    in_child: bool = False

    def solve(self, task):
        if self.in_child:
            os.waitpid(fork(lambda: share(self.mebibytes)), 0)
        else:
            share(self.mebibytes)
        yield bb.Answer(np.array([np.eye(8) / 24] * 3), 1, converged=True)

class Litters(bb.Backend):
    name = "litters"
    then: str
    record: str

    def solve(self, task):
        Path(tempfile.mkdtemp(), "task.mat").touch()
        sleep = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
        parent = f"import subprocess as s; print(s.Popen({sleep}, stdout=s.DEVNULL).pid)"
        shell = [sys.executable, "-S", "-c", parent]
        pids = [
            os.getpid(),
            subprocess.Popen(sleep).pid,
            subprocess.Popen(sleep, start_new_session=True).pid,
            int(subprocess.check_output(shell, start_new_session=True)),  # an orphan
        ]
        if sys.platform != "win32":
            pids.append(subprocess.Popen(sleep, process_group=0).pid)
        if self.then != "crash":  # only a living parent can tell that this one is ours
            unmarked = {k: v for k, v in os.environ.items() if not k.startswith("BIPPT")}
            pids.append(subprocess.Popen(sleep, start_new_session=True, env=unmarked).pid)
        Path(self.record).write_text(json.dumps(pids))
        if self.then == "crash":
            os._exit(1)
        while self.then == "chatter":
            print("Still here.")
        if self.then == "spin":  # without a pause for Python's other threads
            sum(range(10**12))
        time.sleep(60 * (self.then == "hang"))
        yield bb.Answer(np.array([np.eye(8) / 24] * 3), 1, converged=True)

@bb.hookimpl
def bippt_backends():
    return [Forks, Litters]
"""


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    return tmp_path / "plugin.py"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder for temporary files, of this process and of those that it starts."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / "tmp"


def litters(then, record):
    return f'[[backends]]\nname = "litters"\nthen = "{then}"\nrecord = \'{record}\'\n'


def survivors(record):
    return list(filter(alive, json.loads(record.read_text())))


@posix("fork")
@pytest.mark.slow
def test_a_page_that_forks_share_counts_once(tmp_path, plugin):
    entries = ("mebibytes = 4", "mebibytes = 60", "mebibytes = 200\nin_child = true")
    backends = "".join(f'[[backends]]\nname = "forks"\n{entry}\n' for entry in entries)
    idle, fits, large = run(f'memory_limit = "100 MiB"\n{GHZ}{backends}', tmp_path / "out", plugin)
    assert (idle.status, fits.status, large.status) == ("converged", "converged", "killed")
    assert 4 <= idle.peak_memory / 2**20 < 30
    assert 60 <= fits.peak_memory / 2**20 < 90


@pytest.mark.parametrize(
    ("then", "status"), [("answer", "converged"), ("crash", "failed"), ("hang", "time-limit")]
)
def test_nothing_outlives_a_worker(tmp_path, plugin, temporary, monkeypatch, then, status):
    grace = 0.5 * SLOWNESS if then == "hang" else 60
    monkeypatch.setattr("bippt_bench.bench.limits.GRACE", grace)
    monkeypatch.setattr("bippt_bench.bench.limits.FIRST_CALL", 0)
    record = tmp_path / "pids"
    limit = "time_limit = 0.5\n" * (then == "hang")
    (row,) = run(f"{limit}{GHZ}{litters(then, record)}", tmp_path / "out", plugin)
    assert row.status == status
    assert not survivors(record)
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("workers", ["hang", "chatter", "spin", "hang answer"])
def test_nothing_outlives_a_killed_supervisor(tmp_path, plugin, temporary, workers):
    records = [tmp_path / then for then in workers.split()]
    backends = map(litters, workers.split(), records)
    experiments = (f"[[experiments]]\n{one.replace('[[', '[[experiments.')}" for one in backends)
    (tmp_path / "suite.toml").write_text(GHZ + "".join(experiments))
    command = [*COMMAND, "run", "suite.toml", "--out", "out", "--jobs", "2", "--plugin", plugin]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            wait_until(lambda: all(path.exists() and path.read_text() for path in records))
            wait_until(lambda: "answer" not in workers or finished(tmp_path / "out"))
        finally:
            process.kill()
    wait_until(lambda: not any(map(survivors, records)), seconds=20)
    wait_until(lambda: not list(temporary.iterdir()), seconds=20)
