"""What each method will cost, from the layout alone.

The times are fits to one machine, in microseconds. Only their ratio is used, so that `auto` makes
the same choice on every run that is not short of time.
"""

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.basis import Basis


def splitting_memory(task: bb.Task, history: int) -> float:
    """Anderson keeps two iterates for each step of history; the rest is work space and judging."""
    return (2 * history + 24) * _pair_bytes(task.layout) + 4 * task.state.rho.nbytes


def interior_memory(task: bb.Task) -> float:
    """One Cholesky factor for each cut, another for each cap, and a few being built."""
    work = 70 * _pair_bytes(task.layout) + 4 * task.state.rho.nbytes
    squares = np.square(_unknowns(task.layout, bound_only=work > task.memory_limit))
    factors = 1 + task.measure.endswith("negativity") + (task.measure == "original-negativity")
    return float(8 * (factors * squares.sum() + 6 * squares.max()) + work)


def newton_step(layout: bb.Layout) -> float:
    """How many iterations of splitting take as long as one of the interior-point method."""
    widths, unknowns = np.bincount(layout.labels), _unknowns(layout)
    each = (1 + (0.08 if layout.real else 0.16) * widths**2 * (1 + widths / 400)).sum()
    decomposing = 2 * len(layout.cuts) * each
    newton = (unknowns**3 / 25e3 + 0.012 * unknowns * widths.max() ** 2).sum()
    return float((1000 + 6 * decomposing + newton) / (150 + decomposing))


def _pair_bytes(layout: bb.Layout) -> float:
    return 16.0 * len(layout.cuts) * layout.size


def _unknowns(layout: bb.Layout, bound_only: bool = False) -> bb.Array:
    """The size of each cut's Newton system."""
    if layout.symmetric and not bound_only:
        return np.array([Basis(layout, cut).size for cut in layout.cuts], float)
    return np.full(
        len(layout.cuts), (layout.size + layout.d) / 2 if layout.real else layout.size, float
    )
