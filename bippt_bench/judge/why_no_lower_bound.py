"""Why an answer proves no lower bound: try the usual slips, and see which one mends it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.verdict import Judge
from bippt_bench.physics.cuts import cuts, partial_transpose
from bippt_bench.physics.states import State

FACTORS = [10 ** (eighth / 8) for eighth in range(-48, 49) if eighth]


def missing_lower_bound(state: State, answer: Answer) -> str:
    """For an entangled state, the cause and its remedy. Empty if half the distance is proved."""
    proved = Judge(state)(answer)
    if proved.lower >= proved.upper / 2:
        return ""
    if answer.multipliers is None:
        return "the last answer has no multipliers. Yield the Qᵢ of the constraints Γᵢ(yᵢxᵢ) ⪰ 0."
    lower, remedy = max(
        ((Judge(state)(other).lower, remedy) for other, remedy in _mended(state, answer)),
        key=lambda pair: pair[0],
    )
    if lower > max(2 * proved.lower, proved.upper / 4):
        return f"{remedy} That would prove {lower:.2g}."
    return (
        "no change of sign, scale or transpose mends the multipliers. Iterate for longer, or check "
        "that W − ΓᵢQᵢ ⪰ 0 and Qᵢ ⪰ 0 nearly hold, with W the mixture less the state."
    )


def _mended(state: State, answer: Answer) -> Iterator[tuple[Answer, str]]:
    q = np.asarray(answer.multipliers)
    yield replace(answer, multipliers=-q), "the multipliers have the wrong sign. Negate them."
    if answer.witness is not None:
        w = -np.asarray(answer.witness)
        yield replace(answer, witness=w), "the witness has the wrong sign. Negate it."
        yield (
            replace(answer, multipliers=-q, witness=w),
            "the multipliers and the witness have the wrong sign. Negate both.",
        )
    if answer.layout is None:
        pairs = zip(q, cuts(len(state.dims)), strict=True)
        turned = np.array([partial_transpose(one, state.dims, cut) for one, cut in pairs])
        yield (
            replace(answer, multipliers=turned),
            "the multipliers are the ΓᵢQᵢ. Yield their partial transposes, the Qᵢ.",
        )
    for factor in FACTORS:
        scale = f"on another scale than the witness. Multiply them by about {factor:.2g}."
        yield replace(answer, multipliers=factor * q), f"the multipliers are {scale}"
        yield (
            replace(answer, multipliers=-factor * q),
            f"the multipliers have the wrong sign, and are {scale.replace('about ', 'about −')}",
        )
