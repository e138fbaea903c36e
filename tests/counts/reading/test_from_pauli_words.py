from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.reading import lab_objects

ROW = [0, 3, 0, 0, 0, 0, 1, 0]  # 001 three times, and 110 once
SAMPLES = np.array([[0, 0, 1]] * 3 + [[1, 1, 0]])


@pytest.mark.parametrize(
    ("result", "options"),
    [
        ({"001": 3, "110": 1}, {}),
        ({"100": 3, "0 11": 1}, {"bit_order": "right"}),
        ({"++-": 3.0, "--+": 1.0}, {}),
        ({"1,1,-1": 3, "-1 -1 +1": 1}, {}),
        ({(0, 0, 1): 3, (1, 1, 0): 1}, {}),
        ({(1, 1, -1): 3, (-1, -1, 1): 1}, {}),
        (Counter({1: 3, 6: 1}), {}),
        ({4: 3, 3: 1}, {"bit_order": "right"}),
        ({"0x4": 3, "0x3": 1}, {}),
        ({"0x4": 3, "0x3": 1}, {"bit_order": "right"}),
        ({"001": 0.75, "110": 0.25}, {"shots": 4}),
        (["001", "110", "001", "001"], {}),
        (ROW, {}),
        (np.float32(ROW) / 4, {"shots": 4}),
        (SAMPLES, {}),
        (SAMPLES.astype(bool), {}),
        (tuple(1.0 - 2 * SAMPLES.T), {}),
    ],
)
def test_spellings_of_one_result(result, options):
    assert bb.Counts({"XYZ": result}, **options).tally.table().tolist() == [ROW]


def test_ones_are_eigenvalues_where_another_setting_has_signs():
    counts = bb.Counts({"ZZ": {"1 1": 5}, "XX": {"1 -1": 2}})
    assert sorted(counts.tally.table().tolist()) == [[0, 2, 0, 0], [5, 0, 0, 0]]


@pytest.mark.parametrize(
    ("result", "order"), [({"110": 2, "100": 1}, None), ({"10": 3}, None), ({"01": 3}, "right")]
)
def test_a_party_under_i_is_summed_over_or_left_out(result, order):
    assert bb.Counts({"XIZ": result}, bit_order=order).tally.table().tolist() == [
        [0, 0, 0, 0, 3, 0, 0, 0]
    ]


@given(st.lists(st.integers(0, 240), min_size=4, max_size=4).filter(any), st.sampled_from("fge"))
def test_printed_frequencies_give_back_their_counts(row, style):
    printed = [float(f"{n / sum(row):.4{style}}") for n in row]
    assert bb.Counts({"XZ": printed}, shots=sum(row)).tally.table().tolist() == [row]


@pytest.mark.parametrize(
    ("result", "shots", "note"),
    [
        ({"00": 500, "11": 498}, 1000, "one or two"),
        ({"00": 0.37, "11": 0.63}, 1000, "multiple of 10"),
        ({0: 5, 3: 6}, None, "top bit"),
    ],
)
def test_notes(result, shots, note):
    (only,) = bb.Counts({"XX": result}, shots=shots).notes
    assert note in only


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.eye(4) / 4, {}, "bb.solve"),
        ([[1, 0], [0, 0]], {}, "bb.solve"),
        (bb.State(np.eye(4) / 4), {}, "bb.solve"),
        ({}, {}, "no shots"),
        ({"XX": {}}, {}, "no shots"),
        ({"00": 5}, {}, "not a word"),
        ({"X" * 1001: {"0" * 1001: 1}}, {}, "limit"),
        ({"XX": 0.5}, {}, "expectation values"),
        ({"XX": {1.0: 5, -1.0: 3}}, {}, "outcome 1.0"),
        ({"XX": {-1: 3}}, {}, "outcome -1"),
        ({"XX": {10: 5}}, {}, "outcome 10"),
        ({"XI": {1: 5}}, {}, "integer"),
        ({"XX": {"01 00": 5}}, {}, "2 digits"),
        ({"XX": {"00": "5"}}, {}, "not a count"),
        ({"XX": {"00": True}}, {}, "not a count"),
        ({"XX": {"00": np.nan}}, {}, "not a count"),
        ({"XX": {"00": 10**400}}, {}, "limit"),
        ({"XX": [[0, 1], [1, 1]]}, {}, "NumPy array"),
        ({"XX": np.array([[0, 1], [-1, 1], [1, 1]])}, {}, "signs"),
        ({"XX": {"00": 0.5, "11": 0.5}}, {}, "shots="),
        ({"XX": {"00": 0.125, "11": 0.875}}, {"shots": 100}, "not a count"),
        ({"XX": {"00": 0.33, "11": 0.67}}, {"shots": 1024}, "too few digits"),
        ({"XX": {"00": 0.25, "11": 0.5}}, {"shots": 100}, "add up to 75"),
        ({"XX": {"00": 40, "11": 60}}, {"shots": 1000}, "add up to 100"),
        ({"XX": {"00": 1}}, {"shots": 1000}, "add up to 1,"),
        ({"XX": {"00": 5}}, {"shots": 0}, "whole number"),
        ({"XX": {"00": 5}}, {"bit_order": "little"}, "left or right"),
        ({"XX": {"0x1": 5}}, {"bit_order": "left"}, "own bit order"),
        ((SAMPLES + 1, SAMPLES), {}, "first the bits"),
    ],
)
def test_faults_are_named(data, options, cause):
    with pytest.raises(bb.InputError, match=f"^counts: .*{cause}"):
        bb.Counts(data, **options)


@given(st.integers(5, 8), st.integers(0, 10**6))
def test_counts_as_braket_rounds_them_stand(parties, seed):
    chances = np.random.default_rng(seed).dirichlet(np.ones(2**parties))
    rounded = {f"{k:0{parties}b}": n for k, p in enumerate(chances) if (n := round(1000 * p))}
    counts = bb.Counts({"X" * parties: rounded}, shots=1000)
    assert counts.shots == sum(rounded.values())
    assert bool(counts.notes) == (counts.shots != 1000)


def test_rounding_does_not_excuse_outcomes_that_were_left_out():
    with pytest.raises(bb.InputError, match="add up to 900"):
        bb.Counts({"Z" * 10: {"0" * 10: 450, "1" * 10: 450}}, shots=1000)


def test_too_many_shots_are_refused_before_they_are_copied():
    huge = np.broadcast_to(np.int8(0), (lab_objects.MAX_CELLS, 3))
    for data in ({"XYZ": huge}, (huge, huge)):
        with pytest.raises(bb.InputError, match="beyond the limit"):
            bb.Counts(data)


@given(st.integers(3, 9), st.integers(50, 2000), st.integers(0, 10**6))
def test_the_total_is_never_taken_for_the_shots_of_each_setting(settings, shots, seed):
    table = np.random.default_rng(seed).multinomial(shots, [1 / 8] * 8, settings)
    words = [f"{a}{b}Z" for a in "XYZ" for b in "XYZ"]
    frequencies = dict(zip(words, table / shots, strict=False))
    assert bb.Counts(frequencies, shots=shots).shots == settings * shots
    with pytest.raises(bb.InputError, match=f"total of all {settings}.*--shots {shots};"):
        bb.Counts(frequencies, shots=settings * shots)
