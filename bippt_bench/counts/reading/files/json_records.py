"""A setting's record in JSON: its word, its result, and whatever else it says."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.counts.reading.files.unchecked_counts import SHOTS, WORD, CountSet
from bippt_bench.counts.reading.frequencies import check_options
from bippt_bench.counts.reading.from_pauli_words import from_runs, plain_settings
from bippt_bench.counts.reading.lab_objects import is_saved_pytket, registers_of, run_of
from bippt_bench.counts.reading.scan_angles import angle_of, scanned, unit_of
from bippt_bench.counts.tally import Tally, fields_of
from bippt_bench.reading.arrays import Place
from bippt_bench.reading.formats.table_cells import plain_numbers

SETTING = re.compile(r"(?i)(?:meas\w*?)?(?:settings?|bas[ei]s|paulis?|words?|labels?|observables?)")
# In order of preference, where a record has several.
_RESULTS = ("counts?", "samples|memory|measurements", "prob.*|freq.*", "results?|outcomes|data")
_OUTCOME = re.compile(r"0x.*|0b[01]+|[|(\[]?[-+−\d][-+−\d ,_]*[>⟩)\]]?")


def read_records(
    pairs: Sequence[tuple[Any, Any]],
    place: Place,
    stated: Mapping[str, Any],
    beside: list[str],
    lists: Mapping[str, Sequence[Any]] = {},
) -> CountSet:
    """From each word and its result. `lists` have a further field for each."""

    def build(context: ReadingContext) -> Tally:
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
            run = run_of(word, unquoted(result, word), context)
            run = replace(
                run, shots=due, fields={**run.fields, **fields}, angle=angles[k], unit=unit
            )
            if order := own.get("bit_order"):
                check_options(None, order)
                if run.order:
                    replace(context, bit_order=order).check_order(run.order)
                run = replace(run, order=order)
            runs.append(run)
        return from_runs(runs, context)

    results = []
    for k, (_, result) in enumerate(pairs):
        own, fields = stated, {name: values[k] for name, values in lists.items()}
        while isinstance(result, dict) and (opened := _opened(result)):
            result, rest = opened
            own, rest = split_stated(rest, own)
            fields |= without_results(rest)
            beside += rest
        results.append((result, own, fields))
    name, turned = scanned([w for w, _ in pairs], fields_of([f for *_, f in results])) or ("", [])
    for *_, fields in results:
        fields.pop(name, None)
    unit = unit_of(name)
    beside = [other for other in beside if other != name]
    return CountSet(place, build, beside)


def _opened(record: Mapping[str, Any]) -> tuple[Any, dict[str, Any]] | None:
    """A record's result and the rest of it, or None if it is nothing but a result."""
    if key := result_key(record):
        return record[key], {name: value for name, value in record.items() if name != key}
    registers = _registers(record)
    rest = {name: value for name, value in record.items() if name not in registers}
    if registers and rest:
        return registers, rest
    match [*registers.items()]:
        case [(name, dict(inner))] if opened := _opened(inner):
            return {name: opened[0]}, opened[1]
    return None


def _registers(value: Any) -> dict[str, Any]:
    """What an object holds under the names of registers."""
    names = [] if _is_saved(value) else registers_of(value)
    return {name: value[name] for name in names if _spells_outcomes(value[name])}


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


def settings_in(node: Mapping[str, Any]) -> list[str]:
    """An object's keys that are settings. A mistyped one is among them, to be refused."""
    angles = {key for key, value in node.items() if angle_of(key) is not None and _is_result(value)}
    # Beside angles, Z is a setting in whatever form it has its result.
    letters = {key for key in "XYZxyz" if angles and _is_result(node.get(key))}
    sure = letters | {key for key, value in node.items() if _names_a_setting(key, value)}
    if not sure:
        return []
    sure |= angles
    return [key for key in node if key in sure or is_word(key) or _holds_outcomes(key, node[key])]


def _names_a_setting(key: str, result: Any) -> bool:
    return (is_word(key) and isinstance(result, dict | list)) or _is_letter(key, result)


