"""An external program that does what its task's option `does` says."""

import faulthandler
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat

task = loadmat(sys.argv[1])
path, does = Path(sys.argv[2]), task["does"][0]
d, m = len(task["rho"]), len(task["cuts"])
answer = {"components": np.dstack([np.eye(d) / d / m] * m), "iterations": 1.0}

sleep = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
pids = [os.getpid(), subprocess.Popen(sleep, start_new_session=True).pid]
if sys.platform != "win32":  # only a process group holds an orphan that drops its environment
    pids.append(subprocess.Popen(sleep, env={}).pid)
Path(task["record"][0]).write_text(json.dumps(pids))
Path("litter").touch()
print("chatter " * 100_000, "\x1b last words", flush=True)

match does:
    case "echo":
        Path(task["record"][0]).with_suffix(".mat").write_bytes(Path(sys.argv[1]).read_bytes())
    case "hang":
        time.sleep(60)
    case "hog":
        time.sleep(60 * np.ones(2**26)[0])
    case "crash":
        faulthandler._read_null()
    case "nan":
        answer["components"] *= np.nan
    case "shape":
        answer["components"] = answer["components"].T
    case "uncounted":
        del answer["iterations"]
    case "fraction":
        answer["iterations"] = 1.5
    case "claim":
        answer |= {"converged": 1, "weights": np.full(m, 1 / m)}
        answer["components"] *= m
savemat(path, answer)
match does:
    case "exit":
        sys.exit(3)
    case "nothing":
        path.unlink()
    case "text":
        path.write_text("# Created by Octave")
    case "cut":
        path.write_bytes(path.read_bytes()[:300])
    case "rubbish":
        path.write_bytes(path.read_bytes()[:128] + np.random.default_rng(0).bytes(999))
