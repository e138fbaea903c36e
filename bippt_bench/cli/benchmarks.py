"""Commands that run, report and compare benchmarks."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from bippt_bench.bench.private import public_command
from bippt_bench.bench.results import Results
from bippt_bench.bench.runs import CRASHED
from bippt_bench.cli.console import Plugins, load_plugins, note, progress, say, show, table
from bippt_bench.errors import InputError
from bippt_bench.gate.allowance import ITERATION_SLACK, MEMORY_FACTOR, SLACK, Allowance
from bippt_bench.plugins.contract import Plugin
from bippt_bench.plugins.plugin_file import PluginFile
from bippt_bench.plugins.registry import installed, purpose
from bippt_bench.progress import waiting
from bippt_bench.text import counted, in_words

if TYPE_CHECKING:
    from bippt_bench.report.data.view import View

MOST_LISTED = 20
BACKEND = "NAME[KEY=VALUE,...]"

Cost = Annotated[str, Option(metavar="seconds|iterations", help="What a run is charged.")]
Force = Annotated[bool, Option("--force", help="Reuse no stored run.")]
Resume = Annotated[bool, Option("--resume", help="Reuse the runs of a finished suite too.")]
Gap = Annotated[
    float | None, Option(metavar="G", help="The gap that solves a case. [default: its tol]")
]


def run(
    suite: Annotated[str, Argument(help="A TOML file, or a name from `bippt list`.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where results go. [default: results/SUITE]")
    ] = None,
    jobs: Annotated[int, Option(min=1, max=1024, help="Cases at a time.")] = 1,
    trials: Annotated[
        int | None, Option(min=1, max=100_000, help="Replace every trial count of the suite.")
    ] = None,
    threads: Annotated[int, Option(min=1, help="BLAS threads for each run.")] = 1,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    plugin: Plugins = None,
    base: Annotated[
        list[Path] | None,
        Option(metavar="FILE.py", help="Also run this earlier version of --plugin, into DIR/base."),
    ] = None,
    backend: Annotated[
        list[str] | None,
        Option(
            metavar=BACKEND,
            help="Run this in place of the suite's backends. May be repeated.",
        ),
    ] = None,
    force: Force = False,
    resume: Resume = False,
    certificates: Annotated[
        bool, Option("--certificates", help="Keep the proof of each state's narrowest interval.")
    ] = False,
) -> None:
    """Run a suite, or finish an interrupted one, and write its report."""
    from bippt_bench.bench.run_suite import BASE, carry_out, destination, prepare, reuse_for
    from bippt_bench.report.output.report_folder import claim

    reuse = reuse_for(force, resume)
    command = public_command(sys.argv[1:])
    if base and resume:
        raise InputError("--base times both versions in turn, so it reuses no run. Drop --resume.")
    bases = tuple(map(PluginFile.read, base or ()))
    planned = prepare(suite, load_plugins(plugin), backend or (), trials, command, threads, bases)
    for text in planned.notes[:MOST_LISTED]:
        note(f"note: {text}")
    for text in planned.warnings:
        note(f"warning: {text}")

    folder = destination(planned, backend or (), out)
    claim(folder)
    try:
        with progress("runs", len(planned.jobs)) as update:
            results = carry_out(planned, folder, jobs, cluster, reuse, update, certificates)
    except KeyboardInterrupt:
        goes_on = "starts afresh" if base else "resumes"
        note(f"Interrupted. The finished runs are in {folder}; the same command {goes_on}.")
        raise typer.Exit(130) from None

    _report([results])
    if base:
        say(f"The base's runs: {folder / BASE}")
    troubled = [row for row in results.rows if row.message]
    for row in troubled[:MOST_LISTED]:
        note(f"{row.status}: {row.variant} on {row.case}, trial {row.trial}: {row.message}")
    if crashed := [row for row in results.rows if row.status in CRASHED]:
        note(
            f"{counted(len(crashed), 'run')} failed or got killed. --resume tries only those again."
        )
        raise typer.Exit(1)


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where it goes. [default: the one folder, or results/combined]"),
    ] = None,
    cost: Cost = "seconds",
    gap: Gap = None,
    backend: Annotated[
        list[str] | None, Option(metavar="LABEL", help="Show only this one. May be repeated.")
    ] = None,
    state: Annotated[
        list[str] | None,
        Option(metavar="PATTERN", help="Show only states with these words. May be repeated."),
    ] = None,
) -> None:
    """Write one report from the stored results of one or more folders."""
    from bippt_bench.report.data.view import View

    view = View.of("report", cost=cost, gap=gap, backends=backend or (), states=state or ())
    _report(Results.read_all(folders), out, view)


def versus(
    folder: Annotated[Path, Argument(metavar="DIR")],
    ours: Annotated[str, Argument(metavar="A", help="A backend's label.")],
    theirs: Annotated[str, Argument(metavar="B", help="Another's.")],
    gap: Gap = None,
    cost: Cost = "seconds",
    shift: Annotated[
        float | None,
        Option(metavar="S", help="Added to each cost in the mean. [default: the suite's]"),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Say in one sentence whether one backend is ahead of another, and by how much."""
    from bippt_bench.report.comparison.duel import Duel, cautions
    from bippt_bench.report.data.report_data import ReportData
    from bippt_bench.report.data.view import View

    view = View.of("versus", cost=cost, gap=gap, shift=shift)
    data = ReportData(Results.read(folder), view=view)
    duel = Duel.between(ours, theirs, data)
    for text in (*data.shortfalls(), *cautions(data, [duel])):
        note(f"note: {text}")
    say(json.dumps(duel.figures()) if as_json else duel.sentence())


