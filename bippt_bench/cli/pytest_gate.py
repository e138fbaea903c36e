"""A suite's runs as pytest's tests.

Under xdist, every process plans the same jobs. Rows travel on the tests' reports to the
controlling process, which alone reviews them as a whole, and writes the baseline.
"""

import inspect
import shlex
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pytest

from bippt_bench.bench.crew import Crew
from bippt_bench.bench.results import Row
from bippt_bench.bench.results_folder import public_row
from bippt_bench.bench.run_suite import plugin_files, prepare
from bippt_bench.bench.runs import CRASHED, RunSpec
from bippt_bench.bench.turns import in_turns
from bippt_bench.errors import InputError
from bippt_bench.gate.allowance import Allowance
from bippt_bench.gate.baseline import Baseline
from bippt_bench.gate.review import Pair, Review
from bippt_bench.judge.measures import DEFAULT
from bippt_bench.plugins.registry import installed
from bippt_bench.text import counted, printable

MOST_TRIES = 3  # of a run that is too slow, since other tests may be running beside it


class RunTest(pytest.Item):
    def __init__(self, *, test: Callable[["RunTest"], None], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._test = test
        self.stored: list[tuple[int, str]] = []  # the index of each job that it ran, and its row
        self.missed: int | None = None  # the place of a stored run that has left the suite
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
        self._measured: dict[int, tuple[Row, str]] = {}  # in this process, with their output
        self._missed: list[Row] = []
        arguments = map(str, config.invocation_params.args)
        self._renewal = shlex.join(["pytest", *arguments, "--bippt-update"])
        self._notes: list[str] = []
        slacks = {name: getattr(option, f"bippt_{name}") for name in Allowance.model_fields}
        try:
            self._allowance = Allowance.of(**slacks)
            files = plugin_files(here / path for path in option.bippt_plugin or ())
            self._notes += installed(files).complaints
            self._plan = prepare(option.bippt, files, option.bippt_backend or (), None, "pytest")
            folder, is_choice = here / option.bippt_baseline, bool(option.bippt_backend)
            self._baseline = Baseline(folder, self._plan, is_choice, self._renewing)
            self._crew = Crew()
        except InputError as error:
            raise pytest.UsageError(*self._notes, str(error)) from None
        self._notes += self._plan.warnings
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
        for place, row in enumerate([] if self._renewing else self._baseline.orphans):
            yield row, partial(self._miss, place)

    def _miss(self, place: int, item: RunTest) -> None:
        item.missed = place
        self._conclude(Pair(self._baseline.orphans[place], None))

    def _test(self, index: int, item: RunTest) -> None:
        own = self._pair(index, item)
        row = own.row
        if self._renewing and row.status in CRASHED:
            pytest.fail(f"{row.status}: {row.message}", pytrace=False)
        if not self._renewing:
            # One slow trial decides nothing, so the others are run, whichever tests were chosen.
            jobs = enumerate(self._plan.jobs) if self._is_slow(own) else ()
            trials = [k for k, job in jobs if job.spec.group == row.group and k != index]
            self._conclude(own, *(self._pair(k, item) for k in trials))
        if not row.answered:
            pytest.skip(f"{row.status}: {row.message or 'it gave no answer.'}")

    def _pair(self, index: int, item: RunTest) -> Pair:
        job, old = self._plan.jobs[index], self._baseline.rows.get(index)
        if index not in self._measured:
            for _ in range(MOST_TRIES):
                outcome = self._crew.run(job)
                row = public_row(job, outcome)
                if self._renewing or not self._is_slow(Pair(old, row)):
                    break
            self._measured[index] = row, outcome.output
        row, output = self._measured[index]
        item.add_report_section("call", "output of the run", output)
        item.stored.append((index, row.model_dump_json()))
        return Pair(old, row)

    def _is_slow(self, pair: Pair) -> bool:
        return any(run == pair.row.group for run, _ in self._review([pair]).regressions)

    def _conclude(self, own: Pair, *other_trials: Pair) -> None:
        review, names = self._review([own, *other_trials]), (own.row.title, own.row.group)
        if causes := [cause.rstrip(".") for run, cause in review.failures if run in names]:
            pytest.fail(f"{'; '.join(causes)}. {review.remedy}", pytrace=False)
        for run, cause in review.not_compared:
            if run in names:
                pytest.skip(f"not compared: {cause}.")

    def _review(self, pairs: list[Pair]) -> Review:
        lacks = self._baseline.unfinished
        return Review(pairs, self._allowance, self._renewal, lacks, "--bippt-no-strict")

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
            vars(report).update(bippt_rows=item.stored, bippt_missed=item.missed)
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for index, row in getattr(report, "bippt_rows", ()):
            self._rows[index] = Row.model_validate_json(row)
        if (place := getattr(report, "bippt_missed", None)) is not None:
            self._missed.append(self._baseline.orphans[place])

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if not (self._controls and (self._rows or self._missed)):
            return
        try:
            has_passed = self._renew() if self._renewing else self._sum_up()
        except (InputError, OSError) as error:
            self._notes.append(str(error))
            has_passed = False
        if not has_passed:
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED

    def _renew(self) -> bool:
        rows = {index: row for index, row in self._rows.items() if row.status not in CRASHED}
        if not any(row.answered for row in rows.values()):
            self._notes.append("no run gave an answer, so the baseline is left as it was.")
            return False
        dropped = self._baseline.renew(rows)
        self._notes += (f"dropped {row.title}, which has left the suite." for row in dropped)
        self._notes.append(f"stored {counted(len(rows), 'run')} in the baseline.")
        return True

    def _sum_up(self) -> bool:
        pairs = [Pair(self._baseline.rows.get(k), row) for k, row in sorted(self._rows.items())]
        review = self._review(pairs + [Pair(row, None) for row in self._missed])
        if others := len(self._baseline.others):
            self._notes.append(f"left out {counted(others, 'stored run')} of other backends.")
        self._notes += (f"warning: {text}" for text in review.warnings)
        self._notes += review.lines()
        return not review.failures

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
