"""What the columns of a table of counts mean, told from their headings or else their cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.files.dictionary_cells import dictionary_in, has_counts
from bippt_bench.counts.reading.files.json_records import unquoted
from bippt_bench.counts.reading.files.unchecked_counts import SHOTS, Build, CountSet, projectors
from bippt_bench.counts.reading.frequencies import check_options
from bippt_bench.counts.reading.from_pauli_words import from_runs
from bippt_bench.counts.reading.lab_objects import SettingRun, check_cells, listed, run_of
from bippt_bench.counts.reading.scan_angles import angle_of, scanned, unit_of
from bippt_bench.counts.tally import Tally, check_repeats, is_label
from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Place
from bippt_bench.reading.formats.table_cells import plain_numbers

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
OUTCOME = re.compile(r"(?:[A-Za-z]+_?)??[|(\[]?(0x[\da-f]+|[-+\d][-+\d ]*)[>⟩)\]]?")
_SETTING = re.compile(r"(?i)(?:[-+](?=[IXYZ]{2}))?[IXYZ](?: ?[IXYZ])*|[HVDARL](?: ?[HVDARL])*")
_ROLES = {  # the first that fits a heading holds
    "other": "single|accid|backgr|dark|stamp|date|err|std|sigma|uncert|window|^unnamed"
    "|^(?:index|idx|#|(?:shot|trial|rep|repetition|sample|row)(?:.?(?:index|id|no|number))?)$",
    "derived": r"%|percent|\brate|hz\b|cps|/ ?s|per.s(?:ec\w*)?\b|\bnet"
    "|mitig|corrected|subtr|expect",
    "weight": "intens|power|effici|weight",
    "shots": f"^(?:{SHOTS.pattern.removeprefix('(?i)')}|total.*)$",
    "order": "^bit.?order$",
    "time": r"time|durat|second|expos|integr|^t(?: ?[(\[].*)?$",
    "count": r"count|coinc|occur|clicks|events|hits|^(?:n|cc|num|number)$",
    "frequency": "freq|prob|fraction|^p$",
    "outcome": "outcome|bit|result|readout|eigen",
    "set": "^(?:state|name|label|set|run|experiment|data.?set)(?:.?(?:name|id))?$",
    "angle": "phase|phi|φ|theta|angle",
}
_SHARE = re.compile(r"0?(?:[.,]\d*)?|1(?:[.,]0*)?|.*[eE](?:-\d+|\+?0+)")
# Headings of what was counted or worked out in a row, which differs between any two repeats.
_RESULT = re.compile(
    r"(?i).*(?:count|single|accid|backgr|dark|mitig|corrected|expect|uncert|percent).*|(?:(?:std"
    r"|stat\w*|rel\w*)[ _.]*)?(?:err(?:or)?|std|dev|freq(?:uenc\w+)?|prob(?:abilit\w+)?|fraction"
    r"|rate|net|%)(?: ?[(\[].*)?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Column:
    name: str
    role: str
    cells: Sequence[str]
    lines: Sequence[int]

    def only(self, rows: Sequence[int]) -> "Column":
        return replace(
            self, cells=[self.cells[k] for k in rows], lines=[self.lines[k] for k in rows]
        )

    def numbers(self, blank: str = "") -> list[float]:
        return plain_numbers([cell or blank for cell in self.cells], self.lines)


def is_heading(cells: Sequence[str]) -> bool:
    """Whether most of the cells are known headings."""
    known = sum(bool(_role(cell, "") or OUTCOME.fullmatch(cell)) for cell in cells)
    return 2 * known >= sum(map(bool, cells)) > 1


def is_angle_heading(name: str) -> bool:
    return _role(name, "") == "angle"


def is_setting(cell: str) -> bool:
    return bool(_SETTING.fullmatch(cell))


def read_columns(
    header: Row | None, rows: Sequence[Row], place: Place, shots: int | None = None
) -> list[CountSet]:
    """The sets of counts in rows of which the first has a setting, or none if they hold a state."""
    names = header.cells if header else [""] * len(rows[0].cells)
    roles = [_role(name, cell) for name, cell in zip(names, rows[0].cells, strict=True)]
    sample = [row.cells for row in rows[:1000] if len(row.cells) == len(names)]
    words = [
        "".join(c for c, r in zip(row, roles, strict=True) if r == "setting") for row in sample
    ]
    has_outcomes = "outcome" in roles or any(map(has_counts, rows[0].cells))
    one_letter = words[0] in tuple("XYZ") and has_outcomes  # it stands for every party
    if (len(words[0]) < 2 and not one_letter) or ("count" not in roles and _labels_a_basis(words)):
        return []
    try:
        for row in rows:
            if len(row.cells) < len(names) or any(row.cells[len(names) :]):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} cells, not {len(names)}. Mend it, or "
                    "put # first if it is a comment."
                )
        check_cells(len(rows) * len(words[0]))
        if header and any(map(_is_faulty_setting, names, rows[0].cells)):
            raise InputError(f"line {header.line} has an unknown setting. Mend it.")
        lines = [row.line for row in rows]
        cells = zip(*(row.cells for row in rows), strict=False)
        columns = [Column(*parts, lines) for parts in zip(names, roles, cells, strict=False)]
        return _sets([c for c in columns if c.name or any(c.cells)], place, shots)
    except InputError as error:
        return [CountSet.refused(place, error)]


def _role(name: str, cell: str) -> str:
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, name.lower())), "")
    if is_setting(cell) and (role != "set" or len(cell) > 1):
        return "setting"
    return role or ("other" if is_label(name) else "")


def _labels_a_basis(words: Sequence[str]) -> bool:
    """Whether polarisations never leave one basis, as when they label the entries of a state."""
    letters = [set(own) for own in zip(*(w.upper().replace(" ", "") for w in words), strict=False)]
    return all(any(own <= set(pair) for pair in ("HV", "DA", "RL")) for own in letters)


def _is_faulty_setting(name: str, cell: str) -> bool:
    alike = 2 * sum(map(str.__eq__, name, cell)) >= len(cell) == len(name) > 1
    return alike and is_setting(cell)


def _sets(columns: list[Column], place: Place, shots: int | None) -> list[CountSet]:
    rows = len(columns[0].cells)
    if not columns[0].role and _is_index(columns[0]):
        del columns[0]
    settings = _take(columns, "setting")
    if len(settings) > 1 and any(len(column.cells[0]) > 1 for column in settings):
        raise InputError("several columns hold settings. Keep only the one that was measured.")
    words = _joined(settings, "")
    words = replace(words, cells=[w.replace(" ", "").lstrip("+-").upper() for w in words.cells])
    photons = words.cells[0][0] in KETS
    alphabet = "HVDARL" if photons else "XYZI"
    for word in dict.fromkeys(words.cells):
        if word.strip(alphabet) or len(word) != len(words.cells[0]):
            raise InputError(
                f"line {words.lines[words.cells.index(word)]}: the setting {word!r:.60} is not "
                f"{len(words.cells[0])} letters from {', '.join(alphabet)}. Mend it."
                + " A scan has the setting X, and its angle in a column phase."
                * (len(words.cells[0]) == 1)
            )
    if photons:
        used, read = _photon_columns(columns), _photons
    else:
        angles = _angles(columns, words)
        results = _dictionary_columns(columns) or _pauli_columns(columns, words.cells)
        used, read = results + angles, partial(_paulis, shots)
    labels = _take(columns, "set")
    members = defaultdict(list)
    for k in range(rows):
        members[tuple(column.cells[k] for column in labels)].append(k)
    beside = [column.name or "a column without a heading" for column in columns]
    found = []
    for label, own in members.items():
        parts = [column.only(own) for column in (words, *used)]
        _check_unused(parts, [column.only(own) for column in columns])
        found.append(CountSet(place + label, read(parts), beside, open_order=not photons))
    return found


def _angles(columns: list[Column], words: Column) -> list[Column]:
    """The column of a scan's angles, if there is one."""
    named = {c.name: [x.replace(",", ".") for x in c.cells] for c in columns if c.role == "angle"}
    if not (found := scanned(words.cells, named)):
        return []
    name, angles = found
    del columns[[column.name for column in columns].index(name)]
    return [Column(name, "scan", [*map(str, angles)], words.lines)]


