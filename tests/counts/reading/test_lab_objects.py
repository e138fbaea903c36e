"""The real packages' simulators, against Born's rule for a complex state without symmetry."""

import json

import numpy as np
import pytest
from scipy.stats import unitary_group

import bippt_bench as bb
from bippt_bench.counts.testing.certifying import _target

UNITARY = unitary_group.rvs(8, random_state=3)
KET = UNITARY[:, 0]  # party 0 varies slowest
WORDS = ["XYZ", "ZZX", "YXY"]
SHOTS = 2000
TURNS = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5}


def assert_born(counts, settings=3):
    tally, rho = counts.tally, np.outer(KET, KET.conj()).reshape((2,) * 6)
    effects = [local[choice] for local, choice in zip(tally.local, tally.settings.T, strict=True)]
    born = np.einsum("saij,sbkl,scmn,jlnikm->sabc", *effects, rho).real.reshape(settings, 8)
    expected = born * tally.table().sum(axis=1, keepdims=True)
    assert ((tally.table() - expected) ** 2 / (expected + 1)).sum() < 20 * settings


def turns(word):
    return [(TURNS[letter], party) for party, letter in enumerate(word) if letter in TURNS]


def qiskit_circuit(word=None):
    qiskit = pytest.importorskip("qiskit")
    registers = [qiskit.ClassicalRegister(1, "z"), qiskit.ClassicalRegister(2, "a")] if word else []
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(3), *registers)
    circuit.unitary(UNITARY, [2, 1, 0])
    if word:
        for turn, party in turns(word):
            circuit.unitary(turn, [party])
        circuit.measure(range(3), range(3))
    return circuit


def test_qiskit_results():
    simulator = pytest.importorskip("qiskit.providers.basic_provider").BasicSimulator()
    jobs = {w: simulator.run(qiskit_circuit(w), shots=SHOTS, seed_simulator=1) for w in WORDS}
    for take in (lambda r: r, lambda r: r.get_counts(), lambda r: r.data()["counts"]):
        data = {word: take(job.result()) for word, job in jobs.items()}
        assert_born(bb.Counts(data))
        assert_born(bb.Counts(data, bit_order="right"))
        with pytest.raises(bb.InputError, match="own bit order"):
            bb.Counts(data, bit_order="left")
    both = simulator.run([qiskit_circuit(word) for word in WORDS], shots=1).result()
    with pytest.raises(bb.InputError, match="several circuits"):
        bb.Counts({"XYZ": both})


def test_qiskit_primitives():
    sampler = pytest.importorskip("qiskit.primitives").StatevectorSampler(seed=1)
    results = {w: sampler.run([qiskit_circuit(w)], shots=SHOTS).result() for w in WORDS}
    for take in (lambda r: r, lambda r: r[0], lambda r: r[0].join_data()):
        assert_born(bb.Counts({word: take(result) for word, result in results.items()}))
    plain = {word: result[0].join_data().get_counts() for word, result in results.items()}
    assert_born(bb.Counts(plain, bit_order="right"))


def test_the_array_of_qiskits_sample_memory():
    info, data = pytest.importorskip("qiskit.quantum_info"), {}
    for word in WORDS:
        state = info.Statevector(qiskit_circuit(word).remove_final_measurements(inplace=False))
        state.seed(1)
        data[word] = state.sample_memory(SHOTS)
    assert_born(bb.Counts(data, bit_order="right"))


@pytest.mark.parametrize(("order", "bit_order"), [("little", None), ("big", "right")])
def test_qiskit_registers_that_are_plain_arrays(order, bit_order):
    primitives = pytest.importorskip("qiskit.primitives")

    def result(**registers):
        return primitives.SamplerPubResult(primitives.DataBin(**registers))

    sampler, data = primitives.StatevectorSampler(seed=1), {}
    for word in WORDS:
        bits = sampler.run([qiskit_circuit(word)], shots=SHOTS).result()[0].data
        data[word] = result(**{name: own.to_bool_array(order) for name, own in bits.items()})
    assert_born(bb.Counts(data, bit_order=bit_order))
    unclassified, swept = np.ones((5, 3), complex), np.ones((2, 5, 3), bool)
    for bad in ({}, {"a": unclassified}, {"a": swept}, {"z": bits.z, "a": np.ones((SHOTS, 2))}):
        with pytest.raises(bb.InputError, match="arrays of shots × bits"):
            bb.Counts({"XYZ": result(**bad)})


