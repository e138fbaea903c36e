"""Choose the bets. None of this is trusted, save that stakes never see the shots they score."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bippt_bench import progress
from bippt_bench.counts.testing.general.local_filter import Filter
from bippt_bench.counts.testing.general.state_estimate import Guesser
from bippt_bench.counts.testing.p_value import Bet, Ledger, Shuffle, Strategy
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.errors import InputError
from bippt_bench.judge.answer import Answer
from bippt_bench.judge.measures.divergence import Divergence
from bippt_bench.judge.stakes import Stakes
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import encode
from bippt_bench.physics.states import State
from bippt_bench.plugins.contract import Task
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run

WITHIN = 0.03  # the share of the expected evidence that a solver may leave behind
NEGLIGIBLE = 0.1  # nats of evidence that are not worth solving for
MOST_ITERATIONS = 250
AIM = 3.5  # the standard deviations at which bets on the distance aim
RUNGS = 7  # the amounts of noise with which a target is tried
NEARER = 0.38  # the share of the way to its threshold that each further one goes
SHUFFLES, CHEAP = 3, 9  # up to this size, the evidence is the mean over so many shuffles
PLENTY = 10**5  # shots from which one shuffle is much like another
DECIDED = 230.0  # nats, or 100 digits, beyond which another shuffle is not worth its time


@dataclass
class Bettor:
    """Solves for stakes. Each `line` of bets goes on from where its last solution ended."""

    deadline: float = math.inf
    starts: dict[str, Answer | None] = field(default_factory=dict)
    was_cut_short: bool = False

    def stakes(
        self, shots: Shots, guess: Array, line: str = "", share: float = 1.0, hedge: float = 0.0
    ) -> tuple[Stakes, float] | None:
        """The best stakes if the state is `guess`, and the evidence that they expect of a shot.

        The solver may use this `share` of the time that is left.
        """
        effects, left = shots.effects, self.deadline - time.perf_counter()
        if left <= 0:
            return None
        backend = installed().backend("splitting", {"max_iterations": MOST_ITERATIONS})
        task = Task(State(guess, effects.dims), NEGLIGIBLE / shots.count, measure=Divergence.name)
        task.effects, task.hedge, task.start = effects, hedge, self.starts.get(line)
        run = Run(backend, task, None if left == math.inf else share * left, within=WITHIN)
        run.execute()
        if run.status == "refused":
            raise InputError(f"{run.message.partition('. ')[0]}. Keep fewer parties.")
        self.was_cut_short |= run.status == "time-limit"
        self.starts[line] = run.answer or task.start
        if run.judgement is None or (stakes := run.judgement.stakes) is None:
            return None
        chances = effects.weights * effects.chances(encode(guess).ravel())
        drift = stakes.drift(effects)

        def growth(part: float) -> float:
            logs = np.log1p(part * (stakes.values - 1).clip(-1 + 1e-12))
            return float(np.vdot(chances, logs) / chances.sum() - math.log1p(part * drift))

        part = max(0.8 ** np.arange(20 if drift else 1), key=growth)
        return (stakes.tempered(part), growth(part)) if growth(part) > 0 else None


def learned(stages: Sequence[Shots], bettor: Bettor) -> tuple[list[Bet], list[Bet]]:
    """Bets for the p-value, and bets for the distance."""
    d, total = math.prod(stages[0].effects.dims), sum(stage.count for stage in stages)
    guesser, seen = Guesser(d), stages[0]
    bettor.starts.clear()  # a start must owe nothing to the shots that are yet to be scored
    bold_bets, careful_bets = [], []
    for index, stage in enumerate(stages[1:], 1):
        if time.perf_counter() > bettor.deadline:
            break
        progress.step(f"stage {index} of {len(stages) - 1}")
        guess, share = guesser.guess(seen), 0.5 / (len(stages) - index)
        if found := bettor.stakes(stage, guess, "bold", share):
            stakes, growth = found
            bold_bets.append(Bet(index, stakes))
            # The best stakes against distance 0 can reject only half of the true distance. Smaller
            # ones, which also keep their witness short, reach almost all of it.
            surplus = math.sqrt(2 * growth * total) / AIM - 1
            if surplus > 1:
                hedge = surplus * 2 * growth / stakes.spread**2
                found = bettor.stakes(stage, guess, "careful", share, hedge) or found
            careful_bets.append(Bet(index, found[0]))
        seen = seen.holding(seen.table + stage.table)
    return bold_bets, careful_bets


def aimed(shots: Shots, target: State, bettor: Bettor) -> Iterator[Bet]:
    """Bets on a target with ever more white noise. Of `shots` they see the sizes alone."""
    d, noise = len(target.rho), least_noise(target)
    for rung in range(RUNGS):
        progress.step(f"the target with {noise:.0%} noise")
        found = bettor.stakes(shots, noisy(target, noise), share=0.4 / (RUNGS - rung))
        if found is None:
            return
        yield Bet(None, found[0])
        if found[1] * shots.count < 3:  # with more noise there is nothing to win
            return
        witness = found[0].witness.matrix
        detected = -np.trace(witness @ target.rho).real
        noise += NEARER * (detected / (detected + np.trace(witness).real / d) - noise)


def least_noise(target: State) -> float:
    """Enough to leave no outcome impossible, where one stray shot would lose everything."""
    return max(0.0, 0.02 - len(target.rho) * np.linalg.eigvalsh(target.rho)[0])


def noisy(target: State, noise: float) -> Array:
    return (1 - noise) * target.rho + noise * np.eye(len(target.rho)) / len(target.rho)


def strategies(
    bold: list[Bet], careful: list[Bet], on_target: list[Bet], own: float | None = None
) -> list[Strategy]:
    """The learnt bets' weight `own` follows from what was asked, never from how the bets did."""
    own = own or (0.5 if on_target else 1.0)
    shared = [Strategy(0.5 / len(on_target), [bet]) for bet in on_target]
    return [Strategy(0.7 * own, bold), Strategy(0.3 * own, careful), *shared]