def _is_index(column: Column) -> bool:
    start = int(column.cells[0] == "1")
    return len(column.cells) > 2 and all(
        cell == str(k) for k, cell in enumerate(column.cells, start)
    )


def _take(columns: list[Column], role: str) -> list[Column]:
    taken = [column for column in columns if column.role == role]
    columns[:] = [column for column in columns if column.role != role]
    return taken


def _one(columns: list[Column], role: str) -> list[Column]:
    if len(taken := _take(columns, role)) > 1:
        names = " and ".join(f"{column.name!r:.40}" for column in taken[:2])
        raise InputError(f"the columns {names} may both be the {role}. Remove one.")
    return taken


def _joined(columns: Sequence[Column], separator: str) -> Column:
    """One column from a column for each party."""
    numbers = [int(match[0]) for c in columns if (match := re.search(r"\d{1,9}", c.name))]
    if numbers != sorted(numbers):
        raise InputError("the parties' columns are out of order. Put them in ascending order.")
    cells = [*map(separator.join, zip(*(column.cells for column in columns), strict=True))]
    return replace(columns[0], cells=cells)


def _values(columns: list[Column]) -> list[Column]:
    """The column of counts or frequencies, if there is one."""
    if values := _one(columns, "count") or _one(columns, "frequency") or _one(columns, ""):
        return [replace(values[0], role="count")]
    if derived := _take(columns, "derived"):
        raise InputError(f"the column {derived[0].name!r:.40} holds no raw counts. Give those.")
    return []


