"""A program at work in a folder of its own. It leaves neither process nor file behind."""

import contextlib
import logging
import os
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import psutil

from bippt_bench.errors import BackendError, Overrun
from bippt_bench.plugins.process_cleanup import clear_away, family

MARK = "BIPPT_PROGRAM"  # as a worker's mark, but for one program
PROGRAM_LOG = "bippt.program"  # the logger that gets all its output, at the level DEBUG
POLL = 0.002  # seconds between looks at the program
KEPT = 300  # bytes of its last output


class RunningProgram:
    """A running program, which must end by `deadline` on the clock of time.perf_counter."""

    def __init__(self, process: subprocess.Popen[bytes], deadline: float) -> None:
        assert process.stdout is not None
        self._process, self._deadline = process, deadline
        self._pipe, self._output = process.stdout.fileno(), b""

    def wait(self, until: Callable[[], bool] = lambda: False) -> None:
        """Return once the condition holds, or the program has ended well."""
        while (code := self._process.poll()) is None:
            if until():
                return
            if time.perf_counter() > self._deadline:
                raise Overrun(self.blamed("did not stop at the time limit."))
            if not self._listen():
                time.sleep(POLL)
        self._listen()
        if code < 0:
            raise BackendError(self.blamed(f"ended by signal {-code} ({signal.strsignal(-code)})."))
        if code > 0:
            raise BackendError(self.blamed(f"ended with code {code}."))

    def blamed(self, fault: str) -> str:
        """A message on the fault, with the program's last output."""
        words = " ".join(self._output.decode(errors="replace").split())
        return f"the program {fault}" + (f" It last wrote: {words}" if words else "")

    def _listen(self) -> bool:
        """Empty the pipe, so that a chatty program neither blocks nor fills the disk."""
        ready, _, _ = select.select([self._pipe], [], [], 0)
        heard = os.read(self._pipe, 2**20) if ready else b""
        self._output = (self._output + heard)[-KEPT:]
        if heard:
            logging.getLogger(PROGRAM_LOG).debug(heard.decode(errors="replace").removesuffix("\n"))
        return bool(heard)


@contextlib.contextmanager
def running(
    command: Sequence[str], folder: Path, variables: Mapping[str, str], deadline: float
) -> Iterator[RunningProgram]:
    """Start the program in `folder`. Afterwards, kill all that it started and remove the folder."""
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env={**os.environ, **variables, "TMPDIR": str(folder), MARK: str(folder)},
            start_new_session=True,  # so that its children can be killed with it
        )
    except OSError as error:
        raise BackendError(
            f"{command[0]} cannot be started: {error.strerror}. Install it, or correct `command`."
        ) from None
    with process:
        head = psutil.Process(process.pid)
        try:
            yield RunningProgram(process, deadline)
        finally:
            known = family(head) if process.returncode is None else []
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            clear_away(str(folder), known, MARK)
