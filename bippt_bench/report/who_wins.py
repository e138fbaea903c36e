"""A report's first screen: who wins, where and by how much, in a few sentences and one figure."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from statistics import geometric_mean

from bippt_bench.bench.results import Row
from bippt_bench.plotting import draw_shares, label, literal, panels, with_legend
from bippt_bench.report.document import Block, Bullets, Chart, Table, Text
from bippt_bench.report.ranking import Case, Ranking, Timings, rankings
from bippt_bench.report.report_data import ReportData, grouped, pen
from bippt_bench.report.scaling import GOOD
from bippt_bench.report.time_to_accuracy import CRITERIA, RULE, Criterion, accuracies
from bippt_bench.text import MISSING, counted, kind_of_parties, listed, number

# Single timings vary too much for a smaller lead to mean anything.
FACTOR, SECONDS, BYTES = 1.5, 0.02, 2 * 2**20
LEVEL = (
    f"A side is ahead if it reaches a finer accuracy, or the same one {FACTOR:g} times as fast and "
    f"at least {SECONDS:g} s sooner. It is leaner if it needs {FACTOR:g} times less memory, and at "
    f"least {BYTES // 2**20} MiB less, among the backends with an upper bound within {GOOD:g}."
)
MOST_NAMED, MOST_PLACES = 8, 5


@dataclass(frozen=True)
class Best:
    """The best that one side did on one state."""

    name: str  # of the backend that did it
    accuracy: float  # the finest reached, or infinity
    cost: float

    def leads(self, other: "Best", margin: float) -> bool:
        if self.accuracy != other.accuracy:  # memory says nothing of a side that never got there
            return self.accuracy < other.accuracy and margin != BYTES
        return other.cost > max(FACTOR * self.cost, self.cost + margin)


@dataclass(frozen=True)
class Side:
    name: str
    members: list[Timings]

    def soonest(self, case: Case, criterion: Criterion = "gap") -> Best:
        every = (
            Best(member.name, accuracy, member.seconds(case, criterion, accuracy))
            for member in self.members
            for accuracy in accuracies(member.trials[case][0].tol)
        )
        return _best(every)

    def leanest(self, case: Case) -> Best:
        good = max(GOOD, self.members[0].trials[case][0].tol)
        able = (m for m in self.members if m.seconds(case, "upper", good) < math.inf)
        return _best(Best(member.name, good, member.memory(case)) for member in able)


def _best(candidates: Iterator[Best]) -> Best:
    reached = (one for one in candidates if one.cost < math.inf)
    nothing = Best(MISSING, math.inf, math.inf)
    return min(reached, key=lambda one: (one.accuracy, one.cost), default=nothing)


Lead = dict[Case, tuple[Best, Best]]


def sentences(data: ReportData) -> list[str]:
    if (ranking := _main_ranking(data)) is None:
        return []
    if not any(timings.reached("gap") for timings in ranking.backends):
        return ["No backend certified a gap of even 0.1. Give them more time, or more iterations."]
    sides = _sides(data, ranking)
    return [_overall(ranking), *_in_time(ranking, *sides), _in_memory(ranking, *sides)]


def blocks(data: ReportData) -> Iterator[Block]:
    if (ranking := _main_ranking(data)) is None:
        return
    yield Bullets(sentences(data))
    yield _chart(data, ranking)
    yield from descriptions(data)
    yield _table(data, ranking, *_sides(data, ranking))


def descriptions(data: ReportData) -> list[Text]:
    texts = dict.fromkeys(source.results.manifest.description for source in data.sources)
    return [Text(text) for text in texts if text]


def _main_ranking(data: ReportData) -> Ranking | None:
    """The comparison with the most backends, and then the most states, on one measure."""
    by_measure = grouped(data.parts, lambda part: part.measure).values()
    found = [
        ranking
        for parts in by_measure
        for ranking in rankings(data, parts)
        if len(ranking.backends) > 1
    ]
    return max(found, key=lambda ranking: (len(ranking.backends), len(ranking.cases)), default=None)


def _sides(data: ReportData, ranking: Ranking) -> tuple[Side, Side]:
    """The suite's two sides, or else the runner-up and the leader."""
    sides = [
        Side(name, [e for e in ranking.backends if {e.first.backend, e.first.label} & set(members)])
        for name, members in data.versus.items()
    ]
    if len(sides) != 2 or not all(side.members for side in sides):
        sides = [Side(timings.name, [timings]) for timings in ranking.backends[1::-1]]
    return sides[0], sides[1]


