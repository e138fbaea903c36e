"""From counts to evidence: the functions behind `bb.certify` and `bb.sample`."""

import math
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from bippt_bench import progress
from bippt_bench.counts.reading.counts import WHICH_END, Counts
from bippt_bench.counts.reading.from_bases import as_settings
from bippt_bench.counts.tally import MAX_SHOTS, Tally
from bippt_bench.counts.testing import assumptions, dead_readout, misfits, simulation
from bippt_bench.counts.testing.counts_certificates import Finding, edges_of, save_ledger
from bippt_bench.counts.testing.fidelity import fidelity_bets
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityTest
from bippt_bench.counts.testing.fidelity.ghz_scans import NO_GHZ, Scan
from bippt_bench.counts.testing.fidelity.graph_states import Graph, GraphTest
from bippt_bench.counts.testing.general import betting
from bippt_bench.counts.testing.general.state_estimate import dense, is_fitted
from bippt_bench.counts.testing.p_value import Ledger, Shuffle, Strategy
from bippt_bench.counts.testing.stages import Shots, misread
from bippt_bench.errors import InputError, validated
from bippt_bench.judge.stakes import ALPHA
from bippt_bench.judge.verdict import Verdict
from bippt_bench.physics.cuts import Array, Dims
from bippt_bench.physics.effects import MAX_RANK, SYSTEMATIC, Effects
from bippt_bench.physics.states import State
from bippt_bench.solving.solve_matrix import Positive, Seed
from bippt_bench.text import in_sigmas

MAX_SIZE = 128
SLOW = 64  # beyond this size the general test takes minutes
NO_TARGET = "beyond seven qubits the settings or the graph name the state. Leave out the target."
SETTLED = "the fidelity settled the verdict, so the slow general test was left out."
WITHOUT_THE_GENERAL_TEST = (
    "only the GHZ test was made: the general one cannot allow for loss. A target brings it in."
)
# The errors at which a misfit is tried again. They lie far apart, since the least at which counts
# pass the checks is too little to cover their fault.
LARGER_ERRORS = (0.01, 0.03, 0.1, 0.3)
Alpha = Annotated[float, Field(ge=1e-300, lt=1)]


