"""Turn what a backend says into arrays that are safe to reason about."""

import math
import operator
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from bippt_bench.errors import BackendError
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.biseparability import Decomposition, Products
from bippt_bench.layouts.find_structure import KINDS
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, partial_transpose
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.hermitian import adjoint
from bippt_bench.physics.states import State

LARGEST = 1e60  # products and squares of entries below this cannot overflow


@dataclass(frozen=True)
class StoredState:
    """A state as seen from a layout."""

    layout: Layout
    rho: Array  # unchanged by the layout's swaps
    outside: float  # the norm of the part that the layout cannot hold
    outside_in_full: float  # the same with no discount for the multiplicity of a block

    @classmethod
    def of(cls, state: State, layout: Layout) -> "StoredState":
        rho = state.stored(layout)
        return cls(layout, rho, *layout.outside(state.numbers, rho))


@dataclass(frozen=True)
class CheckedAnswer:
    """Private copies of an answer's arrays: finite, Hermitian and compact."""

    state: StoredState
    sigma: Array  # the weighted components yᵢxᵢ
    weights: Array  # on the simplex
    witness: Array | None  # unchanged by the layout's swaps
    q: Array | None
    stakes: Array | None
    effects: Effects | None  # these two are the task's
    hedge: float


class AnswerChecker:
    """Checks answers about one state."""

    def __init__(self, state: State, effects: Effects | None, hedge: float) -> None:
        self.state, self._effects, self._hedge = state, effects, hedge
        self._dense = cache(partial(Layout.dense, state.dims))
        self._stored: StoredState | None = None

    @property
    def outside(self) -> float:
        """How far the state lies from the last layout."""
        return self._stored.outside if self._stored else 0.0

    def held(self, layout: Layout) -> StoredState:
        """The state in this layout, which stays the same while only the working set changes."""
        last = self._stored
        if last and last.layout is not layout and _has_form(last.layout, layout):
            last = replace(last, layout=layout)
        if last is None or last.layout is not layout:
            last = StoredState.of(self.state, layout)
        self._stored = last
        return last

    def check(self, answer: Answer) -> CheckedAnswer:
        layout = self._layout(answer)

        def stored(name: str, value: Array, *stack: int) -> Array:
            if answer.layout is None:
                if np.ndim(value) == len(stack) + 1:
                    raise BackendError(f"the answer's {name} are no matrices. Give their layout.")
                matrices = _numbers(name, value, (*stack, layout.d, layout.d), "iufc")
                return layout.pack((matrices + adjoint(matrices)) / 2)
            shape = (*stack, layout.row_size if stack else layout.size)
            return layout.hermitian(_numbers(name, value, shape, "iuf"))

        count = len(layout.cuts)
        whole = (count, layout.d, layout.d)
        sigma = stored("components", answer.components, count)
        if answer.weights is None:
            weights = layout.traces(sigma)
        else:
            weights = _numbers("weights", answer.weights, (count,), "iuf")
            sigma = weights[:, None] * sigma
        weights = weights.clip(0) if weights.max() > 0 else np.ones(count)
        w, q = answer.witness, answer.multipliers
        if q is not None and answer.layout is None:  # the compact form holds each ΓᵢQᵢ
            pairs = zip(_numbers("multipliers", q, whole, "iufc"), layout.cuts, strict=True)
            q = np.array([partial_transpose(one, layout.dims, cut) for one, cut in pairs])
        stakes = None
        if self._effects is not None and answer.stakes is not None:
            stakes = _numbers("stakes", answer.stakes, self._effects.shape, "iuf")
        return CheckedAnswer(
            self.held(layout),
            sigma,
            weights / weights.sum(),
            None if w is None else layout.average(stored("witness", w)),
            None if q is None else stored("multipliers", q, count),
            stakes,
            self._effects,
            self._hedge,
        )

    def check_ket(self, ket: Array) -> Array:
        """A state in blocks of total spin also takes an amplitude for each Dicke state."""
        own = self.state.numbers.shape[-1:]
        return _numbers(
            "amplitudes", ket, own if np.shape(ket) == own else (self.state.size,), "iufc"
        )

    def check_products(self, products: Any) -> Decomposition:
        dims, stacks = self.state.dims, defaultdict(list)
        try:
            triples = [(tuple(map(operator.index, c)), a, b) for c, a, b in products]
        except (TypeError, ValueError):
            raise BackendError("the answer's decomposition must list each (cut, a, b).") from None
        for cut, a, b in triples:
            if not 0 < len(cut) < len(dims) or cut != tuple(
                p for p in range(len(dims)) if p in cut
            ):
                raise BackendError(f"the cut {cut} must list some of the parties, in rising order.")
            size, stack = math.prod(dims[party] for party in cut), np.shape(a)[:-1][:1]
            a = _numbers("kets a", a, (*stack, size), "iufc")
            b = _numbers("kets b", b, (*stack, math.prod(dims) // size), "iufc")
            stacks[cut].append((a, b))
        joined = (
            Products(cut, *map(np.vstack, zip(*own, strict=True))) for cut, own in stacks.items()
        )
        return Decomposition(dims, [stack for stack in joined if len(stack.a)])

    def _layout(self, answer: Answer) -> Layout:
        if answer.layout is None:
            arrays = (self.state.rho, answer.components, answer.multipliers, answer.witness)
            real = not any(np.iscomplexobj(a) for a in arrays if a is not None)
            return self._dense(real and self._effects is None)
        if type(answer.layout) not in KINDS or answer.layout.dims != self.state.dims:
            raise BackendError("the answer's layout does not belong to this state.")
        layout = answer.layout
        if self._effects and (layout.real or layout.symmetric or layout.size < layout.d**2):
            raise BackendError("a task with effects needs an answer in the task's own layout.")
        return layout


def _has_form(one: Layout, other: Layout) -> bool:
    mine, theirs = one.description(), other.description()
    if (one.real, one.classes, mine.keys()) != (other.real, other.classes, theirs.keys()):
        return False
    return all(np.array_equal(mine[name], theirs[name]) for name in mine)


def _numbers(name: str, value: Array, shape: tuple[int, ...], kinds: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in kinds or array.shape != shape:
        raise BackendError(
            f"the answer's {name} must be {'' if 'c' in kinds else 'real '}numbers of shape "
            f"{shape}, not {array.dtype} of shape {array.shape}."
        )
    array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.abs(array).max(initial=0) < LARGEST:
        raise BackendError(f"the answer's {name} hold NaN, infinite or overflowing numbers.")
    return array
