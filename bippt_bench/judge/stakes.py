"""Stakes on the outcomes of measurements, made valid. They prove a bound on the divergence.

Give each effect E a stake e ≥ 0. If W = Σ weight·(1 − e)·E is a witness, then on every PPT mixture
the mean stake over the settings is at most 1.

Systematic errors raise a setting's mean stake by at most their size times the stakes' range. For
single projectors they come off the witness instead, since they also change the rate of clicks.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bippt_bench.judge.certificate_file import require
from bippt_bench.judge.mixture_and_witness import Witness
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, as_mask, from_mask
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import ROUNDING

ALPHA = 1e-3  # the p-value at which counts show entanglement, unless another is asked for


@dataclass(frozen=True)
class Stakes:
    """Stakes whose mean is at most 1 + t·`spread` on every state within t of a PPT mixture."""

    values: Array
    witness: Witness
    spread: float

    @classmethod
    def repair(cls, effects: Effects, values: Array, layout: Layout, q: Array) -> "Stakes":
        """Divide any stakes by as much as the multipliers `q` show to be enough."""
        values = np.where(effects.possible, values.clip(0), 1)
        error = effects.systematic if effects.pooled else 0.0

        def witness_of(values: Array) -> Array:
            w = effects.operator(1 - values)
            return w - effects.error(values) * layout.identity if error else w

        w = witness_of(values)
        witness = Witness.repair(layout, w, q, rescale=False)
        shift = (witness.w - w) @ layout.identity / layout.d
        shift += ROUNDING * (np.abs(1 - values).max() + 1e-3)  # a stake near 1 is rounded too
        totals = layout.single.eigenvalues(effects.total)
        least, most = totals.min() - error, totals.max() + error  # of the chance of a click
        if shift > 0 and least <= 0:  # no divisor is sure to be enough, so nothing is staked
            return cls(np.ones(effects.shape), witness.scaled(0.0), 0.0)
        excess = max(shift / (least if shift > 0 else most), -0.5)
        values = values / (1 + excess)
        witness = Witness(layout, witness_of(values), witness.multipliers / (1 + excess))
        spread = np.linalg.norm(layout.traceless(witness.w)) / max(least, 1e-100) * (1 + ROUNDING)
        return cls(values, witness, float(spread))

    @classmethod
    def read(cls, arrays: Mapping[str, Array], effects: Effects) -> "Stakes":
        """A certificate's stakes, made valid afresh."""
        values, q = arrays["stakes"], arrays["q"]
        is_whole = values.shape == effects.shape and values.dtype.kind == "f"
        require(is_whole, "a bet does not have a stake for each outcome.")
        layout = Layout.dense(effects.dims, real=False).keeping(from_mask(arrays["cuts"]))
        require(q.shape == (len(layout.cuts), layout.size), "a bet lacks a multiplier.")
        require(all(np.abs(x).max() < 1e60 for x in (values, q)), "a bet is not finite.")
        return cls.repair(effects, values, layout, q.real + q.imag)

    def stored(self) -> dict[str, Any]:
        layout = self.witness.layout
        cuts, q = as_mask(layout.cuts, len(layout.dims)), layout.written(self.witness.multipliers)
        return {"stakes": self.values, "cuts": cuts, "q": q}

    def prove(self, effects: Effects, sizes: Array) -> None:
        """Raise Unproved unless they are valid with no room for rounding."""
        from bippt_bench.judge.exact_proofs import prove_stakes

        prove_stakes(self.values, self.witness, effects, sizes)

    def tempered(self, share: float) -> "Stakes":
        """The same bet with only a share of the capital."""
        return Stakes(
            1 + share * (self.values - 1), self.witness.scaled(share), share * self.spread
        )

    def drift(self, effects: Effects) -> float:
        """How far systematic errors can raise the mean stake."""
        return 0.0 if effects.pooled else effects.error(self.values)
