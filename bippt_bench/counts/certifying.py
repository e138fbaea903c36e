"""From counts to evidence: the functions behind `bb.certify` and `bb.sample`."""

import math
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from bippt_bench.counts import betting, checks_of_fit, simulation
from bippt_bench.counts.counts import Counts
from bippt_bench.counts.counts_certificates import Finding, save_ledger
from bippt_bench.counts.from_bases import as_settings
from bippt_bench.counts.p_value import Ledger
from bippt_bench.counts.stages import Shots, misread
from bippt_bench.counts.state_estimate import dense, is_fitted, log_fit
from bippt_bench.counts.tally import MAX_SHOTS, Tally
from bippt_bench.errors import InputError, validated
from bippt_bench.judge.verdict import Verdict
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import State
from bippt_bench.solving.bounds import Positive, Seed
from bippt_bench.text import in_sigmas

MAX_SIZE = 128
Alpha = Annotated[float, Field(ge=1e-300, lt=1)]

MISFIT = (
    "The p-value assumes one unchanging state and the stated measurements. Drift, crosstalk or "
    "mislabelled settings break that, and can pass for entanglement. Find the cause before you "
    "quote it."
)
LATE = (
    "time ran out before the test was complete. The p-value holds, but it may be far larger than "
    "these counts allow, and the fit may be unchecked. Give a longer time limit, or none."
)


class Settings(BaseModel):
    alpha: Alpha = 1e-3
    systematic: Annotated[float, Field(ge=0, lt=1)] = 0.0
    seed: Seed = 0
    time_limit: Positive | None = None


@dataclass(frozen=True)
class Evidence:
    """What a run's counts show about the state that they came from."""

    name: str
    dims: Dims
    shots: int
    verdict: Verdict  # entangled or undecided: counts never prove a PPT mixture
    log10_p: float  # against "the state is a PPT mixture"
    lower: float  # a bound on the distance, at confidence 1 − alpha
    alpha: float
    seed: int
    assumptions: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    ledger: Ledger = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Any sign of trouble, and then what was assumed."""
        return (*self.warnings, *self.assumptions)

    @property
    def systematic(self) -> float:
        return self.ledger.shots.systematic

    @property
    def sigmas(self) -> float:
        """How far out a normal variable has the same one-sided p-value. It only restates p."""
        return in_sigmas(self.log10_p)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a certificate, from which `bb.verify` recomputes the figures with no solver."""
        finding = Finding(**{one.name: getattr(self, one.name) for one in fields(Finding)})
        save_ledger(finding, self.ledger, Path(path))


def certify(
    counts: Any,
    alpha: float = 1e-3,
    target: Any = None,
    readout: Any = None,
    systematic: float = 0.0,
    seed: int = 0,
    time_limit: float | None = None,
) -> Evidence:
    """Test counts against "the state is a PPT mixture", validly at any number of shots.

    `counts` is a `Counts` or anything that makes one. `target` is the state that was aimed at,
    named without a look at these counts. `readout` is the pair of chances of reading 0 as 1 and
    1 as 0, or a pair for each qubit. `systematic` lets each setting's probabilities be off by that
    much in total variation, or each single projector's chance of a click by that much. The method
    is the prediction-based ratio of Zhang, Glancy and Knill (arXiv:1108.2468).

    >>> ghz = [0.5**0.5, 0, 0, 0, 0, 0, 0, 0.5**0.5]
    >>> certify(sample(ghz, shots=100)).verdict
    'entangled'
    """
    limit = None if time_limit == math.inf else time_limit
    given = {"alpha": alpha, "systematic": systematic, "seed": seed, "time_limit": limit}
    counts = counts if isinstance(counts, Counts) else Counts(counts)
    evidence = examine(counts, validated(Settings, given, "certify", "setting"), target, readout)
    for text in evidence.warnings:
        warnings.warn(f"{counts.name}: {text}", stacklevel=2)
    return evidence


def sample(
    state: Any, shots: int = 1000, settings: Sequence[str] | None = None, seed: int = 0
) -> Counts:
    """Simulate `shots` of each Pauli word in `settings`, or of full tomography.

    >>> sample([1, 0, 0, 0], shots=10, settings=["ZZ", "XI"]).shots
    20
    """
    run = validated(_Run, {"shots": shots, "seed": seed}, "sample", "setting")
    state = state if isinstance(state, State) else State(_in_order_of_counts(state))
    plan, rng = simulation.planned(state.dims, settings, run.shots), np.random.default_rng(run.seed)
    return Counts.holding(lambda: simulation.drawn(plan, state.rho, rng), state.name)


class _Run(BaseModel):
    shots: Annotated[int, Field(ge=1, le=MAX_SHOTS)]
    seed: Seed