class Settings(BaseModel):
    alpha: Alpha = ALPHA
    systematic: Annotated[float, Field(ge=0, lt=1)] = SYSTEMATIC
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
    fidelity: float | None = None  # a bound at confidence 1 − alpha, from a GHZ or graph test
    test: FidelityTest | None = field(default=None, repr=False)
    fits_at: float | None = None  # after a misfit, a `systematic` at which the counts do fit

    @property
    def misfit(self) -> str:
        """Why the counts fit no single state, or nothing. If they do not, nothing is claimed."""
        return misfits.among(self.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """Any sign of trouble, and then what was assumed."""
        return (*self.warnings, *self.assumptions, *filter(None, [self.hindrance]))

    @property
    def hindrance(self) -> str:
        """That the allowance may be what left counts undecided, where they do fit."""
        is_open = self.verdict == "undecided" and not self.misfit
        is_costly = is_open and self.systematic >= assumptions.EXACT
        return assumptions.ALLOWANCE.format(self.systematic) if is_costly else ""

    @property
    def ket(self) -> str:
        """What the fidelity is with."""
        return self.test.ket if self.test else ""

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Those of the graph, if one was tested."""
        return edges_of(self.test)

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
        save_ledger(finding, self.ledger, self.test, Path(path))


def certify(
    counts: Any,
    alpha: float = ALPHA,
    target: Any = None,
    readout: Any = None,
    systematic: float = SYSTEMATIC,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    graph: Any = None,
) -> Evidence:
    """Test counts against "the state is a PPT mixture", validly at any number of shots.

    `counts` is a `Counts` or anything that makes one. `target` is the state that was aimed at,
    named without a look at these counts. `readout` is the pair of chances of reading 0 as 1 and
    1 as 0, or a pair for each qubit. `systematic` lets each setting's probabilities be off by that
    much in total variation, or each single projector's chance of a click by that much. The method
    is the prediction-based ratio of Zhang, Glancy and Knill (arXiv:1108.2468).

    Counts that fit no single state are `undecided`, with no bounds, and `misfit` says why.

    Counts in Z and at equatorial angles also get a test of the GHZ fidelity, and a `graph` of edges
    gets one of its graph state. Those two take any number of qubits.

    >>> ghz = [0.5**0.5, 0, 0, 0, 0, 0, 0, 0.5**0.5]
    >>> certify(sample(ghz, shots=100)).verdict
    'entangled'
    """
    limit = None if time_limit == math.inf else time_limit
    given = {"alpha": alpha, "systematic": systematic, "seed": seed, "time_limit": limit}
    counts = counts if isinstance(counts, Counts) else Counts(counts)
    settings = validated(Settings, given, "certify", "setting")
    evidence = examine(counts, settings, target, readout, graph)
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
    graph: Any = None,
) -> Evidence:
    """`certify`, with its warnings left in the result."""
    deadline = time.perf_counter() + (settings.time_limit or math.inf)
    try:
        errors = None if readout is None else _readout(readout, counts)
        prepare = partial(_Tests.of, target=target, readout=errors, graph=graph)
        tests = prepare(counts.tally, settings.systematic)
        aim = None if target is None else _target(target, counts)
    except InputError as error:
        lost = [f" The reader {note}" for note in counts.notes if note.startswith("passed over")]
        raise InputError(f"{counts.name}: {error}{''.join(lost)}") from None

    tally, shots, test = tests
    with progress.about(counts.name):
        progress.step("checks of fit")
        if why := misfits.cause(*tests):
            if counts.mirrored and prepare(counts.mirrored.sorted(), settings.systematic).fit():
                why = _other_end(counts, misfits.OTHER_END)
            larger = (error for error in LARGER_ERRORS if error > settings.systematic)
            fits_at = next((e for e in larger if prepare(counts.tally, e).fit_well()), None)
            played = _without_bets(shots, test)
            troubles = [misfits.explained(why, fits_at, max(*LARGER_ERRORS, settings.systematic))]
        else:
            played, fits_at = _with_bets(tally, shots, test, aim, settings, deadline), None
            troubles = [*_doubts(counts, tally, test, played.ledger.verdict(settings.alpha))]
            troubles += played.warnings
    ledger, allows_for_loss = played.ledger, misfits.allows_for_loss(shots, test)
    assumed = assumptions.assumptions(counts, ledger.shots, aim, errors, allows_for_loss)
    return Evidence(
        counts.name,
        counts.dims,
        counts.shots,
        ledger.verdict(settings.alpha),
        ledger.log10_p(),
        ledger.lower(settings.alpha),
        settings.alpha,
        settings.seed,
        (*assumed, *played.notes),
        tuple(troubles),
        ledger,
        played.fidelity,
        test,
        fits_at,
    )


class _Tests(NamedTuple):
    """Counts as they are read at one systematic error, and what each of the two tests scores."""

    tally: Tally
    shots: Shots | None
    test: FidelityTest | None

    @classmethod
    def of(
        cls, tally: Tally, systematic: float, target: Any, readout: Array | None, graph: Any
    ) -> "_Tests":
        tally, systematic = _reading(tally, systematic)
        if tally.tilt > assumptions.EXACT:
            systematic = min(systematic + tally.tilt, 1 - assumptions.EXACT)
        test = _fidelity_test(tally, systematic, graph, readout)
        shots = _shots(tally, readout, systematic) if _suits(tally, test, target) else None
        return cls(tally, shots, test)

    def fit(self) -> bool:
        return not misfits.cause(*self)

    def fit_well(self) -> bool:
        """Excess coherence feeds the fidelity, so none of it may be put down to chance."""
        return not (isinstance(self.test, Scan) and self.test.is_too_coherent()) and self.fit()


def _other_end(counts: Counts, text: str) -> str:
    """Refuse a bit order that was only assumed. One that was stated gets this `text`."""
    if counts.is_order_open:
        raise InputError(f"{counts.name}: {WHICH_END}")
    return text


@dataclass
class _Played:
    """The bets of both tests, and what was learnt on the way."""

    ledger: Ledger
    fidelity: float | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _without_bets(shots: Shots | None, test: FidelityTest | None) -> _Played:
    tables = [one for one in (shots, test.passes if test else None) if one]
    idle = [Strategy(0.25, [])]
    return _Played(Ledger([Shuffle(table, [table], idle) for table in tables]))


def _with_bets(
    tally: Tally,
    shots: Shots | None,
    test: FidelityTest | None,
    aim: State | None,
    settings: Settings,
    deadline: float,
) -> _Played:
    share = 0.5 if test and shots else 1.0  # of the weight, even if one test is then left out
    played = _Played(Ledger([]))
    if test:
        own = fidelity_bets.place_bets(test, settings.alpha, test.passes.generator(settings.seed))
        played = _Played(own.scaled(share), fidelity_bets.least_fidelity(own, settings.alpha))
        played.notes = [*test.notes(), *assumptions.unused(tally, test)]
    if shots is None:
        if not _is_large(tally) and _goes_round_the_circle(tally, test):
            played.notes.append(WITHOUT_THE_GENERAL_TEST)
        return played
    is_slow = test and math.prod(tally.dims) > SLOW
    if is_slow and played.ledger.verdict(settings.alpha) == "entangled":
        played.notes.append(SETTLED)
        return played
    if aim and is_fitted(shots, aim.rho):  # the outcomes decide this, so its weight is forfeit
        aim, share = None, share / 2
        played.warnings.append(assumptions.FITTED)
    bettor, rng = betting.Bettor(deadline), shots.generator(settings.seed)
    general = betting.place_bets(shots, aim, rng, bettor)
    played.ledger = Ledger([*general.scaled(share).shuffles, *played.ledger.shuffles])
    if time.perf_counter() > deadline or bettor.was_cut_short:
        played.warnings.append(assumptions.LATE)
    return played


def _doubts(counts: Counts, tally: Tally, test: FidelityTest | None, verdict: str) -> Iterator[str]:
    """Warnings that the counts were read from the wrong end, or met the wrong test."""
    if isinstance(test, GraphTest) and verdict == "undecided" and counts.mirrored:
        mirrored = GraphTest.of(counts.mirrored.sorted(), test.graph, 0.0).passes
        outcomes = np.array([test.passes.table[:, 0].sum(), mirrored.table[:, 1].sum()])
        fails, passes = dead_readout.least_chance(outcomes, np.array(mirrored.count), 5e-4)
        if passes > 1 - fails:
            yield _other_end(counts, assumptions.OTHER_END)
    if isinstance(test, Scan) and _is_large(tally) and test.agreement < NO_GHZ:
        yield assumptions.NO_TEST.format(test.agreement)
    if len(tally.settings) == 1 and tally.widths == tally.dims:
        yield assumptions.ONE_SETTING


def _goes_round_the_circle(tally: Tally, test: FidelityTest | None) -> bool:
    """Whether all the counts belong to a scan that allows for loss."""
    is_careful = isinstance(test, Scan) and test.allows_for_loss
    return is_careful and test is not None and len(test.passes.table) == len(tally.settings)


def _is_large(tally: Tally) -> bool:
    return math.prod(tally.dims) > MAX_SIZE


def _suits(tally: Tally, test: FidelityTest | None, target: Any) -> bool:
    """Whether to try the general test. Without any other, it must say why it cannot be made."""
    if target is None and _goes_round_the_circle(tally, test):
        return False
    outcomes = len(tally.settings) * math.prod(tally.widths)
    is_heavy = math.prod(tally.dims) > SLOW and outcomes > MAX_RANK
    return not (test and (is_heavy or _is_large(tally)))


def _fidelity_test(
    tally: Tally, systematic: float, graph: Any, readout: Any
) -> FidelityTest | None:
    """The test that the graph or the settings call for. The outcomes have no say in that."""
    if not tally.is_binary:
        if graph is not None:
            raise InputError(
                "a graph needs qubits with two outcomes in each setting. Leave it out."
            )
        return None
    test: FidelityTest | None
    if graph is not None:
        test = GraphTest.of(tally, Graph.of(graph, len(tally.dims)), systematic)
    elif (test := Scan.of(tally, systematic)) is None:
        return None
    if readout is not None and (_is_large(tally) or graph is not None):
        raise InputError(
            "the GHZ and graph tests cannot allow for readout. Leave it out. Errors that are "
            "equal both ways cannot fake entanglement. One-sided ones can: cover them with "
            "systematic, or for a GHZ state scan the whole circle."
        )
    is_minor = graph is None and 2 * test.passes.count < tally.counts.sum()  # as in tomography
    return None if readout is not None or (is_minor and not _is_large(tally)) else test


def _reading(tally: Tally, systematic: float) -> tuple[Tally, float]:
    """Whole bases with unequal times are read as settings, where that costs the smaller error.

    A projector clicks once in d times, so an error in its chance weighs some d/2 times as much.
    """
    found = as_settings(tally) if systematic and tally.times is not None else None
    if found and systematic + found[1] < min(1, math.prod(tally.dims) / 2 * systematic):
        return found[0], systematic + found[1]
    return tally, systematic


def _shots(tally: Tally, readout: Array | None, systematic: float) -> Shots:
    if _is_large(tally):
        raise InputError(
            f"its {len(tally.dims)} parties make a size beyond {MAX_SIZE}, which is seven qubits. "
            "Such counts must be a GHZ scan, with all qubits in Z and all at one equatorial angle "
            "or more, or the Pauli settings of a graph state, with its edges in --graph. To test "
            "only a few parties, use --parties, or in Python counts.keep([0, 1, 2])."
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
    if not counts.tally.is_binary:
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
    if _is_large(counts.tally):
        raise InputError(NO_TARGET)
    if (turned := _in_order_of_counts(target)) is not target:
        target = State(turned, None if len(target.dims()) > 1 else counts.dims, "the target")
    state = target if isinstance(target, State) else State(target, counts.dims, "the target")
    if state.dims != counts.dims:
        raise InputError(
            f"the target has dims {state.dims}, but the counts have {counts.dims}. "
            "Give the state of the same parties."
        )
    return state
