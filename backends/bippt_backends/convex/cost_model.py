"""What each method will cost, from the layout alone.

The times are fits to one machine, which `make cost-model` repeats. Only their ratio is used, so
that `auto` makes the same choice on every run that is not short of time.
"""

from bisect import bisect

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.newton_basis import Basis
from bippt_backends.convex.spin_basis import SpinBasis

LONG = 2**15  # entries from which an iterate outgrows the cache
WORK = 20  # iterates that splitting and the judge hold besides Anderson's history
CUBIC_WIDTH = 400  # of a block whose decomposition takes as long as all else that is done with it
MICROSECONDS = {  # for each of the terms below
    **{"iteration": 120, "real entry": 0.085, "complex entry": 0.105},
    **{"stabiliser step": 1200, "eigenvalue": 4, "step": 1000, "block": 12},
    **{"real block entry": 0.96, "complex block entry": 1.92},
    **{"unknown cubed": 4e-5, "unknown times block": 0.025},
}


def cuts_for_threads(cuts: int, size: int) -> list[slice]:
    """Runs of cuts that fit the cache, and that one thread takes at a time."""
    count = max(1, LONG // size)
    return [slice(first, first + count) for first in range(0, cuts, count)]


def history(entries: int, wanted: int, is_rooted: bool = False) -> int:
    """Half the history serves a long iterate, where each step of it costs a pass over memory.

    The negativity takes so many iterations that the whole history repays that.
    """
    return wanted if entries <= (16 if is_rooted else 4) * LONG else -(-wanted // 2)


def is_long(task: bb.Task) -> bool:
    """Whether solving takes so long, or so much memory, that a first bound is worth its cost."""
    return _pair_bytes(task.smallest_layout) > min(32 * LONG, task.memory_limit / 100)


def splitting_memory(task: bb.Task, wanted: int, cuts: int) -> float:
    """The bytes for a working set of this many cuts."""
    entries = 2 * cuts * task.smallest_layout.size
    iterates = WORK + history(entries, wanted, task.shape.rooted) * (1 if entries > LONG else 2)
    if task.shape.rooted:
        iterates += 2  # what its rotations remember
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
    factors = task.shape.cones - 1
    if has_spins(layout):
        factors += 3  # the places of its sectors' entries
    return float(8 * (factors * squares.sum() + 6 * squares.max()) + work)


def splitting_terms(layout: bb.Layout) -> dict[str, float]:
    """What an iteration of splitting spends its time on."""
    return {"iteration": 1, f"{_kind(layout)} entry": len(layout.cuts) * layout.size}


def newton_terms(layout: bb.Layout) -> dict[str, float]:
    """What a Newton step spends its time on."""
    m, widths = len(layout.cuts), layout.widths
    if has_stabilisers(layout):
        return {"stabiliser step": 1, "eigenvalue": m * layout.d}
    sizes = unknowns(layout)
    return {
        "step": 1,
        "block": m * len(widths),
        f"{_kind(layout)} block entry": m * (widths**2 * (1 + widths / CUBIC_WIDTH)).sum(),
        "unknown cubed": (sizes**3).sum(),
        "unknown times block": sizes.sum() * widths.max() ** 2,
    }


def newton_step(layout: bb.Layout) -> float:
    """How many iterations of splitting take as long as one of the interior-point method."""
    newton, iteration = (
        sum(MICROSECONDS[name] * count for name, count in terms(layout).items())
        for terms in (newton_terms, splitting_terms)
    )
    return float(newton / iteration)


def _kind(layout: bb.Layout) -> str:
    return "real" if layout.real else "complex"


def has_stabilisers(layout: bb.Layout) -> bool:
    return layout.size == layout.d and not layout.symmetric and bool(layout.blocks((0,)).change)


def has_spins(layout: bb.Layout) -> bool:
    """Whether its blocks are those of total spin."""
    return layout.symmetric and bool(layout.single.change)


def basis_of(layout: bb.Layout, cut: tuple[int, ...]) -> Basis | SpinBasis:
    """That of the matrices which symmetry allows for one cut."""
    return SpinBasis(layout, cut) if has_spins(layout) else Basis(layout, cut)


def _pair_bytes(layout: bb.Layout) -> float:
    return 16.0 * len(layout.cuts) * layout.size


def coset_sizes(layout: bb.Layout) -> bb.Array:
    """How many eigenvalues each cut's partial transpose mixes."""
    spread = layout.transposed.eigenvalues(1.0 * (np.arange(layout.d) == 0))
    return np.asarray(np.count_nonzero(np.abs(spread) > 0.5 / layout.d, axis=1))


def unknowns(layout: bb.Layout, bound_only: bool = False) -> bb.Array:
    """The size of each cut's Newton system, or of each of its sectors."""
    if layout.symmetric and not bound_only:
        return 1.0 * np.concatenate([basis_of(layout, cut).sizes for cut in layout.cuts])
    return np.full(
        len(layout.cuts), (layout.size + layout.d) / 2 if layout.real else layout.size, float
    )
