"""Guess a state from counts. A poor guess costs evidence, never soundness."""

import math

import numpy as np

from bippt_bench.counts.checks_of_fit import RARE, deviance, log_tail
from bippt_bench.counts.testing.general.local_filter import Filter
from bippt_bench.counts.testing.stages import Shots
from bippt_bench.physics.cuts import Array
from bippt_bench.physics.hermitian import decode, encode
from bippt_bench.physics.states import onto_simplex

PARSIMONY = 1.0  # the log-likelihood that each further parameter must buy
HEDGE = 1.5  # white noise added to a guess, in parameters for each shot
SETTLED = 0.02  # a gain in log-likelihood that is not worth another step


class Guesser:
    """Fits a few eigenvectors above white noise, taking as many as the counts pay for.

    The likeliest state of full rank would spend most of its parameters on the noise.
    """

    def __init__(self, d: int) -> None:
        self._d = d
        self._fits: dict[int, Array] = {}  # by rank, to start the next fit from

    def guess(self, shots: Shots) -> Array:
        d, rank, rho = self._d, 1, np.eye(self._d).ravel() / self._d
        best = (-math.inf, rho, 0)
        while rank <= d:
            start = _mixed(self._fits.get(rank, rho), 0.02)
            rho, likelihood = likeliest(shots, start, rank)
            self._fits[rank], parameters = rho, min(rank * (2 * d - rank), d * d - 1)
            if (score := likelihood - PARSIMONY * parameters) < best[0]:
                break
            best, rank = (score, rho, parameters), 2 * rank if rank == d else min(2 * rank, d)
        _, rho, parameters = best
        return dense(_mixed(rho, HEDGE * parameters / (shots.count + HEDGE * parameters)))


def likeliest(
    shots: Shots, rho: Array, rank: int, settled: float = SETTLED, most: int = 300
) -> tuple[Array, float]:
    """Accelerated projected gradient steps, over states whose later eigenvalues are all equal."""
    value, slope = _likelihood(shots, rho)
    ahead, base, momentum, length, best = rho, value, 0, 0.3, -math.inf
    for _ in range(most):
        trial = _nearest(ahead + length * slope, rank)
        reached, moved = _likelihood(shots, trial, False)[0], trial - ahead
        if reached < base + slope @ moved - moved @ moved / (2 * length) - 1e-14:
            length /= 2
            continue
        gain, previous = (reached - best) * shots.count, rho
        if gain > 0:
            rho, best = trial, reached
        if gain < settled and not momentum:
            break
        momentum = momentum + 1 if gain >= settled else 0
        ahead, length = rho + momentum / (momentum + 3) * (rho - previous), 1.2 * length
        base, slope = _likelihood(shots, ahead)
        if base == -math.inf:
            ahead, momentum = rho, 0
            base, slope = _likelihood(shots, rho)
    return rho, best * shots.count


def log_fit(shots: Shots) -> float:
    """A bound on the log p-value against "one state explains these counts"."""
    effects, d = shots.effects, math.prod(shots.effects.dims)
    freedom = int(effects.possible.sum()) - (1 if effects.pooled else len(shots.counts))
    bound = _misfit_beyond_errors if effects.systematic else _least_misfit
    local = Filter.suited_to(shots)
    seen = local.shots(shots) if local else shots
    fitted = np.eye(d).ravel() / d
    for settled in (freedom / 100, 1e-3, 1e-6):
        state = fitted = likeliest(seen, fitted, d, settled, 1000)[0]
        if local:
            state = encode(local.state(dense(fitted))).ravel()
        if log_tail(_misfit(shots, state), freedom) > RARE:
            return 0.0
        if (tail := log_tail(bound(shots, state), freedom)) < RARE:
            break
    return tail


def _misfit(shots: Shots, state: Array) -> float:
    effects = shots.effects
    table = shots.counts.reshape(1, -1) if effects.pooled else shots.counts
    chances = (effects.weights * effects.chances(state)).reshape(table.shape).clip(1e-300)
    return deviance(table, chances / chances.sum(axis=1, keepdims=True))


def _least_misfit(shots: Shots, state: Array) -> float:
    """A lower bound on the deviance of any state's probabilities."""
    effects = shots.effects
    # The likelihood is concave, so its slope bounds what further steps could still gain.
    values, vectors = np.linalg.eigh(dense(effects.total / (effects.total @ state)))
    root = vectors / np.sqrt(values)
    steepest = np.linalg.eigvalsh(root.conj().T @ dense(_likelihood(shots, state)[1]) @ root)[-1]
    return float(_misfit(shots, state) - shots.count * steepest)


def _misfit_beyond_errors(shots: Shots, state: Array) -> float:
    """A lower bound on the deviance of any state's probabilities, moved by any allowed error.

    For any positive e, it is at least Σ count·log e less the shots times the log of e's mean. The
    e tried are the likeliest state's misses, clipped so that the errors move their mean little.
    """
    effects = shots.effects
    expected = effects.weights * effects.chances(state) / (effects.total @ state) * shots.count
    ratios, least = (
        (shots.counts + 0.5) / (expected + 0.5),
        np.linalg.eigvalsh(dense(effects.total))[0],
    )
    least -= effects.systematic * effects.pooled

    def bound(reach: float) -> float:
        e = ratios.clip(1 - reach, 1 + reach)
        excess = np.linalg.eigvalsh(dense(effects.operator(e - 1)))[-1] + effects.error(e)
        excess = max(0.0, excess) / least if least > 0 else math.inf
        return float(np.vdot(shots.counts, np.log(e)) - shots.count * math.log1p(excess))

    return max(map(bound, 0.9 * 0.6 ** np.arange(12)))


def is_fitted(shots: Shots, rho: Array) -> bool:
    """Whether a state explains the counts as well as the likeliest does, which chance never lets.

    With few outcomes that occurred, chance does let it.
    """
    flat = encode(rho).ravel()
    own = _likelihood(shots, flat, False)[0] * shots.count
    if own == -math.inf or np.count_nonzero(shots.counts) - len(shots.counts) < 2 * len(rho):
        return False
    return likeliest(shots, flat, len(rho), most=50)[1] < own + 0.5


def dense(flat: Array) -> Array:
    """The Hermitian matrix behind a flattened one."""
    square = flat.reshape(math.isqrt(len(flat)), -1)
    return decode(square, square.T, real=False)


def _likelihood(shots: Shots, rho: Array, with_slope: bool = True) -> tuple[float, Array]:
    """The log-likelihood for each shot, up to a constant, and its gradient."""
    effects, counts = shots.effects, shots.counts
    chances, scale = np.where(counts, effects.chances(rho), 1), effects.total @ rho
    if min(chances.min(), scale) <= 1e-14:
        return -math.inf, rho
    value = np.vdot(counts, np.log(chances)) / shots.count - math.log(scale)
    if not with_slope:
        return value, rho
    ratios = counts / (chances * effects.weights * shots.count)
    return value, effects.operator(ratios) - effects.total / scale


def _nearest(flat: Array, rank: int) -> Array:
    values, vectors = np.linalg.eigh(dense(flat))
    if rank < len(values):
        values[:-rank] = values[:-rank].mean()
    return encode((vectors * onto_simplex(values)) @ vectors.conj().T).ravel()


def _mixed(flat: Array, noise: float) -> Array:
    d = math.isqrt(len(flat))
    return np.asarray((1 - noise) * flat + noise / d * np.eye(d).ravel())
