"""What laboratory packages return, known by its attributes so that none of them is imported."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bippt_bench.counts.reading.context import ReadingContext
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.text import counted

MAX_CELLS = 2 * 10**8  # shots that are listed one by one, times parties
PYTKET_KEYS = ("qubits", "bits", "shots", "counts")
# A Pauli word or an angle in this place would be a setting, and must not pass for a mere name.
_REGISTER = re.compile(r"(?![IXYZ]+$)[A-Za-z_][\w(),\[\] ]*")


@dataclass(frozen=True)
class SettingRun:
    """The outcomes of one setting as they were written, with their counts or frequencies."""

    word: Any
    outcomes: Sequence[Any]
    values: Sequence[Any]
    shots: Any = None  # as its source states them
    order: str | None = None  # the end at which party 0 stands, where its source defines that
    lines: Sequence[int] = ()  # of each outcome, in a file
    fields: Mapping[str, Any] = field(default_factory=dict)  # whatever else its record says
    angle: float | None = None  # by which every X is turned towards Y
    unit: float = 1.0  # of the angle, in radians


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{cells:,} single outcomes are beyond the limit of {MAX_CELLS:,}. Give counts rather "
            "than shots, or fewer parties."
        )


def run_of(word: Any, result: Any, context: ReadingContext) -> SettingRun:
    """One setting's result, from a package or as a plain dictionary, list or array."""
    if type(result).__name__ == "PrimitiveResult" or hasattr(result, "results"):
        if len(getattr(result, "results", result)) != 1:
            raise InputError(f"{word} has the results of several circuits. Give its own alone.")
        result = result.get_counts() if hasattr(result, "results") else result[0]
    for recognise in (_from_qiskit, _from_cirq, _from_pytket, _from_register, _from_outcomes):
        if run := recognise(word, result, context):
            return run
    return _array_run(word, result, context)


def _from_qiskit(word: Any, result: Any, context: ReadingContext) -> SettingRun | None:
    """A SamplerPubResult, a BitArray, Counts or a distribution."""
    sizes: list[int] = []
    if hasattr(result, "join_data"):
        if len(result.data) > 1:
            context.note(f"the parties are the bits of {', '.join(result.data)}, in that order.")
        registers = list(result.data.values())
        if not registers or not all(hasattr(bits, "num_bits") for bits in registers):
            return _joined(word, registers, context)
        sizes = [bits.num_bits for bits in registers]
        result = result.join_data()
    if hasattr(result, "get_bitstrings"):
        if result.size != 1:
            raise InputError(f"{word} has the results of several parameter values. Index one.")
        counts = {in_registers(bits, sizes): n for bits, n in result.get_counts().items()}
        return _mapped(word, counts, "right")
    if hasattr(result, "int_outcomes") or hasattr(result, "binary_probabilities"):
        return _mapped(word, result, "right")
    return None


def _joined(word: Any, registers: Sequence[Any], context: ReadingContext) -> SettingRun:
    """Registers that are plain arrays, which do not show at which end their bit 0 stands."""
    arrays = [*map(_numbers, registers)]
    if {array.ndim for array in arrays} != {2} or len({*map(len, arrays)}) != 1:
        raise InputError(
            f"the registers of {word} must all be BitArrays, or all arrays of shots × bits. Give "
            "the measured bits of one circuit, at one value of its parameters."
        )
    if not context.bit_order:
        context.note(
            "each register's first column was read as its bit 0. If that is the last, as in "
            'to_bool_array(), give bit_order="right".'
        )
    return _sampled(word, np.hstack(arrays[:: -1 if context.bit_order == "right" else 1]))


def _from_cirq(word: Any, result: Any, context: ReadingContext) -> SettingRun | None:
    """A Result, live or as `cirq.to_json` writes it."""
    if hasattr(result, "records") and hasattr(result, "histogram"):
        records, fields = result.records, {}
    elif isinstance(result, Mapping) and "cirq_type" in result:
        records, fields = _cirq_records(word, result), {"params": result.get("params")}
    else:
        return None
    run = _sampled(word, _cirq_samples(word, records, context))
    return replace(run, order="left", fields=fields)


def _from_outcomes(word: Any, result: Any, context: ReadingContext) -> SettingRun | None:
    """A count under each outcome, or a string for each shot."""
    if hasattr(result, "items"):
        return _mapped(word, result)
    if isinstance(result, np.ndarray) and result.dtype.kind in "UTO":
        result = result.tolist()
    if isinstance(result, list | tuple) and result and all(isinstance(o, str) for o in result):
        return _mapped(word, Counter(result))
    return None


