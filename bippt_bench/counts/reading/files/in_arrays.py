"""Counts among the arrays of a NumPy, HDF5 or MATLAB file."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.files.unchecked_counts import (
    SHOTS,
    WORD,
    CountSet,
    unless_told_apart,
)
from bippt_bench.counts.reading.frequencies import from_frequencies
from bippt_bench.counts.reading.from_bases import effects_of, from_bases
from bippt_bench.counts.reading.from_pauli_words import (
    check_parties,
    from_runs,
    from_words,
    plain_settings,
)
from bippt_bench.counts.reading.lab_objects import MAX_CELLS, SettingRun, check_cells
from bippt_bench.counts.reading.scan_angles import angle_of, scanned, unit_of
from bippt_bench.counts.tally import Tally, whole
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading.arrays import Place, StoredArray
from bippt_bench.reading.formats.array_metadata import Label, cell_shape, read_labels
from bippt_bench.reading.opened_file import OpenedFile

MAX_SETS = 10_000
_BASES = re.compile(r"(?i)(?:local_|measurement_)?(?:bases|unitaries)")
_TABLE = re.compile(r"(?i)(?:counts|table|freq|prob).*")
_OUTCOMES = re.compile(r"(?i)(?:qstates|outcomes|samples|bits|measurement_results).*")


@dataclass
class Group:
    """The arrays that lie side by side, and the members of cell arrays among them."""

    arrays: dict[str, StoredArray] = field(default_factory=dict)
    cells: dict[str, list[StoredArray]] = field(default_factory=lambda: defaultdict(list))


def read_arrays(file: OpenedFile, arrays: Sequence[StoredArray]) -> Iterator[CountSet]:
    groups: dict[Place, Group] = defaultdict(Group)
    for array in arrays:
        match array.place:
            case (*parent, str(name)):
                groups[tuple(parent)].arrays[name] = array
            case (*parent, str(name), int()):
                groups[tuple(parent)].cells[name].append(array)
            case () if _is_shadow(array):
                yield CountSet((), partial(_shadow, array.read))
    labels = read_labels(file)
    found, unused = [], []
    for place, group in groups.items():
        near = {label.place: label for label in labels if _holds_for(label.place, place)}
        own, used = _in_group(file, place, group, near)
        names = [*group.arrays, *group.cells, *(str(where[-1]) for where in near)]
        found += own
        unused += [name for name in names if name not in used]
    yield from (replace(one, beside=list(dict.fromkeys(unused))) for one in found)


def _holds_for(label: Place, group: Place) -> bool:
    """Whether a label lies in or above the group, or is an attribute of one of its arrays."""
    return label[:-1] == group[: len(label) - 1] or label[:-2] == group


def _in_group(
    file: OpenedFile, place: Place, group: Group, labels: Mapping[Place, Label]
) -> tuple[list[CountSet], set[str]]:
    """The sets of counts, and the names of what went into them."""
    arrays = group.arrays

    def checked(
        one: CountSet, settings: Callable[[], Array], count: int, used: set[str]
    ) -> CountSet:
        others: list[StoredArray | Label] = [*arrays.values(), *labels.values()]
        fields = {
            name: partial(_rows, x.read, count)
            for x in others
            if (name := str(x.place[-1])) not in used and _is_field(x, count)
        }
        return replace(
            one, build=unless_told_apart(one.build, partial(_rows, settings, count), fields)
        )

    if (used := {"bits", "recipes"}) <= arrays.keys():
        pair = arrays["bits"], arrays["recipes"]
        shadow = CountSet(place, partial(_shadow, lambda: [*map(_read, pair)]))
        return [checked(shadow, pair[1].read, math.prod(pair[1].shape[:1]), used)], used
    sets, used = [], set()
    bases = _name_of_bases(group)
    for name, array in arrays.items():
        own = _labels_of(array, labels)
        near: list[StoredArray | Label] = [*own, *arrays.values()]
        stated = [x for x in near if SHOTS.fullmatch(str(x.place[-1]))][:1]
        if bases and (_TABLE.fullmatch(name) or _OUTCOMES.fullmatch(name)) and array.shape:
            read: Callable[[], Array] = cache(partial(_bases, file, (*place, bases), group))
            tally = _tabled if _TABLE.fullmatch(name) else partial(_sampled, bases)
            sets.append((CountSet(array.place, partial(tally, read, array)), read, array.shape[0]))
            used |= {name, bases}
        elif words := _words_of(array, own):
            width = array.shape[-1]
            outcomes = [x for x in own if x.shape == (width,) and _are("[-+01 ]+", x)][:1]
            field_name, angles = _scan(words, near)
            stack = _stack(array, words, outcomes, stated, angles, unit_of(field_name))
            settings = partial(_with_angles, words, angles)
            sets += [(one, settings, words.shape[0]) for one in stack]
            used |= {name, field_name, *(str(x.place[-1]) for x in [*stated, words, *outcomes])}
    return [checked(*parts, used) for parts in sets], used


def _name_of_bases(group: Group) -> str | None:
    if name := next(filter(_BASES.fullmatch, [*group.arrays, *group.cells]), None):
        return name
    if {"measurement_settings", "measurement_results"} <= group.arrays.keys():
        return "measurement_settings"  # as RandomMeas.jl has it
    return None


def _labels_of(array: StoredArray, labels: Mapping[Place, Label]) -> list[Label]:
    """The labels on, beside or above an array, with the nearest first."""
    own = [x for where, x in labels.items() if where[:-1] == array.place[: len(where) - 1]]
    return sorted(own, key=lambda label: -len(label.place))


def _is_field(array: StoredArray | Label, settings: int) -> bool:
    """Whether an array has an entry for each setting, or a row such as each party's angle."""
    shape = [size for size in array.shape if size != 1]
    return shape[:1] == [settings] and len(shape) <= 2 and math.prod(shape) <= MAX_CELLS


