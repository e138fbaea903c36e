"""The measures of entanglement, one to a module. All that differs between them lives there."""

from typing import Annotated

from pydantic import AfterValidator

from bippt_bench.errors import unknown
from bippt_bench.judge.measures.base import Goal, Measure
from bippt_bench.judge.measures.biseparable_threshold import BiseparableThreshold
from bippt_bench.judge.measures.distance import Distance
from bippt_bench.judge.measures.divergence import Divergence
from bippt_bench.judge.measures.negativity import Negativity
from bippt_bench.judge.measures.original_negativity import OriginalNegativity
from bippt_bench.judge.measures.threshold import Threshold

_REGISTERED: list[Measure] = [
    Distance(),
    Threshold(),
    Negativity(),
    OriginalNegativity(),
    BiseparableThreshold(),
]
MEASURES = {measure.name: measure for measure in _REGISTERED}
GOALS: dict[str, Goal] = {**MEASURES, Divergence.name: Divergence()}  # all that a task may ask for
DEFAULT = Distance.name


def measure_named(name: str) -> Measure:
    if name not in MEASURES:
        raise unknown("measure", name, MEASURES)
    return MEASURES[name]


def goal_named(name: str) -> Goal:
    return GOALS.get(name) or measure_named(name)


MeasureName = Annotated[str, AfterValidator(lambda name: measure_named(name).name)]
