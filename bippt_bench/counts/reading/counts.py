"""A laboratory's counts, and the checks that admit them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from bippt_bench.counts import checks_of_fit
from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.from_bases import from_bases
from bippt_bench.counts.reading.from_pauli_words import from_words
from bippt_bench.counts.tally import Tally
from bippt_bench.errors import InputError

BitOrder = Literal["left", "right"]

WHICH_END = (
    "the outcomes fit far better when read from the other end. If party 0 is the last digit, as "
    'Qiskit writes it, give --bit-order right, or in Python bit_order="right". If it is the last '
    "letter of each setting, as in Qiskit's Pauli labels, reverse the settings. If it is first in "
    "both, say so with --bit-order left."
)


class Counts:
    """How often each outcome came up, for each setting of local measurements.

    `data` maps Pauli words to their counts. Party 0 is the first letter of a word and the first
    digit of an outcome, or with `bit_order="right"` its last digit. The digit 0 stands for the
    eigenvalue +1. A number φ in place of a word measures every qubit along
    cos φ·X + sin φ·Y. Frequencies need `shots`. What Qiskit, qiskit-experiments, Cirq and PennyLane
    return may stand for the counts, and brings its own bit order. `notes` says what was assumed.

    >>> Counts({"XXZ": {"010": 57, "111": 43}, "ZZZ": {"000": 100}})
    Counts(name='counts', dims=(2, 2, 2), shots=200)
    """

    notes: tuple[str, ...]
    mirrored: Tally | None  # the outcomes from the other end, unsorted, if they can be read so
    is_order_open = False  # whether the end at which party 0 stands was only assumed

    def __init__(
        self,
        data: Any,
        name: str = "counts",
        *,
        shots: int | None = None,
        bit_order: BitOrder | None = None,
    ) -> None:
        context = ReadingContext(shots, bit_order)
        self._admit(lambda: from_words(data, context), name)
        self.notes, self.is_order_open = context.distinct_notes(), context.is_order_open
        check_bit_order(self)

    @classmethod
    def of(cls, bases: Any, table: Any, name: str = "counts") -> Self:
        """Counts of any local measurements, on parties of any size.

        `bases[s][party]` is a matrix whose rows are the outcomes' bras, with more rows than
        columns for a POVM. `table[s]` has a count for each joint outcome, party 0 varying slowest.
        """
        return cls.holding(lambda: from_bases(bases, table), name)

    @classmethod
    def holding(cls, build: Callable[[], Tally], name: str, notes: Sequence[str] = ()) -> Self:
        """The counts of the tally that `build` returns. Its faults are reported under `name`."""
        counts = cls.__new__(cls)
        counts._admit(build, name)
        counts.notes = tuple(notes)
        return counts

    def keep(self, parties: Sequence[int]) -> "Counts":
        """The counts of these parties alone, in this order."""
        try:
            kept = [operator.index(party) for party in parties]
        except TypeError:
            kept = []
        if len(kept) < 2 or len(set(kept) & set(range(len(self.dims)))) < len(kept):
            raise InputError(
                f"{self.name}: give two or more different parties from 0 to {len(self.dims) - 1}, "
                f"not {parties!r}."
            )
        name = f"{self.name} (parties {','.join(map(str, kept))})"
        if self.tally.times is not None and len(kept) < len(self.dims):
            raise InputError(
                f"{self.name}: its rows make up no whole bases, so the other parties cannot be "
                "summed over. Keep them all."
            )
        counts = Counts.holding(lambda: self.tally.keep(kept), name, self.notes)
        counts.mirrored = self.mirrored and self.mirrored.keep(kept)
        counts.is_order_open = self.is_order_open
        return counts

    def _admit(self, build: Callable[[], Tally], name: str) -> None:
        try:
            tally = build()
            if len(tally.local) < 2:
                raise InputError("entanglement needs two or more parties. Give counts of them all.")
            self.tally = tally.sorted()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.name, self.dims, self.shots = name, tally.dims, int(self.tally.counts.sum())
        self.mirrored = self.tally.mirrored() if checks_of_fit.can_mirror(self.tally) else None

    def __repr__(self) -> str:
        return f"Counts(name={self.name!r}, dims={self.dims}, shots={self.shots})"


def check_bit_order(counts: Counts) -> None:
    """Refuse an order that was only assumed, where the parties' own statistics speak against it."""
    if counts.is_order_open and checks_of_fit.is_reversed(counts.tally):
        raise InputError(f"{counts.name}: {WHICH_END}")
