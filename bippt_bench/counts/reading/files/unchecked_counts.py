"""What every format's reader yields: sets of counts that are recognised but not yet checked."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.from_bases import from_projectors
from bippt_bench.counts.reading.from_pauli_words import check_parties
from bippt_bench.counts.tally import Tally, check_repeats
from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Place
from bippt_bench.text import printable

Build = Callable[[ReadingContext], Tally]

WORD = re.compile("[-+−]?(?:[IXYZ]{2,}|[ixyz]{2,})")
SHOTS = re.compile(r"(?i)(?:n|num|number)?[ _]?(?:of[ _])?shots(?:[ _]per[ _]\w+)?|repetitions")
_HARMLESS = re.compile(
    r"(?i)device|backend(?:_name|_version)?|date|timestamp|author|name|(?:job_?|task_?)?id"
    r"|seed(?:_simulator)?|status|success|time_taken"
)


@dataclass(frozen=True)
class CountSet:
    """A set of counts in a file."""

    place: Place
    build: Build
    beside: Sequence[str] = ()  # whatever else is there, and is not used
    notes: Sequence[str] = ()  # what was assumed in recognising it

    @classmethod
    def refused(cls, place: Place, error: InputError) -> "CountSet":
        def build(_: ReadingContext) -> Tally:
            raise error

        return cls(place, build)


def passed_over(names: Iterable[str]) -> list[str]:
    """A note that names what was not used."""
    kept = [printable(repr(n[:80])) for n in dict.fromkeys(names) if not _HARMLESS.fullmatch(n)]
    more = f" and {len(kept) - 12:,} more" if len(kept) > 12 else ""
    return [f"passed over {', '.join(kept[:12])}{more}."] if kept else []


def unless_told_apart(
    build: Build,
    settings: Callable[[], Sequence[Hashable]],
    fields: Mapping[str, Callable[[], Sequence[Any]]],
) -> Build:
    """`build`, unless repeats differ in one of the lists that have an entry for each setting."""

    def checked(context: ReadingContext) -> Tally:
        tally = build(context)
        check_repeats(settings(), {name: read() for name, read in fields.items()})
        return tally

    return checked if fields else build


def projectors(kets: Sequence[Sequence[Any]], counts: Any, times: Any) -> Build:
    """Coincidences, which have neither shots nor a bit order to choose."""

    def build(context: ReadingContext) -> Tally:
        context.check_order("left")
        if context.shots:
            raise InputError("coincidences have no fixed shots. Give raw ones, without --shots.")
        check_parties(len(kets[0]))
        return from_projectors(kets, counts, times)

    return build
