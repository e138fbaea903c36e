"""A suite's runs as pytest's tests.

Under xdist, every process plans the same jobs. Rows travel on the tests' reports to the
controlling process, which alone writes the baseline.
"""

import inspect
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pytest

from bippt_bench.bench.baseline import Baseline
from bippt_bench.bench.crew import Crew
from bippt_bench.bench.regression_gate import (
    FEWEST_TRIALS,
    MISSING,
    NO_ANSWER,
    NONE_COMPARED,
    Allowance,
    faults,
    slowdown,
    why_not_compared,
)
from bippt_bench.bench.results import Row
from bippt_bench.bench.results_folder import public_row
from bippt_bench.bench.run_suite import plugin_files, prepare
from bippt_bench.bench.runs import CRASHED, RunSpec
from bippt_bench.bench.turns import in_turns
from bippt_bench.errors import InputError
from bippt_bench.judge.measures import DEFAULT
from bippt_bench.plugins.registry import installed
from bippt_bench.text import counted, printable

ACCEPT = "If that is intended, run with --bippt-update."


class RunTest(pytest.Item):
    def __init__(self, *, test: Callable[["RunTest"], None], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._test = test
        self.stored: tuple[int, str] | None = None  # the job's index, and its row as JSON
        self.add_marker("bippt")

    def runtest(self) -> None:
        self._test(self)

    def reportinfo(self) -> tuple[Path, int, str]:
        # Given the bare name, pytest would show each dot in it as "::".
        return self.path, 0, f"[bippt] {self.name}"


class SuiteTests(pytest.Collector):
    def __init__(self, *, gate: "Gate", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._gate = gate

    def collect(self) -> Iterator[RunTest]:
        for row, test in self._gate.tests():
            measure = "" if row.measure == DEFAULT else f", {row.measure}"
            name = printable(row.title + measure).replace("::", ":")
            yield RunTest.from_parent(self, name=name, test=test)


class Gate:
    """The hooks of a session that was given --bippt."""

    def __init__(self, config: pytest.Config) -> None:
        option, here = config.option, config.invocation_params.dir
        if option.bippt_baseline is None:
            raise pytest.UsageError("--bippt needs a baseline. Add --bippt-baseline DIR.")
        _check_configuration(config)
        self._renewing: bool = option.bippt_update
        self._controls = not hasattr(config, "workerinput")
        self._rows: dict[int, Row] = {}
        self._has_compared = False
        self._notes: list[str] = []
        slacks = {name: getattr(option, f"bippt_{name}") for name in Allowance.model_fields}
        try:
            self._allowance = Allowance.of(**{k: v for k, v in slacks.items() if v is not None})
            files = plugin_files(here / path for path in option.bippt_plugin or ())
            self._notes += installed(files).complaints
            self._plan = prepare(option.bippt, files, option.bippt_backend or (), None, "pytest")
            self._baseline = Baseline(here / option.bippt_baseline, self._plan, self._renewing)
            self._crew = Crew()
        except InputError as error:
            raise pytest.UsageError(*self._notes, str(error)) from None
        self._notes += self._plan.warnings
        self._is_built_in = self._plan.suite.path in installed(files).suites.values()
        config.add_cleanup(self._crew.close)
        # A test's id names the suite, which pytest would take for a file to collect.
        ids = [(argument, *argument.partition("::")) for argument in config.args]
        name = self._plan.suite.path.name
        own = {whole: test for whole, file, _, test in ids if test and Path(file).name == name}
        self._wanted = set(own.values())
        config.args[:] = [argument for argument in config.args if argument not in own]

    def tests(self) -> Iterator[tuple[RunSpec, Callable[[RunTest], None]]]:
        places = {job.spec.key: index for index, job in enumerate(self._plan.jobs)}
        for job in chain.from_iterable(in_turns(self._plan.jobs)):
            yield job.spec, partial(self._test, places[job.spec.key])
        for row in () if self._renewing else self._baseline.orphans:
            yield row, lambda item: pytest.fail(f"{MISSING}. {ACCEPT}", pytrace=False)

    def _test(self, index: int, item: RunTest) -> None:
        outcome = self._crew.run(self._plan.jobs[index])
        row = public_row(self._plan.jobs[index], outcome)
        item.add_report_section("call", "output of the run", outcome.output)
        if row.status in CRASHED:
            pytest.fail(f"{row.status}: {outcome.measured.message}", pytrace=False)
        item.stored = index, row.model_dump_json()
        if not self._renewing:
            old = self._baseline.rows.get(index)
            if old is None and self._is_built_in:
                self._pass_over("the built-in suite has gained this run. Use --bippt-update")
            causes = self._faults(index, old, row) if old else ["the run has no baseline"]
            if causes:
                pytest.fail(f"{'; '.join(causes).rstrip('.')}. {ACCEPT}", pytrace=False)
            is_run = row.status != "unsupported"
            if old and is_run and (reason := why_not_compared(old, row, self._allowance)):
                self._pass_over(reason)
        if not row.answered:
            pytest.skip(f"{row.status}: {row.message or 'it gave no answer.'}")

    def _pass_over(self, reason: str) -> None:
        if self._allowance.strict:
            pytest.fail(f"not compared: {reason}.", pytrace=False)
        pytest.skip(f"not compared: {reason}.")

    def _faults(self, index: int, old: Row, row: Row) -> list[str]:
        """One slow run may be the machine's doing, so it must be slow when repeated too."""
        if causes := list(faults(old, row, self._allowance)):
            return causes
        trials = [(old, row)]
        while old.answered and any(slowdown(trials[-1:], self._allowance)):
            if len(trials) == FEWEST_TRIALS:
                return list(slowdown(trials, self._allowance))
            job = self._plan.jobs[index]
            trials.append((old, public_row(job, self._crew.run(job))))
        return []

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        """The tests join before -k, -m and --lf choose among them."""
        path = self._plan.suite.path.resolve()
        suite = SuiteTests.from_parent(
            session, name=path.name, nodeid=path.name, path=path, gate=self
        )
        runs = list(session.genitems(suite))
        if unknown := self._wanted - {run.name for run in runs}:
            raise pytest.UsageError(
                f"{path.name} has no run {min(unknown)!r}. List them with --co."
            )
        items.extend(run for run in runs if run.name in self._wanted or not self._wanted)
        return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if isinstance(item, RunTest) and report.when == "call":
            vars(report)["bippt_row"] = item.stored
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if stored := getattr(report, "bippt_row", None):
            self._rows[stored[0]] = Row.model_validate_json(stored[1])
            self._has_compared |= not report.skipped

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if not (self._controls and self._rows):
            return
        try:
            if not any(row.answered for row in self._rows.values()):
                raise InputError(f"{NO_ANSWER}, so the gate fails.")
            if not self._has_compared:
                raise InputError(f"{NONE_COMPARED}, so the gate fails. -rs shows why.")
            if self._renewing:
                self._baseline.renew(self._rows)
                self._notes.append(f"stored {counted(len(self._rows), 'run')} in the baseline.")
        except (InputError, OSError) as error:
            self._notes.append(str(error))
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        for note in self._notes:
            terminalreporter.write_line(f"bippt: {printable(note)}")


def _check_configuration(config: pytest.Config) -> None:
    """Pytest seeks its configuration before it knows our options, so their paths mislead it."""
    found = config.inipath
    with suppress(ImportError, KeyError, TypeError):  # this function is private, and may change
        from _pytest.config.findpaths import determine_setup

        given: dict[str, Any] = {
            "inifile": config.option.inifilename,
            "args": config.option.file_or_dir,
            "rootdir_cmd_arg": config.option.rootdir,
            "invocation_dir": config.invocation_params.dir,
            "override_ini": config.option.override_ini,
            "config": config,
        }
        names = inspect.signature(determine_setup).parameters
        found = determine_setup(**{name: given[name] for name in names})[1]
    if found not in (None, config.inipath):
        raise pytest.UsageError(
            f"pytest took a path of --bippt's for a test's, and so passed over {found}. Write "
            "these options with an equals sign, as in --bippt=PATH."
        )
