"""Tables that say where each element belongs: in its own row, or in the heading of its column."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.dims import check_size
from bippt_bench.physics.states import MAX_ASYMMETRY, MAX_TRACE_ERROR
from bippt_bench.reading.arrays import StoredArray, check_bytes
from bippt_bench.reading.formats.table_cells import Line

_INDEX = re.compile(r"[|<⟨]?([0-9]{1,12}|[HV]{2,12})(?:\.0*(?:e\+00)?)?[|>⟩]?")
_ROW = re.compile(r"rows?|i|m", re.IGNORECASE)
_COLUMN = re.compile(r"col(?:umn)?s?|j|n", re.IGNORECASE)
_PART = r"real|imag|re|im|r|i"
_ELEMENT = re.compile(
    rf"(?P<before>{_PART})?[\W_]*(?P<name>rho|ρ|m)?[\W_]*(?P<inside>{_PART})?[\W_]*"
    rf"(?P<first>[0-9]{{1,12}})(?:[\W_]+(?P<second>[0-9]{{1,12}}))?[\W_]*(?P<after>{_PART})?\W*",
    re.IGNORECASE,
)

# For each element's two indices, the table's columns with its parts, under the units 1 and 1j.
_Columns = dict[tuple[str, str], dict[complex, int]]


def element_list(
    rows: Sequence[Line], heading: Sequence[str], dims: Dims | None
) -> list[StoredArray]:
    """The matrix and its dims, if each line is a row, a column and a value in one or two parts."""
    width = len(rows[0].cells)
    if width not in (3, 4) or any(len(r.cells) != width or None in r.values[2:] for r in rows):
        return []
    if any(name.lower().startswith("im") for name in heading[width:]):
        return []  # the column of imaginary parts is empty
    pairs = [(_index(row.cells[0]), _index(row.cells[1])) for row in rows]
    if not all(i and j for i, j in pairs):
        return []
    values = np.array([row.values[2:] for row in rows], complex) @ [1, 1j][: width - 2]
    if heads_a_list(heading):
        pairs = pairs if _ROW.fullmatch(heading[0]) else [(j, i) for i, j in pairs]
    elif not _is_list(rows, pairs, values):
        return []
    seen = set()
    for row, pair in zip(rows, pairs, strict=True):
        if pair in seen:
            raise InputError(f"line {row.position} repeats an element. List each once.")
        seen.add(pair)
    return _assemble(pairs, values[None], dims, "read as a list of elements")


def heads_a_list(heading: Sequence[str]) -> bool:
    """Whether the first two headings name a row and a column, in either order."""
    return len(heading) > 2 and all(
        any(map(name.fullmatch, heading[:2])) for name in (_ROW, _COLUMN)
    )


def _index(cell: str) -> str:
    match = _INDEX.fullmatch(cell)
    return match[1].replace("H", "0").replace("V", "1") if match else ""


def _is_list(rows: Sequence[Line], pairs: Sequence[tuple[str, str]], values: Array) -> bool:
    """Whether a table without headings is no matrix of whole numbers, and no labelled ket."""
    if len(rows) % 4 == 0 and all(len(row.cells) == 4 and not row.gaps for row in rows):
        blocks = np.array([row.values for row in rows]).reshape(-1, 4, 4)
        if np.allclose(blocks, blocks.conj().swapaxes(1, 2)):
            return False
    trace = values[[i == j for i, j in pairs]].sum().real
    if all(len(i) == 1 and i < "3" for pair in pairs for i in pair) or trace <= 0:
        return False
    is_ket = abs(np.vdot(values, values) - 1) <= MAX_TRACE_ERROR
    repeats_rows = len(dict(pairs)) < len(pairs) == len(set(pairs))
    return bool(abs(trace - 1) <= MAX_TRACE_ERROR or (repeats_rows and not is_ket))


def named_columns(
    rows: Sequence[Line], heading: Sequence[str], dims: Dims | None
) -> list[StoredArray]:
    """A matrix for each line, if headings such as `re_01` name the elements of a Hermitian one."""
    if len(heading) < 10 or any(len(row.cells) != len(heading) for row in rows):
        return []
    named = {k: m for k, cell in enumerate(heading) if (m := _ELEMENT.fullmatch(cell[:60]))}
    columns = _columns_of_elements(named)
    size = len({index for pair in columns for index in pair})
    if size < 4 or len(columns) not in (size**2, size * (size + 1) // 2):
        return []
    _check_named(rows, heading, named, columns)
    table = np.array([row.values for row in rows], complex)
    values = [sum(unit * table[:, k] for unit, k in parts.items()) for parts in columns.values()]
    entries = _assemble(list(columns), np.array(values).T, dims, "read by its columns' names")
    # A heading such as re_0110 may name an entry of a ket.
    may_name_a_ket = not any(match["second"] or match["name"] for match in named.values())
    if may_name_a_ket and not _starts_with_a_state(entries[0]):
        return []
    if others := [cell for k, cell in enumerate(heading) if cell and k not in named]:
        note = f"the columns {', '.join(others):.60} are taken for labels."
        entries[0] = replace(entries[0], notes=(*entries[0].notes, note))
    return entries


def _columns_of_elements(named: Mapping[int, re.Match[str]]) -> _Columns:
    """Empty, unless each heading names another part of an element."""
    columns: _Columns = {}
    for k, match in named.items():
        part = match["before"] or match["inside"] or match["after"] or ""
        digits, half = match["first"], len(match["first"]) // 2
        if not (part or match["name"]) or (not match["second"] and len(digits) % 2):
            return {}
        pair = (digits, match["second"]) if match["second"] else (digits[:half], digits[half:])
        if columns.setdefault(pair, {}).setdefault(1j if part[:1] in ("i", "I") else 1, k) != k:
            return {}
    return columns


def _check_named(
    rows: Sequence[Line], heading: Sequence[str], named: Mapping[int, object], columns: _Columns
) -> None:
    for row in rows:
        for k in named.keys() & row.gaps:
            raise InputError(f"line {row.position}, {heading[k]!r} is not a number. Correct it.")
    if len({frozenset(parts) for (i, j), parts in columns.items() if i != j}) > 1:
        raise InputError("some elements have a column for only one of their parts. Add the other.")


def _starts_with_a_state(stack: StoredArray) -> bool:
    first = stack.read().reshape(-1, *stack.shape[-2:])[0]
    is_hermitian = np.abs(first - first.conj().T).max() <= MAX_ASYMMETRY
    return bool(is_hermitian and abs(np.trace(first) - 1) <= MAX_TRACE_ERROR)


def _assemble(
    pairs: Sequence[tuple[str, str]], values: Array, dims: Dims | None, note: str
) -> list[StoredArray]:
    """The matrices with a row of `values` at `pairs`, and any dims that the labels give."""
    labels = sorted({label for pair in pairs for label in pair})
    if parties := _parties(labels, dims):
        check_size(size := math.prod(parties))
        at = {x: int(np.ravel_multi_index(tuple(map(int, x)), parties)) for x in labels}
        note += f", with labels for dims {','.join(map(str, parties))}"
    else:
        base, size = _numbering({int(label) for label in labels}, dims)
        at = {label: int(label) - base for label in labels}
        note += f", with indices from {base} to {size - 1 + base}"
    check_size(size)
    check_bytes(16 * len(values) * size**2)
    i, j = np.array([(at[row], at[column]) for row, column in pairs]).T
    matrices = np.zeros((len(values), size, size), complex)
    if ((i <= j).all() or (i >= j).all()) and (i != j).any():
        matrices[:, j, i] = values.conj()
        note += ", and one triangle mirrored in the other"
    matrices[:, i, j] = values
    entry = StoredArray.holding((), matrices if matrices.imag.any() else matrices.real)
    stated = [StoredArray.holding(("dims",), np.array(parties))] if parties and not dims else []
    return [replace(entry, notes=(note + ".",)), *stated]


def _parties(labels: Sequence[str], dims: Dims | None) -> Dims | None:
    """The dims, if the labels are basis strings such as 010 and not indices."""
    if len(set(map(len, labels))) > 1 or len(labels[0]) < 2:
        return None
    levels = tuple(max(2, int(max(digits)) + 1) for digits in zip(*labels, strict=True))
    if dims:
        fit = len(dims) == len(levels) and all(a <= b for a, b in zip(levels, dims, strict=True))
        return dims if fit else None
    is_padded_index = max(levels) > 8 or (max(levels) > 2 and labels[-1][0] == "0")
    return levels if max(levels) == 2 or (labels[0][0] == "0" and not is_padded_index) else None


def _numbering(indices: set[int], dims: Dims | None) -> tuple[int, int]:
    """The first index and the size. Elements that are left out can hide both."""
    last = max(indices)
    size = math.prod(dims) if dims else last + 1 if 0 in indices else len(indices)
    if 0 in indices and last < size:
        return 0, size
    if 0 not in indices and last == size:
        return 1, size
    raise InputError(
        "this seems to be a list of elements, but its size, or whether it counts from 0 or 1, "
        "cannot be told. List every diagonal element, even a zero."
    )
