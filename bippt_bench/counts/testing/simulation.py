"""Simulated runs of Pauli measurements."""

from collections.abc import Sequence

import numpy as np

from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.hermitian import encode
from bippt_bench.physics.pauli import pauli_settings


def planned(dims: Dims, words: Sequence[str] | None, shots: int = 1) -> Shots:
    """A run of these Pauli words, or of all without I. Only its sizes mean anything."""
    effects, repeats = pauli_settings(dims, words)
    table = np.zeros(effects.shape, int)
    table[:, 0] = shots * repeats
    return Shots(effects.local, effects.settings, table)


def outcomes(plan: Shots, rho: Array, rng: np.random.Generator) -> Array:
    """A table by Born's rule, with as many shots in each setting as the plan has."""
    chances = plan.effects.chances(encode(rho).ravel()).clip(0) * plan.effects.possible
    return rng.multinomial(plan.table.sum(axis=1), chances / chances.sum(axis=1, keepdims=True))


def drawn(plan: Shots, rho: Array, rng: np.random.Generator) -> Tally:
    table = outcomes(plan, rho, rng)
    owners, joint = np.nonzero(table)
    bits = np.transpose(np.unravel_index(joint, plan.effects.dims))
    return Tally.of_paulis(plan.settings[owners], bits, table[owners, joint])
