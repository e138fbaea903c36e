"""How far numbers may lie from what they were before someone rounded them."""

import numpy as np

from bippt_bench.physics.cuts import Array

FEWEST_DIGITS = 2  # one decimal is typed, as in 0.5, and not printed
MOST_DIGITS = 11  # rounding beyond this is lost in the judge's own margin


def looks_rounded(array: Array) -> bool:
    """Whether short decimals fill the array, as in a printout. A formula gives few values.

    >>> looks_rounded(np.array([0.08, 0.11, 0.43, 0.38])), looks_rounded(np.eye(4) / 4)
    (True, False)
    """
    if 4 * np.count_nonzero(array) <= array.size:
        return False
    values = _parts(array)
    return has_few_decimals(values) and len(np.unique(values[values > 1e-30].round(12))) > 3


def has_few_decimals(array: Array) -> bool:
    """Whether they are more than one would type, and fewer than a calculation gives."""
    values = _parts(array)
    return 0 < _last_place(values[(values > 1e-30) & (values < 1e30)]) <= 10.0**-FEWEST_DIGITS


def rounding_error(array: Array, shown: int = 0) -> float:
    """A bound on the norm of the error, supposing that the digits present are all that were kept.

    It covers a fixed number of decimals or of significant digits, and single precision. Text
    may have `shown` more decimals than the values need, as in 0.500.

    >>> rounding_error(np.array([0.632, 0.032, 0.774, 0.0])), rounding_error(np.array([1 / 3]))
    (0.001, 0.0)
    """
    parts = _parts(array)
    values = parts[parts > 1e-30]
    if not len(values) or values.max() > 1e30:
        return 0.0
    leading = 10.0 ** np.floor(np.log10(values))
    decimal, significant = _last_place(values, shown), _last_place(values / leading, shown)
    if decimal or significant:
        steps = np.maximum(significant * leading, decimal)
        return float(np.sqrt(steps @ steps + (len(parts) - len(values)) * decimal**2) / 2)
    single = (values.astype(np.float32) == values).all()
    return float(single * np.linalg.norm(values) * np.finfo(np.float32).eps / 2)


def _parts(array: Array) -> Array:
    parts: Array = np.ravel([array.real, array.imag] if np.iscomplexobj(array) else array)
    return np.asarray(np.abs(parts))


def _last_place(values: Array, fewest: int = 0) -> float:
    """The largest power of ten, up to 10^-fewest, of which all values are multiples, or else 0."""
    for digits in range(fewest, MOST_DIGITS + 1):
        # The first few values rule out most powers, at no cost on a large matrix.
        scaled = (some * 10.0**digits for some in (values[:16], values))
        if all((np.abs(x - x.round()) <= 1e-15 * x).all() for x in scaled):
            return 10.0**-digits
    return 0.0
