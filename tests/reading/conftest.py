import numpy as np
import pytest

from bippt_bench.errors import InputError
from bippt_bench.load_and_verify import load


def random_state(size, seed):
    factor = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    product = factor @ factor.conj().T
    return (product + product.conj().T) / (2 * np.trace(product).real)


@pytest.fixture(scope="session")
def rhos():
    """Complex three-qubit states, none equal to its transpose."""
    return np.array([random_state(8, seed) for seed in range(8)])


@pytest.fixture(scope="session")
def rho(rhos):
    return rhos[0]


@pytest.fixture(scope="session")
def kets():
    vectors = np.random.default_rng(9).normal(size=(8, 8, 2)) @ [1, 1j]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def holds():
    """Assert that a file loads as exactly these matrices or kets, and return the states."""

    def check(path, expected, **options):
        states = load(path, **options)
        matrices = [np.outer(x, np.conj(x)) if np.ndim(x) == 1 else x for x in expected]
        assert len(states) == len(matrices)
        for state, matrix in zip(states, matrices, strict=True):
            np.testing.assert_allclose(state.rho, matrix, rtol=0, atol=1e-12)
        return states

    return check


@pytest.fixture
def refused():
    """Assert that a file is refused in one line that names it and matches a cause."""

    def check(path, cause, **options):
        with pytest.raises(InputError, match=cause) as caught:
            load(path, **options)
        assert str(caught.value).startswith(str(path).rpartition("/")[2])
        assert "\n" not in str(caught.value)

    return check
