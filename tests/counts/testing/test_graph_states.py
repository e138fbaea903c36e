import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.counts.testing.fidelity.graph_states import Graph, GraphTest
from tests.support.registers import as_counts, chances, drawn, graph_ket
from tests.support.states import line, ring

RNG = np.random.default_rng


def measured(edges, n, words, noise, shots=1000):
    table = {w: (1 - noise) * chances([(1, graph_ket(edges, n))], w) + noise / 2**n for w in words}
    return drawn(table, shots, RNG(0))


@given(st.integers(0, 9999))
def test_every_stabiliser_that_is_shown_passes_on_the_graph_state(seed):
    rng, n = RNG(seed), 5
    edges = line(n) + [[a, b] for a in range(n) for b in range(a - 1) if rng.random() < 0.4]
    graph, letters = Graph.of(edges, n), rng.integers(1, 4, n)
    p = chances([(1, graph_ket(edges, n))], "".join("IXYZ"[k] for k in letters))
    outcomes = np.indices((2,) * n).reshape(n, -1).T.astype(np.uint8)
    assert (graph.passed(graph.shown(letters), outcomes) == (p > 1e-12)).all()


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        (line(8), ["XZXZXZXZ", "ZXZXZXZX"]),
        (ring(9), ["XZXZXZXZZ", "ZXZXZXZXZ", "ZZZZZZZZX"]),
        ([(0, k) for k in range(1, 8)], ["YYZZZZZZ", "ZXXXXXXX"]),
        (line(3), ["YXY", "XZX", "ZXZ", "YYZ"]),
    ],
    ids=["line", "odd ring", "star with Y", "small"],
)
def test_the_fidelity_is_bounded(tmp_path, edges, words):
    n = len(words[0])
    evidence = bb.certify(measured(edges, n, words, noise=0.1), graph=edges)
    assert evidence.verdict == "entangled"
    assert 0.66 < evidence.fidelity < 0.9
    evidence.save(tmp_path / "p.npz")
    assert bb.verify(tmp_path / "p.npz", exact=True).fidelity == evidence.fidelity


def test_a_hundred_qubits_in_a_line():
    """In Z every bit is random, and in X it is the parity of its neighbours."""
    rng, data = RNG(0), {}
    for start, word in enumerate(["XZ" * 50, "ZX" * 50]):
        bits = rng.integers(2, size=(2000, 102))
        bits[:, [0, -1]] = 0
        bits[:, start + 1 : -1 : 2] = (bits[:, :-2] ^ bits[:, 2:])[:, start::2]
        data[word] = as_counts(bits[:, 1:-1] ^ (rng.random((2000, 100)) < 0.001))
    passes = 0.999**100
    assert (
        2 * passes - 1.07
        < bb.certify(data, systematic=0, graph=line(100)).fidelity
        < 2 * passes - 1
    )


def test_few_settings_are_chosen_by_their_words_and_shots_alone():
    words = ["XZZZZZZZ", "XZXZXZXZ", "ZZZZZZZZ", "ZXZXZXZX"]
    tally = bb.Counts(measured(line(8), 8, words, noise=0.5, shots=10)).tally
    assert set(GraphTest.of(tally, Graph.of(line(8), 8), 0.0).words) == {words[1], words[3]}


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (line(8), "4 stabilisers of the graph: X1 Z0 Z2, .* measure ZXZXZXZX"),
        (line(7), "no edges lead from qubit 0 to qubit 7"),
        ([*line(8), (7, 8)], "edge 7-8"),
        ([*line(8), (3, 3)], "edge 3-3"),
        ("0-1", "pairs of qubits"),
    ],
)
def test_a_graph_that_proves_nothing_is_refused(graph, words):
    with pytest.raises(bb.InputError, match=words):
        bb.certify(measured(line(8), 8, ["XZXZXZXZ"], 0), graph=graph)


@pytest.mark.slow
def test_the_commands(bippt):
    edges = ",".join(f"{a}-{b}" for a, b in line(8))
    plan = bippt("plan", "--graph", edges, "--fidelity", "0.9").stdout
    assert all(f"shots in {word}" in plan for word in ("XZXZXZXZ", "ZXZXZXZX"))
    assert (
        "above 0.75" in bippt("plan", "--graph", edges, "--fidelity=0.7", "--systematic=0").stdout
    )

    Path("c.json").write_text(json.dumps(measured(line(8), 8, ["XZXZXZXZ", "ZXZXZXZX"], 0.1)))
    done = bippt(
        "certify", "c.json", "--graph", edges, "--figure", "f.png", "--certificate", "p.npz"
    )
    assert "with the graph state" in done.stdout
    assert "readout" in bippt("certify", "c.json", "--graph", edges, "--readout", "0.1,0.1").stderr
    assert "--graph" in bippt("certify", "c.json").stderr
    assert bippt("certify", "c.json", "--graph", "0 to 1").returncode == 2
    arrays = dict(np.load("p.npz"))
    np.savez("forged.npz", **arrays | {"fidelity_edges": arrays["fidelity_edges"][1:]})
    assert bippt("verify", "forged.npz").returncode == 1


def test_bits_that_run_the_other_way_are_refused():
    edges = [(0, 1), (1, 2), (1, 3), (3, 4), (4, 5), (5, 6), (4, 7)]
    data = measured(edges, 8, Graph.of(edges, 8).words(), noise=0.1)
    data = {word: {bits[::-1]: k for bits, k in own.items()} for word, own in data.items()}
    with pytest.raises(bb.InputError, match="--bit-order right"):
        bb.certify(data, graph=edges)
    assert bb.certify(bb.Counts(data, bit_order="right"), graph=edges).verdict == "entangled"
