"""Arrays that belong together: a real and an imaginary part, in one file or in two."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import IMAGINARY, REAL, Found, Place, StoredArray, Unreadable, spell
from bippt_bench.reading.stated_dims import is_about_dims

_SPELLINGS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"))


def join_parts(found: Sequence[Found]) -> list[Found]:
    """Make one complex array of each pair such as `re` and `im`, or `rho_real` and `rho_imag`."""
    arrays = [item for item in found if not is_about_dims(item)]
    imaginary = {key: item for item in arrays for key in _stems(item.place, IMAGINARY)}
    joined, used, moved = {}, set(), {}
    for item in arrays:
        for key in _stems(item.place, REAL):
            if other := imaginary.get(key):
                joined[id(item)] = _join(key, item, other)
                used.add(id(other))
                moved[item.place] = moved[other.place] = key
                break
    for item in filter(is_about_dims, found):  # the dims of a part are those of the whole
        if (whole := moved.get(item.place[:-1])) is not None:
            joined[id(item)] = replace(item, place=(*whole, item.place[-1]))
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
    return StoredArray(
        place, real.shape, lambda: real.read() + 1j * imaginary.read(), True, real.notes
    )


def join_files(real: Sequence[Found], imaginary: Sequence[Found], other: str) -> list[Found]:
    """Pair the arrays of two files: the only one in each, or else those of the same name."""
    ours, theirs = _by_name(real, REAL), _by_name(imaginary, IMAGINARY)
    if len(ours) == len(theirs) == 1:
        theirs = dict(zip(ours, theirs.values(), strict=True))
    if not ours.keys() & theirs.keys():
        raise InputError(f"no array in {other} matches one of its own. Give the parts one name.")
    joined = [item for item in (*real, *imaginary) if is_about_dims(item)]
    for name in ours | theirs:
        item = ours.get(name) or theirs[name]
        if name in ours and name in theirs:
            parts = replace(item, place=("it",)), replace(theirs[name], place=(other,))
            joined.append(_join(item.place, *parts))
        else:
            joined.append(Unreadable(item.place, "it is in one of the two files only. Add it."))
    return joined


def _by_name(found: Sequence[Found], words: Sequence[str]) -> dict[Place, Found]:
    arrays = [item for item in found if not is_about_dims(item) and has_entries(item)]
    names = [next(_stems(item.place, words[:-1]), item.place) for item in arrays]
    distinct = len(set(names)) == len(names)
    return {name if distinct else x.place: x for name, x in zip(names, arrays, strict=True)}


def has_entries(item: Found) -> bool:
    return isinstance(item, Unreadable) or math.prod(item.shape) > 1


def paired_files(path: Path) -> tuple[Path, Path] | None:
    """The files of the real and the imaginary part, if names such as rho_re.txt show a pair."""
    for words in _SPELLINGS:
        for case in (str.lower, str.title, str.upper):
            real, imaginary = map(case, words)
            for other in _respelt(path, real, imaginary):
                return path, other
            for other in _respelt(path, imaginary, real):
                return other, path
    for ending in ("_imag", "_im"):
        other = path.parent / f"{path.stem.removesuffix(ending)}{path.suffix}"
        if path.stem.endswith(ending) and _exists(other):
            return other, path
        if _exists(other := path.parent / f"{path.stem}{ending}{path.suffix}"):
            return path, other
    return None


def _respelt(path: Path, word: str, replacement: str) -> Iterator[Path]:
    """The files whose names differ from this one's by a word. A letter must stand out."""
    before = "A-Z" if word.isupper() else "a-zA-Z"
    pattern = word if len(word) > 1 else rf"(?<![{before}]){word}(?![a-zA-Z])"
    for match in re.finditer(pattern, path.name):
        other = path.parent / (path.name[: match.start()] + replacement + path.name[match.end() :])
        if _exists(other):
            yield other


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the name has grown too long
        return False
