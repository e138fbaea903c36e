"""The convex program in CVXPY, for any of its solvers that has a semidefinite cone."""

import warnings
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np

import bippt_bench as bb
from bippt_backends.convex.by_layout import ways
from bippt_backends.outside.outside_solver import Attempt, ListedEntries, OutsideSolver, listed
from bippt_backends.outside.scs_session import LIMITS, ScsSession, check_settings, residual

CLARABEL_BYTES = 150  # for each cone and each d⁴, with d doubled for a complex state
FIRST_ORDER = ("SCS", "COSMO")
# These start threads of their own, one for each core unless this setting says otherwise.
THREADS = {
    "CLARABEL": "max_threads",
    "COPT": "Threads",
    "MOSEK": "MSK_IPAR_NUM_THREADS",
    "SDPA": "numThreads",
}


class SDP(OutsideSolver):
    """The SDP through CVXPY, by default in SCS."""

    name = "sdp"
    requires = (*OutsideSolver.requires, "cvxpy")
    solver: str = "SCS"
    ladder: bool = True  # as for `scs`, with a solver that can go on from its last point

    @property
    def uses_threads(self) -> bool:  # type: ignore[override,unused-ignore]
        return self.solver.upper() in THREADS

    def model_post_init(self, context: Any, /) -> None:
        if self.solver.upper() == "SCS":
            check_settings(self.own_settings(LIMITS))
        else:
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
            self._options(1.0, 1.0, 1)

    def _options(self, accuracy: float, seconds: float, threads: int | None) -> dict[str, Any]:
        solver = self.solver.upper()
        ours = settings(solver, accuracy, seconds)
        if threads is not None and solver in THREADS:
            ours.get("mosek_params", ours)[THREADS[solver]] = threads
        own = self.own_settings(ours.keys() - {"max_iter", "mosek_params", "accept_unknown"})
        if "mosek_params" in ours:
            return ours | own | {"mosek_params": own.get("mosek_params", {}) | ours["mosek_params"]}
        return ours | own

    def warnings(self) -> list[str]:
        if settings(self.solver.upper(), 1.0, 1.0):
            return []
        return [f"{self.solver} runs once on its defaults, without tol or the time limit."]

    def memory(self, task: bb.Task) -> float:
        layout = task.smallest_layout
        sides = ways(layout).widths() * (1.0 if layout.real else 2.0)
        dense = 0 if self.solver.upper() == "SCS" else CLARABEL_BYTES * (sides**4).sum()
        return self.stored_bytes(task, 300.0 if layout.real else 600.0) + task.shape.cones * float(
            dense
        )

    def solve(self, task: bb.Task) -> Iterator[bb.Answer]:
        import cvxpy as cp

        from bippt_backends.outside.conic_form import Conic

        solver, conic = self.solver.upper(), Conic(task, _embedding)
        first_order = solver in FIRST_ORDER
        # An interior-point method cannot resolve the square of a small distance.
        form = conic.over_components() if first_order else conic.over_witnesses()
        x, sides = cp.Variable(len(form.c)), [n * (2 - conic.layout.real) for n in form.widths]
        ends = np.cumsum([0, form.linear, *(side**2 for side in sides)])
        slacks = [form.g[a:b] @ x + form.h[a:b] for a, b in pairwise(ends) if b > a]
        rules = [form.a @ x == form.b] if len(form.b) else []
        rules += [slacks.pop(0) >= 0] if form.linear else []
        rules += [s.reshape((n, n), order="C") >> 0 for s, n in zip(slacks, sides, strict=True)]
        cost, ball = form.c @ x, []
        if form.normed and first_order:
            cost += cp.sum_squares(x[: form.normed]) / 2
        elif form.normed:
            ball = [cp.norm(x[: form.normed]) <= 1]
        problem = cp.Problem(cp.Minimize(cost), rules + ball)
        data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
        session = self._scs_session(data) if solver == "SCS" else None

        def attempt(accuracy: float) -> Attempt:
            seconds = self.seconds_left(task)
            try:
                if session:
                    raw = session.solve(accuracy, seconds)
                else:  # CVXOPT's interface overwrites the data that it is given
                    options = self._options(accuracy, seconds, task.threads)
                    raw = chain.solve_via_data(problem, dict(data), first_order, False, options)
                with warnings.catch_warnings(action="ignore"):  # the judge rules on accuracy
                    problem.unpack_results(raw, chain, inverse)
            except (cp.SolverError, ArithmeticError):
                return Attempt(None, False)
            except (TypeError, ValueError) as error:
                if not self.solver_settings:
                    raise
                raise bb.InputError(f"{solver} refuses the solver_settings: {error}") from None
            if x.value is None or not np.isfinite(problem.value):
                return Attempt(None, False)
            duals = np.concatenate([np.ravel(constraint.dual_value) for constraint in rules])
            answer = form.answer(x.value, duals, problem.solver_stats.num_iters or 0)
            reached = residual(raw) if session else np.inf
            return Attempt(answer, problem.status == cp.OPTIMAL, reached)

        answers = self.tighten(task, attempt, warm=first_order, ladder=self.ladder)
        return answers if settings(solver, 1.0, 1.0) else islice(answers, 1)

    def _scs_session(self, data: dict[str, Any]) -> ScsSession:
        """CVXPY itself would set SCS up afresh at each attempt, outside SCS's time limit."""
        from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

        matrices: dict[str, Any] = {key: data[key] for key in ("P", "A", "b", "c") if key in data}
        cone = dims_to_solver_dict(data["dims"])
        return ScsSession(matrices, cone, self.own_settings(LIMITS), self.ladder)


def settings(solver: str, accuracy: float, seconds: float) -> dict[str, Any]:
    """A tolerance and a time limit in the solver's own words, or nothing if we know none."""
    # An interior-point method starts afresh at each attempt, so the first should be enough.
    fine = accuracy / 30
    match solver:
        case "SCS":
            return {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit_secs": seconds}
        case "COSMO":
            limits = {"eps_abs": accuracy, "eps_rel": accuracy, "time_limit": seconds}
            return limits | {"max_iter": 10**6}
        case "CLARABEL":
            names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
            return dict.fromkeys(names, fine) | {"time_limit": seconds}
        case "CVXOPT":
            return dict.fromkeys(("abstol", "reltol", "feastol"), fine)
        case "SDPA":
            return dict.fromkeys(("epsilonStar", "epsilonDash"), fine)
        case "COPT":
            allowed = float(np.clip(fine, 1e-9, 1e-4))
            return {"FeasTol": allowed, "DualTol": allowed, "TimeLimit": seconds}
        case "MOSEK":
            limits = {f"MSK_DPAR_INTPNT_CO_TOL_{n}": fine for n in ("PFEAS", "DFEAS", "REL_GAP")}
            limits["MSK_DPAR_OPTIMIZER_MAX_TIME"] = seconds
            return {"mosek_params": limits, "accept_unknown": True}
    return {}


def _embedding(width: int, real: bool) -> ListedEntries:
    """The matrix A + iB row by row, as the real [[A, −B], [B, A]] unless B is 0."""
    side = width if real else 2 * width
    (below, right), (rows, columns) = np.divmod(np.indices((side, side)).reshape(2, -1), width)
    return listed(rows, columns, below != right, np.where(right > below, -1.0, 1.0))
