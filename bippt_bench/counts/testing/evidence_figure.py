"""The evidence against the shots as a figure, beside what a GHZ or graph test saw."""

import math
import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from bippt_bench.counts.testing.certifying import Evidence
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from bippt_bench.counts.testing.fidelity.graph_states import GraphTest
from bippt_bench.own_files import CREATOR
from bippt_bench.plotting import COLOURS, REFERENCE, STYLE, label, panels, with_legend
from bippt_bench.text import lower_bound


def draw(evidence: Evidence, path: Path) -> None:
    titles, test = [f"{evidence.name}: {evidence.verdict}"], evidence.test
    if evidence.fidelity is not None:
        titles.insert(0, f"Fidelity at least {lower_bound(evidence.fidelity, 3)}")
    elif test:
        titles.insert(0, "No bound on the fidelity")
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure, grid = panels(titles)
        if isinstance(test, Scan):
            _scan(grid[0], test)
        elif isinstance(test, GraphTest):
            _settings(grid[0], test)
        _evidence(grid[-1], evidence)
        with_legend(figure).savefig(path, dpi=150, metadata={"Creator": CREATOR})


def _evidence(axes: Axes, evidence: Evidence) -> None:
    shuffles = evidence.ledger.shuffles
    ends = [np.cumsum([s.count for s in one.stages]) / one.shots.count for one in shuffles]
    logs = [
        np.interp(ends[0], x, one.log_capital(0.0)) for x, one in zip(ends, shuffles, strict=True)
    ]
    shots = np.r_[0, ends[0]] * shuffles[0].shots.count
    digits = np.r_[0, np.logaddexp.reduce(logs) / math.log(10)]
    style = "evidence after each stage; only its end is a p-value"
    axes.plot(shots, digits, "o-", color=COLOURS[1], label=style)
    axes.axhline(-math.log10(evidence.alpha), label=f"α = {evidence.alpha:g}", **REFERENCE)
    label(axes, "shots, in shuffled order", "digits of evidence, −log₁₀ p", "")


def _scan(axes: Axes, scan: Scan) -> None:
    """All angles within one period of the GHZ coherence, which a scan may cross many times."""
    table, n = scan.passes.table, scan.parties
    phases, turn = n * scan.angles % (2 * np.pi), np.linspace(0, 2 * np.pi, 200)
    fitted = (scan.wave(table) * np.exp(1j * turn)).real
    axes.plot(
        turn, fitted, color=COLOURS[0], alpha=0.4, label="a fit to all shots, for the eye alone"
    )
    axes.plot(
        phases, 2 * table[:, 1] / table.sum(axis=1) - 1, "o", color=COLOURS[0], label="mean parity"
    )
    axes.axhline(scan.agreement, color=COLOURS[2], label="share of Z shots whose bits all agree")
    axes.set_ylim(-1.05, 1.05)
    label(axes, f"{n}φ, modulo 2π", "", "")


def _settings(axes: Axes, test: GraphTest) -> None:
    table = test.passes.table
    names = [word if len(word) <= 12 else f"{word[:10]}…" for word in test.words]
    axes.bar(range(len(table)), table[:, 1] / table.sum(axis=1), color=COLOURS[0])
    axes.set_xticks(range(len(table)), names if len(table) <= 4 else [""] * len(table))
    axes.axhline(
        1 - 0.5 / len(table), color=COLOURS[2], label="the mean share that a PPT mixture can reach"
    )
    axes.set_ylim(0, 1.05)
    label(axes, "setting", "share with all stabilisers +1", "")
