"""What surrounds a command: its variables, its disk, its system and Ctrl-C."""

import errno
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import psutil
import pytest

from bippt_bench.cli import commands, process_pool
from tests.support.suites import COMMAND, GHZ, pytest_job, run

SUITE = f'trials = 1\n{GHZ}[[backends]]\nname = "auto"\n'

WITHOUT_THREADS = """
import threading, scs, bippt_bench as bb
from bippt_backends.outside import SCS

class Watched(SCS):
    name = "watched"

    def solve(self, task):
        usual = scs.SCS.solve

        def solve(*given):
            assert threading.current_thread() is threading.main_thread()
            return usual(*given)

        scs.SCS.solve = solve
        return super().solve(task)

@bb.hookimpl
def bippt_backends():
    return [Watched]
"""

PRESS_AT_IMPORT = """
import runpy, signal, sys

class Press:
    def find_spec(self, name, *more):
        if name == {!r}:
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Press())
runpy.run_module("bippt_bench", run_name="__main__")
"""

PRESS_AT_HOOK = """
import signal

def {}():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.raise_signal(signal.SIGINT)
"""


def test_a_worker_runs_scs_without_a_thread_for_ctrl_c(tmp_path):
    (tmp_path / "watched.py").write_text(WITHOUT_THREADS)
    (row,) = run(SUITE.replace("auto", "watched"), tmp_path / "out", tmp_path / "watched.py")
    assert row.status == "converged", row.message


@pytest.mark.parametrize("module", ["typer", "pydantic", "numpy"])
def test_ctrl_c_during_the_first_imports_ends_plainly(module):
    command = [sys.executable, "-c", PRESS_AT_IMPORT.format(module), "list"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.parametrize("hook", ["pytest_sessionfinish", "pytest_unconfigure"])
def test_ctrl_c_after_the_gates_last_test_ends_plainly(tmp_path, hook):
    (tmp_path / "gate.toml").write_text(SUITE)
    (tmp_path / "conftest.py").write_text(PRESS_AT_HOOK.format(hook))
    done = pytest_job(tmp_path, "--bippt=gate.toml", "--bippt-baseline=baseline", "--bippt-update")
    assert (done.returncode, done.stderr.strip()) == (2, "bippt: interrupted.")


def test_a_notebooks_plotting_backend_does_not_cost_the_report(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    (tmp_path / "s.toml").write_text(SUITE)
    subprocess.run([*COMMAND, "run", "s.toml", "--out", "out"], cwd=tmp_path, check=True)
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize("file", [None, "results"])
@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT, errno.EFBIG])
def test_a_full_disk_is_a_failure_and_not_bad_input(bippt, monkeypatch, number, file):
    monkeypatch.setattr(commands, "app", MagicMock(side_effect=OSError(number, "No room", file)))
    done = bippt("list")
    assert (done.returncode, "No room" in done.stderr) == (1, True)


@pytest.mark.parametrize(("system", "started"), [("win32", 60), ("linux", 64)])
def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch, system, started):
    context = MagicMock(**{"Pipe.return_value": (MagicMock(), MagicMock())})
    monkeypatch.setattr(process_pool, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(process_pool, "get_context", lambda method: context)
    monkeypatch.setattr(process_pool, "psutil", MagicMock(Error=psutil.Error))
    monkeypatch.setattr(process_pool, "family", lambda process: [])
    assert list(process_pool.in_processes(abs, [], 64)) == []
    assert context.Process.call_count == started
