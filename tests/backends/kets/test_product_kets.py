import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_bench import progress
from tests.support import known
from tests.support.states import (
    assert_decomposed,
    bell_beside,
    ghz,
    horodecki,
    huber_sengupta,
    locally_rotated,
    random_state,
)
from tests.support.suites import GHZ, run

slow = pytest.mark.slow


def biseparable(*arguments, **options):
    return bb.threshold(*arguments, biseparable=True, **options)


@pytest.mark.parametrize(("name", "parameters", "threshold"), known.THRESHOLDS)
def test_the_gap_closes_where_the_two_thresholds_are_equal(name, parameters, threshold):
    state = bb.problem(name, **parameters)
    bounds = biseparable(state)
    assert (bounds.verdict, bounds.status) == ("entangled", "converged")
    assert threshold - 1e-3 <= bounds.lower <= threshold + 1e-6 <= bounds.upper <= threshold + 1e-3
    assert_decomposed(state.rho, state.dims, bounds)


@pytest.mark.parametrize(
    ("state", "least", "most"),
    [
        (bb.problem("dicke", parties=4, excitations=2), 0.539143, 0.5399),
        (bb.State(horodecki(), (3, 3)), 0.062, 0.0647),
        pytest.param(bb.problem("w", parties=5), 0.578478, 0.5792, marks=slow),
        pytest.param(bb.problem("w", parties=6), 0.651323, 0.6540, marks=slow),
        pytest.param(bb.State(huber_sengupta(), (3, 3, 3)), 0.050279, 0.0817, marks=slow),
    ],
    ids=["dicke 4", "horodecki", "w 5", "w 6", "huber and sengupta"],
)
def test_reference_values(state, least, most):
    bounds = biseparable(state)
    assert least <= bounds.upper <= most + 0.005
    assert bounds.verdict == ("entangled" if least > 0.5 else "undecided")
    assert_decomposed(state.rho, state.dims, bounds)


@pytest.mark.parametrize(
    ("rho", "dims"),
    [
        (bb.problem("w", parties=3, white_noise=0.53).rho, (2, 2, 2)),
        (locally_rotated(ghz(3, noise=0.34), (2, 2, 2), seed=0), (2, 2, 2)),
        (0.45 * (bell_beside(0) + bell_beside(1)) + np.eye(8) / 80, (2, 2, 2)),
        (bb.problem("ghz", parties=2, levels=3, white_noise=0.76).rho, (3, 3)),
        (np.eye(6) / 6, (2, 3)),
    ],
    ids=["w", "ghz", "two bell pairs", "isotropic", "white"],
)
def test_states_inside_are_proved_biseparable(rho, dims):
    bounds = biseparable(rho, dims)
    assert (bounds.verdict, bounds.upper, bounds.status) == ("biseparable", 0, "converged")
    assert_decomposed(rho, dims, bounds)


@pytest.mark.parametrize("rho", [np.diag(np.eye(8)[0]), bell_beside(1), ghz(3, 1 / 3)])
def test_a_state_on_the_boundary_gets_a_small_bound_and_no_promise(rho):
    bounds = biseparable(rho)
    assert (bounds.verdict, bounds.status, bounds.lower) == ("undecided", "converged", 0)
    assert 0 < bounds.upper <= 1e-3


@settings(max_examples=6)
@given(st.sampled_from([(2, 2), (3, 2), (2, 3, 2)]), st.integers(0, 99), st.booleans())
def test_every_decomposition_holds(dims, seed, real):
    rho = random_state(dims, seed, real=real)
    bounds = biseparable(rho, dims, tol=1e-2)
    assert bounds.lower <= bounds.upper
    assert_decomposed(rho, dims, bounds)


class Listing(bb.Backend):
    name = "listing"
    measures = ("biseparable-threshold",)
    products: object

    def solve(self, task):
        yield bb.Answer(decomposition=self.products)


