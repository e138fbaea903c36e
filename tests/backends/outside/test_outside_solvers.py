"""The outside solvers get a fair hearing."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import bippt_bench as bb
from bippt_backends.outside import QICS, SCS, SDP, sdp
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.registry import installed
from bippt_bench.solving.driver import Run
from tests.support import models
from tests.support.known import LARGE_DISTANCES, NEGATIVITIES, THRESHOLDS
from tests.support.states import ghz, ghz_distance, locally_rotated, random_state

needs_qics = pytest.mark.skipif(not find_spec("qics"), reason="needs the extra qics")
SOLVERS = [
    pytest.param(
        name, marks=pytest.mark.skipif(name not in cp.installed_solvers(), reason="absent")
    )
    for name in ("SCS", "CLARABEL", "CVXOPT")
]
MEASURES = {
    "distance": bb.solve,
    "threshold": bb.threshold,
    "negativity": bb.negativity,
    "original-negativity": lambda *given: bb.negativity(*given, original=True),
}


@pytest.mark.parametrize("solver", SOLVERS)
class TestThroughCvxpy:
    @pytest.mark.parametrize("seed", range(3))
    def test_it_converges_on_random_complex_states(self, solver, seed):
        state = bb.problem("random", dims=[2, 2, 2], seed=seed)
        result = bb.solve(state, backend="sdp", solver=solver)
        assert result.status == "converged"
        assert result.lower == pytest.approx(
            models.value("distance", state.rho, state.dims), abs=2e-6
        )

    def test_it_finds_a_ppt_mixture(self, solver):
        result = bb.solve(ghz(3, 0.5), backend="sdp", solver=solver)
        assert (result.status, result.lower, result.upper < 1e-6) == ("converged", 0, True)

    def test_the_tolerance_reaches_it(self, solver):
        rho = random_state((2, 2, 2), 0)
        loose, tight = (bb.solve(rho, backend="sdp", solver=solver, tol=t) for t in (1e-2, 1e-7))
        assert tight.upper - tight.lower <= 1e-7 < loose.upper - loose.lower <= 1e-2

    def test_a_tolerance_below_rounding_still_gives_bounds(self, solver):
        result = bb.solve(ghz(phase=1j), backend="sdp", solver=solver, tol=1e-15, time_limit=3)
        assert result.lower <= ghz_distance() <= result.upper <= result.lower + 1e-6


@pytest.mark.parametrize("backend", ["sdp", "scs"])
class TestWithStructure:
    @pytest.mark.parametrize(("name", "parameters", "true"), LARGE_DISTANCES[:6])
    def test_it_certifies_the_five_qutrit_states(self, backend, name, parameters, true):
        result = bb.solve(bb.problem(name, **parameters), backend=backend)
        assert (result.lower, result.upper) == pytest.approx((true, true), abs=1e-6)
        assert result.mixture.sigma.size < 1000  # of 15 × 243²

    @pytest.mark.parametrize(("name", "parameters", "true"), THRESHOLDS)
    def test_thresholds(self, backend, name, parameters, true):
        bounds = bb.threshold(bb.problem(name, **parameters), backend=backend)
        assert (bounds.lower, bounds.upper) == pytest.approx((true, true), abs=1e-5)

    @pytest.mark.parametrize(("name", "parameters", "renormalised", "original"), NEGATIVITIES)
    def test_negativities(self, backend, name, parameters, renormalised, original):
        for flag, true in ((False, renormalised), (True, original)):
            bounds = bb.negativity(bb.problem(name, **parameters), backend=backend, original=flag)
            assert (bounds.lower, bounds.upper) == pytest.approx((true, true), abs=1.1e-6)

    @pytest.mark.parametrize("measure", MEASURES)
    @pytest.mark.parametrize("real", [True, False])
    def test_it_agrees_with_a_model_of_the_definition(self, backend, measure, real):
        rho, dims = random_state((2, 3), 0, real=real), (2, 3)
        bounds = MEASURES[measure](rho, dims, backend, 1e-4)
        assert bounds.status == "converged"
        assert bounds.lower - 2e-6 <= models.value(measure, rho, dims) <= bounds.upper + 2e-6


@pytest.mark.parametrize("name", ["sdp", "scs", "auto", "lpadmm-convex"])
@pytest.mark.parametrize("problem", ["w", "cluster"])
def test_without_structure_a_backend_holds_every_entry_of_every_cut(name, problem):
    state, backend = bb.problem(problem, parties=4, white_noise=0.2), installed().backend(name, {})
    on, off = (next(backend.solve(bb.Task(state, structure=flag))) for flag in (True, False))
    assert on.components.size < off.components.size == 7 * 16**2


@pytest.mark.parametrize("name", ["sdp", "scs"])
def test_the_ladder_answers_on_the_way_to_the_tolerance(name):
    def gaps(ladder):
        run = Run(installed().backend(name, {"ladder": ladder}), bb.Task(state))
        run.execute()
        return [point.upper - point.lower for point in run.trace]

    state = bb.State(random_state((2, 2, 2), 0))
    assert gaps(True)[0] > 1e-3 > 1e-4 > gaps(False)[0]
    assert len(gaps(True)) >= 4


def test_a_solver_whose_settings_are_unknown_runs_once_with_a_warning(monkeypatch):
    monkeypatch.setattr(sdp, "settings", lambda *given: {})
    with pytest.warns(UserWarning, match="runs once on its defaults"):
        result = bb.solve(ghz(), backend="sdp", solver="CLARABEL", tol=1e-13)
    assert result.status == "iteration-limit"
    assert result.lower <= ghz_distance() <= result.upper


@needs_qics
class TestQics:
    @pytest.mark.parametrize(
        ("measure", "true"),
        [
            ("distance", 0.40101619),
            ("threshold", 0.52101921),
            ("negativity", np.sqrt(2) / 3),
            ("original-negativity", 0.44280904),
        ],
    )
    @pytest.mark.parametrize("rotated", [False, True])
    def test_the_w_state_has_its_known_values(self, measure, true, rotated):
        rho, dims = bb.problem("w", parties=3).rho, (2, 2, 2)
        bounds = MEASURES[measure](locally_rotated(rho, dims, 0) if rotated else rho, dims, "qics")
        assert bounds.status == "converged"
        assert (bounds.lower, bounds.upper) == pytest.approx((true, true), abs=1e-6)

    @pytest.mark.parametrize("measure", MEASURES)
    @pytest.mark.parametrize(("dims", "rank"), [((2, 3, 2), 2), ((2, 2, 2), 7), ((2, 2, 2), 8)])
    def test_it_agrees_with_auto(self, measure, dims, rank):
        rho = random_state(dims, 0, rank)
        theirs, ours = (MEASURES[measure](rho, dims, name) for name in ("qics", "auto"))
        assert theirs.status == "converged"
        assert max(theirs.lower, ours.lower) <= min(theirs.upper, ours.upper)

    def test_it_loads_with_no_cache_folder(self, tmp_path, monkeypatch):
        """A file stands where each cache folder would go, which stops even root."""
        package, uncached = Path(find_spec("qics").origin).parent, shutil.ignore_patterns("__pyc*")
        copy = shutil.copytree(package, tmp_path / "qics", ignore=uncached)
        for source in list(copy.rglob("*.py")):
            source.with_name("__pycache__").touch()
        for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
            monkeypatch.setenv(name, str(copy / "__pycache__"))
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        code = """if True:
            from bippt_backends.outside import QICS
            from bippt_bench.solving.driver import load
            load(QICS())
            print(__import__("qics").__file__)
        """
        loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
        assert Path(loaded.strip()).parent == copy

    def test_a_large_state_is_refused(self):
        result = bb.solve(bb.problem("random", dims=[2] * 7), backend="qics")
        assert result.status == "refused"
        assert "'auto' would serve" in result.message

    def test_a_time_limit_leaves_true_bounds(self):
        result = bb.solve(ghz(4), (2,) * 4, backend="qics", time_limit=1e-4)
        assert result.status == "time-limit"
        assert result.lower <= ghz_distance(4) <= result.upper

    @pytest.mark.parametrize("phase", [1, 1j])
    def test_nothing_is_compiled_while_solving(self, phase):
        from numba.core.dispatcher import Dispatcher

        def compiled():
            modules = [m for name, m in sys.modules.items() if name.startswith("qics.")]
            kernels = [f for m in modules for f in vars(m).values() if isinstance(f, Dispatcher)]
            return sum(len(kernel.signatures) for kernel in kernels)

        rho = (ghz(4, phase=phase) + bb.problem("w", parties=4).rho) / 2
        task = bb.Task(bb.State(rho, (2,) * 4), tol=1e-2, measure="negativity")
        QICS().compile(task)
        before = compiled()
        next(QICS().solve(task))
        assert compiled() == before > 0


@pytest.mark.slow
def test_without_the_extra_a_suite_runs_and_names_it(tmp_path):
    (tmp_path / "s.toml").write_text(
        'problems = [{ name = "ghz", parties = 3 }]\n'
        'backends = [{ name = "qics" }, { name = "scs" }]'
    )
    code = "import sys; sys.modules['qics'] = None; from bippt_bench.cli import main; main()"
    command = [sys.executable, "-c", code, "run", tmp_path / "s.toml", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "pip install qics" in done.stderr
    assert '"unsupported"' in (tmp_path / "out/results.jsonl").read_text()


def test_the_library_has_six_backends_besides_qics():
    for experiment in Suite.read(installed().suites["library"]).experiments:
        names = {entry.name for entry in experiment.backends}
        assert "qics" in names
        assert len(names) > 6


def test_cvxpy_sets_scs_up_once_for_the_whole_ladder(monkeypatch):
    import scs

    usual, set_ups = scs.SCS, []
    monkeypatch.setattr(scs, "SCS", lambda *a, **k: set_ups.append(1) or usual(*a, **k))
    run = Run(SDP(), bb.Task(bb.State(random_state((2, 2, 2), 0))))
    run.execute()
    assert (run.status, len(run.trace) > 3, len(set_ups)) == ("converged", True, 1)


def test_a_finer_tolerance_does_not_cost_clarabel_its_accuracy():
    state = bb.problem("w", parties=4)  # whose blocks have a size of 6 at most
    bounds = bb.threshold(state, backend=SDP(solver="CLARABEL"), tol=1e-8)
    assert bounds.upper - bounds.lower < 1e-6


@pytest.mark.parametrize(
    ("name", "options", "limit"),
    [
        ("scs", {}, "max_iters"),
        ("sdp", {}, "max_iters"),
        ("sdp", {"solver": "CLARABEL"}, "max_iter"),
        pytest.param("qics", {}, "max_iter", marks=needs_qics),
    ],
)
def test_a_users_settings_reach_the_solver_but_not_its_stopping_rule(name, options, limit):
    def solved(**own):
        return bb.solve(random_state((2, 2), 0), backend=name, solver_settings=own, **options)

    assert (solved().status, solved(**{limit: 1}).status) == ("converged", "iteration-limit")
    with pytest.raises(bb.InputError, match="nonsense"):
        solved(nonsense=1)
    with pytest.raises(bb.InputError, match="follows from tol"):
        solved(eps_abs=1, tol_feas=1)


@pytest.mark.parametrize("backend", [SCS, SDP])
class TestFirstAnswer:
    def test_it_comes_as_early_as_our_own(self, backend):
        run = Run(backend(), bb.Task(bb.State(ghz()), 1e-4))
        run.execute()
        assert (run.status, run.trace[0].iteration) == ("converged", 15)

    def test_no_rung_brings_the_same_answer_again(self, backend):
        run = Run(backend(), bb.Task(bb.State(ghz(4, 0.1), (2,) * 4)))
        run.execute()
        assert all(a.iteration < b.iteration for a, b in pairwise(run.trace))

    def test_it_is_passed_over_if_scs_has_no_point_as_yet(self, backend, monkeypatch):
        import scs

        usual, calls = scs.SCS.solve, []

        def doubtful(solver, warm):
            calls.append(warm)
            solution = usual(solver, warm)
            if len(calls) == 1:
                solution["x"][:], solution["info"]["status_val"] = np.nan, scs.INFEASIBLE_INACCURATE
            return solution

        monkeypatch.setattr(scs.SCS, "solve", doubtful)
        assert bb.solve(ghz(), backend=backend()).status == "converged"
        assert calls[:2] == [True, False]


class TestThreads:
    @pytest.mark.parametrize("threads", [None, 1, 2])
    def test_clarabel_gets_those_of_the_run(self, monkeypatch, threads):
        import clarabel

        usual, given = clarabel.DefaultSolver, set()
        monkeypatch.setattr(
            clarabel, "DefaultSolver", lambda *a: given.add(a[-1].max_threads) or usual(*a)
        )
        bb.solve(ghz(), backend=SDP(solver="CLARABEL"), threads=threads)
        assert given == {threads or 0}

    @pytest.mark.parametrize(
        ("solver", "name"),
        [("SDPA", "numThreads"), ("COPT", "Threads"), ("MOSEK", "MSK_IPAR_NUM_THREADS")],
    )
    def test_the_others_are_told_in_their_own_words(self, monkeypatch, solver, name):
        monkeypatch.setattr(cp, "installed_solvers", lambda: [solver])
        told = (SDP(solver=solver)._options(1e-6, 1.0, threads) for threads in (2, None))
        assert [options.get("mosek_params", options).get(name) for options in told] == [2, None]

    def test_a_users_settings_cannot_take_more(self):
        with pytest.raises(bb.InputError, match=r"max_threads follows from .* threads"):
            SDP.configure({"solver": "CLARABEL", "solver_settings": {"max_threads": 8}})

    def test_a_backend_says_whether_it_can_use_them(self):
        backends = SCS(), SDP(), SDP(solver="clarabel")
        assert [backend.uses_threads for backend in backends] == [False, False, True]
