"""Bets on a fidelity, which need no matrix and so take any number of qubits.

Each shot is reduced to a pass or a fail. With q the settings' chances of a pass, a linear function
f(q) is at most the fidelity with some entangled ket. On a PPT mixture that is at most ½.
The stakes' mean is 1 + spread·(f − ½), so the ledger tests ½ and every other fidelity alike.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bippt_bench.counts.reading.from_pauli_words import check_parties
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing.p_value import Bet, Ledger, Shuffle, Strategy
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.judge.certificate_file import Unproved, require
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.effects import Effects
from bippt_bench.physics.states import ROUNDING

SHUFFLES = 3
BOLD, CAREFUL = 0.6, 0.4  # the weights of the bets for the p-value, and of those for the bound
SURPLUS = 1.5  # the nats beyond log(1/α) that the careful bets aim at, since the weights cost those


@dataclass(frozen=True)
class Inequality:
    """The fidelity is at least offset + slopes·q."""

    offset: float
    slopes: Array
    coefficients: Array  # from which the test derives the two

    def at(self, chances: Array, systematic: float = 0.0) -> float:
        """Its least value, if each chance may be off by `systematic`."""
        return float(self.offset + self.slopes @ chances - systematic * np.abs(self.slopes).sum())

    def variance(self, chances: Array, sizes: Array) -> float:
        """That of its estimate from so many shots. It guides bets, and is behind no p-value."""
        return float((self.slopes**2 * chances * (1 - chances) / sizes.clip(1)).sum())


@dataclass(frozen=True, eq=False)
class FidelityTest(ABC):
    """The settings that bear on one ket's fidelity, and their fails and passes."""

    parties: int
    passes: Shots  # a row for each setting: its fails, and its passes
    ket: ClassVar[str]  # in words

    @abstractmethod
    def inequality(self, coefficients: Array, sizes: Array) -> Inequality | None:
        """One that needs only the settings that have shots, if there is one."""

    @abstractmethod
    def guess(self, seen: Array, sizes: Array) -> tuple[Array, list[Array]]:
        """From a table of fails and passes: the chances, and coefficients that are worth trying."""

    @abstractmethod
    def holds_exactly(self, inequality: Inequality) -> bool:
        """Whether it is true, with no room for rounding."""

    @classmethod
    @abstractmethod
    def read(cls, arrays: Mapping[str, Array], dims: tuple[int, ...]) -> "FidelityTest":
        """That of a certificate. Raises Unproved unless its arrays fit together."""

    def stored(self) -> dict[str, Any]:
        """Its arrays in a certificate. Each kind adds those of its settings."""
        return {"passes": self.passes.table, "systematic": self.passes.systematic}

    @abstractmethod
    def made_again(self, tally: Tally, systematic: float) -> "FidelityTest | None":
        """The test that these counts give, if it has this one's settings."""

    def check_against(self, shots: Shots) -> None:
        """Where the single outcomes are stored too, the passes must follow from them."""
        require((tally := shots.as_tally()).is_binary, "a fidelity needs qubits with two outcomes.")
        own = self.made_again(tally, shots.systematic)
        require(
            own is not None
            and np.array_equal(own.passes.table, self.passes.table)
            and own.passes.systematic <= self.passes.systematic + 1e-12,
            "its fidelity test is not about the counts that it holds.",
        )

    def notes(self) -> Iterator[str]:
        yield from ()


def passes_of(tally: Tally, used: Array, passed: Array, systematic: float) -> Shots:
    """The table for the `used` settings, given whether each row of the tally is a pass."""
    cells = np.bincount(2 * tally.setting_of + passed, tally.counts, 2 * len(tally.settings))
    return as_shots(cells.astype(int).reshape(-1, 2)[used], systematic)


def read_passes(arrays: Mapping[str, Array], dims: tuple[int, ...]) -> Shots:
    table, systematic = arrays["passes"], float(arrays["systematic"].item())
    require(set(dims) == {2} and check_parties(len(dims)) > 1, "a fidelity needs qubits.")
    require(table.shape[1:] == (2,), "it lacks the fails or the passes of some setting.")
    require(0 <= systematic < 2, "its allowance for systematic errors is out of range.")
    return as_shots(table, systematic)


def as_shots(table: Array, systematic: float = 0.0) -> Shots:
    return Shots((), np.zeros((len(table), 0), int), table, None, systematic)


