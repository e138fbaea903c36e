"""A program at work in a folder of its own. It leaves neither process nor file behind."""

import contextlib
import logging
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import psutil

from bippt_bench.errors import LAST_WORDS, BackendError, Overrun
from bippt_bench.plugins.process_cleanup import clear_away, family, how_it_ended, kill, start

MARK = "BIPPT_PROGRAM"  # as a worker's mark, but for one program
PROGRAM_LOG = "bippt.program"  # the logger that gets all its output, at the level DEBUG
POLL = 0.002  # seconds between looks at the program
LAG = 0.5  # seconds for its last output to arrive, if a child keeps the pipe open
KEPT = 300  # bytes of its last output
UTF8 = {"PYTHONIOENCODING": "utf-8:backslashreplace"}  # as its output is read, if it is in Python


class RunningProgram:
    """A running program, which must end by `deadline` on the clock of time.perf_counter."""

    def __init__(self, process: subprocess.Popen[bytes], deadline: float) -> None:
        self._process, self._deadline, self._output = process, deadline, b""
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def wait(self, until: Callable[[], bool] = lambda: False) -> None:
        """Return once the condition holds, or the program has ended well."""
        while (code := self._process.poll()) is None:
            if until():
                return
            if time.perf_counter() > self._deadline:
                raise Overrun(self.blamed("did not stop at the time limit."))
            time.sleep(POLL)
        if code != 0:
            raise BackendError(self.blamed(f"ended {how_it_ended(code)}."))

    def blamed(self, fault: str) -> str:
        """A message on the fault, with the program's last output."""
        if self._process.returncode is not None:
            self.hear_out()
        words = " ".join(self._output.decode(errors="replace").split())
        return f"the program {fault}" + (LAST_WORDS + words if words else "")

    def hear_out(self) -> None:
        self._listener.join(LAG)

    def _listen(self) -> None:
        """Empty the pipe, so that a chatty program neither blocks nor fills the disk."""
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            while heard := os.read(pipe.fileno(), 2**20):
                self._output = (self._output + heard)[-KEPT:]
                text = heard.decode(errors="replace").replace("\r\n", "\n")
                logging.getLogger(PROGRAM_LOG).debug(text.removesuffix("\n"))


@contextlib.contextmanager
def running(
    command: Sequence[str], folder: Path, variables: Mapping[str, str], deadline: float
) -> Iterator[RunningProgram]:
    """Start the program in `folder`. Afterwards, kill all that it started and remove the folder."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    words = [_on_path(command[0]), *command[1:]]
    environment = {**os.environ, **UTF8, **variables}
    try:
        process = start(words, str(folder), MARK, environment, cwd=folder, **pipes)
    except OSError as error:
        raise BackendError(
            f"{command[0]} cannot be started: {error.strerror}. Install it, or correct `command`."
        ) from None
    program = RunningProgram(process, deadline)
    try:
        yield program
    finally:
        known = []
        if process.returncode is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                known = family(psutil.Process(process.pid))
        kill(process)
        clear_away(str(folder), known, MARK)
        program.hear_out()


def _on_path(program: str) -> str:
    """Windows would look beside the base Python first, and so pass over a virtual environment's."""
    found = shutil.which(program) or ""
    return found if found.lower().endswith(".exe") else program
