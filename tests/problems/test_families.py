from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.bench.planning import plan
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.registry import installed


@pytest.mark.parametrize(
    ("name", "parameters", "vector"),
    [
        ("w", {"parties": 3}, [0, 1, 1, 0, 1, 0, 0, 0]),
        ("dicke", {"parties": 3, "excitations": 2}, [0, 0, 0, 1, 0, 1, 1, 0]),
        ("ghz", {"parties": 2, "levels": 3}, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        ("multighz", {"parties": 2, "amplitudes": [1, 0, 5]}, [1, 0, 0, 0, 0, 0, 0, 0, 5]),
        ("cluster", {"parties": 3}, np.array([1, 1, 1, -1, 1, 1, -1, 1]) / np.sqrt(8)),
        ("graph", {"edges": [[0, 2], [1, 0]]}, np.array([1, 1, 1, 1, 1, -1, -1, 1]) / np.sqrt(8)),
        ("ket", {"amplitudes": {"01": 2, "10": "1 - i", "11": [0, 3]}}, [0, 2, 1 - 1j, 3j]),
        ("ket", {"amplitudes": {"0,2": 1, "10": -1}, "dims": [2, 3]}, [0, 0, 1, -1, 0, 0]),
    ],
)
def test_each_family_has_its_vector_and_both_kinds_of_noise(name, parameters, vector):
    pure, eye = np.outer(vector, np.conj(vector)), np.eye(len(vector))
    noisy = bb.problem(name, noise=0.3, **parameters).rho
    np.testing.assert_allclose(noisy, (pure + 0.3 * eye) / np.trace(pure + 0.3 * eye))
    white = bb.problem(name, white_noise=0.3, **parameters).rho
    np.testing.assert_allclose(white, 0.7 * pure / np.trace(pure) + 0.3 * eye / len(eye))


@given(st.lists(st.tuples(*[st.floats(0, 1 / 3)] * 3), min_size=3, max_size=3))
def test_pauli_noise_is_the_channel_on_each_qubit(chances):
    paulis = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    edges = [[0, 1], [1, 2]]
    rho = bb.problem("cluster", parties=3).rho
    for qubit, own in enumerate(chances):
        flips = [
            reduce(np.kron, [p if q == qubit else paulis[0] for q in range(3)]) for p in paulis
        ]
        rho = sum(p * f @ rho @ f for p, f in zip((1 - sum(own), *own), flips, strict=True))
    noisy = bb.problem("graph", edges=edges, pauli_noise=chances)
    np.testing.assert_allclose(noisy.rho, rho, atol=1e-12)
    alike = (bb.problem("graph", edges=edges, pauli_noise=p) for p in (own, [own] * 3))
    np.testing.assert_array_equal(*(state.rho for state in alike))


def test_a_mixture_weighs_normalised_kets():
    state = bb.problem("mixture", kets=[{"00": 5}, {"01": 1, "10": "1j"}], weights=[1, 3])
    pair = np.array([0, 1, 1j, 0])
    expected = np.diag([0.25, 0, 0, 0]) + 0.375 * np.outer(pair, pair.conj())
    np.testing.assert_allclose(state.rho, expected, atol=1e-15)


def test_copies_are_regrouped_by_party():
    twice = bb.problem("ket", amplitudes={"00": 1, "12": 2}, dims=[2, 3], copies=2)
    spelt = bb.problem("ket", amplitudes={"00": 1, "12": 2, "26": 2, "38": 4}, dims=[4, 9])
    assert twice.dims == (4, 9)
    np.testing.assert_allclose(twice.rho, spelt.rho, atol=1e-15)


def test_random_states_follow_their_seed_and_purity():
    a, b, c = (bb.problem("random", dims=(2, 3), purity=1, seed=seed).rho for seed in (1, 1, 2))
    assert (a == b).all()
    assert not np.allclose(a, c)
    assert np.trace(a @ a) == pytest.approx(1)
    assert a.imag.any()


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("gzh", {}, "Did you mean 'ghz'"),
        ("ghz", {}, "'parties' is missing"),
        ("ghz", {"parties": 3, "nois": 1}, "Did you mean 'noise'"),
        ("ghz", {"parties": 3, "noise": 0, "white_noise": 0}, "only one"),
        ("ghz", {"parties": 3, "noise": -1}, "noise = -1"),
        ("ghz", {"parties": 3, "noise": True}, "true or false"),
        ("ghz", {"parties": 12, "levels": 9}, "beyond 4096"),
        ("dicke", {"parties": 3, "excitations": 4}, "at most 3"),
        ("multighz", {"parties": 3, "amplitudes": [0, 0]}, "every amplitude"),
        ("graph", {"edges": [[0, 1], [1, 0]]}, "a loop or a repeat"),
        ("graph", {"edges": [[1, 2]]}, "qubit 0 is on no edge"),
        ("graph", {"edges": [[0, 1]], "pauli_noise": 0.1}, "give pauli_noise as"),
        ("graph", {"edges": [[0, 1]], "pauli_noise": [[0, 0, 0]]}, "or 2: one for each"),
        ("graph", {"edges": [[0, 1]], "pauli_noise": [0.5, 0.5, 0.5]}, "at most 1"),
        ("ket", {"amplitudes": {"00": 1, "12": 1}}, "'12' does not fit"),
        ("ket", {"amplitudes": {"00": 1, "111": 1}}, "'111' does not fit"),
        ("ket", {"amplitudes": {"01": 0, "0,1": 1}}, "repeats"),
        ("ket", {"amplitudes": {"+0": 1}}, "no basis label"),
        ("ket", {"amplitudes": {"0": 1}}, "two or more parties"),
        ("ket", {"amplitudes": {"00": "1/2"}}, "no amplitude"),
        ("ket", {"amplitudes": {"00": True}}, "no amplitude"),
        ("ket", {"amplitudes": {"00": 0}}, "every amplitude"),
        ("ket", {"amplitudes": {"0" * 40: 1}}, "beyond 4096"),
        ("mixture", {"kets": [{"00": 1}], "weights": [1, 1]}, "one weight for each"),
    ],
)
def test_bad_parameters_are_named(name, parameters, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.problem(name, **parameters)


@pytest.mark.parametrize("name", installed().suites)
@pytest.mark.slow
def test_the_built_in_suites_are_sound(name):
    planned = plan(Suite.read(installed().suites[name], trials=1))
    assert planned.jobs
    assert [warning for warning in planned.warnings if "not installed" not in warning] == []


@pytest.mark.parametrize(("name", "more"), [("random", {}), ("ket", {"amplitudes": {"00": 1}})])
def test_dims_of_an_absurd_size_get_a_short_refusal(name, more):
    with pytest.raises(bb.InputError, match=r"^.{,60} beyond 4096.{,40}$"):
        bb.problem(name, dims=[2] * 20_000, **more)


def test_a_generator_with_short_decimals_is_exact():
    state = bb.problem("multighz", parties=2, amplitudes=(0.6, 0.8), white_noise=0.2)
    assert bb.State(state.rho).allowance > 0 == state.allowance


@pytest.mark.parametrize(("length", "field"), [(3, 0.0), (5, 0.3), (6, 1.0), (8, 2.5)])
def test_the_ising_ring_has_the_energy_of_its_free_fermions(length, field):
    """Pfeuty, Ann. Phys. 57, 79 (1970), with the momenta of even parity."""
    momenta = np.pi * (2 * np.arange(length) + 1) / length
    energy = -np.sqrt(1 + field**2 - 2 * field * np.cos(momenta)).mean()
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    rho = bb.problem("ising", sites=2, length=length, field=field).rho
    assert -np.trace(rho @ (np.kron(x, x) + field * np.kron(z, np.eye(2)))) == pytest.approx(energy)


def test_a_built_in_state_has_no_note_on_how_it_was_read():
    """Six numbers could also be the blocks of three qubits."""
    assert bb.problem("ghz", parties=5).notes == ()
    assert "single spin 5/2" in bb.State([1, 0, 0, 0, 0, 0], spins=5).notes[0]
