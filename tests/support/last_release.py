"""Time the same calls here and in the last release, in turns."""

import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.states import ROOT

LAST_RELEASE = "89a1c46"
SERVER = """
import sys, time
import bippt_bench as bb
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run

def on_the_clock(name, **parameters):
    task = bb.Task(bb.problem(name, **parameters))
    task.smallest_layout  # which neither release is charged for
    run = Run(installed().backend("auto", {}), task)
    run.execute()
    assert run.status == "converged"
    return run.setup_seconds + run.seconds

def in_all(name, **parameters):
    start = time.perf_counter()
    assert bb.solve(bb.problem(name, **parameters)).status == "converged"
    return time.perf_counter() - start

in_all("w", parties=5), in_all("random", dims=[2, 2, 2])
for line in sys.stdin:
    print(eval(line), flush=True)
"""


def beside_the_last_release(calls, folder, trials):
    """The median seconds of each call, here and there."""
    archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"{LAST_RELEASE} is not in this checkout's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)

    def server(root):
        paths = os.pathsep.join(str(root / part) for part in ("", "backends", "problems"))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command, environment = [sys.executable, "-P", "-c", SERVER], {"PYTHONPATH": paths}
        return subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes)

    def ask(process, call):
        print(call, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with ExitStack() as stack:
        both = [stack.enter_context(server(root)) for root in (ROOT, folder)]
        times = [[[ask(one, call) for one in both] for _ in range(trials)] for call in calls]
    return np.median(times, axis=1).T
