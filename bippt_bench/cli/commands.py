"""The `bippt` command. Each command imports what it needs, so that `--help` answers at once."""

import errno
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from bippt_bench import __version__, interrupts, progress
from bippt_bench.cli import benchmarks, experiments, matrices, tune, verify
from bippt_bench.cli.console import choose_encoding, note
from bippt_bench.cli.shared_options import flattened
from bippt_bench.errors import BackendError, InputError, summary

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # no fault of the path that was typed

app = typer.Typer(
    help="Certify genuine multipartite entanglement, and benchmark the solvers that look for it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS: list[Callable[..., None]] = [
    *(benchmarks.run, benchmarks.report, benchmarks.versus, benchmarks.compare),
    *(tune.tune, benchmarks.check_backend),
    *(matrices.solve, matrices.threshold, matrices.negativity, matrices.export),
    *(experiments.certify, experiments.plan, verify.verify),
]
app.command("list")(benchmarks.list_plugins)
for command in COMMANDS:
    app.command()(flattened(command))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"bippt-bench {__version__}")
        raise typer.Exit


VERSION = typer.Option("--version", callback=_print_version, help="Print the version, and exit.")


@app.callback()
def _options(version: Annotated[bool, VERSION] = False) -> None:
    """Take the options that come before a command."""


def carry_out() -> None:
    """Run the command that was typed, and turn what goes wrong into a message and a status."""
    choose_encoding()
    warnings.showwarning = lambda message, *details, **more: note(f"warning: {message}")
    progress.send_to(note)
    try:
        with interrupts.remembered():
            app(prog_name="bippt")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except (BackendError, MemoryError) as error:
        note(f"error: {summary(error)}")
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"error: {place}{error.strerror or error}. Mend that, and run the same command again.")
        sys.exit(2 if error.filename and error.errno not in NO_ROOM else 1)