def compare(
    baseline: Annotated[Path, Argument(metavar="BASELINE_DIR")],
    new: Annotated[Path, Argument(metavar="NEW_DIR")],
    slack: Annotated[
        float, Option(min=0, help="The fraction by which error and violation may grow.")
    ] = SLACK,
    iteration_slack: Annotated[
        float, Option(min=0, help="The fraction by which iterations may grow.")
    ] = ITERATION_SLACK,
    time_factor: Annotated[
        float | None,
        Option(
            min=1,
            help="The factor by which time may grow, on any machine; inf for no check. "
            "[default: 3, plus 0.1 s, on the same kind of machine]",
        ),
    ] = None,
    memory_factor: Annotated[
        float, Option(min=1, help="The factor by which memory may grow; inf for no check.")
    ] = MEMORY_FACTOR,
    strict: Annotated[bool, Option(help="Fail what was not compared.")] = True,
    markdown: Annotated[
        Path | None, Option(metavar="FILE", help="Append a summary to this file.")
    ] = None,
) -> None:
    """Exit with 1 if the new results are worse than the baseline, or were not compared."""
    from bippt_bench.gate.folders import review_of
    from bippt_bench.report.output.document import Block, Table, Text
    from bippt_bench.report.output.markdown import blocks_as_markdown

    allowance = Allowance.of(
        slack=slack,
        iteration_slack=iteration_slack,
        time_factor=time_factor,
        memory_factor=memory_factor,
        strict=strict,
    )
    review = review_of(baseline, new, allowance, "--no-strict")
    for text in review.warnings:
        note(f"warning: {text}")
    for line in review.lines():
        say(line)
    if markdown is not None:
        blocks: list[Block] = [Text(text) for text in (review.headline, *review.conclusions())]
        blocks += [Text(f"Warning: {text}") for text in review.warnings]
        lists = {"Failures": review.failures, "Improvements": review.gains}
        if not strict:
            lists["Not compared"] = review.not_compared
        blocks += [Table("", title, ("run", "cause"), own) for title, own in lists.items() if own]
        with markdown.open("a", encoding="utf-8") as file:
            file.write(blocks_as_markdown(blocks))
    if review.failures:
        raise typer.Exit(1)


def list_plugins(
    suite: Annotated[
        str | None, Argument(help="Print this suite's TOML, to copy and change.")
    ] = None,
    plugin: Plugins = None,
) -> None:
    """List the backends, problems and suites, with their options."""
    from bippt_bench.bench.run_suite import suite_path
    from bippt_bench.bench.suite_file import Suite

    files = load_plugins(plugin)
    if suite is not None:  # TOML is UTF-8, whatever the console's encoding
        typer.echo(Suite.read(suite_path(suite, files)).text.encode(), nl=False)
        return
    registry = installed(files)
    for heading, kinds in (("Backends", registry.backends), ("Problems", registry.problems)):
        say(heading)
        for name, kind in kinds.items():
            say(f"  {name} (from {registry.origin(kind)}): {purpose(kind)}")
            if kind.model_fields:
                say(f"      {_options(kind)}")
        say()
    say("Suites")
    say(f"  {', '.join(registry.suites)}")


def check_backend(name: Annotated[str, Argument(metavar=BACKEND)], plugin: Plugins = None) -> None:
    """Test that a backend keeps the contract, and show its accuracy on known answers."""
    from bippt_bench.bench.backend_check import examine

    checks, accuracy = examine(name, load_plugins(plugin))
    lines = [(check.name, check.measure, check.result, check.fault) for check in checks]
    table(("check", "measure", "result", "cause"), lines)
    say()
    table(
        ("known answer", "measure", "value", "certified", "error above least", "status"), accuracy
    )
    if any(check.result == "FAILED" for check in checks):
        raise typer.Exit(1)


def _report(folders: list[Results], out: Path | None = None, view: "View | None" = None) -> None:
    from bippt_bench.report import build
    from bippt_bench.report.data.report_data import WHOLE, ReportData

    data = ReportData(*folders, view=view or WHOLE)
    with waiting("writing the report"):
        page = build.write(data, out)
    show(build.summary(data))
    if lacking := len(data.every) - len(data.rows):
        say(f"Left out: {counted(lacking, 'run')} of a measure that the backend lacks.")
    say(f"Report: {page}")


def _options(kind: type[Plugin]) -> str:
    """Required options bare, and the others with their defaults."""
    fields = sorted(kind.model_fields.items(), key=lambda item: not item[1].is_required())
    defaults = {name: field.get_default(call_default_factory=True) for name, field in fields}
    return ", ".join(
        name
        if field.is_required()
        else f"[{name}]"
        if defaults[name] is None
        else f"[{name}={in_words(defaults[name])}]"
        for name, field in fields
    )
