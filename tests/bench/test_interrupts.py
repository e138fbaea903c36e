"""Ctrl-C is never lost, never hangs, and leaves no process."""

import os
import random
import signal
import subprocess
import sys

import numpy as np
import pytest

import bippt_bench as bb
from tests.support import interrupting
from tests.support.states import ghz
from tests.support.suites import posix


@pytest.fixture
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix("signal for a group of processes")
@pytest.mark.slow
@pytest.mark.parametrize("way", interrupting.WAYS)
def test_a_key_press_at_a_random_moment_ends_the_work(tmp_path, way):
    interrupting.prepare(tmp_path)
    rng, tries = random.Random(0), int(os.environ.get("INTERRUPTS", 4))
    faults = [interrupting.interrupt(way, tmp_path, rng.uniform(0.01, 2)) for _ in range(tries)]
    assert list(filter(None, faults)) == []


def test_a_key_press_that_a_library_swallows_still_ends_the_solve(usual_handler):
    class Swallows(bb.Backend):
        name = "swallows"

        def solve(self, task):
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException:
                yield bb.Answer([task.state.rho / 3] * 3, 1)

    with pytest.raises(KeyboardInterrupt):
        bb.solve(ghz(), backend=Swallows())
    assert bb.solve(ghz()).status == "converged"


@posix("way to wait for a signal")
@pytest.mark.parametrize("backend", ["scs", "sdp"])
def test_a_key_press_during_the_set_up_of_scs_ends_the_solve(backend):
    code = f"""if True:
        import os, signal, time, scs, bippt_bench as bb
        signal.signal(signal.SIGINT, signal.default_int_handler)
        usual = scs.SCS

        def forgetful(*given, **settings):  # as SCS is, but for long enough to be hit
            import ctypes
            libc = ctypes.CDLL(None)
            libc.signal.restype = ctypes.c_void_p
            before = libc.signal(signal.SIGINT, ctypes.cast(libc.getpid, ctypes.c_void_p))
            time.sleep(0.1), os.kill(os.getpid(), signal.SIGINT), time.sleep(0.1)
            libc.signal(signal.SIGINT, ctypes.c_void_p(before))
            return usual(*given, **settings)

        scs.SCS = forgetful
        bb.solve(bb.problem("ghz", parties=3), backend={backend!r})
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.endswith("KeyboardInterrupt\n")


@posix("half messages in its pipes")
def test_a_process_that_ends_halfway_through_its_result_hangs_nothing(bippt, tmp_path):
    (tmp_path / "half.py").write_text(HALF)
    np.save("states.npy", [ghz(), ghz(3, 0.1)])
    command = [sys.executable, "-m", "bippt_bench", "solve", "states.npy", "--jobs", "2"]
    command += ["--backend", "half", "--plugin", "half.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "process died" in done.stderr) == (1, True)


HALF = """
import os
from multiprocessing.connection import Connection
import bippt_bench as bb

def half(self, data):
    os.write(self.fileno(), (10**6).to_bytes(4, "big") + b"half")
    os._exit(0)

class Half(bb.Backend):
    name = "half"

    def solve(self, task):
        Connection._send_bytes = half
        yield bb.Answer([task.state.rho / 3] * 3, 1)

@bb.hookimpl
def bippt_backends():
    return [Half]
"""
