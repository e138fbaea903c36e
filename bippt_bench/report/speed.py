"""One experiment's times: a performance profile, ratios, and the seconds to each accuracy."""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import geometric_mean

from bippt_bench.report.document import Block, Chart, Table
from bippt_bench.report.plots import draw_shares, label, panels, pen, with_legend
from bippt_bench.report.race import Entrant, Race
from bippt_bench.report.study import Part, Study
from bippt_bench.report.times import CRITERIA, RULE, Criterion, accuracies
from bippt_bench.text import MISSING, number

MOST_ACCURACIES = 7
MISSES = (
    "Means are geometric, over the median trials. A state on which a backend missed the accuracy "
    "counts as the time limit, or without one as the longest run, and the figure is marked with >."
)


def blocks(study: Study, part: Part, race: Race) -> Iterator[Block]:
    if len(race.entrants) > 1:
        yield _profile(study, part, race)
        yield ratios(study, part, race)
    yield _by_accuracy(study, part, race)


def ratios(study: Study, part: Part, race: Race) -> Table:
    lines, tol = [], race.leader.first.tol
    for criterion, words in CRITERIA.items():
        compared = [case for case in race.cases if race.leader.seconds(case, criterion) < math.inf]
        for entrant in race.entrants:
            missed = [case for case in race.cases if entrant.seconds(case, criterion) == math.inf]
            own = {
                case: race.charge(entrant, case, criterion, tol)
                / race.leader.seconds(case, criterion)
                for case in compared
            }
            spread = [MISSING] * 3
            if own.keys() - missed:
                ends = min(own, key=own.__getitem__), max(own, key=own.__getitem__)
                spread = [_figure(geometric_mean(own.values()), bool(own.keys() & missed))]
                spread += [_figure(own[case], case in missed) for case in ends]
            causes = Counter(map(entrant.failure, missed)).most_common()
            lines.append(
                (
                    *(entrant.name, words, f"{len(race.cases) - len(missed)} of {len(race.cases)}"),
                    *(_mean_seconds(race, entrant, criterion, tol), *spread),
                    number(max(map(entrant.memory, race.cases)) / 2**20, 3),
                    ", ".join(f"{count} {cause}" for cause, count in causes),
                )
            )
    return Table(
        f"{part.stem_on(race.machine)}-speed",
        f"Time to an accuracy of {number(tol)}, relative to "
        + study.timed(race.leader.name, race.leader.first),
        (
            *("backend", "criterion", "reached", "mean seconds"),
            *("mean ratio", "least ratio", "largest ratio", "most memory (MiB)", "missed"),
        ),
        lines,
        note=f"{MISSES} Ratios are over the states that {race.leader.name} reached. {RULE}",
    )


def _by_accuracy(study: Study, part: Part, race: Race) -> Table:
    every = accuracies(race.leader.first.tol)
    shown = every[::-1][:: -(-len(every) // MOST_ACCURACIES)][::-1]
    return Table(
        f"{part.stem_on(race.machine)}-accuracies",
        study.timed("Mean seconds to each accuracy", race.leader.first),
        ("backend", "criterion", *map(number, shown)),
        [
            (entrant.name, words, *(_mean_seconds(race, entrant, criterion, a) for a in shown))
            for criterion, words in CRITERIA.items()
            for entrant in race.entrants
        ],
        note=" ".join([MISSES, *race.omissions()]),
    )


def _mean_seconds(race: Race, entrant: Entrant, criterion: Criterion, accuracy: float) -> str:
    missed = [entrant.seconds(case, criterion, accuracy) == math.inf for case in race.cases]
    mean = geometric_mean(race.charge(entrant, case, criterion, accuracy) for case in race.cases)
    return "never" if all(missed) else _figure(mean, any(missed))


def _figure(value: float, is_least: bool) -> str:
    return "> " * is_least + number(value, 3)


def _profile(study: Study, part: Part, race: Race) -> Chart:
    figure, grid = panels(
        [study.timed(f"By the {w}", race.leader.first) for w in CRITERIA.values()]
    )
    for axes, criterion in zip(grid, CRITERIA, strict=True):
        times = {entrant.first.key: entrant.times[criterion] for entrant in race.entrants}
        least = {t: min(own[t] for own in times.values()) for t in race.leader.times[criterion]}
        factors = (
            (
                [seconds / least[t] for t, seconds in times[row.key].items()],
                pen(study, row, race.rows),
            )
            for row in race.rows
        )
        draw_shares(axes, list(factors), start=1)
        label(axes, "time as a multiple of the fastest", "share of targets reached", "x")
    caption = (
        "Performance profile, over every pair of a state and an accuracy. The further up and left "
        "a line runs, the better the backend. A line ends below 1 by the share that it never "
        "reached."
    )
    caption = " ".join([caption, *race.omissions()])
    return Chart(f"{part.stem_on(race.machine)}-profile", caption, with_legend(figure))
