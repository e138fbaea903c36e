"""Whether counts can come from one state at all. Every bound holds at any number of shots."""

import math
from itertools import pairwise

import numpy as np

from bippt_bench.counts.tally import Tally
from bippt_bench.physics.cuts import Array

RARE = math.log(1e-3)  # a misfit with a smaller log p-value than this gets a warning
REVERSED = (
    "the outcomes fit far better when read from the other end. If party 0 is the last digit, as "
    'Qiskit writes it, give --bit-order right, or in Python bit_order="right". If it is the last '
    "letter of each setting, as in Qiskit's Pauli labels, reverse the settings."
)


def deviance(table: Array, probabilities: Array) -> float:
    """The log of the ratio by which each row's own frequencies explain it better."""
    seen = table > 0
    expected = table.sum(axis=-1, keepdims=True) * probabilities
    return float(table[seen] @ np.log(table[seen] / expected[seen]))


def log_tail(observed: float, freedom: int) -> float:
    """A bound on the log of the chance of such a deviance from the true probabilities.

    With k free frequencies, the deviance's moment generating function is at most (1 − t)⁻ᵏ
    (R. Agrawal, "Finite-sample concentration of the multinomial in relative entropy", 2020).
    """
    if not 0 < freedom < observed:
        return 0.0
    return freedom - observed + freedom * math.log(observed / freedom)


def signalling(tally: Tally) -> tuple[float, int]:
    """The log p-value against "no party's statistics depend on the others' settings".

    The party that speaks most against it comes second.
    """
    tails = []
    for party, effects in enumerate(tally.local):
        choice = tally.settings[:, party]
        shared = (np.bincount(choice) > 1)[choice]  # a measurement made once cannot disagree
        own = np.zeros((len(tally.settings), effects.shape[1]))
        if shared.any():
            np.add.at(own, (tally.setting_of, tally.outcomes[:, party]), tally.counts)
        pooled = np.zeros(effects.shape[:2])
        np.add.at(pooled, choice, own)
        free = (effects.any(axis=(2, 3)).sum(axis=1) - 1)[choice][shared].sum()
        shares = pooled / pooled.sum(axis=1, keepdims=True).clip(1)
        tails.append(log_tail(deviance(own[shared], shares[choice][shared]), int(free)))
    return min(0.0, min(tails) + math.log(len(tails))), int(np.argmin(tails))


def can_mirror(tally: Tally) -> bool:
    """Whether every outcome is also a possible one when it is read from the right."""
    return len(set(tally.widths)) == 1 and all(e.any(axis=(2, 3)).all() for e in tally.local)


def reversal_note(tally: Tally) -> list[str]:
    """A note, if the outcomes make sense only when they are read from the other end."""
    if can_mirror(tally) and signalling(tally)[0] < min(RARE, 10 * signalling(tally.mirrored())[0]):
        return [REVERSED]
    return []


def overpolarised(tally: Tally, systematic: float) -> int:
    """A qubit whose mean outcomes along two axes u and v exceed the Bloch ball, or −1.

    In any state their sum is at most |u + v|. Each mean is first moved as far as Hoeffding's bound
    allows, so one state gets this warning with a chance below exp(RARE).
    """
    if not tally.is_binary:
        return -1
    starts = np.searchsorted(tally.setting_of, np.arange(len(tally.settings) + 1))
    rows = [slice(*ends) for ends in pairwise(starts)]
    sizes = np.add.reduceat(tally.counts, starts[:-1])[:, None]
    means = 1 - 2 * np.array([tally.counts[own] @ tally.outcomes[own] for own in rows]) / sizes
    sure = np.abs(means) - np.sqrt(2 * (math.log(2 * means.size) - RARE) / sizes) - 2 * systematic
    for party, effects in enumerate(tally.local):
        own = effects[tally.settings[:, party]]
        signed = (own[:, 0] - own[:, 1]) * np.sign(means[:, party, None, None])
        most = np.argmax(sure[:, party])
        limits = np.linalg.eigvalsh(signed + signed[most])[:, -1]
        if (sure[:, party] + sure[most, party] > limits + 1e-9).any():
            return party
    return -1
