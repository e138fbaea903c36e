"""Backends against optima that are known from elsewhere."""

from collections.abc import Iterator

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import UNANSWERED
from bippt_bench.report.comparison.duel import Entrant, cautions
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.optimum import OPTIMAL
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import Score, on_machine
from bippt_bench.report.output.document import OUTSIDE, Table, bounds, share
from bippt_bench.report.sections import score_tables
from bippt_bench.text import counted, grouped, number


def excludes(row: Row) -> bool:
    """Whether the run's certified interval refutes the known optimum."""
    if row.known is None or row.lower is None or row.upper is None:
        return False
    return not row.known.lies_in(row.lower, row.upper)


def scores(data: ReportData) -> Iterator[Table]:
    known = [row for row in data.every if row.known and not row.known.record]
    measures = list(dict.fromkeys(row.measure for row in known))
    entered = {(row.variant, row.measure) for row in known}
    scored = (one for one in data.scores if one.first.known and not one.first.known.record)
    machines = grouped(scored, lambda score: score.case.machine).values()
    every = [Standings.of(data, Entrant.settings(own)) for own in machines]
    lines = []
    for standings in every:
        for duel in standings.duels:
            name, own = duel.ours.name, list(duel.ours.scores.values())
            rows = [row for score in own for row in score.trials]
            away = sum(row.status == "converged" and data.reached(row) is False for row in rows)
            line = {"backend": on_machine(name, standings.machine)}
            line |= score_tables.cells(duel, standings)
            line["stopped away from the optimum"] = str(away)
            line["refused or crashed"] = str(sum(row.status in UNANSWERED for row in rows))
            for measure in measures if len(measures) > 1 else ():
                absent = "unsupported" if (name, measure) in entered else "not run"
                attempted = [score for score in own if score.first.measure == measure]
                line[measure] = _solved(attempted) if attempted else absent
            lines.append(line)
    if lines:
        note = (
            f"{score_tables.rule(every[0])} A ratio leaves out the measures that either backend "
            "lacks. A run stopped away from the optimum if it met its own stopping rule, which may "
            f"ask only for a stationary point, and had not reached the known optimum. {OPTIMAL}"
        )
        note = " ".join([note, *cautions(data, (duel for one in every for duel in one.duels))])
        yield Table.of("scoreboard", ". ".join(map(score_tables.heading, every)), lines, note)


def _solved(scores: list[Score]) -> str:
    return share(sum(score.is_solved for score in scores), len(scores))


def contradictions(data: ReportData) -> Iterator[Table]:
    if refuting := [row for row in data.rows if excludes(row)]:
        yield Table(
            "excluded",
            "CONTRADICTION: runs whose certified interval excludes the known optimum",
            ("instance", "measure", "backend", "trial", "optimum", "certified", "optimum lies"),
            [
                (
                    *(row.case, row.measure, row.variant, str(row.trial)),
                    *(number(row.known.optimum, 9), bounds(row.lower, row.upper, 9), OUTSIDE),
                )
                for row in refuting
                if row.known
            ],
        )


def optima(data: ReportData) -> Iterator[Table]:
    if lines := list(_instances(data)):
        yield Table(
            "instances",
            "Each known optimum, beside the tightest certified interval",
            ("instance", "measure", "optimum", "within", "certified", "optimum lies", "source"),
            lines,
            note="An optimum lies inside if it is within its own accuracy of the interval.",
            folded=False,
        )


def findings(data: ReportData) -> Iterator[str]:
    places = [line[5] for line in _instances(data)]
    if refuting := sum(map(excludes, data.rows)):
        yield (
            f"CONTRADICTION: the certified interval of {counted(refuting, 'run')} excludes the "
            "known optimum. Either that figure or the judge is wrong; the scoreboard lists them."
        )
    if places:
        yield (
            f"The known optimum lies inside the tightest certified interval for "
            f"{places.count('inside')} of {counted(len(places), 'instance')}."
        )


def _instances(data: ReportData) -> Iterator[tuple[str, ...]]:
    for (_, known), rows in grouped(data.every, lambda row: (row.instance, row.known)).items():
        if known and not known.record:
            best = data.optimum(rows[0])
            place = "inside" if known.lies_in(best.lower, best.upper) else OUTSIDE
            figures = (known.title, rows[0].measure, number(known.optimum, 9))
            proof = (bounds(best.lower, best.upper, 9), place)
            if all(row.upper is None for row in rows):
                proof = (bounds(None, None), "no answer")
            yield (*figures, number(known.within, 2), *proof, known.source)
