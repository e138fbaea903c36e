"""Signs that an array is in the basis of total spin, where its size says nothing of parties."""

import math
from collections import defaultdict
from collections.abc import Sequence

from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Found, Place, StoredArray, Unreadable, spell
from bippt_bench.reading.stated_dims import counts_parties

_REMEDY = "Save the whole state in the product basis of its qubits"


def without_blocks(found: Sequence[Found]) -> list[Found]:
    """Refuse, as one, a list of square matrices whose sizes fall by two, as those of spins do."""
    squares: dict[Place, list[StoredArray]] = defaultdict(list)
    for item in found:
        if isinstance(item, StoredArray) and len(item.shape) == 2 and len(set(item.shape)) == 1:
            squares[item.place[:-1]].append(item)
    kept = list(found)
    for place, blocks in squares.items():
        sizes = sorted((block.shape[0] for block in blocks), reverse=True)
        # Two under names of their own are more often a pair of qubits and one of the pair.
        is_list = len(sizes) > (1 if spell(blocks[0].place).endswith("]") else 2)
        if is_list and sizes == list(range(sizes[0], 1, -2)):
            reason = (
                f"its matrices have the sizes of the blocks of total spin of {sizes[0] - 1} "
                f"qubits, and a block is only a part of a state. {_REMEDY}."
            )
            kept = [item for item in kept if item not in blocks] + [Unreadable(place, reason)]
    return kept


def party_counts(found: Sequence[Found]) -> list[StoredArray]:
    """The numbers under names such as `N`."""
    arrays = (item for item in found if isinstance(item, StoredArray) and not item.is_complex)
    return [x for x in arrays if counts_parties(x.place) and math.prod(x.shape) == 1]


def check_party_counts(entry: StoredArray, counts: Sequence[StoredArray]) -> None:
    """Refuse an array whose size fits the `N` beside it only in the basis of total spin."""
    for count in counts:
        if entry.place[: len(count.place) - 1] != count.place[:-1]:
            continue
        n = float(count.read().item())
        spins = {n + 1, (n + 2) ** 2 // 4} if 2 < n < 2**12 and n % 1 == 0 else set()
        lengths = spins | {size**2 for size in spins if entry.shape.count(size**2) == 1}
        if max(entry.shape) in lengths and 2 ** int(n) not in entry.shape:
            name = spell(count.place)
            raise InputError(
                f"the file has {name} = {n:g}, and this has the size of {n:g} qubits in the basis "
                f"of total spin, which is not read. {_REMEDY}, or rename {name} if it counts "
                "something else."
            )
