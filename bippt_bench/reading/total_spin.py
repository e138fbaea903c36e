"""Arrays in the basis of total spin, where a size says nothing of parties."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import islice

from bippt_bench.errors import InputError
from bippt_bench.physics import spin_forms
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.states import State
from bippt_bench.reading.array_forms import Ambiguous, Arrangement, Form, arrangements, only
from bippt_bench.reading.arrays import Found, Place, StoredArray, Unreadable, spell
from bippt_bench.reading.stated_dims import counts_parties

SAMPLE = 4  # members of a stack that vote on its arrangement


def join_blocks(found: Sequence[Found], spins: int | None) -> list[Found]:
    """Take as one a list of square matrices whose sizes fall by two, as those of spins do."""
    squares: dict[Place, list[StoredArray]] = defaultdict(list)
    for item in found:
        if isinstance(item, StoredArray) and _width(item):
            squares[item.place[:-1]].append(item)
    kept = list(found)
    for place, siblings in squares.items():
        blocks = [one for one in siblings if _width(one) > 1]
        sizes = sorted(map(_width, blocks), reverse=True)
        if not sizes or sizes != list(range(sizes[0], 1, -2)):
            continue
        is_indexed = spell(blocks[0].place).endswith("]")
        # Two under names of their own are more often a pair of qubits and one of the pair.
        if len(sizes) <= (1 if is_indexed or spins == sizes[0] - 1 else 2):
            continue
        if sizes[0] % 2:  # the last block is a number
            blocks += (x for x in siblings if x not in blocks and not counts_parties(x.place))
        kept = [item for item in kept if item not in blocks] + [_joined(place, blocks, spins)]
    return kept


def _width(entry: StoredArray) -> int:
    """That of a square matrix or a number, perhaps in pairs of its two parts. Otherwise 0."""
    width = entry.shape[0] if entry.shape else 1
    return width if entry.shape in ((), (width, width), (width, width, 2)) else 0


def check_lower_spins(entry: StoredArray, others: Sequence[Found], spins: int) -> None:
    """Refuse what may be only the largest block, since the next one lies elsewhere in the file."""
    for other in others if spins + 1 in entry.shape else ():
        if isinstance(other, StoredArray) and other.shape.count(spins - 1) >= 2 > other.shape.count(
            spins + 1
        ):
            raise Ambiguous(
                f"it may be only the largest block, with the next in {spell(other.place)}. Save "
                "each state as one list of its blocks, or with them along one diagonal. If it is a "
                "whole state, choose it with --select."
            )


def _joined(place: Place, blocks: Sequence[StoredArray], spins: int | None) -> Found:
    n = max(map(_width, blocks)) - 1
    if n != spins:
        reason = f"its matrices are the blocks of total spin of {n} qubits. Give --spins {n}."
        return Unreadable(place, reason)

    def read() -> Array:
        arrays = (block.read() for block in blocks)
        return spin_forms.along_the_diagonal([x @ [1, 1j] if x.ndim == 3 else x for x in arrays], n)

    size = spin_forms.sizes(n)[1]
    return StoredArray(
        place, (size, size), read, any(x.is_complex or len(x.shape) == 3 for x in blocks)
    )


def choose_in_spins(
    array: Array, form: Form | None, normalize: bool, spins: int
) -> tuple[Arrangement | None, bool]:
    """The arrangement that suits so many qubits, and whether it holds states of them."""
    sizes, make = spin_forms.sizes(spins), partial(State, normalize=normalize, spins=spins)

    def share(option: Arrangement) -> float:
        fits = []
        for index in islice(option.indices(), SAMPLE):
            try:
                fits.append(bool(make(option.member(index))))
            except InputError:
                fits.append(False)
        return sum(fits) / len(fits)

    every = (x for x in arrangements(array.squeeze(), form) if form in (None, x.form))
    options = [x for x in every if x.size in sizes[: x.rank] and not x.dims]
    shares = list(map(share, options))
    if not any(shares):
        return next((x for x in options if form or not x.parts), None), False
    return only([x for x, own in zip(options, shares, strict=True) if own == max(shares)]), True


def party_counts(found: Sequence[Found]) -> list[StoredArray]:
    """The numbers under names such as `N`."""
    arrays = (item for item in found if isinstance(item, StoredArray) and not item.is_complex)
    return [x for x in arrays if counts_parties(x.place) and math.prod(x.shape) == 1]


def check_party_counts(
    entry: StoredArray, counts: Sequence[StoredArray], given: int | None
) -> None:
    """Refuse an array whose size fits the `N` beside it in total spin, unless that is given."""
    for count in counts:
        if entry.place[: len(count.place) - 1] != count.place[:-1]:
            continue
        n = float(count.read().item())
        spins = {n + 1, (n + 2) ** 2 // 4} if 2 < n < 2**12 and n % 1 == 0 else set()
        lengths = spins | {size**2 for size in spins if entry.shape.count(size**2) == 1}
        if max(entry.shape) in lengths and 2 ** int(n) not in entry.shape and n != given:
            name = spell(count.place)
            raise InputError(
                f"the file has {name} = {n:g}, and this has the size of {n:g} qubits in the basis "
                f"of total spin. Give --spins {n:g}, or rename {name} if it counts something else."
            )