def _array_run(word: Any, result: Any, context: ReadingContext) -> SettingRun:
    """From a number for each outcome, or from a bit for each shot and party."""
    array = _numbers(result)
    widths = {len(word), len(word) - word.upper().count("I")}
    if len(word) == 1 and array.ndim:  # it stands for every party
        widths = {_parties_in(result, array, context)}
    if array.ndim == 1 and len(array) in {2**width for width in widths}:
        width = len(array).bit_length() - 1
        return SettingRun(word, [f"{k:0{width}b}" for k in range(len(array))], array.tolist())
    if array.ndim == 2:
        by_shot, by_party = array.shape[1] in widths, len(array) in widths
        if by_shot and (isinstance(result, np.ndarray) or not by_party):
            return _sampled(word, array)
        if by_party and not by_shot:  # PennyLane gives an array for each observable
            return _sampled(word, array.T)
    raise InputError(
        f"{word} has {result!r:.40}, which is not a count for each outcome, nor a NumPy array of "
        'shots × parties. Give counts such as {"010": 57}; expectation values are not enough.'
    )


def _parties_in(result: Any, array: Array, context: ReadingContext) -> int:
    """How many parties an array shows by itself."""
    if array.ndim == 1:
        return len(array).bit_length() - 1
    rows, columns = map(int, array.shape[:2])
    if isinstance(result, np.ndarray) or rows >= columns:
        return columns
    if isinstance(result[0], np.ndarray) and array.all():  # PennyLane's eigenvalues of each party
        return rows
    context.note(
        f"each list of {columns} bits was read as one shot. If it holds one party's shots, write Z "
        "with a letter for every party."
    )
    return columns


def registers_of(result: Any) -> list[str]:
    """The names under which a result holds outcomes, where counts would hold a number each."""
    pairs = result.items() if hasattr(result, "items") else ()
    nested = (name for name, value in pairs if value is not None and not np.isscalar(value))
    return [name for name in nested if isinstance(name, str) and _REGISTER.fullmatch(name)]


def _from_register(word: Any, result: Any, context: ReadingContext) -> SettingRun | None:
    """Any other form of result, under the name of one register."""
    if not (registers := registers_of(result)):
        return None
    name = registers[0]
    match result:
        case {"qubits": _, "bits": []}:  # as pytket saves a state
            raise _unmeasured(word)
    if len(registers) > 1:
        raise InputError(
            f"{word} has the registers {name!r:.40} and {registers[1]!r:.40}, whose order is not "
            "known. Keep the one that holds the parties, or join each shot's bits in their order."
        )
    if others := [key for key, _ in result.items() if key != name]:
        raise InputError(f"{word} has {others[0]!r:.40} beside {name!r:.40}. Give outcomes alone.")
    if isinstance(result[name], list | tuple | np.ndarray) and _numbers(result[name]).ndim == 1:
        raise InputError(
            f"the numbers in {name!r:.40} of {word} may be shots or counts. Give each shot as its "
            'bits, or counts such as {"010": 57}.'
        )
    run = run_of(word, result[name], context)
    advice = "" if run.order else " Qiskit's bit strings need --bit-order right."
    context.note(f"the parties are the bits of the register {name!r:.40}.{advice}")
    return run


def is_saved_pytket(result: Any) -> bool:
    """Whether this is the `to_dict()` of a BackendResult with shots or counts."""
    match result:
        case {"bits": _, "shots": {"width": _}} | {"bits": _, "counts": [{"outcome": {}}, *_]}:
            return True
    return False


def _from_pytket(word: Any, result: Any, context: ReadingContext) -> SettingRun | None:
    """Party 0 is the lowest bit by register and index, as in pytket's own `get_counts()`."""
    if is_saved_pytket(result):
        registers, run = _saved_pytket(word, result)
        for key in result:
            if key not in PYTKET_KEYS:
                context.note(f"passed over {key!r:.40}.")
    elif not hasattr(result, "get_bitlist"):
        return None
    elif result.contains_measured_results:
        # Unlike to_dict(), this applies any classical post-processing that the circuit has.
        run = _mapped(word, result.get_counts())
        registers = {bit.reg_name for bit in result.get_bitlist()}
    else:
        raise _unmeasured(word)
    if len(registers) > 1:
        context.note(f"the parties are the bits of {', '.join(sorted(registers))}, in that order.")
    return replace(run, order="left")


def _unmeasured(word: Any) -> InputError:
    return InputError(f"{word} has no measurements. Measure the qubits, and give n_shots.")


