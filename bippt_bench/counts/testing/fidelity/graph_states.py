"""The fidelity with a graph state, from Pauli settings that show its stabilisers.

Qubit i has the generator gᵢ: X on itself and Z on its neighbours. A setting shows a product of
generators if it has that product's letter on every qubit where it is not I. If the products that
are shown generate them all, then F ≥ 1 − Σ(1 − q), with q each setting's chance that all of its
products come out +1. Where the graph is connected, a PPT mixture has F ≤ ½.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bippt_bench.counts.tally import DIGITS, Tally
from bippt_bench.counts.testing.fidelity.fidelity_bets import (
    FidelityTest,
    Inequality,
    passes_of,
    read_passes,
)
from bippt_bench.errors import InputError
from bippt_bench.judge.certificate_file import require
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import LETTERS, PAULI_EFFECTS, pauli_letters
from bippt_bench.text import counted, listed

MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Graph:
    adjacent: Array

    @classmethod
    def of(cls, edges: Any, parties: int) -> "Graph":
        try:
            pairs = [
                (operator.index(a), operator.index(b)) for a, b in getattr(edges, "edges", edges)
            ]
        except (TypeError, ValueError):
            raise InputError("graph must list pairs of qubits, such as [(0, 1), (1, 2)].") from None
        adjacent = np.zeros((parties, parties), int)
        for a, b in pairs:
            if a == b or not (0 <= a < parties and 0 <= b < parties):
                raise InputError(f"the edge {a}-{b} must join two qubits from 0 to {parties - 1}.")
            adjacent[a, b] = adjacent[b, a] = 1
        if (pieces := csgraph.connected_components(adjacent)[1]).any():
            raise InputError(
                f"no edges lead from qubit 0 to qubit {np.flatnonzero(pieces)[0]}, so this graph "
                "state is not genuinely entangled. Add them. Qubits count from 0."
            )
        return cls(adjacent)

    @property
    def edges(self) -> Array:
        return np.argwhere(np.triu(self.adjacent))

    def words(self) -> list[str]:
        """Settings that show every generator: X on the qubits of one colour, and Z on the rest."""
        colours = np.full(n := len(self.adjacent), -1)
        for qubit in csgraph.breadth_first_order(self.adjacent, 0)[0]:
            colours[qubit] = min(set(range(n)) - set(colours[self.adjacent[qubit] > 0]))
        return ["".join(np.where(colours == own, "X", "Z")) for own in range(colours.max() + 1)]

    def shown(self, letters: Array) -> Array:
        """A basis of the products that a setting shows, as rows of bits, the shortest first."""
        from flint import nmod_mat

        free = np.flatnonzero((letters == 1) | (letters == 2))  # a factor gᵢ needs X or Y on i
        conditions = (self.adjacent + np.diag(letters == 2))[letters != 3][:, free]
        kernel, count = nmod_mat(
            len(conditions), len(free), conditions.ravel().tolist(), 2
        ).nullspace()
        basis = np.zeros((count, len(letters)), int)
        basis[:, free] = np.reshape([*map(int, kernel.entries())], (len(free),) * 2).T[:count]
        return basis[np.argsort(basis.sum(axis=1), kind="stable")]

    def passed(self, products: Array, outcomes: Array) -> Array:
        """For each row of bits, whether all these products come out +1."""
        neighbours = products @ self.adjacent
        # Each edge within a product swaps an X and a Z, and each Y stands for iXZ.
        signs = (
            (products * neighbours).sum(axis=1) + (products * (neighbours % 2)).sum(axis=1)
        ) // 2
        qubits = sparse.csr_array((products | neighbours % 2).astype(np.uint8))
        return np.asarray(((qubits @ outcomes.T) % 2 == signs[:, None] % 2).all(axis=0))

    def cover(self, shown: Sequence[Array]) -> list[Array]:
        """Of each setting's products, those that are new. Together they must generate all."""
        leading: dict[int, int] = {}  # a basis of their span, as integers under their top bits

        def is_new(product: Array, keep: bool = True) -> bool:
            bits = int.from_bytes(np.packbits(product).tobytes())
            while bits.bit_length() in leading:
                bits ^= leading[bits.bit_length()]
            if bits and keep:
                leading[bits.bit_length()] = bits
            return bits > 0

        needed = [basis[[k for k, one in enumerate(basis) if is_new(one)]] for basis in shown]
        generators = np.eye(len(self.adjacent), dtype=int)
        if missing := [k for k, one in enumerate(generators) if is_new(one, keep=False)]:
            names = [self._generator(qubit) for qubit in missing[:MOST_NAMED]]
            if len(missing) > MOST_NAMED:
                names.append(f"{len(missing) - MOST_NAMED} more")
            words = [word for word in self.words() if any(word[k] == "X" for k in missing)]
            raise InputError(
                f"its settings do not show {counted(len(missing), 'stabiliser')} of the graph: "
                f"{listed(names)}. Check the edges and the order of the letters, or also measure "
                f"{listed(words[:MOST_NAMED])}."
            )
        return needed

    def _generator(self, qubit: int) -> str:
        return " ".join([f"X{qubit}", *(f"Z{k}" for k in np.flatnonzero(self.adjacent[qubit]))])


