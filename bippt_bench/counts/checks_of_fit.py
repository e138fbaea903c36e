"""Whether counts can come from one state at all. Every bound holds at any number of shots."""

import math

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
