"""What Qiskit saves as JSON: a Result as a dictionary, and an encoded ExperimentData."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from bippt_bench.counts.reading.files.json_records import setting_key
from bippt_bench.counts.reading.from_pauli_words import check_parties
from bippt_bench.counts.reading.lab_objects import in_registers

WORD_ORDER = "each circuit's setting was read with qubit 0 first. A Pauli label has it last."
_FRAME = ("header", "data", "metadata", "meas_level")  # this metadata is the simulator's own
_SETUP = re.compile(r"_?experiment|(?:experiment_)?config|metadata|measurement_basis")


def plain_record(circuit: dict[str, Any]) -> dict[str, Any]:
    """One of a Result's `results`, with its metadata or name as its setting."""
    match circuit:
        case {"header": {"name": name}, "data": {"counts": dict(counts)}}:
            header = circuit["header"]
            rest = {key: value for key, value in circuit.items() if key not in _FRAME}
            rest |= header["metadata"] if isinstance(header.get("metadata"), dict) else {}
            if not re.fullmatch(r"circuit-[-\d]+", str(name)):
                rest["name" if setting_key({**rest, "counts": counts}) else "setting"] = name
            if not all(key.startswith("0x") for key in counts):
                return {**rest, "counts": counts, "bit_order": "right"}
            with suppress(LookupError, TypeError, ValueError):  # they then stay hexadecimal
                slots = check_parties(header["memory_slots"])
                sizes = [size for _, size in header.get("creg_sizes", [])]
                bits = {in_registers(f"{int(k, 16):0{slots}b}", sizes): counts[k] for k in counts}
                return {**rest, "counts": bits, "bit_order": "right"}
            return {**rest, "counts": counts}
    return circuit


def stated_bases(node: Mapping[str, Any]) -> list[str]:
    """The measurement bases that an object names for the experiment whose data it holds."""
    return [name for key in filter(_SETUP.fullmatch, node) for name in _bases({key: node[key]})]


def _bases(node: Any) -> Iterator[str]:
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
