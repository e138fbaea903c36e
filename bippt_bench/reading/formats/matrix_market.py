"""Matrix Market files, which are decoded here so that a fault is told with its line."""

import re
from collections.abc import Sequence

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import StoredArray
from bippt_bench.reading.text_decoding import split_comment

_BANNER = re.compile(
    r"[% ]*matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|complex)\s+"
    r"(general|symmetric|hermitian)\s*"
)
Row = tuple[int, list[str]]  # a line's number and its cells


def read_matrix_market(lines: Sequence[str]) -> StoredArray:
    if not (banner := _BANNER.fullmatch(lines[0].lower())):
        raise InputError(
            "line 1 names a kind of Matrix Market file that holds no state. Save a real or "
            "complex matrix that is general, symmetric or Hermitian."
        )
    indices = 2 if banner[1] == "coordinate" else 0
    parts = 2 if banner[2] == "complex" else 1
    split = (split_comment(line)[0].split() for line in lines[1:])
    rows = [(position, cells) for position, cells in enumerate(split, 2) if cells]
    position, sizes = rows.pop(0) if rows else (len(lines), [])
    if len(sizes) != (3 if indices else 2) or not re.fullmatch("[0-9]{2,27}", "".join(sizes)):
        raise InputError(f"line {position} is not the size of the matrix. Correct it.")
    height, width, *stored = map(int, sizes)
    is_half = banner[3] != "general"
    count = stored[0] if stored else height * (height + 1) // 2 if is_half else height * width
    if len(rows) != count or (is_half and height != width):
        raise InputError(
            f"the size in line {position} does not fit the {len(rows)} entries that follow, so "
            "the file may be cut short. Save it again."
        )

    def read() -> Array:
        table = np.array([_numbers(row, indices + parts) for row in rows])
        table = table.reshape(count, indices + parts)
        values = table[:, indices:] @ [1, 1j][:parts]
        if indices:
            i, j = _positions(table[:, :2] - 1, (height, width), is_half, rows)
        else:  # column by column
            j, i = np.triu_indices(height) if is_half else np.divmod(np.arange(count), height)
        matrix = np.zeros((height, width), values.dtype)
        if is_half:
            matrix[j, i] = values.conj() if banner[3] == "hermitian" else values
        matrix[i, j] = values
        return matrix

    return StoredArray((), (height, width), read, parts == 2)


def _numbers(row: Row, count: int) -> list[float]:
    position, cells = row
    try:
        if len(cells) == count:
            return [float(cell.lower().replace("d", "e").replace("_", "?")) for cell in cells]
    except ValueError:
        pass
    raise InputError(f"line {position} is not an entry of {count} numbers. Correct it.")


def _positions(at: Array, shape: tuple[int, int], is_half: bool, rows: Sequence[Row]) -> Array:
    valid = ((at >= 0) & (at < shape) & (at % 1 == 0)).all(axis=1)
    first = np.unique(np.sort(at) if is_half else at, axis=0, return_index=True)[1]
    valid &= np.isin(np.arange(len(at)), first)
    if not valid.all():
        raise InputError(
            f"line {rows[valid.argmin()][0]} repeats an entry or lies outside the matrix, whose "
            "indices count from 1. Correct it."
        )
    return at.T.astype(int)
