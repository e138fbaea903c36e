"""Commands that plan an experiment, and that test its counts."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from bippt_bench import progress
from bippt_bench.cli import counts_texts, shared_options
from bippt_bench.cli.console import note, say, table
from bippt_bench.cli.shared_options import Json, Proof, Select, StateFile, TimeLimit, Words
from bippt_bench.errors import InputError, validated
from bippt_bench.judge.certificate_file import CERTIFICATE
from bippt_bench.judge.stakes import ALPHA
from bippt_bench.load_and_verify import load
from bippt_bench.own_files import FIGURE
from bippt_bench.physics.cuts import Dims
from bippt_bench.physics.effects import SYSTEMATIC
from bippt_bench.physics.states import State
from bippt_bench.solving.solve_matrix import threshold
from bippt_bench.text import counted, in_words, interval, lower_bound, p_value

if TYPE_CHECKING:
    from bippt_bench.counts.testing.certifying import Evidence

Alpha = Annotated[float, Option(metavar="A", help="The p-value at which entanglement is shown.")]
Edges = Annotated[str | None, Option(metavar="0-1,1-2", help="The edges of a graph state.")]
Systematic = Annotated[
    float, Option(metavar="E", help="How far each setting may be off, in total variation.")
]

FIGURES = (
    "name",
    "dims",
    "shots",
    "verdict",
    "log10_p",
    "sigmas",
    "lower",
    "fidelity",
    "alpha",
    "systematic",
    "misfit",
    "fits_at",
    "notes",
)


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
    graph: Edges = None,
    alpha: Alpha = ALPHA,
    target: Annotated[
        Path | None, Option(metavar="STATE-FILE", help="The state that you meant to prepare.")
    ] = None,
    readout: Annotated[
        str | None,
        Option(
            metavar="P01,P10", help="The chances of reading 0 as 1 and 1 as 0, or each qubit's."
        ),
    ] = None,
    systematic: Systematic = SYSTEMATIC,
    seed: Annotated[int, Option(help="For shuffling the shots. Never pick the best.")] = 0,
    time_limit: TimeLimit = None,
    proof: Proof = None,
    figure: Annotated[
        Path | None, Option(metavar="OUT.png", help="Draw the evidence against the shots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Test measurement counts for entanglement, with a p-value that holds at any sample size."""
    from bippt_bench.counts.reading.files.find_counts import load_counts
    from bippt_bench.counts.testing.certifying import Settings, examine

    given = {"alpha": alpha, "systematic": systematic, "seed": seed, "time_limit": time_limit}
    settings, errors = validated(Settings, given, "certify", "setting"), _readout(readout)
    edges, runs = _edges(graph), load_counts(file, select, shots, bit_order)
    if parties is not None:
        kept = shared_options.whole_numbers(parties, "--parties", "the parties' numbers", "0,1,2")
        runs = [counts.keep(kept) for counts in runs]
    aim = None if target is None else _target(target, runs[0].dims)
    proofs = shared_options.outputs(CERTIFICATE, proof, len(runs), file, target, figure)
    figures = shared_options.outputs(FIGURE, figure, len(runs), file, target)
    if figure and figure.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--figure {figure}: end its name with .png, .pdf or .svg.")

    # One set may show that the bit order of all is in doubt, so none is reported before the last.
    found = [examine(counts, settings, aim, errors, edges) for counts in runs]
    for index, evidence in enumerate(found):
        for text in evidence.warnings:
            if as_json or text != evidence.misfit:  # which stands beside the verdict
                note(f"warning: {evidence.name}: {text}")
        if proofs:
            evidence.save(proofs[index])
        if figures:
            from bippt_bench.counts.testing.evidence_figure import draw

            draw(evidence, figures[index])
        if as_json:
            say(json.dumps({name: getattr(evidence, name) for name in FIGURES}))
    if not as_json:
        _explain(found)
    shared_options.note_written(proofs)
    shared_options.note_written(figures)


Expected = Annotated[Path | None, Argument(metavar="[FILE]", help="The state that you expect.")]


@dataclass(frozen=True)
class OptionalFile(StateFile):
    file: Expected = None  # type: ignore[assignment]


def plan(
    source: OptionalFile,
    settings: Words = None,
    ghz: Annotated[
        int | None, Option(min=2, metavar="N", help="In place of a file: a GHZ state of N qubits.")
    ] = None,
    graph: Edges = None,
    fidelity: Annotated[
        float | None, Option(metavar="F", help="What you expect of the GHZ or graph state.")
    ] = None,
    alpha: Alpha = ALPHA,
    systematic: Systematic = SYSTEMATIC,
) -> None:
    """Say which settings and how many shots an experiment needs."""
    from bippt_bench.counts.testing import planning
    from bippt_bench.counts.testing.certifying import Settings

    validated(Settings, {"alpha": alpha, "systematic": systematic}, "plan", "setting")
    if [source.file, ghz, graph].count(None) != 2 or (source.file is None) == (fidelity is None):
        raise InputError("give either a file with a state, or --fidelity with --ghz or --graph.")
    if fidelity is not None:
        if settings or source != OptionalFile():
            raise InputError("--ghz and --graph choose their own settings, and read no file.")
        _plan_a_fidelity(ghz, _edges(graph), fidelity, alpha, systematic)
        return
    words = shared_options.pauli_words(settings)
    for state in source.read():
        with progress.about(state.name):
            budgets = [
                planning.budget(state, words, alpha, systematic, named) for named in (True, False)
            ]
        noise = threshold(state, tol=1e-4, settings=words)
        count = len(words) if words else 3 ** len(state.dims)
        say(f"{state.name} (dims {in_words(state.dims)}, {counted(count, 'setting')})")
        say(f"  white noise tolerated  {interval(noise.lower, noise.upper, 4)}, if errors are 0")
        say(f"  the shots allow for    {counts_texts.allowance(systematic)}")
        if not any(budgets):
            cause = "Add settings, or use" if words else "Use"
            say(f"  A million shots a setting would not do. {cause} a state with less noise.")
            _note_the_allowance(systematic)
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


