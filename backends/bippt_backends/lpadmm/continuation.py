"""Continuation without a last ξ, which goes on until the judge's gap is met.

Two things hold the gap open: a bias that falls as 1/ξ, and what the stopping rule leaves undone.
Once ξ is large the iterate hardly moves, so a finer rule needs a small ξ again. Hence the passes:
each has a tenfold finer rule than the last, and raises ξ to a tenfold larger end.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import bippt_bench as bb
from bippt_backends.lpadmm.parameters import Penalties
from bippt_backends.lpadmm.schedule import Loop, Schedule

# These took the fewest iterations to each gap, on GHZ, W, Dicke and random states of 3 to 5 qubits.
TOLERANCES = [10.0**-power for power in range(4, 13)]  # of the stopping rule, one for each pass
FIRST_XI, LAST_XI = 10**-2.5, 0.1  # over the root of the pass's tolerance, and over that itself
LEAST_XI, FAR = 0.3, 0.1  # below that ξ nothing is gained; nearer states than that need less
STEADIER = 10.0  # the factor on μ₁ after a weight has reached 0
HELPS = 0.9  # the share of the gap that a pass may leave, for another to be tried
SETTLING = 100  # iterations for each stage left once the gap is met, to rid the error of its bias
FAIR_TRIAL = 200_000  # iterations before that is asked, since a lower bound may be slow to start


def until_certified(
    start: Callable[[], Loop], w: Penalties, finest: float, limit: float, task: bb.Task
) -> Iterator[bb.Answer]:
    """Every stage has fixed parameters in the proportions of `w`, so the theorem covers each."""
    schedule, loop = Schedule(task, stops_on_gap=True), start()
    for tolerance in [*(coarser for coarser in TOLERANCES if coarser > finest), finest]:
        before = task.gap
        for xi in _rising(tolerance, task.lower + task.gap):
            is_met = task.gap <= task.tol
            end = min(limit, schedule.iterations + SETTLING) if is_met else limit
            for answer in schedule.stage(loop, w.at(xi), tolerance, end):
                yield answer
                if task.gap <= task.tol and not is_met:
                    break
        if task.gap <= task.tol:
            yield replace(answer, converged=True)
        if task.gap <= task.tol or schedule.iterations >= limit:
            return
        if schedule.iterations >= FAIR_TRIAL and task.gap > HELPS * before:
            return
        if loop.point()[1].min() == 0:  # that cut has no multiplier, and so there is no witness
            loop, w = start(), w._replace(mu1=STEADIER * w.mu1)


def _rising(tolerance: float, distance: float) -> list[float]:
    """The bias is in proportion to the distance, so a state near the boundary needs less ξ."""
    reach = min(1.0, distance / FAR) / tolerance
    first = max(LEAST_XI, FIRST_XI * math.sqrt(reach))
    later = (first * 10.0**power for power in range(1, 12))
    return [first, *(xi for xi in later if xi <= 1.01 * LAST_XI * reach)]
