"""One experiment's times: a performance profile, ratios, and the seconds to each accuracy."""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import geometric_mean

from bippt_bench.plotting import draw_shares, label, panels, with_legend
from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.ranking import Ranking, Timings
from bippt_bench.report.report_data import Experiment, ReportData, pen
from bippt_bench.report.time_to_accuracy import CRITERIA, RULE, Criterion, accuracies
from bippt_bench.text import MISSING, number

MOST_ACCURACIES = 7
MISSES = (
    "Means are geometric, over the median trials. A state on which a backend missed the accuracy "
    "counts as the time limit, or without one as the longest run, and the figure is marked with >."
)


def blocks(data: ReportData, part: Experiment, ranking: Ranking) -> Iterator[Block]:
    if len(ranking.backends) > 1:
        yield _profile(data, part, ranking)
        yield ratios(data, part, ranking)
    yield _by_accuracy(data, part, ranking)


def ratios(data: ReportData, part: Experiment, ranking: Ranking) -> Table:
    lines, tol = [], ranking.leader.first.tol
    for criterion, words in CRITERIA.items():
        compared = [
            case for case in ranking.cases if ranking.leader.seconds(case, criterion) < math.inf
        ]
        for timings in ranking.backends:
            missed = [
                case for case in ranking.cases if timings.seconds(case, criterion) == math.inf
            ]
            own = {
                case: ranking.charge(timings, case, criterion, tol)
                / ranking.leader.seconds(case, criterion)
                for case in compared
            }
            spread = [MISSING] * 3
            if own.keys() - missed:
                ends = min(own, key=own.__getitem__), max(own, key=own.__getitem__)
                spread = [_figure(geometric_mean(own.values()), bool(own.keys() & missed))]
                spread += [_figure(own[case], case in missed) for case in ends]
            causes = Counter(map(timings.failure, missed)).most_common()
            reached = f"{len(ranking.cases) - len(missed)} of {len(ranking.cases)}"
            seconds = _mean_seconds(ranking, timings, criterion, tol)
            memory = number(max(map(timings.memory, ranking.cases)) / 2**20, 3)
            why = ", ".join(f"{count} {cause}" for cause, count in causes)
            lines.append((timings.name, words, reached, seconds, *spread, memory, why))
    return Table(
        f"{part.stem_on(ranking.machine)}-speed",
        f"{part.heading.title or 'All states'}: time to an accuracy of {number(tol)}, relative to "
        + data.timed(ranking.leader.name, ranking.leader.first),
        (
            *("backend", "criterion", "reached", "mean seconds"),
            *("mean ratio", "least ratio", "largest ratio", "most memory (MiB)", "missed"),
        ),
        lines,
        note=f"{MISSES} Ratios are over the states that {ranking.leader.name} reached. {RULE}",
    )


def _by_accuracy(data: ReportData, part: Experiment, ranking: Ranking) -> Table:
    every = accuracies(ranking.leader.first.tol)
    shown = every[::-1][:: -(-len(every) // MOST_ACCURACIES)][::-1]
    return Table(
        f"{part.stem_on(ranking.machine)}-accuracies",
        data.timed("Mean seconds to each accuracy", ranking.leader.first),
        ("backend", "criterion", *map(number, shown)),
        [
            (timings.name, words, *(_mean_seconds(ranking, timings, criterion, a) for a in shown))
            for criterion, words in CRITERIA.items()
            for timings in ranking.backends
        ],
        note=" ".join([MISSES, *ranking.omissions()]),
    )


def _mean_seconds(ranking: Ranking, timings: Timings, criterion: Criterion, accuracy: float) -> str:
    missed = [timings.seconds(case, criterion, accuracy) == math.inf for case in ranking.cases]
    mean = geometric_mean(
        ranking.charge(timings, case, criterion, accuracy) for case in ranking.cases
    )
    return "never" if all(missed) else _figure(mean, any(missed))


def _figure(value: float, is_least: bool) -> str:
    return "> " * is_least + number(value, 3)


def _profile(data: ReportData, part: Experiment, ranking: Ranking) -> Chart:
    figure, grid = panels(
        [data.timed(f"By the {w}", ranking.leader.first) for w in CRITERIA.values()]
    )
    for axes, criterion in zip(grid, CRITERIA, strict=True):
        times = {timings.first.key: timings.times[criterion] for timings in ranking.backends}
        least = {t: min(own[t] for own in times.values()) for t in ranking.leader.times[criterion]}
        factors = (
            (
                [seconds / least[t] for t, seconds in times[row.key].items()],
                pen(data, row, ranking.rows),
            )
            for row in ranking.rows
        )
        draw_shares(axes, list(factors), start=1)
        label(axes, "time as a multiple of the fastest", "share of targets reached", "x")
    caption = (
        "Performance profile, over every pair of a state and an accuracy. The further up and left "
        "a line runs, the better the backend. A line ends below 1 by the share that it never "
        "reached."
    )
    caption = " ".join([caption, *ranking.omissions()])
    return Chart(f"{part.stem_on(ranking.machine)}-profile", caption, with_legend(figure))
