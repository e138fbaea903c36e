"""Counts as a table beside their effects, and their division into stages."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects

STAGE_ENDS = (0.03, 0.07, 0.12, 0.19, 0.28, 0.39, 0.52, 0.66, 0.82)  # as shares of the shots
FEW = 4  # a setting with fewer shots cannot be in every stage


@dataclass(frozen=True, eq=False)
class Shots:
    """A table of counts, as settings × joint outcomes. The other fields are those of a `Tally`."""

    local: tuple[Array, ...]
    settings: Array
    table: Array
    times: Array | None = None
    systematic: float = 0.0  # as in `Effects`

    @cached_property
    def count(self) -> int:
        return int(self.table.sum())

    @cached_property
    def used(self) -> Array:
        """Which settings take part. Projectors all do, whether or not they fired."""
        return np.asarray(self.table.any(axis=1) | (self.times is not None))

    @cached_property
    def sizes(self) -> Array:
        """The shots or the times of the settings in use."""
        return np.asarray((self.table.sum(axis=1) if self.times is None else self.times)[self.used])

    @cached_property
    def effects(self) -> Effects:
        weights = self.sizes[:, None] / self.sizes.sum()
        return Effects(self.local, self.settings[self.used], weights, self.systematic)

    @cached_property
    def counts(self) -> Array:
        """The table for the settings in use."""
        return self.table[self.used]

    @property
    def groups(self) -> Array:
        """The table with a row for each fixed total. Projectors have only their grand total."""
        return self.table if self.times is None else self.table.reshape(1, -1)

    def holding(self, groups: Array) -> "Shots":
        """Other counts of the same measurements."""
        return replace(self, table=groups.reshape(self.table.shape))

    def generator(self, seed: int) -> np.random.Generator:
        """For shuffling. The counts' hash keeps one fixed shuffle from favouring some counts."""
        digest = hashlib.sha256(self.table.astype("<i8").tobytes()).digest()
        return np.random.default_rng([seed, int.from_bytes(digest)])

    def in_stages(self, rng: np.random.Generator) -> list["Shots"]:
        """Shuffle each setting's shots, and deal them out. The sizes never depend on outcomes."""
        left = self.groups.copy()
        totals = left.sum(axis=1)
        offsets = np.where(totals < FEW, (rng.permutation(len(left)) + 0.5) / len(left), 0.5)
        ends = np.floor(np.outer(STAGE_ENDS, totals) + offsets).astype(int)
        stages = []
        for wanted in np.diff(ends, axis=0, prepend=0):
            stage, others = np.zeros_like(left), left.sum(axis=1)
            for outcome in np.flatnonzero(left.any(axis=0)):
                others = others - left[:, outcome]
                stage[:, outcome] = rng.hypergeometric(left[:, outcome], others, wanted)
                wanted = wanted - stage[:, outcome]
            stages.append(stage)
            left -= stage
        return [self.holding(stage) for stage in (*stages, left) if stage.any()]


def misread(local: tuple[Array, ...], readout: Array) -> tuple[Array, ...]:
    """Qubits' effects, given each one's chances of reading 0 as 1 and 1 as 0."""
    changed = []
    for effects, (up, down) in zip(local, readout, strict=True):
        mixed = np.einsum("ab,kbij->kaij", [[1 - up, down], [up, 1 - down]], effects)
        measured = np.abs(effects[:, 1]).max(axis=(1, 2)) > 0
        changed.append(np.where(measured[:, None, None, None], mixed, effects))
    return tuple(changed)
