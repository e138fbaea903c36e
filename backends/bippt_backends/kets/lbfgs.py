"""L-BFGS as a generator. SciPy's cannot pause, and its overhead outweighs a step of the fit."""

from collections import deque
from collections.abc import Callable, Iterator

import bippt_bench as bb

HISTORY = 10
ENOUGH = 1e-4  # the share of the promised descent that a step must give, after Armijo
MOST_TRIES = 20


def descend(
    function: Callable[[bb.Array], tuple[float, bb.Array]], x: bb.Array
) -> Iterator[tuple[bb.Array, float]]:
    """Each point and its value, until no step descends. The function's least value is about 0."""
    value, gradient = function(x)
    history: deque[tuple[bb.Array, bb.Array, float]] = deque(maxlen=HISTORY)
    while (slope := gradient @ gradient) > 0:
        step, shares = gradient.copy(), []
        for s, y, curvature in reversed(history):
            shares.append(s @ step / curvature)
            step -= shares[-1] * y
        step *= history[-1][2] / (history[-1][1] @ history[-1][1]) if history else value / slope
        for (s, y, curvature), share in zip(history, reversed(shares), strict=True):
            step += (share - y @ step / curvature) * s

        for _ in range(MOST_TRIES):
            new_value, new_gradient = function(x - step)
            if new_value < value - ENOUGH * (gradient @ step):
                break
            step /= 3
        else:
            return
        if (curvature := step @ (change := gradient - new_gradient)) > 0:
            history.append((step, change, curvature))
        x, value, gradient = x - step, new_value, new_gradient
        yield x, value
