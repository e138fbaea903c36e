"""What the columns of a table of counts mean, told from their headings or else their cells.

The functions that are given a list of columns take out those that they recognise. What is left in
it at the end is unused.
"""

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


class TableRow(NamedTuple):
    line: int
    cells: list[str]


class Conditions(NamedTuple):
    """How a row was measured."""

    word: str
    shots: float | None
    order: str | None
    angle: float | None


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
    header: TableRow | None, rows: Sequence[TableRow], place: Place, shots: int | None = None
) -> list[CountSet]:
    """The sets of counts in rows of which the first has a setting, or none if they hold a state."""
    names = header.cells if header else [""] * len(rows[0].cells)
    roles = [_role(name, cell) for name, cell in zip(names, rows[0].cells, strict=True)]
    words = _first_words(rows, roles)
    has_outcomes = "outcome" in roles or any(map(has_counts, rows[0].cells))
    one_letter = words[0] in tuple("XYZ") and has_outcomes  # it stands for every party
    if (len(words[0]) < 2 and not one_letter) or ("count" not in roles and _labels_a_basis(words)):
        return []
    try:
        _check_widths(rows, len(names))
        check_cells(len(rows) * len(words[0]))
        if header and any(map(_is_faulty_setting, names, rows[0].cells)):
            raise InputError(f"line {header.line} has an unknown setting. Mend it.")
        lines = [row.line for row in rows]
        cells = zip(*(row.cells for row in rows), strict=False)
        columns = [Column(*parts, lines) for parts in zip(names, roles, cells, strict=False)]
        return _sets([c for c in columns if c.name or any(c.cells)], place, shots)
    except InputError as error:
        return [CountSet.refused(place, error)]


def _first_words(rows: Sequence[TableRow], roles: Sequence[str]) -> list[str]:
    """The settings of enough rows to tell what the table holds."""
    sample = [row.cells for row in rows[:1000] if len(row.cells) == len(roles)]
    settings = [k for k, role in enumerate(roles) if role == "setting"]
    return ["".join(cells[k] for k in settings) for cells in sample]


def _check_widths(rows: Sequence[TableRow], width: int) -> None:
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, not {width}. Mend it, or "
                "put # first if it is a comment."
            )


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
    words = _word_column(columns)
    photons = words.cells[0][0] in KETS
    _check_words(words, "HVDARL" if photons else "XYZI")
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
        found.append(CountSet(place + label, read(parts), beside))
    return found


def _word_column(columns: list[Column]) -> Column:
    """Each row's setting in plain capitals, from one column or from a column for each party."""
    settings = _take(columns, "setting")
    if len(settings) > 1 and any(len(column.cells[0]) > 1 for column in settings):
        raise InputError("several columns hold settings. Keep only the one that was measured.")
    words = _joined(settings, "")
    return replace(words, cells=[w.replace(" ", "").lstrip("+-").upper() for w in words.cells])


def _check_words(words: Column, alphabet: str) -> None:
    parties = len(words.cells[0])
    for word in dict.fromkeys(words.cells):
        if word.strip(alphabet) or len(word) != parties:
            remedy = "Mend it."
            if parties == 1:
                remedy += " A scan has the setting X, and its angle in a column phase."
            raise InputError(
                f"line {words.lines[words.cells.index(word)]}: the setting {word!r:.60} is not "
                f"{parties} letters from {', '.join(alphabet)}. {remedy}"
            )


def _angles(columns: list[Column], words: Column) -> list[Column]:
    """The column of a scan's angles, if there is one."""
    named = {c.name: [x.replace(",", ".") for x in c.cells] for c in columns if c.role == "angle"}
    if not (found := scanned(words.cells, named)):
        return []
    name, angles = found
    del columns[[column.name for column in columns].index(name)]
    pairs = zip(named[name], angles, strict=True)  # the text shows how many digits an angle has
    return [Column(name, "scan", ["" if a is None else text for text, a in pairs], words.lines)]


def _is_index(column: Column) -> bool:
    start = 1 if column.cells[0] == "1" else 0
    return len(column.cells) > 2 and all(
        cell == str(k) for k, cell in enumerate(column.cells, start)
    )


def _take(columns: list[Column], role: str) -> list[Column]:
    taken = [column for column in columns if column.role == role]
    columns[:] = [column for column in columns if column.role != role]
    return taken


def _remove(columns: list[Column], taken: Sequence[Column]) -> None:
    """Only these very columns, though others may be equal to them."""
    columns[:] = [column for column in columns if not any(column is one for one in taken)]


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
    """A column of counts for each outcome, or else one of outcomes and one of counts."""
    stated = _one(columns, "shots") + _one(columns, "order")
    for recognise in (_headed_by_outcomes, _bare_column_for_each_outcome):
        if wide := recognise(columns, words):
            return wide + stated
    outcomes = _outcome_columns(columns, len(words[0]))
    values = _values(columns)
    if values and _is_guessed(values[0]) and _has_repeats(words, [*outcomes, *columns]):
        raise InputError(
            f"the column {values[0].name!r:.40} is unclear. Head it count, or drop it."
        )
    if not values and stated and stated[0].role == "shots" and len({*stated[0].cells}) > 1:
        values = [replace(stated.pop(0), role="count")]  # how many shots gave the row's outcome
    return [replace(_joined(outcomes, " "), role="outcome"), *values, *stated]


def _free(columns: Sequence[Column]) -> list[Column]:
    """The columns that may hold outcomes or counts."""
    return [column for column in columns if column.role in ("", "outcome", "count", "frequency")]


