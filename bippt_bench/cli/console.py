"""Results go to standard output; progress and notes go to standard error."""

import io
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from bippt_bench.plugins.plugin_file import PluginFile
from bippt_bench.plugins.registry import installed
from bippt_bench.report.output.document import Block, Bullets, Table, Text
from bippt_bench.text import printable

MOST_LINES = 100  # of a report's table

Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load a plugin from a file. May be repeated."),
]


def choose_encoding() -> None:
    """Redirected output is UTF-8, unless PYTHONIOENCODING says otherwise.

    A terminal's encoding may lack ξ or ≤, which is no reason to lose a result.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def note(text: str) -> None:
    print(_line(text), file=sys.stderr)


def say(text: str = "") -> None:
    print(_line(text), flush=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns, never cut short: users copy these numbers."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def show(blocks: Iterable[Block]) -> None:
    """The text and the tables of a document."""
    for block in blocks:
        match block:
            case Text(text):
                _paragraph(text)
            case Bullets(items):
                for item in items:
                    _paragraph(item)
            case Table():
                say(block.caption)
                table(block.header, block.rows[:MOST_LINES])
                if len(block.rows) > MOST_LINES:
                    say(f"The report has all {len(block.rows):,} lines.")
                _paragraph(block.note)


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(text, 100, break_on_hyphens=False, break_long_words=False):
        say(line)
    say()


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line for each tenth of the work in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    console, shown = Console(stderr=True), 0
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    live = console.is_terminal and total > 1
    bar = Progress(*columns, console=console, redirect_stdout=False)
    with bar if live else nullcontext():
        task = bar.add_task(what, total=total)

        def update(finished: int) -> None:
            nonlocal shown
            bar.update(task, completed=finished)
            if total > 10 and not live and 10 * finished // total > shown:
                shown = 10 * finished // total
                note(f"{what} {finished}/{total}")

        yield update


def load_plugins(paths: list[Path] | None) -> tuple[PluginFile, ...]:
    """Read the given plugin files, and pass on any complaint about any plugin."""
    files = tuple(dict.fromkeys(PluginFile.read(path) for path in paths or ()))
    for complaint in installed(files).complaints:
        note(f"warning: {complaint}")
    return files


def _line(text: str) -> str:
    """The bytes of a file's name that are not UTF-8 show as escapes, not as blanks."""
    return printable(text.encode(errors="backslashreplace").decode())
