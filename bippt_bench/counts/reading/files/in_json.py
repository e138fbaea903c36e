"""Counts in JSON and JSON Lines, at any depth."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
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
from bippt_bench.counts.reading.files.table_columns import Row, is_setting, read_columns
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


def read_json(text: str) -> Iterator[CountSet]:
    comments = COMMENT.findall(text)
    for found in _walk(parse(text), (), {}):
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


def _walk(
    node: Any, place: Place, stated: Mapping[str, Any], bases: Sequence[str] = ()
) -> list[CountSet]:
    """The enclosing objects give shots and bit order in `stated`, and an experiment's `bases`."""
    if is_experiment(node):
        try:
            check_pauli(bases)
        except InputError as error:
            return [CountSet.refused(place, error)]
        return [CountSet(place, partial(from_words, node))]
    if isinstance(node, list):
        if (found := _records(node, place, stated)) is not None:
            return found
        inner = [(k, item) for k, item in enumerate(node) if isinstance(item, dict | list)]
        sets = {k: _walk(item, (*place, k), stated, bases) for k, item in inner}
        unused = [f"[{k}]" for k in sets if not sets[k]]
        return [replace(f, beside=[*f.beside, *unused]) for own in sets.values() for f in own]
    if not isinstance(node, dict):
        return []
    if "measurement_states" in node and isinstance(node.get("data"), list):
        return [read_kwiat(node, place)]
    if {"bits", "recipes"} <= node.keys():
        shadow = {key: node.pop(key) for key in ("bits", "recipes")}
        recipes = shadow["recipes"]
        fields = {key: values.copy for key, values in _lists_like(recipes, node).items()}
        build = unless_told_apart(partial(from_words, shadow), lambda: [*map(str, recipes)], fields)
        return [CountSet(place, build, list(node))]

    stated, node = split_stated(node, stated)
    if words := settings_in(node):
        return [read_records([(word, node.pop(word)) for word in words], place, stated, list(node))]
    if (key := setting_key(node)) and (results := result_key(node)):
        settings, tables = node[key], node[results]
        if isinstance(settings, str):
            settings, tables = [settings], [tables]
        if isinstance(tables, list) and len(tables) == len(settings):
            rest = {name: value for name, value in node.items() if name not in (key, results)}
            lists = _lists_like(tables, without_results(rest))
            pairs = list(zip(settings, tables, strict=True))
            return [read_records(pairs, place, stated, list(rest), lists)]
    if sum(map(is_setting, node)) > len(node) / 2 and not any(map(is_word, node)):
        rows = [Row(k, [key, str(value)]) for k, (key, value) in enumerate(node.items(), 1)]
        if found := read_columns(None, rows, place):
            return found
    bases = stated_bases(node) or bases
    below = {key: _walk(value, (*place, key), stated, bases) for key, value in node.items()}
    unused = [key for key in below if not below[key]]
    return [replace(f, beside=[*f.beside, *unused]) for own in below.values() for f in own]


def _lists_like(model: Any, node: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The lists in or below an object that have an entry for each of the model's."""
    values = {name: value for name, (value,) in fields_of([node]).items()}
    size = len(model) if isinstance(model, list) else None
    return {name: x for name, x in values.items() if isinstance(x, list) and len(x) == size}


def _records(items: list[Any], place: Place, stated: Mapping[str, Any]) -> list[CountSet] | None:
    """A list with an object for each setting, or for each row of a table."""
    if not items or not all(isinstance(item, dict) for item in items):
        return None
    given, items = items[0], [*map(plain_record, items)]
    for item in items:  # a word may be spelled as a list of letters
        for key in filter(SETTING.fullmatch, item):
            if isinstance(item[key], list) and all(x in tuple("IXYZHVDARL") for x in item[key]):
                item[key] = "".join(item[key])
    first = items[0]
    # Any record may show the key, so that a mistyped first one is refused like the others.
    names = (key for item in items if (key := setting_key(item)) and isinstance(item[key], str))
    if result_key(first) and (name := next(names, None)):
        states = defaultdict(list)
        apart = len({str(item.get("state")) for item in items}) > 1
        for item in items:
            where = (*place, str(item.pop("state", None))) if apart else place
            states[where].append((item.pop(name, None), item))
        notes = [] if first is given else [WORD_ORDER]
        return [
            replace(read_records(pairs, where, stated, []), notes=notes)
            for where, pairs in states.items()
        ]
    if any(isinstance(value, str) and is_setting(value) for value in first.values()):
        items = [{**stated, **item} for item in items]
        header = list(dict.fromkeys(key for item in items for key in item))
        rows = [
            Row(k, [str(item.get(key, "")) for key in header]) for k, item in enumerate(items, 1)
        ]
        if not any(isinstance(value, dict | list) for value in first.values()):
            return read_columns(Row(0, header), rows, place) or None
    return None
