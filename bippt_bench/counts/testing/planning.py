"""How many shots an experiment needs: an estimate from the divergence, checked by simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench import progress
from bippt_bench.counts.reading.from_pauli_words import check_parties
from bippt_bench.counts.tally import MAX_SHOTS
from bippt_bench.counts.testing import simulation
from bippt_bench.counts.testing.certifying import MAX_SIZE
from bippt_bench.counts.testing.fidelity import fidelity_bets
from bippt_bench.counts.testing.fidelity.fidelity_bets import FidelityTest, as_shots
from bippt_bench.counts.testing.fidelity.ghz_scans import Scan, proper_angles
from bippt_bench.counts.testing.fidelity.graph_states import Graph, GraphTest
from bippt_bench.counts.testing.general import betting
from bippt_bench.counts.testing.p_value import Bet, Ledger, Shuffle
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import pauli_letters
from bippt_bench.physics.states import State

RUNS, WANTED = 20, 16  # simulated runs for each size, and how many of them must reach alpha
GROWTH = 1.25
SCAN_COST = 0.5 + 4 / math.pi  # the fidelity that a scan loses for each unit of systematic error
SURE = 1.3  # standard deviations of the evidence by which the first estimate overshoots


@dataclass(frozen=True)
class Budget:
    shots: int  # for each setting
    reached: int  # how many of RUNS fresh simulated runs of that size reached alpha


def budget(
    state: State,
    words: Sequence[str] | None,
    alpha: float,
    systematic: float,
    named: bool,
) -> Budget | None:
    """The shots that `certify` needs, with the state `named` as its target or not.

    None means that no feasible number will do.
    """
    if len(state.rho) > MAX_SIZE:
        raise InputError(f"{state.name}: beyond seven qubits, plan with --ghz or --graph.")

    def planned(shots: int) -> Shots:
        return replace(simulation.planned(state.dims, words, shots), systematic=systematic)

    ample = planned(10**6)
    found = betting.Bettor().stakes(ample, betting.noisy(state, betting.least_noise(state)))
    if found is None:
        return None
    rate, rng = found[1] * ample.count / 10**6, np.random.default_rng(0)

    def trial(shots: int) -> Callable[[], bool]:
        plan = planned(shots)
        aimed = list(betting.aimed(plan, state, betting.Bettor())) if named else []
        return lambda: _reaches(
            plan.holding(simulation.outcomes(plan, state.rho, rng)), aimed, alpha, rng
        )

    # Learning a state of d amplitudes costs some d nats.
    return _search(trial, -math.log(alpha) + (2.5 if named else len(state.rho)), rate)


@dataclass(frozen=True)
class Design:
    """The settings of a GHZ or graph test, and how they share the shots."""

    test: Callable[[Shots], FidelityTest]
    settings: list[tuple[str, int]]  # in words, each with its multiple of the budget's shots
    multiples: Array
    chances: Array  # of a pass

    @classmethod
    def of_ghz(cls, parties: int, fidelity: float) -> "Design":
        """The populations and the coherence are each taken to be the fidelity, at any phase."""
        angles = proper_angles(check_parties(parties))
        multiples = np.r_[parties + 1, np.ones(2 * parties + 2, int)]  # a third of all in Z
        chances = np.r_[fidelity, (1 + fidelity * np.cos(parties * angles[1:] + 1)) / 2]
        count = len(angles) - 1
        scan = f"each of the {count} angles kπ/{parties + 1}, for k from 0 to {count - 1}"
        settings = [("Z", int(multiples[0])), (scan, 1)]
        return cls(lambda passes: Scan.at(parties, passes, angles), settings, multiples, chances)

    @classmethod
    def of_graph(cls, edges: Sequence[tuple[int, int]], fidelity: float) -> "Design":
        """Each setting passes with the fidelity itself, which is the worst that it can do."""
        graph = Graph.of(edges, parties := check_parties(1 + max(map(max, edges))))
        words, letters = graph.words(), pauli_letters(graph.words())
        return cls(
            lambda passes: GraphTest(parties, passes, graph, letters),
            [(word, 1) for word in words],
            np.ones(len(words), int),
            np.full(len(words), fidelity),
        )

    def budget(self, alpha: float, systematic: float) -> Budget | None:
        rng, ample = np.random.default_rng(0), self.multiples * 10**6
        seen = np.rint(ample[:, None] * np.c_[1 - self.chances, self.chances]).astype(int)
        test = self.test(as_shots(seen))
        inequality = test.inequality(test.guess(seen, ample)[1][0], ample)
        if inequality is None or (excess := inequality.at(self.chances, systematic) - 0.5) <= 1e-9:
            return None

        def run(sizes: Array) -> bool:
            passes = rng.binomial(sizes, self.chances)
            drawn = self.test(as_shots(np.c_[sizes - passes, passes], systematic))
            return fidelity_bets.place_bets(drawn, alpha, rng).verdict(alpha) == "entangled"

        # These runs are cheap, so the search starts well below the answer, and makes more of them.
        rate = 2 * excess**2 / inequality.variance(self.chances.clip(0.1, 0.9), self.multiples)
        return _search(
            lambda n: lambda: run(n * self.multiples),
            1 - math.log(alpha),
            rate,
            batches=4,
        )


def _search(
    trial: Callable[[int], Callable[[], bool]],
    needed: float,
    rate: float,
    batches: int = 1,
) -> Budget | None:
    """Start where `rate` promises the `needed` nats, and add shots until enough runs succeed."""

    def successes(shots: int, runs: int, allowed_failures: int) -> int:
        succeeds, failures = trial(shots), 0
        for run in range(runs):
            progress.step(f"{shots:,} shots a setting, run {run + 1} of {runs}")
            failures += not succeeds()
            if failures > allowed_failures:
                break
        return runs - failures

    # Evidence E varies by about √(2E).
    shots = math.ceil((SURE / math.sqrt(2) + math.sqrt(SURE**2 / 2 + needed)) ** 2 / rate)
    while shots <= MAX_SHOTS // 1000:
        if successes(shots, batches * RUNS, batches * (RUNS - WANTED)) >= batches * WANTED:
            return Budget(
                shots, successes(shots, RUNS, RUNS)
            )  # those that chose it would flatter it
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
    return reaches(*betting.learned(stages, betting.Bettor()))
