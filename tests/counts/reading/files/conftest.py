import itertools
from functools import reduce

import numpy as np
import pytest

from bippt_bench import Counts, InputError
from bippt_bench.counts.reading.files.find_counts import load_counts
from tests.counts.reading.files.recognition import holds_counts
from tests.support.states import random_state

ROOT2 = np.sqrt(2)
BRAS = {
    "X": np.array([[1, 1], [1, -1]]) / ROOT2,
    "Y": np.array([[1, -1j], [1, 1j]]) / ROOT2,
    "Z": np.eye(2),
}


class Sample:
    """200 shots of each Pauli setting, on a complex three-qubit state without symmetry."""

    def __init__(self):
        rng, rho = np.random.default_rng(0), random_state((2, 2, 2), seed=1)
        self.words = ["".join(word) for word in itertools.product("XYZ", repeat=3)]
        self.outcomes = [f"{k:03b}" for k in range(8)]
        self.bases = np.array([[BRAS[letter] for letter in word] for word in self.words])
        joint = [reduce(np.kron, bras) for bras in self.bases]
        self.table = rng.multinomial(200, [np.diag(u @ rho @ u.conj().T).real for u in joint])
        self.counts = {
            word: dict(zip(self.outcomes, row, strict=True))
            for word, row in zip(self.words, self.table.tolist(), strict=True)
        }
        self.rows = [(w, o, n) for w, own in self.counts.items() for o, n in own.items()]
        self.shots = [(w, o) for w, o, n in self.rows for _ in range(n)]
        names = {"X": "DA", "Y": "RL", "Z": "HV"}
        self.photons = [
            ("".join(names[a][int(b)] for a, b in zip(w, o, strict=True)), n)
            for w, o, n in self.rows
        ]

    def matches(self, counts):
        ours, theirs = Counts.of(self.bases, self.table).tally, counts.tally
        np.testing.assert_array_equal(theirs.table(), ours.table())
        np.testing.assert_array_equal(theirs.settings, ours.settings)
        np.testing.assert_allclose(theirs.local, ours.local, atol=1e-12)
        return " ".join(counts.notes)

    def is_in(self, path, **options):
        """Assert that a file holds just these counts, and return its notes."""
        assert holds_counts(path)
        (counts,) = load_counts(path, **options)
        return self.matches(counts)


@pytest.fixture(scope="session")
def sample():
    return Sample()


@pytest.fixture
def refused():
    def check(path, cause, **options):
        with pytest.raises(InputError, match=cause) as caught:
            load_counts(path, **options)
        assert str(caught.value).startswith(str(path).rpartition("/")[2])
        assert "\n" not in str(caught.value)

    return check


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
