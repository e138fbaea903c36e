"""Graph states, under local Pauli noise."""

from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

import bippt_bench as bb
from bippt_problems.families import Noisy

Vertex = Annotated[int, Field(ge=0, le=11)]
Flips = tuple[float, float, float]  # the chances of X, Y and Z


class GraphState(Noisy):
    """A graph state, normalised: controlled-Z along each edge in |+…+⟩."""

    name = "graph"
    edges: Annotated[tuple[tuple[Vertex, Vertex], ...], Field(min_length=1)]
    pauli_noise: Flips | tuple[Flips, ...] | None = None  # on every qubit, or on each in turn

    @field_validator("pauli_noise", mode="wrap")
    @classmethod
    def _check_shape(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError("give pauli_noise as [px, py, pz], or as a list of those.") from None

    def sizes(self) -> tuple[int, ...]:
        return (2,) * (1 + max(map(max, self.edges)))

    def flips(self) -> bb.Array:
        """The chances of X, Y and Z, with a row for each qubit."""
        given = np.array((0, 0, 0) if self.pauli_noise is None else self.pauli_noise, float)
        return np.tile(given, (len(self.sizes()), 1)) if given.shape == (3,) else given

    @model_validator(mode="after")
    def _check_graph(self) -> Self:
        pairs, n = [frozenset(edge) for edge in self.edges], len(self.sizes())
        for edge, pair in zip(self.edges, pairs, strict=True):
            if len(pair) == 1 or pairs.count(pair) > 1:
                raise ValueError(f"the edge {list(edge)} is a loop or a repeat. Remove it.")
        if alone := set(range(n)).difference(*pairs):
            raise ValueError(f"qubit {min(alone)} is on no edge. Number the qubits from 0.")
        if len(self.flips()) != n:
            raise ValueError(f"pauli_noise must be one [px, py, pz], or {n}: one for each qubit.")
        if self.flips().min() < 0 or self.flips().sum(axis=1).max() > 1 + 1e-12:
            raise ValueError("pauli_noise holds probabilities. Give px + py + pz of at most 1.")
        return self

    def signal(self) -> bb.Array:
        n = len(self.sizes())
        bits = np.indices(self.sizes()).reshape(n, -1)
        ket = (-1.0) ** bits[np.array(self.edges)].prod(axis=1).sum(axis=0)
        rho: bb.Array = np.outer(ket, ket) / len(ket)
        for qubit, (px, py, pz) in enumerate(self.flips()):
            if px or py or pz:
                sign, other = 1 - 2 * bits[qubit], np.arange(len(ket)) ^ (1 << n - 1 - qubit)
                dephased = rho * np.outer(sign, sign)  # ZρZ, and YρY is X·ZρZ·X
                flipped = (px * rho + py * dephased)[np.ix_(other, other)]
                rho = (1 - px - py - pz) * rho + pz * dephased + flipped
        return rho