def examine(
    counts: Counts,
    settings: Settings,
    target: Any = None,
    readout: Any = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Evidence:
    """`certify`, with its warnings left in the result."""
    deadline = time.perf_counter() + (settings.time_limit or math.inf)
    try:
        errors = None if readout is None else _readout(readout, counts)
        tally, systematic = _reading(counts.tally, settings.systematic)
        shots = _shots(tally, errors, systematic)
        aim = None if target is None else _target(target, counts)
    except InputError as error:
        raise InputError(f"{counts.name}: {error}") from None

    bettor = betting.Bettor(deadline)
    ledger, guess = betting.place_bets(shots, aim, shots.generator(settings.seed), bettor, progress)
    late = time.perf_counter() > deadline
    troubles = [checks_of_fit.REVERSED] * (checks_of_fit.REVERSED in counts.notes)
    troubles += _troubles(tally, shots, guess, aim, late)
    troubles += [LATE] * (late or bettor.was_cut_short)
    return Evidence(
        counts.name,
        counts.dims,
        counts.shots,
        ledger.verdict(settings.alpha),
        ledger.log10_p(),
        ledger.lower(settings.alpha),
        settings.alpha,
        settings.seed,
        tuple(_assumptions(counts, shots, aim, errors)),
        tuple(troubles),
        ledger,
    )


def _reading(tally: Tally, systematic: float) -> tuple[Tally, float]:
    """Whole bases with unequal times are read as settings, where that costs the smaller error.

    A projector clicks once in d times, so an error in its chance weighs some d/2 times as much.
    """
    found = as_settings(tally) if systematic and tally.times is not None else None
    if found and systematic + found[1] < min(1, math.prod(tally.dims) / 2 * systematic):
        return found[0], systematic + found[1]
    return tally, systematic


def _shots(tally: Tally, readout: Array | None, systematic: float) -> Shots:
    if math.prod(tally.dims) > MAX_SIZE:
        raise InputError(
            f"its {len(tally.dims)} parties make a size beyond the limit of {MAX_SIZE}, which is "
            "seven qubits. Choose some with --parties, or in Python counts.keep([0, 1, 2])."
        )
    local = tally.local if readout is None else misread(tally.local, readout)
    Effects(local, tally.settings, np.ones((len(tally.settings), 1))).check_size()
    shots = Shots(local, tally.settings, tally.table(), tally.times, systematic)
    totals = np.linalg.eigvalsh(dense(shots.effects.total))
    if totals[0] < 1e-6 * totals[-1]:
        raise InputError(
            "some states would pass none of its projectors, so their share is unknown. "
            "Add the rows of one whole basis, those with no coincidences too."
        )
    return shots


def _readout(readout: Any, counts: Counts) -> Array:
    n = len(counts.dims)
    if set(counts.dims) != {2} or set(counts.tally.widths) != {2}:
        raise InputError("readout needs qubits with two outcomes each. Use systematic instead.")
    try:
        errors = np.asarray(readout, float)
    except (TypeError, ValueError):
        errors = np.zeros(0)
    if errors.shape not in ((2,), (n, 2)) or not ((errors >= 0) & (errors < 0.5)).all():
        raise InputError(
            "readout must be the chances of reading 0 as 1 and 1 as 0, each from 0 to below 0.5: "
            f"one pair such as 0.01,0.03, or a pair for each of the {n} qubits."
        )
    return np.broadcast_to(errors, (n, 2))


def _in_order_of_counts(state: Any) -> Any:
    """Qubit 0 is party 0 in Qiskit's counts, but the last factor of Qiskit's states."""
    return state.reverse_qargs() if hasattr(state, "reverse_qargs") else state


def _target(target: Any, counts: Counts) -> State:
    if (turned := _in_order_of_counts(target)) is not target:
        target = State(turned, None if len(target.dims()) > 1 else counts.dims, "the target")
    state = target if isinstance(target, State) else State(target, counts.dims, "the target")
    if state.dims != counts.dims:
        raise InputError(
            f"the target has dims {state.dims}, but the counts have {counts.dims}. "
            "Give the state of the same parties."
        )
    return state


def _troubles(
    tally: Tally, shots: Shots, guess: Array, target: State | None, late: bool
) -> Iterator[str]:
    tail, party = checks_of_fit.signalling(tally)
    if tail < checks_of_fit.RARE and not shots.systematic:  # the next check allows for errors
        yield (
            f"the counts fit no single state: party {party}'s own statistics depend on the others' "
            f"settings. {MISFIT}"
        )
    elif not late and log_fit(shots, guess) < checks_of_fit.RARE:
        yield (
            "the counts fit no single state: even the likeliest one misses them by more than "
            f"chance allows. {MISFIT} A wrong --bit-order or --readout does the same."
        )
    if target is not None and not late and is_fitted(shots, target.rho):
        yield (
            "the target fits these counts better than a true state would. If it was "
            "reconstructed from them, the p-value is void: give the intended state, or none."
        )


def _assumptions(
    counts: Counts, shots: Shots, target: State | None, readout: Array | None
) -> Iterator[str]:
    yield "every shot comes from the same state, independently of the others."
    measurements = "the measurements are the stated ones"
    if readout is not None:
        measurements += ", with exactly the given readout errors"
    pooled = shots.effects.pooled
    if shots.systematic:
        scale = "each row's chance of a click" if pooled else "total variation for each setting"
        measurements += f", to within {shots.systematic:g} in {scale}"
    yield f"{measurements}, and no shot was lost or dropped because of its outcome."
    if counts.tally.by_projector:
        yield (
            "the source's brightness and the detectors' efficiency were the same for all rows"
            f"{'' if pooled else ' of a basis'}. No test can check that, and a few percent can "
            f"fake entanglement. If they may differ by a share b, systematic must include "
            f"{'b' if pooled else 'b/3'}."
        )
    if pooled and shots.systematic:
        yield (
            "the rows make up no whole bases, so systematic costs much evidence. Counting every "
            "outcome of each basis would cost less."
        )
    chosen = "the shots, the parties, the seed and " + ("the target" if target else "the options")
    yield f"{chosen} were chosen without a look at the outcomes."
    yield from (note for note in counts.notes if note != checks_of_fit.REVERSED)
