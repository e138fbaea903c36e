from pathlib import Path

from bippt_bench.counts.reading.files import find_counts
from bippt_bench.reading.opened_file import OpenedFile


def holds_counts(path):
    """Whether `bb.load` would send the user to `bb.load_counts`."""
    with OpenedFile(Path(path)) as file:
        return find_counts.holds_counts(file)
