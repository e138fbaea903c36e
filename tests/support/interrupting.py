"""Press Ctrl-C at a random moment of a command, as a terminal would: for its whole group."""

import contextlib
import os
import secrets
import signal
import subprocess
import sys
import time

import numpy as np
import psutil

import bippt_bench as bb

# It says when Python has started, before which a key press is the interpreter's to handle.
COMMAND = "from bippt_bench.cli import main; print('ready', flush=True); main()"
SOLVE = """
import bippt_bench as bb
states = [bb.problem("random", dims=[2] * n) for n in (3, 4, 5)]
print("ready", flush=True)
try:
    while True:
        for state in states:
            bb.solve(state, backend="scs", tol=1e-2)
except KeyboardInterrupt:
    raise SystemExit(130)
"""
SUITE = """
trials = 500
problems = [{ name = "random", dims = [2, 2, 2] }]
backends = [{ name = "scs" }, { name = "auto" }]
"""
WAYS = {
    "bb.solve": [SOLVE],
    "solve": [COMMAND, "solve", "states.npz", "--backend", "scs"],
    "solve --jobs 2": [COMMAND, "solve", "states.npz", "--tol", "0.1", "--jobs", "2"],
    "run": [COMMAND, "run", "long.toml", "--jobs", "2"],
}


def prepare(folder):
    states = [bb.problem("random", dims=[2] * 5, seed=seed).rho for seed in range(10)]
    np.savez(folder / "states.npz", rho=np.tile(states, (40, 1, 1)), dims=[2] * 5)
    (folder / "long.toml").write_text(SUITE)


def interrupt(way, folder, delay):
    """What went wrong, or nothing."""
    mark = secrets.token_hex(8)
    process = subprocess.Popen(
        [sys.executable, "-c", *WAYS[way]],
        cwd=folder,
        env=os.environ | {"INTERRUPTED": mark},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        process.stdout.readline()
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=20)[1]
        deadline = time.monotonic() + 5
        while _marked(mark) and time.monotonic() < deadline:
            time.sleep(0.05)
        if _marked(mark):
            return "a process is left"
        if process.returncode not in (130, -signal.SIGINT):
            return f"it ended with {process.returncode}: {errors}"
        return ""
    except subprocess.TimeoutExpired:
        return "it was lost, or it hung"
    finally:
        for member in _marked(mark):
            member.kill()


def _marked(mark):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("INTERRUPTED") == mark:
                found.append(process)
    return found
