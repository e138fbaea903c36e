from fractions import Fraction
from itertools import islice
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_backends import lpadmm
from bippt_backends.lpadmm import ConvexLPADMM, PlainLPADMM, compiled_projection
from bippt_backends.lpadmm.compiled import LPADMM, TunedLPADMM
from bippt_backends.lpadmm.compiled_steps import CompiledLoop
from bippt_backends.lpadmm.parameters import descent_rate
from bippt_backends.lpadmm.plain_loop import progress
from bippt_backends.lpadmm.plain_variables import Iterate
from bippt_backends.lpadmm.schedule import BEFORE_THE_START
from bippt_bench.solving.driver import Run
from tests.support.known import DISTANCES
from tests.support.states import ghz, ghz_distance, random_state

CASES = {
    "real": (bb.State(ghz(3, 0.1)), LPADMM()),
    "complex": (bb.State(random_state((2, 2, 2), 0)), LPADMM()),
    "unequal dims": (bb.State(random_state((2, 3, 2), 1), (2, 3, 2)), LPADMM(xi=30, mu3=40)),
    "large real blocks": (bb.State(random_state((3, 3, 3), 2, real=True)), LPADMM(xi=100)),
    "large complex blocks": (bb.State(random_state((5, 5), 3)), LPADMM(xi=10)),
    "a sleeper that wakes": (bb.problem("w", parties=3, noise=0.2), LPADMM(xi=100)),
    "block form": (bb.problem("w", parties=4, noise=0.1), TunedLPADMM(xi=10, continuation=False)),
    "continuation": (bb.State(ghz(4, 0.1, phase=1j), (2,) * 4), TunedLPADMM(xi=10)),
    "stabilisers": (bb.problem("cluster", parties=4, white_noise=0.2), TunedLPADMM(xi=10)),
}


def last_answer(state, backend, **options):
    *_, answer = backend.model_copy(update=options).solve(bb.Task(state))
    return answer


def whole(answer):
    """The weighted component of every cut, as dense matrices."""
    layout, weights = answer.layout, answer.layout.on_every_cut(answer.weights)
    return [y * layout.spread(answer.components, cut) for cut, y in enumerate(weights)]


