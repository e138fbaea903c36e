import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.registry import installed
from bippt_bench.runner.jobs import plan
from bippt_bench.runner.suite import Suite


@pytest.mark.parametrize(
    ("name", "parameters", "vector"),
    [
        ("w", {"parties": 3}, [0, 1, 1, 0, 1, 0, 0, 0]),
        ("dicke", {"parties": 3, "excitations": 2}, [0, 0, 0, 1, 0, 1, 1, 0]),
        ("ghz", {"parties": 2, "levels": 3}, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        ("multighz", {"parties": 2, "amplitudes": [1, 0, 5]}, [1, 0, 0, 0, 0, 0, 0, 0, 5]),
        ("cluster", {"parties": 3}, np.array([1, 1, 1, -1, 1, 1, -1, 1]) / np.sqrt(8)),
    ],
)
def test_each_family_has_its_vector_and_both_kinds_of_noise(name, parameters, vector):
    pure, eye = np.outer(vector, vector), np.eye(len(vector))
    noisy = bb.problem(name, noise=0.3, **parameters).rho
    np.testing.assert_allclose(noisy, (pure + 0.3 * eye) / np.trace(pure + 0.3 * eye))
    white = bb.problem(name, white_noise=0.3, **parameters).rho
    np.testing.assert_allclose(white, 0.7 * pure / np.trace(pure) + 0.3 * eye / len(eye))


def test_random_states_follow_their_seed_and_purity():
    a, b, c = (bb.problem("random", dims=(2, 3), purity=1, seed=seed).rho for seed in (1, 1, 2))
    assert (a == b).all()
    assert not np.allclose(a, c)
    assert np.trace(a @ a) == pytest.approx(1)
    assert a.imag.any()


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("gzh", {}, "Did you mean 'ghz'"),
        ("ghz", {}, "'parties' is missing"),
        ("ghz", {"parties": 3, "nois": 1}, "Did you mean 'noise'"),
        ("ghz", {"parties": 3, "noise": 0, "white_noise": 0}, "only one"),
        ("ghz", {"parties": 3, "noise": -1}, "noise = -1"),
        ("ghz", {"parties": 3, "noise": True}, "true or false"),
        ("ghz", {"parties": 12, "levels": 9}, "beyond 4096"),
        ("dicke", {"parties": 3, "excitations": 4}, "at most 3"),
        ("multighz", {"parties": 3, "amplitudes": [0, 0]}, "every amplitude"),
    ],
)
def test_bad_parameters_are_named(name, parameters, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.problem(name, **parameters)


@pytest.mark.parametrize("name", ["quick", "paper", "speed"])
def test_the_built_in_suites_are_sound(name):
    planned = plan(Suite.read(installed().suites[name]), trials=1)
    assert planned.jobs
    assert not planned.warnings
