"""What each method will cost, from the layout alone.

The times are fits to one machine, in microseconds. Only their ratio is used, so that `auto` makes
the same choice on every run that is not short of time.
"""

from bisect import bisect

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.basis import Basis

LONG = 2**15  # entries from which an iterate outgrows the cache
WORK = 20  # iterates that splitting and the judge hold besides Anderson's history


def history(entries: int, wanted: int, measure: str = "distance") -> int:
    """Half the history serves a long iterate, where each step of it costs a pass over memory.

    The negativity takes so many iterations that the whole history repays that.
    """
    return wanted if entries <= (16 if measure == "negativity" else 4) * LONG else -(-wanted // 2)


def is_long(task: bb.Task) -> bool:
    """Whether solving takes so long, or so much memory, that a first bound is worth its cost."""
    return _pair_bytes(task.smallest_layout) > min(32 * LONG, task.memory_limit / 100)


def splitting_memory(task: bb.Task, wanted: int, cuts: int) -> float:
    """The bytes for a working set of this many cuts."""
    entries = 2 * cuts * task.smallest_layout.size
    iterates = WORK + history(entries, wanted, task.measure) * (1 if entries > LONG else 2)
    iterates += 2 * (task.measure == "negativity")  # what its rotations remember
    return 8.0 * entries * iterates + 12 * task.state.rho.nbytes


def cuts_within(memory: float, task: bb.Task, wanted: int) -> int:
    """The most cuts that splitting can work on."""
    counts = range(1, len(task.smallest_layout.cuts) + 1)
    return bisect(counts, memory, key=lambda cuts: splitting_memory(task, wanted, cuts))


def most_extensions(task: bb.Task) -> int:
    """The most cuts that a witness may be extended to, in a quarter of the memory."""
    return int(min(task.memory_limit / 4 / (96 * task.smallest_layout.size), len(task.cuts)))


def interior_memory(task: bb.Task) -> float:
    """One Cholesky factor for each cut, another for each cap, and a few being built."""
    layout = task.smallest_layout
    work = 70 * _pair_bytes(layout) + 4 * task.state.rho.nbytes
    if has_stabilisers(layout):
        squares = 2.0 * layout.d * coset_sizes(layout)
    else:
        squares = np.square(unknowns(layout, bound_only=work > task.memory_limit))
    factors = 1 + task.measure.endswith("negativity") + (task.measure == "original-negativity")
    return float(8 * (factors * squares.sum() + 6 * squares.max()) + work)


def newton_step(layout: bb.Layout) -> float:
    """How many iterations of splitting take as long as one of the interior-point method."""
    m, widths = len(layout.cuts), np.bincount(layout.labels)
    iteration = 120 + m * layout.size * (0.085 if layout.real else 0.105)
    if has_stabilisers(layout):
        return (1200 + 4 * m * layout.d) / iteration
    each = (1 + (0.08 if layout.real else 0.16) * widths**2 * (1 + widths / 400)).sum()
    sizes = unknowns(layout)
    newton = (sizes**3 / 25e3 + 0.025 * sizes * widths.max() ** 2).sum()
    return float((1000 + 12 * m * each + newton) / iteration)


def has_stabilisers(layout: bb.Layout) -> bool:
    return layout.size == layout.d and layout.blocks((0,)).turned.size > 0


def _pair_bytes(layout: bb.Layout) -> float:
    return 16.0 * len(layout.cuts) * layout.size


def coset_sizes(layout: bb.Layout) -> bb.Array:
    """How many eigenvalues each cut's partial transpose mixes."""
    spread = layout.transposed.eigenvalues(1.0 * (np.arange(layout.d) == 0))
    return np.asarray(np.count_nonzero(np.abs(spread) > 0.5 / layout.d, axis=1))


def unknowns(layout: bb.Layout, bound_only: bool = False) -> bb.Array:
    """The size of each cut's Newton system."""
    if layout.symmetric and not bound_only:
        return np.array([Basis(layout, cut).size for cut in layout.cuts], float)
    return np.full(
        len(layout.cuts), (layout.size + layout.d) / 2 if layout.real else layout.size, float
    )
