"""From the arrays in a file to the states that the user asked for."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import get_args

import numpy as np

from bippt_bench.cuts import Array
from bippt_bench.errors import InputError, unknown
from bippt_bench.reading.companions import dims_owner, join_parts, stored_dims
from bippt_bench.reading.entries import (
    Entry,
    Found,
    Place,
    Unreadable,
    check_bytes,
    reporting_damage,
    spell,
)
from bippt_bench.reading.formats import contents
from bippt_bench.reading.layouts import (
    PARTS,
    SMALLEST,
    Ambiguous,
    Form,
    Layout,
    choose,
    is_flattened,
)
from bippt_bench.states import MAX_ASYMMETRY, MAX_SIZE, State, check_size

_STATE_NAME = re.compile(r"(?<![a-z])(?:psi|ket|state|rho)", re.IGNORECASE)


def load(
    path: str | os.PathLike[str],
    select: str | None = None,
    dims: Sequence[int] | None = None,
    normalize: bool = False,
    form: Form | None = None,
) -> list[State]:
    """Every state in a NumPy, HDF5, MATLAB, JSON or text file, named by where it lay.

    `select` narrows them to one group, array or member of a stack, such as `"runs/rho[3]"`.
    `dims` overrides any stored dims, `normalize` rescales to trace 1, and `form` says how the
    numbers are laid out where they can be read in two ways. Any fault raises `InputError`.
    """
    path = Path(path)
    request = Request(path.name or str(path), _selection(select, path.name), dims, normalize, form)
    # Damaged numbers overflow on their way to being refused, and the refusal says it better.
    with ExitStack() as files, np.errstate(all="ignore"):
        with _blaming(request.file), reporting_damage():
            if form not in (None, *get_args(Form)):
                raise unknown("form", str(form), get_args(Form))
            found = join_parts(_distinct(contents(path, files)))
        return _gather(found, request)


@dataclass(frozen=True)
class Request:
    """The arguments of `load`."""

    file: str
    select: str
    dims: Sequence[int] | None
    normalize: bool
    form: Form | None

    def name(self, place: Place) -> str:
        return self.file + (":" if place and isinstance(place[0], str) else "") + spell(place)

    def covers(self, place: Place) -> bool:
        return _within(spell(place), self.select)

    def reaches_into(self, place: Place) -> bool:
        """Whether the selection is this array, or a part of its stack."""
        name = spell(place)
        return bool(self.select) and (self.select == name or self.select.startswith(name + "["))


@dataclass(frozen=True)
class Candidate:
    """An array that has been read, and the layout in which it may hold states."""

    place: Place
    layout: Layout


def _selection(select: str | None, file: str) -> str:
    """The selection as `spell` writes it, given that users also paste names and write [1, 2]."""
    select = re.sub(rf"^{re.escape(file)}(?::|(?=\[)|$)", "", select or "").strip("/")
    return re.sub(r"\[[\d, ]+\]", lambda m: m[0].replace(" ", "").replace(",", "]["), select)


def _within(name: str, group: str) -> bool:
    return not group or name == group or name.startswith((group + "/", group + "["))


def _distinct(found: Iterable[Found]) -> list[Found]:
    """Number the repeats of a name, which zip archives and keys with slashes allow."""
    seen: Counter[str] = Counter()
    distinct = []
    for item in found:
        seen[name := spell(item.place)] += 1
        distinct.append(replace(item, place=(f"{name}#{seen[name]}",)) if seen[name] > 1 else item)
    return distinct


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__


def _gather(found: Sequence[Found], request: Request) -> list[State]:
    stored = {owner: item for item in found if (owner := dims_owner(item.place)) is not None}
    arrays = [item for item in found if dims_owner(item.place) is None and _has_entries(item)]
    wanted = [a for a in arrays if request.covers(a.place) or request.reaches_into(a.place)]
    if request.select and not wanted:
        with _blaming(request.file):
            raise _unknown_selection(request.select, [item.place for item in arrays])

    candidates, faults = _candidates(wanted, request)
    states: list[State] = []
    for candidate in candidates:
        before = len(states)
        try:
            for state in _states(candidate, stored, request):
                states.append(state)
        except InputError as fault:
            if len(states) > before or (candidate.layout.stack and candidate.layout.fit()):
                raise  # a stack with a gap would misalign whatever is plotted against it
            faults.insert(0, fault)
    if not states:
        listed = ", ".join(spell(item.place) for item in wanted[:5])
        remedy = f"Name one of its arrays ({listed}) with --select" if listed else "Save one in it"
        raise faults[0] if faults else InputError(f"{request.file}: no state was found. {remedy}.")
    states[0].notes += tuple(f"passed over {fault}" for fault in faults)
    return states


def _has_entries(item: Found) -> bool:
    return isinstance(item, Unreadable) or math.prod(item.shape) > 1


def _unknown_selection(select: str, places: Sequence[Place]) -> InputError:
    names = {spell(place[:depth]) for place in places for depth in range(1, len(place) + 1)}
    return unknown("selection", select, get_close_matches(select, names, n=8, cutoff=0))


def _candidates(
    wanted: Sequence[Found], request: Request
) -> tuple[list[Candidate], list[InputError]]:
    """The arrays that look like states, and the faults of those that cannot be laid out as such."""
    alone = len(wanted) == 1
    readable, faults = [], []
    for item in wanted:
        try:
            with _blaming(request.name(item.place)):
                if isinstance(item, Unreadable):
                    raise InputError(item.reason)
                if alone or _may_hold_states(item):
                    check_size(_least_size(item.shape))
                    readable.append(item)
        except InputError as fault:
            faults.append(fault)
    with _blaming(request.file):
        check_bytes(sum(entry.nbytes for entry in readable))

    candidates = []
    for entry in readable:
        with _blaming(request.name(entry.place)):
            with reporting_damage():
                array = entry.read()
            layout = choose(array, request.form, request.normalize)
        expected = alone or entry.is_complex or _STATE_NAME.search(spell(entry.place[-1:]))
        if layout and (expected or layout.rank == 2 or layout.fit()):
            candidates.append(Candidate(entry.place, layout))
        elif expected:
            faults.append(InputError(f"{request.name(entry.place)}: {_shapeless(array, request)}"))
    with _blaming(request.file):
        _check_unjoined_parts(candidates)
        check_bytes(sum(_expanded_bytes(candidate, request) for candidate in candidates))
    return candidates, faults


def _least_size(shape: Sequence[int]) -> int:
    """A lower bound on the size of a ket or matrix in an array of this shape."""
    axes = sorted(length for length in shape if length > 2)
    return axes[-2:][0] if axes else 0


def _may_hold_states(entry: Entry) -> bool:
    is_long_list = sum(length > 2 for length in entry.shape) == 1 and max(entry.shape) > MAX_SIZE
    named = _STATE_NAME.search(spell(entry.place[-1:]))
    return max(entry.shape) >= SMALLEST and bool(named or not is_long_list)


def _expanded_bytes(candidate: Candidate, request: Request) -> int:
    """The size of the selected states as matrices, which for kets is far more than the file's."""
    layout = candidate.layout
    fixed = request.select.removeprefix(spell(candidate.place)).count("[")
    count = math.prod(layout.stack[fixed if request.reaches_into(candidate.place) else 0 :])
    is_complex = layout.imaginary is not None or np.iscomplexobj(layout.values)
    return count * min(layout.size, MAX_SIZE) ** 2 * (16 if is_complex else 8)