@dataclass(frozen=True, eq=False)
class GraphTest(FidelityTest):
    """A pass is a shot in which all of its setting's products come out +1."""

    graph: Graph
    letters: Array  # settings × qubits, as indices into IXYZ
    ket = "the graph state"

    @classmethod
    def of(cls, tally: Tally, graph: Graph, systematic: float) -> "GraphTest":
        """The test on few settings: each adds its noise, so those that show the most come first."""
        letters = np.transpose(
            [_letters(e)[k] for e, k in zip(tally.local, tally.settings.T, strict=True)]
        )
        sizes = np.bincount(tally.setting_of, tally.counts)
        shown = {s: graph.shown(letters[s]) for s in np.flatnonzero((letters >= 0).all(axis=1))}
        order = sorted(shown, key=lambda s: (-len(shown[s]), -sizes[s]))
        passed, used = np.zeros(len(tally.counts), bool), []
        for setting, products in zip(order, graph.cover([shown[s] for s in order]), strict=True):
            if len(products):
                rows = slice(*np.searchsorted(tally.setting_of, [setting, setting + 1]))
                passed[rows] = graph.passed(products, tally.outcomes[rows])
                used.append(setting)
        passes = passes_of(tally, np.array(used), passed, systematic)
        return cls(len(tally.local), passes, graph, letters[used])

    @property
    def words(self) -> list[str]:
        return ["".join(LETTERS[k] for k in row) for row in self.letters]

    def inequality(self, coefficients: Array, sizes: Array) -> Inequality | None:
        ones = np.ones(len(sizes))
        return Inequality(1.0 - len(sizes), ones, ones) if sizes.all() else None

    def guess(self, seen: Array, sizes: Array) -> tuple[Array, list[Array]]:
        return (seen[:, 1] + 0.5) / (seen.sum(axis=1) + 1), [np.ones(len(seen))]

    def holds_exactly(self, inequality: Inequality) -> bool:
        slopes = [*map(Fraction, inequality.slopes)]
        return min(slopes) >= 1 and Fraction(inequality.offset) + sum(slopes) <= 1

    @classmethod
    def read(cls, arrays: Mapping[str, Array], dims: tuple[int, ...]) -> "GraphTest":
        passes, graph = read_passes(arrays, dims), Graph.of(arrays["edges"], len(dims))
        letters = pauli_letters(arrays["words"].tolist())
        is_whole = letters.shape == (len(passes.table), len(dims))
        require(is_whole, "it lacks a word for some setting.")
        graph.cover([*map(graph.shown, letters)])
        return cls(len(dims), passes, graph, letters)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"edges": self.graph.edges, "words": self.words}

    def made_again(self, tally: Tally, systematic: float) -> "GraphTest | None":
        own = GraphTest.of(tally, self.graph, systematic)
        return own if own.words == self.words else None

    def notes(self) -> Iterator[str]:
        yield (
            "the graph was chosen without a look at the outcomes. Its qubit k is letter k of each "
            "setting, counting from 0 on the left, and every stabiliser has the value +1."
        )


def _letters(effects: Array) -> Array:
    """Each of a qubit's measurements as an index into IXYZ, or −1."""
    alike = np.abs(effects[:, None] - PAULI_EFFECTS).max(axis=(2, 3, 4)) < 10.0**-DIGITS
    return np.where(alike.any(axis=1), alike.argmax(axis=1), -1)
