"""Options that several commands share, and what they are turned into."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bippt_bench.cli.console import note
from bippt_bench.errors import InputError
from bippt_bench.load_and_verify import load
from bippt_bench.own_files import Output
from bippt_bench.physics.states import State, gathered_notes
from bippt_bench.reading.array_forms import Form

Select = Annotated[str | None, Option(metavar="NAME", help="Only what has this name in the file.")]
Words = Annotated[
    str | None,
    Option("--settings", metavar="XXX,ZZZ", help="Only these Pauli settings are measured."),
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Seconds for each state.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object for each state.")]
Proof = Annotated[Path | None, Option("--certificate", metavar="OUT.npz", help="Store the proofs.")]


@dataclass(frozen=True)
class StateFile:
    """A file of states, and how to read it."""

    file: Annotated[Path, Argument(metavar="FILE", help="A file of kets or density matrices.")]
    dims: Annotated[str | None, Option(metavar="2,2,2", help="The size of each party.")] = None
    select: Select = None
    normalize: Annotated[bool, Option("--normalize", help="Divide each by its trace.")] = False
    form: Annotated[Form | None, Option(help="Which reading, where a file has several.")] = None
    imaginary: Annotated[
        Path | None, Option(metavar="FILE", help="A second file, which holds the imaginary part.")
    ] = None
    spins: Annotated[
        int | None, Option(metavar="N", help="It holds N qubits in the basis of total spin.")
    ] = None

    def read(self) -> list[State]:
        sizes = None
        if self.dims is not None:
            sizes = whole_numbers(self.dims, "--dims", "the parties' sizes", "2,2,2")
        reading = self.select, sizes, self.normalize, self.form, self.imaginary, self.spins
        states = load(self.file, *reading)
        for text in gathered_notes(states):
            note(f"note: {text}")
        return states


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads flat signatures, so let a parameter that is a dataclass stand for its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {k: p.annotation for k, p in own.items() if is_dataclass(p.annotation)}

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parts = (inspect.signature(groups[k]).parameters if k in groups else {k: own[k]} for k in own)
    flat = [p.replace(kind=p.KEYWORD_ONLY) for part in parts for p in part.values()]
    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def whole_numbers(text: str, flag: str, meaning: str, example: str) -> list[int]:
    if not re.fullmatch(r"[\s(\[]*[0-9]{1,9}([\s,x×]+[0-9]{1,9})*[\s)\]]*", text):
        raise InputError(f"{flag} {text}: give {meaning}, for example {flag} {example}.")
    return [int(number) for number in re.findall(r"\d+", text)]


def pauli_words(text: str | None) -> list[str] | None:
    return None if text is None else re.split(r"[\s,]+", text.strip(" ,"))


def outputs(kind: Output, path: Path | None, count: int, *others: Path | None) -> list[Path]:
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
    for one in paths:
        kind.claim(one)
    return paths


def note_written(paths: Sequence[Path]) -> None:
    """Name the files that `outputs` gave, once they are all there."""
    if paths:
        note(f"Wrote {paths[0]}{f' to {paths[-1]}' if len(paths) > 1 else ''}.")
