"""Open problems: the gap that each backend leaves, beside the best interval known."""

import math
from collections.abc import Iterator
from statistics import geometric_mean

from bippt_bench.bench.results import Row
from bippt_bench.report.document import Table
from bippt_bench.report.report_data import ReportData
from bippt_bench.report.scores import Score
from bippt_bench.text import MISSING, counted, grouped, interval, number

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
    lines = []
    for measure, own in grouped(_scores(data), lambda score: score.first.measure).items():
        instances = len({score.case for score in own})
        backends = grouped(own, lambda score: score.backend)
        standings = {name: _standing(one) for name, one in backends.items()}
        for name in sorted(backends, key=standings.__getitem__):
            rank = 1 + sum(other < standings[name] for other in standings.values())
            answered, mean = -standings[name][0], standings[name][1]
            closed = sum(score.is_solved for score in backends[name])
            beaten = sum(any(map(beats_the_record, score.trials)) for score in backends[name])
            counts = (f"{count} of {instances}" for count in (answered, closed))
            figure = number(mean, 2) if answered else MISSING
            lines.append((measure, str(rank), name, *counts, figure, str(beaten)))
    if lines:
        yield Table(
            "challenge",
            "The gap that is left at the end of a run, ranked within each measure",
            ("measure", "rank", "backend", "answered", "closed", "mean gap", "records beaten"),
            lines,
            note="Backends are ranked by the instances that they answer, and then by the geometric "
            f"mean of the median trial's gap on those. An answer is a gap of {WIDEST} or less, "
            "however late. A gap within the tolerance counts as the tolerance. An instance is "
            "closed if that came within the time limit.",
            folded=False,
        )


def _gap_left(score: Score) -> float:
    return max(score.gap.median, score.first.tol)


def _standing(scores: list[Score]) -> tuple[int, float]:
    gaps = [gap for gap in map(_gap_left, scores) if gap <= max(WIDEST, scores[0].first.tol)]
    return -len(gaps), geometric_mean(gaps or [1])


def records(data: ReportData) -> Iterator[Table]:
    lines = []
    for (_, known), own in grouped(_scores(data), lambda s: (s.case, s.first.known)).items():
        assert known and known.record  # noqa: PT018
        best, least = data.optimum(own[0].first), min(map(_gap_left, own))
        leaders = [score.backend for score in own if _gap_left(score) == least < math.inf]
        beaters = [score.backend for score in own if any(map(beats_the_record, score.trials))]
        lines.append(
            (
                *(known.title, own[0].first.measure, interval(*known.record, 8)),
                interval(best.lower, best.upper, 8) if best.upper < math.inf else MISSING,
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
