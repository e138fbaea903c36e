"""The fidelity with a GHZ state, from populations in Z and parities at equatorial angles.

Let P be the chance that all n bits agree in Z, and E(φ) the mean parity at the angle φ. For real
coefficients c, put ĉ(k) = Σ c·exp(ikφ). Then Σ c·E is at most 2|ĉ(n)|·|ρ₀₁| from the coherence ρ₀₁
between 0…0 and 1…1, plus leak·(1 − P) from all the others, where the leak is the largest |ĉ(k)| for
k = n − 2, n − 4 and so on. The fidelity with the GHZ state of the best phase is P/2 + |ρ₀₁|.

A qubit that is absent gives a fixed bit. Such a shot has no part in ρ₀₁, but it has every lower
frequency, and may count towards P. To allow for loss, the leak is therefore the largest |ĉ(k)| for
any k below n, and it is subtracted whole.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bippt_bench.counts.reading.scan_angles import equatorial_effects
from bippt_bench.counts.tally import Tally
from bippt_bench.counts.testing.dead_readout import least_chance
from bippt_bench.counts.testing.fidelity.fidelity_bets import (
    FidelityTest,
    Inequality,
    passes_of,
    read_passes,
)
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.judge.certificate_file import require
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.pauli import PAULI_EFFECTS
from bippt_bench.physics.states import ROUNDING

NEAR = 1e-3  # a setting's largest distance from Z or from one angle; it counts as systematic
ALIASED = 0.05  # the leak, as a share of the signal, from which a note names better angles
NO_GHZ = 0.25  # with less agreement in Z, a state was hardly meant to be GHZ
TIGHT, COSTLY = 1e-3, 2.0  # the most leak, and the factor on the variance, to allow for loss
PHASES = 32  # at which the coherence is held against the populations


@dataclass(frozen=True, eq=False)
class Scan(FidelityTest):
    """A pass is bits that all agree in Z, or an even parity at an angle."""

    angles: Array  # of each setting, and NaN for Z
    allows_for_loss: bool = False
    zeros: int | None = None  # how many shots in Z gave 0…0, which a certificate does not say
    ket = "the GHZ state of the best phase"

    @classmethod
    def of(cls, tally: Tally, systematic: float) -> "Scan | None":
        """The test on those settings that are Z or one angle on every qubit, if there are both."""
        first = tally.local[0][tally.settings[:, 0]]
        is_z = np.abs(first[:, 0, 0, 0] - 0.5) > 0.25
        angles = np.where(is_z, np.nan, np.angle(first[:, 0, 1, 0]))
        ideal = equatorial_effects(np.nan_to_num(angles))[:, 0]
        ideal[is_z] = PAULI_EFFECTS[3][(first[is_z, 0, 0, 0].real < 0.5).astype(int)]
        own = (effects[k, 0] for effects, k in zip(tally.local, tally.settings.T, strict=True))
        errors = sum(np.linalg.norm(effects - ideal, axis=(1, 2)) for effects in own)
        used = np.flatnonzero(np.less(errors, NEAR))
        if len(set(is_z[used])) < 2:
            return None
        ones, n = tally.outcomes.sum(axis=1, dtype=int), len(tally.local)
        passed = np.where(is_z[tally.setting_of], ones % n == 0, ones % 2 == 0)
        systematic += float(np.take(errors, used).max())
        zeros = tally.counts[np.isin(tally.setting_of, used[is_z[used]]) & (ones == 0)].sum()
        scan = cls.at(n, passes_of(tally, used, passed, systematic), angles[used])
        return replace(scan, zeros=int(zeros))

    @classmethod
    def at(cls, parties: int, passes: Shots, angles: Array) -> "Scan":
        """It allows for loss if the angles and the numbers of shots let it do so at little cost."""
        plain, careful = (cls(parties, passes, angles, loss) for loss in (False, True))
        c = careful._without_leak
        signal, *leaks = np.abs(careful.waves @ np.c_[c.real, c.imag]).max(axis=1)
        sizes = passes.table.sum(axis=1).clip(1)
        noise, usual = ((np.abs(s._without_leak) ** 2 / sizes).sum() for s in (careful, plain))
        return careful if max(leaks) < TIGHT * signal and noise < COSTLY * usual else plain

    @property
    def agreement(self) -> float:
        """The share of the shots in Z whose bits all agree."""
        in_z = self.passes.table[self.is_z]
        return float(in_z[:, 1].sum() / in_z.sum())

    @property
    def _orders(self) -> range:
        return range(self.parties, -1, -1 if self.allows_for_loss else -2)

    @cached_property
    def is_z(self) -> Array:
        return np.isnan(self.angles)

    @cached_property
    def waves(self) -> Array:
        """exp(ikφ) for k = n and each k that may leak, with a column for each setting: 0 for Z."""
        phases = np.outer(self._orders, np.nan_to_num(self.angles))
        return np.asarray(np.exp(1j * phases) * ~self.is_z)

    def inequality(self, coefficients: Array, sizes: Array) -> Inequality | None:
        c, in_z = coefficients * (sizes > 0) * ~self.is_z, sizes * self.is_z
        room = ROUNDING * self.parties * np.abs(c).sum()
        signal, *leaks = np.abs(self.waves @ c) + room
        if signal <= 1e3 * room or not in_z.any():
            return None
        on_agreement = signal if self.allows_for_loss else signal + max(leaks)
        slopes = (c + on_agreement / 2 * in_z / in_z.sum()) / signal
        return Inequality(-(c.sum() + max(leaks) + room) / 2 / signal, slopes, c)

    def guess(self, seen: Array, sizes: Array) -> tuple[Array, list[Array]]:
        wave = self.wave(seen)
        parities, turn = (self.waves[0] * wave).real, wave / (abs(wave) or 1)
        in_z = (seen[self.is_z, 1].sum() + 0.5) / (seen[self.is_z].sum() + 1)
        least = 0.5 / (seen[~self.is_z].sum() + 1)
        chances = np.where(self.is_z, in_z, ((1 + parities) / 2).clip(least, 1 - least))
        return chances, self._coefficients(turn, sizes)

    def _coefficients(self, turn: complex, sizes: Array) -> list[Array]:
        return [sizes * (self.waves[0] * turn).real, (self._without_leak * turn).real]

    def is_too_coherent(self, level: float | None = None) -> bool:
        """Whether |ρ₀₁| exceeds P/2, or the geometric mean of the chances of 0…0 and 1…1.

        No state's does. With a `level` that is a test, by Hoeffding's inequality and two binomial
        bounds. Without one, nothing is put down to chance.
        """
        table, error = self.passes.table, self.passes.systematic
        sizes, (apart, agreeing) = table.sum(axis=1), table[self.is_z].sum(axis=0)
        shares, half_of_p = table[:, 1] / sizes, sizes * self.is_z / (apart + agreeing) / 2
        turns = np.exp(2j * np.pi * np.arange(PHASES) / PHASES)
        tried = [c for turn in turns for c in self._coefficients(turn, sizes)]
        nats = math.log(3 * len(tried) / level) if level else 0.0
        mean = math.inf
        if self.zeros is not None:
            total = np.array(apart + agreeing)
            others = total - np.array([self.zeros, agreeing - self.zeros])
            ends = 1 - (least_chance(others, total, level / 6) if level else others / total)
            mean = math.sqrt((ends + error).prod())

        def least(offset: float, slopes: Array) -> float:
            chance = math.sqrt(nats * (slopes**2 / sizes).sum() / 2)
            return float(offset + slopes @ shares - error * np.abs(slopes).sum() - chance)

        return any(
            least(f.offset, f.slopes - 2 * half_of_p) > 0
            or least(f.offset, f.slopes - half_of_p) > mean
            for f in filter(None, (self.inequality(c, sizes) for c in tried))
        )

    def wave(self, table: Array) -> complex:
        """The A for which Re A·exp(inφ) fits the parities best."""
        root = np.sqrt(table.sum(axis=1).clip(1e-300))
        design = np.c_[self.waves[0].real, -self.waves[0].imag] * root[:, None]
        return complex(*np.linalg.lstsq(design, (table[:, 1] - table[:, 0]) / root, rcond=1e-3)[0])

    def holds_exactly(self, inequality: Inequality) -> bool:
        from bippt_bench.judge.ball_arithmetic import balls, product

        c, in_z = (balls(inequality.slopes[own]) for own in (~self.is_z, self.is_z))
        signal, *leaks = map(abs, product(self._exact_waves, c[:, None])[:, 0])
        constant = (inequality.offset + c.sum() / 2).real  # the excess is linear in P, so ends do
        agreeing = constant + in_z.sum().real - 0.5
        at_ends = [agreeing, *(constant + leak / 2 for leak in leaks)]
        if self.allows_for_loss:
            at_ends += [agreeing + leak / 2 for leak in leaks]
        return bool(signal <= 1) and all(excess <= 0 for excess in at_ends)

    @classmethod
    def read(cls, arrays: Mapping[str, Array], dims: tuple[int, ...]) -> "Scan":
        passes, angles = read_passes(arrays, dims), arrays["angles"].astype(float)
        is_sound = angles.shape == (len(passes.table),) and not (np.abs(angles) > 4).any()
        require(is_sound, "it lacks an angle between −π and π for some setting.")
        allows_for_loss = bool(arrays.get("allows_for_loss", False))  # absent before format 4
        return cls(len(dims), passes, angles, allows_for_loss)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"angles": self.angles, "allows_for_loss": self.allows_for_loss}

    def made_again(self, tally: Tally, systematic: float) -> "Scan | None":
        own = Scan.of(tally, systematic)
        if own is None or own.angles.shape != self.angles.shape:
            return None
        return own if np.allclose(own.angles, self.angles, 0, 1e-12, equal_nan=True) else None

    def notes(self) -> Iterator[str]:
        n, sizes = self.parties, self.passes.table.sum(axis=1)
        spectra = [np.abs(self.waves @ c) for c in self.guess(self.passes.table, sizes)[1]]
        yield (
            "the GHZ test takes 0…0 and 1…1 as the state's two halves, and does not depend on the "
            "order of the bits."
        )
        if self.agreement < NO_GHZ:  # the fidelity is at most that, at any angles
            return
        better = f"The {2 * n + 2} angles kπ/{n + 1}, for k from 0 to {2 * n + 1},"
        if all(spectrum[1:].max() > ALIASED * spectrum[0] for spectrum in spectra):
            yield (
                f"on {n} qubits these angles cannot tell the GHZ coherence from lower ones. The "
                f"test allows for that, at a cost in evidence. {better} would do better."
            )
        if not self.allows_for_loss:
            yield (
                "at these angles a qubit that is sometimes lost, and then reads as 0, can fake a "
                f"GHZ state. {better} go round the whole circle, and need no such assumption."
            )

    @cached_property
    def _without_leak(self) -> Array:
        """For any phase, Re(this·exp(iθ)) are the least noisy coefficients with no leak."""
        root = np.sqrt(self.passes.table.sum(axis=1))
        rows, wanted = (
            np.r_[self.waves.real, self.waves.imag] * root,
            np.zeros((2 * len(self.waves), 2)),
        )
        wanted[0, 0] = wanted[len(self.waves), 1] = 1
        return np.asarray(root * (np.linalg.lstsq(rows, wanted, rcond=1e-3)[0] @ [1, 1j]))

    @cached_property
    def _exact_waves(self) -> Array:
        from flint import acb

        angles = [acb(0, angle) for angle in self.angles[~self.is_z].tolist()]
        return np.array([[(k * a).exp() for a in angles] for k in self._orders])


def proper_angles(parties: int) -> Array:
    """Z, and angles round the whole circle that have no leak at any phase, even with loss."""
    return np.append(np.nan, np.arange(2 * parties + 2) * np.pi / (parties + 1))
