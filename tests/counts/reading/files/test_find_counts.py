import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.reading.files.find_counts import load_counts
from tests.counts.reading.files.recognition import holds_counts
from tests.support.states import INPUTS, outside

SAME = [
    *("wide.csv", "photons.csv", "photons.json", "by-setting.json", "frequencies.json"),
    *("qiskit-experiments.json", "shadow.npz", "bases.npz", "shot-a-line.txt"),
]


def misfit(counts, rho):
    """The root mean square difference between the frequencies and Born's rule."""
    tally = counts.tally
    effects = [local[choice] for local, choice in zip(tally.local, tally.settings.T, strict=True)]
    born = np.einsum("saij,sbkl,scmn,jlnikm->sabc", *effects, rho.reshape((2,) * 6)).real
    table = tally.table()
    return np.sqrt(np.mean((table / table.sum(axis=1)[:, None] - born.reshape(-1, 8)) ** 2))


@pytest.mark.parametrize("name", SAME)
def test_outside_samples_agree(name):
    (counts,) = load_counts(INPUTS / f"counts/same/{name}")
    (long,) = load_counts(INPUTS / "counts/same/long.csv")
    np.testing.assert_array_equal(counts.tally.table(), long.tally.table())
    assert misfit(counts, np.load(INPUTS / "counts/state.npy")) < 0.04


def test_the_outside_reversed_sample(refused):
    path = INPUTS / "counts/bits-reversed.json"
    refused(path, "--bit-order right")
    (counts,) = load_counts(path, bit_order="right")
    assert misfit(counts, np.load(INPUTS / "counts/state.npy")) < 0.04


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mitigated.json", "mitigation"),
        ("no-shots.json", "--shots"),
        ("short-outcome.csv", "line 7"),
        ("unknown-letter.csv", "ZZQ"),
    ],
)
def test_outside_faults(refused, name, cause):
    path = INPUTS / f"counts/refuse/{name}"
    refused(path, cause)
    assert holds_counts(path)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formulas.xlsx", "cell C2"),
        ("kwiat-times-twice.json", "integration_time and relative_intensity"),
        ("total-shots.json", "each setting, or the total"),
    ],
)
def test_files_that_could_be_misread(refused, name, cause):
    refused(INPUTS / "counts/traps" / name, cause)


def test_a_published_scan_of_another_shape_is_refused(refused):
    refused(outside("data/ghz-scans/ghz16_witness_ibm_fez.json"), "settings cannot be told")


@pytest.mark.parametrize(
    ("name", "parties", "settings", "shots"),
    [
        ("cirq-histogram.json", 3, 2, 400),
        ("cirq-to-json.json", 3, 2, 400),
        ("qiskit-result.json", 3, 2, 1000),
        ("one-letter.json", 4, 2, 2000),
        ("idle-register.json", 4, 2, 2000),
        ("signed-words.json", 3, 7, 2100),
    ],
)
def test_outside_forms(name, parties, settings, shots):
    (counts,) = load_counts(INPUTS / f"counts/field/{name}")
    assert (len(counts.dims), len(counts.tally.settings), counts.shots) == (
        parties,
        settings,
        shots,
    )


def test_the_ions_counts_fit_their_published_states(refused):
    path = outside("data/ion-counts/three_qubit_tomograms.h5")
    published = outside("data/trapped-ions/reconstructed_three_qubit_states.h5")
    states = bb.load(published, "rho_024") + bb.load(published, "rho_531")
    for counts, state in zip(load_counts(path, shots=200), states, strict=True):
        assert misfit(counts, state.rho) < 0.03
    refused(path, "--shots")
    assert not holds_counts(published)


def test_the_quenched_ions_still_alternate():
    (counts,) = load_counts(outside("data/ion-quench/unitaries_10_T_1_flr_1.mat"))
    tally, spins = counts.tally, []
    for party, local in enumerate(tally.local):
        effects = local[tally.settings[tally.setting_of, party], tally.outcomes[:, party]]
        spins.append(3 * (effects[:, 0, 0] - effects[:, 1, 1]).real @ tally.counts / counts.shots)
    assert counts.shots == 75_000
    assert (np.multiply(spins[1:], spins[:-1]) < -0.05).all()


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), ("empty", "empty")])
def test_files_without_anything(refused, name, cause):
    Path("empty").touch()
    assert not holds_counts(name)
    refused(name, cause)


SEEDS = [
    "basis,outcome,count\nXX,00,5\nXX,11,6\nZZ,01,7\n",
    "# shots: 4\nbasis;00;01;10;11\nXX;0,5;0;0;0,5\nZI;0,25;0;0,75;0\n",
    "projector,time,counts\nHH,1,5\nHV,2,0\nDR,1,7\n",
    ",XX,ZZ\n00,5,\n11,6,7\n",
    "2\nX 1 Z -1\nY -1 Y 1\n",
    json.dumps({"shots": 4, "a": {"XX": {"00": 0.5, "11": 0.5}, "ZZ": [0.25, 0, 0, 0.75]}}),
    json.dumps([{"basis": ["X", "Z"], "counts": {"0x1": 3}, "shots": 3}]),
    json.dumps([{"counts": {"01": 3}, "metadata": {"m_idx": [0, 1], "clbits": [0, 1]}}]),
    json.dumps(
        {"measurement_states": {"H": [1, 0]}, "data": [{"basis": ["H", "H"], "counts": [0, 0, 5]}]}
    ),
]
PIECES = [*'01-+.,; \t\n"#XIHe[]{}:\0é²', "", "", "null", "1e999", "9" * 400, "[]", "{}", "true"]


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 4), st.sampled_from(PIECES)), max_size=3),
)
def test_a_mangled_file_gives_counts_or_an_input_error(text, edits):
    for position, length, piece in edits:
        position %= len(text)
        text = text[:position] + piece + text[position + length :]
    Path("m").write_text(text, encoding="utf-8")
    fault = None
    try:
        assert all(counts.shots > 0 for counts in load_counts("m"))
    except bb.InputError as error:
        fault = error
    assert edits or fault is None
    assert fault is None or "damaged" not in str(fault)  # which would hide a reader's own mistake
    assert holds_counts("m") or fault


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 10**6), st.integers(0, 255))
def test_a_damaged_archive_gives_the_same_counts_or_an_input_error(sample, position, byte):
    np.savez("m.npz", settings=sample.words, counts=sample.table)
    content = bytearray(Path("m.npz").read_bytes())
    content[position % len(content)] = byte
    Path("m.npz").write_bytes(content)
    with contextlib.suppress(bb.InputError):
        sample.matches(*load_counts("m.npz"))
