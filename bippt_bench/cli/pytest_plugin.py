"""The pytest plugin's options. Every pytest run loads this file, so it imports nothing of ours."""

from __future__ import annotations  # pytest 6 lacks the types, and must still start

import sys
from collections.abc import Generator
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("bippt", "regression gate for solvers (bippt)").addoption
    add("--bippt", metavar="SUITE", help="Add one test for each run of this suite.")
    add("--bippt-baseline", metavar="DIR", help="The stored results to compare with.")
    add("--bippt-update", action="store_true", help="Store the selected runs as the baseline.")
    add("--bippt-plugin", metavar="FILE.py", action="append", help="Load a plugin from a file.")
    add("--bippt-backend", metavar="NAME[KEY=VALUE,...]", action="append", help="As --backend.")
    add("--bippt-slack", metavar="F", type=float, help="As --slack of `bippt compare`.")
    add("--bippt-iteration-slack", metavar="F", type=float, help="As its --iteration-slack.")
    add("--bippt-time-factor", metavar="F", type=float, help="As its --time-factor.")
    add("--bippt-memory-factor", metavar="F", type=float, help="As its --memory-factor.")
    add("--bippt-strict", action="store_true", default=True, help="As its --strict, the default.")
    add("--bippt-no-strict", action="store_false", dest="bippt_strict", help="As its --no-strict.")


@pytest.hookimpl(hookwrapper=True)  # the form that pytest 6 knows too
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, Any, None]:
    """Pytest itself answers Ctrl-C only until its last test, and the gate has work after that."""
    outcome = yield
    is_pressed = outcome.excinfo and isinstance(outcome.excinfo[1], KeyboardInterrupt)
    if is_pressed and config.option.bippt is not None:
        print("\nbippt: interrupted.", file=sys.stderr)
        outcome.force_result(pytest.ExitCode.INTERRUPTED)


def pytest_configure(config: pytest.Config) -> None:
    if config.option.bippt is not None:
        if int(pytest.__version__.partition(".")[0]) < 7:
            raise pytest.UsageError("--bippt needs pytest 7 or later. Upgrade pytest.")
        from bippt_bench.cli.pytest_gate import Gate

        config.addinivalue_line("markers", "bippt: a run of the suite given by --bippt")
        config.pluginmanager.register(Gate(config), "bippt-gate")
    elif config.option.bippt_baseline or config.option.bippt_update:
        raise pytest.UsageError("there is no suite to run. Add --bippt SUITE.")
