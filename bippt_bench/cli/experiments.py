"""Commands that plan an experiment, and that test its counts."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from bippt_bench.bench.results import in_words
from bippt_bench.cli import shared_options, verdict_texts
from bippt_bench.cli.console import note, say, table
from bippt_bench.cli.shared_options import Json, Proof, Select, StateFile, TimeLimit, Words
from bippt_bench.errors import InputError, validated
from bippt_bench.physics.cuts import Dims
from bippt_bench.physics.states import State
from bippt_bench.solving.bounds import threshold
from bippt_bench.text import counted, interval, lower_bound, p_value
from bippt_bench.user_files import load

if TYPE_CHECKING:
    from bippt_bench.counts.certifying import Evidence

Alpha = Annotated[float, Option(metavar="A", help="The p-value at which entanglement is shown.")]

PATIENCE = 3.0  # seconds between lines of progress
FIGURES = ("name", "dims", "shots", "verdict", "log10_p", "sigmas", "lower", "alpha", "notes")


def certify(
    file: Annotated[Path, Argument(metavar="FILE", help="A file of measurement counts.")],
    select: Select = None,
    shots: Annotated[
        int | None, Option(metavar="N", help="Shots a setting, where the file has frequencies.")
    ] = None,
    bit_order: Annotated[
        Literal["left", "right"] | None,
        Option(help="The end of an outcome at which party 0 stands."),
    ] = None,
    parties: Annotated[str | None, Option(metavar="0,1,2", help="Keep only these.")] = None,
    alpha: Alpha = 1e-3,
    target: Annotated[
        Path | None, Option(metavar="STATE-FILE", help="The state that you meant to prepare.")
    ] = None,
    readout: Annotated[
        str | None,
        Option(
            metavar="P01,P10", help="The chances of reading 0 as 1 and 1 as 0, or each qubit's."
        ),
    ] = None,
    systematic: Annotated[
        float, Option(metavar="E", help="How far each setting may be off, in total variation.")
    ] = 0.0,
    seed: Annotated[int, Option(help="For shuffling the shots. Never pick the best.")] = 0,
    time_limit: TimeLimit = None,
    proof: Proof = None,
    figure: Annotated[
        Path | None, Option(metavar="OUT.png", help="Draw the evidence against the shots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Test measurement counts for entanglement, with a p-value that holds at any sample size."""
    from bippt_bench.counts.certifying import Settings, examine
    from bippt_bench.counts.files.find_counts import load_counts

    given = {"alpha": alpha, "systematic": systematic, "seed": seed, "time_limit": time_limit}
    settings, errors = validated(Settings, given, "certify", "setting"), _readout(readout)
    runs = load_counts(file, select, shots, bit_order)
    if parties is not None:
        kept = shared_options.whole_numbers(parties, "--parties", "the parties' numbers", "0,1,2")
        runs = [counts.keep(kept) for counts in runs]
    aim = None if target is None else _target(target, runs[0].dims)
    proofs = shared_options.outputs(proof, len(runs), file, target, figure)
    figures = shared_options.outputs(figure, len(runs), file, target)
    if figure and figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--figure {figure}: end its name with .png, .pdf or .svg.")

    found, show = [], _progress()
    for index, counts in enumerate(runs):
        evidence = examine(counts, settings, aim, errors, show(counts.name))
        found.append(evidence)
        for text in evidence.warnings:
            note(f"warning: {evidence.name}: {text}")
        if proofs:
            evidence.save(proofs[index])
        if figures:
            from bippt_bench.counts.evidence_figure import draw

            draw(evidence, figures[index])
        if as_json:
            say(json.dumps({name: getattr(evidence, name) for name in FIGURES}))
    if not as_json:
        _explain(found)
    for paths in filter(None, (proofs, figures)):
        note(f"Wrote {paths[0]}{f' to {paths[-1]}' if len(paths) > 1 else ''}.")


def plan(
    source: StateFile,
    settings: Words = None,
    alpha: Alpha = 1e-3,
) -> None:
    """Say how much noise some Pauli settings tolerate, and how many shots they need."""
    from bippt_bench.counts import planning
    from bippt_bench.counts.certifying import Settings

    validated(Settings, {"alpha": alpha}, "plan", "setting")
    words, show = shared_options.pauli_words(settings), _progress()
    for state in source.read():
        budgets = [planning.budget(state, words, alpha, n, show(state.name)) for n in (True, False)]
        noise = threshold(state, tol=1e-4, settings=words)
        count = len(words) if words else 3 ** len(state.dims)
        say(f"{state.name} (dims {in_words(state.dims)}, {counted(count, 'setting')})")
        say(f"  white noise tolerated  {interval(noise.lower, noise.upper, 4)}")
        if not any(budgets):
            cause = "Add settings, or use" if words else "Use"
            say(f"  A million shots a setting would not do. {cause} a state with less noise.")
            continue
        for way, found in zip(("with --target", "without a target"), budgets, strict=True):
            needs = "over a million shots a setting"
            if found is not None:
                needs = (
                    f"{counted(found.shots, 'shot')} a setting, {found.shots * count:,} in all: "
                    f"{found.reached} of {planning.RUNS} simulated runs reached alpha = {alpha:g}"
                )
            say(f"  {way:21}  {needs}")
    note("The shots are for the state exactly as given, so give it with the noise that you expect.")


def _progress() -> Callable[[str], Callable[[str], None]]:
    """Reporters, by name, that stay silent unless the work takes a while."""
    shown = time.monotonic()

    def show(name: str, step: str) -> None:
        nonlocal shown
        if time.monotonic() > shown + PATIENCE:
            shown = time.monotonic()
            note(f"{name}: {step}")

    return lambda name: lambda step: show(name, step)


def _readout(text: str | None) -> list[float] | list[list[float]] | None:
    if text is None:
        return None
    try:
        chances = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--readout {text}: give two chances, for example 0.01,0.03.") from None
    return chances if len(chances) < 3 else [chances[i : i + 2] for i in range(0, len(chances), 2)]


def _target(path: Path, dims: Dims) -> State:
    first, *others = load(path, dims=dims)
    if others:
        raise InputError(f"--target {path} holds {1 + len(others)} states. Save the one alone.")
    return first


def _explain(found: list["Evidence"]) -> None:
    first = found[0]
    if len(found) == 1:
        say(f"{first.name} (dims {in_words(first.dims)}, {counted(first.shots, 'shot')})")
        verdict_texts.say_figures(first)
        if first.warnings:
            say("  WARNING   see the warning above before you quote these figures.")
    else:
        rows = []
        for one in found:
            verdict = one.verdict + " (WARNING)" * bool(one.warnings)
            cells = (
                p_value(one.log10_p),
                verdict_texts.sigmas(one.log10_p),
                lower_bound(one.lower, 4),
            )
            rows.append((one.name, f"{one.shots:,}", verdict, *cells))
        table(("counts", "shots", "verdict", "p-value", "σ", "distance at least"), rows)
        say()
        for verdict, parties in sorted({(one.verdict, min(len(one.dims), 3)) for one in found}):
            say(f"{verdict}: {verdict_texts.of_counts(verdict, parties, first.alpha)}")
        say(f"Each p-value stands alone. To claim the best of them, multiply it by {len(found)}.")
    say("Assumed:")
    for text in dict.fromkeys(text for one in found for text in one.assumptions):
        say(f"  - {text}")
