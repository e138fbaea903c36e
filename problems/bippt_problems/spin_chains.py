"""Reduced states of spin chains."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import bippt_bench as bb
from bippt_problems.families import Noisy


class Ising(Noisy):
    """Neighbours in the ground state, of even parity, of the ring H = −ΣXᵢXᵢ₊₁ − field·ΣZᵢ."""

    name = "ising"
    sites: Annotated[int, Field(ge=2, le=12)]
    length: Annotated[int, Field(ge=3, le=20)]
    field: Annotated[float, Field(ge=0, le=1e6)]

    @model_validator(mode="after")
    def _check_sites(self) -> Self:
        if self.sites > self.length:
            raise ValueError(f"a ring of {self.length} has no {self.sites} sites. Give fewer.")
        return self

    def sizes(self) -> tuple[int, ...]:
        return (2,) * self.sites

    def signal(self) -> bb.Array:
        from scipy.sparse.linalg import LinearOperator, eigsh

        n = self.length
        even = np.flatnonzero(np.bitwise_count(np.arange(2**n)) % 2 == 0)
        # The last bit follows from the parity, so the others number the even states.
        flipped = [(even ^ (1 << k) ^ (1 << (k + 1) % n)) >> 1 for k in range(n)]
        diagonal = self.field * (n - 2.0 * np.bitwise_count(even))

        def minus_h(v: bb.Array) -> bb.Array:
            return np.asarray(diagonal * v + sum(v[places] for places in flipped))

        operator = LinearOperator((len(even),) * 2, minus_h, dtype=float)
        ket = np.zeros(2**n)
        ket[even] = eigsh(operator, k=1, which="LA", v0=np.ones(len(even)))[1][:, 0]
        kept = ket.reshape(2**self.sites, -1)
        return np.asarray(kept @ kept.T)
