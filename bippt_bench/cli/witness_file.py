"""A witness as Pauli strings and their coefficients."""

import math
from pathlib import Path

from bippt_bench.cli.console import note
from bippt_bench.own_files import Output
from bippt_bench.solving.bounds import Result

HEADER = "pauli,coefficient\n"


def _is_witness(path: Path) -> bool:
    """A Hamiltonian may have the same columns, but our traceless part has the norm 1."""
    with path.open(encoding="utf-8") as file:
        if file.read(len(HEADER)) != HEADER:
            return False
        terms = [line.split(",") for line in file]
    square = sum(2 ** len(word) * float(value) ** 2 for word, value in terms if word.strip("I"))
    return math.isclose(square, 1)


WITNESS = Output("a witness", _is_witness)


def write_witness(result: Result, path: Path) -> None:
    if result.witness is None or result.verdict != "entangled":
        WITNESS.remove(path)
        note(f"note: {result.state.name} was not shown entangled, so there is no {path}.")
        return
    lines = (f"{string},{value!r}\n" for string, value in result.witness.pauli().items())
    path.write_text(HEADER + "".join(lines), encoding="utf-8")
    note(f"Wrote {path}.")
