"""A bippt-bench plugin to copy: one solver and one problem."""

from collections.abc import Iterator

import numpy as np

import bippt_bench as bb


def positive_part(stack: bb.Array) -> bb.Array:
    values, vectors = np.linalg.eigh(stack)
    return np.asarray((vectors * values.clip(0)[:, None]) @ vectors.conj().swapaxes(1, 2))


class PrimalDual(bb.Backend):
    """Gradient steps down in the components, and up in their multipliers."""

    name = "example"
    step: float = 0.6  # converges below 2/3
    max_iterations: int = 20_000

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        rho, m, eye = task.state.rho, len(task.cuts), np.eye(len(task.state.rho))

        def transposed(stack: bb.Array) -> bb.Array:
            pairs = zip(stack, task.cuts, strict=True)
            return np.array([bb.partial_transpose(x, task.state.dims, cut) for x, cut in pairs])

        sigma = np.array([rho / m] * m)  # the components, each times its weight
        q, shift = np.zeros_like(sigma), 0.0  # the multipliers of Γσ ⪰ 0 and of the trace
        for iteration in range(1, self.max_iterations + 1):
            gradient = sigma.sum(axis=0) - rho + shift * eye - transposed(q)
            previous, sigma = sigma, positive_part(sigma - self.step / m * gradient)
            ahead = 2 * sigma - previous
            q = positive_part(q - m / 2 * transposed(ahead))
            shift += (np.trace(ahead.sum(axis=0)).real - 1) / (2 * len(rho))
            if iteration % 25 == 0 or iteration == self.max_iterations:
                yield bb.Answer(sigma, iteration, multipliers=q)


class Superposition(bb.Problem):
    """cos(angle)·GHZ + sin(angle)·W on three qubits."""

    name = "ghz-plus-w"
    angle: float = 0.5

    def states(self) -> list[bb.State]:
        ghz, w = np.eye(8)[[0, 7]].sum(axis=0), np.eye(8)[[1, 2, 4]].sum(axis=0)
        ket = np.cos(self.angle) * ghz / np.sqrt(2) + np.sin(self.angle) * w / np.sqrt(3)
        return [bb.State(ket, (2, 2, 2), self.name)]


@bb.hookimpl
def bippt_backends() -> list[type[bb.Backend]]:
    return [PrimalDual]


@bb.hookimpl
def bippt_problems() -> list[type[bb.Problem]]:
    return [Superposition]
