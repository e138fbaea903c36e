"""Certificates about counts: the ledger of bets, from which the figures are computed again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bippt_bench.counts.p_value import Bet, Ledger, Shuffle, Strategy
from bippt_bench.counts.stages import Shots
from bippt_bench.judge import certificate_file
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.stakes import Stakes
from bippt_bench.layouts.layout import Layout
from bippt_bench.physics.cuts import Array, as_mask, from_mask
from bippt_bench.physics.hermitian import adjoint

EVERY_STAGE = -1
# Stakes are made valid afresh, and their rounding recurs in every shot that they score.
EACH_SHOT, RELATIVE = 1e-14, 1e-5


@dataclass(frozen=True)
class Finding:
    """What a certificate states about counts."""

    name: str
    verdict: str
    log10_p: float
    lower: float
    alpha: float
    seed: int
    dims: tuple[int, ...]
    shots: int
    systematic: float
    notes: tuple[str, ...]


def save_ledger(finding: Finding, ledger: Ledger, path: Path) -> None:
    """Write the format of docs/certificates.md."""
    shots = ledger.shots
    arrays: dict[str, Any] = {
        **vars(finding),
        **{f"effects_{party}": effects for party, effects in enumerate(shots.local)},
        "seed": str(finding.seed),  # it may be too large for any NumPy type
        "settings": shots.settings,
        "counts": shots.table,
        "times": np.zeros(0) if shots.times is None else shots.times,
    }
    for number, shuffle in enumerate(ledger.shuffles):
        arrays |= {_key(name, number): array for name, array in _stored(shuffle).items()}
    certificate_file.write(path, "counts", arrays)


def _key(name: str, shuffle: int) -> str:
    return f"shuffle_{shuffle}_{name}" if shuffle else name


def _stored(shuffle: Shuffle) -> dict[str, Any]:
    bets = [(row, bet) for row, one in enumerate(shuffle.strategies) for bet in one.bets]
    arrays: dict[str, Any] = {
        "stages": [stage.table for stage in shuffle.stages],
        "weights": [strategy.weight for strategy in shuffle.strategies],
        "bets": np.array(
            [(row, EVERY_STAGE if bet.stage is None else bet.stage) for row, bet in bets], int
        ).reshape(-1, 2),
    }
    for index, (_, bet) in enumerate(bets):
        witness = bet.stakes.witness
        arrays[f"stakes_{index}"] = bet.stakes.values
        arrays[f"cuts_{index}"] = as_mask(witness.layout.cuts, len(shuffle.shots.local))
        arrays[f"q_{index}"] = witness.layout.entries(witness.multipliers)
    return arrays


def check_ledger(arrays: Mapping[str, Array], exact: bool) -> Finding:
    """The finding. Raises Unproved unless the counts and the bets bear it out."""
    name, verdict, log10_p, lower, alpha, seed = (
        arrays[key].item() for key in ("name", "verdict", "log10_p", "lower", "alpha", "seed")
    )
    require(0 < alpha < 1, "its alpha is not between 0 and 1.")
    ledger = _ledger(arrays)
    proved = ledger.log10_p()
    slack = SLACK + EACH_SHOT * ledger.shots.count - RELATIVE * proved
    require(
        proved - slack * (proved < 0) <= log10_p <= 0,
        f"it states log10 p = {log10_p:.8g}, but its counts and stakes give {proved:.8g}.",
    )
    reached = ledger.lower(alpha)
    require(
        0 <= lower <= reached + RELATIVE * reached + SLACK * (reached > 0),
        f"it states a lower bound of {lower:.8g}, but its counts and stakes give {reached:.8g}.",
    )
    follows = "entangled" if log10_p <= math.log10(alpha) else "undecided"
    require(verdict == follows, f"it states the verdict {verdict!r}, but its p gives {follows!r}.")
    if exact:
        from bippt_bench.judge.exact_proofs import prove_stakes

        for shuffle in ledger.shuffles:
            for bet in (bet for strategy in shuffle.strategies for bet in strategy.bets):
                scored = shuffle.scored_by(bet)
                prove_stakes(bet.stakes, scored.effects, scored.sizes)
    shots, notes = ledger.shots, tuple(map(str, arrays["notes"]))
    run = shots.effects.dims, shots.count, shots.systematic
    return Finding(str(name), verdict, log10_p, lower, alpha, int(seed), *run, notes)


def _ledger(arrays: Mapping[str, Array]) -> Ledger:
    shots, shuffles = _shots(arrays), []
    require(not shots.counts[~shots.effects.possible].any(), "it counts an impossible outcome.")
    for number in range(sum(name.endswith("stages") for name in arrays) or 1):
        prefix = _key("", number)
        own = {
            name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)
        }
        shuffles.append(_shuffle(shots, own))
    weights = np.array([strategy.weight for one in shuffles for strategy in one.strategies])
    require(weights.min() > 0 and weights.sum() <= 1 + 1e-12, "its weights sum to more than 1.")
    return Ledger(shuffles)


def _shuffle(shots: Shots, arrays: Mapping[str, Array]) -> Shuffle:
    tables = arrays["stages"]
    require(
        tables.dtype.kind == "i" and tables.shape[1:] == shots.table.shape and len(tables) < 100,
        "its stages are not tables of counts.",
    )
    require(tables.min() >= 0 and tables.max() < 2**40, "its stages are not tables of counts.")
    require((tables.sum(axis=0) == shots.table).all(), "its stages do not add up to its counts.")
    stages = [shots.holding(table) for table in tables]
    weights = arrays["weights"].astype(float)

    dense = Layout.dense(shots.effects.dims, real=False)
    bets: list[list[Bet]] = [[] for _ in weights]
    for index, (row, stage) in enumerate(arrays["bets"].tolist()):
        require(row >= 0 and stage >= EVERY_STAGE, "a bet belongs to no strategy or stage.")
        effects = (shots if stage == EVERY_STAGE else stages[stage]).effects
        values, q = arrays[f"stakes_{index}"], arrays[f"q_{index}"]
        require(
            values.shape == effects.shape and values.dtype.kind == "f",
            "a bet does not have a stake for each outcome.",
        )
        layout = dense.keeping(from_mask(arrays[f"cuts_{index}"]))
        require(q.shape == (len(layout.cuts), layout.size), "a bet lacks a multiplier.")
        require(all(np.abs(x).max() < 1e60 for x in (values, q)), "a bet is not finite.")
        stakes = Stakes.repair(effects, values, layout, q.real + q.imag)
        bets[row].append(Bet(None if stage == EVERY_STAGE else stage, stakes))
    for own in bets:
        scored = {bet.stage for bet in own}
        require(len(own) < 2 or len(scored - {None}) == len(own), "a shot is scored twice.")
    return Shuffle(shots, stages, list(map(Strategy, weights, bets)))


def _shots(arrays: Mapping[str, Array]) -> Shots:
    settings, table, times = arrays["settings"], arrays["counts"], arrays["times"]
    local = tuple(arrays[f"effects_{party}"] for party in range(settings.shape[1]))
    require(len(local) > 1 and math.prod(e.shape[-1] for e in local) <= 256, "its size is wrong.")
    for effects in local:
        skew = np.abs(effects - adjoint(effects)).max()
        require(max(skew, -np.linalg.eigvalsh(effects).min()) < 1e-13, "an effect is not positive.")
        missing = np.abs(effects.sum(axis=1) - np.eye(effects.shape[-1])).max()
        require(len(times) > 0 or missing < 1e-13, "a measurement's effects do not sum to I.")
    require(settings.min() >= 0, "a setting names no measurement.")
    require(np.array_equal(settings, np.unique(settings, axis=0)), "its settings are not sorted.")
    outcomes = math.prod(effects.shape[1] for effects in local)
    require(table.shape == (len(settings), outcomes), "it lacks a count for some outcome.")
    require(((times > 0) & (times < 1e100)).all(), "a counting time is not positive.")
    require((len(times) > 0) == (outcomes == 1), "only single projectors have counting times.")
    systematic = float(arrays["systematic"].item())
    require(0 <= systematic < 1, "its allowance for systematic errors is out of range.")
    shots = Shots(local, settings, table, times if len(times) else None, systematic)
    shots.effects.check_size()
    totals = Layout.dense(shots.effects.dims, real=False).single.eigenvalues(shots.effects.total)
    require(totals.min() > 1e-7 * totals.max(), "some states would pass none of its projectors.")
    return shots
