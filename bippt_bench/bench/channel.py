"""Messages between a supervisor and its worker, over the worker's standard input and output.

Those are the only pipes that every system hands to a new process.
"""

import contextlib
import os
import pickle
import sys
import threading
import traceback
from queue import Empty, SimpleQueue
from typing import IO, Any

GREETING = b"bippt: the messages start here\n"  # Python's start-up may print before it


class Channel:
    """A thread receives, so that a wait can have a limit."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._received: SimpleQueue[Any] = SimpleQueue()
        self._write(GREETING)
        threading.Thread(target=self._listen, daemon=True).start()

    @classmethod
    def to_supervisor(cls) -> "Channel":
        """Take both pipes away from the backends, which then read nothing and print to stderr."""
        incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(sys.stderr.fileno(), 1)
        return cls(incoming, outgoing)

    @property
    def is_empty(self) -> bool:
        return self._received.empty()

    def send(self, message: object) -> None:
        self._write(pickle.dumps(message))

    def receive(self, timeout: float | None = None) -> Any:
        """The next message, or None if none comes in time. EOFError says that none is left."""
        try:
            message = self._received.get(timeout=timeout)
        except Empty:
            return None
        if isinstance(message, EOFError):
            self._received.put(message)
            raise message
        return message

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._outgoing.close()

    def _write(self, data: bytes) -> None:
        """If the other side is gone, `receive` will tell."""
        with contextlib.suppress(OSError, ValueError):
            self._outgoing.write(data)
            self._outgoing.flush()

    def _listen(self) -> None:
        try:
            with self._incoming, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                for line in self._incoming:
                    if line.endswith(GREETING):
                        break
                while True:
                    self._received.put(pickle.load(self._incoming))
        except Exception:
            traceback.print_exc()
        finally:
            self._received.put(EOFError())