def _plan_a_fidelity(
    ghz: int | None,
    edges: list[tuple[int, int]] | None,
    fidelity: float,
    alpha: float,
    systematic: float,
) -> None:
    from bippt_bench.counts.testing.planning import RUNS, SCAN_COST, Design

    if not 0.5 < fidelity <= 1:
        raise InputError(
            f"--fidelity {fidelity:g}: only one above 0.5, and at most 1, shows entanglement."
        )
    design = Design.of_graph(edges, fidelity) if edges else Design.of_ghz(ghz or 0, fidelity)
    with progress.about("plan"):
        found = design.budget(alpha, systematic)
    say(
        f"{f'GHZ state of {ghz} qubits' if ghz else 'Graph state'}, with a fidelity of {fidelity:g}"
    )
    say(f"  allowing for {counts_texts.allowance(systematic)}")
    for setting, multiple in design.settings:
        say(
            f"  {counted(multiple * found.shots, 'shot')} in {setting}" if found else f"  {setting}"
        )
    if found:
        total = found.shots * int(design.multiples.sum())
        say(
            f"  {total:,} in all: {found.reached} of {RUNS} simulated runs reached "
            f"alpha = {alpha:g}"
        )
    else:
        least = 0.5 + SCAN_COST * systematic if ghz else 1 - 0.5 / len(design.settings) + systematic
        say(
            "  A million shots a setting may not do. These settings need a fidelity clearly "
            f"above {least:.3g}."
        )
        _note_the_allowance(systematic)
    note("Give the fidelity that you expect to measure, with its readout errors.")
    if edges:
        note("The plan assumes that every error shows in every setting.")


def _note_the_allowance(systematic: float) -> None:
    if systematic:
        note("The allowance may be the cause. Lower --systematic only as a calibration permits.")


def _edges(text: str | None) -> list[tuple[int, int]] | None:
    if text is None:
        return None
    if not re.fullmatch(r"[\s,]*(?:[0-9]{1,9}-[0-9]{1,9}(?:[\s,]+|$))+", text):
        raise InputError(f"--graph {text:.60}: give the edges, for example --graph 0-1,1-2.")
    return [(int(a), int(b)) for a, b in re.findall(r"(\d+)-(\d+)", text)]


def _readout(text: str | None) -> list[float] | list[list[float]] | None:
    if text is None:
        return None
    try:
        chances = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--readout {text}: give two chances, for example 0.01,0.03.") from None
    return chances if len(chances) < 3 else [chances[i : i + 2] for i in range(0, len(chances), 2)]


def _target(path: Path, dims: Dims) -> State:
    from bippt_bench.counts.testing.certifying import MAX_SIZE, NO_TARGET

    if math.prod(dims) > MAX_SIZE:
        raise InputError(NO_TARGET)
    first, *others = load(path, dims=dims)
    if others:
        raise InputError(f"--target {path} holds {1 + len(others)} states. Save the one alone.")
    return first


def _line(evidence: "Evidence", with_fidelity: bool) -> dict[str, str]:
    line = {
        "counts": evidence.name,
        "shots": f"{evidence.shots:,}",
        "verdict": f"{evidence.verdict} (WARNING)" if evidence.warnings else evidence.verdict,
        "p-value": p_value(evidence.log10_p),
        "σ": counts_texts.sigmas(evidence.log10_p),
        "distance at least": lower_bound(evidence.lower, 4),
    }
    if with_fidelity:
        line["fidelity at least"] = lower_bound(evidence.fidelity, 4)
    if evidence.misfit:
        line |= dict.fromkeys(list(line)[3:], "") | {"verdict": "undecided (no fit)"}
    return line


def _explain(found: list["Evidence"]) -> None:
    first = found[0]
    if len(found) == 1:
        say(f"{first.name} ({counts_texts.size(first.dims)}, {counted(first.shots, 'shot')})")
        counts_texts.say_figures(first)
        if first.warnings and not first.misfit:
            say("  WARNING   see the warning above before you quote these figures.")
    else:
        kets = {one.ket for one in found} - {""}
        lines = [_line(one, with_fidelity=bool(kets)) for one in found]
        table(list(lines[0]), [list(line.values()) for line in lines])
        say()
        fitting = {(one.verdict, min(len(one.dims), 3)) for one in found if not one.misfit}
        for verdict, parties in sorted(fitting):
            say(f"{verdict}: {counts_texts.of_counts(verdict, parties, first.alpha)}")
        for one in found:
            if one.misfit:
                say(f"{one.name}: {one.misfit}")
        for text in dict.fromkeys(counts_texts.allowance(one.systematic) for one in found):
            say(f"Allowing for {text}.")
        for ket in kets:
            say(f"The fidelity is with {ket}. Each bound has the confidence 1 − {first.alpha:g}.")
        say(f"Each p-value stands alone. To claim the best of them, multiply it by {len(found)}.")
    for text in dict.fromkeys(one.hindrance for one in found if one.hindrance):
        say(f"Note: {text}")
    say("Assumed:")
    for text in dict.fromkeys(text for one in found for text in one.assumptions):
        say(f"  - {text}")
