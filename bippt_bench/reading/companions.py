"""Arrays that belong to another array: its imaginary part, or its dims."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bippt_bench.cuts import Dims
from bippt_bench.errors import InputError
from bippt_bench.reading.entries import IMAGINARY, REAL, Entry, Found, Place, Unreadable, spell

DIMS = ("dims", "dim", "dimensions")


def join_parts(found: Sequence[Found]) -> list[Found]:
    """Make one complex array of each pair such as `re` and `im`, or `rho_real` and `rho_imag`."""
    imaginary = {key: item for item in found for key in _stems(item.place, IMAGINARY)}
    joined, used = {}, set()
    for item in found:
        for key in _stems(item.place, REAL):
            if other := imaginary.get(key):
                joined[id(item)] = _join(key, item, other)
                used.add(id(other))
                break
    return [joined.get(id(item), item) for item in found if id(item) not in used]


def _stems(place: Place, words: Sequence[str]) -> Iterator[Place]:
    """The place without a name, or the start or end of one, that is among `words`."""
    for depth, step in enumerate(place):
        if isinstance(step, str):
            for word in words:
                part = rf"{word}(?:[_ ]?part|s)?"
                for pattern in (rf"(.*?)[-_. ]?{part}", rf"{part}[-_. (]?(.*?)\)?"):
                    if match := re.fullmatch(pattern, step, re.IGNORECASE):
                        yield (*place[:depth], *filter(None, match.groups()), *place[depth + 1 :])


def _join(place: Place, real: Found, imaginary: Found) -> Found:
    if isinstance(real, Unreadable):
        return Unreadable(place, f"in its real part, {real.reason}")
    if isinstance(imaginary, Unreadable):
        return Unreadable(place, f"in its imaginary part, {imaginary.reason}")
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        return Unreadable(
            place,
            f"{spell(real.place)} and {spell(imaginary.place)} are not real arrays of one shape. "
            "Correct or rename them.",
        )
    return Entry(place, real.shape, lambda: real.read() + 1j * imaginary.read(), True)


def dims_owner(place: Place) -> Place | None:
    """The array or group that an entry with a name such as `dims` or `rho_dims` describes."""
    if not place or not isinstance(name := place[-1], str):
        return None
    if name.lower() in DIMS:
        return place[:-1]
    match = re.fullmatch(r"(.+)_dims|dims_(.+)", name)
    return (*place[:-1], match[1] or match[2]) if match else None


def stored_dims(place: Place, stored: Mapping[Place, Found]) -> Dims | None:
    """The dims that are stored nearest to an array. A lone number is a size, and not dims."""
    for depth in range(len(place), -1, -1):
        found = stored.get(place[:depth])
        if found is None or (isinstance(found, Entry) and found.nbytes <= 8):
            continue
        if isinstance(found, Entry) and found.nbytes < 1000 and not found.is_complex:
            rows = np.atleast_2d(found.read().squeeze())
            agree = rows.ndim == 2 and ((rows == rows[0]).all() or (rows[1:] == 1).all())
            if agree and np.isfinite(rows).all() and not (rows % 1).any():
                return tuple(map(int, rows[0]))
        raise InputError(f"{spell(found.place)} is not a list of party sizes. Give --dims.")
    return None