def _saved_pytket(word: Any, saved: Mapping[str, Any]) -> tuple[set[str], SettingRun]:
    """Its registers and outcomes. The saved columns follow `bits`, which need not be sorted."""
    try:
        bits = [(str(register), tuple(index)) for register, index in saved["bits"]]
        columns = sorted(range(len(bits)), key=bits.__getitem__)
        if entries := saved.get("counts"):
            rows = [_unpacked(entry["outcome"], columns) for entry in entries]
            outcomes = ["".join(map(str, row)) for (row,) in rows]
            run = SettingRun(word, outcomes, [entry["count"] for entry in entries])
        else:
            run = _sampled(word, _unpacked(saved["shots"], columns))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{word} is not a whole BackendResult, as pytket's to_dict() gives it. Save it again."
        ) from None
    return {register for register, _ in bits}, run


def _unpacked(outcomes: Mapping[str, Any], columns: Sequence[int]) -> Array:
    """pytket packs each shot into bytes from the top bit down, and fills the last with zeros."""
    packed, width = _numbers(outcomes["array"]), len(columns)
    fits = outcomes["width"] == width and packed.shape[1:] == ((width + 7) // 8,)
    if not fits or not np.isin(packed, range(256)).all():
        raise ValueError
    check_cells(len(packed) * width)
    bits = np.unpackbits(packed.astype(np.uint8), axis=1)
    if bits[:, width:].any():
        raise ValueError
    return bits[:, columns]


def listed(
    word: Any, outcomes: Sequence[Any], values: Sequence[Any], order: str | None
) -> SettingRun:
    if any(isinstance(outcome, str) and outcome.startswith("0x") for outcome in outcomes):
        order = order or "right"  # only Qiskit writes these
    return SettingRun(word, outcomes, values, order=order)


def in_registers(bits: str, sizes: Sequence[int]) -> str:
    """Bits as Qiskit spaces them, with the first register on the right.

    >>> in_registers("10100", [2, 3])
    '101 00'
    """
    ends = [0, *accumulate(sizes[:0:-1]), len(bits)]
    return " ".join(bits[start:end] for start, end in pairwise(ends))


def _mapped(word: Any, counts: Any, order: str | None = None) -> SettingRun:
    pairs = list(counts.items())
    return listed(word, [pair[0] for pair in pairs], [pair[1] for pair in pairs], order)


def _numbers(value: Any) -> Array:
    """The value as an array of real numbers, or else as one without axes."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return np.array(0)
    return array if array.dtype.kind in "biuf" else np.array(0)


def _sampled(word: Any, samples: Array) -> SettingRun:
    check_cells(samples.size)
    if not samples.size or not np.isin(samples, (-1, 0, 1)).all():
        raise InputError(f"the samples of {word} must be bits, or eigenvalues ±1. Mend them.")
    symbols = np.frombuffer(b"0+-" if samples.min() < 0 else b"01", np.uint8)
    rows = np.ascontiguousarray(symbols[samples.astype(np.int8)]).view(f"S{samples.shape[1]}")
    outcomes, counts = np.unique(rows, return_counts=True)
    return SettingRun(word, outcomes.astype(str).tolist(), counts.tolist())


def _cirq_records(word: Any, saved: Mapping[str, Any]) -> dict[str, Array]:
    """Each key's shots × repeats × qubits, from what `cirq.to_json` writes of a Result."""
    records = {}
    try:
        for key, record in (saved.get("records") or saved["measurements"]).items():
            shape, packed = record["shape"], bytes.fromhex(record["packed_digits"])
            if not record["binary"] or len(packed) != (math.prod(shape) + 7) // 8:
                raise ValueError
            bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=math.prod(shape))
            records[key] = bits.reshape(shape[0], -1, shape[-1])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{word} is not a whole Result of qubits, as cirq.to_json writes it. Save it again."
        ) from None
    return records


def _cirq_samples(word: Any, records: Mapping[str, Array], context: ReadingContext) -> Array:
    """Cirq lists its keys as it met them, so only their numbers can put them in order."""
    keys = sorted(records, key=lambda key: [*map(int, re.findall(r"\d+", key))])
    repeated = any(record.shape[1] != 1 for record in records.values())
    if repeated or len({re.sub(r"\d+", "0", key) for key in keys}) != 1:
        raise InputError(
            f"the measurements of {word} have no clear order. Measure each qubit once, all under "
            "one key, or give result.histogram(key=…)."
        )
    if len(keys) > 1:
        context.note(f"the parties are the qubits of {', '.join(keys)}, in that order.")
    return np.hstack([records[key][:, 0] for key in keys])