def assert_alike(first, second):
    assert first.iterations == second.iterations
    np.testing.assert_allclose(whole(first), whole(second), rtol=0, atol=1e-9)
    assert first.series == pytest.approx(second.series, rel=1e-6, abs=1e-9)
    assert vars(first.guarantee) == pytest.approx(vars(second.guarantee), rel=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_the_compiled_loop_is_the_five_plain_steps(case):
    state, backend = CASES[case]
    options = backend.model_dump(exclude_none=True) | {"max_iterations": 1000, "residual_tol": 0.0}
    twins = (kind(**options).solve(bb.Task(state)) for kind in (LPADMM, PlainLPADMM))
    for compiled, plain in zip(*twins, strict=True):
        assert_alike(compiled, plain)
        if type(compiled.layout) is type(plain.layout):
            np.testing.assert_allclose(compiled.components, plain.components, rtol=0, atol=1e-9)
    assert compiled.iterations == 1000


@pytest.mark.parametrize("kind", [LPADMM, PlainLPADMM])
def test_structure_changes_no_iterate(kind):
    state = bb.problem("w", parties=4, noise=0.1)
    backend = kind(xi=10, mu1=100, start="centred", max_iterations=200)
    compact, dense = (list(backend.solve(bb.Task(state, structure=on)))[-1] for on in (True, False))
    assert (compact.components.shape, dense.components.shape) == ((2, 70), (7, 256))
    assert_alike(compact, dense)


def first_steps(state, backend, count):
    plain, task = PlainLPADMM(**backend.model_dump()), bb.Task(state)
    layout = plain.layout(task)
    v = Iterate.start(layout, state.stored(layout), *plain.first_point(layout, 0))
    return list(islice(plain.iterations(v, plain.penalties()), count))


def test_an_answer_marks_the_first_iteration_below_each_epsilon():
    state, backend = bb.State(ghz(3, 0.1)), LPADMM(xi=10, max_iterations=1000)
    steps = first_steps(state, backend, 1000)
    largest = [max(progress(*pair, backend.penalties()).residuals) for pair in steps]
    marks = [(a.iterations, a.series["residual"]) for a in backend.solve(bb.Task(state))]
    for epsilon in (1e-1, 1e-2, 1e-3):
        first = 1 + next(k for k, residual in enumerate(largest) if residual <= epsilon)
        assert first == next(k for k, residual in marks if residual <= epsilon)


def test_the_bound_uses_the_runs_own_constants():
    state, backend = CASES["real"]
    ((_, v),) = first_steps(state, backend, 1)
    slack = v.ax - v.z
    squares = [np.square(a).sum() for a in (v.y @ v.x - v.rho, v.p - v.z, slack)]
    lagrangian = np.dot([1, 1000, 2001], squares) / 2 + np.vdot(v.multiplier, slack)
    omega, nu = 16 * 1000**2 + 8 * 2001**2, 0.1
    guarantee = last_answer(state, backend, max_iterations=10).guarantee
    assert guarantee.constant == pytest.approx(omega * lagrangian / nu)


def test_an_overridden_step_is_taken_and_forfeits_the_guarantee():
    class Frozen(PlainLPADMM):
        def update_y(self, v, w):
            return v.y

    state = bb.State(random_state((2, 2, 2), 0))
    ours, papers = (last_answer(state, kind(), max_iterations=30) for kind in (Frozen, PlainLPADMM))
    first = Frozen().first_point(ours.layout, seed=0)[1]
    assert ours.weights == pytest.approx(first) != papers.weights
    assert (ours.guarantee, papers.guarantee.power) == (None, 2)


@pytest.mark.parametrize(("name", "parameters", "distance"), DISTANCES)
def test_the_convex_form_certifies_the_known_distances(name, parameters, distance):
    result = bb.solve(bb.problem(name, **parameters), backend="lpadmm-convex", max_iterations=2000)
    assert result.status == "converged"
    assert (result.lower, result.upper) == pytest.approx((distance, distance), abs=1.1e-6)


@given(st.sampled_from([3, 4]), st.floats(0.5, 1), st.integers(0, 99))
@settings(max_examples=5)
def test_the_convex_form_closes_dense_states_within_1000_iterations(parties, purity, seed):
    state = bb.problem("random", dims=[2] * parties, purity=purity, seed=seed)
    result = bb.solve(state, backend="lpadmm-convex", tol=1e-4, max_iterations=1000)
    assert result.violation < 1e-6  # its components' traces are the weights
    assert result.upper - result.lower <= 1e-4


def test_acceleration_is_an_option_that_saves_iterations():
    state = bb.problem("w", parties=3, noise=0.2)
    slow, fast = (bb.solve(state, backend=ConvexLPADMM(anderson=on)) for on in (False, True))
    assert (slow.status, fast.status) == ("converged", "converged")
    assert 2 * fast.iterations < slow.iterations
    assert ConvexLPADMM().anderson
    assert last_answer(state, ConvexLPADMM(max_iterations=5)).guarantee is None


@given(st.integers(0, 1000), st.sampled_from([1.0, 30.0, 1000.0]), st.booleans())
def test_the_lagrangian_always_descends(seed, xi, real):
    state = bb.State(random_state((2, 2, 2), seed, real=real))
    assert last_answer(state, LPADMM(xi=xi, max_iterations=5000)).guarantee.descent_failures == 0


@pytest.mark.parametrize(("sign", "broken"), [(1, False), (-1, True)])
def test_the_descent_check_catches_a_multiplier_of_the_wrong_sign(sign, broken):
    state, backend = CASES["real"]
    layout, w = backend.layout(bb.Task(state)), backend.penalties()
    loop = CompiledLoop(layout, layout.pack(state.rho), *backend.first_point(layout, 0))
    loop.begin(w)
    last, failures = BEFORE_THE_START, 0
    for _ in range(200):
        last, _, failed, _ = loop.advance(last, descent_rate(w), 1, 0.0, 0.0)
        loop.variables.multiplier[:] *= sign
        failures += failed
    assert (failures > 0) == broken


@pytest.mark.parametrize(("noise", "published"), [(0.1, 0.0594), (0.5, 0.0040), (0.9, 6.7304e-5)])
@pytest.mark.slow
def test_trials_that_end_on_one_cut_match_the_papers_table_1(noise, published):
    answers = [list(LPADMM().solve(bb.Task(bb.State(ghz(3, noise)), seed=s)))[-1] for s in range(5)]
    seeds = [seed for seed, answer in enumerate(answers) if answer.weights.max() == 1]
    assert len(seeds) >= 3
    for seed in seeds:
        result = bb.solve(ghz(3, noise), backend="lpadmm", xi=1000, seed=seed)
        assert result.error == pytest.approx(published, rel=0.02)


def test_tuning_reaches_the_true_error():
    result = bb.solve(ghz(3, 0.1), backend="lpadmm-tuned")
    assert result.error == pytest.approx(ghz_distance(3, 0.1) ** 2 / 2, rel=0.01)
    assert result.verdict == "entangled"


@pytest.mark.parametrize("backend", ["lpadmm", "lpadmm-tuned"])
@pytest.mark.parametrize(("side", "wrong"), [(-1, "ppt-mixture"), (1, "entangled")])
def test_no_wrong_verdict_near_the_threshold(backend, side, wrong):
    state = bb.problem("ghz", parties=3, white_noise=4 / 7 + side * 1e-4)
    assert bb.solve(state, backend=backend).verdict != wrong


@pytest.mark.parametrize("options", [{"eta": 2000}, {"mu1": 0}, {"mu2": 0.5}, {"mu3": 10}])
def test_parameters_outside_the_theory_get_a_warning_and_no_guarantee(options):
    with pytest.warns(UserWarning, match="the theory needs"):
        assert bb.solve(ghz(), backend="lpadmm", max_iterations=50, **options).iterations == 50
    assert last_answer(bb.State(ghz()), LPADMM(max_iterations=5, **options)).guarantee is None


def test_the_defaults_are_within_the_theory():
    assert LPADMM().warnings() == TunedLPADMM().warnings() == []


@pytest.mark.parametrize("real", [True, False])
def test_a_projection_survives_a_failed_search_for_negative_eigenvalues(real):
    frame = np.linalg.eigh(random_state([30], 0, real=real))[1]
    values = np.linspace(-1, 1, 30)
    block = (frame * values) @ frame.conj().T
    with patch.object(compiled_projection.linalg, "eigh", side_effect=np.linalg.LinAlgError):
        assert compiled_projection._project_with_lapack(block.reshape(-1), 30)
    assert np.allclose(block, (frame * values.clip(0)) @ frame.conj().T)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("ghz", {"parties": 3}),
        ("ghz", {"parties": 4}),
        ("w", {"parties": 3}),
        ("multighz", {"parties": 3, "amplitudes": [1, 1, 5]}),
    ],
)
def test_the_tuned_steps_go_on_to_the_tolerance_within_the_theory(name, parameters):
    state = bb.problem(name, white_noise=0.2, **parameters)
    run = Run(TunedLPADMM(), bb.Task(state, tol=1e-5))
    run.execute()
    peer = bb.solve(state, backend="scs")
    assert (run.status, run.guarantee.descent_failures) == ("converged", 0)
    assert peer.upper - 1.1e-5 <= run.judgement.lower <= run.judgement.upper <= peer.lower + 1.1e-5


