"""A setting's record in JSON: its word, its result, and whatever else it says."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bippt_bench.counts.files.unchecked_counts import SHOTS, WORD, CountSet
from bippt_bench.counts.frequencies import check_options
from bippt_bench.counts.from_pauli_words import from_runs, own_order, plain_settings
from bippt_bench.counts.lab_objects import run_of
from bippt_bench.counts.scan_angles import scanned, unit_of
from bippt_bench.counts.tally import Tally, fields_of
from bippt_bench.reading.arrays import Place
from bippt_bench.reading.formats.table_cells import plain_numbers

SETTING = re.compile(r"(?i)(?:meas\w*?)?(?:settings?|bas[ei]s|paulis?|words?|labels?|observables?)")
# In order of preference, where a record has several.
_RESULTS = ("counts?", "samples|memory|measurements", "prob.*|freq.*", "results?|outcomes|data")


def read_records(
    pairs: Sequence[tuple[Any, Any]],
    place: Place,
    stated: Mapping[str, Any],
    beside: list[str],
    lists: Mapping[str, Sequence[Any]] = {},
) -> CountSet:
    """From each word and its result. `lists` have a further field for each."""

    def build(shots: int | None, bit_order: str | None, notes: list[str]) -> Tally:
        words, angles = zip(*plain_settings([word for word, _ in pairs], turned), strict=True)
        runs = []
        for k, (word, (result, own, fields)) in enumerate(zip(words, results, strict=True)):
            due = own.get("shots")
            if isinstance(due, list) and len(due) == len(words):
                due = due[k]
            elif isinstance(due, dict):
                due = due.get(pairs[k][0], due.get(word, due))
            if isinstance(due, str):
                (due,) = plain_numbers([due.strip()])
            run = run_of(word, _unquoted(result, word), notes)
            run = replace(
                run, shots=due, fields={**run.fields, **fields}, angle=angles[k], unit=unit
            )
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
        while isinstance(result, dict) and (key := result_key(result)):
            own, rest = split_stated(result, own)
            result = rest.pop(key)
            fields |= without_results(rest)
            beside += rest
        results.append((result, own, fields))
    name, turned = scanned([w for w, _ in pairs], fields_of([f for *_, f in results])) or ("", [])
    for *_, fields in results:
        fields.pop(name, None)
    unit = unit_of(name)
    beside = [other for other in beside if other != name]
    return CountSet(place, build, beside, open_order="bit_order" not in stated)


def split_stated(node: Mapping[str, Any], outer: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """The shots and bit order that hold within an object, and the rest of it."""
    stated, rest = {}, {}
    for key, value in node.items():
        name = "shots" if SHOTS.fullmatch(key) else key
        if name in ("shots", "bit_order") and name not in stated and value is not None:
            stated[name] = value
        else:
            rest[key] = value
    return {**outer, **stated}, rest


def is_word(value: Any) -> bool:
    return isinstance(value, str) and bool(WORD.fullmatch(re.sub("[ ,]", "", value)))


def names_a_setting(key: str, result: Any) -> bool:
    return (is_word(key) and isinstance(result, dict | list)) or _is_letter(key, result)


def _is_letter(name: Any, result: Any) -> bool:
    """One letter can name many things, so it is a setting only if it has several parties' bits."""
    if name not in tuple("XYZxyz") or not isinstance(result := _inner_result(result), dict | list):
        return False
    return any(isinstance(o, str) and re.fullmatch(r"[-+\d ]{2,}|[2-9]|0x.*", o) for o in result)


def holds_outcomes(key: str, value: Any) -> bool:
    if isinstance(value := _inner_result(value), dict):
        return "cirq_type" in value or any(re.fullmatch("[-+01 ]+|0x.*", o) for o in value)
    return isinstance(value, list) and key.isupper() and bool(set(key) & set("XYZ"))


def setting_key(record: Mapping[str, Any]) -> str | None:
    named = {key: value for key, value in record.items() if SETTING.fullmatch(key)}
    for key, value in named.items():
        if is_word(value[0] if isinstance(value, list) and value else value):
            return key
    for key, value in named.items():
        match value, _inner_result(record):
            case [letter, *_], [result, *_] if _is_letter(letter, result):
                return key
    return next((key for key, value in named.items() if _is_letter(value, record)), None)


def result_key(record: Mapping[str, Any]) -> str | None:
    return None if "cirq_type" in record else next(_result_keys(record, _RESULTS), None)


def _result_keys(record: Mapping[str, Any], kinds: Sequence[str]) -> Iterator[str]:
    patterns = (f"(?i)(?:raw|measurement)?_?(?:{names})" for names in kinds)
    keys = (key for pattern in patterns for key in record if re.fullmatch(pattern, key))
    return (key for key in keys if isinstance(record[key], dict | list))


def _inner_result(value: Any) -> Any:
    while isinstance(value, dict) and (key := result_key(value)):
        value = value[key]
    return value


def without_results(record: Mapping[str, Any]) -> dict[str, Any]:
    """A record may give its result a second time, as shots or as frequencies."""
    results = set(_result_keys(record, _RESULTS[:-1]))
    return {key: value for key, value in record.items() if key not in results}


def _unquoted(result: Any, word: str) -> Any:
    """Counts that were written as strings. A list of strings may instead have each shot."""
    if isinstance(result, dict) and "cirq_type" not in result:
        if any(isinstance(value, str) for value in result.values()):
            numbers = plain_numbers([str(value).strip() for value in result.values()])
            return dict(zip(result, numbers, strict=True))
    elif isinstance(result, list) and len(result) == 2 ** len(word) > 2:
        shot = re.compile(r"0x.*|.*[ ,].*|[-+]+|[01]{2,}")
        if any(isinstance(value, str) and not shot.fullmatch(value) for value in result):
            return plain_numbers([*map(str, result)])
    return result
