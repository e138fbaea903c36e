"""How far numbers may lie from what they were before someone rounded them."""

import numpy as np

from bippt_bench.physics.cuts import Array

MOST_DIGITS = 11  # rounding beyond this is lost in the judge's own margin


def rounding_error(array: Array) -> float:
    """A bound on the norm of the error, supposing that the digits present are all that were kept.

    It covers a fixed number of decimals or of significant digits, and single precision.

    >>> rounding_error(np.array([0.632, 0.032, 0.774, 0.0])), rounding_error(np.array([1 / 3]))
    (0.001, 0.0)
    """
    parts = np.abs(np.ravel([array.real, array.imag] if np.iscomplexobj(array) else array))
    values = parts[parts > 1e-30]
    if not len(values) or values.max() > 1e30:
        return 0.0
    leading = 10.0 ** np.floor(np.log10(values))
    decimal, significant = _last_place(values), _last_place(values / leading)
    if decimal or significant:
        steps = np.maximum(significant * leading, decimal)
        return float(np.sqrt(steps @ steps + (len(parts) - len(values)) * decimal**2) / 2)
    single = (values.astype(np.float32) == values).all()
    return float(single * np.linalg.norm(values) * np.finfo(np.float32).eps / 2)


def _last_place(values: Array) -> float:
    """The largest power of ten, up to 1, of which all values are multiples, or else 0."""
    for digits in range(MOST_DIGITS + 1):
        # The first few values rule out most powers, at no cost on a large matrix.
        scaled = (some * 10.0**digits for some in (values[:16], values))
        if all((np.abs(x - x.round()) <= 1e-15 * x).all() for x in scaled):
            return 10.0**-digits
    return 0.0
