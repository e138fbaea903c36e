"""Generators of states."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

import bippt_bench as bb

Parties = Annotated[int, Field(ge=2, le=12)]
ManyParties = Annotated[int, Field(ge=2, le=100)]
Levels = Annotated[int, Field(ge=2)]
Chance = Annotated[float, Field(ge=0, le=1)]


class Noisy(bb.Problem):
    """A matrix Ω with noise: (Ω + noise·I) / trace, or (1 − p)·Ω/tr Ω + p·I/d for white noise p.

    Before that, each qubit may suffer `damping`, `dephasing` and `depolarising`, in this order.
    """

    noise: Annotated[float, Field(ge=0)] | None = None
    white_noise: Chance | None = None
    damping: Chance = 0.0
    dephasing: Chance = 0.0
    depolarising: Chance = 0.0

    @abstractmethod
    def sizes(self) -> tuple[int, ...]:
        """The size of each party."""

    @abstractmethod
    def signal(self) -> bb.Array:
        """Ω, or a ket v for Ω = vv†. Neither need be normalised."""

    def spins(self) -> int | None:
        """The number of qubits, if the signal is in the basis of their total spin."""
        return None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.noise is not None and self.white_noise is not None:
            raise ValueError("noise and white_noise are two scales for one thing. Give only one.")
        if (size := math.prod(self.sizes())) > bb.MAX_SIZE and not self.spins():
            shown = size if size <= 10**12 else "over 10¹²"
            raise ValueError(f"size {shown} is beyond {bb.MAX_SIZE}. Use fewer or smaller parties.")
        return self

    def states(self) -> list[bb.State]:
        signal, sizes = np.asarray(self.signal()), self.sizes()
        if signal.ndim == 1:
            signal = np.outer(signal, signal.conj())
        trace, added = np.trace(signal).real, (self.noise or 0.0) * math.prod(sizes)
        if not trace > 0 and added:  # nothing but noise
            signal = np.eye(len(signal))
        state = bb.State(
            signal, sizes, self.name, normalize=True, decimals=None, spins=self.spins()
        )
        state.notes = ()  # they say how a user's numbers were read
        local = {kind: getattr(self, kind) for kind in ("damping", "dephasing", "depolarising")}
        return [state.with_noise(self.white_noise or added / (trace + added), **local)]


class Symmetric(Noisy):
    """Its signal has an amplitude for each Dicke state."""

    parties: ManyParties

    def sizes(self) -> tuple[int, ...]:
        return (2,) * self.parties

    def spins(self) -> int | None:
        return self.parties

    def ones_at(self, excitations: int) -> bb.Array:
        """The sum of the basis states with so many excitations."""
        ket = np.zeros(self.parties + 1)
        ket[excitations] = math.sqrt(math.comb(self.parties, excitations))
        return ket


class W(Symmetric):
    """Ones at the basis states with one excitation."""

    name = "w"

    def signal(self) -> bb.Array:
        return self.ones_at(1)


class Dicke(Symmetric):
    """Ones at the basis states with the given number of excitations."""

    name = "dicke"
    excitations: Annotated[int, Field(ge=0)]

    def signal(self) -> bb.Array:
        if self.excitations > self.parties:
            raise bb.InputError(f"dicke: excitations can be at most {self.parties}, the parties.")
        return self.ones_at(self.excitations)


class Twisted(Symmetric):
    """The spin-squeezed state exp(i·angle·J_z²)|+…+⟩, normalised."""

    name = "twisted"
    angle: float

    def signal(self) -> bb.Array:
        n = self.parties
        phases = np.exp(1j * self.angle * (n / 2 - np.arange(n + 1)) ** 2)
        return np.asarray(phases * np.sqrt([math.comb(n, k) / 2**n for k in range(n + 1)]))


class Cluster(Noisy):
    """The linear cluster state, normalised: controlled-Z between neighbours in |+…+⟩."""

    name = "cluster"
    parties: Parties

    def sizes(self) -> tuple[int, ...]:
        return (2,) * self.parties

    def signal(self) -> bb.Array:
        bits = np.indices(self.sizes()).reshape(self.parties, -1)
        return _projector((-1) ** (bits[1:] * bits[:-1]).sum(axis=0)) / len(bits[0])


class GHZ(Noisy):
    """Ones at 0…0, 1…1 and so on, up to the last level."""

    name = "ghz"
    parties: ManyParties
    levels: Levels = 2

    def sizes(self) -> tuple[int, ...]:
        return (self.levels,) * self.parties

    def spins(self) -> int | None:
        return self.parties if self.levels == 2 else None

    def signal(self) -> bb.Array:
        if self.spins():
            return np.asarray(np.eye(self.parties + 1)[[0, -1]].sum(axis=0))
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
    spins: int | None = None

    def states(self) -> list[bb.State]:
        return bb.load(self.path, **self.model_dump(exclude={"path"}, exclude_none=True))


def _projector(vector: bb.Array) -> bb.Array:
    return np.outer(vector, vector).astype(float)


def _along_the_diagonal(amplitudes: tuple[float, ...], parties: int) -> bb.Array:
    tensor = np.zeros((len(amplitudes),) * parties)
    np.fill_diagonal(tensor, amplitudes)
    return _projector(tensor.ravel())
