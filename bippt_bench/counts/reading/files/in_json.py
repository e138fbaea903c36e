"""Counts in JSON and JSON Lines, at any depth."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bippt_bench.counts.reading.files.json_records import (
    SETTING,
    is_word,
    read_records,
    result_key,
    setting_key,
    settings_in,
    split_stated,
    without_results,
)
from bippt_bench.counts.reading.files.kwiat_json import read_kwiat
from bippt_bench.counts.reading.files.qiskit_json import WORD_ORDER, plain_record, stated_bases
from bippt_bench.counts.reading.files.table_columns import TableRow, is_setting, read_columns
from bippt_bench.counts.reading.files.unchecked_counts import CountSet, unless_told_apart
from bippt_bench.counts.reading.from_pauli_words import from_words
from bippt_bench.counts.reading.lab_objects import (
    PYTKET_KEYS,
    check_pauli,
    is_experiment,
    is_saved_pytket,
)
from bippt_bench.counts.tally import fields_of
from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Place
from bippt_bench.reading.formats.json_files import COMMENT, parse_json


@dataclass(frozen=True)
class Scope:
    """Where a value lies, and what the objects around it say."""

    place: Place = ()
    stated: Mapping[str, Any] = field(default_factory=dict)  # shots and bit order
    bases: Sequence[str] = ()  # the classes of an experiment's measurement bases

    def at(self, step: str | int) -> "Scope":
        return replace(self, place=(*self.place, step))


def read_json(text: str) -> Iterator[CountSet]:
    comments = COMMENT.findall(text)
    for found in _walk(parse(text), Scope()):
        yield replace(found, beside=[*found.beside, *comments])


def parse(text: str) -> Any:
    is_pythons = '"' not in COMMENT.sub("", text)  # a dictionary as Python prints it
    return parse_json(text.replace("'", '"') if is_pythons else text, object_pairs_hook=_object)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {key.strip(): _decoded(value) for key, value in pairs}
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key in (key.strip() for key, _ in pairs):
            if key in seen:
                raise InputError(f"the name {key!r:.40} is given twice. Rename or remove one.")
            seen.add(key)
    if is_saved_pytket(record) and record.keys() - PYTKET_KEYS:  # a setting, say, was added to it
        saved = {key: record.pop(key) for key in PYTKET_KEYS if key in record}
        record["counts"] = saved
    return record


def _decoded(value: Any) -> Any:
    """Counts may have been turned into JSON before the rest was."""
    if isinstance(value, str) and value.startswith(('{"', "{'")):
        with suppress(InputError):
            return parse(value)
    return value


def _walk(node: Any, scope: Scope) -> list[CountSet]:
    """The sets of the first recogniser that finds any. The last of each kind looks deeper."""
    if is_experiment(node):
        return _experiment(node, scope)
    if isinstance(node, list):
        return _records(node, scope) or _in_items(node, scope)
    if not isinstance(node, dict):
        return []
    if found := _kwiat(node, scope) or _shadow(node, scope):
        return found
    stated, rest = split_stated(node, scope.stated)
    scope = replace(scope, stated=stated)
    for recognise in (_settings_as_keys, _settings_beside_results, _projectors_as_keys):
        if found := recognise(rest, scope):
            return found
    return _in_members(rest, scope)


def _experiment(circuits: list[Any], scope: Scope) -> list[CountSet]:
    try:
        check_pauli(scope.bases)
    except InputError as error:
        return [CountSet.refused(scope.place, error)]
    return [CountSet(scope.place, partial(from_words, circuits))]


def _kwiat(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    if "measurement_states" in node and isinstance(node.get("data"), list):
        return [read_kwiat(node, scope.place)]
    return []


def _shadow(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    """PennyLane's `{"bits": …, "recipes": …}`."""
    if not {"bits", "recipes"} <= node.keys():
        return []
    shadow = {key: node.pop(key) for key in ("bits", "recipes")}
    recipes = shadow["recipes"]
    fields = {key: values.copy for key, values in _lists_like(recipes, node).items()}
    build = unless_told_apart(partial(from_words, shadow), lambda: [*map(str, recipes)], fields)
    return [CountSet(scope.place, build, list(node))]


