"""We replace or delete only what we wrote."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bippt_bench.errors import InputError


@dataclass(frozen=True)
class Output:
    """A kind of file that we write, and how to know one again."""

    noun: str
    is_ours: Callable[[Path], bool]

    def claim(self, path: Path) -> None:
        """Refuse a path at which writing would lose something."""
        if not path.is_file() or not path.stat().st_size:
            return
        try:
            is_ours = self.is_ours(path)
        except Exception:  # a stranger's file can fail a parser in any way
            is_ours = False
        if not is_ours:
            raise InputError(
                f"{path} holds something other than {self.noun} as bippt wrote it, and is left "
                "as it is. Write to another place, or move that file away."
            )

    def remove(self, path: Path) -> None:
        """Delete an earlier file, which would pass for the one that is not written now."""
        self.claim(path)
        if path.is_file():
            path.resolve().unlink()


CREATOR = "bippt certify"  # in the metadata of a figure
FIGURE = Output("a figure", lambda path: CREATOR.encode() in path.read_bytes())
