"""The command that tunes a backend."""

import json
import math
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bippt_bench.bench.private import public_command
from bippt_bench.cli.benchmarks import BACKEND, Cost, Force, Resume
from bippt_bench.cli.console import Plugins, load_plugins, note, progress, say, table
from bippt_bench.errors import InputError
from bippt_bench.text import counted, number


def tune(
    suite: Annotated[str, Argument(help="A TOML file, or a name from `bippt list`.")],
    backend: Annotated[str, Option(metavar=BACKEND, help="The backend, with its defaults.")],
    ranges: Annotated[
        list[str],
        Option("--range", metavar="KEY=LOW:HIGH|KEY=a,b,c", help="An option's values. Repeat it."),
    ],
    budget: Annotated[float, Option(metavar="SECONDS", help="How long the search may go on.")],
    cost: Cost = "seconds",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where results go. [default: results/SUITE-tune-…]")
    ] = None,
    plugin: Plugins = None,
    force: Force = False,
    resume: Resume = False,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Search a backend's options on half the states, and score the winner on the other half."""
    from bippt_bench.bench.run_suite import destination, prepare, reuse_for
    from bippt_bench.report.comparison.duel import charged
    from bippt_bench.report.comparison.ratio import shifted_mean
    from bippt_bench.report.data.view import View
    from bippt_bench.tuning import held_out

    held_out.require_optuna()
    if not 0 < budget < math.inf:
        raise InputError("--budget is the seconds that the search may take. Give a number above 0.")
    view, reuse = View.of("tune", cost=cost), reuse_for(force, resume)
    planned = prepare(suite, load_plugins(plugin), [backend], None, public_command(sys.argv[1:]))
    for text in (*planned.notes, *planned.warnings):
        note(f"note: {text}")
    folder = destination(planned, ["tune", backend], out)
    try:
        with progress("seconds", math.ceil(budget)) as update:
            tuned = held_out.tune(planned, ranges, budget, view, folder, reuse, update)
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {folder}; the same command resumes.")
        raise typer.Exit(130) from None
    if as_json:
        say(json.dumps(tuned.figures()))
        return
    duel, lines = tuned.duel, []
    for side, entrant in enumerate((duel.ours, duel.theirs)):
        costs = [charged(pair[side]) for pair in duel.compared]
        mean = number(shifted_mean(costs, duel.shift), 3) if costs else "–"
        lines.append((entrant.name, f"{entrant.solved} of {len(duel.cases)}", mean))
    say(f"The best of {counted(tuned.settings, 'setting')}: --backend {shlex.quote(tuned.backend)}")
    if tuned.backend == tuned.defaults:
        say("Nothing beat the defaults. Try other ranges, or a larger budget.")
    table(("held out", "solved", f"mean {cost}"), lines)
    say(duel.sentence())
    say(f"Results: {folder}")