def _overall(ranking: Ranking) -> str:
    total, row = len(ranking.leader.times["gap"]), ranking.leader.first
    shares = [
        f"{timings.name} {_percent(len(timings.reached('gap')), total)}"
        for timings in ranking.backends[:MOST_NAMED]
    ]
    where = f" on {ranking.machine}" * bool(ranking.machine)
    opening = f"Of {counted(total, 'target')}{where}, each a state's {row.measure} to one accuracy"
    return f"{opening}, the backends certify these shares: {listed(shares)}."


def _percent(count: int, total: int) -> str:
    """Never 0% or 100% by rounding alone."""
    return f"{min(max(round(100 * count / total), count > 0), 100 - (count < total)):d}%"


def _lead(
    ranking: Ranking, side: Side, other: Side, best_of: Callable[[Side, Case], Best], margin: float
) -> Lead:
    pairs = {case: (best_of(side, case), best_of(other, case)) for case in ranking.cases}
    return {case: pair for case, pair in pairs.items() if pair[0].leads(pair[1], margin)}


def _in_time(ranking: Ranking, first: Side, second: Side) -> Iterator[str]:
    ours = _lead(ranking, first, second, Side.soonest, SECONDS)
    theirs = _lead(ranking, second, first, Side.soonest, SECONDS)
    for side, other, lead in ((first, second, ours), (second, first, theirs)):
        if lead:
            yield (
                f"{_winners(side, lead)} certifies a gap sooner than {other.name} on {len(lead)} "
                f"of {counted(len(ranking.cases), 'state')}, {_extent(lead, 'as fast')}: "
                f"{_places(ranking, lead)}."
            )
    pairs = {case: (first.soonest(case), second.soonest(case)) for case in ranking.cases}
    rest = {case: pair for case, pair in pairs.items() if case not in ours | theirs}
    if level := {case: pair for case, pair in rest.items() if pair[0].cost < math.inf}:
        states = counted(len(level), "state")
        yield f"{_winners(first, level)} is level with {second.name} in time on {states}."
    if len(rest) > len(level):
        yield f"Neither certifies any gap on {counted(len(rest) - len(level), 'state')}."


def _in_memory(ranking: Ranking, first: Side, second: Side) -> str:
    told = [
        f"{_winners(side, lead)} needs less memory for a good upper bound on "
        f"{counted(len(lead), 'state')}, {_extent(lead, 'less')}."
        for side, other in ((first, second), (second, first))
        if (lead := _lead(ranking, side, other, Side.leanest, BYTES))
    ] or [f"Where both have a good upper bound, neither saves a third and {BYTES // 2**20} MiB."]
    members = [*first.members, *second.members][:MOST_NAMED]
    if cases := [c for c in ranking.cases if all(m.trials[c][0].answered for m in members)]:
        peaks = sorted((max(map(member.memory, cases)) / 2**20, member.name) for member in members)
        each = listed([f"{name} {number(peak, 2)}" for peak, name in peaks])
        told.append(f"On the states that all of them answer, the peaks in MiB are: {each}.")
    return " ".join(told)


def _winners(side: Side, lead: Lead) -> str:
    """The side, and which of its backends did so well."""
    names = listed(list(dict.fromkeys(own.name for own, _ in lead.values())))
    if len(side.members) == 1:
        return side.name
    return f"{side.name[:1].upper()}{side.name[1:]}, as {names},"


def _extent(lead: Lead, than: str) -> str:
    ratios = [b.cost / a.cost for a, b in lead.values() if a.accuracy == b.accuracy]
    extent = [f"typically {number(geometric_mean(ratios), 2)} times {than}"] if ratios else []
    if further := len(lead) - len(ratios):
        extent.append(f"on {further} of them " * bool(ratios) + "to a finer accuracy")
    return ", and ".join(extent)


