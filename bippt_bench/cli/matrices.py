"""Commands about the states in a file: bounds on their measures, and their programs."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bippt_bench.cli import matrix_texts
from bippt_bench.cli.console import note, say, table
from bippt_bench.cli.shared_options import (
    Json,
    Proof,
    StateFile,
    Words,
    note_written,
    outputs,
    pauli_words,
)
from bippt_bench.cli.solve_many import Solver
from bippt_bench.cli.witness_file import WITNESS, write_witness
from bippt_bench.errors import naming
from bippt_bench.judge.certificate_file import CERTIFICATE
from bippt_bench.judge.measures import DEFAULT, MEASURES
from bippt_bench.judge.measures.base import Measure
from bippt_bench.judge.measures.biseparable_threshold import BiseparableThreshold
from bippt_bench.judge.measures.distance import Distance
from bippt_bench.judge.measures.negativity import Negativity
from bippt_bench.judge.measures.original_negativity import OriginalNegativity
from bippt_bench.judge.measures.threshold import Threshold
from bippt_bench.physics.cuts import require_few
from bippt_bench.physics.pauli import require_qubits
from bippt_bench.physics.states import State
from bippt_bench.solving import solve_matrix
from bippt_bench.solving.bounds import Bounds, Result

EXPORTED = ", ".join(name for name, measure in MEASURES.items() if measure.is_exported)


@dataclass(frozen=True)
class Destination:
    """Where every command that solves puts its results."""

    proof: Proof = None
    as_json: Json = False


def solve(
    source: StateFile,
    solver: Solver,
    output: Destination,
    pauli: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Store the witness as Pauli strings.")
    ] = None,
) -> None:
    """Bound each state's distance from the PPT mixtures, and say what that proves."""
    _bound_each(Distance(), solve_matrix.solve, source, solver, output, pauli)


def threshold(
    source: StateFile,
    solver: Solver,
    output: Destination,
    settings: Words = None,
    biseparable: Annotated[
        bool,
        Option("--biseparable", help="Seek product kets, up to size 128 and for 120 s by default."),
    ] = False,
) -> None:
    """Bound the white noise that makes each state a PPT mixture, or biseparable."""
    bound = partial(solve_matrix.threshold, settings=pauli_words(settings), biseparable=biseparable)
    measure = BiseparableThreshold() if biseparable else Threshold()
    _bound_each(measure, bound, source, solver, output)


def negativity(
    source: StateFile,
    solver: Solver,
    output: Destination,
    original: Annotated[bool, Option("--original", help="The 2011 definition.")] = False,
) -> None:
    """Bound each state's genuine multipartite negativity, renormalised by default."""
    bound = partial(solve_matrix.negativity, original=original)
    _bound_each(OriginalNegativity() if original else Negativity(), bound, source, solver, output)


def _bound_each(
    measure: Measure,
    bound: Callable[..., Bounds],
    source: StateFile,
    solver: Solver,
    output: Destination,
    pauli: Path | None = None,
) -> None:
    """Store each proof, and end with a table of the states, even if the work is interrupted."""
    solve_each, states = solver.ready(bound), source.read()
    proofs = outputs(CERTIFICATE, output.proof, len(states), source.file, source.imaginary, pauli)
    witnesses = outputs(WITNESS, pauli, len(states), source.file, source.imaginary)
    for state in states if pauli else ():
        require_qubits(state.dims)
        require_few(len(state.dims), "--pauli")
    lines, views = [], []
    try:
        for index, (state, bounds) in enumerate(solve_each(states)):
            views.append(view := matrix_texts.view_of(measure, state, bounds))
            if proofs:
                bounds.save(proofs[index])
            if witnesses and isinstance(bounds, Result):
                write_witness(bounds, witnesses[index])
            if output.as_json:
                say(json.dumps(_as_json(measure, state, bounds) | view.figures()))
            elif len(states) == 1 and view.verdict:
                view.explain()
            else:
                lines.append(view.line())
    except KeyboardInterrupt:
        note("Interrupted. Only the states that were finished are shown.")
        raise
    finally:
        if lines:
            table(list(lines[0]), [list(line.values()) for line in lines])
    if lines:
        _say_meanings(measure, views)
    note_written(proofs)
    if views[0].caveat:
        (note if output.as_json else say)(views[0].caveat)


def _say_meanings(measure: Measure, views: Sequence[matrix_texts.Shown]) -> None:
    if verdicts := {(view.verdict, min(len(view.state.dims), 3)) for view in views if view.verdict}:
        say()
        for verdict, parties in sorted(verdicts):
            say(f"{verdict}: {measure.meaning(verdict, parties)}")


def _as_json(measure: Measure, state: State, bounds: Bounds) -> dict[str, Any]:
    figures = {one.name: getattr(bounds, one.name) for one in fields(Bounds) if one.name != "proof"}
    repair = {"moved": state.moved, "allowance": state.allowance}
    names = {"measure_name": measure.name}
    return {"name": state.name, "dims": state.dims, **figures, **repair, **names}


def export(
    source: StateFile,
    out: Annotated[Path, Argument(metavar="OUT.dat-s", help="Numbered, for several states.")],
    measure: Annotated[str, Option(metavar="NAME", help=f"One of {EXPORTED}.")] = DEFAULT,
) -> None:
    """Write each state's program in SDPA's sparse format. Its optimum is minus the measure."""
    from bippt_bench.solving.sdpa_export import PROGRAM, SdpaProgram

    states = source.read()
    paths = outputs(PROGRAM, out, len(states), source.file, source.imaginary)
    programs = [SdpaProgram(state, measure) for state in states]
    for state, program, path in zip(states, programs, paths, strict=True):
        stream = path.open("w", encoding="ascii")
        try:
            with naming(path), stream:
                program.write(stream)
        except BaseException:
            if path.is_file() and not path.is_symlink():
                path.unlink()  # the format has no end mark, so a part would pass for the whole
            raise
        note(f"Wrote {path}: {state.name}, in {program.variables:,} variables.")
