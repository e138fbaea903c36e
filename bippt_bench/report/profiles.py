"""One experiment's times: its standings, and a performance profile."""

import math
from collections.abc import Iterator

from bippt_bench.plotting import draw_shares, label, panels, with_legend
from bippt_bench.report import standings
from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.ranking import Ranking
from bippt_bench.report.report_data import Experiment, pen
from bippt_bench.report.time_to_accuracy import CRITERIA


def blocks(part: Experiment, ranking: Ranking) -> Iterator[Block]:
    if len(ranking.backends) > 1:
        yield table(part, ranking)
        yield _profile(part, ranking)


def table(part: Experiment, ranking: Ranking) -> Table:
    title = ranking.data.timed(part.heading.title or "All states", ranking.leader.first)
    name = f"{part.stem_on(ranking.machine)}-speed"
    return standings.table(ranking, name, f"{title}: what each backend certifies")


def _profile(part: Experiment, ranking: Ranking) -> Chart:
    data, entrants = ranking.data, ranking.in_suite_order
    rows = [entrant.first for entrant in entrants]
    figure, grid = panels([data.timed(f"By the {words}", rows[0]) for words in CRITERIA.values()])
    for axes, criterion in zip(grid, CRITERIA, strict=True):
        times = [entrant.targets(criterion) for entrant in entrants]
        fastest = {target: min(own[target].median for own in times) for target in times[0]}
        lines = []
        for row, own in zip(rows, times, strict=True):
            units = (fastest[target] if fastest[target] < math.inf else 1 for target in own)
            factors = [
                (one.median / unit, one.least / unit, one.most / unit)
                for one, unit in zip(own.values(), units, strict=True)
            ]
            lines.append((factors, pen(data, row, rows)))
        draw_shares(axes, lines, start=1)
        label(axes, "time as a multiple of the fastest", "share of targets reached", "x")
        axes.set_xlim(left=0.95)  # no multiple is below 1
    caption = (
        "Performance profile, over every pair of a state and an accuracy. The further up and left "
        "a line runs, the better the backend. A line ends below 1 by the share that it never "
        "reached, and any shading spans its trials."
    )
    return Chart(f"{part.stem_on(ranking.machine)}-profile", caption, with_legend(figure))
