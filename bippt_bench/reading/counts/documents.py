"""Counts in JSON and JSON Lines, at any depth."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bippt_bench.errors import InputError
from bippt_bench.physics.labs import check_pauli, is_experiment, run_of
from bippt_bench.physics.tally import Tally, fields_of, pauli_letters
from bippt_bench.physics.words import check_options, from_runs, from_words, own_order
from bippt_bench.reading.counts.columns import Row, is_setting, read_columns
from bippt_bench.reading.counts.kwiat import read_kwiat
from bippt_bench.reading.counts.sets import SHOTS, WORD, Found, unless_told_apart
from bippt_bench.reading.entries import Place

_COMMENT = re.compile(r"(?m)^[ \t]*(?://|#).*")
_SETTING = re.compile(
    r"(?i)(?:meas\w*?)?(?:settings?|bas[ei]s|paulis?|words?|labels?|observables?)"
)
_SETUP = re.compile(r"_?experiment|(?:experiment_)?config|metadata|measurement_basis")
# In order of preference, where a record has several.
_RESULTS = ("counts?", "samples|memory|measurements", "prob.*|freq.*", "results?|outcomes|data")


def read_json(text: str) -> Iterator[Found]:
    comments, text = _COMMENT.findall(text), _COMMENT.sub("", text)
    if '"' not in text:  # a dictionary as Python prints it
        text = text.replace("'", '"')
    decoder, documents, end = json.JSONDecoder(object_pairs_hook=_object), [], 0
    try:
        while start := re.compile(r"\S").search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"the JSON is invalid or cut short at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Correct it."
        ) from None
    for found in _walk(documents[0] if len(documents) == 1 else documents, (), {}):
        yield replace(found, beside=[*found.beside, *comments])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {key.strip(): value for key, value in pairs}
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key in (key.strip() for key, _ in pairs):
            if key in seen:
                raise InputError(f"the name {key!r:.40} is given twice. Rename or remove one.")
            seen.add(key)
    return record


def _walk(
    node: Any, place: Place, stated: Mapping[str, Any], bases: Sequence[str] = ()
) -> list[Found]:
    """The enclosing objects give shots and bit order in `stated`, and an experiment's `bases`."""
    if is_experiment(node):
        try:
            check_pauli(bases)
        except InputError as error:
            return [Found.refused(place, error)]
        return [Found(place, partial(from_words, node))]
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
        return [Found(place, build, list(node))]

    stated, node = _stated(node, stated)
    if any(_is_word(key) and isinstance(node[key], dict | list) for key in node):
        # A mistyped setting is kept, to be refused.
        words = [key for key in node if _is_word(key) or _holds_outcomes(key, node[key])]
        return [_words([(word, node.pop(word)) for word in words], place, stated, list(node))]
    if (key := _setting_key(node)) and (results := _result_key(node)):
        settings, tables = node[key], node[results]
        if _is_word(settings):
            settings, tables = [settings], [tables]
        if isinstance(tables, list) and len(tables) == len(settings):
            rest = {name: value for name, value in node.items() if name not in (key, results)}
            lists = _lists_like(tables, _without_results(rest))
            return [_words([*zip(settings, tables, strict=True)], place, stated, [*rest], lists)]
    if sum(map(is_setting, node)) > len(node) / 2 and not any(map(_is_word, node)):
        rows = [Row(k, [key, str(value)]) for k, (key, value) in enumerate(node.items(), 1)]
        if found := read_columns(None, rows, place):
            return found
    bases = [*_bases({key: node[key] for key in filter(_SETUP.fullmatch, node)})] or bases
    below = {key: _walk(value, (*place, key), stated, bases) for key, value in node.items()}
    unused = [key for key in below if not below[key]]
    return [replace(f, beside=[*f.beside, *unused]) for own in below.values() for f in own]


def _bases(node: Any) -> Iterator[str]:
    """The names of the measurement bases in what qiskit-experiments saves of an experiment."""
    match node:
        case {"class": {"__value__": {"name": str(name)}}} if name.endswith("MeasurementBasis"):
            yield name
        case {"measurement_basis": {"__value__": {"class": {"__value__": {"name": str(name)}}}}}:
            yield name
        case {"measurement_basis": str(name)} if not re.search("(?i)pauli|default", name):
            yield name
        case dict() | list():
            for inner in node.values() if isinstance(node, dict) else node:
                yield from _bases(inner)


