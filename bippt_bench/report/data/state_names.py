"""What a report calls each state, and each family of states. Both are by instance."""

from collections.abc import Iterable
from typing import Any

from bippt_bench.bench.results import Row
from bippt_bench.text import describe, grouped


def names(rows: Iterable[Row]) -> dict[str, str]:
    """A state with a name of its own gets only the parameters that tell it from its namesakes."""
    states = {row.instance: row for row in rows}.values()
    found = {row.instance: row.case for row in states}
    named = (row for row in states if row.state != row.problem and not row.known)
    for name, namesakes in grouped(named, lambda row: row.state).items():
        if len({row.problem for row in namesakes}) == 1:
            varying = _varying(namesakes)
            for row in namesakes:
                own = {key: value for key, value in row.parameters.items() if key in varying}
                found[row.instance] = f"{name} {describe(own)}".strip()
    return found


def families(rows: Iterable[Row]) -> dict[str, str]:
    """A family is a problem. Parameters that are words, such as a kind of noise, divide it."""
    found = {}
    states = {row.instance: row for row in rows}.values()
    for problem, own in grouped(states, lambda row: row.problem).items():
        varying = _varying(own)
        for row in own:
            words = {k: v for k, v in row.parameters.items() if k in varying and isinstance(v, str)}
            found[row.instance] = f"{problem} {describe(words)}".strip()
    return found


def shared(rows: list[Row]) -> dict[str, Any]:
    """The parameters that all these states have in common."""
    first = rows[0].parameters
    return {k: v for k, v in first.items() if all(row.parameters.get(k) == v for row in rows)}


def _varying(rows: list[Row]) -> set[str]:
    return {key for row in rows for key in row.parameters} - shared(rows).keys()