def test_a_saved_result_and_a_register_that_stayed_idle(tmp_path):
    qiskit = pytest.importorskip("qiskit")
    circuits = []
    for word in WORDS:
        circuits.append(circuit := qiskit.QuantumCircuit(3, 2, name=word))
        circuit.unitary(UNITARY, [2, 1, 0])
        for turn, party in turns(word):
            circuit.unitary(turn, [party])
        circuit.measure_all()
    simulator = pytest.importorskip("qiskit_aer").AerSimulator(seed_simulator=1)
    result = simulator.run(circuits * 2, shots=SHOTS).result()
    (tmp_path / "r.json").write_text(json.dumps(result.to_dict(), default=str))
    assert_born(*bb.load_counts(tmp_path / "r.json"))
    assert_born(bb.Counts(dict(zip(WORDS, result.get_counts(), strict=False))))
    sampler = pytest.importorskip("qiskit.primitives").StatevectorSampler(seed=1)
    assert_born(bb.Counts(dict(zip(WORDS, sampler.run(circuits).result(), strict=True))))


@pytest.mark.parametrize("kind", ["Statevector", "DensityMatrix"])
def test_a_qiskit_target_has_the_order_of_qiskits_counts(kind):
    info = pytest.importorskip("qiskit.quantum_info")
    state = getattr(info, kind)(qiskit_circuit())
    counts = bb.Counts({"ZZZ": {"000": 1}})
    np.testing.assert_allclose(_target(state, counts).rho, np.outer(KET, KET.conj()), atol=1e-12)
    as_solved = info.DensityMatrix(state).data
    np.testing.assert_allclose(bb.State(state).rho, as_solved, atol=1e-12)


def test_a_qiskit_target_keeps_the_sizes_of_its_parties():
    info = pytest.importorskip("qiskit.quantum_info")
    qubit, qutrit = np.array([0.6, 0.8j]), np.array([2, 1j, -2]) / 3
    state = info.Statevector(qubit).expand(info.Statevector(qutrit))  # the qubit is subsystem 0
    counts, ket = bb.Counts.of([[np.eye(2), np.eye(3)]], [[1] * 6]), np.kron(qubit, qutrit)
    np.testing.assert_allclose(_target(state, counts).rho, np.outer(ket, ket.conj()), atol=1e-12)
    with pytest.raises(bb.InputError, match="dims"):
        _target(state, counts.keep([1, 0]))


@pytest.fixture
def tomography():
    library = pytest.importorskip("qiskit_experiments.library")
    backend = pytest.importorskip("qiskit_aer").AerSimulator(seed_simulator=1)

    def run(kind, circuit, **options):
        experiment = getattr(library, kind)(circuit, backend=backend, **options)
        return experiment.run(analysis=None, shots=300).block_for_results()

    return run


def test_qiskit_experiments(tomography):
    data = tomography("StateTomography", qiskit_circuit())
    assert_born(bb.Counts(data), 27)
    assert_born(bb.Counts(data.data()), 27)
    turned = bb.Counts(
        tomography("StateTomography", qiskit_circuit(), measurement_indices=[2, 0, 1])
    )
    assert_born(turned.keep([1, 2, 0]), 27)


def test_calibration_circuits_and_other_bits_are_noted(tomography):
    circuit = qiskit_circuit()
    circuit.add_register(pytest.importorskip("qiskit").ClassicalRegister(2))
    counts = bb.Counts(tomography("MitigatedStateTomography", circuit))
    assert_born(counts, 27)
    assert "own classical bits" in counts.notes[0]
    assert "2 calibration circuits" in counts.notes[1]


