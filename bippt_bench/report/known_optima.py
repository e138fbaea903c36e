"""Backends against optima that are known from elsewhere."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean, median

from bippt_bench.bench.results import UNANSWERED, Row
from bippt_bench.report.document import Table
from bippt_bench.report.report_data import OPTIMAL, ReportData, certified, grouped
from bippt_bench.report.time_to_accuracy import seconds_to
from bippt_bench.text import MISSING, counted, interval, number

SHIFT = 0.1  # seconds, which keep the quickest runs from ruling a mean
OUTSIDE = "OUTSIDE"
LACKING = "unsupported"

Task = tuple[str, Hashable]  # an instance, and the terms on which it was run


def excludes(row: Row) -> bool:
    """Whether the run's certified interval refutes the known optimum."""
    if row.known is None or row.lower is None or row.upper is None:
        return False
    return not row.known.lies_in(row.lower, row.upper)


def solves(row: Row) -> bool:
    return certified(row) and row.status != "killed" and not excludes(row)


def shifted_mean(times: list[float]) -> float:
    """
    >>> round(shifted_mean([0.0, 0.3]), 9)
    0.1
    """
    return geometric_mean(time + SHIFT for time in times) - SHIFT


@dataclass(frozen=True)
class Line:
    """One backend's runs on one machine."""

    name: str
    machine: str
    rows: list[Row]

    def tasks(self, measure: str | None = None) -> dict[Task, list[Row]]:
        """The trials of each instance that it attempted."""
        rows = (r for r in self.rows if r.status != LACKING and measure in (None, r.measure))
        return grouped(rows, lambda row: (row.instance, row.terms))

    def absence(self, measure: str) -> str:
        """Why it has no figures for the measure, or nothing if it has some."""
        if self.tasks(measure):
            return ""
        return LACKING if any(row.measure == measure for row in self.rows) else "not run"

    def solved(self, measure: str | None = None) -> str:
        tasks = self.tasks(measure).values()
        return f"{sum(2 * sum(map(solves, own)) >= len(own) for own in tasks)} of {len(tasks)}"

    def mean_seconds(self, data: ReportData, measure: str, board: list["Line"]) -> str:
        """Over the instances that every backend on its machine with that measure ran."""
        rivals = [rival.tasks(measure) for rival in board if rival.machine == self.machine]
        own = self.tasks(measure)
        shared = [task for task in own if all(task in theirs for theirs in rivals if theirs)]
        if not shared:
            return "no shared instance"
        longest = max(
            r.backend_seconds for tasks in rivals for rows in tasks.values() for r in rows
        )

        def cost(row: Row) -> float:
            most = row.time_limit or longest
            return min(seconds_to(data, row, "gap", row.tol), most) if solves(row) else most

        mean = number(shifted_mean([median(map(cost, own[task])) for task in shared]), 2)
        return mean if len(shared) == len(own) else f"{mean} (over {len(shared)} shared)"


def lines_of(data: ReportData) -> list[Line]:
    rows = (row for row in data.every if row.known and not row.known.record)
    lines = grouped(rows, lambda row: data.timed(row.variant, row))
    return [Line(name, data.machine(own[0]), own) for name, own in lines.items()]


def scores(data: ReportData) -> Iterator[Table]:
    board = lines_of(data)
    measures = list(dict.fromkeys(row.measure for line in board for row in line.rows))

    if board:
        yield Table(
            "scoreboard",
            "Instances solved, false claims of convergence, and mean seconds for each measure",
            (
                *("backend", "solved", "false claims", "refused or crashed"),
                *(f"{measure} (s)" for measure in measures),
            ),
            [
                (
                    line.name,
                    line.solved(),
                    str(sum(_claims_falsely(data, row) for row in line.rows)),
                    str(sum(row.status in UNANSWERED for row in line.rows)),
                    *(line.absence(m) or line.mean_seconds(data, m, board) for m in measures),
                )
                for line in board
            ],
            note="An instance is solved if at least half the trials certified it to the tolerance. "
            "A measure that a backend lacks counts for nothing. A false claim is a run that ended "
            f"as converged without reaching the known optimum. {OPTIMAL} Seconds count set-up "
            f"and solving until the gap is first met. They are geometric means shifted by {SHIFT} "
            "s, over the instances that all backends with that measure ran. An unsolved instance "
            "counts as its time limit, or without one as the longest run."
            + " Compare seconds only between lines of the same machine."
            * (len(data.machines) > 1),
        )
    if len(measures) > 1:
        yield Table(
            "scoreboard-by-measure",
            "Instances solved, for each measure",
            ("backend", *measures),
            [(e.name, *(e.absence(m) or e.solved(m) for m in measures)) for e in board],
        )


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


def _claims_falsely(data: ReportData, row: Row) -> bool:
    return row.status == "converged" and data.reached(row) is False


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