def shadow_of(data: Any) -> tuple[Array, Array] | None:
    """Indices into IXYZ and bits, as shots × parties, if this is PennyLane's classical shadow."""
    if hasattr(data, "recipes") and hasattr(data, "bits"):
        data = data.bits, data.recipes
    elif isinstance(data, Mapping) and set(data) == {"bits", "recipes"}:
        data = data["bits"], data["recipes"]
    if not isinstance(data, list | tuple | np.ndarray) or getattr(data, "ndim", 3) != 3:
        return None
    if len(data) != 2 or (bits := _numbers(data[0])).ndim != 2:
        return None
    check_cells(bits.size)
    recipes = _numbers(data[1])
    valid = np.isin(bits, (0, 1)).all() and np.isin(recipes, (0, 1, 2)).all()
    if not valid or bits.shape != recipes.shape:
        raise InputError(
            "a classical shadow is a pair of arrays of shots × parties. Give first the bits, 0 or "
            "1, and then the recipes, 0 for X, 1 for Y and 2 for Z."
        )
    return recipes.astype(np.uint8) + 1, bits.astype(np.uint8)


def is_experiment(data: Any) -> bool:
    """Whether this is the ExperimentData of qiskit-experiments, or its list of circuits' data."""
    if not isinstance(data, list | tuple):
        return hasattr(data, "analysis_results")
    tags = (datum.get("metadata") for datum in data if isinstance(datum, Mapping))
    return any(isinstance(t, Mapping) and {"m_idx", "composite_metadata"} & set(t) for t in tags)


def experiment_runs(data: Any, context: ReadingContext) -> list[SettingRun]:
    """The circuits of a state tomography, with party 0 on the left."""
    bases = list(_measurement_bases(getattr(data, "experiment", None)))
    check_pauli(bases)
    if not bases:
        context.note("the basis was taken to be the default one: m_idx 0, 1, 2 are Z, X, Y.")
    circuits = data if isinstance(data, list | tuple) else data.data()
    runs, origins = [], set()
    try:
        for circuit in circuits:
            tags, origin = circuit["metadata"], []
            while "composite_metadata" in tags and "composite_clbits" not in tags:
                origin.append(tags["composite_index"][0])
                (tags,) = tags["composite_metadata"]
            if "state_label" not in tags or "m_idx" in tags:
                origins.add(tuple(origin))
                if len(origins) > 1 or "composite_clbits" in tags:
                    raise InputError("it holds several experiments. Give one of its child_data().")
                runs.append(_tomography_run(circuit, tags, context))
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(
            "every circuit needs counts, and metadata with an m_idx of 0, 1 or 2 for each of its "
            "clbits. Give the data of a state tomography in Pauli bases."
        ) from None
    if skipped := len(circuits) - len(runs):
        context.note(f"passed over {counted(skipped, 'calibration circuit')}; see --readout.")
    return runs


def check_pauli(bases: Sequence[str]) -> None:
    """An m_idx names a Pauli matrix only in the default basis. `bases` are names of classes."""
    if other := [name for name in bases if name != "PauliMeasurementBasis"]:
        raise InputError(
            f"its measurement basis, {other[0]!r:.40}, is not Pauli's. Give its bras to Counts.of."
        )


def _measurement_bases(experiment: Any) -> Iterator[str]:
    if (basis := getattr(experiment, "_meas_circ_basis", None)) is not None:
        yield type(basis).__name__
    for component in getattr(experiment, "component_experiment", list)():
        yield from _measurement_bases(component)


def _tomography_run(
    circuit: Mapping[str, Any], tags: Mapping[str, Any], context: ReadingContext
) -> SettingRun:
    if tags.get("p_idx"):
        raise InputError("this is process tomography, of many states. Give the counts of one.")
    if tags.get("cond_clbits"):
        raise InputError(
            "it has a state for each value of its conditional bits. Give the counts of one "
            "value, under Pauli words."
        )
    clbits, outcomes = tags["clbits"], []
    word = "".join({0: "Z", 1: "X", 2: "Y"}[index] for index in tags["m_idx"])
    if (
        not len(word) == len(clbits) == len(set(clbits))
        or not 0 <= min(clbits) <= max(clbits) < 1e4
    ):
        raise ValueError
    for key in circuit["counts"]:
        bits = f"{int(key, 16):0{max(clbits) + 1}b}" if key[:2] == "0x" else key.replace(" ", "")
        outcomes.append("".join(bits[-1 - clbit] for clbit in clbits))
        if len(bits) > len(clbits):
            context.note("the circuit's own classical bits were summed over.")
    known = ("counts", "memory", "shots", "metadata", "m_idx", "clbits")
    fields = {key: value for key, value in {**circuit, **tags}.items() if key not in known}
    return SettingRun(
        word, outcomes, [*circuit["counts"].values()], circuit.get("shots"), fields=fields
    )
