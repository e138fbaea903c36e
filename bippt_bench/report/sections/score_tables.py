"""The one score in tables: by backend, by family of states, and case by case."""

from collections.abc import Iterator

from bippt_bench.report.comparison.duel import Duel, charged, gaps_of, in_words
from bippt_bench.report.comparison.ratio import FEWEST_STATES, shifted_mean
from bippt_bench.report.comparison.standings import Standings, at_best_settings
from bippt_bench.report.data.optimum import median_trial
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.scores import endings, in_counts
from bippt_bench.report.output.document import Cell, Table, bounds, plain, share
from bippt_bench.text import MISSING, grouped, number

TOO_FEW = "too few states"


def cells(duel: Duel, beside: Standings) -> dict[str, str]:
    """A backend's score, and its ratio to the reference."""
    ours, ratio = duel.ours, duel.ratio
    line: dict[str, str] = {"solved": share(ours.solved, len(ours.scores))}
    are_alike = all(one.scores.keys() == beside.cases.keys() for one in beside.entrants)
    if are_alike and all(score.limit for score in beside.cases.values()):
        line["mean seconds"] = plain(shifted_mean(map(charged, ours.scores.values()), duel.shift))
    elif len(beside.entrants) > 1:
        line["cases compared"] = str(len(duel.compared))
    if len(beside.entrants) > 1:
        line["ratio"] = plain(ratio.value if ratio else None)
        line["95% interval"] = Cell(MISSING, low=None, high=None)
        if ratio and ours is not duel.theirs:
            low, high = ratio.interval or (None, None)
            words = in_words(ratio.interval) if ratio.interval else TOO_FEW
            line["95% interval"] = Cell(words, low=low, high=high)
    return line


def heading(standings: Standings) -> str:
    text = f"Cases solved to {gaps_of(standings.cases.values())}"
    if len(standings.entrants) > 1:
        text += f", and {standings.data.cost} as a ratio to {standings.reference.name}"
    return f"{text}, on {standings.machine}" if standings.machine else text


def rule(standings: Standings) -> str:
    """How a score comes about."""
    shift, limits = standings.data.shift, [score.limit for score in standings.cases.values()]
    mean = f", with a shift of {number(shift)} {standings.data.cost}" if shift else ""
    misses = "A miss is charged the time limit."
    if not any(limits):
        misses = "A ratio covers only the cases that both backends solved."
    elif not all(limits):
        misses += " Where there is none, a ratio covers only the cases that both backends solved."
    return (
        f"A case counts by its median trial. Means are geometric{mean}. {misses} A backend is "
        f"ahead only where the interval excludes 1, and an interval takes {FEWEST_STATES} states."
    )


def by_backend(standings: Standings, name: str, note: str = "") -> Table:
    lines = [{"backend": duel.ours.name} | cells(duel, standings) for duel in standings.duels]
    note = " ".join([note, *standings.cautions()]).strip()
    return Table.of(name, heading(standings), lines, note, folded=False)


def by_family(standings: Standings) -> Iterator[Table]:
    if len(families := standings.by_family()) > 1:
        lines = [
            {"family": family, "backend": duel.ours.name} | cells(duel, standings)
            for family, own in families.items()
            for duel in own.duels
        ]
        yield Table.of("families", "The same for each family of states", lines)


def by_case(data: ReportData) -> Table:
    """States down and backends across."""
    titles = {part.stem: part.heading.title for part in data.parts}
    shown = set(at_best_settings(data, data.scores))
    digits, lines = 3 if data.cost == "seconds" else 9, []
    for case, own in grouped((s for s in data.scores if s in shown), lambda s: s.case).items():
        place = {"experiment": titles[case.experiment]} if len(titles) > 1 else {}
        place |= {"machine": case.machine} if case.machine else {}
        costs = {score.first.variant: score.cost.median for score in own}
        cells = {k: plain(cost, digits, cost == min(costs.values())) for k, cost in costs.items()}
        lines.append((place | {"state": own[0].state}, cells))
    names = list(dict.fromkeys(name for _, cells in lines for name in cells))
    return Table(
        "scores",
        f"The median trial's {data.cost} to {gaps_of(data.scores)}, with the best in bold",
        [*lines[0][0], *names],
        [[*place.values(), *(cells.get(k, MISSING) for k in names)] for place, cells in lines],
    )


def results(data: ReportData, part: Part) -> Table:
    """One line for each state and backend."""
    lines, is_distance = [], part.measure.is_papers
    for score in data.scores_in(part):
        row = median_trial(score.trials)
        line = {"state": score.state, "backend": score.backend}
        if is_distance:
            line |= {"error": plain(row.error, 4), "violation": plain(row.violation, 2)}
        line[f"certified {part.measure.name}"] = bounds(row.lower, row.upper)
        if is_distance:
            line["verdict"] = data.upheld(row.verdict, row) or MISSING
        line["iterations"] = str(row.iterations)
        if data.cost == "seconds":
            line["seconds"] = plain(row.backend_seconds, 2)
        counts = endings(score.trials)
        line["trials"] = Cell(in_counts(counts), False, **counts)
        lines.append(line)
    return Table.of(
        f"{part.stem}-results",
        f"{part.heading.title}: all results" if part.heading.title else "Results",
        lines,
        f"Each line shows the end of the trial of median {'error' if is_distance else 'gap'}.",
        folded=bool(part.heading.published or part.rows[0].known) or None,
    )
