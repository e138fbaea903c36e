"""How the evidence from counts is shown. Its verdict is about a source."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bippt_bench.cli.console import say
from bippt_bench.physics.effects import SYSTEMATIC
from bippt_bench.text import entangled, in_sigmas, lower_bound, p_value

if TYPE_CHECKING:
    from bippt_bench.counts.testing.certifying import Evidence
    from bippt_bench.counts.testing.counts_certificates import Finding


def of_counts(verdict: str, parties: int, alpha: float) -> str:
    if verdict == "entangled":
        return f"the counts show that the source is {entangled(parties)}, at alpha = {alpha:g}."
    return f"the counts do not rule out a PPT mixture at alpha = {alpha:g}, nor do they show one."


def size(dims: Sequence[int]) -> str:
    if len(dims) > 7 and set(dims) == {2}:
        return f"{len(dims)} qubits"
    return f"dims {','.join(map(str, dims))}"


def sigmas(log10_p: float) -> str:
    return f"{math.floor(10 * in_sigmas(log10_p)) / 10:.1f}"


def allowance(systematic: float) -> str:
    is_default = math.isclose(systematic, SYSTEMATIC, rel_tol=1e-4)
    way = ", the default of --systematic" if is_default else ""
    return f"systematic errors of {systematic:.3g}{way}"


def say_figures(found: "Evidence | Finding") -> None:
    verdict, log10_p, alpha = found.verdict, found.log10_p, found.alpha
    if found.edges:
        say(f"  graph     {','.join(f'{a}-{b}' for a, b in found.edges)}")
    meaning = found.misfit or of_counts(verdict, len(found.dims), alpha)
    say(f"  verdict   {verdict}: {meaning}")
    say(f"  allowing  {allowance(found.systematic)}")
    if found.misfit:
        return
    say(f"  p-value   {p_value(log10_p)} against a PPT mixture, the equal of {sigmas(log10_p)} σ")
    say(f"  distance  at least {lower_bound(found.lower, 4)}, at confidence 1 − {alpha:g}")
    if found.fidelity is not None:
        least = lower_bound(found.fidelity, 4)
        say(f"  fidelity  at least {least} with {found.ket}, at confidence 1 − {alpha:g}")