def _places(ranking: Ranking, lead: Lead) -> str:
    """The states in a few words, such as `w on 3 to 5 qubits`."""
    rows, phrases = ranking.cases, []
    mixed = len({row.structure is False for row in rows.values()}) > 1
    for is_off, cases in grouped(lead, lambda case: rows[case].structure is False).items():
        families = []
        for family, own in grouped(cases, lambda case: _family(rows[case])).items():
            sizes = sorted({len(rows[case].dims) for case in own})
            alike = [row for row in rows.values() if _family(row) == family]
            some = "some " * (sum(len(row.dims) in sizes for row in alike) > len(own))
            families.append(f"{some}{family[0]} on {_ranges(sizes)} {family[1]}")
        more = [f"{len(families) - MOST_PLACES} more families"] * (len(families) > MOST_PLACES)
        setting = ("without structure, " if is_off else "with structure, ") * mixed
        phrases.append(setting + listed([*families[:MOST_PLACES], *more]))
    return "; ".join(phrases)


def _family(row: Row) -> tuple[str, str, bool]:
    return row.problem, kind_of_parties(row.dims), row.structure is False


def _ranges(numbers: list[int]) -> str:
    """
    >>> _ranges([3, 4, 5, 7])
    '3 to 5 or 7'
    """
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return " or ".join(" to ".join(map(str, sorted({run[0], run[-1]}))) for run in runs)


def _chart(data: ReportData, ranking: Ranking) -> Chart:
    settings = grouped(ranking.cases, lambda case: ranking.cases[case].structure is False)
    words = {False: "With structure: ", True: "Without structure: "}
    shown = [(is_off, criterion) for is_off in settings for criterion in CRITERIA]
    titles = [(words[off] if len(settings) > 1 else "By the ") + CRITERIA[c] for off, c in shown]
    figure, grid = panels(titles, columns=4, size=(3.0, 2.6) if len(shown) > 2 else (4.4, 2.7))
    backends, rows = {timings.first.key: timings for timings in ranking.backends}, ranking.rows
    for axes, (is_off, criterion) in zip(grid, shown, strict=True):
        cases, lines = set(settings[is_off]), []
        for row in rows:
            times = backends[row.key].times[criterion].items()
            style = pen(data, row, rows, label=literal(backends[row.key].name))
            lines.append(([seconds for (case, _), seconds in times if case in cases], style))
        draw_shares(axes, lines)
        label(axes, "seconds", "share of targets reached" * (axes is grid[0]), "x")
    caption = (
        "The share of all targets that each backend has reached, against time. The further up and "
        f"left, the better. {RULE}"
    )
    return Chart("targets", " ".join([caption, *ranking.omissions()]), with_legend(figure))


def _table(data: ReportData, ranking: Ranking, first: Side, second: Side) -> Table:
    names = {(p.stem, rows[0].instance): n for p in data.parts for n, rows in p.cases.items()}

    def ahead(a: Best, b: Best, margin: float) -> str:
        even = "level" if max(a.cost, b.cost) < math.inf else MISSING
        return first.name if a.leads(b, margin) else second.name if b.leads(a, margin) else even

    def cells(best_of: Best) -> tuple[str, ...]:
        figures = (best_of.accuracy, best_of.cost)
        return best_of.name, *(number(x if x < math.inf else None, 2) for x in figures)

    lines = []
    for case, row in ranking.cases.items():
        a, b = first.soonest(case), second.soonest(case)
        near = ahead(first.soonest(case, "upper"), second.soonest(case, "upper"), SECONDS)
        lean = ahead(first.leanest(case), second.leanest(case), BYTES)
        state = (names[case], "off" if row.structure is False else "on")
        lines.append((*state, ahead(a, b, SECONDS), near, lean, *cells(a), *cells(b)))
    return Table(
        "versus",
        f"State by state: {first.name} and {second.name}",
        (
            *("state", "structure", "ahead by the gap", "ahead by the upper bound", "leaner"),
            *(cell for s in (first, second) for cell in (s.name, "its gap", "its seconds")),
        ),
        lines,
        note=f"Each side is shown by its best backend on that state. {LEVEL}",
        folded=True,
    )
