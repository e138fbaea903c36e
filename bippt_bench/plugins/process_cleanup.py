"""Leave nothing of a worker behind: no process that it started, and no temporary file.

A worker's last act is to run this file as a script, so it imports nothing else of the package.
"""

import contextlib
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterable
from typing import NoReturn

import psutil

MARK = "BIPPT_WORKER"  # names the worker's temporary folder, and is inherited by all that it starts
PATIENCE = 5.0  # seconds for killed processes to go


def family(head: psutil.Process) -> list[psutil.Process]:
    """A process, then its descendants."""
    try:
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def clear_away(folder: str, known: Iterable[psutil.Process], mark: str = MARK) -> None:
    """Kill the known processes and all that bear the folder's mark, then remove the folder."""
    doomed, deadline = set(known), time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        doomed = set(filter(_alive, doomed | _marked(folder, mark))) - {psutil.Process()}
        if not doomed:
            break
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.005)
    shutil.rmtree(folder, ignore_errors=True)


def abandon() -> NoReturn:
    """End a worker whose supervisor is gone. A new program stops the backend's threads first."""
    # Its children lose their pipes with it, and may die and leave orphans, so list them now.
    known = [str(process.pid) for process in family(psutil.Process())]
    os.execv(sys.executable, [sys.executable, "-P", __file__, *known])


def _marked(folder: str, mark: str) -> set[psutil.Process]:
    """An orphan in a session of its own has no tie to the worker but its environment."""
    found, since = set(), psutil.Process().create_time()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.create_time() >= since and process.environ().get(mark) == folder:
                found.add(process)
    return found


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


if __name__ == "__main__":
    try:
        listed = [p for p in psutil.process_iter() if str(p.pid) in sys.argv[1:]]
        clear_away(os.environ[MARK], [*listed, *family(psutil.Process())])
    finally:
        os.killpg(0, signal.SIGKILL)
