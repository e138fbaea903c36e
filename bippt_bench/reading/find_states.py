"""From the arrays in a file to the states that the user asked for."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.dims import MAX_SIZE, DimsNeeded, check_size
from bippt_bench.physics.spin_forms import wrong_size
from bippt_bench.physics.states import MAX_ASYMMETRY, State
from bippt_bench.reading.array_forms import SMALLEST, Ambiguous, Arrangement, Form, choose
from bippt_bench.reading.arrays import (
    STATE_NAME,
    Found,
    Place,
    StoredArray,
    Unreadable,
    check_bytes,
    reporting_damage,
    spell,
    unknown_selection,
)
from bippt_bench.reading.no_state_found import other_forms, shapeless
from bippt_bench.reading.opened_file import OpenedFile
from bippt_bench.reading.real_and_imaginary import has_entries, join_files, join_parts, paired_files
from bippt_bench.reading.stated_dims import StoredDims, is_about_dims
from bippt_bench.reading.total_spin import (
    check_lower_spins,
    check_party_counts,
    choose_in_spins,
    join_blocks,
    party_counts,
)


def find_states(
    file: OpenedFile, imaginary: str | os.PathLike[str] | None, request: "Reading"
) -> list[State]:
    pair = paired_files(file.path)
    if imaginary is not None:
        if pair and pair[0].resolve() == Path(imaginary).resolve():
            raise InputError(f"{request.file}: its name says imaginary part. Swap the two files.")
        with OpenedFile(Path(imaginary)) as second:
            return _load(file, second, request)
    return _load_half(file, pair, request) if pair else _load(file, None, request)


@dataclass(frozen=True)
class Reading:
    """The arguments of `bb.load`, and how many `decimals` the file turned out to show."""

    file: str
    select: str
    dims: Sequence[int] | None
    normalize: bool
    form: Form | None
    spins: int | None = None
    decimals: int = 0

    def name(self, place: Place) -> str:
        return self.file + (":" if place and isinstance(place[0], str) else "") + spell(place)

    def state(self, numbers: Array, dims: Sequence[int] | None, place: Place) -> State:
        name, shown = self.name(place), self.decimals
        return State(
            numbers, dims, name, normalize=self.normalize, decimals=shown, spins=self.spins
        )

    def covers(self, place: Place) -> bool:
        return _within(spell(place), self.select)

    def reaches_into(self, place: Place) -> bool:
        """Whether the selection is this array, or a part of its stack."""
        name = spell(place)
        return bool(self.select) and (self.select == name or self.select.startswith(name + "["))


@dataclass(frozen=True)
class Candidate:
    """An array that has been read, and the arrangement in which it may hold states."""

    place: Place
    array: Array
    arrangement: Arrangement
    notes: tuple[str, ...]


def _load(file: OpenedFile, imaginary: OpenedFile | None, request: Reading) -> list[State]:
    # Damaged numbers overflow on their way to being refused, and the refusal says it better.
    with np.errstate(all="ignore"):
        with _blaming(request.file), reporting_damage():
            found = join_parts(_distinct(file.arrays))
        if imaginary is not None:
            with _blaming(imaginary.name), reporting_damage():
                others = _distinct(imaginary.arrays)
            with _blaming(request.file):
                found = join_files(found, others, imaginary.path.name)
        return _gather(found, replace(request, decimals=file.decimals))


def _load_half(file: OpenedFile, pair: tuple[Path, Path], request: Reading) -> list[State]:
    """The states in a file whose name pairs it with another, unless that holds a part of them."""
    real, imaginary = pair
    other, part = (imaginary, "imaginary") if file.path == real else (real, "real")
    with OpenedFile(other) as second:
        alone = _attempt(file, None, request)
        if isinstance(alone, list) and not all(state.is_real for state in alone):
            return alone
        first, last = (file, second) if file.path == real else (second, file)
        joined = _attempt(first, last, request)
        if isinstance(joined, list | DimsNeeded):
            is_real = isinstance(joined, list) and all(state.is_real for state in joined)
            if is_real and isinstance(alone, list) and first is file:  # the other is all zeros
                return alone
            raise InputError(
                f"{request.file}: {other.name} seems to hold the {part} part. Give "
                f"{real.name} --imaginary {imaginary.name} (in Python, imaginary=), or rename one "
                "of them if they are unrelated."
            )
        is_apart = isinstance(_attempt(second, None, request), list | DimsNeeded)
    if is_apart and isinstance(alone, list):
        return alone
    if is_apart and isinstance(alone, InputError):
        raise alone
    raise InputError(
        f"{request.file}: {other.name} seems to hold the {part} part, but with --imaginary the two "
        f"give no state. {joined} If they are unrelated, rename one of them."
    )


def _attempt(
    file: OpenedFile, imaginary: OpenedFile | None, request: Reading
) -> list[State] | InputError:
    try:
        return _load(file, imaginary, request)
    except InputError as error:
        return error


def _within(name: str, group: str) -> bool:
    return not group or name == group or name.startswith((group + "/", group + "["))


def _distinct(found: Iterable[Found]) -> list[Found]:
    """Number the repeats of a name, which zip archives and keys with slashes allow."""
    seen: Counter[str] = Counter()
    distinct = []
    for item in found:
        name = spell(item.place)
        if not is_about_dims(item):
            seen[name] += 1
        distinct.append(replace(item, place=(f"{name}#{seen[name]}",)) if seen[name] > 1 else item)
    return distinct


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__


def _gather(found: Sequence[Found], request: Reading) -> list[State]:
    stored = StoredDims(found)
    arrays = [item for item in found if not is_about_dims(item)]
    if request.spins:  # a selection then names the whole list
        arrays = join_blocks(arrays, request.spins)
    arrays = list(filter(has_entries, arrays))
    wanted = [a for a in arrays if request.covers(a.place) or request.reaches_into(a.place)]
    if request.select and not wanted:
        with _blaming(request.file):
            raise unknown_selection(request.select, [item.place for item in arrays])

    candidates, faults = _candidates(
        join_blocks(wanted, None), stored, party_counts(found), request
    )
    states: list[State] = []
    for candidate in candidates:
        before, chosen = len(states), candidate.arrangement
        try:
            for state in _states(candidate, stored, request):
                states.append(state)
        except InputError as fault:
            if len(states) > before or (chosen.stack and chosen.fit()):
                raise  # a stack with a gap would misalign whatever is plotted against it
            faults.insert(0, fault)
    if not states:
        raise faults[0] if faults else _nothing_found(found, wanted, request)
    states[0].notes += tuple(f"passed over {fault}" for fault in faults)
    return states


def _nothing_found(found: Sequence[Found], wanted: Sequence[Found], request: Reading) -> InputError:
    names = [name for item in wanted[:5] if (name := spell(item.place))]
    remedy = "Save a square matrix or a unit ket in it"
    if len(wanted) > 1 and not request.select:
        for name in names:
            with suppress(InputError):
                _gather(found, replace(request, select=name))
                remedy = f"If {name} is one, give --select {name}"
                break
    among = f" among its arrays ({', '.join(names)})" if names else ""
    return InputError(f"{request.file}: no state was found{among}. {remedy}.")


def _candidates(
    wanted: Sequence[Found], stored: StoredDims, counts: Sequence[StoredArray], request: Reading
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
                    if request.spins:
                        check_lower_spins(item, wanted, request.spins)
                    if request.spins or not _likely_dims(item.place, stored, request):
                        with reporting_damage():
                            check_party_counts(item, counts, request.spins)
                    readable.append(item)
        except InputError as fault:
            faults.append(fault)
    with _blaming(request.file):
        check_bytes(sum(entry.nbytes for entry in readable))

    candidates = []
    for entry in readable:
        name = request.name(entry.place)
        with _blaming(name):
            with reporting_damage():
                array = entry.read()
            dims = _likely_dims(entry.place, stored, request)
            size = math.prod(dims) if dims else None
            label = spell(entry.place) or request.file
            if request.spins:
                chosen, fits = choose_in_spins(
                    array, request.form, request.normalize, request.spins
                )
            else:
                chosen = choose(array, request.form, request.normalize, label, size)
                fits = bool(chosen and chosen.fit() and not chosen.dims)
        expected = alone or entry.is_complex or STATE_NAME.search(spell(entry.place[-1:]))
        if chosen and (expected or chosen.rank == 2 or fits):
            candidates.append(Candidate(entry.place, array, chosen, entry.notes))
        elif expected:
            if request.spins:
                cause = wrong_size(array.shape, request.spins)
            else:
                cause = shapeless(array, request.form, dims, request.normalize)
            faults.append(InputError(f"{name}: {cause}"))
    with _blaming(request.file):
        _check_unjoined_parts(candidates)
        check_bytes(sum(_expanded_bytes(candidate, request) for candidate in candidates))
    return candidates, faults


def _likely_dims(place: Place, stored: StoredDims, request: Reading) -> Dims | None:
    """The dims before the states are known. What is wrong with them is told later."""
    with suppress(InputError), reporting_damage():
        lists = stored.nearest(place) if request.dims is None else [request.dims]
        return next((tuple(map(int, sizes)) for sizes in lists), None)
    return None


def _least_size(shape: Sequence[int]) -> int:
    """A lower bound on the size of a ket or matrix in an array of this shape."""
    axes = sorted(length for length in shape if length > 2)
    if len(axes) == 1 and any(k * math.isqrt(axes[0] // k) ** 2 == axes[0] for k in (1, 2)):
        return math.isqrt(axes[0] // 2)  # a flattened matrix, perhaps in two parts
    return axes[-2:][0] if axes else 0


def _may_hold_states(entry: StoredArray) -> bool:
    is_long_list = sum(length > 2 for length in entry.shape) == 1 and max(entry.shape) > MAX_SIZE
    named = STATE_NAME.search(spell(entry.place[-1:]))
    is_tensor = sum(length > 1 for length in entry.shape) > 2
    return (max(entry.shape) >= SMALLEST or is_tensor) and bool(named or not is_long_list)


def _expanded_bytes(candidate: Candidate, request: Reading) -> int:
    """The size of the selected states as matrices, which for kets is far more than the file's."""
    arrangement = candidate.arrangement
    fixed = request.select.removeprefix(spell(candidate.place)).count("[")
    count = math.prod(arrangement.stack[fixed if request.reaches_into(candidate.place) else 0 :])
    is_complex = arrangement.imaginary is not None or np.iscomplexobj(arrangement.values)
    return count * min(arrangement.size, MAX_SIZE) ** 2 * (16 if is_complex else 8)