def _stated(node: Mapping[str, Any], outer: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """The shots and bit order that hold within an object, and the rest of it."""
    stated, rest = {}, {}
    for key, value in node.items():
        name = "shots" if SHOTS.fullmatch(key) else key
        if name in ("shots", "bit_order") and name not in stated and value is not None:
            stated[name] = value
        else:
            rest[key] = value
    return {**outer, **stated}, rest


def _lists_like(model: Any, node: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The lists in or below an object that have an entry for each of the model's."""
    values = {name: value for name, (value,) in fields_of([node]).items()}
    size = len(model) if isinstance(model, list) else None
    return {name: x for name, x in values.items() if isinstance(x, list) and len(x) == size}


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and bool(WORD.fullmatch(re.sub("[ ,]", "", value)))


def _holds_outcomes(key: str, value: Any) -> bool:
    if isinstance(value, dict) and (results := _result_key(value)):
        value = value[results]
    if isinstance(value, dict):
        return any(re.fullmatch("[-+01 ]+|0x.*", outcome) for outcome in value)
    return isinstance(value, list) and key.isupper() and bool(set(key) & set("XYZ"))


def _setting_key(record: Mapping[str, Any]) -> str | None:
    for key, value in record.items():
        first = value[0] if isinstance(value, list) and value else value
        if _SETTING.fullmatch(key) and _is_word(first):
            return key
    return None


def _result_key(record: Mapping[str, Any]) -> str | None:
    return next(_result_keys(record, _RESULTS), None)


def _result_keys(record: Mapping[str, Any], kinds: Sequence[str]) -> Iterator[str]:
    patterns = (f"(?i)(?:raw|measurement)?_?(?:{names})" for names in kinds)
    keys = (key for pattern in patterns for key in record if re.fullmatch(pattern, key))
    return (key for key in keys if isinstance(record[key], dict | list))


def _without_results(record: Mapping[str, Any]) -> dict[str, Any]:
    """A record may give its result a second time, as shots or as frequencies."""
    results = set(_result_keys(record, _RESULTS[:-1]))
    return {key: value for key, value in record.items() if key not in results}


def _records(items: list[Any], place: Place, stated: Mapping[str, Any]) -> list[Found] | None:
    """A list with an object for each setting, or for each row of a table."""
    if not items or not all(isinstance(item, dict) for item in items):
        return None
    for item in items:  # a word may be spelled as a list of letters
        for key in filter(_SETTING.fullmatch, item):
            if isinstance(item[key], list) and all(x in tuple("IXYZHVDARL") for x in item[key]):
                item[key] = "".join(item[key])
    first = items[0]
    if (name := _setting_key(first)) and _is_word(first[name]) and _result_key(first):
        pairs = [(item.pop(name, None), item) for item in items]
        return [_words(pairs, place, stated, [])]
    if any(isinstance(value, str) and is_setting(value) for value in first.values()):
        items = [{**stated, **item} for item in items]
        header = list(dict.fromkeys(key for item in items for key in item))
        rows = [
            Row(k, [str(item.get(key, "")) for key in header]) for k, item in enumerate(items, 1)
        ]
        if not any(isinstance(value, dict | list) for value in first.values()):
            return read_columns(Row(0, header), rows, place) or None
    return None


def _words(
    pairs: Sequence[tuple[Any, Any]],
    place: Place,
    stated: Mapping[str, Any],
    beside: list[str],
    lists: Mapping[str, Sequence[Any]] = {},
) -> Found:
    """From each word and its result. `lists` have a further field for each."""

    def build(shots: int | None, bit_order: str | None, notes: list[str]) -> Tally:
        words = [re.sub("[ ,]", "", word) if isinstance(word, str) else word for word, _ in pairs]
        pauli_letters(words)
        runs = []
        for k, (word, (result, own, fields)) in enumerate(zip(words, results, strict=True)):
            due = own.get("shots")
            if isinstance(due, list) and len(due) == len(words):
                due = due[k]
            elif isinstance(due, dict):
                due = due.get(word, due)
            run = replace(run_of(word, result, notes), shots=due, fields=fields)
            if order := own.get("bit_order"):
                check_options(None, order)
                if run.order:
                    own_order(run.order, order, notes)
                run = replace(run, order=order)
            runs.append(run)
        return from_runs(runs, shots, bit_order, notes)

    results = []
    for k, (_, result) in enumerate(pairs):
        own, fields = stated, {name: values[k] for name, values in lists.items()}
        while isinstance(result, dict) and (key := _result_key(result)):
            own, rest = _stated(result, own)
            result = rest.pop(key)
            fields |= _without_results(rest)
            beside += rest
        results.append((result, own, fields))
    return Found(place, build, beside, open_order="bit_order" not in stated)
