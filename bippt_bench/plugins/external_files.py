"""The two MAT v5 files through which a program gets its task and gives its answer."""

import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bippt_bench.errors import BackendError, InputError
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.biseparability import STORED, unpadded
from bippt_bench.judge.measures import goal_named
from bippt_bench.physics.cuts import Array, as_mask
from bippt_bench.plugins.contract import Task
from bippt_bench.reading.arrays import StoredArray, check_bytes, reporting_damage
from bippt_bench.reading.formats.matlab import read_v5

VARIABLES = ("rho", "dims", "cuts", "measure", "tol", "seed", "time_limit")
Shape = tuple[int, ...] | None  # None for a matrix of any size

V5_SIGNATURES = (b"\0\1IM", b"\1\0MI")


class TaskFile:
    """A task on disk. Its time of access tells when the program has started up."""

    def __init__(self, path: Path, task: Task, options: Mapping[str, Any]) -> None:
        from scipy.io import savemat

        self.path, self._task = path, task
        dims = task.state.dims
        variables = {name: _for_matlab(value) for name, value in options.items()} | {
            "rho": task.state.rho,
            "dims": np.array(dims, float),
            "cuts": 1.0 * as_mask(task.cuts, len(dims)),
            "measure": task.measure,
            "tol": float(task.tol),
            "seed": float(task.seed),
            "time_limit": max(0.0, task.remaining()),  # last, so that it is the last eight bytes
        }
        savemat(path, variables, long_field_names=True)
        self._forget_reading()
        with path.open("rb") as file:
            file.read(1)
        self._shows_reading = path.stat().st_atime > 0  # not where a disk is mounted `noatime`
        self._forget_reading()

    def taken(self) -> bool:
        """Whether the program may have read it. Until then, its `time_limit` counts down."""
        try:
            if not self._shows_reading or self.path.stat().st_atime > 0:
                return True
            with self.path.open("r+b", buffering=0) as file:
                file.seek(-8, os.SEEK_END)
                file.write(struct.pack("d", max(0.0, self._task.remaining())))
        except OSError:  # the program has moved or removed it
            return True
        return False

    def _forget_reading(self) -> None:
        os.utime(self.path, (0, self.path.stat().st_mtime))


def _for_matlab(value: Any) -> Any:
    """Numbers become doubles, since MATLAB rounds whatever its integers touch."""
    if value is None:
        return np.zeros((0, 0))
    if isinstance(value, dict):
        return {name: _for_matlab(item) for name, item in value.items()}
    if isinstance(value, list):
        items = [_for_matlab(item) for item in value]
        numeric = all(np.asarray(item).dtype.kind in "bf" for item in items)
        if numeric and len({np.shape(item) for item in items}) <= 1:
            return np.array(items)
        return np.fromiter(items, object)
    return value if isinstance(value, bool | str) else float(value)


def read_answer(path: Path, task: Task) -> Answer:
    """The answer, or a BackendError whose text continues "the program …"."""
    d, m = len(task.state.rho), len(task.cuts)
    shapes: dict[str, Shape] = {
        "components": (d, d, m),
        "multipliers": (d, d, m),
        "witness": (d, d),
    }
    shapes, needed = shapes | {"weights": (m,)}, ["components"]
    if goal_named(task.measure).needs_kets:
        shapes, needed = dict.fromkeys(STORED), list(STORED)
    arrays = _arrays(path, shapes | {"iterations": (), "converged": ()})
    for name in (*needed, "iterations"):
        if name not in arrays:
            raise BackendError(f"left `{name}` out of its answer. Save it as numbers.")
    count = complex(arrays["iterations"])
    if count.imag or not (0 <= count.real < 2**53 and count.real.is_integer()):
        raise BackendError("gave `iterations` that are no whole number from 0 up.")
    stacks = {k: np.moveaxis(arrays[k], 2, 0) for k in ("components", "multipliers") if k in arrays}
    return Answer(
        stacks.get("components", np.zeros(0)),
        int(count.real),
        arrays.get("weights"),
        stacks.get("multipliers"),
        arrays.get("witness"),
        bool(arrays.get("converged", False)),
        decomposition=list(unpadded(task.state.dims, arrays)) if STORED[0] in arrays else None,
    )


def _arrays(path: Path, shapes: Mapping[str, Shape]) -> dict[str, Array]:
    """Those of the named arrays that the file holds. None is read before its shape is checked."""
    if not path.is_file():
        raise BackendError("wrote no answer. Save it to the path in the last argument.")
    try:
        check_bytes(path.stat().st_size)
        content = path.read_bytes()
        if content[124:128] not in V5_SIGNATURES:
            raise BackendError("wrote an answer that is no MAT v5 file. Save it with -v6 or -v7.")
        with reporting_damage():
            entries = {found.place: found for found in read_v5(content)}
        return {
            name: _array(name, entry, (*entry.shape, 1, 1)[:2] if shape is None else shape)
            for name, shape in shapes.items()
            if isinstance(entry := entries.get((name,)), StoredArray)
        }
    except (InputError, OSError):
        raise BackendError("wrote an answer that is damaged, cut short or too large.") from None


def _array(name: str, entry: StoredArray, shape: tuple[int, ...]) -> Array:
    # MATLAB adds and drops axes of length 1 as it likes.
    if [n for n in entry.shape if n != 1] != [n for n in shape if n != 1]:
        given, wanted = (" × ".join(map(str, s[:9] or (1,))) for s in (entry.shape, shape))
        raise BackendError(f"gave `{name}` of size {given}. It must be {wanted}.")
    with reporting_damage():
        array = entry.read().reshape(shape)
    if not np.isfinite(array).all():
        raise BackendError(f"gave `{name}` with NaN or infinite numbers.")
    return array