@given(st.floats(0.3, 1e11))
def test_every_stage_meets_the_theorems_conditions(xi):
    w = TunedLPADMM().penalties().at(xi)
    assert w.eta > max(1, 2 * xi)
    assert Fraction(w.mu3) * Fraction(w.eta) > 2 * Fraction(xi) ** 2


def test_a_given_xi_stops_by_the_papers_rule():
    """The count is that of the release in which ξ = 1000 was the default."""
    result = bb.solve(
        bb.problem("ghz", parties=3, white_noise=0.2), backend="lpadmm-tuned", xi=1000
    )
    assert result.iterations == pytest.approx(32_960, abs=5)
    assert (TunedLPADMM(xi=1000).revision, TunedLPADMM().revision) == (0, 2)


def test_the_passes_end_where_they_no_longer_help():
    result = bb.solve(ghz(3, 0.5), backend="lpadmm-tuned", tol=1e-15)
    assert (result.status, result.iterations < 10**6) == ("iteration-limit", True)


def test_the_package_exports_what_a_variant_subclasses():
    assert lpadmm.__all__ == ["ConvexLPADMM", "PlainLPADMM"]


@pytest.mark.parametrize("kind", [PlainLPADMM, ConvexLPADMM])
def test_a_subclass_changes_its_penalties_and_traces_figures(kind):
    class Doubling(kind):
        def next_penalties(self, before, after, w):
            return w._replace(eta=2 * w.eta) if after.iteration == 3 else w

        def figures(self, before, after, w):
            return {"eta": w.eta, "count": after.iteration}

    task, options = bb.Task(bb.State(ghz(3, 0.1))), {"xi": 2, "eta": 5, "max_iterations": 9}
    ours, plain = (list(one(**options).solve(task)) for one in (Doubling, kind))
    for answer in ours:
        assert answer.series["count"] == answer.iterations
        assert answer.series["eta"] == (5 if answer.iterations <= 3 else 10)
        assert answer.guarantee is None
    alike = {
        a.iterations: np.allclose(a.components, b.components, 0, 1e-12)
        for a in ours
        for b in plain
        if a.iterations == b.iterations
    }
    assert alike == {count: count <= 3 for count in alike}
    assert alike.keys() >= {3, 9}


def test_replacing_the_convex_variants_iterations_is_not_silent():
    class Own(ConvexLPADMM):
        def iterations(self, v, w):
            yield v, self.step(v, w)

    class Wrapping(ConvexLPADMM):
        def iterations(self, v, w):
            yield from super().iterations(v, w)

    assert [len(kind().warnings()) for kind in (Own, Wrapping, ConvexLPADMM)] == [1, 0, 0]
