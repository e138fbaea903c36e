"""Each measure as a semidefinite program in SDPA's sparse format.

The program minimises tr(Wρ) over a witness W and multipliers Qᵢ ⪰ 0, with each
Pᵢ = W − ΓᵢQᵢ ⪰ 0. Its optimum is minus the measure, given the bound that goes with it:

    distance               ‖W − tI‖ ≤ 1 for some t, in the Frobenius norm
    threshold              tr(W·(I/d − ρ)) ≤ 1
    negativity             Qᵢ ⪯ I
    original-negativity    Qᵢ ⪯ I and Pᵢ ⪯ I
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from scipy import sparse

from bippt_bench.errors import InputError
from bippt_bench.judge.measures import measure_named
from bippt_bench.layouts.layout import RANK_CUTOFF
from bippt_bench.own_files import Output
from bippt_bench.physics.cuts import Array, cuts, partial_transpose
from bippt_bench.physics.states import State

MOST_ENTRIES = 10**7  # a file of some 300 MB
NEARLY_SINGULAR = 1e-6
OPENING = "* The optimum is minus the "


def _is_program(path: Path) -> bool:
    with path.open(encoding="ascii") as file:
        return file.read(len(OPENING)) == OPENING


PROGRAM = Output("an exported program", _is_program)


@dataclass(frozen=True)
class Inequality:
    """The constraint shift·I + Σ xₖFₖ ⪰ 0. Column k of `terms` holds Fₖ, row by row."""

    terms: Any
    shift: int = 0

    def lines(self, number: int) -> Iterator[str]:
        """The upper triangle, with a complex A + iB as the real [[A, −B], [B, A]]."""
        side, terms = math.isqrt(self.terms.shape[0]), sparse.coo_array(self.terms)
        k, (i, j), values = terms.col, np.divmod(terms.row, side), terms.data
        if np.iscomplexobj(values):
            k, i, j = np.r_[k, k, k], np.r_[i, i + side, i], np.r_[j, j + side, j + side]
            values, side = np.r_[values.real, values.real, -values.imag], 2 * side
        if self.shift:  # the format subtracts its constant term
            yield from (f"0 {number} {n} {n} {-self.shift}\n" for n in range(1, side + 1))
        kept = (i <= j) & (values != 0)
        columns = (part[kept].tolist() for part in (k + 1, i + 1, j + 1, values))
        for variable, row, column, value in zip(*columns, strict=True):
            yield f"{variable} {number} {row} {column} {value!r}\n"


class SdpaProgram:
    """The variables are the coordinates of W, those of each Qᵢ, and for the distance, t.

    Where ρ is singular, no W attains the renormalised negativity, and solvers stall. So with
    ρ = FF†, the program then takes F†WF as its variable, and asks only that F†PᵢF ⪰ 0.
    """

    def __init__(self, state: State, measure: str) -> None:
        if not measure_named(measure).is_exported:
            raise InputError(f"the {measure} has no program to export. Export the threshold.")
        self._state, self._measure, self._cuts = state, measure, cuts(len(state.dims))
        self._shape = shape = measure_named(measure).shape
        self._real = not np.iscomplexobj(state.rho)
        d = len(state.rho)
        self._check_size(self._count(d) * (7 if shape.caps_p else 4))
        self._factor = _factor(state.rho) if shape.rooted else None
        self._rank = d if self._factor is None else self._factor.shape[1]
        if self._factor is not None:
            self._check_size(int(np.count_nonzero(self._factor)) ** 2 * (1 if self._real else 2))
        self.variables = self._count(self._rank) + len(self._cuts) * self._count(d)
        if shape.quadratic:
            self.variables += 1

    def write(self, file: TextIO) -> None:
        sides = self._sides()
        dims = ",".join(map(str, self._state.dims))
        file.write(f"{OPENING}{self._measure} of a state with dims {dims}.\n")
        file.write(f"{self.variables}\n{len(sides)}\n{' '.join(map(str, sides))}\n")
        rho = self._state.rho if self._factor is None else np.eye(self._rank)
        file.write(" ".join(map(repr, self._trace_with(rho).tolist())) + "\n")
        for number, block in enumerate(self._blocks(), 1):
            file.writelines(block.lines(number))

    def _sides(self) -> list[int]:
        d, doubled = len(self._state.rho), 1 if self._real else 2
        each = [self._rank] + [d] * (self._shape.cones - 1)
        sides = [doubled * side for side in each] * len(self._cuts)
        if self._shape.quadratic:
            sides.append(1 + self._count(d))
        elif self._shape.fixed_trace:
            sides.append(1)
        return sides

    def _blocks(self) -> Iterator[Inequality]:
        rho, dims = self._state.rho, self._state.dims
        d, w = len(rho), self._matrix(self._rank, 0)
        if self._factor is not None:
            f = sparse.csr_array(self._factor)
            squeeze = sparse.kron(f.conj().T, f.T, format="csr")
        for index, cut in enumerate(self._cuts):
            q = self._matrix(d, self._count(self._rank) + index * self._count(d))
            turned = q[partial_transpose(np.arange(d * d).reshape(d, d), dims, cut).ravel()]
            p = w - (turned if self._factor is None else squeeze @ turned)
            yield from (Inequality(p), Inequality(q))
            if self._shape.caps_q:
                yield Inequality(-q, 1)
            if self._shape.caps_p:
                yield Inequality(-p, 1)
        if self._shape.quadratic:
            yield self._ball()
        elif self._shape.fixed_trace:
            yield Inequality(self._trace_with(rho - np.eye(d) / d)[None], 1)

    def _ball(self) -> Inequality:
        """‖v‖ ≤ 1 as [[1, vᵀ], [v, I]] ⪰ 0, where v holds the coordinates of W − tI."""
        d = len(self._state.rho)
        n = self._count(d)
        top_row = 1 + np.r_[np.arange(n), np.arange(d)]
        variables = np.r_[np.arange(n), np.full(d, self.variables - 1)]
        terms = np.r_[np.ones(n), -np.ones(d)], (top_row, variables)
        return Inequality(sparse.coo_array(terms, shape=((1 + n) ** 2, self.variables)), 1)

    def _matrix(self, side: int, first: int) -> Any:
        """A Hermitian matrix whose orthonormal coordinates start at the variable `first`.

        They are the diagonal, then √2 times the real parts above it, then the imaginary ones.
        """
        i, j = np.triu_indices(side, 1)
        places, variables = [np.arange(side) * (side + 1)], [np.arange(side)]
        values: list[Array] = [np.ones(side)]
        for part, unit in enumerate([1] if self._real else [1, 1j]):
            places += [i * side + j, j * side + i]
            variables += [side + part * len(i) + np.arange(len(i))] * 2
            values += [np.full(len(i), u / math.sqrt(2)) for u in (unit, unit.conjugate())]
        where = np.concatenate(places), first + np.concatenate(variables)
        return sparse.csr_array((np.concatenate(values), where), shape=(side**2, self.variables))

    def _trace_with(self, matrix: Array) -> Array:
        """The coefficients of tr(W·matrix)."""
        return np.asarray((matrix.conj().ravel() @ self._matrix(self._rank, 0)).real)

    def _count(self, side: int) -> int:
        return side * (side + 1) // 2 if self._real else side * side

    def _check_size(self, each_cut: int) -> None:
        entries = len(self._cuts) * each_cut * (1 if self._real else 2)
        if entries > MOST_ENTRIES:
            raise InputError(
                f"{self._state.name}: its program has about {entries / 1e6:,.0f} million entries, "
                f"and the limit is {MOST_ENTRIES // 10**6} million. Export a smaller state."
            )


def _factor(rho: Array) -> Array | None:
    """An F of full column rank with ρ = FF†, unless ρ is far from singular."""
    values, vectors = np.linalg.eigh(rho)
    kept = values > RANK_CUTOFF
    return None if values[0] > NEARLY_SINGULAR else vectors[:, kept] * np.sqrt(values[kept])
