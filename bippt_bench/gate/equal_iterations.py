"""Compare runs that a time limit cut short. How far each got depends on its machine."""

import math
from collections.abc import Sequence

Gaps = list[tuple[int, float]]  # the certified gap after so many iterations

GROSS = 1.25  # a factor on the gap that no rounding explains
LEAST_SHARE = 0.1  # of the baseline's iterations; an earlier gap says too little about a solver


def lag(old: Gaps, new: Gaps, tol: float, slack: float, iteration_slack: float) -> str | None:
    """How the new run lags behind the old one, "" if it does not, or None if they cannot tell.

    The latest gap of the old run on which the new one's answers bear decides. The new run keeps up
    if it is as close within the allowed iterations, and lags if it is still not after them.
    """
    steps = _steps(old, slack)
    for iterations, gap in reversed(steps):
        if iterations < LEAST_SHARE * steps[-1][0]:
            break
        due, allowed = math.ceil(iterations * (1 + iteration_slack)), max(gap * (1 + slack), tol)
        if any(count <= due and own <= allowed for count, own in new):
            return ""
        for count, own in new:
            if count >= due and own > allowed:
                return _behind(count, own, iterations, gap)
    return _gross_lag(old, new, tol)


def _gross_lag(old: Gaps, new: Gaps, tol: float) -> str | None:
    """A run that got too few iterations to pass may still be plainly behind at its last answer."""
    count, own = new[-1] if new else (0, 0.0)
    earlier = [(iterations, gap) for iterations, gap in old if iterations <= count]
    if earlier and own > max(GROSS * earlier[-1][1], tol):
        return _behind(count, own, *earlier[-1])
    return None


def _behind(count: int, own: float, iterations: int, gap: float) -> str:
    now = f"the gap is {own:.4g} after {count:,} iterations"
    return f"{now}, and was {gap:.4g} after {iterations:,}"


def _steps(gaps: Sequence[tuple[int, float]], slack: float) -> Gaps:
    """The answers that made progress. Where a run stalls, it counts from when it got there."""
    steps: Gaps = []
    for iterations, gap in gaps:
        if not steps or gap * (1 + slack) < steps[-1][1]:
            steps.append((iterations, gap))
    return steps