def test_other_tomographies_are_refused(tomography):
    from qiskit import QuantumCircuit
    from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

    turned = QuantumCircuit(1)
    turned.ry(0.3, 0)
    basis = LocalMeasurementBasis("mine", [QuantumCircuit(1), turned])
    for cause, kind, circuit, options in [
        ("not Pauli's", "StateTomography", QuantumCircuit(2), {"measurement_basis": basis}),
        (
            "conditional",
            "StateTomography",
            QuantumCircuit(2, 1),
            {"conditional_circuit_clbits": True},
        ),
        ("process", "ProcessTomography", QuantumCircuit(1), {}),
    ]:
        with pytest.raises(bb.InputError, match=cause):
            bb.Counts(tomography(kind, circuit, **options))


def test_a_saved_experiment_keeps_its_basis(tomography, tmp_path):
    from qiskit import QuantumCircuit
    from qiskit_experiments.framework import ExperimentEncoder
    from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

    def saved(circuit, **options):
        data = tomography("StateTomography", circuit, **options)
        (tmp_path / "e.json").write_text(json.dumps(data, cls=ExperimentEncoder))
        return bb.load_counts(tmp_path / "e.json")

    assert_born(*saved(qiskit_circuit()), 27)
    turned = QuantumCircuit(1)
    turned.ry(0.3, 0)
    basis = LocalMeasurementBasis("mine", [QuantumCircuit(1), turned])
    with pytest.raises(bb.InputError, match="'LocalMeasurementBasis', is not Pauli's"):
        saved(QuantumCircuit(2), measurement_basis=basis)


def test_cirq(tmp_path):
    cirq = pytest.importorskip("cirq")
    qubits = cirq.LineQubit.range(3)

    def run(measurements):
        results = {}
        for word in WORDS:
            gates = [cirq.MatrixGate(turn)(qubits[party]) for turn, party in turns(word)]
            circuit = cirq.Circuit(cirq.MatrixGate(UNITARY)(*qubits), gates, measurements)
            results[word] = cirq.Simulator(seed=1).run(circuit, repetitions=SHOTS)
        return results

    results = run(cirq.measure(*qubits, key="m"))
    assert_born(bb.Counts(results))
    assert_born(bb.Counts({word: result.histogram(key="m") for word, result in results.items()}))
    separate = run(cirq.measure_each(*qubits[::-1]))
    assert_born(bb.Counts(separate))
    for saved in (results, separate):
        cirq.to_json(saved, tmp_path / "c.json")
        assert_born(*bb.load_counts(tmp_path / "c.json"))
    with pytest.raises(bb.InputError, match="no clear order"):
        bb.Counts(run([cirq.measure(qubits[0], key="b"), cirq.measure(*qubits[1:], key="a")]))


def test_pennylane():
    qml = pytest.importorskip("pennylane")

    def run(measure, word="ZZZ"):
        def circuit():
            qml.QubitUnitary(UNITARY, range(3))
            for turn, party in turns(word):
                qml.QubitUnitary(turn, party)
            return measure()

        return qml.set_shots(qml.QNode(circuit, qml.device("default.qubit", 3, seed=1)), SHOTS)()

    for measure in (qml.counts, qml.sample, qml.probs):
        assert_born(bb.Counts({word: run(measure, word) for word in WORDS}, shots=SHOTS))
    eigenvalues = {
        word: run(lambda w=word: [qml.sample(getattr(qml, a)(k)) for k, a in enumerate(w)])
        for word in WORDS
    }
    assert_born(bb.Counts(eigenvalues))
    shadow = run(lambda: qml.classical_shadow(range(3), seed=2))
    for data in (shadow, tuple(shadow), qml.ClassicalShadow(*shadow)):
        assert_born(bb.Counts(data), 27)
