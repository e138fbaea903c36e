"""The divergence's term in splitting: one more copy, of the outcomes' chances.

With q the state's chances and y those of the mixture, the objective is Σ weight·(y − q·log y). Its
proximal step is a quadratic equation for each outcome, and q/y are the stakes. The linear step
that ties y to the components needs the effects' Gram map alone.

Where the chances may be off, the best stakes are those ratios clipped, as in Huber's robust test.
"""

from collections.abc import Callable

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.program import Program

ROUNDS = 6  # in which the set of clipped outcomes settles


class Likelihood:
    """The iterate holds a multiple of y − (e − 1)/γ, with e the stakes and γ the penalty."""

    def __init__(self, program: Program, effects: bb.Effects) -> None:
        self.program, self.effects = program, effects
        self.chances = effects.chances(program.rho).clip(0) / (effects.total @ program.rho)
        self.gamma = effects.shape[1] * program.layout.d / (effects.total @ program.layout.identity)
        self.stakes = np.ones(effects.shape)
        self._scale = np.sqrt(self.gamma * effects.weights)  # over √r, into the components' norm
        self._unit = program.layout.identity / np.sqrt(program.layout.d)

    def start(self, total: bb.Array, w: bb.Array, r: float) -> bb.Array:
        """The iterate that goes with a mixture and a witness."""
        effects = self.effects
        shifted = total - self.program.hedge * self.program.layout.traceless(w)
        inverse = 1 / (effects.spectrum + 1e-3 * effects.spectrum.mean())
        chances = effects.chances(shifted + effects.filtered(w, inverse) / self.gamma)
        return np.ravel(self._scale / np.sqrt(r) * chances)

    def step(self, own: bb.Array, wish: bb.Array, r: float, m: int) -> tuple[bb.Array, bb.Array]:
        """W/2r and the step in the iterate, where the m components sum to `wish` − m·W/2r."""
        scale, reach = self._scale / np.sqrt(r), m / (2 * r)
        s = own.reshape(self.effects.shape) / scale
        effects, gamma, hedge = self.effects, self.gamma, self.program.hedge
        self.stakes = self._hedged(s) if effects.systematic else self._stakes(s)
        y = s + (self.stakes - 1) / gamma

        gains = 1 / (1 / gamma + (reach + hedge) * effects.spectrum)
        w = effects.filtered(effects.operator(effects.chances(wish) - 2 * y + s), gains)
        if hedge:  # it spares the trace of W: the formula of Sherman and Morrison
            lean = hedge * effects.filtered(self._unit, gains * effects.spectrum)
            w += self._unit @ w / (1 - self._unit @ lean) * lean
            wish = wish - hedge * self.program.layout.traceless(w)
        return w / (2 * r), np.ravel(scale * (effects.chances(wish - reach * w) - y))

    def _stakes(self, s: bb.Array) -> bb.Array:
        """The e at which the slope q/e − s − (e − 1)/γ is 0."""
        half = (1 - self.gamma * s) / 2
        return np.asarray(half + np.sqrt(half * half + self.gamma * self.chances))

    def _hedged(self, s: bb.Array) -> bb.Array:
        """The same, where the stakes also pay for what `Effects.error` says."""
        error, possible = self.effects.systematic, self.effects.possible
        if self.effects.pooled:
            error /= self.effects.total @ self.program.rho  # as the chances are
            return np.asarray(np.clip(1, self._stakes(s + error), self._stakes(s - error)))
        free = self._stakes(s).clip(1e-9)

        def level(
            start: bb.Array, clipped: Callable[[bb.Array], bb.Array], pull: float
        ) -> bb.Array:
            """Each setting's e at which the slopes of the `clipped` outcomes add up to `pull`."""
            e = start
            for _ in range(ROUNDS):
                among = clipped(e) & possible
                q, total = ((x * among).sum(axis=1, keepdims=True) for x in (self.chances, s))
                count = among.sum(axis=1, keepdims=True).clip(1)
                half = (1 - self.gamma * (total + pull) / count) / 2
                e = (half + np.sqrt(half * half + self.gamma * q / count)).clip(1e-9)
            return e

        mean = level(free[:, :1], lambda e: possible, 0.0)  # where all stakes would be equal
        high = level(mean, lambda e: free >= e, error)
        low = level(mean, lambda e: free <= e, -error)
        return np.asarray(np.where(low < high, free.clip(low, high), mean))