def _check_unjoined_parts(candidates: Sequence[Candidate]) -> None:
    """The real part of a state is a state, so an imaginary part must not be left beside it."""
    real = [c for c in candidates if c.arrangement.rank == 2 and c.arrangement.imaginary is None]
    real = [c for c in real if np.isrealobj(c.arrangement.values)]
    shapes = Counter(c.arrangement.values.shape for c in real)
    for candidate in real:
        arrangement = candidate.arrangement
        first = arrangement.member(next(arrangement.indices()))
        antisymmetric = np.abs(first + first.T).max() < MAX_ASYMMETRY * np.abs(first).max()
        if antisymmetric and shapes[arrangement.values.shape] > 1:
            raise Ambiguous(
                f"{spell(candidate.place)} may be the imaginary part of another array. "
                "If so, name the two parts real and imag. If not, choose the state with --select."
            )


def _states(candidate: Candidate, stored: StoredDims, request: Reading) -> Iterator[State]:
    place, chosen = candidate.place, candidate.arrangement
    with _blaming(request.name(place)), reporting_damage():
        dims = (
            request.dims if request.dims is not None or request.spins else _dims(candidate, stored)
        )
        indices = (index for index in chosen.indices() if request.covers(place + index))
        if (first := next(indices, None)) is None:
            last = spell(place + tuple(length - 1 for length in chosen.stack))
            remedy = f"The last is {last!r}" if chosen.stack else "It is one state: omit the index"
            raise InputError(f"unknown selection {request.select!r}. {remedy}.")
    for index in chain([first], indices):
        try:
            state = request.state(chosen.member(index), dims, place + index)
        except InputError as error:
            raise _refusal(error, candidate, index, dims, request) from None
        state.notes += candidate.notes + (() if request.form else chosen.notes())
        yield state


def _dims(candidate: Candidate, stored: StoredDims) -> Dims | None:
    axes = candidate.arrangement.dims
    stated = stored.of(candidate.place, candidate.arrangement.size)
    if axes and stated and axes != stated:
        raise InputError("the stored dims differ from the tensor's axes. Give --dims.")
    return stated or axes


def _refusal(
    error: InputError,
    candidate: Candidate,
    index: tuple[int, ...],
    dims: Sequence[int] | None,
    request: Reading,
) -> InputError:
    """Why a member is no state, with only the options that would make it one."""
    chosen = candidate.arrangement
    if request.spins:
        return error
    if not request.normalize:
        try:
            State(chosen.member(index), dims, request.name(candidate.place + index), normalize=True)
            return error
        except InputError as deeper:  # which rescaling would not mend
            error = deeper
    read_as = f" It was read as {chosen.description()}." if chosen.notes() else ""
    tried = request.form or chosen.form
    advice = "" if chosen.fit() else other_forms(candidate.array, tried, dims, request.normalize)
    return type(error)(f"{error}{read_as}{advice}")
