"""Part slowly moving matrices by their eigenvalues, mostly without decomposing them.

For a function g of the eigenvalues, g(S + Δ) ≈ g(S) + V·(Ω ∘ V†ΔV)·V†, where V diagonalises S and
Ω holds the divided differences of g. With g whichever part has the lower rank k, only k rows of Ω
count. So a step costs four products with a d × k matrix, and single precision is enough for them.
"""

from collections.abc import Callable

import numpy as np

import bippt_bench as bb

NARROW = 8  # a smaller block is decomposed as quickly


class NegativePart:
    """The negative part of each matrix in a stack. It goes down to `floor` times its cap."""

    def __init__(self, blocks: bb.Blocks, caps: bb.Array) -> None:
        self._blocks, self._caps = blocks, caps
        self._batches = [
            _Batch(places, blocks.real, caps[blocks.owners(places[:, :1, 0])])
            for places in blocks.pieces
        ]
        self.is_exact = blocks.groups[-1].shape[1] < NARROW

    def __call__(
        self, stack: bb.Array, floor: float, afresh: bool, is_late: Callable[[], bool]
    ) -> bb.Array:
        """Unless `afresh`, the part is linearised about the last stack for which it was."""
        if self._blocks.is_diagonal:
            floors = floor * self._caps[:, None]
            return self._blocks.map(stack, lambda x: x.reshape(len(floors), -1).clip(floors, 0))
        flat, part = self._blocks.flat(stack), np.zeros(self._blocks.length)

        def work(batch: _Batch) -> None:
            if is_late():
                raise bb.OutOfTime
            numbers = flat.take(batch.places)
            is_exact = afresh or numbers.shape[1] < NARROW
            part[batch.places] = batch.exact(numbers, floor) if is_exact else batch.nearby(numbers)

        bb.shared(work, self._batches)
        return self._blocks.stored(part)


class _Batch:
    """Blocks of one size, as the stored numbers Re S + Im S, and their last decomposition."""

    def __init__(self, places: bb.Array, real: bool, caps: bb.Array) -> None:
        self.places, self._real, self._caps = places, real, caps

    def exact(self, numbers: bb.Array, floor: float) -> bb.Array:
        values, vectors = np.linalg.eigh(bb.Blocks.hermitian(numbers, self._real))
        kept = values.clip(floor * self._caps, 0)
        part = bb.Blocks.numbers((vectors * kept[:, None]) @ bb.adjoint(vectors))
        self._numbers, self._part = numbers, part
        self._pending: tuple[bb.Array, ...] = (values, kept, vectors)
        return part

    def nearby(self, numbers: bb.Array) -> bb.Array:
        if self._pending:
            self._linearise(*self._pending)
            self._pending = ()
        v, back, k = self._vectors, self._back, self._omega.shape[1]
        # For stored numbers R, the matrix Rᵀ + iR is (1 + i) times the Hermitian one.
        turned = np.empty(v.shape, v.dtype)
        change = turned if self._real else turned.imag
        np.subtract(numbers, self._numbers, out=change, casting="same_kind")
        if self._real:  # rounding leaves an antisymmetric part, which would otherwise grow
            turned = change = (change + change.mT) / 2
        else:
            turned.real = change.mT
        rows = back[:, :k] @ turned @ v
        rows *= self._omega
        half = v[:, :, :k] @ (rows @ back)
        moved = change * self._is_rest
        moved += half if self._real else half.imag
        moved += half.real.mT
        np.add(self._part, moved, out=numbers)
        return numbers

    def _linearise(self, values: bb.Array, kept: bb.Array, vectors: bb.Array) -> None:
        """Take g as the part, or as the part less S where that has the lower rank."""
        rest = kept - values
        is_rest = np.count_nonzero(rest, axis=1) < np.count_nonzero(kept, axis=1)
        g = np.where(is_rest[:, None], rest, kept)
        slopes = ((values < 0) & (rest == 0)) - 1.0 * is_rest[:, None]
        order = np.arange(len(g))[:, None], np.argsort(g == 0, axis=1, kind="stable")
        values, g, slopes = values[order], g[order], slopes[order]
        k = np.count_nonzero(g, axis=1).max()

        gaps, rises = values[:, :k, None] - values[:, None], g[:, :k, None] - g[:, None]
        omega = np.repeat(slopes[:, :k, None], values.shape[1], axis=2)
        np.divide(rises, gaps, out=omega, where=np.abs(gaps) > 1e-12 * np.abs(values).max())
        omega[:, :, :k] /= 2  # the adjoint adds these once more
        self._back = vectors.mT[order].astype(np.float32 if self._real else np.complex64).conj()
        self._vectors = np.ascontiguousarray(bb.adjoint(self._back))
        self._omega = omega.astype(np.float32)
        self._is_rest = is_rest[:, None, None].astype(np.float32)
