"""What a backend hands to the judge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, Cut


@dataclass(frozen=True)
class Guarantee:
    """A promise that the series `residual` falls to ε within ⌈constant / ε^power⌉ iterations."""

    constant: float
    power: float
    since: int = 0  # the iteration from which the count runs
    descent_failures: int | None = None  # iterations that broke the proof's descent, if checked


@dataclass(frozen=True)
class Answer:
    """A backend's current iterate. It need not be feasible: the judge repairs it.

    With m cuts and a d × d state, `components` and `multipliers` have shape (m, d, d), and
    `witness` has shape (d, d). Given a `layout`, all three are stored in that instead. For the
    biseparable threshold, only the `decomposition` counts.
    """

    # The states xᵢ if `weights` is given, else the products yᵢxᵢ.
    components: Array = field(default_factory=lambda: np.zeros(0))
    iterations: int = 0
    weights: Array | None = None
    multipliers: Array | None = None  # the Qᵢ ⪰ 0; without them `lower` stays 0
    witness: Array | None = None  # by default, the mixture less the state
    converged: bool = False  # ends the run and sets its status, but never its verdict
    layout: Layout | None = None
    series: Mapping[str, float] = field(default_factory=dict)  # figures to trace, by name
    guarantee: Guarantee | None = None
    stakes: Array | None = None  # for the divergence: one for each of the task's effects
    decomposition: Sequence[tuple[Cut, Array, Array]] | None = None  # product kets, and their cuts
