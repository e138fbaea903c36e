"""What a worker prints. Only its end is kept, so that a chatty backend cannot fill the disk."""

import os
import re
import tempfile

KEPT = 2**16  # bytes
SPILL = 2**20  # bytes on the disk, beyond which the file is emptied
LEFT_OUT = "[Earlier output is left out.]\n"


class Output:
    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (lives as long as the worker)
        self._end, self._size = b"", 0

    def trim(self) -> None:
        if os.fstat(self.file.fileno()).st_size > SPILL:
            self._drain()

    def take(self) -> str:
        """The text since the last call."""
        self._drain()
        text = self._end.decode(errors="replace")
        is_cut = self._size > KEPT
        self._end, self._size = b"", 0
        return LEFT_OUT + text if is_cut else text

    def close(self) -> None:
        """Give up the file, and keep its end for `take`."""
        self._drain()
        self.file.close()

    def _drain(self) -> None:
        if self.file.closed:
            return
        if size := os.fstat(self.file.fileno()).st_size:
            self.file.seek(max(0, size - KEPT))
            self._end = (self._end + self.file.read(KEPT))[-KEPT:]
            self._size += size
            self.file.truncate(0)
            self.file.seek(0)


def last_words(text: str) -> str:
    """The last line before the stack that Python prints on a crash."""
    before = re.split("Fatal Python error: |Windows fatal exception: ", text)[0]
    return before.strip().rpartition("\n")[2][-300:]
