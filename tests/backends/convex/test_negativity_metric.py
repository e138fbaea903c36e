"""Splitting on the negativity, in every layout and for singular and ill-conditioned states."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench.judge.verdict import Judge
from tests.support import models
from tests.support.states import ghz, random_state, thermal


def ising_neighbours(kept, spins=8):
    """Neighbouring spins of the critical Ising ring's ground state."""
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])

    def term(factors):
        return reduce(np.kron, [factors.get(k, np.eye(2)) for k in range(spins)])

    energy = -sum(term({k: x, (k + 1) % spins: x}) + term({k: z}) for k in range(spins))
    ket = np.linalg.eigh(energy)[1][:, 0].reshape(2**kept, -1)
    return ket @ ket.T


def by_splitting(state, tol=1e-5):
    bounds = bb.negativity(state, backend="splitting", tol=tol)
    assert bounds.status == "converged"
    return bounds


@pytest.mark.parametrize(
    ("name", "parameters", "true"),
    [
        ("w", {"parties": 6}, 5**0.5 / 6),  # √(n − 1)/n, across a single party's cut
        ("ghz", {"parties": 5, "white_noise": 0.2}, 0.3 + 0.2 / 32),  # F − ½, in blocks
        ("cluster", {"parties": 4}, 0.5),  # among stabilisers
    ],
)
def test_structured_states(name, parameters, true):
    bounds = by_splitting(bb.problem(name, **parameters))
    assert bounds.lower <= true <= bounds.upper


@given(st.integers(0, 999))
@settings(max_examples=5)
def test_a_pure_state_has_the_least_negativity_of_its_cuts(seed):
    rho = random_state((2, 2, 2), seed, rank=1)
    spectra = (np.linalg.eigvalsh(bb.partial_transpose(rho, (2, 2, 2), [k])) for k in range(3))
    bounds = by_splitting(rho)
    assert bounds.lower - 1e-7 <= min(-values.min() for values in spectra) <= bounds.upper + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("rho", [thermal(3, 0), ising_neighbours(3)], ids=["thermal", "ising"])
def test_ill_conditioned_states_agree_with_a_model_of_the_definition(rho):
    bounds, true = by_splitting(rho), models.value("negativity", rho, (2, 2, 2))
    assert (bounds.lower, bounds.upper) == pytest.approx((true, true), abs=3e-5)


@pytest.mark.parametrize(
    "rho",
    [thermal(4, 0), ising_neighbours(4), random_state((2,) * 4, 0, rank=3)],
    ids=["thermal", "ising", "rank 3"],
)
def test_four_qubits_take_few_iterations(rho):
    assert by_splitting(bb.State(rho, (2,) * 4), tol=1e-4).iterations <= 1000


def test_the_judge_charges_a_witness_only_for_what_it_lacks():
    """Q = the projector on Γψψ†'s negative eigenvector proves ½. The witness lacks ε on one ket."""
    state, cuts = bb.State(ghz()), [[0], [1], [2]]
    lowest = [np.linalg.eigh(bb.partial_transpose(ghz(), state.dims, cut))[1][:, 0] for cut in cuts]
    witness = -ghz() / 2 - 0.01 * np.diag(np.eye(8)[2]) + 0.01 * np.diag(np.eye(8)[3])
    multipliers = np.array([np.outer(ket, ket) for ket in lowest])
    answer = bb.Answer(np.array([ghz() / 3] * 3), 1, multipliers=multipliers, witness=witness)
    assert Judge(state, "negativity")(answer).lower == pytest.approx(0.49)  # a shift leaves 0.42