def _is_guessed(column: Column) -> bool:
    """Whether a column has a heading, and that says nothing of its role."""
    return bool(column.name) and not _role(column.name, "")


def _has_repeats(words: Sequence[str], columns: Sequence[Column]) -> bool:
    return len({*zip(words, *(column.cells for column in columns), strict=True)}) < len(words)


def _headed_by_outcomes(columns: list[Column], words: Sequence[str]) -> list[Column]:
    """Headings such as 00, 01, 10 and 11, but not q0 and q1, which number the parties."""
    parties, free = len(words[0]), _free(columns)
    headed = [(c, match[1]) for c in free if (match := OUTCOME.fullmatch(c.name))]
    numbered = len(headed) == parties and any(len(outcome) == 1 for _, outcome in headed)
    long = any(c.role == "outcome" and not OUTCOME.fullmatch(c.name) for c in free)
    if len(headed) < 2 or numbered or long:
        return []
    _remove(columns, [column for column, _ in headed])
    if len(headed) < 2**parties and (unclear := [c.name for c in columns if not c.role]):
        raise InputError(f"the heading {unclear[0]!r:.40} is no outcome. Mend or remove it.")
    return [replace(column, name=outcome, role="wide") for column, outcome in headed]


def _bare_column_for_each_outcome(columns: list[Column], words: Sequence[str]) -> list[Column]:
    """No headings, a row for each setting, and the outcomes in binary order."""
    parties, free = len(words[0]), _free(columns)
    if len(free) != 2**parties or any(c.name for c in free) or len({*words}) < len(words):
        return []
    _take(columns, "")
    return [replace(c, name=f"{k:0{parties}b}", role="wide") for k, c in enumerate(free)]


def _outcome_columns(columns: list[Column], parties: int) -> list[Column]:
    """The one column of each row's outcome, or a column for each party."""
    _check_headings(_free(columns))
    for recognise in (_bit_for_each_party, _headed_as_outcomes, _spelled_as_outcomes):
        if outcomes := recognise(columns, parties):
            break
    if len(outcomes) not in (1, parties):
        raise InputError(
            "its columns are unclear. Head them setting, outcome and count, or head a column "
            "with each outcome. Expectation values are not enough."
        )
    _remove(columns, outcomes)
    return outcomes


def _bit_for_each_party(columns: Sequence[Column], parties: int) -> list[Column]:
    bits = [c for c in columns if c.role in ("", "outcome") and {*c.cells} <= {*"01+-", "+1", "-1"}]
    return bits if len(bits) == parties else []


def _headed_as_outcomes(columns: Sequence[Column], parties: int) -> list[Column]:
    return [column for column in columns if column.role == "outcome"]


def _spelled_as_outcomes(columns: Sequence[Column], parties: int) -> list[Column]:
    """The column whose cells look most like outcomes, or else whose first cell does."""
    unnamed = [c for c in columns if c.role in ("", "set")]
    alike = [c for c in unnamed if all(re.fullmatch("[-+01 ]+|0x.*", o) for o in {*c.cells})]
    alike = alike or [c for c in unnamed[:-1] if re.fullmatch(f"[01]{{{parties}}}", c.cells[0])]
    return sorted(alike, key=lambda c: any(len(o) != parties for o in c.cells))[:1]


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


def _long_runs(
    conditions: Sequence[Conditions],
    outcomes: Column,
    counts: Column | None,
    context: ReadingContext,
) -> list[SettingRun]:
    """A run from all the rows that were measured alike."""
    values: Sequence[float]
    if counts is None:
        values = [1] * len(conditions)
        context.note("it has no column of counts, so each row was read as one shot.")
    else:
        values = counts.numbers()
        if _is_guessed(counts):
            context.note(f"the column {counts.name!r:.40} was read as the counts.")
        keys = {(c.word, c.angle, o) for c, o in zip(conditions, outcomes.cells, strict=True)}
        if len(keys) < len(conditions):
            context.note("repeated rows were added up.")
    rows = defaultdict(list)
    for k, key in enumerate(conditions):
        rows[key].append(k)
    runs = []
    for (word, due, order, angle), own in rows.items():
        seen = outcomes.only(own)
        run = listed(word, seen.cells, [values[k] for k in own], order)
        runs.append(replace(run, shots=due, angle=angle, lines=seen.lines))
    return runs


def _tally(columns: Sequence[Column], stated: int | None, context: ReadingContext) -> Tally:
    words = columns[0].cells
    named = {column.role: column for column in columns}
    dues: Sequence[Any] = named["shots"].numbers() if "shots" in named else [stated] * len(words)
    orders = named["order"].cells if "order" in named else [None] * len(words)
    angles = [*map(angle_of, named["scan"].cells)] if "scan" in named else [None] * len(words)
    for order in set(orders):
        check_options(None, order)
    if "outcome" in named:
        conditions = [*map(Conditions, words, dues, orders, angles)]
        runs = _long_runs(conditions, named["outcome"], named.get("count"), context)
    else:
        if "dictionary" in named:
            by_row = _dictionary_runs(words, named["dictionary"], orders, context)
        else:
            by_row = _wide_runs(words, [c for c in columns if c.role == "wide"], orders, context)
        runs = [
            replace(run, shots=due, angle=angle)
            for run, due, angle in zip(by_row, dues, angles, strict=True)
        ]
    if "scan" in named:
        runs = [replace(run, unit=unit_of(named["scan"].name)) for run in runs]
    return from_runs(runs, context)
