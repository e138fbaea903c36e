import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

import bippt_bench as bb
from bippt_bench.physics.cuts import cuts
from tests.support.states import ghz, random_state, transposed_by_definition


def test_cuts_come_by_size_and_then_in_order():
    assert cuts(2) == ((0,),)
    assert cuts(4) == ((0,), (1,), (2,), (3,), (0, 1), (0, 2), (0, 3))
    assert [len(cuts(n)) for n in range(2, 11)] == [2 ** (n - 1) - 1 for n in range(2, 11)]


@pytest.mark.parametrize("cut", [(0,), (1,), (2,), (0, 2)])
def test_partial_transposes_follow_the_definition_with_unequal_dims(cut):
    rho, dims = random_state((2, 3, 2), 0), (2, 3, 2)
    expected = transposed_by_definition(rho, dims, cut)
    np.testing.assert_array_equal(bb.partial_transpose(rho, dims, cut), expected)
    layout = bb.Layout.dense(dims, real=False)
    np.testing.assert_allclose(
        layout.blocks(cut).split(layout.pack(rho))[0][0], expected, atol=1e-16
    )


@pytest.mark.parametrize(
    ("matrix", "dims", "cause"),
    [
        (np.eye(8) / 8, (2, 3), "product is 8"),
        (np.eye(8) / 8, (8,), "two or more"),
        (np.eye(8) / 8, (2.5, 2), "whole numbers"),
        (np.eye(12) / 12, None, "--dims 2,2,3"),
        (np.eye(7) / 7, None, "cannot be split"),
        (np.eye(8), None, "--normalize"),
        (np.triu(ghz()), None, "not Hermitian"),
        (np.diag([1.5, -0.5, 0, 0]), None, "eigenvalue of -0.5"),
        (np.diag([1, np.nan, 0, 0]), None, "row 2, column 2 is NaN"),
        (np.ones((4, 8)), None, "not a square matrix"),
        (np.ones((2, 4, 4)), None, "not a square matrix"),
        ("text", None, "not an array of numbers"),
        ([], None, "cannot be split"),
        (sparse.eye_array(2**20), None, "limit of 4096"),
    ],
)
def test_what_is_no_state_is_refused_with_its_cause(matrix, dims, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.solve(matrix, dims)


def test_a_nearly_physical_matrix_moves_to_the_nearest_state():
    state = bb.State(np.diag([0.61, 0.41, 0.0, -0.02]))
    np.testing.assert_allclose(state.rho, np.diag([0.6, 0.4, 0, 0]), atol=1e-15)
    assert state.moved == pytest.approx(np.sqrt(6e-4))


@given(st.integers(0, 1000), st.integers(3, 8))
def test_a_rounded_product_state_is_never_entangled(seed, decimals):
    parts = [random_state((2,), seed + k, rank=1) for k in range(3)]
    typed = np.kron(np.kron(parts[0], parts[1]), parts[2]).round(decimals)
    assert bb.solve(bb.State(typed)).verdict != "entangled"


@given(st.integers(0, 1000), st.sampled_from([".3f", ".5f", ".3e", "single"]), st.booleans())
@settings(max_examples=60)
def test_a_rounded_product_ket_is_never_entangled(seed, spelling, normalize):
    a, b = (v / np.linalg.norm(v) for v in np.random.default_rng(seed).normal(size=(2, 2)))
    ket = np.kron(a, b)
    typed = np.float32(ket) if spelling == "single" else [float(f"{x:{spelling}}") for x in ket]
    assume(abs(np.linalg.norm(np.float64(typed)) - 1) > 1e-12)  # or it passes for an exact state
    assert bb.solve(bb.State(typed, normalize=normalize), tol=1e-9).verdict != "entangled"


def test_rounding_does_not_hide_plain_entanglement():
    assert bb.solve(bb.State([0.707, 0, 0, 0, 0, 0, 0, 0.707])).verdict == "entangled"
    assert bb.solve(bb.State(ghz(3, 0.3).round(3))).verdict == "entangled"


KET = np.random.default_rng(1).normal(size=(12, 2)) @ [1, 1j]
KET /= np.linalg.norm(KET)
RHO = np.outer(KET, KET.conj())


@pytest.mark.parametrize("given", [KET, KET[:, None], list(KET), sparse.csr_array(RHO)])
def test_kets_and_sparse_matrices_are_states(given):
    np.testing.assert_allclose(bb.solve(given, (2, 2, 3), tol=1).state.rho, RHO, atol=1e-15)


def test_qutip_objects_bring_their_dims():
    qutip = pytest.importorskip("qutip")
    ket = qutip.Qobj(KET, dims=[[3, 2, 2], [1, 1, 1]])
    for source in (ket, ket.dag(), qutip.ket2dm(ket)):
        state = bb.solve(source, tol=1).state
        assert state.dims == (3, 2, 2)
        np.testing.assert_allclose(state.rho, RHO, atol=1e-15)


def test_qiskit_lists_its_subsystems_from_the_right():
    info = pytest.importorskip("qiskit.quantum_info")
    qutrit, pair = info.Statevector([0.6, 0, 0.8]), info.Statevector(np.eye(2).ravel() / 2**0.5)
    for source in (pair.expand(qutrit), info.DensityMatrix(pair.expand(qutrit))):
        result = bb.solve(source)
        assert result.state.dims == (3, 2, 2)
        assert result.weights[0] == pytest.approx(1, abs=1e-4)


def offered(matrix):
    """The dims that a refusal lists."""
    with pytest.raises(bb.InputError, match="single spin or mode is none of these") as caught:
        bb.State(matrix)
    assert len(str(caught.value)) < 500
    lists = re.findall(r"--dims (\d+(?:,\d+)+)", str(caught.value))
    return [tuple(map(int, text.split(","))) for text in lists]


@pytest.mark.parametrize("dims", [(2, 2), (2, 2, 2), (3, 3), (5, 5), (3, 3, 3), (5, 5, 5)])
def test_six_sizes_need_no_dims(dims):
    assert bb.State(random_state(dims, 0)).dims == dims


@given(st.lists(st.integers(2, 7), min_size=2, max_size=3))
def test_any_other_size_is_refused_with_dims_that_work(dims):
    size = int(np.prod(dims))
    assume(size not in (4, 8, 9, 25, 27, 125))
    ways = offered(ket := np.eye(size)[0])
    assert [bb.State(ket, way).dims for way in ways] == ways != []


def test_few_dims_are_all_listed_and_of_many_the_likeliest():
    sixteen = {(2, 2, 2, 2), (4, 4), (2, 8), (8, 2), (2, 2, 4), (2, 4, 2), (4, 2, 2)}
    assert set(offered(np.eye(16) / 16)) == sixteen
    assert offered(np.eye(49) / 49) == [(7, 7)]
    assert offered(np.eye(1024)[0])[:3] == [(2,) * 10, (4,) * 5, (32, 32)]


@pytest.mark.parametrize(("size", "dims"), [(4, (2, 2)), (8, (2, 2, 2)), (9, (3, 3))])
def test_an_object_of_one_party_needs_dims(size, dims):
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    ket = np.ones(size) / size**0.5
    spin = qutip.spin_coherent((size - 1) / 2, 1, 0)
    for source in (qutip.coherent(size, 1), spin, info.Statevector(ket, dims=(size,))):
        assert dims in offered(source)
        assert bb.State(source, dims).dims == dims


@pytest.mark.parametrize("dims", [None, (2, 2, 2, 2), (4, 4)])
def test_a_vectorised_operator_is_refused_with_any_dims(dims):
    qutip = pytest.importorskip("qutip")
    bell = qutip.ket2dm(qutip.bell_state())
    for source in (qutip.operator_to_vector(bell), qutip.to_super(qutip.qeye([2, 2])) / 16):
        with pytest.raises(bb.InputError, match="vectorised"):
            bb.solve(source, dims)


@pytest.mark.parametrize("vector", [[0.4, 0.3, 0.2, 0.1], np.ones(9) / 9, [512, 0, 0, 488]])
def test_what_may_be_populations_is_refused_with_both_readings(vector):
    with pytest.raises(bb.InputError, match="populations or amplitudes"):
        bb.solve(vector)


@pytest.mark.parametrize(("dims", "decimals"), [((2, 2), 2), ((2, 2), 3), ((2, 3), 2), ((2, 4), 3)])
def test_a_rounded_array_that_happens_to_be_a_state_allows_for_its_rounding(dims, decimals):
    truths = (random_state(dims, seed, rank=24) for seed in range(60))
    pairs = [(rho, bb.State(rho.round(decimals), dims, normalize=True)) for rho in truths]
    assert any(state.moved == 0 for _, state in pairs)
    assert all(np.linalg.norm(state.rho - rho) <= state.allowance for rho, state in pairs)


@pytest.mark.parametrize("parties", [3, 4, 8])
def test_the_short_decimals_of_a_formula_are_exact(parties):
    d, dims = 2**parties, (2,) * parties
    dephased, lossy = np.zeros((2, d, d))
    dephased[np.ix_([0, -1], [0, -1])] = [[0.5, 0.45], [0.45, 0.5]]
    lossy[np.ix_(ones := 2 ** np.arange(parties), ones)], lossy[0, 0] = 0.002 / parties, 0.998
    uniform = 0.9 * np.ones((d, d)) / d + 0.1 * np.eye(d) / d
    assert [bb.State(rho, dims).allowance for rho in (dephased, lossy, uniform)] == [0, 0, 0]


def test_dims_of_an_absurd_size_get_a_short_refusal():
    with pytest.raises(bb.InputError, match=r"^.{,60} beyond the limit of 4096.{,40}$"):
        bb.State(ghz(), [2] * 20_000)