def _shapeless(array: Array, request: Request) -> str:
    shape = " × ".join(map(str, array.shape))
    if request.form:
        return f"its shape, {shape}, does not fit --form {request.form}. Try without it."
    if not np.isfinite(array).all():
        index = ", column ".join(str(i + 1) for i in np.argwhere(~np.isfinite(array))[0][-2:])
        return f"the entry in row {index} is NaN or infinite. Correct it."
    return (
        f"its shape, {shape}, is not square, and no reading gives Hermitian matrices or unit "
        "kets. Look for a missing row or column, or give its layout with --form."
    )


def _check_unjoined_parts(candidates: Sequence[Candidate]) -> None:
    """The real part of a state is a state, so an imaginary part must not be left beside it."""
    real = [c for c in candidates if c.layout.rank == 2 and c.layout.imaginary is None]
    real = [c for c in real if np.isrealobj(c.layout.values)]
    shapes = Counter(c.layout.values.shape for c in real)
    for candidate in real:
        layout = candidate.layout
        first = layout.member(next(layout.indices()))
        antisymmetric = np.abs(first + first.T).max() < MAX_ASYMMETRY * np.abs(first).max()
        if antisymmetric and shapes[layout.values.shape] > 1:
            raise Ambiguous(
                f"{spell(candidate.place)} may be the imaginary part of another array. "
                "Name the two parts real and imag, or choose one array with --select."
            )


def _states(
    candidate: Candidate, stored: Mapping[Place, Found], request: Request
) -> Iterator[State]:
    place, layout = candidate.place, candidate.layout
    with _blaming(request.name(place)), reporting_damage():
        dims = stored_dims(place, stored) if request.dims is None else request.dims
        indices = (index for index in layout.indices() if request.covers(place + index))
        if (first := next(indices, None)) is None:
            last = spell(place + tuple(length - 1 for length in layout.stack))
            remedy = f"The last is {last!r}" if layout.stack else "It is one state: omit the index"
            raise InputError(f"unknown selection {request.select!r}. {remedy}.")
    for index in chain([first], indices):
        name, member = request.name(place + index), layout.member(index)
        with _blaming(name):
            notes = () if request.form else _reading_notes(layout, member)
        try:
            state = State(member, dims, name, normalize=request.normalize)
        except InputError as error:
            raise InputError(f"{error}{_hint(layout, member)}") from None
        state.notes += notes
        yield state


def _reading_notes(layout: Layout, member: Array) -> tuple[str, ...]:
    """What was assumed in laying out the array."""
    notes = []
    if layout.form in PARTS:
        notes.append(f"read as real and imaginary parts, {layout.form.replace('-', ' ')}.")
    if layout.rank == 1 and is_flattened(member):
        doubt = "is also a density matrix written in one line. If it is one, save it as a square"
        if not layout.fit():
            raise InputError(f"this vector {doubt}; if it is a ket, give --form kets.")
        notes.append(f"read as a ket, but it {doubt}.")
    return tuple(notes)


def _hint(layout: Layout, member: Array) -> str:
    if layout.rank == 2 and not np.allclose(member, member.conj().T):
        for form, axis, lines in (("kets", 1, "rows"), ("kets-last", 0, "columns")):
            if np.allclose(np.linalg.norm(member, axis=axis), 1, atol=MAX_ASYMMETRY):
                return f" If its {lines} are kets, give --form {form}."
    if layout.stack == (2,) and layout.rank == 2 and np.isrealobj(member):
        return " (Read as real and imaginary parts, the two halves give no state either.)"
    return ""
