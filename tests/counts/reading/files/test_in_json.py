import json
import re
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench import Counts, InputError
from bippt_bench.counts.reading.files.find_counts import load_counts


def write(document):
    Path("d.json").write_text(json.dumps(document))
    return "d.json"


def shares(counts):
    return {outcome: n / 200 for outcome, n in counts.items()}


def mirrored(counts):
    return {outcome[::-1]: n for outcome, n in counts.items()}


def each(sample, change):
    return {word: change(counts) for word, counts in sample.counts.items()}


def kwiat(sample, **changes):
    states = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, "1j"], "L": [1, "-1j"]}
    data = [{"basis": list(name), "counts": [9] * 6 + [n]} for name, n in sample.photons]
    return {"n_qubits": 3, "measurement_states": states, "data": data, **changes}


def circuit(name, counts, **header):
    """One of the results in Qiskit's `Result.to_dict()`."""
    data = {"counts": {hex(int(outcome[::-1], 2)): n for outcome, n in counts.items()}}
    return {"shots": 200, "header": {"name": name, "memory_slots": 3, **header}, "data": data}


FORMS = {
    "signed words": lambda s: {"+-"[k % 2] + w: c for k, (w, c) in enumerate(s.counts.items())},
    "strings": lambda s: {"shots": "200", **each(s, lambda c: {o: str(n) for o, n in c.items()})},
    "lists of strings": lambda s: each(s, lambda c: [str(n) for n in c.values()]),
    "encoded twice": lambda s: each(s, json.dumps),
    "plain": lambda s: s.counts,
    "beside shots": lambda s: {**s.counts, "shots": 200, "backend": "a"},
    "total shots": lambda s: {"shots": 5400, "data": {"raw": s.counts}},
    "frequencies": lambda s: {"num_shots": 200, "p": each(s, shares)},
    "own shots": lambda s: each(s, lambda c: {"shots": 200, "probabilities": shares(c)}),
    "lists": lambda s: each(s, lambda c: list(c.values())),
    "memory": lambda s: each(s, lambda c: [o for o, n in c.items() for _ in range(n)]),
    "stated order": lambda s: {"bit_order": "right", "counts": each(s, mirrored)},
    "records": lambda s: [{"basis": list(w), "counts": c} for w, c in s.counts.items()],
    "rows": lambda s: [{"setting": w, "outcome": o, "count": n} for w, o, n in s.rows],
    "side by side": lambda s: {"settings": s.words, "counts": s.table.tolist()},
    "photons": lambda s: dict(s.photons),
    "kwiat": kwiat,
    "two detectors": lambda s: kwiat(s, n_detectors_per_qubit=2, crosstalk=[[[1, 0], [0, 1]]] * 3),
    "shadow": lambda s: {
        "bits": [[int(bit) for bit in o] for _, o in s.shots],
        "recipes": [["XYZ".index(letter) for letter in w] for w, _ in s.shots],
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(sample, form):
    assert not sample.is_in(write(FORMS[form](sample)))


def test_decimal_outcomes(sample):
    path = write(each(sample, lambda c: {int(outcome, 2): n for outcome, n in c.items()}))
    assert "top bit" in sample.is_in(path)


def test_a_qiskit_result(sample, refused):
    named = [circuit(word, counts) for word, counts in sample.counts.items()]
    tagged = [circuit("circuit-7", c, metadata={"basis": w}) for w, c in sample.counts.items()]
    for results in (named, tagged):
        assert "qubit 0 first" in sample.is_in(write({"results": results}))
    refused("d.json", "own bit order", bit_order="left")
    scan = [circuit("XYY", {"000": 200}, metadata={"phase": phase}) for phase in (0, 1)]
    refused(write({"results": scan}), "differ in 'phase'")
    refused(write({"results": [circuit("XXX", {"00": 200}, memory_slots=2)]}), "3 digits")


def test_a_saved_experiment_without_qiskit(sample, refused):
    circuits = [
        {"counts": mirrored(c), "metadata": {"m_idx": [*map("ZXY".index, w)], "clbits": [0, 1, 2]}}
        for w, c in sample.counts.items()
    ]

    def saved(basis):
        kind = {"__type__": "type", "__value__": {"name": basis}}
        setup = {"measurement_basis": {"__type__": "object", "__value__": {"class": kind}}}
        experiment = {"_experiment": setup, "_result_data": circuits}
        return write({"__type__": "object", "__value__": experiment})

    sample.is_in(saved("PauliMeasurementBasis"))
    refused(saved("LocalMeasurementBasis"), "not Pauli's")


def test_a_register_that_nothing_wrote_to(sample, refused):
    path = write(each(sample, lambda c: {f"{o[::-1]} 000": n for o, n in c.items()}))
    assert "register 2" in sample.is_in(path, bit_order="right")
    refused(path, "--bit-order right")
    refused(write({"XX": {"00 01": 5, "11 00": 5}}), "registers of 2 and 2 bits")


@pytest.mark.parametrize(
    "text",
    [
        '{"Z": {"001": 3, "110": 1}, "X": {"010": 2}}',
        '[{"basis": "z", "counts": {"001": 3, "110": 1}}, {"basis": "x", "counts": {"010": 2}}]',
        "basis,outcome,count\nZ,001,3\nZ,110,1\nX,010,2",
    ],
)
def test_one_letter_stands_for_every_party(text):
    Path("d.txt").write_text(text)
    (counts,) = load_counts("d.txt")
    spelled = Counts({"ZZZ": {"001": 3, "110": 1}, "XXX": {"010": 2}})
    np.testing.assert_array_equal(counts.tally.table(), spelled.tally.table())
    np.testing.assert_array_equal(counts.tally.local, spelled.tally.local)


def test_counts_without_settings_come_with_python_that_runs(refused):
    path = write({"scan": [{"knob": 0.5, "counts": {"001": 3, "110": 1}}]})
    with pytest.raises(InputError, match="settings cannot be told") as caught:
        load_counts(path)
    code = re.search(r"import bippt_bench.*\}\)\)", str(caught.value))[0]
    exec(code.replace(", ...", "").replace("bb.certify", "counts = "), names := {})
    assert names["counts"].tally.table().tolist() == [[0, 3, 0, 0, 0, 0, 1, 0]]
    Path("d.csv").write_text("001,3\n110,1\n")
    Path("d.txt").write_text("angle,outcome,count,job\n0,001,3,a\n")
    np.savez("d.npz", counts=[[3, 0, 0, 1]] * 2)
    for path in ("d.csv", "d.txt", "d.npz"):
        refused(path, "settings cannot be told.*bb.Counts")


def test_json_lines_and_printed_dictionaries(sample):
    records = [json.dumps({"pauli": w, "counts": c}) for w, c in sample.counts.items()]
    for text in ("\n".join(records), repr(sample.counts)):
        Path("d.txt").write_text(text)
        sample.is_in("d.txt")


def test_other_keys_are_named(sample):
    notes = sample.is_in(write({"endianness": "little", "run": {**sample.counts, "flip": True}}))
    assert "endianness" in notes
    assert "flip" in notes


def test_sets_are_named_and_selected(sample, refused):
    path = write({"a": [{"ZZ": {"00": 1}}, sample.counts], "b": {"ZZ": {"00": 1.5}}})
    first, second = load_counts(path)
    assert (first.name, second.name) == ("d.json:a[0]", "d.json:a[1]")
    assert "passed over d.json:b: 1.5 is not a count" in first.notes[0]
    sample.is_in(path, select="a[1]")
    refused(path, "unknown selection 'c'", select="c")


def test_a_stated_order_is_applied_once(sample, refused):
    path = write(FORMS["stated order"](sample))
    assert "changes nothing" in sample.is_in(path, bit_order="right")
    refused(path, "own bit order", bit_order="left")


def test_intensities_scale_the_times(sample):
    document = kwiat(sample, coincidence_window=[2])
    for k, row in enumerate(document["data"]):
        row.update(integration_time=2, relative_intensity=0.5 if k == 0 else 1)
    (counts,) = load_counts(write(document))
    assert sorted(counts.tally.times) == [1] + [2] * 215
    assert "accidental" in counts.notes[0]


def test_times_are_never_counted_twice(sample, refused):
    document = kwiat(sample)
    for k, row in enumerate(document["data"]):
        row.update(integration_time=2 if k == 0 else 1, relative_intensity=1)
    (counts,) = load_counts(write(document))
    assert sorted(counts.tally.times) == [1] * 215 + [2]
    assert "integration_time" in counts.notes[0]
    document["data"][0]["relative_intensity"] = 2
    refused(write(document), "both integration_time and relative_intensity vary.*keep")


def test_frequencies_beside_the_total_of_the_shots(sample, refused):
    path = write({"shots": 5400, "p": each(sample, shares)})
    refused(path, "each setting, or the total of all 27.*--shots 200")
    refused(path, "total of all 27", shots=5400)
    assert not sample.is_in(path, shots=200)


def test_the_total_of_unequal_shots(refused):
    rows = {"XX": [11, 23, 31, 35], "YY": [51, 47, 63, 39], "ZZ": [71, 83, 69, 77]}
    frequencies = {word: [n / sum(row) for n in row] for word, row in rows.items()}
    refused(write({"shots": 600, **frequencies}), "total of all 3.*give each its own")


def test_shots_that_could_be_a_total_need_the_users_word(refused):
    path = write({"shots": 100, "XX": {"00": 0.46, "11": 0.54}, "ZZ": {"00": 0.58, "11": 0.42}})
    refused(path, "total, give --shots 50; if not, give --shots 100")
    assert [load_counts(path, shots=each)[0].shots for each in (50, 100)] == [100, 200]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"crosstalk": [[0.9, 0.1], [0.1, 0.9]]}, "crosstalk"),
        ({"relative_efficiency": [1, 0.9, 1, 1]}, "relative_efficiency"),
        ({"n_qubits": 2}, "n_qubits"),
        ({"measurement_states": {"H": [1, 0]}}, "measurement_states"),
    ],
)
def test_what_cannot_be_honoured_is_refused(sample, refused, change, cause):
    refused(write(kwiat(sample, **change)), cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"XX": {"00": 1}, "XQ": {"00": 1}}', "'XQ' is not a word"),
        ('{"XX": {"00": 1}, "XX": {"00": 2}}', "given twice"),
        ('{"XX": {"00": 1}, "ZZ": null}', "ZZ has None"),
        ('{"XX": {"00": 1}, "ZZ": {"0', "cut short"),
        ('{"measurement_basis": "SIC", "data": [{"metadata": {"m_idx": [0]}}]}', "not Pauli's"),
        ('{"XX": {"00": "1.024", "11": "976"}}', "thousands"),
        ('{"XX": {"00": "", "11": "976"}}', "'' is not a number"),
        ('{"Z": {"0": 5, "7": 4}}', "how many parties"),
        ('{"ZZZ": {"000": 5}, "XX": {"00": 5}}', "differ in length"),
        ('{"XX": {"cirq_type": "ResultDict", "records": {"m": {}}}}', "cirq.to_json"),
        ('[{"basis": "X.", "counts": {"00": 1}}, {"basis": "ZZ", "counts": {}}]', "not a word"),
        ('{"shots": 100, "XX": {"00": 50}}', "add up to 50"),
        ('[{"basis": "XX", "counts": {"00": 1}}, {"counts": {"00": 1}}]', "not a word"),
    ],
)
def test_faults_are_named(refused, text, cause):
    Path("d.json").write_text(text)
    refused("d.json", cause)


@pytest.mark.parametrize("key", ["rho", "state", "target_state"])
@pytest.mark.parametrize("state", [np.diag([0.36, 0, 0, 0.64]), np.array([0.6, 0, 0, 0.8])])
def test_a_state_beside_its_counts_can_still_be_solved(sample, key, state):
    path = write({key: state.tolist(), "counts": sample.counts})
    (loaded,) = bb.load(path)
    assert loaded.name == f"d.json:{key}"
    np.testing.assert_allclose(np.diag(loaded.rho), [0.36, 0, 0, 0.64], atol=1e-12)
    sample.matches(*load_counts(path))


@pytest.mark.parametrize("label", ["ghz", 3, [0, 1, 1, 0]])
def test_a_label_named_state_leaves_the_file_one_of_counts(sample, label):
    with pytest.raises(bb.InputError, match="holds measurement counts"):
        bb.load(write({"state": label, "counts": sample.counts}))
