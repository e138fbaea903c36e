"""What was measured and what came out, in one sorted form whatever the source."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.pauli import PAULI_EFFECTS

MAX_SHOTS = 10**9 - 1  # NumPy shuffles no more
DIGITS = 12  # measurements that agree this far are the same one
_LABEL = re.compile(
    r"(?:metadata)?(?:(?:job|task|batch|run|shot|trial|rep|repeat|repetition|row|record)"
    r"(?:no|number)?)?(?:id|uuid|arn|index|idx)?|#|unnamed\d*|(?:metadata)?(?:seed(?:simulator)?"
    r"|(?:time)?stamp(?:utc|[mun]?s)?|date(?:time)?|timetaken)"
)
_TIME_STAMP = re.compile(r"(?:\d{4}-\d\d-\d\d|\d\d?:\d\d:\d\d)[-+:.\d TZ]*")
_UNIX_TIME = re.compile(rf"{_TIME_STAMP.pattern}|[12]\d{{9}}(?:\d{{3}})?(?:\.\d+)?")


@dataclass(frozen=True, eq=False)
class Tally:
    """Row k says that `outcomes[k]` came up `counts[k]` times in setting `setting_of[k]`.

    In setting s, party p makes the measurement `local[p][settings[s, p]]`: a stack of effects,
    padded with zeros. With `times`, each setting is instead a single projector, whose
    coincidences were counted for that long.
    """

    local: tuple[Array, ...]  # for each party: measurements × outcomes × size × size
    settings: Array  # settings × parties
    setting_of: Array
    outcomes: Array  # rows × parties
    counts: Array
    times: Array | None = None
    by_projector: bool = False  # whether outcomes were counted one at a time, in whole bases too
    rounding: float = 0.0  # the largest error of a scan's angles, in radians

    @classmethod
    def of_paulis(cls, letters: Array, outcomes: Array, counts: Array) -> "Tally":
        """From rows × parties of indices into IXYZ and of bits. Rows may repeat."""
        local = (PAULI_EFFECTS,) * letters.shape[1]
        return cls(local, letters, np.arange(len(letters)), outcomes * (letters > 0), counts)

    @property
    def dims(self) -> Dims:
        return tuple(effects.shape[-1] for effects in self.local)

    @property
    def widths(self) -> tuple[int, ...]:
        """The most outcomes that each party has."""
        return tuple(effects.shape[1] for effects in self.local)

    @property
    def is_binary(self) -> bool:
        """Whether every party is a qubit with two outcomes."""
        return {*self.dims, *self.widths} == {2}

    @property
    def tilt(self) -> float:
        """How far the rounding of its angles may have moved a setting, in total variation."""
        return len(self.local) * self.rounding / 2

    def table(self) -> Array:
        """The counts, as settings × joint outcomes with party 0 varying slowest."""
        table = np.zeros((len(self.settings), math.prod(self.widths)), int)
        joint = np.ravel_multi_index(tuple(self.outcomes.T), self.widths)
        np.add.at(table, (self.setting_of, joint), self.counts)
        return table

    def keep(self, parties: Sequence[int]) -> "Tally":
        kept = list(parties)
        local = tuple(self.local[party] for party in kept)
        return replace(
            self, local=local, settings=self.settings[:, kept], outcomes=self.outcomes[:, kept]
        )

    def mirrored(self) -> "Tally":
        """What the same file says if its outcomes are written from the right."""
        return replace(self, outcomes=self.outcomes[:, ::-1])

    def sorted(self) -> "Tally":
        """Equal settings and rows merged, in an order that owes nothing to the source's."""
        counts = whole(self.counts)
        seen = counts > 0
        if not seen.any():
            raise InputError("there are no shots in it. Give the counts of at least one setting.")
        # A projector that never fired is evidence. A setting that was never run is none.
        run = np.unique(self.setting_of[seen]) if self.times is None else range(len(self.settings))
        local, columns = [], []
        for effects, choices in zip(self.local, self.settings[run].T, strict=True):
            used, choices = np.unique(choices, return_inverse=True)
            keys = effects[used].astype(complex).reshape(len(used), -1).view(float).round(DIGITS)
            _, first, alike = np.unique(keys + 0.0, True, True, axis=0)
            local.append(effects[used[first]].astype(complex))
            columns.append(alike.ravel()[choices])  # NumPy 2.0.0 gives it a second axis
        first, merged = _distinct(np.transpose(columns))
        settings = np.transpose(columns)[first]
        owners = merged[np.searchsorted(run, self.setting_of[seen])]
        outcomes = self.outcomes[seen].astype(np.min_scalar_type(max(self.widths) - 1), copy=False)
        first, alike = _distinct(owners[:, None], outcomes)
        owners, counts = owners[first], np.bincount(alike, counts[seen]).astype(int)
        if np.bincount(owners * (self.times is None), counts).max() > MAX_SHOTS:
            raise InputError("a setting has 10⁹ shots or more, which is beyond the limit.")
        times = None if self.times is None else np.bincount(merged, self.times)
        rows = owners, outcomes[first], counts
        return Tally(tuple(local), settings, *rows, times, self.by_projector, self.rounding)


