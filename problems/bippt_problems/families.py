"""Generators of states."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import bippt_bench as bb

Parties = Annotated[int, Field(ge=2, le=12)]
Levels = Annotated[int, Field(ge=2)]


class Noisy(bb.Problem):
    """A matrix Ω with noise: (Ω + noise·I) / trace, or (1 − p)·Ω/tr Ω + p·I/d for white noise p."""

    noise: Annotated[float, Field(ge=0)] | None = None
    white_noise: Annotated[float, Field(ge=0, le=1)] | None = None

    @abstractmethod
    def sizes(self) -> tuple[int, ...]:
        """The size of each party."""

    @abstractmethod
    def signal(self) -> bb.Array:
        """Ω, or a ket v for Ω = vv†. Neither need be normalised."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.noise is not None and self.white_noise is not None:
            raise ValueError("noise and white_noise are two scales for one thing. Give only one.")
        if (size := math.prod(self.sizes())) > bb.MAX_SIZE:
            shown = size if size <= 10**12 else "over 10¹²"
            raise ValueError(f"size {shown} is beyond {bb.MAX_SIZE}. Use fewer or smaller parties.")
        return self

    def states(self) -> list[bb.State]:
        signal, p = np.asarray(self.signal()), self.white_noise or 0.0
        if signal.ndim == 1:
            signal = np.outer(signal, signal.conj())
        identity = np.eye(len(signal))
        rho = signal + (self.noise or 0.0) * identity
        rho = (1 - p) * rho / np.trace(rho).real + p * identity / len(rho)
        return [bb.State(rho, self.sizes(), self.name, decimals=None)]


class Qubits(Noisy):
    parties: Parties

    def sizes(self) -> tuple[int, ...]:
        return (2,) * self.parties

    def bits(self) -> bb.Array:
        """The bit of each party (rows) in each basis state (columns)."""
        return np.indices(self.sizes()).reshape(self.parties, -1)


class W(Qubits):
    """Ones at the basis states with one excitation."""

    name = "w"

    def signal(self) -> bb.Array:
        return _projector(self.bits().sum(axis=0) == 1)


class Dicke(Qubits):
    """Ones at the basis states with the given number of excitations."""

    name = "dicke"
    excitations: Annotated[int, Field(ge=0)]

    def signal(self) -> bb.Array:
        if self.excitations > self.parties:
            raise bb.InputError(f"dicke: excitations can be at most {self.parties}, the parties.")
        return _projector(self.bits().sum(axis=0) == self.excitations)


class Twisted(Qubits):
    """The spin-squeezed state exp(i·angle·J_z²)|+…+⟩, normalised."""

    name = "twisted"
    angle: float

    def signal(self) -> bb.Array:
        spins = self.parties / 2 - self.bits().sum(axis=0)
        return np.asarray(np.exp(1j * self.angle * spins**2) / math.sqrt(len(spins)))


class Cluster(Qubits):
    """The linear cluster state, normalised: controlled-Z between neighbours in |+…+⟩."""

    name = "cluster"

    def signal(self) -> bb.Array:
        bits = self.bits()
        return _projector((-1) ** (bits[1:] * bits[:-1]).sum(axis=0)) / len(bits[0])


class GHZ(Noisy):
    """Ones at 0…0, 1…1 and so on, up to the last level."""

    name = "ghz"
    parties: Parties
    levels: Levels = 2

    def sizes(self) -> tuple[int, ...]:
        return (self.levels,) * self.parties

    def signal(self) -> bb.Array:
        return _along_the_diagonal((1.0,) * self.levels, self.parties)


class MultiGHZ(Noisy):
    """Amplitude k at k…k, with as many levels as amplitudes."""

    name = "multighz"
    parties: Parties
    amplitudes: Annotated[tuple[float, ...], Field(min_length=2)]

    def sizes(self) -> tuple[int, ...]:
        return (len(self.amplitudes),) * self.parties

    def signal(self) -> bb.Array:
        if not any(self.amplitudes):
            raise bb.InputError("multighz: every amplitude is 0. Give one that is not.")
        return _along_the_diagonal(self.amplitudes, self.parties)


class Random(Noisy):
    """purity · (a Haar pure state) + (1 − purity) · (a Ginibre state): dense and complex."""

    name = "random"
    dims: Annotated[tuple[Levels, ...], Field(min_length=2)]
    purity: Annotated[float, Field(ge=0, le=1)] = 0.9
    seed: Annotated[int, Field(ge=0)] = 0

    def sizes(self) -> tuple[int, ...]:
        return self.dims

    def signal(self) -> bb.Array:
        rng, d = np.random.default_rng(self.seed), math.prod(self.dims)

        def induced(rank: int) -> bb.Array:
            factor = rng.normal(size=(d, rank)) + 1j * rng.normal(size=(d, rank))
            return np.asarray(factor @ factor.conj().T / np.linalg.norm(factor) ** 2)

        return self.purity * induced(1) + (1 - self.purity) * induced(d)


class File(bb.Problem):
    """Every state that `bb.load` finds in a file."""

    name = "file"
    path: Path
    select: str | None = None
    dims: tuple[int, ...] | None = None
    normalize: bool = False
    form: bb.Form | None = None
    imaginary: Path | None = None

    def states(self) -> list[bb.State]:
        return bb.load(self.path, **self.model_dump(exclude={"path"}, exclude_none=True))


def _projector(vector: bb.Array) -> bb.Array:
    return np.outer(vector, vector).astype(float)


def _along_the_diagonal(amplitudes: tuple[float, ...], parties: int) -> bb.Array:
    tensor = np.zeros((len(amplitudes),) * parties)
    np.fill_diagonal(tensor, amplitudes)
    return _projector(tensor.ravel())
