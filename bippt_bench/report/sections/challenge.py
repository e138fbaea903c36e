"""Open problems: the gap that each backend leaves, beside the best interval known."""

import math
from collections.abc import Iterator
from statistics import geometric_mean

from bippt_bench.bench.results import Row
from bippt_bench.report.comparison.duel import Entrant, cautions
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.scores import Score, on_machine
from bippt_bench.report.output.document import Table, bounds, plain, share
from bippt_bench.report.sections import score_tables
from bippt_bench.text import MISSING, counted, grouped, number

WIDEST = 0.1  # gap that counts as an answer, since any backend can give a wide interval


def beats_the_record(row: Row) -> bool:
    """Whether either bound is better than the record's by more than the tolerance."""
    if not (row.known and row.known.record) or row.lower is None or row.upper is None:
        return False
    lower, upper = row.known.record
    return (
        row.known.lies_in(row.lower, row.upper)
        and max(row.lower - lower, upper - row.upper) > row.tol
    )


def scores(data: ReportData) -> Iterator[Table]:
    lines, every = [], []
    contests = grouped(_scores(data), lambda score: (score.first.measure, score.case.machine))
    for (measure, machine), scores_there in contests.items():
        every.append(standings := Standings.of_equals(data, Entrant.settings(scores_there)))
        for duel in standings.duels:
            own = duel.ours.scores.values()
            gaps = [gap for gap in map(_gap_left, own) if gap <= WIDEST]
            line = {"measure": measure, "backend": on_machine(duel.ours.name, machine)}
            line |= score_tables.cells(duel, standings)
            line["answered"] = share(len(gaps), len(own))
            line["mean gap"] = plain(geometric_mean(gaps) if gaps else None, 2)
            line["records beaten"] = str(sum(any(map(beats_the_record, s.trials)) for s in own))
            lines.append(line)
    if lines:
        note = (
            f"{score_tables.rule(every[0])} An instance is answered if a gap of {WIDEST} or less "
            "is certified in time, and the mean gap is over those. A gap within the tolerance "
            "counts as the tolerance."
        )
        note = " ".join([note, *cautions(data, (duel for one in every for duel in one.duels))])
        caption = (
            f"Instances solved, and {data.cost} as a ratio to the best backend of each measure"
        )
        yield Table.of("challenge", caption, lines, note, folded=False)


def _gap_left(score: Score) -> float:
    return max(score.gap, score.first.tol)


def records(data: ReportData) -> Iterator[Table]:
    lines = []
    for (_, known), own in grouped(_scores(data), lambda s: (s.case, s.first.known)).items():
        assert known and known.record  # noqa: PT018
        best, least = data.optimum(own[0].first), min(map(_gap_left, own))
        leaders = [score.backend for score in own if _gap_left(score) == least < math.inf]
        beaters = [score.backend for score in own if any(map(beats_the_record, score.trials))]
        lines.append(
            (
                *(known.title, own[0].first.measure, bounds(*known.record, 8)),
                bounds(best.lower, best.upper, 8),
                number(least, 2) if leaders else MISSING,
                *(", ".join(leaders) or "nobody", ", ".join(beaters) or MISSING, known.source),
            )
        )
    if lines:
        yield Table(
            "records",
            "Each record, beside what these runs certified",
            (
                *("instance", "measure", "record", "certified here", "least gap", "by"),
                *("record beaten by", "the record's source"),
            ),
            lines,
            note="A run beats a record if either of its bounds is better by more than the "
            "tolerance.",
            folded=False,
        )


def findings(data: ReportData) -> Iterator[str]:
    if not (instances := grouped(_scores(data), lambda score: score.first.instance)):
        return
    unsolved = sum(not any(score.is_solved for score in own) for own in instances.values())
    yield f"These runs leave {unsolved} of {counted(len(instances), 'instance')} open."
    winners = grouped(filter(beats_the_record, data.rows), lambda row: row.variant)
    for name, rows in winners.items():
        titles = "; ".join(dict.fromkeys(f"{row.case} ({row.measure})" for row in rows))
        yield f"NEW RECORD: {name} certifies a better bound than the record for {titles}."
    if not winners:
        yield "No run beats a record by more than the tolerance."


def _scores(data: ReportData) -> list[Score]:
    return [score for score in data.scores if score.first.known and score.first.known.record]