def _settings_as_keys(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    """`{"XX": …, "ZZ": …}`."""
    if not (words := settings_in(node)):
        return []
    pairs = [(word, node.pop(word)) for word in words]
    return [read_records(pairs, scope.place, scope.stated, list(node))]


def _settings_beside_results(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    """`{"settings": ["XX", "ZZ"], "counts": […, …]}`, or the same with a single setting."""
    if not ((key := setting_key(node)) and (results := result_key(node))):
        return []
    settings, tables = node[key], node[results]
    if isinstance(settings, str):
        settings, tables = [settings], [tables]
    if not isinstance(tables, list) or len(tables) != len(settings):
        return []
    rest = {name: value for name, value in node.items() if name not in (key, results)}
    lists = _lists_like(tables, without_results(rest))
    pairs = list(zip(settings, tables, strict=True))
    return [read_records(pairs, scope.place, scope.stated, list(rest), lists)]


def _projectors_as_keys(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    """`{"HH": 57, "HV": 3}`."""
    if sum(map(is_setting, node)) <= len(node) / 2 or any(map(is_word, node)):
        return []
    rows = [TableRow(k, [key, str(value)]) for k, (key, value) in enumerate(node.items(), 1)]
    return read_columns(None, rows, scope.place)


def _in_items(items: list[Any], scope: Scope) -> list[CountSet]:
    inner = [(k, item) for k, item in enumerate(items) if isinstance(item, dict | list)]
    return _gathered({f"[{k}]": _walk(item, scope.at(k)) for k, item in inner})


def _in_members(node: dict[str, Any], scope: Scope) -> list[CountSet]:
    scope = replace(scope, bases=stated_bases(node) or scope.bases)
    return _gathered({key: _walk(value, scope.at(key)) for key, value in node.items()})


def _gathered(below: Mapping[str, list[CountSet]]) -> list[CountSet]:
    """All the sets, each with the names that gave none beside it."""
    unused = [name for name, sets in below.items() if not sets]
    return [replace(one, beside=[*one.beside, *unused]) for sets in below.values() for one in sets]


def _lists_like(model: Any, node: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The lists in or below an object that have an entry for each of the model's."""
    values = {name: value for name, (value,) in fields_of([node]).items()}
    size = len(model) if isinstance(model, list) else None
    return {name: x for name, x in values.items() if isinstance(x, list) and len(x) == size}


def _records(items: list[Any], scope: Scope) -> list[CountSet]:
    """A list with an object for each setting, or for each row of a table."""
    if not items or not all(isinstance(item, dict) for item in items):
        return []
    records = [*map(plain_record, items)]
    for record in records:
        _join_letters(record)
    if not (found := _record_for_each_setting(records, scope)):
        return _record_for_each_row(records, scope)
    is_qiskits = records[0] is not items[0]
    return [replace(one, notes=[WORD_ORDER]) for one in found] if is_qiskits else found


def _join_letters(record: dict[str, Any]) -> None:
    """A word may be spelled as a list of letters."""
    for key in filter(SETTING.fullmatch, record):
        if isinstance(record[key], list) and all(x in tuple("IXYZHVDARL") for x in record[key]):
            record[key] = "".join(record[key])


def _record_for_each_setting(records: list[dict[str, Any]], scope: Scope) -> list[CountSet]:
    """`[{"setting": "XX", "counts": …}, …]`, with a set for each value of a field `state`."""
    # Any record may show the key, so that a mistyped first one is refused like the others.
    names = (key for one in records if (key := setting_key(one)) and isinstance(one[key], str))
    if not (result_key(records[0]) and (name := next(names, None))):
        return []
    states = defaultdict(list)
    apart = len({str(record.get("state")) for record in records}) > 1
    for record in records:
        place = (*scope.place, str(record.pop("state", None))) if apart else scope.place
        states[place].append((record.pop(name, None), record))
    return [read_records(pairs, place, scope.stated, []) for place, pairs in states.items()]


def _record_for_each_row(records: list[dict[str, Any]], scope: Scope) -> list[CountSet]:
    """`[{"setting": "XX", "outcome": "01", "count": 57}, …]`."""
    first = records[0].values()
    has_setting = any(isinstance(value, str) and is_setting(value) for value in first)
    if not has_setting or any(isinstance(value, dict | list) for value in first):
        return []
    records = [{**scope.stated, **record} for record in records]
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [
        TableRow(k, [str(one.get(key, "")) for key in header]) for k, one in enumerate(records, 1)
    ]
    return read_columns(TableRow(0, header), rows, scope.place)
