"""How each kind of result about a matrix is shown: alone, in a table, or as JSON."""

from dataclasses import dataclass
from typing import Any, ClassVar

from bippt_bench.cli.console import say
from bippt_bench.judge.measures.base import Measure
from bippt_bench.physics.cuts import cut_name
from bippt_bench.physics.states import State
from bippt_bench.solving.bounds import Biseparability, Bounds, Result
from bippt_bench.text import counted, in_words, interval, lower_bound, separable, upper_bound

MOST_CUTS = 15
ABOUT_A_FILE = (
    "The verdict is about the matrix alone. If it was reconstructed from measurements, shot "
    "noise alone can make it look entangled: to test the experiment, run `bippt certify` on the "
    "counts."
)
NOT_A_SOURCE = "Nor does a biseparable reconstruction prove that its source is biseparable."
OUT_OF_TIME = "Time ran out before the bounds met. Raise --time-limit."


@dataclass(frozen=True)
class Shown:
    """Bounds without a verdict, which are always shown in a table."""

    measure: Measure
    state: State
    bounds: Bounds
    caveat: ClassVar[str] = ""  # said once, after all the states

    @property
    def verdict(self) -> str:
        return getattr(self.bounds, "verdict", "")

    def figures(self) -> dict[str, Any]:
        """What JSON has besides the fields of every `Bounds`."""
        return {"verdict": self.verdict} if self.verdict else {}

    def line(self) -> dict[str, str]:
        return {
            "state": self.state.name,
            f"{self.measure.title} at least": lower_bound(self.bounds.lower),
            "at most": upper_bound(self.bounds.upper),
            "status": self.bounds.status,
        }

    def explain(self) -> None:
        meaning = self.measure.meaning(self.verdict, len(self.state.dims))
        run = f"{self.bounds.status} after {self.bounds.iterations:,} iterations"
        facts = {"verdict": f"{self.verdict}: {meaning}", **self._facts(), "run": run}
        dims = self.state.dims
        parties = f"{len(dims)} qubits" if self.state.is_in_spins else f"dims {in_words(dims)}"
        say(f"{self.state.name} ({parties})")
        for name, fact in facts.items():
            say(f"  {name:8}  {fact}")
        if advice := self._advice():
            say(f"  {advice}")

    @property
    def _interval(self) -> str:
        return interval(self.bounds.lower, self.bounds.upper)

    def _facts(self) -> dict[str, str]:
        return {}

    def _advice(self) -> str:
        return ""


@dataclass(frozen=True)
class ResultView(Shown):
    bounds: Result
    caveat = ABOUT_A_FILE

    def figures(self) -> dict[str, Any]:
        raw = {"error": self.bounds.error, "violation": self.bounds.violation}
        return super().figures() | raw | {"weights": self._weights}

    def line(self) -> dict[str, str]:
        found = {"state": self.state.name, "verdict": self.verdict, "distance": self._interval}
        return found | {"weights": self._heaviest(3), "status": self.bounds.status}

    def _facts(self) -> dict[str, str]:
        distance = f"{self._interval} from the nearest PPT mixture"
        return {"distance": distance, "weights": self._heaviest(MOST_CUTS)}

    def _advice(self) -> str:
        result = self.bounds
        if result.verdict != "undecided" or result.status == "refused":
            return ""
        if result.lower > 0:
            cause = f"Repair and rounding could explain up to {self.state.allowance:.2g}."
        elif result.status == "time-limit":
            cause = OUT_OF_TIME
        elif result.upper > result.tol:
            cause = "This backend stopped before the bounds met. The backend auto closes them."
        else:
            cause = "A smaller --tol may settle it."
        return f"{result.message} {cause}"

    @property
    def _weights(self) -> dict[str, float]:
        names = (cut_name(cut, len(self.state.dims)) for cut in self.bounds.cuts)
        return dict(zip(names, self.bounds.weights.tolist(), strict=True))

    def _heaviest(self, most: int) -> str:
        weights, rest = self._weights, ""
        names = list(weights)
        if len(names) > most:
            names = sorted(names, key=lambda name: -weights[name])[:most]
            rest = f", and {len(weights) - most} more"
        return ", ".join(f"{name} {weights[name]:.3f}" for name in names) + rest


@dataclass(frozen=True)
class BiseparabilityView(Shown):
    bounds: Biseparability
    caveat = f"{ABOUT_A_FILE} {NOT_A_SOURCE}"

    def line(self) -> dict[str, str]:
        return {
            "state": self.state.name,
            "verdict": self.verdict,
            "white noise that makes it biseparable": self._interval,
            "status": self.bounds.status,
        }

    def _facts(self) -> dict[str, str]:
        kets = counted(len(self.bounds.decomposition), "product ket")
        return {
            "noise": f"{self._interval} of white noise makes it {separable(len(self.state.dims))}",
            "proof": f"{kets}, and nearly white noise",
        }

    def _advice(self) -> str:
        status = self.bounds.status
        if self.bounds.message:
            return ""
        if status == "time-limit":
            return OUT_OF_TIME
        if status == "iteration-limit":
            return "No kets were found for less noise. PPT mixtures there may truly be entangled."
        if self.verdict == "undecided" and self.bounds.lower > 0:
            return "Repair and rounding could explain the lower bound."
        if self.verdict == "undecided" and status == "converged":
            return "It lies near the boundary. A smaller --tol may settle it, unless it lies on it."
        return ""


def view_of(measure: Measure, state: State, bounds: Bounds) -> Shown:
    if isinstance(bounds, Result):
        return ResultView(measure, state, bounds)
    if isinstance(bounds, Biseparability):
        return BiseparabilityView(measure, state, bounds)
    return Shown(measure, state, bounds)
