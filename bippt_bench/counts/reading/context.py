"""What the user said about a set of counts, and what its readers have to say back."""

from dataclasses import dataclass, field

from bippt_bench.errors import InputError


@dataclass(frozen=True)
class ReadingContext:
    """The options under which one set of counts is read, and the notes made on the way."""

    shots: int | None = None  # of each setting
    bit_order: str | None = None  # the end of an outcome at which party 0 stands
    notes: list[str] = field(default_factory=list)
    own_orders: set[str] = field(default_factory=set)  # those that the data were found to bring

    @property
    def is_order_open(self) -> bool:
        """Whether neither the user nor the data have said at which end party 0 stands."""
        return not self.bit_order and not self.own_orders

    def note(self, text: str) -> None:
        """Tell the user what was assumed or left unused."""
        self.notes.append(text)

    def distinct_notes(self) -> tuple[str, ...]:
        """Each note once, though every setting may have made it."""
        return tuple(dict.fromkeys(self.notes))

    def check_order(self, own: str) -> None:
        """Answer a bit order that was given for data that bring their `own`."""
        self.own_orders.add(own)
        fact = f"these data bring their own bit order, with party 0 on the {own}"
        advice = " If the words are Qiskit's Pauli labels, reverse them." if own == "right" else ""
        if self.bit_order == own:
            self.note(f"{fact}, so giving it changes nothing.{advice}")
        elif self.bit_order:
            raise InputError(f"{fact}. Leave out --bit-order, or in Python bit_order.{advice}")
