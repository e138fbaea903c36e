"""The convex program in the standard form that every outside solver is given.

Over a witness W and a multiplier Qᵢ for each stored cut, with Pᵢ = W − ΓᵢQᵢ:

    minimise tr(Wρ)  subject to  Pᵢ ⪰ 0, Qᵢ ⪰ 0, and what the measure adds.

The distance asks that ‖W − tI‖ ≤ 1 for some t, and the threshold that tr W ≤ d. The negativities
cap Qᵢ, or both Pᵢ and Qᵢ, at I. The variables are the entries that symmetry leaves free, and each
block is a cone of its own.

That form has the fewest unknowns, which suits interior-point methods. First-order methods do better
on its dual, whose unknowns are the components. Both are derived here from the same matrices.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

import bippt_bench as bb
from bippt_backends.convex.by_layout import Ways, ways
from bippt_backends.convex.newton_basis import orbit_basis, pruned
from bippt_backends.convex.program import RANK_CUTOFF, Program
from bippt_backends.outside.outside_solver import ListedEntries

NEARLY_SINGULAR = 1e-6

Sparse = Any
Lister = Callable[[int, bool], ListedEntries]


class Form(NamedTuple):
    """Minimise cᵀx such that Ax = b, and h + Gx is positive: `linear` numbers, then blocks."""

    c: bb.Array
    a: Sparse
    b: bb.Array
    g: Sparse
    h: bb.Array
    linear: int
    widths: list[int]
    normed: int  # how many of the first variables the distance's norm is taken of
    # From x, all constraints' duals in order, and the iterations. None unless they are finite.
    answer: Callable[[bb.Array, bb.Array, int], bb.Answer | None]


class _Positive(NamedTuple):
    """A stack h + Gx of stored matrices that must be positive."""

    on_w: Sparse
    on_q: Sparse
    h: bb.Array
    groups: Sequence[bb.Array]  # where its blocks lie
    basis: Sparse  # spans the duals that symmetry allows


class Conic:
    """One task's program. `entries` says how the solver lists a block."""

    def __init__(self, task: bb.Task, entries: Lister) -> None:
        self._program = program = Program.of(task)
        self.layout = layout = program.layout
        own = ways(layout)
        self._q = own.span()
        self._frame = frame = _frame(program, own, self._q)
        with_t = [sparse.csr_array(layout.identity[:, None])] if program.quadratic else []
        self._w = w = sparse.hstack([frame.basis, *with_t], format="csr")
        self._normed = frame.basis.shape[1] if program.quadratic else 0

        on_w = frame.lift @ w
        p = _Positive(on_w, -frame.on_q, np.zeros(on_w.shape[0]), frame.groups, frame.duals)
        turned = _changed(layout.transposed, self._q)
        nothing = sparse.csr_array((turned.shape[0], w.shape[1]))
        q = _Positive(nothing, turned, np.zeros(turned.shape[0]), layout.transposed.groups, turned)
        self._positive = [q, p]
        for side, is_capped in zip((p, q), program.capped, strict=True):
            if is_capped:
                one = layout.units.ravel()
                self._positive.append(side._replace(on_w=-side.on_w, on_q=-side.on_q, h=one))
        if program.fixed_trace:
            mean, one = sparse.csr_array(layout.identity[None] / layout.d) @ w, np.ones(1)
            nothing, place = sparse.csr_array((1, turned.shape[1])), np.zeros((1, 1, 1), int)
            self._positive.append(_Positive(-mean, nothing, one, [place], sparse.eye_array(1)))

        self._starts = np.cumsum([0, *(len(one.h) for one in self._positive)])
        placed = zip(self._positive, self._starts, strict=False)
        groups = [group + start for one, start in placed for group in one.groups]
        groups.sort(key=lambda group: group.shape[1])
        pairs = (_listed(group, entries, layout.real) for group in groups)
        values, places = map(np.concatenate, zip(*pairs, strict=True))
        rows = np.arange(0, len(places) + 1, 2)
        self._listing = sparse.csr_array((values, places, rows), (len(rows) - 1, self._starts[-1]))
        self._linear = sum(len(group) for group in groups if group.shape[1] == 1)
        self._widths = [group.shape[1] for group in groups if group.shape[1] > 1 for _ in group]

    def over_witnesses(self) -> Form:
        """The program as it stands. The normed variables must lie in the unit ball."""
        g = self._listing @ sparse.block_array([one[:2] for one in self._positive], format="csr")
        c = np.r_[self._frame.cost @ self._w, np.zeros(self._q.shape[1])]
        h = self._listing @ np.concatenate([one.h for one in self._positive])

        def answer(x: bb.Array, duals: bb.Array, iterations: int) -> bb.Answer | None:
            w, q = np.split(x, [self._w.shape[1]])
            return self._answer(w, q, (duals @ self._listing)[self._starts[1] :], iterations)

        a = sparse.csr_array((0, len(c)))
        return Form(c, a, np.zeros(0), g, h, self._linear, self._widths, self._normed, answer)

    def over_components(self) -> Form:
        """The dual. Half the square of the normed variables, the mixture's miss, adds to the cost.

        The duals of the Qᵢ follow from the others, so they need no variables of their own.
        """
        (q, *rest), count = self._positive, self._normed
        basis = _diagonal([one.basis for one in rest])
        basis = sparse.hstack([sparse.csr_array((basis.shape[0], count)), basis], format="csr")
        on_w = sparse.vstack([one.on_w for one in rest]).T @ basis
        on_q = sparse.vstack([one.on_q for one in rest]).T @ basis
        a = on_w - sparse.csr_array((np.ones(count), (range(count),) * 2), shape=on_w.shape)
        g = self._listing @ sparse.vstack([-q.on_q @ on_q, basis], format="csr")
        c, b = np.concatenate([one.h for one in rest]) @ basis, self._frame.cost @ self._w

        def answer(x: bb.Array, duals: bb.Array, iterations: int) -> bb.Answer | None:
            multipliers = (duals[len(b) :] @ self._listing)[: len(q.h)] @ q.on_q
            return self._answer(duals[: len(b)], multipliers, basis @ x, iterations)

        return Form(c, a, b, g, np.zeros(g.shape[0]), self._linear, self._widths, count, answer)

    def _answer(self, w: bb.Array, q: bb.Array, z: bb.Array, iterations: int) -> bb.Answer | None:
        """`z` holds the duals of the Pᵢ, and then those of any caps."""
        if not all(np.isfinite(part).all() for part in (w, q, z)):
            return None
        m, count = len(self.layout.cuts), len(self._positive[1].h)
        sigma = z[:count] - z[count : 2 * count] if self._program.capped[0] else z[:count]
        if self._normed:  # the judge finds t again, and on many qubits it would drown the rest
            w = np.r_[w[:-1], 0.0]
        sigma, witness = self._frame.restored(sigma, self._w @ w)
        sigma, q = sigma.reshape(m, -1), (self._q @ q).reshape(m, -1)
        return bb.Answer(sigma, iterations, multipliers=q, witness=witness, layout=self.layout)


