"""Tallies from measurements that are given as vectors: whole bases, or single projectors."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from bippt_bench.counts.tally import DIGITS, Tally, whole
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import adjoint, spectral

INCOMPLETE = 2e-3  # how far typed bras may be from making a whole measurement


def from_bases(bases: Any, table: Any) -> Tally:
    """`bases[s][party]` has a bra in each row, and `table[s]` a count for each joint outcome."""
    try:
        bras = [[np.asarray(one, complex) for one in setting] for setting in bases]
        rows = [np.asarray(row, float).ravel() for row in table]
    except (TypeError, ValueError, OverflowError):
        raise InputError("bases and counts must be lists or arrays of numbers.") from None
    if len(bras) != len(rows) or not bras:
        raise InputError(
            f"there are {len(bras)} settings and {len(rows)} rows of counts. Give a row for each."
        )
    sizes = [one.shape[1:] for one in bras[0]]
    for s, (setting, row) in enumerate(zip(bras, rows, strict=True)):
        if not sizes or [one.shape[1:] for one in setting] != sizes or {*map(len, sizes)} != {1}:
            raise InputError(
                f"setting {s} must have a matrix for each party, with a row for each outcome and "
                "as many columns as in the other settings."
            )
        if (cells := math.prod(map(len, setting))) != len(row):
            raise InputError(f"setting {s} has {cells} outcomes but {len(row)} counts. Give all.")

    by_party = list(zip(*bras, strict=True))
    counts = whole(np.concatenate(rows))
    owners = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    seen = np.flatnonzero(counts)
    owners, joint = owners[seen], seen - np.searchsorted(owners, owners[seen])
    digits = []
    for matrices in reversed(by_party):
        joint, digit = np.divmod(joint, np.array([len(one) for one in matrices])[owners])
        digits.append(digit)
    local = tuple(effects_of(matrices, party) for party, matrices in enumerate(by_party))
    settings = np.tile(np.arange(len(rows))[:, None], len(local))
    return Tally(local, settings, owners, np.transpose(digits[::-1]), counts[seen])


def effects_of(matrices: Any, party: int) -> Array:
    """One party's effects in each setting, from its bras."""
    size = matrices[0].shape[1]
    bras = np.zeros((len(matrices), max(map(len, matrices)), size), complex)
    for padded, one in zip(bras, matrices, strict=True):
        padded[: len(one)] = one
    totals = adjoint(bras) @ bras
    complete = np.abs(totals - np.eye(size)).max(axis=(1, 2), initial=0) <= INCOMPLETE
    if size < 2 or not complete.all():
        raise InputError(
            f"in setting {complete.argmin()}, the rows of party {party} make no whole measurement. "
            "Give bras of two or more entries whose projectors sum to the identity."
        )
    bras = bras @ spectral(totals, lambda values: values**-0.5)
    return np.asarray(bras.conj()[..., :, None] * bras[..., None, :])


def from_projectors(kets: Any, counts: Any, times: Any = None) -> Tally:
    """`counts[k]` coincidences behind the kets `kets[k][party]`, in the time `times[k]`."""
    try:
        vectors = [np.array(column, complex) for column in zip(*kets, strict=True)]
        numbers = np.asarray(counts, float)
        exposures = np.ones(len(numbers)) if times is None else np.asarray(times, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("every row must have a ket for each party, and one count.") from None
    if not vectors or not numbers.shape == exposures.shape == (len(vectors[0]),):
        raise InputError("give one count, and one time if any, for each row of kets.")
    if not ((exposures > 1e-100) & (exposures < 1e100)).all():
        raise InputError("a counting time is not a positive number. Correct it, or drop its row.")
    local = []
    for vector in vectors:
        norms = np.linalg.norm(vector, axis=-1, keepdims=True)
        if vector.ndim != 2 or vector.shape[1] < 2 or not ((norms > 0) & (norms < 1e100)).all():
            raise InputError("a ket must be a list of two or more numbers, not all zero.")
        local.append((vector / norms)[:, None, :, None] * (vector / norms).conj()[:, None, None, :])
    rows = np.arange(len(numbers))
    settings = np.tile(rows[:, None], len(local))
    single = Tally(tuple(local), settings, rows, 0 * settings, numbers, exposures, True).sorted()
    found = as_settings(single)
    return found[0] if found and found[1] == 0 else single


def as_settings(single: Tally) -> tuple[Tally, float] | None:
    """The rows as ordinary settings, if they make up whole bases, and the error of doing so.

    That is the safer reading, since it lets the source's brightness drift between bases. Unequal
    times within a basis move its probabilities by at most the error, in total variation.
    """
    assert single.times is not None
    local, choices, outcomes = [], [], []
    for effects, used in zip(single.local, single.settings.T, strict=True):
        if (members := _bases_among(effects[:, 0])) is None:
            return None
        basis, outcome = np.divmod(members.ravel().argsort(), members.shape[1])
        local.append(effects[members, 0])
        choices.append(basis[used])
        outcomes.append(outcome[used])
    settings = np.transpose(choices)
    times = defaultdict(list)
    for setting, time in zip(settings.tolist(), single.times, strict=True):
        times[tuple(setting)].append(time)
    if any(len(own) != math.prod(single.dims) for own in times.values()):
        return None
    rows = single.setting_of
    tally = Tally(tuple(local), settings, rows, np.transpose(outcomes)[rows], single.counts)
    root = math.sqrt(max(max(own) / min(own) for own in times.values()))
    return replace(tally, by_projector=True).sorted(), (root - 1) / (root + 1)


def _bases_among(projectors: Array) -> Array | None:
    """The projectors' indices as bases × outcomes, if each lies in exactly one basis."""
    count, size = projectors.shape[:2]
    if count > 1000:  # so many different ones are random, and the table of overlaps is large
        return None
    flat = projectors.reshape(count, -1)
    together = (np.abs(flat @ flat.conj().T) < 10.0**-DIGITS) | np.eye(count, dtype=bool)
    bases = np.unique(together, axis=0)
    if len(bases) * size != count or (bases.sum(axis=1) != size).any():
        return None
    members = np.nonzero(bases)[1].reshape(-1, size)
    keys = flat.conj().view(float).round(DIGITS)  # sorted so that H, D and R are outcome 0
    return np.array([sorted(basis, key=lambda k: (-keys[k]).tolist()) for basis in members])