@dataclass(frozen=True)
class FidelityStakes:
    """Stakes on a fail and on a pass, whose mean is at most 1 + (f − ½)·`spread`."""

    values: Array
    spread: float
    inequality: Inequality
    on_a_fail: Array  # these two make the stakes, before those are divided by their mean
    multiplier: float

    @classmethod
    def of(
        cls, inequality: Inequality, stage: Shots, on_a_fail: Array, multiplier: float
    ) -> "FidelityStakes":
        """Any stakes on a fail will do: those on a pass make the mean a function of f alone."""
        shares, slopes = stage.sizes / stage.count, inequality.slopes[stage.used]
        values = np.c_[on_a_fail, on_a_fail + multiplier * slopes / shares]
        mean = shares @ on_a_fail + multiplier * (0.5 - inequality.offset)
        mean += ROUNDING * (shares @ values.max(axis=1) + multiplier * abs(inequality.offset))
        return cls(values / mean, float(multiplier / mean), inequality, on_a_fail, multiplier)

    @classmethod
    def read(
        cls, arrays: Mapping[str, Array], test: FidelityTest, stage: Shots
    ) -> "FidelityStakes":
        """A certificate's stakes, made afresh from the three arrays that they rest on."""
        names = ("fail", "multiplier", "coefficients")
        fail, multiplier, c = (arrays[name].astype(float) for name in names)
        is_whole = fail.shape == stage.sizes.shape and c.shape == stage.used.shape
        require(is_whole, "a bet lacks a stake.")
        require(all(np.abs(x).max() < 1e60 for x in (fail, multiplier, c)), "a bet is not finite.")
        if (inequality := test.inequality(c, stage.table.sum(axis=1))) is None:
            raise Unproved("a bet's settings show no fidelity.")
        stakes = cls.of(inequality, stage, fail, float(multiplier))
        least = min(fail.min(), stakes.values.min(), stakes.multiplier, stakes.spread)
        require(least >= 0, "a bet has a negative stake.")
        return stakes

    def stored(self) -> dict[str, Any]:
        coefficients = self.inequality.coefficients
        return {"fail": self.on_a_fail, "multiplier": self.multiplier, "coefficients": coefficients}

    def prove(self, test: FidelityTest, stage: Shots) -> None:
        """Whatever the chances, the mean stake must be at most 1 + (f − ½)·spread, exactly."""
        from bippt_bench.judge.ball_arithmetic import balls, precisely

        with precisely():
            require(test.holds_exactly(self.inequality), "a bet's inequality is not exactly true.")
            spread, offset = balls(np.array([self.spread, self.inequality.offset]))
            fail, on_a_pass = balls(self.values.T) * balls(1.0 * stage.sizes) / stage.count
            misfits = on_a_pass - fail - balls(self.inequality.slopes[stage.used]) * spread
            excess = (fail.sum() - 1 - spread * (offset - 0.5)).real + sum(map(abs, misfits))
            require(bool(excess <= 0), "a bet's stakes are not exactly valid.")

    def drift(self, effects: Effects) -> float:
        """How far systematic errors can raise the mean stake."""
        return float(effects.systematic * self.spread * np.abs(self.inequality.slopes).sum())


def place_bets(test: FidelityTest, alpha: float, rng: np.random.Generator) -> Ledger:
    shuffles = []
    for _ in range(SHUFFLES):
        stages = test.passes.in_stages(rng)
        bets: tuple[list[Bet], list[Bet]] = [], []
        for index, stage in enumerate(stages[1:], 1):
            seen = np.sum([earlier.table for earlier in stages[:index]], axis=0)
            for own, stakes in zip(bets, _stakes(test, seen, stage, alpha), strict=False):
                if stakes:
                    own.append(Bet(index, stakes))
        played = [Strategy(CAREFUL / SHUFFLES, bets[0]), Strategy(BOLD / SHUFFLES, bets[1])]
        shuffles.append(Shuffle(test.passes, stages, played))
    return Ledger(shuffles)


def least_fidelity(ledger: Ledger, alpha: float) -> float:
    """The largest fidelity that these bets reject at the level `alpha`, or 0."""
    return 0.5 + ledger.lower(alpha, -0.5, 0.5)


def _stakes(
    test: FidelityTest, seen: Array, stage: Shots, alpha: float
) -> Iterator[FidelityStakes | None]:
    """The careful stakes and the bold ones. Of the stage they see the sizes alone."""
    sizes, total = stage.table.sum(axis=1), test.passes.count
    chances, candidates = test.guess(seen, sizes)
    if not (found := [one for c in candidates if (one := test.inequality(c, sizes))]):
        return
    goal = SURPLUS - math.log(alpha)

    def fidelity(one: Inequality) -> float:
        return one.at(chances, stage.systematic)

    def promise(one: Inequality) -> float:
        spread = math.sqrt(2 * goal * one.variance(chances, sizes * total / stage.count))
        return fidelity(one) - spread

    best = max(found, key=promise)
    q, shares = chances[stage.used], stage.sizes / stage.count
    pulls = best.slopes[stage.used] / shares

    def nearest(multiplier: float) -> Array:
        """The chances of least divergence from q on a plane of constant f."""
        b = 1 + multiplier * pulls
        t = 2 * q / (b + np.sqrt(b * b - 4 * (b - 1) * q)).clip(1e-300)
        return np.asarray(t.clip(1e-15, 1 - 1e-15))

    def evidence(t: Array) -> float:
        return float(total * shares @ (q * np.log(q / t) + (1 - q) * np.log((1 - q) / (1 - t))))

    def fall(t: Array) -> float:
        return float(best.slopes[stage.used] @ (q - t))

    for measure, wanted in ((evidence, goal), (fall, fidelity(best) - 0.5)):
        stakes = None
        if multiplier := _root(measure, nearest, wanted):
            on_a_fail = np.maximum(
                (1 - q) / (1 - nearest(multiplier)), -multiplier * pulls * (1 + 1e-9)
            )
            stakes = FidelityStakes.of(best, stage, on_a_fail, multiplier)
        yield stakes


def _root(
    measure: Callable[[Array], float], nearest: Callable[[float], Array], wanted: float
) -> float | None:
    """The multiplier at which a measure that rises from 0 is as wanted."""
    from scipy.optimize import brentq

    for high in 4.0 ** np.arange(12 if wanted > ROUNDING else 0):
        if measure(nearest(high)) > wanted:
            return float(brentq(lambda x: measure(nearest(x)) - wanted, 0, high, rtol=1e-4))
    return None
