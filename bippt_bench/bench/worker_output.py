"""What a worker prints. Only its end is kept, so that a chatty backend cannot fill the memory."""

import os
import re
import secrets
import threading
import weakref
from queue import SimpleQueue

KEPT = 2**16  # bytes
LEFT_OUT = "[Earlier output is left out.]\n"


class Printout:
    """A pipe for the worker to write to, and a thread that empties it."""

    def __init__(self) -> None:
        reading, self.pipe = os.pipe()
        weakref.finalize(self, os.close, self.pipe)
        self._separator = secrets.token_bytes(16)
        self._parts: SimpleQueue[bytes] = SimpleQueue()
        arguments = [reading, self._separator, self._parts]
        threading.Thread(target=_listen, args=arguments, daemon=True).start()

    def take(self) -> str:
        """The text since the last call. Our separator arrives after all that was written so far."""
        os.write(self.pipe, self._separator)
        part = self._parts.get()
        text = part[-KEPT:].decode(errors="replace")
        return LEFT_OUT + text if len(part) > KEPT else text


def _listen(reading: int, separator: bytes, parts: SimpleQueue[bytes]) -> None:
    end = b""
    while heard := os.read(reading, KEPT):
        end = end[-2 * KEPT :] + heard
        if separator in end:
            part, _, end = end.partition(separator)
            parts.put(part)
    os.close(reading)


def last_words(text: str) -> str:
    """The last line before the stack that Python prints on a crash."""
    before = re.split("Fatal Python error: |Windows fatal exception: ", text)[0]
    return before.strip().rpartition("\n")[2][-300:]
