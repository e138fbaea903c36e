import json
from pathlib import Path

import pytest

from bippt_bench.reading.counts import holds_counts, load_counts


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


FORMS = {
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


def test_a_factor_that_chance_explains_is_noted():
    path = write({"shots": 100, "XX": {"00": 0.46, "11": 0.54}, "ZZ": {"00": 0.58, "11": 0.42}})
    (counts,) = load_counts(path)
    assert counts.shots == 200
    assert "not as the total" in counts.notes[1]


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
        ('{"shots": 100, "XX": {"00": 50}}', "add up to 50"),
        ('[{"basis": "XX", "counts": {"00": 1}}, {"counts": {"00": 1}}]', "not a word"),
    ],
)
def test_faults_are_named(refused, text, cause):
    Path("d.json").write_text(text)
    refused("d.json", cause)


def test_a_state_beside_its_counts_can_still_be_solved(sample):
    path = write({"rho": [[1, 0], [0, 0]], "counts": sample.counts})
    assert not holds_counts(path)
    sample.matches(*load_counts(path))
