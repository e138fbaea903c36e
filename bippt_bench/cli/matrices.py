"""Commands that certify the states in a file."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from bippt_bench.bench.results import in_words
from bippt_bench.cli import verdict_texts
from bippt_bench.cli.console import Plugins, note, say, table
from bippt_bench.cli.shared_options import (
    DimsText,
    File,
    FormChoice,
    Imaginary,
    Json,
    Normalize,
    Proof,
    Select,
    Threads,
    TimeLimit,
    Words,
    outputs,
    pauli_words,
    read_states,
)
from bippt_bench.cli.solve_many import Solver, solve_each
from bippt_bench.physics.cuts import cut_name
from bippt_bench.physics.pauli import require_qubits
from bippt_bench.physics.states import State
from bippt_bench.solving import bounds as measures
from bippt_bench.solving.bounds import Bounds, Result
from bippt_bench.text import interval, lower_bound, upper_bound

BackendName = Annotated[str, Option(metavar="NAME", help="A backend from `bippt list`.")]
Tol = Annotated[
    float, Option(metavar="T", help="The wanted gap, and how near counts as a PPT mixture.")
]

Jobs = Annotated[int, Option(min=1, max=1024, metavar="N", help="States at a time.")]

MOST_CUTS = 15
FINEST = 1e-7  # the smallest gap that auto reaches on every state


def solve(
    file: File,
    dims: DimsText = None,
    select: Select = None,
    normalize: Normalize = False,
    form: FormChoice = None,
    imaginary: Imaginary = None,
    backend: BackendName = "auto",
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A backend option. May be repeated.")
    ] = None,
    tol: Tol = 1e-6,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    jobs: Jobs = 1,
    seed: Annotated[int, Option(help="For backends that start at random.")] = 0,
    proof: Proof = None,
    pauli: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Store the witness as Pauli strings.")
    ] = None,
    as_json: Json = False,
    plugin: Plugins = None,
) -> None:
    """Bound each state's distance from the PPT mixtures, and say what that proves."""
    solver = Solver.of(backend, option, plugin)
    states = read_states(file, dims, select, normalize, form, imaginary)
    proofs = outputs(proof, len(states), file, imaginary, pauli)
    tables = outputs(pauli, len(states), file, imaginary)
    if pauli:
        for state in states:
            require_qubits(state.dims)

    rows, verdicts = [], set()
    run = partial(measures.solve, tol=tol, time_limit=time_limit, threads=threads, seed=seed)
    solved = solve_each(states, solver, run, jobs)
    for index, (state, result) in enumerate(solved):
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
    file: File,
    dims: DimsText = None,
    select: Select = None,
    normalize: Normalize = False,
    form: FormChoice = None,
    imaginary: Imaginary = None,
    backend: BackendName = "auto",
    tol: Tol = 1e-6,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    jobs: Jobs = 1,
    settings: Words = None,
    as_json: Json = False,
) -> None:
    """Bound the white noise that each state tolerates before it becomes a PPT mixture."""
    solver = Solver.of(backend)
    states = read_states(file, dims, select, normalize, form, imaginary)
    run = partial(measures.threshold, tol=tol, time_limit=time_limit, threads=threads)
    bounded = solve_each(states, solver, partial(run, settings=pauli_words(settings)), jobs)
    _print_bounds("white-noise threshold", bounded, as_json)


def negativity(
    file: File,
    dims: DimsText = None,
    select: Select = None,
    normalize: Normalize = False,
    form: FormChoice = None,
    imaginary: Imaginary = None,
    backend: BackendName = "auto",
    tol: Tol = 1e-6,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    jobs: Jobs = 1,
    original: Annotated[bool, Option("--original", help="The 2011 definition.")] = False,
    as_json: Json = False,
) -> None:
    """Bound each state's genuine multipartite negativity, renormalised by default."""
    solver = Solver.of(backend)
    states = read_states(file, dims, select, normalize, form, imaginary)
    run = partial(measures.negativity, tol=tol, time_limit=time_limit, threads=threads)
    bounded = solve_each(states, solver, partial(run, original=original), jobs)
    _print_bounds(f"{'original' if original else 'renormalised'} negativity", bounded, as_json)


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
    say(
        json.dumps(
            {
                "name": state.name,
                "dims": state.dims,
                **figures,
                "moved": state.moved,
                "allowance": state.allowance,
                **more,
            }
        )
    )
