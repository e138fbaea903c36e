"""What to say of a file in which no set of counts was recognised."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from bippt_bench.counts.reading.lab_objects import is_saved_pytket
from bippt_bench.errors import InputError
from bippt_bench.reading.arrays import Place, spell

_OUTCOME = re.compile(r"[01][01 ]*[01]|0x[\da-f]+")
_ROW = re.compile(r"""(?m)(?:^|[,;\t| ])["']?([01]{2,})["']?[,;\t| ]+\d+[,;\t| ]*$""")
_HEADING = re.compile(r"(?i)(?=.*\b(?:outcome|bitstring)s?\b).*\bcounts?\b")
_IN_A_CELL = re.compile(r"""\{['"]+[01]{2,}['"]+: ?\d+[,}]""")
_ARRAY = re.compile(r"(?i)(?:\w*_)?(?:counts|outcomes|bitstrings)|measurement_results")


def check_document(document: Any, file: str) -> None:
    """Refuse JSON that has a number for each of several outcomes, or a list of shots."""
    for place, outcome in _histograms(document, ()):
        if place and re.fullmatch(r"-?\d+\.\d+", str(place[-1])):
            raise InputError(
                'it holds a scan with no "Z" beside its angles. Put those counts there.'
            )
        steps = "".join(f"[{json.dumps(step)}]" for step in place)
        word = "ZZZ" if "x" in outcome else "Z" * len(outcome.replace(" ", ""))
        raise _unlabelled(
            place,
            f"import json; data = json.load(open({json.dumps(file)}, 'rb')); "
            f'bb.certify(bb.Counts({{"{word:.60}": data{steps}, ...}}))',
        )


def check_table(text: str) -> None:
    """Refuse a table with counts in its headings, in a dictionary, or at most lines' ends."""
    lines = text.strip().split("\n", 100)[:100]
    outcomes = [row[1] for row in map(_ROW.search, lines) if row]
    is_list = 2 * len(outcomes) > len(lines) and len({*outcomes}) > 1 == len({*map(len, outcomes)})
    if is_list or any(map(_HEADING.match, lines[:-1])) or any(map(_IN_A_CELL.search, lines)):
        raise _unlabelled((), 'bb.certify(bb.Counts({"ZZZ": {"000": 57, "111": 43}, ...}))')


def check_arrays(places: Iterable[Place]) -> None:
    """Refuse an array that is named as counts are."""
    for place in places:
        if place and _ARRAY.fullmatch(str(place[-1])):
            raise _unlabelled(place, 'bb.certify(bb.Counts({"ZZZ": table[0], "XXX": table[1]}))')


def _unlabelled(place: Place, code: str) -> InputError:
    where = f", as in {spell(place)!r:.80}," if place else ","
    return InputError(
        f"it holds counts{where} but their settings cannot be told. Put each under its own Pauli "
        f"word, in the file or in Python: import bippt_bench as bb; {code}. For Qiskit's counts "
        'add bit_order="right". A parity scan has its angle in place of a word, and '
        "other bases go to bb.Counts.of(bases, table)."
    )


def _are_shots(items: list[Any]) -> bool:
    """Shots repeat, unlike the labels of a state's entries."""
    are_outcomes = all(isinstance(item, str) and _OUTCOME.fullmatch(item) for item in items)
    return are_outcomes and len(set(items)) < len(items)


def _histograms(node: Any, place: Place) -> Iterator[tuple[Place, str]]:
    """Where counts lie, and one of their outcomes."""
    if isinstance(node, dict) and len(node) > 1 and all(map(_OUTCOME.fullmatch, node)):
        if all(str(count).isdecimal() for count in node.values()):
            yield place, next(iter(node))
    elif is_saved_pytket(node):
        yield place, "0" * len(node["bits"])
    elif isinstance(node, list) and _are_shots(node):
        yield place, node[0]
    elif isinstance(node, dict | list):
        for step, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _histograms(inner, (*place, step))
