"""States with known answers, built without the code under test."""

from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "backends/example/bippt_example.py"


INPUTS = ROOT / "tests/inputs"  # made-up states and counts, as people save them


def outside(name):
    """A file of measured data, which the repository does not hold."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the outside data {name} is absent")
    return path


def ghz(parties=3, noise=0.0, phase=1):
    vector = np.zeros(2**parties, type(phase))
    vector[[0, -1]] = 1, phase
    rho = np.outer(vector, vector.conj()) + noise * np.eye(2**parties)
    return rho / np.trace(rho)


def ghz_distance(parties=3, noise=0.0):
    d = 2**parties
    return max(0, (2 + noise) / (2 + d * noise) - 0.5) / np.sqrt(1 - 1 / d)


def line(n):
    return [[k, k + 1] for k in range(n - 1)]


def ring(n):
    return [*line(n), [0, n - 1]]


def grid(rows, columns):
    index = np.arange(rows * columns).reshape(rows, columns)
    pairs = (index[:, :-1], index[:, 1:]), (index[:-1], index[1:])
    return [[int(a), int(b)] for x, y in pairs for a, b in zip(x.flat, y.flat, strict=True)]


def bell_beside(party):
    """A Bell pair on two of three qubits, with `party` in |0⟩."""
    vector = np.moveaxis(np.einsum("a,bc->abc", [1, 0], np.eye(2)), 0, party).ravel()
    return np.outer(vector, vector) / 2


def random_state(dims, seed, rank=2, real=False):
    rng, d = np.random.default_rng(seed), int(np.prod(dims))
    factor = rng.normal(size=(d, rank)) + (0 if real else 1j) * rng.normal(size=(d, rank))
    factor[:, 1:] /= 3
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def locally_rotated(rho, dims, seed):
    rng = np.random.default_rng(seed)
    unitary = reduce(np.kron, [unitary_group.rvs(size, random_state=rng) for size in dims])
    return unitary @ rho @ unitary.conj().T


def transposed_by_definition(matrix, dims, cut):
    """⟨i|Γ(X)|j⟩ = ⟨i′|X|j′⟩, where the parties of the cut exchange their indices."""
    result, basis = np.empty_like(matrix), list(np.ndindex(*dims))
    place = {digits: index for index, digits in enumerate(basis)}
    for i in basis:
        for j in basis:
            row = tuple(j[k] if k in cut else i[k] for k in range(len(dims)))
            column = tuple(i[k] if k in cut else j[k] for k in range(len(dims)))
            result[place[i], place[j]] = matrix[place[row], place[column]]
    return result


def assert_proved(result):
    """Recheck both bounds with dense matrices and the definitions alone."""
    rho, dims, d = result.state.rho, result.state.dims, len(result.state.rho)

    def least(matrix):
        np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-14)
        return np.linalg.eigvalsh(matrix)[0]

    mixture = 0
    for i, cut in enumerate(result.cuts):
        x = result.component(i)
        assert min(least(x), least(transposed_by_definition(x, dims, cut))) > -1e-15
        assert np.trace(x) == pytest.approx(1)
        mixture = mixture + result.weights[i] * x
    assert result.weights.min() >= 0
    assert result.weights.sum() == pytest.approx(1, abs=1e-13)
    assert np.linalg.norm(mixture - rho) <= result.upper

    assert (result.witness is None) == (result.lower == 0)
    if result.witness is not None:
        w = result.witness.matrix
        for i, cut in enumerate(result.cuts):
            q = result.witness.q(i)
            assert min(least(q), least(w - transposed_by_definition(q, dims, cut))) > -1e-15
        traceless = w - np.trace(w) * np.eye(d) / d
        assert -np.trace(w @ rho).real / np.linalg.norm(traceless) >= result.lower


def thermal(parties, seed):
    """Eigenvalues exp(−0.6k), in a random basis."""
    vectors, values = (
        unitary_group.rvs(2**parties, random_state=seed),
        np.exp(-0.6 * np.arange(2**parties)),
    )
    return vectors * (values / values.sum()) @ vectors.conj().T


def horodecki(a=0.25):
    """Two qutrits that are PPT and entangled, after P. Horodecki."""
    rho = a * np.eye(9)
    rho[np.ix_([0, 4, 8], [0, 4, 8])] = a
    rho[np.ix_([6, 8], [6, 8])] = (
        np.array([[1 + a, (1 - a * a) ** 0.5], [(1 - a * a) ** 0.5, 1 + a]]) / 2
    )
    return rho / np.trace(rho)


def huber_sengupta():
    """Three qutrits, PPT across every cut and genuinely entangled (arXiv:1404.7449, λ = 1/9)."""
    basis = np.eye(27).reshape(3, 3, 3, 27)
    kets = [sum(basis[x, x, x] for x in range(3))]
    for party in range(3):
        for x, y in ((0, 1), (1, 2), (2, 0)):
            one, other = ([a if k == party else b for k in range(3)] for a, b in ((x, y), (y, x)))
            kets.append(basis[tuple(one)] / 3 + 3 * basis[tuple(other)])
    rho = sum(np.outer(ket, ket) for ket in kets)
    return rho / np.trace(rho)


def assert_decomposed(rho, dims, bounds):
    """Recheck a biseparable threshold's upper bound, entry by entry and by the purity."""
    d, basis = len(rho), np.array(list(np.ndindex(*dims))).T
    remainder = (1 - bounds.upper) * rho + bounds.upper * np.eye(d) / d + 0j
    for cut, a, b in bounds.decomposition:
        rest = [party for party in range(len(dims)) if party not in cut]
        i, j = (np.ravel_multi_index(basis[s], np.take(dims, s)) for s in (list(cut), rest))
        remainder -= np.outer(a[i] * b[j], (a[i] * b[j]).conj())
    trace = np.trace(remainder).real
    assert trace > 0
    assert np.trace(remainder @ remainder).real / trace**2 <= 1 / (d - 1)


def ising(sites, field, length=10):
    """Neighbours in the ground state, of even parity, of a ring with H = −ΣXX − field·ΣZ."""
    basis = np.arange(2**length)
    ones = np.bitwise_count(basis).astype(int)
    hamiltonian = np.diag(-field * (length - 2.0 * ones))
    for k in range(length):
        hamiltonian[basis, basis ^ (1 << k) ^ (1 << (k + 1) % length)] -= 1
    even, ket = ones % 2 == 0, np.zeros(2**length)
    ket[even] = np.linalg.eigh(hamiltonian[np.ix_(even, even)])[1][:, 0]
    return ket.reshape(2**sites, -1) @ ket.reshape(2**sites, -1).T
