"""Write suites, run them without a report, and read their rows."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from bippt_bench.bench.planning import plan
from bippt_bench.bench.run_suite import carry_out
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.plugin_file import PluginFile

COMMAND = [sys.executable, "-m", "bippt_bench"]
MISBEHAVING = Path(__file__).with_name("misbehaving.py")
GHZ = '[[problems]]\nname = "ghz"\nparties = 3\nnoise = 0.1\n'
VARYING = {"seconds", "setup_seconds", "compile_seconds", "judge_seconds"}
VARYING |= {"peak_memory", "backend_memory", "started", "structure_seconds"}

WINDOWS = sys.platform == "win32"
SLOWNESS = 8 if WINDOWS else 1  # for time to start a program under Wine
CRASH = "with code 0xC0000005" if WINDOWS else "by signal 11 (Segmentation fault"


def posix(what):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {what}")


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def run(text, folder, *plugins, jobs=1, name="suite", cluster=None, reuse="always"):
    path = folder.parent / f"{name}.toml"
    path.write_text(text, "utf-8")
    planned = plan(Suite.read(path), tuple(map(PluginFile.read, plugins)))
    return carry_out(planned, folder, jobs, cluster, reuse).rows


def lines(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    text = (folder / "results.jsonl").read_text("utf-8")
    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def timeless(folder):
    return [{k: v for k, v in row.items() if k not in VARYING} for row in lines(folder)]


def finished(folder):
    path = folder / "results.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def pytest_job(folder, *arguments):
    """Run pytest with our plugin and xdist alone, whether or not the entry point is installed."""
    plugins = ["-p", "bippt_bench.cli.pytest_plugin", "-p", "xdist.plugin"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *plugins, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
