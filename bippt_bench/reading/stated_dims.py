"""The sizes of the parties as a file states them, and its mentions of them that are not read."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Dims
from bippt_bench.physics.dims import USUAL_DIMS, ask_for_dims
from bippt_bench.reading.arrays import Found, Place, StoredArray, Unreadable, spell

_WORD = r"dims?|dimensions?|subsystems?|levels|part(?:y|ies)[ _]sizes|(?-i:d_?[A-E])"
_KEYWORD = re.compile(rf"(?:(?<![a-z])|(?-i:(?=D)))(?:{_WORD})(?-i:(?![a-z]))", re.IGNORECASE)
_SIZE = r"\d{1,9}(?:\.0*)?"
_LIST = rf"[(\[{{ ]*({_SIZE}(?:[ ,;x×⊗*\t]+{_SIZE})+)[)\]}},;\t ]*"
_STATEMENT = re.compile(rf"""[#%/!,;\t "]*dims"? *[:=,;\t ][,;\t"]*{_LIST}[",;]*""", re.IGNORECASE)
_PRODUCT = re.compile(  # a wrong code page turns × into any other sign
    r"(?<![\d.])\d{1,4}(?: ?(?:x|[^\0-\x7f]|\(x\)) ?(?:C\^)?\d{1,4})+"
)
_WORDS_ONLY = re.compile(r"ququart|\bdims\W*(?:$|[:=]\D*$)", re.IGNORECASE)
_SIZE_IN_WORDS = re.compile(r"ququart|four|eight|nine", re.IGNORECASE)  # a default would split it
_PARTIES = re.compile(r"(?i)n(?:um(?:ber)?)?(?:_?(?:of_)?(?:q|qubits|spins|atoms|ions|particles))?")
_BASIS = re.compile(r" *basis(?: left)?: +\[?(\w+\(.*\))\]? *")  # as QuantumOptics.jl prints it
REVERSED = "QuantumOptics.jl lists its parties in the reverse of our order"
LONGEST = 1000  # characters in a line that may speak of dims


@dataclass(frozen=True)
class Mention(Unreadable):
    """Something that may give dims. It is harmless if its `numbers` suggest no other dims."""

    numbers: Dims | None = None  # None if they cannot be made out

    def contradicts(self, dims: Dims | None, size: int) -> bool:
        if self.numbers is None:
            return dims is None
        numbers = self.numbers * 12 if len(self.numbers) == 1 else self.numbers[:40]
        runs = {numbers[i:j] for j in range(len(numbers) + 1) for i in range(j - 1)}
        splits = {run for run in runs if math.prod(run) == size and min(run) > 1}
        return bool(splits) and (dims or USUAL_DIMS.get(size)) not in splits


def _integers(text: str) -> Dims:
    pattern = r"(?<![a-wyzA-WYZ_\d.])(\d{1,9})(?:\.0*)?(?!\.?\d)"
    return tuple(map(int, re.findall(pattern, text[:LONGEST])))


def speaks_of_dims(place: Place) -> bool:
    """Whether an entry has a name such as `dims`, `localDims` or `dA`."""
    return bool(place and isinstance(place[-1], str) and _KEYWORD.search(place[-1]))


def counts_parties(place: Place) -> bool:
    """Whether an entry has a name such as `N` or `num_qubits`."""
    return bool(place and isinstance(place[-1], str) and _PARTIES.fullmatch(place[-1]))


def from_string(place: Place, text: str) -> Found:
    """The entry for a string, such as "2,4", under a name that speaks of dims."""
    if len(text) < LONGEST and re.fullmatch(_LIST, text.strip()):
        return StoredArray.holding(place, np.array(_integers(text), float))
    numbers = None if _SIZE_IN_WORDS.search(text) else _integers(text)
    return Mention(place, f"{spell(place)} is {text[:40]!r}", numbers)


def from_line(line: str) -> Dims | None:
    """The dims in a line such as `# dims: 2,3,2`, or `basis: [Spin(1/2) ⊗ Fock(cutoff=2)]`."""
    if len(line) >= LONGEST:
        return None
    if basis := _BASIS.fullmatch(line):
        sizes = tuple(_levels(party.strip()) for party in reversed(basis[1].split("⊗")))
        return sizes if all(sizes) else None
    match = _STATEMENT.fullmatch(line)
    return _integers(match[1]) if match else None


def _levels(basis: str) -> int:
    """The size of one of QuantumOptics.jl's bases, or 0 if its name does not show it."""
    if spin := re.fullmatch(r"Spin\((\d+)(/2)?\)", basis):
        return int(spin[1]) * (1 if spin[2] else 2) + 1
    if mode := re.fullmatch(r"Fock\(cutoff=(\d+)(?:, offset=(\d+))?\)", basis):
        return int(mode[1]) - int(mode[2] or 0) + 1
    other = re.fullmatch(r"(?:NLevel|Position|Momentum|Basis)\((?:.*, )?(?:N|dim)=(\d+)\)", basis)
    return int(other[1]) if other else 0


def mentions(text: str, where: str, owner: Place = ()) -> Iterator[Mention]:
    """What a title or a comment may say of dims."""
    text = text[:LONGEST].strip()
    place, reason = (*owner, "dims"), f"{where} is {text[:60]!r}"
    if _BASIS.fullmatch(text):
        yield Mention(place, f"{reason} ({REVERSED})")
    elif (word := _KEYWORD.search(text)) and (numbers := _integers(text[word.start() :])):
        yield Mention(place, reason, numbers)
    elif _WORDS_ONLY.search(text):
        yield Mention(place, reason)
    for product in _PRODUCT.findall(text):
        yield Mention(place, reason, _integers(product))


def describes(place: Place) -> Place | None:
    """The array or group that an entry with a name such as `dims` or `rho_dims` describes."""
    if not place or not isinstance(name := place[-1], str):
        return None
    if name.lower() in ("dims", "dim", "dimensions"):
        return place[:-1]
    match = re.fullmatch(r"(.+)_dims|dims_(.+)", name)
    return (*place[:-1], match[1] or match[2]) if match else None


def is_about_dims(item: Found) -> bool:
    return isinstance(item, Mention) or describes(item.place) is not None


class StoredDims:
    """All that a file says of dims, by the array or group that it concerns."""

    def __init__(self, found: Sequence[Found]) -> None:
        self.stated: dict[Place, list[Found]] = defaultdict(list)
        self.mentioned: dict[Place, list[Found]] = defaultdict(list)
        places = {owner for x in found if not is_about_dims(x) for owner in _owners(x.place)}
        for item in found:
            if (owner := describes(item.place)) is not None and owner in places:
                is_list = not isinstance(item, Mention) and not _is_short(item, 1)
                (self.stated if is_list else self.mentioned)[owner].append(item)
            elif isinstance(item, Mention) or _is_short(item, 24):
                # The second is for a cell or a record. A mention goes to the nearest arrays.
                for place in filter(speaks_of_dims, (item.place, item.place[:-1])):
                    owner = next((x for x in _owners(place[:-1]) if x in places), ())
                    self.mentioned[owner].append(item)

    def nearest(self, place: Place) -> list[Dims]:
        """The lists that are stated nearest to an array."""
        lists = (self.stated.get(owner) for owner in _owners(place))
        return [_sizes(item) for item in next(filter(None, lists), [])]

    def _near(self, place: Place) -> Iterator[Found]:
        for owner in _owners(place):
            yield from (*self.stated.get(owner, ()), *self.mentioned.get(owner, ()))

    def of(self, place: Place, size: int) -> Dims | None:
        """The dims of an array's states, unless the file leaves room for doubt."""
        stated = set(self.nearest(place)) - {(size, size), (size, 1), (1, size)}  # mere shapes
        if len(stated) > 1:
            raise InputError("the file states dims twice, and they differ. Give --dims.")
        dims = min(stated, default=None)
        if not dims and any(_is_one_party(item, size) for item in self._near(place)):
            raise ask_for_dims(size, "is declared as a single party")
        for owner in _owners(place):
            for mention in _as_mentions(self.mentioned.get(owner, [])):
                if mention.contradicts(dims, size):
                    raise InputError(
                        f"{mention.reason}, which may give the dims in a way that is not read. "
                        "Give --dims."
                    )
            if dims and owner in self.stated:
                break
        return dims


def _owners(place: Place) -> Iterator[Place]:
    return (place[:depth] for depth in range(len(place), -1, -1))


def _is_short(item: Found, most: int) -> bool:
    return isinstance(item, StoredArray) and not item.is_complex and math.prod(item.shape) <= most


def _is_one_party(item: Found, size: int) -> bool:
    """Whether dims are Qiskit's `(8,)` or QuTiP's `[[8], [8]]`. `dim = 8` is only a size."""
    if not isinstance(item, StoredArray) or "dims" not in spell(item.place[-1:]):
        return False
    return item.shape in ((), (1,), (1, 1), (2, 1)) and set(item.read().flat) - {1} == {size}


def _as_mentions(items: Iterable[Found]) -> Iterator[Mention]:
    """The mentions among the items, and one for all of the numbers, such as `dA` and `dB`."""
    yield from (item for item in items if isinstance(item, Mention))
    arrays = [item for item in items if isinstance(item, StoredArray)]
    values = [value for entry in arrays for value in entry.read().ravel()]
    if numbers := tuple(int(value) for value in values if value % 1 == 0):
        yield Mention((), f"there is {spell(arrays[0].place)}", numbers)


def _sizes(item: Found) -> Dims:
    if isinstance(item, StoredArray) and _is_short(item, 124):
        rows = np.atleast_2d(item.read().squeeze())
        agree = rows.ndim == 2 and ((rows == rows[0]).all() or (rows[1:] == 1).all())
        if agree and np.isfinite(rows).all() and not (rows % 1).any():
            return tuple(map(int, rows[0]))
    raise InputError(f"{spell(item.place)} is not a list of party sizes. Give --dims.")
