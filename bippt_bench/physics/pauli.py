"""Pauli words: as measurement settings, and as the terms of a qubit observable."""

import itertools
from collections.abc import Sequence, Sized

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.effects import Effects

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
LETTERS = "IXYZ"
# For each letter, the effects of the outcomes 0 and 1. An unmeasured party always gives 0.
PAULI_EFFECTS = np.stack([PAULIS[0] + PAULIS, PAULIS[0] - PAULIS], axis=1) / 2
MOST_QUBITS = 8  # whose settings can be listed


def require_qubits(dims: Dims) -> None:
    if set(dims) != {2}:
        raise InputError(f"Pauli strings need qubits, not dims {dims}. Use a certificate instead.")


def pauli_terms(matrix: Array, dims: Dims) -> dict[str, float]:
    """The coefficients tr(P·matrix)/d that are not zero to rounding.

    >>> pauli_terms(np.diag([1, 1, 0, 0]), (2, 2))
    {'II': 0.5, 'ZI': 0.5}
    """
    require_qubits(dims)
    tensor = matrix.reshape(*dims, *dims)
    for left in range(len(dims), 0, -1):  # trade the first party's two indices for a last one
        tensor = np.tensordot(tensor, PAULIS / 2, axes=([0, left], [2, 1]))
    kept = np.argwhere(np.abs(tensor) > 1e-15 * np.abs(tensor).max())
    return {"".join("IXYZ"[k] for k in index): float(tensor[tuple(index)].real) for index in kept}


def pauli_letters(words: Sequence[str]) -> Array:
    """Pauli words as rows of indices into IXYZ.

    >>> pauli_letters(["XIZ", "yyz"]).tolist()
    [[1, 0, 3], [2, 2, 3]]
    """
    if isinstance(words, str) or not isinstance(words, Sized) or not len(words):
        raise InputError('settings must be a list of Pauli words, such as ["XXX", "ZZZ"].')
    for word in words:
        if not isinstance(word, str) or not word or set(word) - set(LETTERS + LETTERS.lower()):
            raise InputError(f"the setting {word!r:.40} is not a word of X, Y, Z and I. Mend it.")
        if len(word) != len(words[0]):
            raise InputError(
                f"the settings {words[0]:.40} and {word:.40} differ in length. Give a letter for "
                "every party, with I for one that is not measured."
            )
    return np.array([[LETTERS.index(letter) for letter in word.upper()] for word in words])


def pauli_settings(dims: Dims, words: Sequence[str] | None) -> tuple[Effects, Array]:
    """The effects of these words, or of all without I, and how often each word was given."""
    if set(dims) != {2} or len(dims) > MOST_QUBITS:
        raise InputError(f"Pauli settings need 2 to {MOST_QUBITS} qubits, not dims {dims}.")
    if words is None:
        letters = np.array(list(itertools.product((1, 2, 3), repeat=len(dims))))
    elif (letters := pauli_letters(words)).shape[1] != len(dims):
        raise InputError(
            f"the setting {words[0]} is not for {len(dims)} qubits. Give a letter for every "
            "party, with I for one that is not measured."
        )
    settings, repeats = np.unique(letters, axis=0, return_counts=True)
    effects = Effects((PAULI_EFFECTS,) * len(dims), settings, repeats[:, None] / repeats.sum())
    effects.check_size()
    return effects, repeats
