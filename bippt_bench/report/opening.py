"""A report's first screen: who wins, where and by how much, in three sentences and one figure."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from statistics import geometric_mean

from bippt_bench.bench.results import Row
from bippt_bench.report.document import Block, Bullets, Chart, Table, Text
from bippt_bench.report.plots import draw_shares, label, literal, panels, pen, with_legend
from bippt_bench.report.race import Case, Entrant, Race, races
from bippt_bench.report.scaling import GOOD
from bippt_bench.report.study import Study, grouped
from bippt_bench.report.times import CRITERIA, RULE, Criterion, accuracies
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
class Showing:
    """The best that one side did on one state."""

    name: str  # of the backend that did it
    accuracy: float  # the finest reached, or infinity
    cost: float

    def leads(self, other: "Showing", margin: float) -> bool:
        if self.accuracy != other.accuracy:  # memory says nothing of a side that never got there
            return self.accuracy < other.accuracy and margin != BYTES
        return other.cost > max(FACTOR * self.cost, self.cost + margin)


@dataclass(frozen=True)
class Side:
    name: str
    members: list[Entrant]

    def soonest(self, case: Case, criterion: Criterion = "gap") -> Showing:
        every = (
            Showing(member.name, accuracy, member.seconds(case, criterion, accuracy))
            for member in self.members
            for accuracy in accuracies(member.trials[case][0].tol)
        )
        return _best(every)

    def leanest(self, case: Case) -> Showing:
        good = max(GOOD, self.members[0].trials[case][0].tol)
        able = (m for m in self.members if m.seconds(case, "upper", good) < math.inf)
        return _best(Showing(member.name, good, member.memory(case)) for member in able)


def _best(showings: Iterator[Showing]) -> Showing:
    reached = (one for one in showings if one.cost < math.inf)
    nothing = Showing(MISSING, math.inf, math.inf)
    return min(reached, key=lambda one: (one.accuracy, one.cost), default=nothing)


Lead = dict[Case, tuple[Showing, Showing]]


def sentences(study: Study) -> list[str]:
    if (race := _main_race(study)) is None:
        return []
    first, second = _sides(study, race)
    return [_overall(race), _in_time(race, first, second), _in_memory(race, first, second)]


def blocks(study: Study) -> Iterator[Block]:
    if (race := _main_race(study)) is None:
        return
    yield Bullets(sentences(study))
    yield _chart(study, race)
    yield from descriptions(study)
    yield _table(study, race, *_sides(study, race))


def descriptions(study: Study) -> list[Text]:
    texts = dict.fromkeys(source.results.manifest.description for source in study.sources)
    return [Text(text) for text in texts if text]


def _main_race(study: Study) -> Race | None:
    """The comparison with the most backends, and then the most states, on one measure."""
    by_measure = grouped(study.parts, lambda part: part.measure).values()
    found = [race for parts in by_measure for race in races(study, parts) if len(race.entrants) > 1]
    return max(found, key=lambda race: (len(race.entrants), len(race.cases)), default=None)


def _sides(study: Study, race: Race) -> tuple[Side, Side]:
    """The suite's two sides, or else the runner-up and the leader."""
    sides = [
        Side(name, [e for e in race.entrants if {e.first.backend, e.first.label} & set(members)])
        for name, members in study.versus.items()
    ]
    if len(sides) != 2 or not all(side.members for side in sides):
        sides = [Side(entrant.name, [entrant]) for entrant in race.entrants[1::-1]]
    return sides[0], sides[1]


def _overall(race: Race) -> str:
    total, row = len(race.leader.times["gap"]), race.leader.first
    shares = [
        f"{entrant.name} {_percent(len(entrant.reached('gap')), total)}"
        for entrant in race.entrants[:MOST_NAMED]
    ]
    where = f" on {race.machine}" * bool(race.machine)
    opening = f"Of {counted(total, 'target')}{where}, each a state's {row.measure} to one accuracy"
    return f"{opening}, the backends certify these shares, the best first: {listed(shares)}."


def _percent(count: int, total: int) -> str:
    """Never 0% or 100% by rounding alone."""
    return f"{min(max(round(100 * count / total), count > 0), 100 - (count < total)):d}%"