def _distinct(*columns: Array) -> tuple[Array, Array]:
    """The first of each distinct row in sorted order, and each row's place among those.

    Rows are compared as bytes, which is many times faster than `np.unique` along an axis.
    """
    parts = (np.ascontiguousarray(x, f">u{min(x.itemsize, 4)}").view(np.uint8) for x in columns)
    packed = np.hstack(list(parts))
    _, first, alike = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    return first, alike


def check_repeats(settings: Sequence[Hashable], fields: Mapping[str, Sequence[Any]]) -> None:
    """Records of one setting will be added up, so nothing but a label may tell them apart."""
    distinct = len(set(settings))
    for name, values in fields.items() if distinct < len(settings) else ():
        plain = (value if isinstance(value, str | int | float) else repr(value) for value in values)
        if len({*zip(settings, plain, strict=True)}) > distinct and not is_label(name, values):
            raise InputError(
                f"repeats of one setting differ in {name!r:.40}. If it is the angle of a scan, "
                "name it phase, or phase_degrees. If it turns the measurement otherwise, give the "
                "bases to bb.Counts.of. If it changes the state, save a set of counts for each. "
                "Remove it only if the repeats may be added up."
            )


def is_label(name: str, values: Sequence[Any] = ()) -> bool:
    """Whether a field plainly only says which repeat a record is.

    >>> is_label("jobId"), is_label("time", [0.5, 1]), is_label("time", ["12:00:03", "12:07:41"])
    (True, False, True)
    """
    if (letters := re.sub(r"[^\w#]|_", "", name.lower())) and _LABEL.fullmatch(letters):
        return True
    stamp = _UNIX_TIME if "time" in letters else _TIME_STAMP
    return bool(values) and all(stamp.fullmatch(str(value)) for value in values)


def fields_of(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Each field's value in every record, with nested fields under their paths.

    >>> fields_of([{"job": {"id": 7}}, {"phase": 0.5}])
    {'job/id': [7, None], 'phase': [None, 0.5]}
    """

    def leaves(record: Mapping[str, Any], path: str) -> Iterator[tuple[str, Any]]:
        for key, value in record.items():
            nested = isinstance(value, Mapping)
            yield from leaves(value, f"{path}{key}/") if nested else [(f"{path}{key}", value)]

    flat = [dict(leaves(record, "")) for record in records]
    names = dict.fromkeys(name for record in flat for name in record)
    return {name: [record.get(name) for record in flat] for name in names}


def whole(counts: Array) -> Array:
    """Counts as integers. Anything else is no sample, so no p-value can come from it."""
    bad = ~(np.abs(counts) < 2**53) | (counts < 0) | (counts != np.round(counts))
    if bad.any():
        raise InputError(
            f"{counts[bad][0]:g} is not a count. Give the raw counts, before any error mitigation "
            "or subtraction of background; --readout allows for readout errors."
        )
    return counts.astype(int)