@given(st.integers(0, 999), st.sampled_from([1e-170, 1e-40, 1, 1e50]))
def test_any_list_of_kets_proves_only_what_is_true(seed, scale):
    rng = np.random.default_rng(seed)
    kets = scale * (rng.normal(size=(20, 6)) + 1j * rng.normal(size=(20, 6)))
    products = [((1,), k[:2], k[2:]) if k[0].real > 0 else ((0, 2), k[2:], k[:2]) for k in kets]
    bounds = biseparable(ghz(), backend=Listing(products=products))
    assert bounds.lower == pytest.approx(4 / 7, abs=1e-4)
    assert 4 / 7 < bounds.upper <= 7 / 8 + 1e-9  # which the ball alone proves
    assert_decomposed(ghz(), (2, 2, 2), bounds)


@pytest.mark.parametrize(
    ("products", "words"),
    [
        (None, "must list each"),
        ([((0, 1, 2), np.ones(8), np.ones(1))], "some of the parties"),
        ([((), np.ones(1), np.ones(8))], "some of the parties"),
        ([((1, 0), np.ones(4), np.ones(2))], "rising order"),
        ([((0,), np.ones(4), np.ones(2))], "shape"),
        ([((0,), np.ones(2), np.full(4, np.nan))], "NaN"),
    ],
)
def test_a_list_that_is_no_products_is_refused(products, words):
    with pytest.raises(bb.BackendError, match=words):
        biseparable(ghz(), backend=Listing(products=products))


def test_a_stopped_run_has_true_bounds():
    state = bb.problem("w", parties=5)
    bounds = biseparable(state, time_limit=0.2)
    assert bounds.status == "time-limit"
    assert bounds.lower <= 0.578479 < bounds.upper
    assert_decomposed(state.rho, state.dims, bounds)


def test_a_large_state_is_refused_before_any_iteration():
    bounds = biseparable(bb.problem("ghz", parties=8))
    assert (bounds.status, bounds.iterations, bounds.verdict) == ("refused", 0, "entangled")
    assert "size 256" in bounds.message


def test_the_command_says_what_is_known(bippt, monkeypatch):
    np.save("three.npy", [ghz(), ghz(3, 0.5), bell_beside(0)])
    done = bippt("threshold", "three.npy", "--biseparable", "--json", "--certificate", "p.npz")
    verdicts = [json.loads(line)["verdict"] for line in done.stdout.splitlines()]
    assert verdicts == ["entangled", "biseparable", "undecided"]
    assert [bb.verify(f"p-{k}.npz", exact=True).verdict for k in range(3)] == verdicts
    assert "bippt certify" in done.stderr
    assert "--biseparable" in bippt("solve", "three.npy", "--select", "[1]").stdout

    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    done = bippt("threshold", "three.npy", "--biseparable", "--select", "[0]")
    assert "genuinely multipartite entangled" in done.stdout
    assert "three.npy[0]: [0.5714" in done.stderr
    assert bippt("threshold", "three.npy", "--biseparable", "--settings", "XXX").returncode == 2
    assert bippt("export", "three.npy", "o", "--measure", "biseparable-threshold").returncode == 2


def test_rounding_that_could_explain_the_witness_leaves_the_state_undecided():
    rho = 0.4287 * ghz() + 0.5713 * np.eye(8) / 8
    rho += 2e-4 * np.eye(8)  # the trace is off by more than the state is entangled
    bounds = biseparable(bb.State(rho), tol=1e-4)
    assert (bounds.lower, bounds.verdict) == (0, "undecided")
    assert "rounding could explain" in bounds.message


def test_a_suite_has_the_same_defaults_and_its_report_counts_the_verdicts(bippt):
    problems = 'problems = [{ name = "ghz", parties = 3, sweep.noise = [0.3, 0.4] }]'
    backends = 'backends = [{ name = "product-kets" }, { name = "scs" }]'
    Path("s.toml").write_text(f'measure = "biseparable-threshold"\n{problems}\n{backends}')
    assert "2 runs of a measure that the backend lacks" in bippt("run", "s.toml").stdout
    assert "and proves 1 biseparable." in Path("results/s/report.md").read_text()
    first, *_ = run(
        f'measure = "biseparable-threshold"\n{GHZ}[[backends]]\nname = "auto"', Path("o")
    )
    assert (first.tol, first.time_limit) == (1e-3, 120)


@slow
def test_it_keeps_the_contract(bippt):
    done = bippt("check-backend", "product-kets")
    assert (done.returncode, done.stdout.count(" ok")) == (0, 7)
