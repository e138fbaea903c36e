"""Each form of a setting's result, under words and under angles, live and in files."""

import json
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bippt_bench as bb
from tests.counts.reading.files.recognition import holds_counts
from tests.support.registers import bras
from tests.support.states import INPUTS

SAMPLES = INPUTS / "counts/misleading"
PARTIES = 5
SETTINGS = [0.0, -0.375, "Z", 1.9]


def rows(shots):
    return [[int(bit) for bit in shot] for shot in shots]


def packed(shots):
    padded = [shot + "0" * (-len(shot) % 8) for shot in shots]
    array = [[int(shot[k : k + 8], 2) for k in range(0, len(shot), 8)] for shot in padded]
    return {"width": len(shots[0]), "array": array}


def pytket(shots, form="shots", bits=None):
    saved = {"qubits": [], "bits": bits or [["c", [k]] for k in range(len(shots[0]))]}
    if form == "shots":
        return saved | {"shots": packed(shots)}
    counts = [{"outcome": packed([shot]), "count": n} for shot, n in Counter(shots).items()]
    return saved | {"counts": counts}


def tuples(shots):
    return Counter(map(tuple, rows(shots)))


def backend_result(shots):
    return SimpleNamespace(
        contains_measured_results=bool(shots),
        get_bitlist=lambda: [SimpleNamespace(reg_name="c")] * PARTIES,
        get_counts=lambda: tuples(shots),
    )


def histogram(shots):
    return [shots.count(f"{k:0{PARTIES}b}") for k in range(2**PARTIES)]


PLAIN = {
    "counts": Counter,
    "shots": list,
    "rows": rows,
    "signs": lambda shots: (1 - 2 * np.array(rows(shots))).tolist(),
    "histogram": histogram,
    "register of shots": lambda shots: {"meas": shots},
    "register of rows": lambda shots: {"c": rows(shots)},
    "register of counts": lambda shots: {"c0": Counter(shots)},
    "pytket's shots": pytket,
    "pytket's counts": lambda shots: pytket(shots, "counts"),
}
LIVE = PLAIN | {
    "tuples": tuples,
    "BackendResult": backend_result,
    "register of an array": lambda shots: {"ro": np.array(rows(shots))},
    "an array for each party": lambda shots: tuple(1 - 2 * np.array(rows(shots)).T),
}
SAVED = PLAIN | {
    "kets": lambda shots: {f"|{shot}>": n for shot, n in Counter(shots).items()},
    "quoted histogram": lambda shots: [f"{n}.0" for n in histogram(shots)],
    "memory": lambda shots: {"memory": shots, "shots": len(shots)},
    "register and shots": lambda shots: {"meas": shots, "shots": len(shots)},
    "register's record": lambda shots: {"meas": {"samples": shots}},
    "quoted register": lambda shots: {"c": {o: str(n) for o, n in Counter(shots).items()}},
}
LAYOUTS = {
    "keys": lambda data: data,
    "lower case": lambda data: {str(key).lower(): value for key, value in data.items()},
    "records": lambda data: [
        {"basis": "Z", "counts": x} if key == "Z" else {"basis": "X", "phase": key, "counts": x}
        for key, x in data.items()
    ],
    "side by side": lambda data: {"settings": list(data), "counts": list(data.values())},
}


def drawn(settings, parties=PARTIES):
    rng = np.random.default_rng(4)
    return {s: [f"{k:0{parties}b}" for k in rng.integers(2**parties, size=64)] for s in settings}


def assert_holds(counts, data):
    bases = [[bras(setting)] * PARTIES for setting in data]
    expected = bb.Counts.of(bases, [*map(histogram, data.values())]).tally
    np.testing.assert_array_equal(counts.tally.table(), expected.table())
    np.testing.assert_array_equal(counts.tally.settings, expected.settings)
    np.testing.assert_allclose(counts.tally.local, expected.local, atol=1e-12)


def write(document):
    Path("d.json").write_text(json.dumps(document))
    return "d.json"


@pytest.mark.parametrize("form", LIVE)
def test_live_results_under_angles(form):
    data = drawn(SETTINGS)
    assert_holds(bb.Counts({key: LIVE[form](shots) for key, shots in data.items()}), data)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", SAVED)
def test_saved_results_under_angles(form, layout):
    data = drawn(SETTINGS)
    path = write(LAYOUTS[layout]({key: SAVED[form](shots) for key, shots in data.items()}))
    (counts,) = bb.load_counts(path)
    assert_holds(counts, data)
    assert holds_counts(path)
    assert "passed over" not in " ".join(counts.notes)


@pytest.mark.parametrize("form", [form for form in PLAIN if "'" in form or "register" in form])
def test_registers_and_pytket_under_words(sample, form):
    data = {w: PLAIN[form]([o for word, o in sample.shots if word == w]) for w in sample.words}
    sample.matches(bb.Counts(data))
    assert ("register" in sample.is_in(write(data))) == ("register" in form)


@pytest.mark.parametrize("form", ["shots", "counts"])
def test_pytkets_bits_are_sorted_and_span_bytes(form):
    indices = [10, 2, 0, 9, 1, 3, 8, 4, 7, 5, 6]
    (shots,) = drawn(["Z"], 11).values()
    shuffled = ["".join(shot[k] for k in indices) for shot in shots]
    saved = pytket(shuffled, form, [["c", [k]] for k in indices])
    expected = np.bincount([int(shot, 2) for shot in shots], minlength=2**11)
    np.testing.assert_array_equal(bb.Counts({"Z" * 11: saved}).tally.table()[0], expected)
    with pytest.raises(bb.InputError, match="own bit order"):
        bb.Counts({"Z" * 11: saved}, bit_order="right")


