"""What a reader chooses to see of the results, and what counts as their cost."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from bippt_bench.bench.instances import short_hash
from bippt_bench.bench.results import Row
from bippt_bench.bench.suite_file import Shift
from bippt_bench.errors import InputError, validated
from bippt_bench.text import file_name, listed, number

Cost = Literal["seconds", "iterations"]

MOST_NAMED = 12  # choices in a message


class View(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    cost: Cost = "seconds"
    gap: Annotated[float, Field(ge=1e-300)] | None = None  # by default, each experiment's `tol`
    shift: Shift | None = None  # by default the suite's, or 0 for iterations
    backends: tuple[str, ...] = ()
    states: tuple[str, ...] = ()  # patterns

    @classmethod
    def of(cls, where: str, **given: Any) -> "View":
        return validated(cls, given, where, "option")

    @property
    def name(self) -> str:
        """A part of a folder's name, which is empty for the full report."""
        words: list[str] = [self.cost] if self.cost != "seconds" else []
        if self.gap:
            words += ["gap", number(self.gap, 15)]
        name = file_name(" ".join([*words, *self.backends, *self.states]))
        if self.backends or self.states:  # whose spelling a file's name may lose
            return f"{name}-{short_hash(self.model_dump())[:4]}".strip("-")
        return name

    def rows(self, rows: list[Row], names: dict[str, str]) -> list[Row]:
        """The rows that it shows. `names` has each instance in words."""
        for label in self.backends:
            if not any(is_called(row, label) for row in rows):
                raise no_such("backend", label, [row.label for row in rows])
        if self.backends:
            rows = [row for row in rows if any(is_called(row, one) for one in self.backends)]
        if self.states:
            words = {row.instance: (names[row.instance], row.case) for row in rows}
            chosen = set()
            for pattern in self.states:
                found = {key for key, texts in words.items() if _matches(pattern, texts)}
                if not found:
                    raise no_such("state", pattern, [names[key] for key in words])
                chosen |= found
            rows = [row for row in rows if row.instance in chosen]
        if self.gap and rows and self.gap < (finest := min(row.tol for row in rows)):
            raise InputError(
                f"no run was asked for a gap below {number(finest)}, so none was timed to "
                f"{number(self.gap)}. Give a larger --gap, or run the suite with a smaller tol."
            )
        return rows


def is_called(row: Row, label: str) -> bool:
    return label in (row.label, row.variant)


def no_such(kind: str, given: str, known: Sequence[str]) -> InputError:
    names = [repr(name) for name in dict.fromkeys(known)]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED - 1 :] = [f"{len(names) - MOST_NAMED + 1:,} more"]
    return InputError(f"these results have no {kind} {given!r}. They have {listed(names)}.")


def _matches(pattern: str, texts: Sequence[str]) -> bool:
    """Whether it spells whole words of any text. Only * and ? are special.

    >>> [_matches(pattern, ["ghz parties=3"]) for pattern in ("ghz", "g*=3", "parties=3", "hz")]
    [True, True, True, False]
    """
    spelt = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    return any(re.search(rf"(^| ){spelt}( |$)", text) for text in texts)
