"""Whole counts from numbers that may be frequencies, checked against the stated shots."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.lab_objects import SettingRun
from bippt_bench.counts.tally import MAX_SHOTS, whole
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array

CHANCE = 1e-3  # anything rarer is no accident


def check_options(shots: Any, bit_order: Any) -> None:
    if bit_order not in (None, "left", "right"):
        raise InputError(f"the bit order is {bit_order!r:.40}. Give left or right.")
    if shots is not None and not (_is_number(shots) and 0 < shots <= MAX_SHOTS and shots % 1 == 0):
        raise InputError(f"shots is {shots!r:.40}. Give a whole number, from 1 to below 10⁹.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_counts(runs: Sequence[SettingRun], context: ReadingContext) -> Array:
    """Every run's counts in a row, checked against the shots that are stated."""
    values, stated = _values(runs), _stated_shots(runs, context.shots)
    owners = np.repeat(np.arange(len(runs)), [len(run.values) for run in runs])
    if _are_frequencies(runs, values, owners, stated):
        if not stated.all():
            raise InputError(
                "it has frequencies, not counts. Give the shots of each setting with --shots, or "
                "in Python shots=."
            )
        counts = from_frequencies(values, owners, stated, context)
    else:
        counts = whole(values)
        if (stated == counts.sum()).all():  # the shots of all settings together
            return counts
    _check_totals(runs, np.bincount(owners, counts, len(runs)), stated, context)
    return counts


def _values(runs: Sequence[SettingRun]) -> Array:
    listed = [value for run in runs for value in run.values]
    for value in {type(value): value for value in listed}.values():
        if not _is_number(value):
            raise InputError(f"{value!r:.40} is not a count. Give a number for each outcome.")
    try:
        return np.array(listed, float)
    except OverflowError:
        raise InputError("a count is far beyond the limit of 10⁹ shots. Mend it.") from None


def _stated_shots(runs: Sequence[SettingRun], shots: int | None) -> Array:
    """Each run's shots, as the user or its source gives them, or else 0."""
    for run in runs:
        check_options(run.shots, None)
        if shots and run.shots not in (None, shots, shots * len(runs)):
            raise InputError(f"it states {run.shots:g} shots, not {shots}. Leave out --shots.")
    return np.array([shots or run.shots or 0 for run in runs], float)


def _are_frequencies(
    runs: Sequence[SettingRun], values: Array, owners: Array, stated: Array
) -> bool:
    """Whether the values are fractions, or a lone 1.0 in each setting whose shots are stated."""
    if not ((values >= 0) & (values <= 1 + 1e-9)).all():
        return False
    if (values % 1).any():
        return True
    are_floats = all(isinstance(value, float) for run in runs for value in run.values if value)
    return bool(stated.all() and are_floats and (np.bincount(owners, values) == 1).all())


def _check_totals(
    runs: Sequence[SettingRun], totals: Array, stated: Array, context: ReadingContext
) -> None:
    worst = 0
    for run, total, due in zip(runs, totals, stated, strict=True):
        if due and len(set(run.outcomes)) < len(run.outcomes):  # it may have been run again
            due *= max(1, round(total / due))
        # Braket rounds each outcome's share of the shots, the rarest ones to nothing.
        stray = max(2, min(2 ** len(run.word), len(run.outcomes) + due / 10) / 2)
        if due and abs(total - due) > stray:
            raise InputError(
                f"the counts of {run.word:.60} add up to {total:.0f}, not to {due:.0f} shots. Give "
                "every outcome, and the true shots; whole counts need none."
            )
        worst = max(worst, abs(total - due) if due else 0)
    if worst:
        miss = "one or two" if worst <= 2 else f"up to {worst:.0f}"
        context.note(f"some counts miss the stated shots by {miss}, and stand as they are.")


def from_frequencies(
    frequencies: Array, owners: Array, stated: Array, context: ReadingContext
) -> Array:
    """Frequency k belongs to the setting `owners[k]`, which is said to have `stated` shots."""
    shots = stated[owners]
    counts = np.rint(frequencies * shots)
    misses = np.abs(frequencies * shots - counts)
    if (misses > 1e-13 * shots).any():
        slack = (_rounding(frequencies) + 1e-13) * shots
        if (bad := misses > slack).any():
            raise InputError(
                f"{frequencies[bad][0]:g} of {shots[bad][0]:.0f} shots is not a count. Give the "
                "true shots, and frequencies as they were measured, with no error mitigation."
            )
        if slack.max() >= 0.5:
            raise InputError("the frequencies have too few digits to fix the counts. Give those.")
    _check_factors(counts.astype(int), owners, stated, context)
    return np.asarray(counts.astype(int))


def _check_factors(counts: Array, owners: Array, stated: Array, context: ReadingContext) -> None:
    """Shots that are really the total of all settings multiply each setting's counts."""
    settings, by_user = len(stated), bool(context.shots)
    factors = np.zeros(settings, int)
    np.gcd.at(factors, owners, counts)
    common, factors = int(np.gcd.reduce(factors)), factors.clip(1)
    may_be_total = settings > 1 and not np.ptp(stated) and (1 / factors).sum() < 1 + 1e-9
    # Each count but a setting's last is a multiple of m with a chance of 1 in m.
    free = np.bincount(owners, counts > 0, settings) - 1
    is_rare = free @ np.log(factors.clip(1, settings)) > -math.log(CHANCE)
    # Calculated frequencies share a factor too, but seldom just the number of settings.
    is_doubtful = is_rare and common == settings if by_user else is_rare or not common % settings
    if may_be_total and is_doubtful:
        each, rest = divmod(int(stated[0]), settings)
        remedy = "give each its own" if rest or common % settings else f"give --shots {each}"
        other = "whole counts" if is_rare else f"--shots {stated[0]:.0f}"
        raise InputError(
            f"its {stated[0]:,.0f} shots may be those of each setting, or the total of all "
            f"{settings}. Read as each setting's, they give counts that all share a factor. "
            f"If they are the total, {remedy}; if not, give {other}."
        )
    if common > 1:
        context.note(
            f"every count is a multiple of {common}. If the frequencies are rounded or "
            "calculated, or the shots were fewer, the evidence is overstated."
        )
    if may_be_total and not by_user:
        context.note(f"its {stated[0]:,.0f} shots were read as each setting's, not as the total.")


def _rounding(values: Array) -> Array:
    """How far printing may have moved each value, to so many decimals or significant digits."""
    printed = [Decimal(repr(v)).normalize() for v in np.unique(values[values > 0]).tolist()]
    digits = max(len(number.as_tuple().digits) for number in printed)
    last = min(number.adjusted() + 1 - len(number.as_tuple().digits) for number in printed)
    leading = np.floor(np.log10(values.clip(1e-300, 0.999)))
    is_single = (values.astype(np.float32) == values).all()
    single = 2.0**-23 * values if is_single else 0.0
    return np.asarray(10.0 ** np.maximum(last, leading + 1 - digits) / 2 + single)
