"""A report's first screen, and the profiles of its backends."""

from collections.abc import Iterator

from bippt_bench.plotting import draw_shares, label, literal, panels, with_legend
from bippt_bench.report.comparison.duel import Duel, Entrant
from bippt_bench.report.comparison.standings import Standings, best
from bippt_bench.report.data.scores import Spread, on_machine
from bippt_bench.report.data.time_to_accuracy import CRITERIA, Criterion, accuracies
from bippt_bench.report.output.document import Block, Bullets, Chart, Text
from bippt_bench.report.sections import score_tables
from bippt_bench.report.sections.lines import pen
from bippt_bench.text import counted, grouped, span


def summary(standings: Standings) -> Iterator[Block]:
    """What the terminal shows too."""
    yield score_tables.by_backend(standings, "standings", score_tables.rule(standings))
    if told := list(sentences(standings)):
        yield Bullets(told)
    yield from score_tables.by_family(standings)


def blocks(standings: Standings) -> Iterator[Block]:
    yield from summary(standings)
    yield Text(extent(standings))
    if len(standings.entrants) > 1:
        yield _targets(standings)
        yield profile(standings, "profile")


def extent(standings: Standings) -> str:
    """How many states, trials and seconds there were."""
    rows = [score.first for score in standings.cases.values()]
    states = counted(len({row.instance for row in rows}), "state")
    trials = [len(score.trials) for one in standings.entrants for score in one.scores.values()]
    each = f"{span(trials)} trials" if max(trials) > 1 else "one trial"
    limits = [row.time_limit for row in rows if row.time_limit]
    limit = f"a limit of {span(limits)} s" if limits else "no time limit"
    if 0 < len(limits) < len(rows):
        limit += " on some"
    return (
        f"These runs bound the {rows[0].measure} of {states}, with {each} and {limit}. The gap is "
        "the width of the interval that an independent judge proves from a backend's answer. Times "
        "include a backend's set-up, and not the judge's work."
    )


def sentences(standings: Standings) -> Iterator[str]:
    """The best of each side against the reference, or without sides the runner-up."""
    reference, shift, sides = standings.reference, standings.data.shift, standings.sides
    if sides:
        *others, last = sides
        for side in others:
            sentence = Duel(best(sides[side], shift), reference, shift).sentence()
            yield f"Between {side} and {last}, {sentence[0].lower()}{sentence[1:]}"
    elif rivals := [duel.ours for duel in standings.duels if duel.ours is not reference]:
        yield Duel(reference, rivals[0], shift).sentence()


def profile(standings: Standings, name: str) -> Chart:
    data, entrants = standings.data, standings.entrants
    rows = [entrant.first.first for entrant in entrants]
    titles = [on_machine(f"By the {words}", standings.machine) for words in CRITERIA.values()]
    figure, grid = panels(titles)
    for axes, criterion in zip(grid, CRITERIA, strict=True):
        costs = [[s.cost_to(s.wanted, criterion) for s in one.scores.values()] for one in entrants]
        least = [min(one.median for one in case) for case in zip(*costs, strict=True)]
        lines = []
        for entrant, row, own in zip(entrants, rows, costs, strict=True):
            factors = [one.over(unit) for one, unit in zip(own, least, strict=True)]
            lines.append((factors, pen(data, row, rows, label=literal(entrant.name))))
        draw_shares(axes, lines, start=1)
        label(axes, f"{data.cost} as a multiple of the least", "share of cases solved", "x")
        axes.set_xlim(left=0.95)  # no multiple is below 1
    caption = "Performance profile. The further up and left a line runs, the better the backend."
    return Chart(name, caption, with_legend(figure))


def _targets(standings: Standings) -> Chart:
    settings = grouped(standings.cases, lambda case: standings.cases[case].first.structure)
    words = {True: "Structure on: ", False: "Structure off: "}
    shown = [(is_on, criterion) for is_on in settings for criterion in CRITERIA]
    titles = [(words[on] if len(settings) > 1 else "By the ") + CRITERIA[c] for on, c in shown]
    figure, grid = panels(titles, columns=4, size=(3.0, 2.6) if len(shown) > 2 else (4.4, 2.7))
    rows = [entrant.first.first for entrant in standings.entrants]
    for axes, (is_on, criterion) in zip(grid, shown, strict=True):
        lines = []
        for entrant, row in zip(standings.entrants, rows, strict=True):
            style = pen(standings.data, row, rows, label=literal(entrant.name))
            lines.append((_costs(entrant.on(settings[is_on]), criterion), style))
        draw_shares(axes, lines)
        label(axes, standings.data.cost, "share of targets reached" if axes is grid[0] else "", "x")
    caption = (
        "The share of targets that each backend has reached. A target is a case and an accuracy, "
        "from 0.1 down by decades. Any shading spans the trials. The upper bound is measured from "
        "the best lower bound of any run, so it asks for a near mixture and for no witness."
    )
    return Chart("targets", caption, with_legend(figure))


def _costs(entrant: Entrant, criterion: Criterion) -> list[Spread]:
    scores = entrant.scores.values()
    return [score.cost_to(a, criterion) for score in scores for a in accuracies(score.wanted)]