def _rows(read: Callable[[], Array], count: int) -> list[Any]:
    return [row[0] if len(row) == 1 else tuple(row) for row in read().reshape(count, -1).tolist()]


def _read(array: StoredArray) -> Array:
    check_cells(math.prod(array.shape))
    return array.read()


def _is_shadow(array: StoredArray) -> bool:
    """Whether a file's only array is PennyLane's pair of bits and recipes."""
    if len(array.shape) != 3 or array.is_complex or not 2 == array.shape[0] <= array.shape[2]:
        return False
    if array.shape[1] <= array.shape[2]:
        return False
    bits, recipes = array.read()
    return bool(np.isin(bits, (0, 1)).all() and np.isin(recipes, (0, 1, 2)).all() and recipes.any())


def _shadow(read: Callable[[], Any], context: ReadingContext) -> Tally:
    return from_words(dict(zip(("bits", "recipes"), read(), strict=True)), context)


def _are(pattern: str, label: Label) -> bool:
    return label.is_text and all(re.fullmatch(pattern, text) for text in label.read())


def _words_of(array: StoredArray, labels: Sequence[Label]) -> Label | None:
    """The Pauli words that name the rows of a table, or of a stack of tables."""
    if len(array.shape) < 2 or array.is_complex:
        return None
    for label in labels:
        if label.is_text and label.shape == array.shape[-2:-1] != (0,):
            word = next((str(text) for text in label.read() if angle_of(text) is None), "")
            if WORD.fullmatch(word) and 2 ** len(word.lstrip("+-−")) == array.shape[-1]:
                return label
    return None


def _scan(words: Label, near: Sequence[StoredArray | Label]) -> tuple[str, list[float | None]]:
    """The name and entries of an array of angles that tells repeats of X apart, if any does."""
    texts = words.read().tolist()
    if len(set(texts)) == len(texts):
        return "", []
    alike = [x for x in near if _is_field(x, len(texts)) and math.prod(x.shape) == len(texts)]
    fields = {str(x.place[-1]): _rows(x.read, len(texts)) for x in alike}
    return scanned(texts, fields) or ("", [])


def _with_angles(words: Label, angles: Sequence[float | None]) -> Array:
    return np.c_[words.read(), [*map(str, angles)]] if angles else words.read()


def _stack(
    array: StoredArray,
    words: Label,
    outcomes: Sequence[Label],
    stated: Sequence[StoredArray | Label],
    angles: Sequence[float | None],
    unit: float,
) -> list[CountSet]:
    read = cache(partial(_read, array))

    def build(index: Any, context: ReadingContext) -> Tally:
        table, settings = read()[index].tolist(), plain_settings(words.read().tolist(), angles)
        binary = [f"{k:0{len(settings[0][0])}b}" for k in range(array.shape[-1])]
        names = outcomes[0].read().tolist() if outcomes else binary
        dues = [None] * len(table)
        if stated:
            given = np.squeeze(stated[0].read())
            if given.shape not in ((), array.shape[-2:-1], array.shape[:-1]):
                raise InputError(
                    "its shots must be one number, or one for each setting. Mend them."
                )
            dues = np.broadcast_to(given, array.shape[:-1])[index].tolist()
        runs = [
            SettingRun(word, names, row, due, angle=angle, unit=unit)
            for (word, angle), row, due in zip(settings, table, dues, strict=True)
        ]
        return from_runs(runs, context)

    if math.prod(array.shape[:-2]) > MAX_SETS:
        limit = InputError(f"it has over {MAX_SETS:,} sets of counts, the limit. Save fewer.")
        return [CountSet.refused(array.place, limit)]
    indices = np.ndindex(array.shape[:-2])
    return [CountSet(array.place + k, partial(build, k)) for k in indices]


