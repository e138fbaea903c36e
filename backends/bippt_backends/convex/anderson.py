"""Anderson acceleration of a fixed-point iteration."""

import numpy as np

import bippt_bench as bb

SETBACK = 2.0  # the growth of the squared residual at which an extrapolation is dropped
RIDGE = 1e-10


class Anderson:
    """Extrapolates x ← x + g(x) from its last few steps, and retreats where that did harm."""

    def __init__(self, size: int, memory: int) -> None:
        self._residual_changes = np.empty((memory, size))
        self._image_changes = np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self.forget()

    def forget(self) -> None:
        """Start afresh, as is needed when the iteration itself changes."""
        self._count = 0
        self._last: tuple[bb.Array, bb.Array, float] | None = None

    def next_point(self, point: bb.Array, step: bb.Array) -> bb.Array:
        """Where to go from `point`, at which the plain iteration would take `step`."""
        residual = step.ravel()
        image, norm = point.ravel() + residual, float(residual @ residual)
        last, self._last = self._last, (image, residual, norm)
        if last is None:
            return image.reshape(point.shape)
        if self._count and norm > SETBACK * last[2]:
            self.forget()
            return last[0].reshape(point.shape)

        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last[0], out=self._image_changes[slot])
        np.subtract(residual, last[1], out=self._residual_changes[slot])
        changes, gram = self._residual_changes[:used], self._gram[:used, :used]
        gram[slot] = gram[:, slot] = changes @ changes[slot]
        ridge = (RIDGE * gram.trace() + 1e-300) * np.eye(used)
        mix = np.linalg.solve(gram + ridge, changes @ residual)
        return np.asarray(image - mix @ self._image_changes[:used]).reshape(point.shape)
