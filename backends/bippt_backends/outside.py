"""The convex program in the hands of outside solvers: through CVXPY, or straight to SCS."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import bippt_bench as bb

SCS_INTERRUPTED = -5
# The best found on random states: they take about a third of the defaults' iterations.
SCS_SETTINGS = {
    "max_iters": 10**6,
    "scale": 3.0,
    "alpha": 1.8,
    "acceleration_type_1": False,
    "acceleration_interval": 1,
    "acceleration_regularization": 1e-12,
}
CLARABEL_BYTES = 150  # for each cone and each d⁴, with d doubled for a complex state


def tighten(task: bb.Task, attempt: Callable[[float], bb.Answer | None]) -> Iterator[bb.Answer]:
    """Lower a solver's own tolerance, which is not the judged gap, until that gap is met."""
    accuracy, iterations = max(task.tol, 1e-12), 0
    while accuracy > 1e-14 and task.remaining() > 0:
        answer = attempt(accuracy)
        if answer is None:
            return
        iterations += answer.iterations
        yield replace(answer, iterations=iterations)
        accuracy *= np.clip(task.tol / task.gap / 2, 0.03, 0.4)


def seconds_left(task: bb.Task) -> float:
    """SCS reads a limit of 0 as none, and refuses infinity."""
    return float(np.clip(task.remaining(), 1e-3, 1e9))


def transposition(task: bb.Task, cut: tuple[int, ...]) -> bb.Array:
    """For each entry of a partial transpose, the flat index of the entry that it came from."""
    rho = task.state.rho
    return bb.partial_transpose(np.arange(rho.size).reshape(rho.shape), task.state.dims, cut)


class SDP(bb.Backend):
    """The exact convex program in CVXPY."""

    name = "sdp"
    requires = ("cvxpy",)
    solver: str = "SCS"

    def model_post_init(self, context: Any, /) -> None:
        if self.solver.upper() != "SCS":
            import cvxpy as cp
            from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

            able = [
                name
                for name in cp.installed_solvers()
                if name in SOLVER_MAP_CONIC
                and any("PSD" in c.__name__ for c in SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS)
            ]
            if self.solver.upper() not in able:
                raise ValueError(f"no SDP solver {self.solver!r}. Choose from: {', '.join(able)}.")

    def memory(self, task: bb.Task) -> float:
        side = len(task.state.rho) * (2 if np.iscomplexobj(task.state.rho) else 1)
        cones = 2 * len(task.cuts)
        dense = 0 if self.solver.upper() == "SCS" else CLARABEL_BYTES * side**4
        return cones * (1200.0 * side**2 + dense)

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        import cvxpy as cp

        rho, solver = task.state.rho, self.solver.upper()
        kind: dict[str, Any] = {"hermitian" if np.iscomplexobj(rho) else "symmetric": True}
        sigma = [cp.Variable(rho.shape, **kind) for _ in task.cuts]
        ppt = [transposed(part, task, cut) >> 0 for part, cut in zip(sigma, task.cuts, strict=True)]
        total = cp.sum(sigma)
        problem = cp.Problem(
            cp.Minimize(cp.sum_squares(total - rho) / 2),
            [*ppt, *(part >> 0 for part in sigma), cp.trace(total) == 1],
        )
        data, chain, inverse = problem.get_problem_data(solver, solver_opts={})

        def attempt(accuracy: float) -> bb.Answer | None:
            options = _options(solver, accuracy, seconds_left(task))
            raw = chain.solve_via_data(problem, data, warm_start=True, solver_opts=options)
            if solver == "SCS":
                _pass_on_interrupt(raw)
            try:
                with warnings.catch_warnings(action="ignore"):  # the judge rules on accuracy
                    problem.unpack_results(raw, chain, inverse)
            except cp.SolverError:
                return None
            if sigma[0].value is None or not np.isfinite(problem.value):
                return None
            return bb.Answer(
                np.array([part.value for part in sigma]),
                problem.solver_stats.num_iters or 0,
                multipliers=np.array([constraint.dual_value for constraint in ppt]),
            )

        return tighten(task, attempt) if solver in ("SCS", "CLARABEL") else _once(attempt)


def transposed(variable: Any, task: bb.Task, cut: tuple[int, ...]) -> Any:
    """A partial transpose as an index permutation: CVXPY's own runs out of memory."""
    moved = variable.flatten(order="C")[transposition(task, cut).ravel()]
    return moved.reshape(variable.shape, order="C")


def _options(solver: str, accuracy: float, seconds: float) -> dict[str, float]:
    if solver == "SCS":
        return {
            "eps_abs": accuracy,
            "eps_rel": accuracy,
            "time_limit_secs": seconds,
            **SCS_SETTINGS,
        }
    if solver == "CLARABEL":
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy / 100)
        return {"time_limit": seconds, **tolerances}
    return {}


