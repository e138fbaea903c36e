"""A laboratory's counts, and the checks that admit them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from bippt_bench.counts.checks_of_fit import reversal_note
from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.from_bases import from_bases
from bippt_bench.counts.reading.from_pauli_words import from_words
from bippt_bench.counts.tally import Tally
from bippt_bench.errors import InputError

BitOrder = Literal["left", "right"]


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
        doubts = [] if bit_order else reversal_note(self.tally)
        self.notes = (*context.distinct_notes(), *doubts)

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
        notes = self.notes
        if self.tally.times is not None and len(kept) < len(self.dims):
            raise InputError(
                f"{self.name}: its rows make up no whole bases, so the other parties cannot be "
                "summed over. Keep them all."
            )
        return Counts.holding(lambda: self.tally.keep(kept), name, notes)

    def _admit(self, build: Callable[[], Tally], name: str) -> None:
        try:
            tally = build()
            if len(tally.local) < 2:
                raise InputError("entanglement needs two or more parties. Give counts of them all.")
            self.tally = tally.sorted()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.name, self.dims, self.shots = name, tally.dims, int(self.tally.counts.sum())

    def __repr__(self) -> str:
        return f"Counts(name={self.name!r}, dims={self.dims}, shots={self.shots})"
