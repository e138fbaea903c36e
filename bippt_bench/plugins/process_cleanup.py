"""Start a process apart from ours, and leave nothing of it behind: no child, and no temporary file.

The watchdog runs this file as a script, so it imports nothing else of the package.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import psutil

MARK = "BIPPT_WORKER"  # names the worker's temporary folder, and is inherited by all that it starts
PATIENCE = 5.0  # seconds for killed processes to go, and to let go of their files
APART: dict[str, Any] = {  # from the terminal and its signals
    "start_new_session": True,  # Windows ignores this, and other systems the next
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


def start(
    command: Sequence[str], folder: str, mark: str, environment: Mapping[str, str], **options: Any
) -> subprocess.Popen[bytes]:
    """A process that Ctrl-C does not reach, and whose temporary files go into `folder`."""
    own = dict.fromkeys([mark, "TMPDIR", "TEMP", "TMP"], folder)
    return subprocess.Popen(
        command,
        env={**environment, **own},
        **APART,
        **options,
    )


def family(head: psutil.Process) -> list[psutil.Process]:
    """A process, then its descendants."""
    try:
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def kill(process: subprocess.Popen[bytes]) -> None:
    """Kill what `start` gave, and wait for it."""
    _kill_group(process.pid)
    process.kill()
    process.wait()


def clear_away(
    folder: str, known: Iterable[psutil.Process], mark: str = MARK, since: float | None = None
) -> None:
    """Kill the known processes and all that bear the folder's mark, then remove the folder.

    Only a process that began after the time `since`, or else after this one, can bear the mark.
    """
    since = since or psutil.Process().create_time()
    doomed, deadline = set(known), time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        doomed = set(filter(_alive, doomed | _marked(folder, mark, since)))
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        shutil.rmtree(folder, ignore_errors=True)  # Windows keeps a file while it is open
        if not doomed and not os.path.exists(folder):  # noqa: PTH110
            break
        time.sleep(0.005)


class Watchdog:
    """A process that clears our workers away if we end without doing so.

    A worker cannot be left to notice that itself, since compiled code may hold its interpreter.
    """

    def __init__(self) -> None:
        command = [sys.executable, "-P", __file__, str(psutil.Process().create_time())]
        options: dict[str, Any] = APART | dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        self._process = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, **options)

    def watch(self, folder: str) -> None:
        """Call this before the worker with that mark starts."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(os.fsencode(folder) + b"\n")

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()


def how_it_ended(code: int) -> str:
    """
    >>> how_it_ended(3), how_it_ended(3221225477)
    ('with code 3', 'with code 0xC0000005')
    """
    if code < 0:
        return f"by signal {-code} ({signal.strsignal(-code)})"
    if code >= 2**31:  # Windows's codes for a crash are known in this form
        return f"with code 0x{code:X}"
    return f"with code {code}"


def _kill_group(leader: int) -> None:
    """Where the system has process groups, they also hold the orphans that dropped their mark."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _marked(folder: str, mark: str, since: float) -> set[psutil.Process]:
    """An orphan in a session of its own has no tie to the worker but its environment."""
    found = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError, SystemError):  # the last on macOS
            process = psutil.Process(pid)
            if process.create_time() >= since and process.environ().get(mark) == folder:
                found.add(process)
    return found


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _clear_when_the_pipe_closes(since: float) -> None:
    for folder in map(os.fsdecode, reversed(sys.stdin.buffer.read().splitlines())):
        marked = _marked(folder, MARK, since)
        known = [member for process in marked for member in family(process)]
        for process in marked:
            _kill_group(process.pid)
        clear_away(folder, known, since=since)


if __name__ == "__main__":
    _clear_when_the_pipe_closes(since=float(sys.argv[1]))
