"""Reading states from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from bippt_bench.states import State

__all__ = ["Form", "load"]

Form = Literal["matrices", "kets", "stack-last", "interleaved", "side-by-side", "stacked"]


def load(
    path: str | Path,
    select: str | None = None,
    dims: Sequence[int] | None = None,
    normalize: bool = False,
    form: Form | None = None,
) -> list[State]:
    """Every state in a file."""
    import h5py

    path = Path(path)
    if not h5py.is_hdf5(path):
        return [State(np.load(path), dims, path.name, normalize=normalize)]
    with h5py.File(path) as file:
        arrays = {key: file[key][()] for key in file if select in (None, key)}
    return [
        State(array[i], dims, f"{path.name}:{key}{list(i) or ''}", normalize=normalize)
        for key, array in arrays.items()
        for i in np.ndindex(array.shape[:-2])
    ]
