"""A plugin file whose backends go wrong in every way that the runner must survive."""

import faulthandler
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bippt_bench as bb

SLEEP = [sys.executable, "-c", "import time; time.sleep(600)"]


class Unruly(bb.Backend):
    name = "unruly"
    does: str = "nothing"
    file: str = ""

    def solve(self, task):
        d, m = len(task.state.rho), len(task.cuts)
        sigma = np.array([np.eye(d) / d / m] * m)
        match self.does:
            case "raise":
                raise ZeroDivisionError("on purpose")
            case "raise-once" if not Path(self.file).exists():
                Path(self.file).touch()
                raise ZeroDivisionError("on purpose")
            case "print":
                print("chatter" * 100_000)
                os.write(2, b"\xff noise")
            case "exit":
                sys.exit(3)
            case "hard-exit":
                os._exit(4)
            case "crash":
                faulthandler._read_null()
            case "hang":
                child = subprocess.Popen(SLEEP, start_new_session=True)
                Path(self.file).write_text(str(child.pid))
                yield bb.Answer(sigma, 1)
                time.sleep(600)
            case "hog":
                held = np.ones(2**26)
                time.sleep(600 * held[0])
            case "use-memory":
                sigma = sigma * np.ones(2**24)[-1]
            case "nan":
                sigma = sigma * np.nan
            case "shape":
                sigma = sigma[:, 1:]
            case "dawdle":
                time.sleep(0.05)
            case "linger":
                yield bb.Answer(sigma, 1)
                time.sleep(0.5)
                return
        yield bb.Answer(sigma, 1, converged=True)


class Unseeded(bb.Backend):
    name = "unseeded"

    def solve(self, task):
        noise = np.random.default_rng().random()
        yield bb.Answer(np.array([noise * task.state.rho] * len(task.cuts)), 1)


class Vandal(bb.Backend):
    name = "vandal"

    def solve(self, task):
        task.state.rho.setflags(write=True)
        task.state.rho[:] = np.eye(len(task.state.rho)) / len(task.state.rho)
        yield bb.Answer(np.array([task.state.rho / len(task.cuts)] * len(task.cuts)), 1)


class Scribbler(bb.Backend):
    name = "scribbler"

    def solve(self, task):
        rho = task.state.rho
        rho /= len(task.cuts)
        yield bb.Answer(np.array([rho] * len(task.cuts)), 1)


class DiskBound(bb.Backend):
    name = "disk-bound"

    def solve(self, task):
        raise OSError("the cache is read-only")


class QubitsOnly(bb.Backend):
    name = "qubits-only"

    def solve(self, task):
        d = 2 ** len(task.state.dims)
        yield bb.Answer(np.array([np.eye(d)] * len(task.cuts)), 1)


class Sluggish(bb.Backend):
    name = "sluggish"

    def solve(self, task):
        time.sleep(1.8 * (len(task.state.dims) > 3))
        yield bb.Answer(np.array([task.state.rho] * len(task.cuts)), 1)


@bb.hookimpl
def bippt_backends():
    return [Unruly, Unseeded, Vandal, Scribbler, DiskBound, QubitsOnly, Sluggish]
