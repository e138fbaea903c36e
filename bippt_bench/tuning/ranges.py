"""The values that an option may take in a search."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bippt_bench.errors import InputError
from bippt_bench.plugins.backend_options import key_and_value

if TYPE_CHECKING:
    import optuna

DECADE = 10  # a range that spans this factor is searched in its logarithm
DIGITS = 3  # of a number that is tried, so that the winner can be typed

Options = dict[str, Any]


@dataclass(frozen=True)
class Range:
    key: str  # with dots, for one within a table
    values: tuple[Any, ...]  # the choices, or the two ends
    is_span: bool

    @classmethod
    def parsed(cls, text: str, check: Callable[[Options], object]) -> "Range":
        """`check` raises InputError for options that the backend refuses."""
        key, _, given = (part.strip() for part in text.partition("="))
        words = given.strip("[]").split(":" if (is_span := ":" in given) else ",")
        values = tuple(key_and_value(f"value={word}")[1] for word in words)
        are_numbers = all(type(v) in (int, float) and math.isfinite(v) for v in values)
        is_whole = key and len(values) > 1 and all(map(str.strip, words))
        if not is_whole or (
            is_span and not (are_numbers and len(values) == 2 and values[0] < values[1])
        ):
            raise InputError(
                f"--range {text}: write KEY=LOW:HIGH with LOW below HIGH, or KEY=a,b,c for two or "
                "more choices."
            )
        for value in values:
            check({key: value})
        if (
            is_span
            and "." not in key
            and _takes(check, {key: min(values[0] + 0.5, sum(values) / 2)})
        ):
            values = tuple(map(float, values))
        return cls(key, values, is_span)

    def drawn(self, trial: "optuna.Trial") -> Any:
        if not self.is_span:
            return self.values[trial.suggest_categorical(self.key, range(len(self.values)))]
        low, high = self.values
        is_wide = low > 0 and high >= DECADE * low
        if isinstance(low, int) and isinstance(high, int):
            return trial.suggest_int(self.key, low, high, log=is_wide)
        value = trial.suggest_float(self.key, low, high, log=is_wide)
        digits = DIGITS + max(0, int(math.log10(max(abs(low), abs(high)) / (high - low))))
        return float(min(max(float(f"{value:.{digits}g}"), low), high))


def with_values(options: Mapping[str, Any], values: Mapping[str, Any]) -> Options:
    """
    >>> with_values({"a": 1, "table": {"b": 2}}, {"a": 3, "table.c": 4})
    {'a': 3, 'table': {'b': 2, 'c': 4}}
    """
    merged = dict(options)
    for key, value in values.items():
        first, _, rest = key.partition(".")
        table = merged[first] if isinstance(merged.get(first), dict) else {}
        merged[first] = with_values(table, {rest: value}) if rest else value
    return merged


def _takes(check: Callable[[Options], object], values: Options) -> bool:
    try:
        check(values)
    except InputError:
        return False
    return True
