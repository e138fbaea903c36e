"""Mixtures that need no solver, because they are PPT across one cut."""

from collections.abc import Callable, Iterator

import numpy as np

from bippt_bench.judge.answer import Answer
from bippt_bench.judge.measures.distance import TOUCHING
from bippt_bench.judge.mixture_and_witness import margin
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Cut, transposed_positions
from bippt_bench.physics.dims import MAX_SIZE
from bippt_bench.physics.states import State

SAMPLE = 64  # rows of a partial transpose that rule out most cuts at little cost
QUICK = 1024  # the size up to which one component is judged in about a second


def whole_state_answers(
    state: State, layout: Layout, has_time: Callable[[], bool]
) -> Iterator[Answer]:
    """For each cut across which the state is PPT to rounding, all its weight on that cut.

    Beyond twelve qubits only the two smallest cuts are tried.
    """
    stored = None
    for cut in layout.cuts[: None if state.size <= MAX_SIZE else 2]:
        if not has_time():
            return
        if not state.is_in_spins and _sample_fails(state, cut):
            continue
        stored = state.stored(layout) if stored is None else stored
        shift = TOUCHING / layout.d
        if state.is_in_spins:
            shift = max(shift, float(margin(layout.keeping([cut]), stored)))
        if not layout.unproved(stored, [cut], shift):
            own, stack = layout.on_one_cut(stored, cut)
            yield Answer(stack, layout=own)


def measured_party_answers(state: State, below: float) -> Iterator[Answer]:
    """The state after one party is measured, if for some party that lies nearer than `below`."""
    if state.size > QUICK:
        return
    levels = np.indices(state.dims).reshape(len(state.dims), -1)
    misses = [np.linalg.norm(state.rho[own[:, None] != own]) for own in levels]
    if misses[party := int(np.argmin(misses))] < below:
        layout = Layout.dense(state.dims, state.is_real)
        layout = layout.keeping([(party,) if (party,) in layout.cuts else (0,)])
        measured = state.rho * (levels[party][:, None] == levels[party])
        yield Answer(layout.pack(measured[None]), layout=layout)


def _sample_fails(state: State, cut: Cut) -> bool:
    some = np.random.default_rng(0).permutation(state.size)[:SAMPLE]
    sample = state.rho[transposed_positions(some[:, None], some, state.dims, cut)]
    return bool(np.linalg.eigvalsh(sample)[0] < -TOUCHING / state.size)
