"""Whether ratios and gates come out alike from run to run, also on a busy machine."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import bippt_bench as bb
from tests.support.suites import run

SUITE = """
tol = 1e-4
trials = 5
problems = [
  { name = "ghz", sweep.parties = [3, 4, 5, 6], sweep.white_noise = [0.1, 0.3] },
  { name = "w", sweep.parties = [3, 4, 5], sweep.white_noise = [0.1, 0.3] },
  { name = "random", dims = [2, 2, 2], sweep.seed = [1, 2, 3, 4, 5, 6] },
]
backends = [
  { name = "scs" },
  { name = "scs", label = "twin" },
  { name = "lpadmm-convex" },
  { name = "auto" },
]
"""
GATE = """
problems = [{ name = "random", dims = [2, 2, 2], sweep.seed = [1, 2, 3] }]
backends = [{ name = "splitting" }]
"""
LOAD = """
import time
while True:
    if time.time() % 60 > 30:
        time.sleep(0.1)
"""


@pytest.fixture(params=["quiet", "busy for half of each minute"])
def machine(request):
    count = 0 if request.param == "quiet" else os.cpu_count()
    burners = [subprocess.Popen([sys.executable, "-c", LOAD]) for _ in range(count)]
    yield
    for burner in burners:
        burner.kill()
        burner.wait()


def test_four_runs_in_a_row(benchmark, record, bippt, tmp_path, machine):
    def ratios(folder):
        run(SUITE, tmp_path / folder)
        said = (bippt("versus", folder, one, "scs", "--json").stdout for one in rivals)
        return [json.loads(text)["ratio"] for text in said]

    rivals = ("twin", "lpadmm-convex", "auto")
    found = np.array(benchmark.pedantic(lambda: list(map(ratios, "abcd")), rounds=1))
    record("scs over itself, furthest from 1", np.abs(found[:, 0] - 1).max(), "at most 0.05")
    for name, own in zip(rivals[1:], found.T[1:], strict=True):
        record(f"{name}, mean", own.mean(), "none")
        record(f"{name}, furthest from that", np.abs(own / own.mean() - 1).max(), "at most 0.1")


@pytest.mark.parametrize("machine", ["busy for half of each minute"], indirect=True)
def test_twenty_gates_in_a_row(benchmark, record, tmp_path, machine):
    def fails():
        run(GATE, tmp_path / "new", reuse="never")
        return bool(bb.compare(tmp_path / "baseline", tmp_path / "new"))

    run(GATE, tmp_path / "baseline")
    record("failures", benchmark.pedantic(lambda: sum(fails() for _ in range(20)), rounds=1), "0")