class Frame(NamedTuple):
    """Where W and the Pᵢ live: in the layout's blocks, or on the support of a singular state."""

    basis: Sparse  # takes x to W
    cost: bb.Array
    lift: Sparse  # takes W to the blocks of the Pᵢ
    on_q: Sparse  # takes the variables of the Qᵢ there
    duals: Sparse  # spans the components
    groups: Sequence[bb.Array]
    restored: Callable[[bb.Array, bb.Array], tuple[bb.Array, bb.Array]]  # as the judge wants them


def _frame(program: Program, own: Ways, q: Sparse) -> Frame:
    layout, rho, root = program.layout, program.rho, program.root
    if root is not None and layout.single.eigenvalues(rho).min() <= NEARLY_SINGULAR:
        return _singular_frame(own, rho, q)

    def restored(sigma: bb.Array, w: bb.Array) -> tuple[bb.Array, bb.Array]:
        return sigma, w if root is None else layout.single.sandwich(root, w)

    return Frame(own.shared().span, rho, own.lifting(), q, q, layout.plain.groups, restored)


def _singular_frame(ways: Ways, rho: bb.Array, q: Sparse) -> Frame:
    """Where ρ = FF† is singular, no W attains the renormalised negativity. F†WF does."""
    layout = ways.layout
    whole, own = _Support.of(layout.single, rho), _Support.of(layout.plain, layout.lift(rho))
    basis = whole.basis
    if (shared := ways.shared()).size < Ways.shared(ways).size:
        seen = whole.projection @ shared.span
        basis = sparse.csr_array(linalg.orth(seen.toarray(), rcond=1e-9))
    lift = pruned(own.projection @ ways.lifting() @ whole.projection.T)
    identity = whole.projection @ layout.identity
    kernel = layout.lift((layout.identity - identity @ whole.projection) / layout.gram).ravel()
    return Frame(
        *(basis, identity, lift, own.squeeze @ q, own.basis, own.groups),
        lambda shares, w: (shares @ own.projection + kernel, w @ whole.projection),
    )


