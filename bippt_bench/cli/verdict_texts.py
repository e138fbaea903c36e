"""What each verdict means. A matrix's is about the matrix, and that of counts about a source."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bippt_bench.cli.console import say
from bippt_bench.text import in_sigmas, lower_bound, p_value

if TYPE_CHECKING:
    from bippt_bench.counts.testing.certifying import Evidence
    from bippt_bench.counts.testing.counts_certificates import Finding

ABOUT_A_FILE = (
    "The verdict is about the matrix as given. If it was reconstructed from measurements, shot "
    "noise alone can make it look entangled: to test the experiment, run `bippt certify` on the "
    "counts."
)
NOT_A_SOURCE = "Nor does a biseparable reconstruction prove that its source is biseparable."


def entangled(parties: int) -> str:
    return "entangled" if parties == 2 else "genuinely multipartite entangled"


def separable(parties: int) -> str:
    return "separable" if parties == 2 else "biseparable"


def of_a_matrix(verdict: str, parties: int) -> str:
    if verdict == "entangled":
        return (
            f"this matrix is {entangled(parties)}: a witness sets it apart from all PPT mixtures."
        )
    if verdict == "undecided":
        return "neither entanglement nor a PPT mixture was shown for this matrix."
    kind = "genuine multipartite " * (parties > 2)
    return (
        f"this matrix is a PPT mixture, to within the tolerance. The test finds no {kind}"
        f"entanglement, which does not prove that the state is {separable(parties)}. For that, run "
        "`bippt threshold FILE --biseparable`."
    )


def of_separability(verdict: str, parties: int) -> str:
    kind = separable(parties)
    if verdict == "biseparable":
        if parties == 2:
            return "this matrix is separable: it is a proved mixture of product states."
        return (
            "this matrix is biseparable: it is a proved mixture of states that each factorise "
            "across some cut. It may still be entangled across every cut."
        )
    if verdict == "undecided":
        return f"this matrix is not shown to be {entangled(parties)}, nor to be {kind}."
    return of_a_matrix(verdict, parties)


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


def say_figures(found: "Evidence | Finding") -> None:
    verdict, log10_p, alpha = found.verdict, found.log10_p, found.alpha
    if found.edges:
        say(f"  graph     {','.join(f'{a}-{b}' for a, b in found.edges)}")
    say(f"  verdict   {verdict}: {of_counts(verdict, len(found.dims), alpha)}")
    say(f"  p-value   {p_value(log10_p)} against a PPT mixture, the equal of {sigmas(log10_p)} σ")
    say(f"  distance  at least {lower_bound(found.lower, 4)}, at confidence 1 − {alpha:g}")
    if found.fidelity is not None:
        least = lower_bound(found.fidelity, 4)
        say(f"  fidelity  at least {least} with {found.ket}, at confidence 1 − {alpha:g}")