def _check_headings(columns: Sequence[Column]) -> None:
    """Numbers for headings are a first row with a mistyped setting, unless pandas put them."""
    numbers = [column.name for column in columns if re.fullmatch(r"[-+.\d]+", column.name)]
    if numbers and numbers != [str(k) for k in range(1, max(2, len(columns)) + 1)]:
        raise InputError(f"line {columns[0].lines[0] - 1} has no setting. Mend it.")


def _photon_columns(columns: list[Column]) -> list[Column]:
    _check_headings(columns)
    if any("coinc" in column.name.lower() and column.role == "count" for column in columns):
        columns[:] = [
            replace(c, role="other") if c.role == "count" and "coinc" not in c.name.lower() else c
            for c in columns
        ]
    if sum(column.role == "" for column in columns) > 1 and all(c.role != "count" for c in columns):
        raise InputError("its columns are unclear. Head them projector, coincidences and time.")
    if not (counts := _values(columns)):
        raise InputError("it has no counts. Head their column coincidences.")
    for column in columns:
        if column.role in ("weight", "angle", "") and len(set(column.cells)) > 1:
            raise InputError(
                f"the column {column.name!r:.40} may change what the counts mean. Remove it, or "
                "fold it into a column headed time."
            )
    return counts + _one(columns, "time")


def _dictionary_columns(columns: list[Column]) -> list[Column]:
    """The column with each row's counts as a dictionary, unless outcomes have columns instead."""
    held = [column for column in columns if has_counts(column.cells[0])]
    plain = [column for column in columns if column not in held]
    headed = sum(bool(OUTCOME.fullmatch(column.name)) for column in plain)
    if not held or headed > 1 or any(column.role == "outcome" for column in plain):
        return []
    if not held[0].role and any(column.role in ("count", "frequency") for column in plain):
        return []
    for role in ("count", "outcome", "frequency", ""):
        if found := _one(held, role):
            columns.remove(found[0])
            stated = _one(columns, "shots") + _one(columns, "order")
            return [replace(found[0], role="dictionary"), *stated]
    return []


