"""How much worse a run may get, since no two measurements are alike."""

import math
from typing import Annotated

from pydantic import BaseModel, Field

from bippt_bench.errors import validated

SLACK, ITERATION_SLACK, MEMORY_FACTOR = 0.001, 0.1, 2.0
TIME_FACTOR, SECONDS = 3.0, 0.1  # unless a factor is asked for
FEW_SECONDS, BYTES = 0.005, 8 * 2**20  # what any run may gain, since small figures are mostly noise

Fraction = Annotated[float, Field(ge=0)]
Factor = Annotated[float, Field(ge=1)]


class Allowance(BaseModel):
    slack: Fraction = SLACK  # of the error, violation or gap
    iteration_slack: Fraction = ITERATION_SLACK
    time_factor: Factor | None = None  # one that is asked for holds on any machine
    memory_factor: Factor = MEMORY_FACTOR
    strict: bool = True  # whether what was not compared fails

    @classmethod
    def of(cls, **given: float | None) -> "Allowance":
        """None stands for the default."""
        chosen = {name: value for name, value in given.items() if value is not None}
        return validated(cls, chosen, where="compare", key="allowance")

    def most_gap(self, gap: float | None, tol: float) -> float:
        return max((gap or 0) * (1 + self.slack), tol)

    def most_iterations(self, iterations: int) -> float:
        return math.ceil(min(iterations * (1 + self.iteration_slack), 1e300))

    def most_seconds(self, seconds: float) -> float:
        if self.time_factor is None:
            return TIME_FACTOR * seconds + SECONDS
        return self.time_factor * max(seconds, 1e-6) + FEW_SECONDS

    def most_bytes(self, peak: int) -> float:
        return self.memory_factor * max(peak, 1) + BYTES
