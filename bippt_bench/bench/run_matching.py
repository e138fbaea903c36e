"""Which run in one folder is the same as a run in another, however the suite spelt it."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from bippt_bench.bench.jobs import essence, instance
from bippt_bench.bench.results import Row
from bippt_bench.errors import InputError
from bippt_bench.plugins.registry import installed


def match(baseline: Sequence[Row], new: Sequence[Row]) -> dict[int, int]:
    """The index of each baseline row's partner, where it has one. No row has two."""
    partners: dict[int, int] = {}
    for likeness in LIKENESSES:
        free, taken = defaultdict(list), set(partners.values())
        for index, row in enumerate(new):
            if index not in taken:
                free[likeness(row), row.measure, row.trial].append(index)
        for index, row in enumerate(baseline):
            if index not in partners and (alike := free[likeness(row), row.measure, row.trial]):
                partners[index] = alike.pop(0)
    return partners


def _solved(row: Row) -> str:
    """Format 1 stored no instance, but it follows from the parameters if the problem is here."""
    if not row.instance:
        with contextlib.suppress(InputError):
            problem = installed().problem(row.problem, row.parameters)
            parameters = essence(problem, row.dims)
            return instance(row.problem, parameters, row.state, row.dims, row.measure)
    return row.instance or _spelt(row)


def _spelt(row: Row) -> str:
    given = {k: v for k, v in row.parameters.items() if (k, v) != ("dims", list(row.dims))}
    return json.dumps([row.family, row.dims, given], sort_keys=True)


def _solver(row: Row) -> str:
    return json.dumps([row.backend, row.options], sort_keys=True)


# From the closest down. An entry's label outlasts a changed default, and its options a new label.
LIKENESSES: tuple[Callable[[Row], Hashable], ...] = (
    lambda row: row.identity,
    lambda row: (row.experiment, _spelt(row), row.variant),
    lambda row: (row.experiment, _solved(row), row.variant),
    lambda row: (row.experiment, _solved(row), _solver(row)),
    lambda row: (_solved(row), row.variant, row.seed, row.terms),
)
