"""Local filters that spread a party's projectors evenly, where they all lie near one another.

A filter on each party takes PPT mixtures to PPT mixtures. So the same counts can be read as those
of the filtered projectors on another state, for which guessing and solving are well conditioned.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import spectral

UNEVEN = 4.0  # the condition of a party's summed projectors that calls for it; H, V, D, R have 2.1


@dataclass(frozen=True)
class Filter:
    """Each party's projectors M become F·M·F, with F = T^(−½) for their weighted sum T."""

    sums: tuple[Array, ...]

    @classmethod
    def suited_to(cls, shots: Shots) -> "Filter | None":
        """It depends on the design alone, never on the counts."""
        if not shots.effects.pooled:
            return None
        weights = shots.effects.weights[:, 0]
        pairs = zip(shots.local, shots.settings.T, strict=True)
        sums = tuple(len(own[0, 0]) * np.tensordot(weights, own[k, 0], 1) for own, k in pairs)
        return cls(sums) if max(map(np.linalg.cond, sums)) > UNEVEN else None

    def shots(self, shots: Shots) -> Shots:
        """Errors in the chances have no simple form behind the filter, so they are left out."""
        roots = (spectral(total, lambda values: values**-0.5) for total in self.sums)
        local = tuple(f @ own @ f for f, own in zip(roots, shots.local, strict=True))
        return replace(shots, local=local, systematic=0.0)

    def undone(self, matrices: Array) -> Array:
        """F⁻¹·X·F⁻¹. It takes a witness back to the true projectors, and a state the other way."""
        root = self._power(0.5)
        return np.asarray(root @ matrices @ root)

    def state(self, filtered: Array) -> Array:
        """The state on which the true projectors see what the filtered ones see on this."""
        f = self._power(-0.5)
        return np.asarray((rho := f @ filtered @ f) / np.trace(rho).real)

    def _power(self, exponent: float) -> Array:
        powers = [spectral(total, lambda values: values**exponent) for total in self.sums]
        return np.asarray(reduce(np.kron, powers))
