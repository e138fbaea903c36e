"""Commands about the states in a file: bounds on their measures, and their programs."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bippt_bench.bench.results import in_words
from bippt_bench.cli import verdict_texts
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
from bippt_bench.cli.solve_many import Outcome, Solver
from bippt_bench.judge.answer import Measure
from bippt_bench.physics.cuts import cut_name
from bippt_bench.physics.pauli import require_qubits
from bippt_bench.physics.states import State
from bippt_bench.solving import solve_matrix as measures
from bippt_bench.solving.solve_matrix import Biseparability, Bounds, Result
from bippt_bench.text import counted, interval, lower_bound, upper_bound

MOST_CUTS = 15
FINEST = 1e-7  # the smallest gap that auto reaches on every state
FEW_DIGITS = (
    "the verdict takes its few digits as exact. If they were rounded, that alone could explain it, "
    "so give more digits."
)

Line = tuple[str, ...] | None  # of a table, unless the state has been shown by itself


def solve(
    source: StateFile,
    solver: Solver,
    seed: Annotated[int, Option(help="For backends that start at random.")] = 0,
    proof: Proof = None,
    pauli: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Store the witness as Pauli strings.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Bound each state's distance from the PPT mixtures, and say what that proves."""
    solve_each = solver.ready(partial(measures.solve, seed=seed))
    states = source.read()
    proofs = outputs(proof, len(states), source.file, source.imaginary, pauli)
    tables = outputs(pauli, len(states), source.file, source.imaginary)
    if pauli:
        for state in states:
            require_qubits(state.dims)

    def line(state: State, result: Result) -> Line:
        if result.verdict == "entangled" and result.lower <= state.rounding:
            note(f"warning: {state.name}: {FEW_DIGITS}")
        if tables:
            _write_pauli(result, tables.pop(0))
        names = (cut_name(cut, len(state.dims)) for cut in result.cuts)
        weights = dict(zip(names, result.weights.tolist(), strict=True))
        if as_json:
            figures = {"error": result.error, "violation": result.violation, "weights": weights}
            _print_json(state, result, verdict=result.verdict, **figures)
        elif len(states) == 1:
            _explain(result, weights)
        else:
            cells = interval(result.lower, result.upper), _shares(weights, 3), result.status
            return state.name, result.verdict, *cells
        return None

    header = ("state", "verdict", "distance", "weights", "status")
    _show(solve_each(states), line, header, proofs, verdict_texts.of_a_matrix)
    (note if as_json else say)(verdict_texts.ABOUT_A_FILE)


def threshold(
    source: StateFile,
    solver: Solver,
    settings: Words = None,
    biseparable: Annotated[
        bool,
        Option("--biseparable", help="Seek product kets, up to size 128 and for 120 s by default."),
    ] = False,
    proof: Proof = None,
    as_json: Json = False,
) -> None:
    """Bound the white noise that makes each state a PPT mixture, or biseparable."""
    measure = partial(measures.threshold, settings=pauli_words(settings), biseparable=biseparable)
    solve_each, states = solver.ready(measure), source.read()
    proofs = outputs(proof, len(states), source.file, source.imaginary)
    if not biseparable:
        _print_bounds("white-noise threshold", solve_each(states), proofs, as_json)
        return

    def line(state: State, bounds: Bounds) -> Line:
        assert isinstance(bounds, Biseparability)
        verdict, noise = bounds.verdict, interval(bounds.lower, bounds.upper)
        if verdict == "entangled" and bounds.lower <= len(state.rho) * state.rounding:
            note(f"warning: {state.name}: {FEW_DIGITS}")
        elif verdict == "biseparable" and max(state.rounding, state.moved) > FINEST:
            note(f"warning: {state.name}: rounding or repair may have hidden some entanglement.")
        if as_json:
            _print_json(state, bounds, measure="biseparable-threshold", verdict=verdict)
        elif len(states) == 1:
            _explain_biseparability(state, bounds)
        else:
            return state.name, verdict, noise, bounds.status
        return None

    header = ("state", "verdict", "white noise that makes it biseparable", "status")
    _show(solve_each(states), line, header, proofs, verdict_texts.of_separability)
    (note if as_json else say)(f"{verdict_texts.ABOUT_A_FILE} {verdict_texts.NOT_A_SOURCE}")


def negativity(
    source: StateFile,
    solver: Solver,
    original: Annotated[bool, Option("--original", help="The 2011 definition.")] = False,
    proof: Proof = None,
    as_json: Json = False,
) -> None:
    """Bound each state's genuine multipartite negativity, renormalised by default."""
    solve_each, states = (
        solver.ready(partial(measures.negativity, original=original)),
        source.read(),
    )
    proofs = outputs(proof, len(states), source.file, source.imaginary)
    name = f"{'original' if original else 'renormalised'} negativity"
    _print_bounds(name, solve_each(states), proofs, as_json)