def _bases(file: OpenedFile, place: Place, group: Group) -> Array:
    """Settings × parties × outcomes × size, from one array or a cell array of matrices."""
    name = str(place[-1])
    bases: Array = np.zeros(0)
    if name in group.arrays:
        bases = _read(group.arrays[name])
    else:
        members, shape = group.cells[name], cell_shape(file, place)
        if len(members) == math.prod(shape) and len({one.shape for one in members}) == 1:
            check_cells(len(members) * math.prod(members[0].shape))
            stack = np.array([member.read() for member in members])
            bases = stack.reshape(*shape[::-1], *members[0].shape).swapaxes(0, 1)
    if bases.ndim != 4 or not bases.size:
        raise InputError(
            f"{name} must be settings × parties of matrices of one size, with a bra in each row. "
            "Save it so, or use Counts.of."
        )
    check_parties(bases.shape[1])
    return bases


def _tabled(read: Callable[[], Array], table: StoredArray, context: ReadingContext) -> Tally:
    context.check_order("left")
    counts, shots = _real(table), context.shots
    totals = counts.reshape(len(counts), -1).sum(axis=1)
    if np.allclose(totals, 1, atol=0.01) and ((counts % 1).any() or (shots or 1) > 1):
        if not shots:
            raise InputError("it has frequencies. Give the shots of each setting with --shots.")
        owners = np.repeat(np.arange(len(totals)), counts[0].size)
        counts = from_frequencies(counts.ravel(), owners, np.full(len(totals), shots), context)
        counts = counts.reshape(len(totals), -1)
        totals = counts.sum(axis=1)
    if shots and (totals != shots).any():
        raise InputError(f"not every setting has {shots} shots. Give the true ones, or none.")
    return from_bases(read(), counts)


def _sampled(
    name_of_bases: str, read: Callable[[], Array], shot: StoredArray, context: ReadingContext
) -> Tally:
    """From settings × shots of integers, or from settings × shots × parties of digits."""
    bases, outcomes = read(), whole(_real(shot))
    settings, parties, width = bases.shape[:3]
    if outcomes.ndim == 3 and shot.place[-1] == "measurement_results":
        is_export = name_of_bases == "measurement_settings" and width == 2
        outcomes = _from_randommeas(outcomes, is_export, context)
    if outcomes.ndim == 2 and int(outcomes.max(initial=0)) < width**parties <= 2**53:
        check_cells(outcomes.size * parties)
        outcomes = outcomes[..., None] // width ** np.arange(parties)[::-1] % width
    if (
        outcomes.shape[::2] != (settings, parties)
        or outcomes.ndim != 3
        or (outcomes >= width).any()
    ):
        raise InputError(
            f"it must have a row of shots for each of {settings} settings, and each shot must be "
            f"{parties} digits from 0 to {width - 1}, or the integer that they spell. Mend it."
        )
    if context.shots not in (None, outcomes.shape[1]):
        raise InputError(f"it lists {outcomes.shape[1]} shots a setting. Leave out --shots.")
    end = "last" if context.bit_order == "right" else "first"
    context.note(f"each matrix's rows were read as bras, and each shot's {end} digit as party 0.")
    digits = outcomes.reshape(-1, parties)[:, :: -1 if context.bit_order == "right" else 1]
    local = tuple(effects_of(bases[:, party], party) for party in range(parties))
    choices = np.tile(np.arange(settings)[:, None], parties)
    owners = np.repeat(np.arange(settings), outcomes.shape[1])
    return Tally(local, choices, owners, digits, np.ones(len(owners)))


def _from_randommeas(digits: Array, is_export: bool, context: ReadingContext) -> Array:
    """RandomMeas.jl numbers a matrix's rows from 1, and since version 0.3 exports 2 − that.

    Both write the first row as 1, so a file with no other digit is the same either way.
    """
    if digits.all():
        context.note("its digits were read as counting from 1, as in RandomMeas.jl before 0.3.")
        return digits - 1
    if not is_export or digits.max() > 1:
        return digits
    context.note(
        "its digits were read as RandomMeas.jl exports them since 0.3: 1 is a matrix's first row, "
        "and 0 its second. If they are plain bits, name the arrays unitaries and outcomes."
    )
    return 1 - digits


def _real(array: StoredArray) -> Array:
    if array.is_complex:
        raise InputError("counts and outcomes cannot be complex. Save them as integers.")
    return _read(array)
