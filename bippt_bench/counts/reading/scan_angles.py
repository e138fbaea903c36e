"""The angle φ of a scan, at which every qubit is measured along cos φ·X + sin φ·Y."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from bippt_bench.counts.reading.angle_rounding import Written, settled
from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import PAULIS

_NAME = re.compile(
    r"(?i)(?:metadata/)?(?:phase|phi|angle|φ)s?"
    r"(?:[ _(\[/]*(?:in[ _]|over[ _])?(rad(?:ians?)?|mrad|deg(?:rees?)?|°|pi|π)[)\]]?)?"
)
UNITS = {"r": 1.0, "m": 1e-3, "d": math.pi / 180, "°": math.pi / 180, "p": math.pi, "π": math.pi}
LARGEST = 4 * math.pi + 1e-3  # radians; a scan that goes further is more likely in degrees


def angle_of(value: Any) -> float | None:
    """The number that a key or a cell holds, if it holds a finite one.

    >>> angle_of("0.5"), angle_of(2), angle_of("Z"), angle_of("nan"), angle_of(True)
    (0.5, 2.0, None, None, None)
    """
    if isinstance(value, str | Real) and not isinstance(value, bool):
        with suppress(ValueError, ArithmeticError):
            if math.isfinite(float(value)):
                return Written(value) if isinstance(value, str) else float(value)
    return None


def unit_of(name: str) -> float:
    """The radians in one unit of a field.

    >>> unit_of("phase"), unit_of("phi (mrad)")
    (1.0, 0.001)
    """
    match = _NAME.fullmatch(name)
    return UNITS[match[1][0].lower()] if match and match[1] else 1.0


def scanned(
    words: Sequence[Any], fields: Mapping[str, Sequence[Any]]
) -> tuple[str, list[float | None]] | None:
    """The one field that holds a scan's angles, and those, with None for each Z.

    Beside any other settings, such a field could as well describe the state, so it is not read.
    """
    named = [name for name in fields if _NAME.fullmatch(name)]
    if len(named) != 1:
        return None
    (name,) = named
    angles: dict[tuple[str, str], float | None] = {}
    keys = [(str(word or "X"), str(value)) for word, value in zip(words, fields[name], strict=True)]
    for word, value in set(keys):
        letters, angle = set(word.upper()) - set(" ,"), angle_of(value)
        if not (letters == {"X"} and angle is not None) and not (letters == {"Z"} and not angle):
            return None
        if angle is not None and letters == {"X"}:
            angles[word, value] = angle
    return (name, [*map(angles.get, keys)]) if angles else None


def in_radians(
    written: Sequence[float], unit: float, context: ReadingContext
) -> tuple[Array, float]:
    """The angles, and their largest error. Degrees or steps must not pass for radians."""
    distinct = np.unique(written)
    are_steps = unit == 1 and len(distinct) > 2 and not (distinct % 1).any()
    if are_steps or unit * np.abs(distinct).max() > LARGEST:
        raise InputError(
            f"its angles, from {distinct[0]:g} to {distinct[-1]:g}, do not look like radians. Give "
            "radians within ±4π, or in a file name the field phase_degrees."
        )
    distinct = unit * distinct
    context.note(
        "each angle φ is that of the measurement cos φ·X + sin φ·Y on every qubit, and does not "
        f"change the state. They were read as {distinct[0]:.4g} to {distinct[-1]:.4g} radians."
    )
    return settled(written, unit, context.notes)


def equatorial_effects(angles: Array) -> Array:
    """For each angle, the effects of the outcomes 0 and 1."""
    axes = np.tensordot(np.transpose([np.cos(angles), np.sin(angles)]), PAULIS[1:3], 1)
    return np.asarray(np.stack([PAULIS[0] + axes, PAULIS[0] - axes], axis=1) / 2)