class _Support(NamedTuple):
    """The blocks of ρ = FF†, cut down to their eigenvalues above rounding."""

    projection: Sparse  # takes a stored matrix there
    squeeze: Sparse  # X ↦ F†XF
    groups: list[bb.Array]
    basis: Sparse  # of all its Hermitian matrices

    @classmethod
    def of(cls, blocks: bb.Blocks, rho: bb.Array) -> "_Support":
        squeezes, projections, groups, size = [], [], [], 0
        for group, batch in zip(blocks.groups, blocks.split(rho), strict=True):
            for places, values, vectors in zip(group, *np.linalg.eigh(batch), strict=True):
                if rank := int((values > RANK_CUTOFF).sum()):
                    f = vectors[:, -rank:]
                    squeezes.append(_congruence(f * np.sqrt(values[-rank:]), places, blocks.length))
                    projections.append(_congruence(f, places, blocks.length))
                    groups.append(size + np.arange(rank**2).reshape(1, rank, rank))
                    size += rank**2
        projection, squeeze = (sparse.vstack(one, format="csr") for one in (projections, squeezes))
        mirror = np.concatenate([group.mT.ravel() for group in groups])
        basis = orbit_basis(np.minimum(np.arange(size), mirror if blocks.real else size))
        return cls(projection, squeeze, groups, basis)


def _changed(blocks: bb.Blocks, columns: Sparse) -> Sparse:
    """Stacks, in the numbers that their blocks are made of."""
    return pruned(blocks.change.matrix @ columns) if blocks.change else columns


def _congruence(f: bb.Array, places: bb.Array, size: int) -> Sparse:
    """X ↦ F†XF on stored numbers, for the block of X at `places`."""
    factor = sparse.csr_array(np.where(np.abs(f) > 1e-16, f, 0))
    k = sparse.kron(factor.conj().T, factor.T, format="csr")
    picked = sparse.eye_array(size, format="csr")
    return k.real @ picked[places.ravel()] + k.imag @ picked[places.T.ravel()]


def _diagonal(blocks: Sequence[Sparse]) -> Sparse:
    return blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, format="csr")


def _listed(group: bb.Array, entries: Lister, real: bool) -> tuple[bb.Array, bb.Array]:
    """For each number in the solver's list of these blocks: two factors, and two stored places."""
    width = group.shape[1]
    rows, columns, direct, mirrored = entries(width, real or width == 1)
    places = np.stack([group[:, rows, columns], group[:, columns, rows]], axis=2)
    return np.tile(np.c_[direct, mirrored].ravel(), len(group)), places.ravel()
