"""Options that several commands share, and what they are turned into."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bippt_bench.cli.console import note
from bippt_bench.errors import InputError
from bippt_bench.physics.states import State, gathered_notes
from bippt_bench.reading.array_forms import Form
from bippt_bench.user_files import load

File = Annotated[Path, Argument(metavar="FILE", help="A file of kets or density matrices.")]
DimsText = Annotated[str | None, Option("--dims", metavar="2,2,2", help="The size of each party.")]
Select = Annotated[str | None, Option(metavar="NAME", help="Only what has this name in the file.")]
Normalize = Annotated[bool, Option("--normalize", help="Divide each matrix by its trace.")]
FormChoice = Annotated[Form | None, Option(help="Which reading, where a file has several.")]
Imaginary = Annotated[
    Path | None, Option(metavar="FILE", help="A second file, which holds the imaginary part.")
]
Words = Annotated[
    str | None,
    Option("--settings", metavar="XXX,ZZZ", help="Only these Pauli settings are measured."),
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Seconds for each state.")]
Threads = Annotated[int | None, Option(metavar="N", help="Share the cuts among N cores.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object for each state.")]
Proof = Annotated[Path | None, Option("--certificate", metavar="OUT.npz", help="Store the proofs.")]


def read_states(
    file: Path,
    dims: str | None,
    select: str | None,
    normalize: bool,
    form: Form | None,
    imaginary: Path | None,
) -> list[State]:
    sizes = None if dims is None else whole_numbers(dims, "--dims", "the parties' sizes", "2,2,2")
    states = load(file, select, sizes, normalize, form, imaginary)
    for text in gathered_notes(states):
        note(f"note: {text}")
    return states


def whole_numbers(text: str, flag: str, meaning: str, example: str) -> list[int]:
    if not re.fullmatch(r"[\s(\[]*[0-9]{1,9}([\s,x×]+[0-9]{1,9})*[\s)\]]*", text):
        raise InputError(f"{flag} {text}: give {meaning}, for example {flag} {example}.")
    return [int(number) for number in re.findall(r"\d+", text)]


def pauli_words(text: str | None) -> list[str] | None:
    return None if text is None else re.split(r"[\s,]+", text.strip(" ,"))


def outputs(path: Path | None, count: int, *others: Path | None) -> list[Path]:
    """One file for each state, numbered where there are several, and none of the `others`."""
    if path is None:
        return []
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: give the name of a file in a folder that exists.")
    digits = len(str(count - 1))
    paths = [path.with_stem(f"{path.stem}-{index:0{digits}}") for index in range(count)]
    paths = paths if count > 1 else [path]
    for other in filter(None, others):
        same = (one.exists() and other.exists() and one.samefile(other) for one in paths)
        if path.resolve() == other.resolve() or any(same):
            raise InputError(
                f"{path} would overwrite a file that this command uses. Give each its own file."
            )
    return paths
