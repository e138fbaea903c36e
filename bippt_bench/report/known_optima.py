"""Backends against optima that are known from elsewhere."""

from collections.abc import Iterator

from bippt_bench.bench.results import Row
from bippt_bench.bench.runs import UNANSWERED
from bippt_bench.report.document import Table
from bippt_bench.report.report_data import OPTIMAL, ReportData
from bippt_bench.report.scores import Score
from bippt_bench.text import MISSING, counted, grouped, interval, number

OUTSIDE = "OUTSIDE"


def excludes(row: Row) -> bool:
    """Whether the run's certified interval refutes the known optimum."""
    if row.known is None or row.lower is None or row.upper is None:
        return False
    return not row.known.lies_in(row.lower, row.upper)


def scores(data: ReportData) -> Iterator[Table]:
    known = [row for row in data.every if row.known and not row.known.record]
    measures = list(dict.fromkeys(row.measure for row in known))
    scored = (one for one in data.scores if one.first.known and not one.first.known.record)
    by_backend = grouped(scored, lambda score: score.backend)
    lines = []
    for name, rows in grouped(known, lambda row: data.timed(row.variant, row)).items():
        own, by_measure = by_backend.get(name, []), []
        for measure in measures:
            if attempted := [score for score in own if score.first.measure == measure]:
                by_measure.append(_solved(attempted))
            elif any(row.measure == measure for row in rows):
                by_measure.append("unsupported")
            else:
                by_measure.append("not run")
        away = sum(row.status == "converged" and data.reached(row) is False for row in rows)
        unanswered = sum(row.status in UNANSWERED for row in rows)
        lines.append((name, _solved(own), str(away), str(unanswered), *by_measure))
    if lines:
        yield Table(
            "scoreboard",
            "Instances solved, in all and for each measure",
            ("backend", "solved", "stopped away from the optimum", "refused or crashed", *measures),
            lines,
            note="An instance is solved if most trials certified it to the tolerance in time. A "
            "measure that a backend lacks counts for nothing. The two middle columns count runs. "
            "One stopped away from the optimum if it met its own stopping rule, which may ask only "
            f"for a stationary point, and had not reached the known optimum. {OPTIMAL}",
        )


def _solved(scores: list[Score]) -> str:
    return f"{sum(score.is_solved for score in scores)} of {len(scores)}"


def contradictions(data: ReportData) -> Iterator[Table]:
    if refuting := [row for row in data.rows if excludes(row)]:
        yield Table(
            "excluded",
            "CONTRADICTION: runs whose certified interval excludes the known optimum",
            ("instance", "measure", "backend", "trial", "optimum", "certified", "optimum lies"),
            [
                (
                    *(row.case, row.measure, row.variant, str(row.trial)),
                    *(number(row.known.optimum, 9), interval(row.lower, row.upper, 9), OUTSIDE),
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
            proof = (interval(best.lower, best.upper, 9), place)
            if all(row.upper is None for row in rows):
                proof = (MISSING, "no answer")
            yield (*figures, number(known.within, 2), *proof, known.source)
