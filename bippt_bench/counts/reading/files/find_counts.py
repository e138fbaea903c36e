"""From a file to the counts that the user asked for."""

import math
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.counts import BitOrder, Counts, check_bit_order
from bippt_bench.counts.reading.files import no_counts_found
from bippt_bench.counts.reading.files.in_arrays import read_arrays
from bippt_bench.counts.reading.files.in_json import parse, read_json
from bippt_bench.counts.reading.files.in_tables import read_table, read_workbook
from bippt_bench.counts.reading.files.shadow_text import read_shadow
from bippt_bench.counts.reading.files.unchecked_counts import CountSet, passed_over
from bippt_bench.counts.reading.frequencies import check_options
from bippt_bench.counts.reading.lab_objects import MAX_CELLS
from bippt_bench.errors import InputError
from bippt_bench.reading.array_forms import SMALLEST
from bippt_bench.reading.arrays import (
    StoredArray,
    reporting_damage,
    selection,
    spell,
    unknown_selection,
)
from bippt_bench.reading.opened_file import Kind, OpenedFile
from bippt_bench.reading.text_decoding import without_lookalikes

MAX_TEXT = 256 * 2**20
_STATE = re.compile(r"(?i)(?:.*/)?(?:(?:rho|psi|ket|density)\w*|matrix|real|imag)")
_STATE_OR_LABEL = re.compile(r"(?i)(?:\w*_)?state\w*")
_JSON_START = re.compile(r"""(?:\s*(?:#|//).*\n)*+[\s\[]*\{\s*["'/]""")
_JSON_SIGN = re.compile(
    r"""["'][-+]?(?:[IXYZHVDARL][IXYZHVDARL ,]*|[ixyz]+|m_idx|recipes|basis)["']"""
)


def load_counts(
    path: str | os.PathLike[str],
    select: str | None = None,
    shots: int | None = None,
    bit_order: BitOrder | None = None,
) -> list[Counts]:
    """Every set of counts in a table, JSON, NumPy, HDF5 or MATLAB file, named by where it lay.

    `select` narrows them to one group or member, such as `"runs/ghz[3]"`. Frequencies need
    `shots`, for each setting, unless the file states them. `bit_order="right"` says that party 0
    is the last digit of an outcome. Any fault raises `InputError`.
    """
    loaded, faults = [], []
    with OpenedFile(Path(path)) as file, np.errstate(all="ignore"):
        try:
            check_options(shots, bit_order)
            with reporting_damage():
                wanted = _selected(_sets(file), select or "", file.name)
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from error.__cause__
        for found in wanted:
            try:
                loaded.append(_counts(found, file.name, ReadingContext(shots, bit_order)))
            except InputError as fault:
                if any(isinstance(step, int) for step in found.place):
                    raise  # a stack with a gap would misalign whatever is plotted against it
                faults.append(fault)
    if not loaded:
        raise faults[0]
    for counts in loaded:  # one writer made them all, so a doubt about one is a doubt about all
        check_bit_order(counts)
    loaded[0].notes += tuple(f"passed over {fault}" for fault in faults)
    return loaded


def holds_counts(file: OpenedFile) -> bool:
    """Whether a file is laid out as counts, valid or not, with no state named beside them."""
    try:
        with np.errstate(all="ignore"), reporting_damage():
            sets = _sets(file, glance=True)
    except InputError:
        return False
    if not sets or any(map(_STATE.fullmatch, sets[0].beside)):
        return False
    names = set(filter(_STATE_OR_LABEL.fullmatch, sets[0].beside))
    return not (names and _has_state_under(names, file))


def _has_state_under(names: set[str], file: OpenedFile) -> bool:
    """Whether a name such as `state` holds a matrix or a ket, and no mere label for the counts."""
    with suppress(InputError), np.errstate(all="ignore"), reporting_damage():
        arrays = (item for item in file.arrays if isinstance(item, StoredArray))
        return any(_may_be_state(array) for array in arrays if names.intersection(array.place))
    return False


def _may_be_state(array: StoredArray) -> bool:
    if not SMALLEST <= math.prod(array.shape) <= MAX_CELLS:
        return False
    if array.is_complex or sum(length > 1 for length in array.shape) > 1:
        return True
    values = array.read()  # whole numbers are labels, unless they are a basis ket
    return bool((values % 1).any() or np.abs(values).sum() == 1)


def _sets(file: OpenedFile, glance: bool = False) -> list[CountSet]:
    """A `glance` reads only as much as shows whether there are any."""
    if file.kind is Kind.WORKBOOK:
        return read_workbook(file.sheets, glance)
    if file.kind is Kind.TEXT:
        if _JSON_START.match(file.first_text):
            return _sets_in_json(file, glance)
        if file.first_text.strip():
            return _sets_in_lines(file, glance)
        if file.is_short:
            raise InputError("the file is empty. Save the counts in it.")
    return _sets_in_arrays(file)


def _sets_in_arrays(file: OpenedFile) -> list[CountSet]:
    arrays = [item for item in file.arrays if isinstance(item, StoredArray)]
    if not (sets := list(read_arrays(file, arrays))):
        no_counts_found.check_arrays(array.place for array in arrays)
    return sets


def _sets_in_json(file: OpenedFile, glance: bool) -> list[CountSet]:
    text = _whole_text(file)
    if glance and not _JSON_SIGN.search(text):
        return []
    if not (sets := list(read_json(text))) and not glance:
        no_counts_found.check_document(parse(text), str(file.path))
    return sets


def _sets_in_lines(file: OpenedFile, glance: bool) -> list[CountSet]:
    if glance and not file.is_short:
        text, _, _ = file.first_text.rpartition("\n")
    else:
        text = _whole_text(file)
    text = without_lookalikes(text)
    if not (sets := read_shadow(text) or read_table(text)):
        no_counts_found.check_table(text)
    return sets


def _whole_text(file: OpenedFile) -> str:
    if file.size > MAX_TEXT:
        raise InputError(
            f"{file.size / 2**20:,.0f} MiB of text is beyond the limit of 256 MiB. Save counts "
            "rather than shots, or fewer parties."
        )
    return file.text


def _selected(sets: list[CountSet], select: str, file: str) -> list[CountSet]:
    if not sets:
        raise InputError(
            "no counts were found in it. For a matrix or a ket, use bippt solve, or in Python "
            "bb.load. Counts need their settings, as in a table of setting, outcome and count."
        )
    select = selection(select, file)
    groups = [{spell(found.place[:k]) for k in range(len(found.place) + 1)} for found in sets]
    if wanted := [found for found, names in zip(sets, groups, strict=True) if select in names]:
        return wanted
    raise unknown_selection(select, [found.place for found in sets])


def _counts(found: CountSet, file: str, context: ReadingContext) -> Counts:
    name = file + (":" if found.place and isinstance(found.place[0], str) else "")
    context.notes.extend([*found.notes, *passed_over(found.beside)])
    build = reporting_damage()(partial(found.build, context))
    counts = Counts.holding(build, name + spell(found.place))
    counts.notes, counts.is_order_open = context.distinct_notes(), context.is_order_open
    return counts
