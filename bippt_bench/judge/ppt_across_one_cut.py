"""A state that is PPT across one cut is its own nearest mixture, so it needs no solver."""

from collections.abc import Callable, Iterator

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.measures.distance import TOUCHING
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import transposed_positions
from bippt_bench.physics.states import State

SAMPLE = 64  # rows of a partial transpose that rule out most cuts at little cost


def whole_state_answers(
    state: State, layout: Layout, has_time: Callable[[], bool]
) -> Iterator[Answer]:
    """For each cut across which the state is PPT to rounding, all its weight on that cut."""
    d, shift = layout.d, TOUCHING / layout.d
    some = np.random.default_rng(0).permutation(d)[:SAMPLE]
    stored = None
    for cut in layout.cuts:
        if not has_time():
            return
        sample = state.rho[transposed_positions(some[:, None], some, state.dims, cut)]
        if np.linalg.eigvalsh(sample)[0] < -shift:
            continue
        stored = layout.pack(state.rho) if stored is None else stored
        if not layout.unproved(stored + shift * layout.identity, [cut]):
            yield Answer(stored[None], layout=layout.keeping([cut]))