def _pauli_columns(columns: list[Column], words: Sequence[str]) -> list[Column]:
    """A column of outcomes and one of counts, or else one of counts for each outcome."""
    parties = len(words[0])
    stated = _one(columns, "shots") + _one(columns, "order")
    free = [c for c in columns if c.role in ("", "outcome", "count", "frequency")]
    bits = [c for c in free if c.role in ("", "outcome") and {*c.cells} <= {*"01+-", "+1", "-1"}]
    headed = [(c, match[1]) for c in free if (match := OUTCOME.fullmatch(c.name))]
    numbered = len(headed) == parties and any(len(outcome) == 1 for _, outcome in headed)
    long = any(c.role == "outcome" and not OUTCOME.fullmatch(c.name) for c in free)
    if len(headed) > 1 and not numbered and not long:
        wide = [replace(column, name=outcome, role="wide") for column, outcome in headed]
        columns[:] = [c for c in columns if not any(c is column for column, _ in headed)]
        if len(wide) < 2**parties and (unclear := [c.name for c in columns if not c.role]):
            raise InputError(f"the heading {unclear[0]!r:.40} is no outcome. Mend or remove it.")
        return wide + stated
    if len(free) == 2**parties and not any(c.name for c in free) and len({*words}) == len(words):
        columns[:] = [column for column in columns if column.role]
        return [
            replace(c, name=f"{k:0{parties}b}", role="wide") for k, c in enumerate(free)
        ] + stated

    _check_headings(free)
    if len(bits) == parties:
        outcomes = bits
    elif not (outcomes := [column for column in free if column.role == "outcome"]):
        unnamed = [c for c in columns if c.role in ("", "set")]
        alike = [c for c in unnamed if all(re.fullmatch("[-+01 ]+|0x.*", o) for o in {*c.cells})]
        alike = alike or [c for c in unnamed[:-1] if re.fullmatch(f"[01]{{{parties}}}", c.cells[0])]
        outcomes = sorted(alike, key=lambda c: any(len(o) != parties for o in c.cells))[:1]
    if len(outcomes) not in (1, parties):
        raise InputError(
            "its columns are unclear. Head them setting, outcome and count, or head a column "
            "with each outcome. Expectation values are not enough."
        )
    columns[:] = [c for c in columns if not any(c is column for column in outcomes)]
    values = _values(columns)
    rows = zip(words, *(c.cells for c in (*outcomes, *columns)), strict=True)
    if values and values[0].name and not _role(values[0].name, "") and len({*rows}) < len(words):
        raise InputError(
            f"the column {values[0].name!r:.40} is unclear. Head it count, or drop it."
        )
    if not values and stated and stated[0].role == "shots" and len({*stated[0].cells}) > 1:
        values = [replace(stated.pop(0), role="count")]
    return [replace(_joined(outcomes, " "), role="outcome"), *values, *stated]


def _check_unused(used: Sequence[Column], unused: Sequence[Column]) -> None:
    """Rows add up and make a setting, unless some other column tells them apart."""
    keys = list(
        zip(*(c.cells for c in used if c.role in ("setting", "scan", "outcome")), strict=True)
    )
    counted = any(column.role in ("count", "wide", "dictionary") for column in used)
    words = list(zip(*(c.cells for c in used if c.role in ("setting", "scan")), strict=True))
    for column in unused:
        pairs = len({*zip(words, column.cells, strict=True)})
        numbers_shots = not counted and column.role in ("time", "other") and pairs == len(words)
        if numbers_shots or is_label(column.name, column.cells):
            continue
        if column.role in ("time", "weight") and pairs > len({*words}):
            raise InputError(
                f"the column {column.name!r:.40} varies within a setting. Remove it if it has no "
                "bearing on the counts, or give each row as a projector, such as HDR."
            )
        if not _is_result(column):
            # Where few outcomes occur, the rows of two angles need have none in common.
            alike = keys if counted and column.role != "angle" else words
            check_repeats(alike, {column.name: column.cells})


