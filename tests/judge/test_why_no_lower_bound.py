"""The optimal answer for pure GHZ is known in closed form. Each usual slip in it is named."""

from dataclasses import replace

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.judge.why_no_lower_bound import missing_lower_bound
from tests.support.states import ghz

STATE, CUTS = bb.State(ghz()), [(0,), (1,), (2,)]
NEAREST = 3 / 7 * ghz() + np.eye(8) / 14
W = 4 / 7 * (np.eye(8) / 2 - ghz())
Q = np.array([bb.partial_transpose(W, STATE.dims, cut) for cut in CUTS])


@pytest.fixture(scope="module")
def right():
    result = bb.solve(STATE, tol=1e-8)
    components = [y * result.component(cut) for cut, y in enumerate(result.weights)]
    np.testing.assert_allclose(sum(components), NEAREST, atol=1e-4)
    return bb.Answer(np.array(components), 1, multipliers=Q)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ({"multipliers": None}, "no multipliers"),
        ({"multipliers": -Q}, "the multipliers have the wrong sign. Negate"),
        ({"multipliers": np.array([W] * 3)}, "partial transposes"),
        ({"multipliers": 100 * Q}, "Multiply them by about 0.01."),
        ({"multipliers": -Q / 10}, "Multiply them by about −10."),
        ({"witness": -W}, "the witness has the wrong sign"),
        ({"multipliers": 0 * Q}, "no change of sign"),
    ],
)
def test_a_slip_is_named(right, slip, cause):
    assert missing_lower_bound(STATE, right) == ""
    assert cause in missing_lower_bound(STATE, replace(right, **slip))
