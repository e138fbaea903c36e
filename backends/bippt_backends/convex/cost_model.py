"""What each method will cost, from the layout alone.

The times are fits to one machine, which `make cost-model` repeats. Only their ratio is used, so
that `auto` makes the same choice on every run that is not short of time.
"""

from bisect import bisect

import bippt_bench as bb
from bippt_backends.convex.by_layout import ways
from bippt_backends.convex.program import LONG

WORK = 20  # iterates that splitting and the judge hold besides Anderson's history
MICROSECONDS = {  # for each of the terms below
    **{"iteration": 120, "real entry": 0.085, "complex entry": 0.105},
    **{"stabiliser step": 1200, "eigenvalue": 4, "step": 1000, "block": 12},
    **{"real block entry": 0.96, "complex block entry": 1.92},
    **{"unknown cubed": 4e-5, "unknown times block": 0.025},
}


def history(entries: int, wanted: int, is_rooted: bool = False) -> int:
    """Half the history serves a long iterate, where each step of it costs a pass over memory.

    The negativity takes so many iterations that the whole history repays that.
    """
    return wanted if entries <= (16 if is_rooted else 4) * LONG else -(-wanted // 2)


def is_long(task: bb.Task) -> bool:
    """Whether solving takes so long, or so much memory, that a first bound is worth its cost."""
    is_heavy = _pair_bytes(task.smallest_layout) > min(32 * LONG, task.memory_limit / 100)
    return is_heavy or task.state.size > bb.MAX_SIZE


def splitting_memory(task: bb.Task, wanted: int, cuts: int) -> float:
    """The bytes for a working set of this many cuts."""
    layout = task.smallest_layout
    entries = 2 * ways(layout).numbers(cuts)
    iterates = WORK + history(entries, wanted, task.shape.rooted) * (1 if entries > LONG else 2)
    if task.shape.rooted:
        iterates += 2  # what its rotations remember
    return 8.0 * entries * iterates + 12 * max(task.state.numbers.nbytes, 8 * layout.row_size)


def cuts_within(memory: float, task: bb.Task, wanted: int) -> int:
    """The most cuts that splitting can work on."""
    counts = range(1, len(task.smallest_layout.cuts) + 1)
    return bisect(counts, memory, key=lambda cuts: splitting_memory(task, wanted, cuts))


def most_extensions(task: bb.Task) -> int:
    """The most cuts that a witness may be extended to, in a quarter of the memory."""
    layout = task.smallest_layout
    return int(min(task.memory_limit / 4 / (96 * layout.row_size), len(layout.cuts)))


def interior_memory(task: bb.Task, layout: bb.Layout) -> float:
    """One Cholesky factor for each system, another for each cap, and a few being built."""
    work, own = 70 * _pair_bytes(layout) + 4 * task.state.numbers.nbytes, ways(layout)
    squares = own.squares(bound_only=work > task.memory_limit)
    factors = task.shape.cones - 1 + own.system_copies
    return float(8 * (factors * squares.sum() + 6 * squares.max()) + work)


def splitting_terms(layout: bb.Layout) -> dict[str, float]:
    """What an iteration of splitting spends its time on."""
    kind = "real" if layout.real else "complex"
    return {"iteration": 1, f"{kind} entry": len(layout.cuts) * layout.row_size}


def newton_terms(layout: bb.Layout) -> dict[str, float]:
    return ways(layout).newton_terms()


def newton_step(layout: bb.Layout) -> float:
    """How many iterations of splitting take as long as one of the interior-point method."""
    newton, iteration = (
        sum(MICROSECONDS[name] * count for name, count in terms(layout).items())
        for terms in (newton_terms, splitting_terms)
    )
    return float(newton / iteration)


def _pair_bytes(layout: bb.Layout) -> float:
    return 16.0 * len(layout.cuts) * layout.row_size
