"""Counts as a table beside their effects, and their division into stages."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bippt_bench.counts.tally import Tally
from bippt_bench.judge.certificate_file import require
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.hermitian import adjoint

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

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> "Shots":
        """Those of a certificate. Raises Unproved unless they are counts of true measurements."""
        settings, table, times = arrays["settings"], arrays["counts"], arrays["times"]
        local = tuple(arrays[f"effects_{party}"] for party in range(settings.shape[1]))
        size = math.prod(effects.shape[-1] for effects in local)
        require(len(local) > 1 and size <= 256, "its size is wrong.")
        for effects in local:
            _check_effects(effects, must_be_whole=len(times) == 0)
        require(settings.min() >= 0, "a setting names no measurement.")
        is_sorted = np.array_equal(settings, np.unique(settings, axis=0))
        require(is_sorted, "its settings are not sorted.")
        outcomes = math.prod(effects.shape[1] for effects in local)
        require(table.shape == (len(settings), outcomes), "it lacks a count for some outcome.")
        require(((times > 0) & (times < 1e100)).all(), "a counting time is not positive.")
        require((len(times) > 0) == (outcomes == 1), "only single projectors have counting times.")
        systematic = float(arrays["systematic"].item())
        require(0 <= systematic < 1, "its allowance for systematic errors is out of range.")
        shots = cls(local, settings, table, times if len(times) else None, systematic)
        shots.effects.check_size()
        totals = Layout.dense(shots.effects.dims, False).single.eigenvalues(shots.effects.total)
        is_fair = totals.min() > 1e-7 * totals.max()
        require(is_fair, "some states would pass none of its projectors.")
        require(not shots.counts[~shots.effects.possible].any(), "it counts an impossible outcome.")
        return shots

    def stored(self) -> dict[str, Array]:
        arrays = {f"effects_{party}": effects for party, effects in enumerate(self.local)}
        times = np.zeros(0) if self.times is None else self.times
        return arrays | {"settings": self.settings, "counts": self.table, "times": times}

    def as_tally(self) -> Tally:
        setting_of, joint = np.nonzero(self.table)
        widths = [effects.shape[1] for effects in self.local]
        outcomes = np.transpose(np.unravel_index(joint, widths)).astype(np.uint8)
        counts = self.table[setting_of, joint]
        return Tally(self.local, self.settings, setting_of, outcomes, counts, self.times)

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


def _check_effects(effects: Array, must_be_whole: bool) -> None:
    skew = np.abs(effects - adjoint(effects)).max()
    require(max(skew, -np.linalg.eigvalsh(effects).min()) < 1e-13, "an effect is not positive.")
    if must_be_whole:
        missing = np.abs(effects.sum(axis=1) - np.eye(effects.shape[-1])).max()
        require(missing < 1e-13, "a measurement's effects do not sum to I.")


def misread(local: tuple[Array, ...], readout: Array) -> tuple[Array, ...]:
    """Qubits' effects, given each one's chances of reading 0 as 1 and 1 as 0."""
    changed = []
    for effects, (up, down) in zip(local, readout, strict=True):
        mixed = np.einsum("ab,kbij->kaij", [[1 - up, down], [up, 1 - down]], effects)
        measured = np.abs(effects[:, 1]).max(axis=(1, 2)) > 0
        changed.append(np.where(measured[:, None, None, None], mixed, effects))
    return tuple(changed)
