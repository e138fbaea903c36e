"""Numbers and users' words as text."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, TypeVar

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

MISSING = "–"


def number(value: float | None, digits: int = 4) -> str:
    """
    >>> number(0.0593509), number(8.00321e-10), number(77934), number(None)
    ('0.05935', '8.003e-10', '77930', '–')
    """
    if value is None:
        return MISSING
    rounded = float(f"{value:.{digits}g}")
    return _tidy(f"{rounded:.{max(digits, 6)}g}")


def lower_bound(value: float | None, digits: int = 7) -> str:
    """Rounded down, so that the printed bound is still true."""
    return _directed(value, digits, ROUND_FLOOR)


def upper_bound(value: float | None, digits: int = 7) -> str:
    """Rounded up, so that the printed bound is still true."""
    return _directed(value, digits, ROUND_CEILING)


def interval(lower: float | None, upper: float | None, digits: int = 7) -> str:
    """
    >>> interval(0.26726124, 0.26726125)
    '[0.2672612, 0.2672613]'
    """
    if lower is None or upper is None:
        return MISSING
    return f"[{lower_bound(lower, digits)}, {upper_bound(upper, digits if lower else 3)}]"


def p_value(log10_p: float) -> str:
    """Rounded up, at sizes that no float can hold too.

    >>> p_value(0), p_value(-1.5), p_value(-10000.001)
    ('1', '0.032', '1.0e-10000')
    """
    if log10_p > -3:
        return upper_bound(10**log10_p, 2)
    power = Context(prec=20, Emin=MIN_EMIN).power(10, Decimal(log10_p))
    return f"{Context(prec=2, rounding=ROUND_CEILING, Emin=MIN_EMIN).create_decimal(power):.1e}"


def in_sigmas(log10_p: float) -> float:
    from scipy.special import ndtri_exp

    return max(0.0, -float(ndtri_exp(log10_p * math.log(10))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def span(values: Sequence[float]) -> str:
    """
    >>> span([3, 3]), span([60, 2]), span([])
    ('3', '2 to 60', '–')
    """
    ends = (min(values), max(values)) if values else (None,)
    return " to ".join(dict.fromkeys(number(end, 3) for end in ends))


def describe(values: Mapping[str, Any]) -> str:
    """Parameters or options in one short line.

    >>> describe({"dims": [2, 3], "noise": 0.5, "xi": 1000.0})
    'dims=2,3 noise=0.5 xi=1000'
    >>> describe({"edges": [[0, 1], [1, 2]], "amplitudes": {"00": 1.0, "11": "1j"}})
    'edges=(0,1),(1,2) amplitudes=00:1,11:1j'
    """
    return " ".join(f"{name}={in_words(value)}" for name, value in values.items())


def in_words(value: Any) -> str:
    if isinstance(value, list | tuple):
        nested = (list, tuple, dict)
        return ",".join(f"({in_words(v)})" if isinstance(v, nested) else in_words(v) for v in value)
    if isinstance(value, dict):
        return ",".join(f"{key}:{in_words(item)}" for key, item in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Items by key, in order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def kind_of_parties(dims: Sequence[int]) -> str:
    """
    >>> kind_of_parties((2, 2)), kind_of_parties((2, 4, 2))
    ('qubits', 'parties of 2 and 4 levels')
    """
    levels = tuple(map(str, sorted(set(dims))))
    names: dict[tuple[str, ...], str] = {("2",): "qubits", ("3",): "qutrits"}
    return names.get(levels, f"parties of {listed(levels)} levels")


def entangled(parties: int) -> str:
    return "entangled" if parties == 2 else "genuinely multipartite entangled"


def separable(parties: int) -> str:
    return "separable" if parties == 2 else "biseparable"


def printable(text: str) -> str:
    """One line, without the control characters that a terminal or a table would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text)


def file_name(text: str) -> str:
    """A harmless part of a file name.

    >>> file_name("../Table 1: a_$b|c")
    'table-1-a-b-c'
    """
    return "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:60].strip("-")


def _directed(value: float | None, digits: int, rounding: str) -> str:
    if value is None:
        return MISSING
    rounded = Context(prec=digits, rounding=rounding).create_decimal(value)
    return _tidy(f"{float(rounded):.{digits}g}")


def _tidy(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", text)
