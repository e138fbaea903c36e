"""Certificates about counts: the ledger of bets, from which the figures are computed again."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bippt_bench.counts.testing import misfits
from bippt_bench.counts.testing.fidelity.fidelity_bets import (
    FidelityStakes,
    FidelityTest,
    least_fidelity,
)
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan
from bippt_bench.counts.testing.fidelity.graph_states import GraphTest
from bippt_bench.counts.testing.p_value import AnyStakes, Bet, Ledger, Shuffle, Strategy
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.judge import certificate_file
from bippt_bench.judge.certificate_file import SLACK, require
from bippt_bench.judge.stakes import Stakes
from bippt_bench.physics.cuts import Array

Reader = Callable[[Mapping[str, Array], Shots], AnyStakes]  # of one bet, given the shots it scores

FIDELITY = "fidelity_"  # starts the names of a GHZ or graph test's arrays
EVERY_STAGE = -1
TESTS: dict[str, type[FidelityTest]] = {test.ket: test for test in (Scan, GraphTest)}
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
    fidelity: float | None = None
    ket: str = ""  # what the fidelity is with
    edges: tuple[tuple[int, int], ...] = ()  # of the graph, if one was tested

    @property
    def misfit(self) -> str:
        """Why the counts fit no single state, or nothing. If they do not, nothing is claimed."""
        return misfits.among(self.notes)


def edges_of(test: FidelityTest | None) -> tuple[tuple[int, int], ...]:
    if not isinstance(test, GraphTest):
        return ()
    return tuple((a, b) for a, b in test.graph.edges.tolist())


def save_ledger(finding: Finding, ledger: Ledger, test: FidelityTest | None, path: Path) -> None:
    """Write the format of docs/certificates.md."""
    arrays: dict[str, Any] = {k: v for k, v in vars(finding).items() if v is not None}
    del arrays["edges"]  # the test stores them
    arrays["seed"] = str(finding.seed)  # it may be too large for any NumPy type
    if general := [one for one in ledger.shuffles if not (test and one.shots is test.passes)]:
        arrays |= ledger.shots.stored() | _stored(general)
    if test:
        own = test.stored() | _stored(ledger.shuffles[len(general) :])
        arrays |= {f"{FIDELITY}{name}": array for name, array in own.items()}
    certificate_file.write(path, "counts", arrays)


def _prefix(shuffle: int) -> str:
    return f"shuffle_{shuffle}_" if shuffle else ""


def _under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _stored(shuffles: Sequence[Shuffle]) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    for number, shuffle in enumerate(shuffles):
        bets = [(row, bet) for row, one in enumerate(shuffle.strategies) for bet in one.bets]
        places = [(row, EVERY_STAGE if bet.stage is None else bet.stage) for row, bet in bets]
        arrays: dict[str, Any] = {
            "stages": [stage.table for stage in shuffle.stages],
            "weights": [strategy.weight for strategy in shuffle.strategies],
            "bets": np.array(places, int).reshape(-1, 2),
        }
        for index, (_, bet) in enumerate(bets):
            arrays |= {f"{name}_{index}": x for name, x in bet.stakes.stored().items()}
        stored |= {f"{_prefix(number)}{name}": array for name, array in arrays.items()}
    return stored


def check_ledger(arrays: Mapping[str, Array], exact: bool) -> Finding:
    """The finding. Raises Unproved unless the counts and the bets bear it out."""
    name, verdict, log10_p, lower, alpha, seed = (
        arrays[key].item() for key in ("name", "verdict", "log10_p", "lower", "alpha", "seed")
    )
    require(0 < alpha < 1, "its alpha is not between 0 and 1.")
    shuffles, own, test, dims = [], [], None, tuple(arrays["dims"].tolist())
    shots, has_test = None, f"{FIDELITY}passes" in arrays or "fidelity" in arrays
    if "counts" in arrays or not has_test:
        shots = Shots.read(arrays)
        require(dims == shots.effects.dims, "its dims are not those of its measurements.")
        shuffles = _shuffles(shots, arrays, partial(_general_stakes, exact))
    if has_test:
        part = _under(FIDELITY, arrays)
        ket = str(arrays["ket"])
        require(ket in TESTS, "its fidelity is with an unknown state.")
        test = TESTS[ket].read(part, dims)
        if shots:
            test.check_against(shots)
        own = _shuffles(test.passes, part, partial(_fidelity_stakes, test, exact))
        require(
            test.passes.systematic >= arrays["systematic"].item(), "its two tests' errors differ."
        )
    ledger = Ledger(shuffles + own)
    weights = np.array([strategy.weight for one in ledger.shuffles for strategy in one.strategies])
    require(weights.min() > 0 and weights.sum() <= 1 + 1e-12, "its weights sum to more than 1.")
    proved = ledger.log10_p()
    slack = SLACK + EACH_SHOT * ledger.shots.count - RELATIVE * proved
    require(
        (proved - slack if proved < 0 else 0) <= log10_p <= 0,
        f"it states log10 p = {log10_p:.8g}, but its counts and stakes give {proved:.8g}.",
    )
    reached = ledger.lower(alpha)
    require(
        0 <= lower <= (reached + RELATIVE * reached + SLACK if reached else 0),
        f"it states a lower bound of {lower:.8g}, but its counts and stakes give {reached:.8g}.",
    )
    follows = "entangled" if log10_p <= math.log10(alpha) else "undecided"
    require(verdict == follows, f"it states the verdict {verdict!r}, but its p gives {follows!r}.")
    fidelity = None
    if "fidelity" in arrays:
        fidelity = float(arrays["fidelity"].item())
        total = sum(strategy.weight for one in own for strategy in one.strategies)
        shown = least_fidelity(Ledger(own).scaled(1 / total), alpha)
        require(
            0 <= fidelity <= shown + RELATIVE * shown,
            f"it states a fidelity of {fidelity:.8g}, but its counts and stakes give {shown:.8g}.",
        )
    run = int(seed), dims, ledger.shots.count, ledger.shots.systematic
    notes, ket = tuple(map(str, arrays["notes"])), test.ket if test else ""
    if verdict == "entangled" or lower or fidelity:
        why = misfits.cause(shots.as_tally() if shots else None, shots, test)
        why = why or misfits.among(notes).partition(": ")[2]  # it may lack the single outcomes
        require(not why, f"it states a claim, but {misfits.MISFIT}: {why} Run certify again.")
    return Finding(
        str(name), verdict, log10_p, lower, alpha, *run, notes, fidelity, ket, edges_of(test)
    )


def _shuffles(shots: Shots, arrays: Mapping[str, Array], read: Reader) -> list[Shuffle]:
    count = 1 + sum(bool(re.fullmatch(r"shuffle_\d+_stages", name)) for name in arrays)
    return [_shuffle(shots, _under(_prefix(number), arrays), read) for number in range(count)]


def _shuffle(shots: Shots, arrays: Mapping[str, Array], read: Reader) -> Shuffle:
    tables = arrays["stages"]
    require(
        tables.dtype.kind == "i" and tables.shape[1:] == shots.table.shape and len(tables) < 100,
        "its stages are not tables of counts.",
    )
    require(tables.min() >= 0 and tables.max() < 2**40, "its stages are not tables of counts.")
    require((tables.sum(axis=0) == shots.table).all(), "its stages do not add up to its counts.")
    stages = [shots.holding(table) for table in tables]
    weights = arrays["weights"].astype(float)

    bets: list[list[Bet]] = [[] for _ in weights]
    for index, (row, stage) in enumerate(arrays["bets"].tolist()):
        require(row >= 0 and stage >= EVERY_STAGE, "a bet belongs to no strategy or stage.")
        stored = {k.removesuffix(f"_{index}"): arrays[k] for k in arrays if k.endswith(f"_{index}")}
        stakes = read(stored, shots if stage == EVERY_STAGE else stages[stage])
        bets[row].append(Bet(None if stage == EVERY_STAGE else stage, stakes))
    for own in bets:
        scored = {bet.stage for bet in own}
        require(len(own) < 2 or len(scored - {None}) == len(own), "a shot is scored twice.")
    return Shuffle(shots, stages, list(map(Strategy, weights, bets)))


def _general_stakes(exact: bool, arrays: Mapping[str, Array], scored: Shots) -> Stakes:
    stakes = Stakes.read(arrays, scored.effects)
    if exact:
        stakes.prove(scored.effects, scored.sizes)
    return stakes


def _fidelity_stakes(
    test: FidelityTest, exact: bool, arrays: Mapping[str, Array], stage: Shots
) -> FidelityStakes:
    stakes = FidelityStakes.read(arrays, test, stage)
    if exact:
        stakes.prove(test, stage)
    return stakes
