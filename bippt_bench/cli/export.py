"""The command that hands a state's program to other solvers."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bippt_bench.cli.console import note
from bippt_bench.cli.shared_options import (
    DimsText,
    File,
    FormChoice,
    Imaginary,
    Normalize,
    Select,
    outputs,
    read_states,
)
from bippt_bench.judge.answer import Measure


def export(
    file: File,
    out: Annotated[Path, Argument(metavar="OUT.dat-s", help="Numbered, for several states.")],
    measure: Annotated[Measure, Option(help="What the program computes.")] = "distance",
    dims: DimsText = None,
    select: Select = None,
    normalize: Normalize = False,
    form: FormChoice = None,
    imaginary: Imaginary = None,
) -> None:
    """Write each state's program in SDPA's sparse format. Its optimum is minus the measure."""
    from bippt_bench.solving.sdpa_export import Program

    states = read_states(file, dims, select, normalize, form, imaginary)
    paths = outputs(out, len(states), file, imaginary)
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