def test_pytkets_registers_go_by_name():
    counts = bb.Counts({"ZZZ": pytket(["100"], bits=[["b", [0]], ["a", [0]], ["a", [1]]])})
    assert counts.tally.table()[0, 0b001] == 1
    assert "bits of a, b, in that order" in counts.notes[0]


def test_fields_beside_pytkets_own_are_heeded(refused):
    saved = pytket(["01", "11"])
    (counts,) = bb.load_counts(write([{"basis": "XY", "delay": 1, **saved}]))
    assert (counts.shots, counts.notes[0]) == (2, "passed over 'delay'.")
    refused(write([{"basis": "XY", "delay": k, **saved} for k in (1, 2)]), "differ in 'delay'")
    refused(write(saved), "settings cannot be told")


def test_a_scan_in_arrays(refused):
    data = drawn(SETTINGS)
    table = [*map(histogram, data.values())]
    words = ["ZZZZZ" if key == "Z" else "XXXXX" for key in data]
    degrees = np.degrees([0 if key == "Z" else key for key in data])
    np.savez("a.npz", settings=words, phase_degrees=degrees, counts=table, parity=[1, 2, 3, 4])
    (counts,) = bb.load_counts("a.npz")
    assert_holds(counts, data)
    assert "passed over 'parity'." in counts.notes
    np.savez("a.npz", settings=["ZZZZZ" if key == "Z" else str(key) for key in data], counts=table)
    assert_holds(*bb.load_counts("a.npz"), data)
    np.savez("a.npz", settings=words, phase=[0, 0.5, 0, 0.5], delay=[0, 1, 0, 2], counts=table)
    refused("a.npz", "differ in 'delay'")


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("setting;counts", lambda key: key),
        ("", lambda key: str(key).replace(".", ",")),
        ("phi (mrad);counts", lambda key: key if key == "Z" else 1000 * key),
        ("basis;phase;counts", lambda key: "Z;" if key == "Z" else f"X;{key}"),
    ],
)
def test_a_scan_with_dictionaries_in_cells(heading, row):
    data = drawn(SETTINGS)
    lines = [f"{row(key)};{dict(Counter(shots))}" for key, shots in data.items()]
    Path("d.csv").write_text("\n".join([heading, *lines]))
    assert_holds(*bb.load_counts("d.csv"), data)


def test_a_register_leaves_the_bit_order_open():
    counts = bb.Counts({"ZZZ": {"meas": ["001"]}}, bit_order="right")
    assert counts.tally.table()[0, 0b100] == 1


@pytest.mark.parametrize("key", ["XXY", 0.5])
@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ({"a": ["0", "1"], "b": ["00", "11"]}, "'a' and 'b', whose order is not known. Keep"),
        ({"a": {"000": 5}, "b": {"011": 5}}, "order is not known"),
        ({"meas": [0, 3, 5, 6, 0, 3, 5, 6]}, "may be shots or counts"),
        (["000", "01"], "must have 3 digits"),
        ({"qubits": [["q", [0]]], "bits": [], "state": {"real": [1, 0]}}, "no measurements"),
        ([], "not a count for each outcome"),
        (pytket(["000"]) | {"shots": {"width": 3, "array": [[3]]}}, "Save it again"),
        (pytket(["000"]) | {"shots": {"width": 3, "array": [[256]]}}, "Save it again"),
        (pytket(["000"]) | {"shots": {"width": 4, "array": [[32]]}}, "Save it again"),
        (pytket(["000"], "counts") | {"bits": None}, "Save it again"),
    ],
)
def test_faulty_results_are_refused(refused, key, result, cause):
    data = {"ZZZ": {"000": 5}, key: result}
    refused(write(data), cause)
    with pytest.raises(bb.InputError, match=cause):
        bb.Counts(data)


@pytest.mark.parametrize("form", ["rows", "signs"])
def test_plain_lists_may_have_fewer_shots_than_parties(form):
    data = {setting: shots[:3] for setting, shots in drawn(SETTINGS).items()}
    lists = {setting: PLAIN[form](shots) for setting, shots in data.items()}
    for counts in (bb.Counts(lists), *bb.load_counts(write(lists))):
        assert_holds(counts, data)
        assert "each list of 5 bits was read as one shot" in counts.notes[0]


def test_what_cannot_be_told_is_refused(refused):
    refused(write({"0.5": ["01", "01"], "1.5": ["11", "11"]}), 'no "Z" beside its angles')
    refused(write({"ZZ": {"c": ["00"]}, "XQ": {"c": ["00"]}}), "'XQ' is not a word")
    with pytest.raises(bb.InputError, match="no measurements"):
        bb.Counts({"ZZZZZ": backend_result([])})
    with pytest.raises(bb.InputError, match="is not a count"):
        bb.Counts({"XX": {"0.5": {"00": 5}}})


def test_other_objects_are_no_registers():
    others = {"2024": {"lab": "B"}, "readout": {"q0": {"0": 98, "1": 2}}, "x": {"ids": [[0, 1]]}}
    (counts,) = bb.load_counts(write({"run": {"XX": {"00": 5}}, **others}))
    assert counts.notes == ("passed over '2024', 'readout', 'x'.",)
    (counts,) = bb.load_counts(write({"XX": {"00": 5}, **others}))
    assert counts.notes == ("passed over '2024', 'readout', 'x'.",)


@pytest.mark.parametrize(("name", "shots"), [("shot-lists.json", 1150), ("pytket.json", 1200)])
def test_every_shot_of_the_samples_is_read(name, shots):
    assert bb.load_counts(SAMPLES / name)[0].shots == shots
