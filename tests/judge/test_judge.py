from dataclasses import replace
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from bippt_backends.outside import SCS
from bippt_bench.judge.verdict import Judge
from tests.support.states import (
    assert_proved,
    bell_beside,
    ghz,
    ghz_distance,
    locally_rotated,
    transposed_by_definition,
)

EYE = np.eye(8)
FALSE_WITNESS = 0.1 * EYE - ghz()


class Liar(bb.Backend):
    name = "liar"
    answer: Any

    def solve(self, task):
        yield self.answer


def lies(rho):
    own, none = np.array([rho / 3] * 3), np.zeros((3, 8, 8))
    return {
        "the state as its own mixture": bb.Answer(own, 1),
        "nothing": bb.Answer(none, 1),
        "negative weights": bb.Answer(3 * own, 1, weights=np.array([2.0, -0.5, -0.5])),
        "not Hermitian": bb.Answer(np.triu(own) * 2j, 1),
        "tiny": bb.Answer(own * 1e-200, 1, witness=FALSE_WITNESS * 1e-200, multipliers=none),
        "huge": bb.Answer(own * 1e50, 1, witness=FALSE_WITNESS * 1e50, multipliers=own),
        "a false witness": bb.Answer(own, 1, witness=FALSE_WITNESS, multipliers=none),
        "negative multipliers": bb.Answer(
            own,
            1,
            witness=FALSE_WITNESS,
            multipliers=np.array(
                [transposed_by_definition(FALSE_WITNESS, (2, 2, 2), (k,)) for k in range(3)]
            ),
        ),
        "a witness lost in rounding": bb.Answer(
            own, 1, witness=-1e17 * EYE - rho, multipliers=none
        ),
        "a zero witness": bb.Answer(own, 1, witness=0 * EYE, multipliers=none),
    }


@pytest.mark.parametrize("noise", [0.1, 0.5])
@pytest.mark.parametrize("lie", lies(EYE))
def test_a_lie_with_a_false_converged_leaves_the_bounds_true(lie, noise):
    answer = replace(lies(ghz(3, noise))[lie], converged=True)
    result = bb.solve(ghz(3, noise), backend=Liar(answer=answer))
    assert result.status == "converged"
    assert result.lower <= ghz_distance(3, noise) <= result.upper
    assert result.verdict != ("ppt-mixture" if noise == 0.1 else "entangled")
    assert_proved(result)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (bb.Answer(np.full((3, 8, 8), np.nan), 1), "NaN"),
        (bb.Answer(np.ones((3, 8, 8)), 1, witness=np.full((8, 8), np.inf)), "NaN"),
        (bb.Answer(np.ones((2, 8, 8)), 1), "shape"),
        (bb.Answer(np.ones((3, 8, 8)), 1, weights=np.ones(2)), "shape"),
        (bb.Answer(np.ones((3, 8, 8)), 1, multipliers=np.ones((8, 8))), "shape"),
        (bb.Answer(None, 1), "shape"),
        (bb.Answer(np.ones((1, 64)), 1, layout=bb.Layout.dense((2, 4), True)), "layout"),
        ("done", "not an Answer"),
    ],
)
def test_a_malformed_answer_fails(answer, cause):
    with pytest.raises(bb.BackendError, match=cause):
        bb.solve(ghz(), backend=Liar(answer=answer))


def test_a_false_symmetry_cannot_make_a_witness_out_of_one_cut():
    """Were all parties alike, one cut would stand for all, and this pair would look entangled."""
    rho = bell_beside(2)
    layout = bb.Entries((2, 2, 2), True, np.zeros(8, int), ((0, 1, 2),))
    w = layout.pack(EYE / 2 - rho)
    answer = bb.Answer(layout.pack(rho[None]), 1, multipliers=w[None], witness=w, layout=layout)
    result = bb.solve(rho, backend=Liar(answer=answer))
    assert result.lower == 0
    assert_proved(result)


def test_a_layout_that_drops_entries_is_charged_for_them():
    layout = bb.Entries.diagonal((2, 2, 2)).keeping([(0,)])
    answer = bb.Answer(layout.pack(ghz()[None]), 1, layout=layout)
    assert bb.solve(ghz(), backend=Liar(answer=answer)).upper == pytest.approx(np.sqrt(0.5))


def test_error_and_violation_follow_their_definitions():
    x, y = np.array([2 * ghz(), EYE / 8, -EYE]), np.array([0.25, 0.75, 0.0])
    result = bb.solve(ghz(), backend=Liar(answer=bb.Answer(x, 1, weights=y)))
    assert result.error == pytest.approx(np.linalg.norm(ghz() / 2 - 0.75 * EYE / 8) ** 2 / 2)
    assert result.violation == pytest.approx(0.25**2 * (1 + 1 / 8))  # Γ has the eigenvalue −1


@given(
    st.sampled_from(["lpadmm", "lpadmm-tuned", "splitting"]),
    st.integers(1, 3000),
    st.floats(0, 0.6),
    st.booleans(),
)
@settings(max_examples=40)
def test_a_run_stopped_anywhere_brackets_the_distance(backend, iterations, noise, hidden):
    rho = locally_rotated(ghz(3, noise), (2, 2, 2), iterations) if hidden else ghz(3, noise)
    limit = 1 + iterations // 100 if backend == "splitting" else iterations
    result = bb.solve(rho, backend=backend, max_iterations=limit, seed=iterations)
    assert result.lower <= ghz_distance(3, noise) <= result.upper
    assert_proved(result)


@given(st.integers(0, 1000), st.integers(-9, 1))
@settings(max_examples=40)
def test_damaged_answers_bracket_every_measure(seed, power):
    rng, state = np.random.default_rng(seed), bb.State(ghz(3, 0.1))
    good = next(SCS(ladder=False).solve(bb.Task(state, structure=False)))
    sigma, q, w = (
        scale * array + 10.0**power * rng.normal(size=array.shape)
        for array, scale in zip(
            (good.components, good.multipliers, good.witness), [1, *[1 + seed % 9] * 2], strict=True
        )
    )
    # White noise 2/7 is there already, and the negativity of such a state is its fidelity less ½.
    truths = {"distance": ghz_distance(3, 0.1), "threshold": 0.4, "negativity": 0.25}
    for measure, true in (truths | {"original-negativity": 0.25}).items():
        proved = Judge(state, measure)(
            bb.Answer(sigma, 1, multipliers=q, witness=w, layout=good.layout)
        )
        assert proved.lower <= true <= proved.upper
