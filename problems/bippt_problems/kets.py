"""States written out amplitude by amplitude."""

import cmath
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

import bippt_bench as bb
from bippt_problems.families import Levels, Noisy


def _amplitude(given: Any) -> float | str:
    """One spelling for each number: a float, or text such as "1+2j", which JSON can hold."""
    try:
        pair = isinstance(given, list | tuple) and len(given) == 2
        text = "".join(str(given).split()).replace("i", "j")
        value = complex(*given) if pair else complex(text)
    except (TypeError, ValueError, OverflowError):
        value = cmath.nan
    if not cmath.isfinite(value):
        raise ValueError(f'{given!r} is no amplitude. Give a number, "1+2j" or [1, 2].')
    value += 0j  # −0 becomes 0
    return str(value).strip("()") if value.imag else value.real


Amplitude = Annotated[float | str, BeforeValidator(_amplitude)]
Amplitudes = Annotated[dict[str, Amplitude], Field(min_length=1)]


class ByAmplitudes(Noisy):
    """Ω = Σ weight·vv†. A label has a digit for each party, or numbers between commas."""

    dims: Annotated[tuple[Levels, ...], Field(min_length=2)] | None = None  # qubits
    copies: Annotated[int, Field(ge=1, le=6)] = 1  # Ω ⊗ Ω…, each party with its share of every copy

    @abstractmethod
    def terms(self) -> Sequence[tuple[float, Amplitudes]]:
        """Each ket with its weight."""

    def parties(self) -> tuple[int, ...]:
        """The sizes in one copy."""
        return self.dims or (2,) * len(_levels(next(iter(self.terms()[0][1]))))

    def sizes(self) -> tuple[int, ...]:
        return tuple(size**self.copies for size in self.parties())

    def vector(self, amplitudes: Amplitudes) -> bb.Array:
        dims = self.parties()
        ket, seen = np.zeros(dims, complex), set()
        for label, amplitude in amplitudes.items():
            at = _levels(label)
            if len(at) != len(dims) or any(map(int.__ge__, at, dims)):
                raise ValueError(f"the label {label!r} does not fit dims {list(dims)}. Give dims.")
            if at in seen:
                raise ValueError(f"the label {label!r} repeats another. Keep one.")
            seen.add(at)
            ket[at] = complex(amplitude)
        if not ket.any():
            raise ValueError("every amplitude is 0. Give one that is not.")
        return ket.ravel()

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        if len(self.parties()) < 2:
            raise ValueError("a label needs a digit for each of two or more parties, as in 01.")
        for _, amplitudes in self.terms():
            self.vector(amplitudes)
        return self

    def signal(self) -> bb.Array:
        weights = np.array([weight for weight, _ in self.terms()])
        kets = np.array([self.vector(amplitudes) for _, amplitudes in self.terms()])
        one = whole = (kets.T * weights) @ kets.conj()
        for _ in range(1, self.copies):
            whole = np.kron(whole, one)
        n, d = len(self.parties()), math.prod(self.sizes())
        by_party = np.arange(d).reshape(self.parties() * self.copies)
        order = by_party.transpose(np.arange(n * self.copies).reshape(-1, n).T.ravel()).ravel()
        return np.asarray(whole[np.ix_(order, order)])


class Ket(ByAmplitudes):
    """The given amplitudes, by basis label."""

    name = "ket"
    amplitudes: Amplitudes

    def terms(self) -> Sequence[tuple[float, Amplitudes]]:
        return [(1.0, self.amplitudes)]


class MixedKets(ByAmplitudes):
    """A weighted mixture of kets, each of which is normalised first."""

    name = "mixture"
    kets: Annotated[tuple[Amplitudes, ...], Field(min_length=1)]
    weights: tuple[Annotated[float, Field(gt=0)], ...] | None = None  # equal

    def terms(self) -> Sequence[tuple[float, Amplitudes]]:
        weights = (1.0,) * len(self.kets) if self.weights is None else self.weights
        if len(weights) != len(self.kets):
            raise ValueError(f"give one weight for each of the {len(self.kets)} kets.")
        return [(w / sum(weights), ket) for w, ket in zip(weights, self.kets, strict=True)]

    def vector(self, amplitudes: Amplitudes) -> bb.Array:
        ket = super().vector(amplitudes)
        return ket / float(np.linalg.norm(ket))


def _levels(label: str) -> tuple[int, ...]:
    parts = label.split(",") if "," in label else list(label)
    if not all(part.strip().isdecimal() for part in parts):
        raise ValueError(f'{label!r} is no basis label. Write digits, as in "012" or "0,1,12".')
    return tuple(map(int, parts))