def place_bets(
    shots: Shots,
    target: State | None,
    rng: np.random.Generator,
    bettor: Bettor,
) -> Ledger:
    """All the bets on a run."""
    local = Filter.suited_to(shots)
    seen = local.shots(shots) if local else shots
    if local and target:
        target = State(local.undone(target.rho), target.dims, normalize=True)

    def restored(bets: Iterable[Bet]) -> list[Bet]:
        return [_unfiltered(bet, shots, local) if local else bet for bet in bets]

    # Bets on the target come first, so that not even their share of the time depends on outcomes.
    on_target = restored(aimed(seen, target, bettor)) if target else []
    is_worth_it = math.prod(shots.effects.dims) <= CHEAP and shots.count < PLENTY
    count, shuffles = SHUFFLES if is_worth_it else 1, []
    for number in range(count):
        stages = seen.in_stages(rng)
        bold, careful = learned(stages, bettor)
        stages = [shots.holding(stage.table) for stage in stages]
        bold, careful, own = restored(bold), restored(careful), (0.5 if on_target else 1) / count
        played = strategies(bold, careful, [] if number else on_target, own)
        shuffles.append(Shuffle(shots, stages, played))
        # A shuffle that is left out adds nothing to the mean, which can only raise the p-value.
        if not 0 < Shuffle(shots, stages, strategies(bold, [], [])).log_capital(0.0)[-1] < DECIDED:
            break
    return Ledger(shuffles)


def _unfiltered(bet: Bet, shots: Shots, local: Filter) -> Bet:
    """The same stakes, made valid for the true projectors and their errors."""
    assert isinstance(bet.stakes, Stakes)
    layout, q = bet.stakes.witness.layout, bet.stakes.witness.multipliers
    q = layout.pack(local.undone(layout.unpack(q)))
    return Bet(bet.stage, Stakes.repair(shots.effects, bet.stakes.values, layout, q))
