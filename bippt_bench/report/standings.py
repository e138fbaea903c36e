"""One table with a line for each backend: what it is, what it certifies, and at what cost."""

from bippt_bench.report.document import Table
from bippt_bench.report.ranking import Entrant, Ranking
from bippt_bench.report.sides import EXTREMES, NOISE, Side, cells, named_sides
from bippt_bench.text import MISSING, number

MOST_ACCURACIES = 6


def table(ranking: Ranking, name: str, caption: str, explained: bool = False) -> Table:
    """An `explained` table also says what each backend is, and on which side."""
    sides = named_sides(ranking)
    reference = sides[-1].members[0] if sides else ranking.leader
    asked = [accuracy for _, accuracy in ranking.leader.targets("gap")]
    every = sorted(set(asked))
    shown = every[:: -(-len(every) // MOST_ACCURACIES)][::-1]
    asked_by_some = [accuracy for accuracy in shown if asked.count(accuracy) < len(ranking.cases)]

    def heading(accuracy: float) -> str:
        if accuracy in asked_by_some:
            return f"gap {number(accuracy)} (of {asked.count(accuracy)})"
        return f"gap {number(accuracy)}"

    lines = []
    for side, entrant in _by_side(ranking, sides):
        line = {"backend": entrant.name}
        if explained and sides:
            line = {"side": side} | line
        if explained and ranking.data.purposes:
            line["what it is"] = ranking.data.purposes.get(entrant.first.backend, "")
        line |= {heading(accuracy): _share(entrant, accuracy) for accuracy in shown}
        line |= _costs(entrant, reference)
        lines.append(line)
    cases = f"{ranking.noun}s"
    shares = (
        f"A gap's column has the share of {cases} on which most trials certified that gap in time."
    )
    if asked_by_some:
        shares += f" If only some {cases} ask for that gap, the heading says how many."
    costs = (
        f"The time is to the finest gap that both the backend and {reference.name} certified in "
        "every trial, so it may be a coarse one. A backend that answers seldom may have passed a "
        "gap well before the answer that shows it. Memory is without the judge's, and is compared "
        f"where both ended at the same accuracy and either needed over {NOISE:g} MiB; less "
        f"counts as that much. Each ratio is a geometric mean, on so many {cases}. {EXTREMES} The "
        f"median ratio is that of the times, with the range over the {cases}."
    )
    rows = [list(line.values()) for line in lines]
    note = " ".join([shares, costs, *ranking.omissions()])
    return Table(name, caption, list(lines[0]), rows, note)


def _by_side(ranking: Ranking, sides: list[Side]) -> list[tuple[str, Entrant]]:
    if not sides:
        return [("", entrant) for entrant in ranking.backends]
    ordered = ranking.in_suite_order
    placed = [(side.name, one) for side in sides for one in ordered if one in side.members]
    others = [one for one in ordered if not any(one in side.members for side in sides)]
    return placed + [(MISSING, one) for one in others]


def _share(entrant: Entrant, accuracy: float) -> str:
    """Never 0% or 100% by rounding alone."""
    asked = [score for score in entrant.scores.values() if ("gap", accuracy) in score.times]
    count = sum(score.accuracy <= accuracy for score in asked)
    if count in (0, len(asked)):
        return f"{count / len(asked):.0%}"
    return f"{min(max(count / len(asked), 0.01), 0.99):.0%}"


def _costs(entrant: Entrant, reference: Entrant) -> dict[str, str]:
    names = f"time ÷ {reference.name}", "median ratio", f"memory ÷ {reference.name}"
    if entrant is reference:
        return dict.fromkeys(names, "1")
    ours, theirs = Side.of(entrant), Side.of(reference)
    time, median, timed = cells(ours.time_over(theirs))
    memory, _, measured = cells(ours.memory_over(theirs))
    figures = _over(time, timed), median, _over(memory, measured)
    return dict(zip(names, figures, strict=True))


def _over(figure: str, states: str) -> str:
    return MISSING if states == "0" else f"{figure} on {states}"
