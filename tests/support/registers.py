"""Counts of large registers, drawn without the code under test."""

import json
from collections import Counter
from functools import reduce

import numpy as np

from tests.support.states import outside

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def proper(n):
    return [k * np.pi / (n + 1) for k in range(n + 1)]


def whole_circle(n):
    return [k * np.pi / (n + 1) for k in range(2 * n + 2)]


def lossy_scan(n, angles, shots, rng, lost=1.0, phase=0.0, bit=0):
    """In a share `lost` of the shots one qubit at random reads `bit`, and the rest form GHZ."""

    def shots_of(size):
        """As bits, for each setting."""
        data = {"Z": np.repeat(rng.integers(2, size=(shots, 1)), size, axis=1)}
        for angle in angles:
            data[angle] = bits = rng.integers(2, size=(shots, size))
            odd = rng.random(shots) > (1 + np.cos(size * angle - phase)) / 2
            bits[:, 0] = (bits[:, 1:].sum(axis=1) + odd) % 2
        return data

    whole, rest, data = shots_of(n), shots_of(n - 1), {}
    for setting, bits in rest.items():
        bits = rng.permuted(np.c_[bits, np.full(shots, bit)], axis=1)
        data[setting] = as_counts(np.where(rng.random((shots, 1)) < lost, bits, whole[setting]))
    return data


def as_counts(bits):
    rows = np.ascontiguousarray(bits.astype(np.uint8) + ord("0")).view(f"S{bits.shape[1]}")
    return Counter(rows.ravel().astype(str).tolist())


def ghz_scan(sizes, angles, shots, rng, agree=1.0, coherence=1.0, phase=0.0):
    """Separate GHZ states of these sizes. In Z, one bit is flipped unless they `agree`."""

    def in_z(n):
        bits = np.repeat(rng.integers(2, size=(shots, 1), dtype=np.uint8), n, axis=1)
        bits[np.arange(shots), rng.integers(n, size=shots)] ^= rng.random(shots) > agree
        return bits

    def at(angle, n):
        bits = rng.integers(2, size=(shots, n), dtype=np.uint8)
        odd = rng.random(shots) > (1 + coherence * np.cos(n * angle - phase)) / 2
        bits[:, 0] = (bits[:, 1:].sum(axis=1) + odd) % 2
        return bits

    data = {"Z": as_counts(np.hstack([in_z(n) for n in sizes]))}
    return data | {a: as_counts(np.hstack([at(a, n) for n in sizes])) for a in angles}


def graph_ket(edges, n):
    bits = np.indices((2,) * n).reshape(n, -1)
    return (-1.0) ** sum(bits[a] * bits[b] for a, b in edges) / 2 ** (n / 2)


def bras(setting):
    """For one qubit: a letter, or an angle."""
    angle = {"X": 0, "Y": np.pi / 2}.get(setting, setting)
    return np.eye(2) if setting in ("Z", "I") else HADAMARD * [1, np.exp(-1j * angle)]


def chances(mixture, setting):
    """Born's rule for pairs of a weight and a ket."""
    n = len(mixture[0][1]).bit_length() - 1
    letters = setting if isinstance(setting, str) and len(setting) > 1 else [setting] * n
    turn = reduce(np.kron, map(bras, letters))
    return sum(weight * np.abs(turn @ ket) ** 2 for weight, ket in mixture)


def drawn(table, shots, rng):
    """Counts from each setting's chances."""
    data = {}
    for setting, p in table.items():
        counts, n = rng.multinomial(shots, p / p.sum()), len(p).bit_length() - 1
        data[setting] = {f"{k:0{n}b}": int(counts[k]) for k in np.flatnonzero(counts)}
    return data


def on_the_boundary(n=8):
    """Biseparable sources that do as well as any can, by name: their chances, and their graph."""
    half = np.eye(2 ** (n // 2))[[0, -1]].sum(axis=0) / np.sqrt(2)
    rest = np.eye(2 ** (n - 1))[[0, -1]].sum(axis=0) / np.sqrt(2)
    two, dephased = [(1, np.kron(half, half))], [(0.5, ket) for ket in np.eye(2**n)[[0, -1]]]
    line = [(k, k + 1) for k in range(n - 1)]
    ring = [*line, (0, n - 1)]
    coloured = ["XZ" * (n // 2), "ZX" * (n // 2)]
    # With one edge cut and its one end in |0⟩, all stabilisers but that end's still hold.
    end = np.kron([1, 0], graph_ket(line[:-1], n - 1))
    cases = {
        "two GHZ states in Z and X": (two, ["Z", "X"], None),
        "two GHZ states, aliased": (two, ["Z", *(k * np.pi / 2 for k in range(4))], None),
        "one qubit apart, aliased": (
            [(1, np.kron(HADAMARD[0], rest))],
            ["Z", *(2 * k * np.pi / (n - 1) for k in range(n - 1))],
            None,
        ),
        "two GHZ states, scanned": (two, ["Z", *proper(n)], None),
        "no coherence": (dephased, ["Z", *proper(n)], None),
        "a line with one edge cut": ([(1, graph_ket(line[:3] + line[4:], n))], coloured, line),
        "a line with its end cut off": ([(1, end)], coloured, line),
        "a ring cut in two": ([(1, graph_ket(line[:3] + line[4:], n))], coloured, ring),
    }
    return {
        name: ({setting: chances(mixture, setting) for setting in settings}, graph)
        for name, (mixture, settings, graph) in cases.items()
    }


def measured_scan(name):
    run = json.loads(outside(f"data/ghz-scans/{name}.json").read_text())
    scan = {point["phase_radians"]: point["counts"] for point in run["phase_scan"]}
    return {"Z": run["z_basis_counts"], **scan}
