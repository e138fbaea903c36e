"""Commands about the states in a file: bounds on their measures, and their programs."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bippt_bench.bench.results import in_words
from bippt_bench.cli import verdict_texts
from bippt_bench.cli.console import Plugins, note, say, table
from bippt_bench.cli.shared_options import Json, Proof, StateFile, Words, outputs, pauli_words
from bippt_bench.cli.solve_many import Solver
from bippt_bench.judge.answer import Measure
from bippt_bench.physics.cuts import cut_name
from bippt_bench.physics.pauli import require_qubits
from bippt_bench.physics.states import State
from bippt_bench.solving import bounds as measures
from bippt_bench.solving.bounds import Bounds, Result
from bippt_bench.text import interval, lower_bound, upper_bound

MOST_CUTS = 15
FINEST = 1e-7  # the smallest gap that auto reaches on every state


def solve(
    source: StateFile,
    solver: Solver,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A backend option. May be repeated.")
    ] = None,
    seed: Annotated[int, Option(help="For backends that start at random.")] = 0,
    proof: Proof = None,
    pauli: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Store the witness as Pauli strings.")
    ] = None,
    as_json: Json = False,
    plugin: Plugins = None,
) -> None:
    """Bound each state's distance from the PPT mixtures, and say what that proves."""
    solve_each = solver.ready(partial(measures.solve, seed=seed), option, plugin)
    states = source.read()
    proofs = outputs(proof, len(states), source.file, source.imaginary, pauli)
    tables = outputs(pauli, len(states), source.file, source.imaginary)
    if pauli:
        for state in states:
            require_qubits(state.dims)

    rows, verdicts = [], set()
    for index, (state, result) in enumerate(solve_each(states)):
        if result.verdict == "entangled" and result.lower <= state.rounding:
            note(
                f"warning: {state.name}: the verdict takes its few digits as exact. If they were "
                "rounded, that alone could explain it, so give more digits."
            )
        if proofs:
            result.save(proofs[index])
        if tables:
            _write_pauli(result, tables[index])
        weights = {
            cut_name(cut, len(state.dims)): float(weight)
            for cut, weight in zip(result.cuts, result.weights, strict=True)
        }
        if as_json:
            figures = {"error": result.error, "violation": result.violation, "weights": weights}
            _print_json(state, result, verdict=result.verdict, **figures)
        elif len(states) == 1:
            _explain(result, weights)
        else:
            verdicts.add((result.verdict, min(len(state.dims), 3)))
            cells = interval(result.lower, result.upper), _shares(weights, 3), result.status
            rows.append((state.name, result.verdict, *cells))
    if rows:
        table(("state", "verdict", "distance", "weights", "status"), rows)
        say()
        for verdict, parties in sorted(verdicts):
            say(f"{verdict}: {verdict_texts.of_a_matrix(verdict, parties)}")
    (note if as_json else say)(verdict_texts.ABOUT_A_FILE)
    if proofs:
        note(f"Wrote {proofs[0]}{f' to {proofs[-1]}' if len(proofs) > 1 else ''}.")


def threshold(
    source: StateFile,
    solver: Solver,
    settings: Words = None,
    as_json: Json = False,
) -> None:
    """Bound the white noise that each state tolerates before it becomes a PPT mixture."""
    solve_each = solver.ready(partial(measures.threshold, settings=pauli_words(settings)))
    _print_bounds("white-noise threshold", solve_each(source.read()), as_json)


def negativity(
    source: StateFile,
    solver: Solver,
    original: Annotated[bool, Option("--original", help="The 2011 definition.")] = False,
    as_json: Json = False,
) -> None:
    """Bound each state's genuine multipartite negativity, renormalised by default."""
    solve_each = solver.ready(partial(measures.negativity, original=original))
    name = f"{'original' if original else 'renormalised'} negativity"
    _print_bounds(name, solve_each(source.read()), as_json)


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


def _print_bounds(measure: str, bounded: Iterator[tuple[State, Bounds]], as_json: bool) -> None:
    rows = []
    for state, bounds in bounded:
        if as_json:
            _print_json(state, bounds, measure=measure)
        rows.append(
            (state.name, lower_bound(bounds.lower), upper_bound(bounds.upper), bounds.status)
        )
    if not as_json:
        table(("state", f"{measure} at least", "at most", "status"), rows)


def _print_json(state: State, bounds: Bounds, **more: object) -> None:
    figures = {name: getattr(bounds, name) for name in Bounds.__dataclass_fields__}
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