def _show(
    solved: Iterator[tuple[State, Outcome]],
    line: Callable[[State, Outcome], Line],
    header: Sequence[str],
    proofs: Sequence[Path],
    meaning: Callable[[str, int], str] | None = None,
) -> None:
    """Store each proof, and end with a table of the lines, even if the work is interrupted."""
    rows, verdicts = [], set()
    try:
        for index, (state, outcome) in enumerate(solved):
            if proofs:
                outcome.save(proofs[index])
            if row := line(state, outcome):
                rows.append(row)
                verdicts.add((row[1], min(len(state.dims), 3)))
    except KeyboardInterrupt:
        note("Interrupted. Only the states that were finished are shown.")
        raise
    finally:
        if rows:
            table(header, rows)
    if rows and meaning:
        say()
        for verdict, parties in sorted(verdicts):
            say(f"{verdict}: {meaning(verdict, parties)}")
    note_written(proofs)


def _explain_biseparability(state: State, bounds: Biseparability) -> None:
    meaning = verdict_texts.of_separability(bounds.verdict, len(state.dims))
    kind = verdict_texts.separable(len(state.dims))
    say(f"{state.name} (dims {in_words(state.dims)})")
    say(f"  verdict   {bounds.verdict}: {meaning}")
    say(f"  noise     {interval(bounds.lower, bounds.upper)} of white noise makes it {kind}")
    say(f"  proof     {counted(len(bounds.decomposition), 'product ket')}, and nearly white noise")
    say(f"  run       {bounds.status} after {bounds.iterations:,} iterations")
    if bounds.status == "time-limit":
        say("  Time ran out before the bounds met. Raise --time-limit.")
    elif bounds.status == "iteration-limit":
        say("  No kets were found for less noise. PPT mixtures there may truly be entangled.")
    elif bounds.verdict == "undecided" and bounds.lower > 0:
        say("  Repair and rounding could explain the lower bound.")
    elif bounds.verdict == "undecided" and bounds.status == "converged":
        say("  It lies near the boundary. A smaller --tol may settle it, unless it lies on it.")


def _explain(result: Result, weights: dict[str, float]) -> None:
    state = result.state
    say(f"{state.name} (dims {in_words(state.dims)})")
    say(
        f"  verdict   {result.verdict}: "
        f"{verdict_texts.of_a_matrix(result.verdict, len(state.dims))}"
    )
    say(f"  distance  {interval(result.lower, result.upper)} from the nearest PPT mixture")
    say(f"  weights   {_shares(weights, MOST_CUTS)}")
    say(f"  run       {result.status} after {result.iterations:,} iterations")
    if result.verdict != "undecided" or result.status == "refused":
        return
    if result.lower > 0:
        say(f"  Repair and rounding could explain a distance of up to {state.allowance:.2g}.")
    elif result.status == "time-limit":
        say("  Time ran out before the bounds met. Raise --time-limit.")
    elif result.tol < FINEST:
        say(f"  Rounding can keep the bounds further apart than --tol. Use {FINEST:g} or more.")
    else:
        say("  This backend stopped before the bounds met. The backend auto closes them.")


def _shares(weights: dict[str, float], most: int) -> str:
    """The weights on the cuts, or on the heaviest of them."""
    names = list(weights)
    if len(names) > most:
        names = sorted(names, key=lambda name: -weights[name])[:most]
    rest = f", and {len(weights) - most} more" if len(weights) > most else ""
    return ", ".join(f"{name} {weights[name]:.3f}" for name in names) + rest


def _write_pauli(result: Result, path: Path) -> None:
    if result.witness is None or result.verdict != "entangled":
        note(f"note: {result.state.name} was not shown entangled, so {path} is not written.")
        return
    lines = (f"{string},{value!r}\n" for string, value in result.witness.pauli().items())
    path.write_text("pauli,coefficient\n" + "".join(lines))
    note(f"Wrote {path}.")


def _print_bounds(
    measure: str, solved: Iterator[tuple[State, Bounds]], proofs: Sequence[Path], as_json: bool
) -> None:
    def line(state: State, bounds: Bounds) -> Line:
        if as_json:
            _print_json(state, bounds, measure=measure)
            return None
        return state.name, lower_bound(bounds.lower), upper_bound(bounds.upper), bounds.status

    _show(solved, line, ("state", f"{measure} at least", "at most", "status"), proofs)


def _print_json(state: State, bounds: Bounds, **more: object) -> None:
    figures = {one.name: getattr(bounds, one.name) for one in fields(Bounds)}
    repair = {"moved": state.moved, "allowance": state.allowance}
    say(json.dumps({"name": state.name, "dims": state.dims, **figures, **repair, **more}))


def export(
    source: StateFile,
    out: Annotated[Path, Argument(metavar="OUT.dat-s", help="Numbered, for several states.")],
    measure: Annotated[Measure, Option(help="What the program computes.")] = "distance",
) -> None:
    """Write each state's program in SDPA's sparse format. Its optimum is minus the measure."""
    from bippt_bench.solving.sdpa_export import Program

    states = source.read()
    paths = outputs(out, len(states), source.file, source.imaginary)
    programs = [Program(state, measure) for state in states]
    for state, program, path in zip(states, programs, paths, strict=True):
        stream = path.open("w", encoding="ascii")
        try:
            with stream:
                program.write(stream)
        except BaseException:
            if path.is_file() and not path.is_symlink():
                path.unlink()  # the format has no end mark, so a part would pass for the whole
            raise
        note(f"Wrote {path}: {state.name}, in {program.variables:,} variables.")
