"""Tables and figures on the law by which residuals fell."""

from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from bippt_bench.bench.results import Row
from bippt_bench.plotting import MOST_PANELS, label, panels, with_legend
from bippt_bench.report.data.rate_fit import FEWEST_DECADES, MISFIT, NEITHER, SHORT
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.scores import Spread
from bippt_bench.report.output.document import Block, Chart, Table, extremes, plain, share
from bippt_bench.report.sections.lines import is_number, pen
from bippt_bench.report.sections.rate_guarantees import Passage, Passages
from bippt_bench.report.sections.sweeps import draw_sweep
from bippt_bench.text import MISSING, grouped, number

VERDICTS = ("linear", "power law", NEITHER, SHORT)
RULE = (
    f"A law holds if it keeps within {MISFIT} decades of the residual over the last "
    f"{FEWEST_DECADES} decades or more, short of the rounding floor, and the other law does not. "
    "Iterations count from a run's last change of parameters."
)


def blocks(data: ReportData, found: Passages) -> Iterator[Block]:
    """The rates of each backend entry that has any, and its deepest run beside both fits."""
    lines = []
    for name, runs in found.items():
        counts = Counter(run.decay.verdict for run in runs)
        if told := [run for run in runs if run.decay.fits]:
            rates = (_rates([r for r in runs if r.decay.verdict == law]) for law in VERDICTS[:2])
            collapsed = share(sum(run.row.cuts_used == 1 for run in told), len(told))
            tally = (str(counts[verdict]) for verdict in VERDICTS)
            lines.append((name, runs[0].row.backend, *tally, *rates, collapsed))
    if lines:
        yield Table(
            "rates",
            "The law that each run's residual followed",
            (
                *("entry", "backend", *VERDICTS),
                *("linear: iterations a decade", "power law: p in 1/ε^p", "of those, on one cut"),
            ),
            lines,
            note=f"{RULE} An entry in which no run showed a law is left out.",
        )
    fitted = (run for runs in found.values() for run in runs if run.decay.fits)
    backends = list(grouped(fitted, lambda run: run.row.backend).values())[:MOST_PANELS]
    if deepest := [max(runs, key=lambda run: run.decay.decades) for runs in backends]:
        figure, grid = panels(
            [f"{run.row.variant} on {data.names[run.row.instance]}" for run in deepest]
        )
        for axes, run in zip(grid, deepest, strict=True):
            _draw_fits(data, axes, run)
        caption = (
            "The run of each backend that kept to a law for longest, with both laws fitted to "
            "that stretch. On these axes a linear rate is a straight line. The bound is the "
            "residual that T(ε) promises by each iteration."
        )
        yield Chart("rates", caption, with_legend(figure))


def at_the_floor(data: ReportData, part: Part, found: Passages) -> Iterator[Block]:
    """The rates of an experiment whose runs mostly near the rounding floor, against its sweeps."""
    names = {row.key: case for case, rows in part.cases.items() for row in rows}
    runs = [run for own in found.values() for run in own if run.row.key in names]
    if 2 * sum(run.decay.at_floor for run in runs) <= len(runs):
        return
    lines = []
    for run in runs:
        decay, misfits = run.decay, {fit.law: number(fit.misfit, 2) for fit in run.decay.fits}
        bound = run.guarantee.constant / max(decay.least, 1e-15) ** run.guarantee.power
        rate_of_the_law = plain(decay.fits[0].rate if decay.fits else None)
        stretch = (rate_of_the_law, str(decay.stretch[0]), number(decay.decades, 2))
        lines.append(
            (
                *(names[run.row.key], run.row.variant, run.row.backend),
                *(number(run.row.cuts_used), decay.verdict),
                *(stretch if decay.fits else [MISSING] * 3),
                *(misfits.get(law, MISSING) for law in ("linear", "power law")),
                *(number(decay.least, 2), str(run.length), number(bound, 2)),
            )
        )
    linear = [run for run in runs if run.decay.verdict == "linear"]
    cases = list(grouped(linear, lambda run: names[run.row.key]).items())[: MOST_PANELS // 3]
    options = list(dict.fromkeys(o for run in linear for o in run.row.sweep if _numeric(run, o)))
    rates = {run.row.key: run.decay.fits[0].rate for run in linear}

    def rate(trials: list[Row]) -> Spread:
        return Spread.of(rates[row.key] for row in trials)

    if options:
        figure, grid = panels([case for case, _ in cases for _ in options], len(options))
        for axes, ((_, own), option) in zip(grid, product(cases, options), strict=True):
            rows = [run.row for run in own if _numeric(run, option)]
            draw_sweep(
                data, axes, rows, option, "iterations a decade", rate, [r.row for r in linear]
            )
        caption = (
            f"Iterations for each decade of the residual against {' and '.join(options)}, as the "
            "median of the trials that converged linearly."
        )
        yield Chart(f"{part.stem}-rates", caption, with_legend(figure))
    yield Table(
        f"{part.stem}-rates",
        "The rate of each run, followed towards the rounding floor",
        (
            *("state", "entry", "backend", "cuts used"),
            *("law", "iterations a decade, or p", "from iteration", "decades"),
            *("linear misfit", "power-law misfit", "least residual", "iterations", "bound T"),
        ),
        lines,
        note=f"{RULE} Misfits are in decades, and T is what the bound allows for that residual.",
    )


def _draw_fits(data: ReportData, axes: Axes, run: Passage) -> None:
    ks, residuals = np.transpose(run.seen)
    colour, (first, last) = pen(data, run.row)["color"], run.decay.stretch
    axes.plot(ks, residuals, "o", color=colour, ms=3)
    along = np.linspace(first, last, 100)
    for fit in run.decay.fits:
        dash = "-" if fit.law == "linear" else ":"
        axes.plot(along, fit.residual(along), dash, color="k", lw=1, label=f"{fit.law} fit")
    along = np.linspace(max(1, ks[-1] / 100), ks[-1], 100)
    promised = (run.guarantee.constant / along) ** (1 / run.guarantee.power)
    axes.plot(along, promised, "--", color="#555555", label="bound")
    axes.locator_params(axis="x", nbins=5)
    label(axes, "iteration", "residual", "y")


def _numeric(run: Passage, option: str) -> bool:
    return is_number(run.row.sweep.get(option))


def _rates(runs: list[Passage]) -> str:
    return extremes([run.decay.fits[0].rate for run in runs if run.decay.fits])