def _is_result(column: Column) -> bool:
    if column.role == "frequency" and not all(map(_SHARE.fullmatch, {*column.cells})):
        return False  # a drive's, perhaps
    return bool(_RESULT.fullmatch(column.name))


def _photons(columns: Sequence[Column]) -> Build:
    words, counts, *timed = columns
    times = timed[0].numbers() if timed else None
    if times and len(times) > 4 and all(a < b for a, b in pairwise(times)):
        raise InputError("its times rise like a clock's. Give how long each row was counted.")
    return projectors([[KETS[name] for name in w] for w in words.cells], counts.numbers(), times)


def _paulis(shots: int | None, columns: Sequence[Column]) -> Build:
    return partial(_tally, columns, shots)


def _wide_runs(
    words: Sequence[str],
    wide: Sequence[Column],
    orders: Sequence[str | None],
    context: ReadingContext,
) -> list[SettingRun]:
    outcomes = [column.name for column in wide]
    if len(set(outcomes)) < len(outcomes):
        raise InputError("two columns are headed by the same outcome. Mend one.")
    if any("" in column.cells for column in wide):
        context.note("empty cells were read as 0.")
    table = zip(*(column.numbers(blank="0") for column in wide), strict=True)
    return [listed(w, outcomes, row, o) for w, row, o in zip(words, table, orders, strict=True)]


def _dictionary_runs(
    words: Sequence[str], column: Column, orders: Sequence[str | None], context: ReadingContext
) -> list[SettingRun]:
    runs = []
    for word, cell, line, order in zip(words, column.cells, column.lines, orders, strict=True):
        run = run_of(word, unquoted(dictionary_in(cell, line), word), context)
        runs.append(replace(run, order=order or run.order, lines=[line] * len(run.outcomes)))
    return runs


def _tally(columns: Sequence[Column], stated: int | None, context: ReadingContext) -> Tally:
    words, lines = columns[0].cells, columns[0].lines
    named = {column.role: column for column in columns}
    dues: Sequence[Any] = named["shots"].numbers() if "shots" in named else [stated] * len(words)
    orders = named["order"].cells if "order" in named else [None] * len(words)
    angles = [*map(angle_of, named["scan"].cells)] if "scan" in named else [None] * len(words)
    unit = unit_of(named["scan"].name) if "scan" in named else 1.0
    for order in set(orders):
        check_options(None, order)
    if "outcome" not in named:
        if "dictionary" in named:
            by_row = _dictionary_runs(words, named["dictionary"], orders, context)
        else:
            by_row = _wide_runs(words, [c for c in columns if c.role == "wide"], orders, context)
        runs = [
            replace(run, shots=due, angle=angle, unit=unit)
            for run, due, angle in zip(by_row, dues, angles, strict=True)
        ]
        return from_runs(runs, context)

    outcomes = named["outcome"].cells
    values = named["count"].numbers() if "count" in named else [1] * len(words)
    if "count" not in named:
        context.note("it has no column of counts, so each row was read as one shot.")
    elif named["count"].name and not _role(named["count"].name, ""):
        context.note(f"the column {named['count'].name!r:.40} was read as the counts.")
    if "count" in named and len({*zip(words, angles, outcomes, strict=True)}) < len(words):
        context.note("repeated rows were added up.")
    rows = defaultdict(list)
    for k, key in enumerate(zip(words, dues, orders, angles, strict=True)):
        rows[key].append(k)
    runs = []
    for (word, due, order, angle), own in rows.items():
        run = listed(word, [outcomes[k] for k in own], [values[k] for k in own], order)
        runs.append(replace(run, shots=due, angle=angle, unit=unit, lines=[lines[k] for k in own]))
    return from_runs(runs, context)
