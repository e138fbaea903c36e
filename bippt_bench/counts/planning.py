"""How many shots an experiment needs: an estimate from the divergence, checked by simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bippt_bench.counts import betting, simulation
from bippt_bench.counts.certifying import MAX_SIZE
from bippt_bench.counts.p_value import Bet, Ledger, Shuffle
from bippt_bench.counts.stages import Shots
from bippt_bench.counts.tally import MAX_SHOTS
from bippt_bench.errors import InputError
from bippt_bench.physics.states import State

RUNS, WANTED = 20, 16  # simulated runs for each size, and how many of them must reach alpha
GROWTH = 1.25
SURE = 1.3  # standard deviations of the evidence by which the first estimate overshoots


@dataclass(frozen=True)
class Budget:
    shots: int  # for each setting
    reached: int  # how many of RUNS fresh simulated runs of that size reached alpha


def budget(
    state: State,
    words: Sequence[str] | None,
    alpha: float,
    named: bool,
    progress: Callable[[str], None],
) -> Budget | None:
    """The shots that `certify` needs, with the state `named` as its target or not.

    None means that no feasible number will do.
    """
    if len(state.rho) > MAX_SIZE:
        raise InputError(f"{state.name}: counts can be certified on seven qubits at most.")
    ample = simulation.planned(state.dims, words, 10**6)
    found = betting.Bettor().stakes(ample, betting.noisy(state, betting.least_noise(state)))
    if found is None:
        return None
    rate, rng = found[1] * ample.count / 10**6, np.random.default_rng(0)

    def successes(shots: int, allowed_failures: int) -> int:
        plan, failures = simulation.planned(state.dims, words, shots), 0
        aimed = (
            list(betting.aimed(plan, state, betting.Bettor(), lambda step: None)) if named else []
        )
        for run in range(RUNS):
            progress(f"{shots:,} shots a setting, run {run + 1} of {RUNS}")
            drawn = plan.holding(simulation.outcomes(plan, state.rho, rng))
            failures += not _reaches(drawn, aimed, alpha, rng)
            if failures > allowed_failures:
                break
        return RUNS - failures

    # Learning a state of d amplitudes costs some d nats, and evidence E varies by about √(2E).
    needed = -math.log(alpha) + (2.5 if named else len(state.rho))
    shots = math.ceil((SURE / math.sqrt(2) + math.sqrt(SURE**2 / 2 + needed)) ** 2 / rate)
    while shots <= MAX_SHOTS // 1000:
        if successes(shots, RUNS - WANTED) >= WANTED:
            return Budget(shots, successes(shots, RUNS))  # the runs that chose it would flatter it
        shots = math.ceil(GROWTH * shots)
    return None


def _reaches(shots: Shots, aimed: list[Bet], alpha: float, rng: np.random.Generator) -> bool:
    stages = shots.in_stages(rng)

    def reaches(bold: list[Bet], careful: list[Bet]) -> bool:
        """One shuffle stands for the mean over several, which varies less."""
        ledger = Ledger([Shuffle(shots, stages, betting.strategies(bold, careful, aimed))])
        return ledger.verdict(alpha) == "entangled"

    if aimed and reaches([], []):
        return True  # further bets only add to the evidence
    bold, careful, _ = betting.learned(stages, betting.Bettor(), lambda step: None)
    return reaches(bold, careful)