def _lead(
    race: Race, side: Side, other: Side, showing: Callable[[Side, Case], Showing], margin: float
) -> Lead:
    pairs = {case: (showing(side, case), showing(other, case)) for case in race.cases}
    return {case: pair for case, pair in pairs.items() if pair[0].leads(pair[1], margin)}


def _in_time(race: Race, first: Side, second: Side) -> str:
    ours, theirs = (
        _lead(race, *sides, Side.soonest, SECONDS) for sides in ((first, second), (second, first))
    )
    if not (ours or theirs):
        return f"In time to a certified gap, {first.name} and {second.name} are level throughout."
    return (
        f"In time to a certified gap, {first.name} is ahead of {second.name} on {len(ours)} of "
        f"{counted(len(race.cases), 'state')}{_how(race, first, ours, 'as fast')}, and behind on "
        f"{len(theirs)}{_how(race, second, theirs, 'as slow', named=False)}."
    )


def _in_memory(race: Race, first: Side, second: Side) -> str:
    ours, theirs = (
        _lead(race, *sides, Side.leanest, BYTES) for sides in ((first, second), (second, first))
    )
    if not (ours or theirs):
        return "Neither needs clearly less memory for a good upper bound."
    how = _how(race, first, ours, "less", placed=False)
    return (
        f"Where both find a good upper bound, {first.name} needs less memory on "
        f"{counted(len(ours), 'state')}{how}, and more on "
        f"{len(theirs)}{_how(race, second, theirs, 'more', False, False)}."
    )


def _how(
    race: Race, side: Side, lead: Lead, than: str, named: bool = True, placed: bool = True
) -> str:
    """In brackets: which of the side's backends led, where, and by how much."""
    if not lead:
        return ""
    ratios = [b.cost / a.cost for a, b in lead.values() if a.accuracy == b.accuracy]
    extent = [f"typically {number(geometric_mean(ratios), 2)} times {than}"] if ratios else []
    if further := len(lead) - len(ratios):
        extent.append(f"on {further} only {'it' if named else side.name} gets so accurate")
    winners = grouped(lead.values(), lambda pair: pair[0].name)
    who = [f"as {listed(list(winners))}"] * (named and len(side.members) > 1)
    return f" ({'; '.join([*who, *[_places(race, lead)] * placed, ', and '.join(extent)])})"


def _places(race: Race, lead: Lead) -> str:
    """The states in a few words, such as `w on 3 to 5 qubits`."""
    rows, phrases = race.cases, []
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


def _chart(study: Study, race: Race) -> Chart:
    settings = grouped(race.cases, lambda case: race.cases[case].structure is False)
    words = {False: "With structure: ", True: "Without structure: "}
    shown = [(is_off, criterion) for is_off in settings for criterion in CRITERIA]
    titles = [(words[off] if len(settings) > 1 else "By the ") + CRITERIA[c] for off, c in shown]
    figure, grid = panels(titles, columns=4, size=(3.0, 2.6) if len(shown) > 2 else (4.4, 2.7))
    entrants, rows = {entrant.first.key: entrant for entrant in race.entrants}, race.rows
    for axes, (is_off, criterion) in zip(grid, shown, strict=True):
        cases, lines = set(settings[is_off]), []
        for row in rows:
            times = entrants[row.key].times[criterion].items()
            style = pen(study, row, rows, label=literal(entrants[row.key].name))
            lines.append(([seconds for (case, _), seconds in times if case in cases], style))
        draw_shares(axes, lines)
        label(axes, "seconds", "share of targets reached" * (axes is grid[0]), "x")
    caption = (
        "The share of all targets that each backend has reached, against time. The further up and "
        f"left, the better. {RULE}"
    )
    return Chart("targets", " ".join([caption, *race.omissions()]), with_legend(figure))


def _table(study: Study, race: Race, first: Side, second: Side) -> Table:
    names = {(p.stem, rows[0].instance): n for p in study.parts for n, rows in p.cases.items()}

    def ahead(a: Showing, b: Showing, margin: float) -> str:
        even = "level" if max(a.cost, b.cost) < math.inf else MISSING
        return first.name if a.leads(b, margin) else second.name if b.leads(a, margin) else even

    def cells(showing: Showing) -> tuple[str, ...]:
        figures = (showing.accuracy, showing.cost)
        return showing.name, *(number(x if x < math.inf else None, 2) for x in figures)

    lines = []
    for case, row in race.cases.items():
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
