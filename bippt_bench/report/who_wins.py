"""A report's first screen: one table, one map and one curve, with at most three sentences."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

from bippt_bench.plotting import draw_shares, label, literal, panels, with_legend
from bippt_bench.report import accuracy_map, standings
from bippt_bench.report.document import Block, Bullets, Chart, Table, Text
from bippt_bench.report.ranking import Ranking, rankings
from bippt_bench.report.report_data import ReportData, pen
from bippt_bench.report.scores import RANGES
from bippt_bench.report.sides import AHEAD, Side, named_sides, winner
from bippt_bench.report.time_to_accuracy import CRITERIA, RULE
from bippt_bench.text import MISSING, counted, grouped, number, span

MOST_SENTENCES = MOST_UNNAMED_SIDES = 3


def main_ranking(data: ReportData) -> Ranking | None:
    """The comparison with the most backends, and then the most states, on one measure."""
    by_measure = grouped(data.parts, lambda part: part.measure.name).values()
    found = [one for parts in by_measure for one in rankings(data, parts) if len(one.backends) > 1]
    return max(found, key=lambda ranking: (len(ranking.backends), len(ranking.cases)), default=None)


def blocks(ranking: Ranking) -> Iterator[Block]:
    sides = _sides(ranking)
    text = extent(ranking)
    if any(len(side.members) > 1 for side in sides):
        text += " On each state, a side counts by its best backend there."
    yield Text(text)
    yield Bullets(sentences(ranking))
    yield standings.table(ranking, "standings", "What each backend certifies", explained=True)
    yield accuracy_map.chart(ranking, sides)
    yield _curve(ranking)
    yield _state_by_state(ranking, sides)


def extent(ranking: Ranking) -> str:
    """How many states, trials and seconds there were."""
    rows = ranking.cases.values()
    states = counted(len({row.instance for row in rows}), "state")
    if ranking.noun == "case":
        states = f"{states} in {counted(len(rows), 'case')}"
    counts = [len(score.trials) for one in ranking.backends for score in one.scores.values()]
    trials = "one trial each, and so no ranges"
    if max(counts) > 1:
        trials = f"{span(counts)} trials each"
    limits = [row.time_limit for row in rows if row.time_limit]
    limit = f"a limit of {span(limits)} s" if limits else "no time limit"
    if 0 < len(limits) < len(rows):
        limit += " on some"
    where = f", on {ranking.machine}" if ranking.machine else ""
    return (
        f"The {ranking.leader.first.measure} of {states}, with {trials}, and {limit}{where}. The "
        "gap is the width of the interval that an independent judge proves from a backend's "
        "answer. Times include a backend's set-up, and not the judge's work."
    )


def sentences(ranking: Ranking) -> list[str]:
    if not any(entrant.reached("gap") for entrant in ranking.backends):
        return ["No backend certified a gap of even 0.1. Give them more time, or more iterations."]
    pairs = combinations(_sides(ranking), 2)
    told = (pair for pair in pairs if any(m.reached("gap") for s in pair for m in s.members))
    return [_head_to_head(ranking, *pair) for pair in islice(told, MOST_SENTENCES)]


def _sides(ranking: Ranking) -> list[Side]:
    return named_sides(ranking) or [Side.of(one) for one in ranking.backends[:MOST_UNNAMED_SIDES]]


def _head_to_head(ranking: Ranking, side: Side, other: Side) -> str:
    ahead = sum(side.is_ahead([other], case) for case in ranking.cases)
    behind = sum(other.is_ahead([side], case) for case in ranking.cases)
    if behind > ahead:
        side, other, ahead, behind = other, side, behind, ahead
    text = (
        f"Of {counted(len(ranking.cases), ranking.noun)}, {side.title} is ahead of {other.title} "
        f"on {ahead} and behind on {behind}"
    )
    if (ratio := other.time_over(side)) is None:
        return f"{text}."
    speed = f"{text}; it is {ratio.mean} times as fast to the finest gap that both certify"
    if ratio.mean.median < 1 and (inverse := side.time_over(other)):
        speed = f"{text}; it takes {inverse.mean} times as long to the finest gap that both certify"
    if ratio.states < len(ranking.cases):
        return f"{speed}, on the {ratio.states} that have one."
    return f"{speed}."


def _curve(ranking: Ranking) -> Chart:
    settings = grouped(ranking.cases, lambda case: ranking.cases[case].structure is False)
    words = {False: "With structure: ", True: "Without structure: "}
    shown = [(is_off, criterion) for is_off in settings for criterion in CRITERIA]
    titles = [(words[off] if len(settings) > 1 else "By the ") + CRITERIA[c] for off, c in shown]
    figure, grid = panels(titles, columns=4, size=(3.0, 2.6) if len(shown) > 2 else (4.4, 2.7))
    entrants = ranking.in_suite_order
    rows = [entrant.first for entrant in entrants]
    for axes, (is_off, criterion) in zip(grid, shown, strict=True):
        cases, lines = set(settings[is_off]), []
        for entrant in entrants:
            times = [one for (case, _), one in entrant.targets(criterion).items() if case in cases]
            style = pen(ranking.data, entrant.first, rows, label=literal(entrant.name))
            lines.append(([(one.median, one.least, one.most) for one in times], style))
        draw_shares(axes, lines)
        label(axes, "seconds", "share of targets reached" if axes is grid[0] else "", "x")
    caption = (
        "The share of all targets, each a state and an accuracy, that each backend has reached "
        "against time. The further up and left, the better. Any shading spans its fastest and "
        f"slowest trials. {RULE}"
    )
    return Chart("targets", caption, with_legend(figure))


def _state_by_state(ranking: Ranking, sides: Sequence[Side]) -> Table:
    titles = {part.stem: part.heading.title for part in ranking.data.parts}
    lines = []
    for case, described in ranking.leader.scores.items():
        ahead = winner(sides, case)
        line = [titles[case[0]], described.state, ahead.name if ahead else "no side"]
        for score in (side.best(case) for side in sides):
            if score.accuracy < math.inf:
                seconds = score.seconds(score.accuracy)
                line += [score.first.variant, number(score.accuracy), str(seconds)]
            else:
                line += [MISSING] * 3
        lines.append(line)
    columns = (cell for side in sides for cell in (side.name, "its gap", "its seconds"))
    return Table(
        "versus",
        "The map as a table, with each side's best backend",
        ("experiment", "state", "ahead", *columns),
        lines,
        note=f"{RANGES} {AHEAD}",
        folded=True,
    )
