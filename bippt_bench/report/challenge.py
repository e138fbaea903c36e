"""Open problems: the gap that each backend leaves, beside the best interval known."""

from collections.abc import Iterator
from statistics import geometric_mean, median_low

from bippt_bench.bench.results import CRASHED, Row
from bippt_bench.report.document import Table
from bippt_bench.report.report_data import ReportData, grouped
from bippt_bench.text import MISSING, counted, interval, number

WHOLE = 1.0  # the gap that counts for a backend without an answer


def gap_left(trials: list[Row]) -> float:
    """The median trial's gap, from the tolerance up to that of no answer."""
    gaps = (WHOLE if r.gap is None or r.status in CRASHED else r.gap for r in trials)
    return max(trials[0].tol, min(WHOLE, median_low(gaps)))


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
    instances = grouped(_runs(data), lambda row: (row.instance, row.terms))
    measures = grouped(instances, lambda key: instances[key][0].measure)
    means, lines = {}, {}
    for name, rows in grouped(_runs(data), lambda row: data.timed(row.variant, row)).items():
        own = grouped(rows, lambda row: (row.instance, row.terms))
        gaps = {key: gap_left(own[key]) if key in own else WHOLE for key in instances}
        closed = sum(gaps[key] <= own[key][0].tol for key in own)
        offered = {row.measure for row in rows if row.status != "unsupported"}
        by_measure = [
            number(geometric_mean(gaps[key] for key in keys), 2) if measure in offered else MISSING
            for measure, keys in measures.items()
        ]
        beaten = len({row.instance for row in rows if beats_the_record(row)})
        means[name] = geometric_mean(gaps.values())
        lines[name] = (f"{closed} of {len(instances)}", str(beaten), *by_measure)
    ranks = {name: str(1 + sum(m < means[name] for m in means.values())) for name in means}
    if lines:
        yield Table(
            "challenge",
            "The gap that is left at the time limit, the least first",
            ("rank", "backend", "mean gap", "closed", "records beaten", *measures),
            [
                (ranks[n], n, number(means[n], 2), *lines[n])
                for n in sorted(means, key=means.__getitem__)
            ],
            note="Means are geometric, over the median trials. A gap within the tolerance counts "
            f"as the tolerance, and no answer as {WHOLE:g}. So does a measure that a backend "
            "lacks: compare such a backend in its own measure's column.",
        )


def records(data: ReportData) -> Iterator[Table]:
    lines = []
    for (_, known), rows in grouped(_runs(data), lambda row: (row.instance, row.known)).items():
        assert known and known.record  # noqa: PT018
        entries = grouped(rows, lambda row: data.timed(row.variant, row))
        gaps = {name: gap_left(own) for name, own in entries.items()}
        best, least = data.optimum(rows[0]), min(gaps.values())
        lines.append(
            (
                *(known.title, rows[0].measure, interval(*known.record, 8)),
                interval(best.lower, best.upper, 8) if best.upper < float("inf") else MISSING,
                "closed" if least <= rows[0].tol else number(least, 2),
                ", ".join(name for name in gaps if gaps[name] == least < WHOLE) or "nobody",
                ", ".join(n for n, own in entries.items() if any(map(beats_the_record, own)))
                or MISSING,
                known.source,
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
    if not (instances := grouped(_runs(data), lambda row: row.instance)):
        return
    unsolved = sum(all(gap_left([row]) > row.tol for row in rows) for rows in instances.values())
    yield f"These runs leave {unsolved} of {counted(len(instances), 'instance')} open."
    winners = grouped(filter(beats_the_record, _runs(data)), lambda row: row.variant)
    for name, rows in winners.items():
        titles = "; ".join(dict.fromkeys(f"{row.case} ({row.measure})" for row in rows))
        yield f"NEW RECORD: {name} certifies a better bound than the record for {titles}."
    if not winners:
        yield "No run beats a record."


def _runs(data: ReportData) -> list[Row]:
    return [row for row in data.every if row.known and row.known.record]
