"""How far a scan's true angles may lie from the written ones."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Self

import numpy as np

from bippt_bench.physics.cuts import Array

EXACT = 1e-9  # radians
FEWEST_ON_A_GRID = 4
CLEAR = 0.1  # the largest typical error, in steps, at which a grid can be told from its neighbours


class Written(float):
    """A number that remembers its last digit, even if that was a 0."""

    last_digit: float

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.last_digit = 10.0 ** min(0, int(Decimal(text).as_tuple().exponent))
        return number

    def __getnewargs__(self) -> tuple[str]:  # type: ignore[override]
        return (repr(float(self)),)


def settled(written: Sequence[float], unit: float, notes: list[str]) -> tuple[Array, float]:
    """The angles in radians, and the largest error that is left in them."""
    angles, errors = unit * np.array(written, float), unit * np.array([*map(_error, written)])
    steps = np.diff(np.unique(angles))
    if len(steps) > 1 and np.ptp(steps) < EXACT:  # so the round ones only lost their zeros
        errors = errors.clip(max=errors[angles != 0].min())
    if errors.max() > EXACT and (points := _points_on_the_circle(angles, errors)):
        step = Fraction(2, points)
        times = "" if step.numerator == 1 else "2"
        notes.append(
            f"the angles were taken as the multiples of {times}π/{step.denominator} that they "
            "round from. If they are not, write them with more digits."
        )
        return np.rint(angles * points / math.tau) * math.tau / points, 0.0
    return angles, float(errors.max())


def _error(angle: float) -> float:
    """Half of its last digit. No format rounds another angle of a scan to 0."""
    if angle == 0:
        return 0.0
    text = repr(float(angle)).removesuffix(".0")
    return (angle if isinstance(angle, Written) else Written(text)).last_digit / 2


def _points_on_the_circle(angles: Array, errors: Array) -> int | None:
    """The one m for which the angles round from multiples of 2π/m, and fill most of their span."""
    distinct = np.unique(angles)
    if len(distinct) < FEWEST_ON_A_GRID:
        return None
    fewest = math.tau * (len(distinct) - 1) / np.ptp(distinct)
    fitting: list[int] = []
    for points in range(max(1, int(0.9 * fewest)), min(int(2.1 * fewest), 10**4) + 1):
        step = math.tau / points
        fits = (np.abs(angles - step * np.rint(angles / step)) <= errors + EXACT).all()
        if fits and all(points % coarser for coarser in fitting):
            fitting.append(points)
    is_clear = len(fitting) == 1 and np.median(errors) <= CLEAR * math.tau / fitting[0]
    return fitting[0] if is_clear else None
