"""The evidence against the shots, as a figure."""

import math
import warnings
from pathlib import Path

import matplotlib
import numpy as np

from bippt_bench.counts.certifying import Evidence
from bippt_bench.plotting import COLOURS, REFERENCE, STYLE, label, panels, with_legend


def draw(evidence: Evidence, path: Path) -> None:
    shuffles = evidence.ledger.shuffles
    ends = [np.cumsum([stage.count for stage in one.stages]) for one in shuffles]
    logs = [
        np.interp(ends[0], x, one.log_capital(0.0)) for x, one in zip(ends, shuffles, strict=True)
    ]
    shots, digits = np.r_[0, ends[0]], np.r_[0, np.logaddexp.reduce(logs) / math.log(10)]
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure, (axes,) = panels([f"{evidence.name}: {evidence.verdict}"])
        style = "evidence after each stage; only its end is a p-value"
        axes.plot(shots, digits, "o-", color=COLOURS[1], label=style)
        axes.axhline(-math.log10(evidence.alpha), label=f"α = {evidence.alpha:g}", **REFERENCE)
        label(axes, "shots, in shuffled order", "digits of evidence, −log₁₀ p", "")
        with_legend(figure).savefig(path, dpi=150)