def _is_letter(name: Any, result: Any) -> bool:
    """One letter can name many things, so it is a setting only if it has several parties' bits."""
    if name not in tuple("XYZxyz") or not isinstance(result := _inner_result(result), dict | list):
        return False
    if _is_saved(result) or (name.isupper() and _registers(result)):
        return True
    return any(isinstance(o, str) and re.fullmatch(r"[-+\d ]{2,}|[2-9]|0x.*", o) for o in result)


def _holds_outcomes(key: str, value: Any) -> bool:
    value = _inner_result(value)
    if isinstance(value, list) or _registers(value):
        return key.isupper() and bool(set(key) & set("XYZ"))
    if isinstance(value, dict):
        return _is_saved(value) or any(re.fullmatch("[-+01 ]+|0x.*", o) for o in value)
    return False


def _is_result(value: Any) -> bool:
    """Whether a value is in any of the forms that a setting's result may take."""
    value = _inner_result(value)
    if _spells_outcomes(value):
        return True
    if isinstance(value, list):
        return all(isinstance(item, list) or angle_of(item) is not None for item in value)
    return any(_is_result(value[name]) for name in registers_of(value))


def _spells_outcomes(value: Any) -> bool:
    """Whether a value plainly holds outcomes, which a mere list of numbers does not."""
    if not isinstance(value := _inner_result(value), dict | list):
        return False
    return _is_saved(value) or any(map(_is_outcome, value))


def _is_outcome(item: Any) -> bool:
    if isinstance(item, list):
        return bool(item) and all(bit in (-1, 0, 1) for bit in item)
    return isinstance(item, str) and bool(_OUTCOME.fullmatch(item))


def _is_saved(value: Any) -> bool:
    """Whether this is a result as Cirq or pytket saves it, whose keys are that package's own."""
    return isinstance(value, dict) and ("cirq_type" in value or is_saved_pytket(value))


def setting_key(record: Mapping[str, Any]) -> str | None:
    named = {key: value for key, value in record.items() if SETTING.fullmatch(key)}
    for key, value in named.items():
        if is_word(value[0] if isinstance(value, list) and value else value):
            return key
    for key, value in named.items():
        match value, _inner_result(record):
            case list(), [result, *_] if _is_basis(record, value, result):
                return key
    return next((key for key, value in named.items() if _is_basis(record, [value], record)), None)


def _is_basis(record: Mapping[str, Any], names: Sequence[Any], result: Any) -> bool:
    """Whether a record names a setting by one letter. A state's record may name its basis so."""
    if not (letter := next((name for name in names if name in tuple("XYZxyz")), None)):
        return False
    if _is_letter(letter, result):
        return True
    is_measured = any(_result_keys(record, _RESULTS[:-1]))
    match _inner_result(result):
        case [list(row), *_] as rows:
            return _is_outcome(row) and 1 < len(row) != len(rows)
        case list(numbers):
            return is_measured and _has_every_outcome(numbers)
    return is_measured and _spells_outcomes(result)


def _has_every_outcome(values: Sequence[Any]) -> bool:
    return len(values) > 2 and len(values).bit_count() == 1


def result_key(record: Mapping[str, Any]) -> str | None:
    return None if _is_saved(record) else next(_result_keys(record, _RESULTS), None)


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


def unquoted(result: Any, word: str) -> Any:
    """Counts that were written as strings. A list of strings may instead have each shot."""
    if isinstance(result, dict) and not _is_saved(result):
        if registers := _registers(result):
            return result | {name: unquoted(x, word) for name, x in registers.items()}
        if any(isinstance(value, str) for value in result.values()):
            numbers = plain_numbers([str(value).strip() for value in result.values()])
            return dict(zip(result, numbers, strict=True))
    elif isinstance(result, list) and _has_every_outcome(result):
        if len(word) > 1 and len(result) != 2 ** len(word):
            return result
        shot = re.compile(r"0x.*|.*[ ,].*|[-+]+|[01]{2,}")
        if any(isinstance(value, str) and not shot.fullmatch(value) for value in result):
            return plain_numbers([*map(str, result)])
    return result