def _once(attempt: Callable[[float], bb.Answer | None]) -> Iterator[bb.Answer]:
    """Other solvers name their tolerances differently, so they run on their defaults."""
    if answer := attempt(math.nan):
        yield answer


def _pass_on_interrupt(solution: dict[str, Any]) -> None:
    """SCS swallows Ctrl-C."""
    if solution["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt


class SCS(bb.Backend):
    """The convex program handed straight to SCS, with its native complex cone."""

    name = "scs"
    requires = ("scs",)

    def memory(self, task: bb.Task) -> float:
        return 250.0 * len(task.cuts) * task.state.rho.nbytes

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        import scs
        from scipy import sparse

        rho, m = task.state.rho, len(task.cuts)
        d, real = len(rho), not np.iscomplexobj(rho)
        triangle = Triangle(d, real)
        n = len(triangle.entries)
        # Variables: each σᵢ, then the miss E. Rows: the trace, E = Σσᵢ − ρ, each σᵢ, each Γᵢσᵢ.
        own, start = np.arange(m * n), 1 + n
        sources, signs = np.hstack([triangle.moved(transposition(task, c)) for c in task.cuts])
        diagonal = np.flatnonzero(triangle.pack(np.eye(d)))
        blocks = [
            (np.zeros(d, int), m * n + diagonal, np.ones(d)),
            (1 + own % n, own, np.ones(m * n)),
            (1 + own[:n], m * n + own[:n], -np.ones(n)),
            (start + own, own, -np.ones(m * n)),
            (start + m * n + own, own // n * n + sources, -signs),
        ]
        rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
        miss = m * n + own[:n]
        data = {
            "P": sparse.csc_array((np.ones(n), (miss, miss))),
            "A": sparse.csc_array((values, (rows, columns))),
            "b": np.concatenate([[0.0], triangle.pack(rho), np.zeros(2 * m * n)]),
            "c": np.zeros((m + 1) * n),
        }
        cone = {"z": start, "s" if real else "cs": [d] * (2 * m)}
        solver = scs.SCS(data, cone, verbose=False, **SCS_SETTINGS)

        def attempt(accuracy: float) -> bb.Answer | None:
            solver.update(eps_abs=accuracy, eps_rel=accuracy, time_limit_secs=seconds_left(task))
            solution = solver.solve(warm_start=True)
            _pass_on_interrupt(solution)
            x, y = solution["x"], solution["y"]
            if not (np.isfinite(x).all() and np.isfinite(y).all()):
                return None
            return bb.Answer(
                triangle.unpack(x[: m * n].reshape(m, n)),
                solution["info"]["iter"],
                multipliers=triangle.unpack(y[-m * n :].reshape(m, n)),
                witness=triangle.unpack(y[None, 1:start])[0],
            )

        return tighten(task, attempt)


class Triangle:
    """SCS's vector for a Hermitian matrix.

    It runs down the columns of the lower triangle. An entry off the diagonal gives √2 times its
    real part and then, unless the cone is real, √2 times its imaginary part.
    """

    def __init__(self, d: int, real: bool) -> None:
        columns, rows = np.triu_indices(d)
        repeats = 1 + (rows != columns) * (not real)
        self.entries = np.repeat(rows * d + columns, repeats)
        self._d, self._real = d, real
        self._imaginary = np.r_[False, self.entries[1:] == self.entries[:-1]]
        self._scale = np.repeat(np.where(rows == columns, 1, np.sqrt(2)), repeats)

    def pack(self, matrix: bb.Array) -> bb.Array:
        entries = matrix.ravel()[self.entries]
        return np.asarray(self._scale * np.where(self._imaginary, entries.imag, entries.real))

    def unpack(self, vectors: bb.Array) -> bb.Array:
        lower = np.zeros((len(vectors), self._d**2), float if self._real else complex)
        parts, imaginary = vectors / self._scale, self._imaginary
        lower[:, self.entries[~imaginary]] = parts[:, ~imaginary]
        if not self._real:
            lower[:, self.entries[imaginary]] += 1j * parts[:, imaginary]
        matrices = lower.reshape(-1, self._d, self._d)
        return matrices + np.tril(matrices, -1).conj().swapaxes(1, 2)

    def moved(self, origins: bb.Array) -> bb.Array:
        """Which coordinate, with which sign, each one comes from when entries are rearranged."""
        rows, columns = np.divmod(origins.ravel()[self.entries], self._d)
        first = np.empty(self._d**2, int)
        first[self.entries[~self._imaginary]] = np.flatnonzero(~self._imaginary)
        source = first[np.maximum(rows, columns) * self._d + np.minimum(rows, columns)]
        return np.array([source + self._imaginary, 1 - 2 * (self._imaginary & (rows < columns))])
