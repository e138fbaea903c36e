"""Counts that no working qubit can give: one outcome is too sure along different axes.

Every bound is an exact binomial one. Where the shots of a sum have unequal chances, its tail is at
most the binomial's with their mean (W. Hoeffding, Ann. Math. Statist. 27, 713, 1956).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc, betaincinv

from bippt_bench.counts.tally import Tally
from bippt_bench.physics.cuts import Array

LEVEL = 1e-3 / 4  # for each of four checks
STUCK = 0.25  # the share of shots in which loss or one-sided errors may fix a working qubit's bit
MOST_SETTINGS = 500  # for the check of the whole register, whose cost grows as their square


def culprit(tally: Tally, local: Sequence[Array], systematic: float, stuck: float) -> str:
    """What gives one outcome too surely, in words, or nothing. `local` has the true effects."""
    if not tally.is_binary:
        return ""
    all_stuck = stuck if len(local) > 2 else stuck**2  # else a dead pair would pass
    if len(tally.settings) <= MOST_SETTINGS and _register(tally, local, systematic, all_stuck):
        return "the whole register"
    level = LEVEL / len(local)
    for qubit, effects in enumerate(local):
        cells = 2 * tally.settings[tally.setting_of, qubit] + tally.outcomes[:, qubit]
        table = np.bincount(cells, tally.counts, 2 * len(effects)).reshape(-1, 2)
        measured = effects[:, 1].any(axis=(1, 2))
        off_z = np.abs(effects[:, 0, 0, 1]) > 0.25  # an echo measures in Z as it should
        for check, used in ((_always, measured), (_always, off_z), (_along_two_axes, measured)):
            if used.sum() > 1 and check(table[used], effects[used], systematic, stuck, level):
                return f"qubit {qubit}"
    return ""


def least_chance(hits: Array, shots: Array, level: float) -> Array:
    """Clopper and Pearson's lower bound.

    >>> float(least_chance(np.array(10), np.array(10), 0.5**10))
    0.5
    """
    return np.where(hits > 0, betaincinv(np.maximum(hits, 1), shots - hits + 1, level), 0.0)


def _is_too_often(hits: float, shots: float, chance: float, level: float) -> bool:
    return hits > shots * chance + 1 and bool(bdtrc(int(hits) - 1, int(shots), chance) < level)


def _always(table: Array, effects: Array, systematic: float, stuck: float, level: float) -> bool:
    """Whether one qubit gives one bit too often, over all its measurements together."""
    shots = table.sum()
    limits = np.linalg.eigvalsh(np.tensordot(table.sum(axis=1) / shots, effects, 1))[:, -1]
    chances = stuck + (1 - stuck) * limits + systematic
    return any(_is_too_often(table[:, b].sum(), shots, chances[b], level / 2) for b in (0, 1))


def _along_two_axes(
    table: Array, effects: Array, systematic: float, stuck: float, level: float
) -> bool:
    """Whether the surest outcome and some other are likelier together than any state allows."""
    chances = least_chance(table, table.sum(axis=1, keepdims=True), level / table.size)
    surest = np.unravel_index(chances.argmax(), chances.shape)
    limits = np.linalg.eigvalsh(effects + effects[surest])[..., -1]
    allowed = 2 * stuck + (1 - stuck) * limits + 2 * systematic
    return bool((chances + chances[surest] > allowed + 1e-9).any())


def _register(tally: Tally, local: Sequence[Array], systematic: float, stuck: float) -> bool:
    """Whether 0…0 or 1…1 comes too often. The overlaps of its effects bound their weighted sum."""
    shots, ones = tally.counts.sum(), tally.outcomes.sum(axis=1, dtype=int)
    roots = np.sqrt(np.bincount(tally.setting_of, tally.counts) / shots)
    for bit in (0, 1):
        overlaps = np.outer(roots, roots)
        for effects, choices in zip(local, tally.settings.T, strict=True):
            flat = effects[choices, bit].reshape(len(choices), -1)
            overlaps *= np.sqrt((flat @ flat.conj().T).real.clip(0, 1))
        chance = stuck + (1 - stuck) * np.linalg.eigvalsh(overlaps)[-1] + systematic
        if _is_too_often(tally.counts[ones == bit * len(local)].sum(), shots, chance, LEVEL / 2):
            return True
    return False
