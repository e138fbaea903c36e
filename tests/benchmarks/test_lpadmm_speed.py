import pytest

import bippt_bench as bb
from bippt_backends.lpadmm import LPADMM
from bippt_backends.lpadmm.iteration import advance
from bippt_backends.lpadmm.schedule import BEFORE_THE_START, Solver
from tests.support.plain import Plain

QUBITS, QUTRITS = {"parties": 3, "noise": 0.1}, {"parties": 5, "levels": 3, "noise": 0.9}


@pytest.mark.parametrize(
    ("parameters", "start", "fast", "slow", "target"),
    [
        (QUBITS, "random", 5000, 500, 5),
        (QUTRITS, "random", 100, 2, 25),
        (QUTRITS, "centred", 1000, 2, 300),
    ],
    ids=["three qubits", "five qutrits, collapsed", "five qutrits, in blocks"],
)
def test_an_iteration_against_plain_numpy(
    benchmark, record, timed, parameters, start, fast, slow, target
):
    state, backend = bb.problem("ghz", **parameters), LPADMM(start=start)
    layout = backend.layout(bb.Task(state))
    solver = Solver(layout, state.rho, *backend.first_point(layout, 0))

    def iterate(count):
        w = backend.penalties()
        assert (
            advance(solver.variables, solver.cones, w, BEFORE_THE_START, 0.1, count, 0.0, 0.0)[1]
            == count
        )

    iterate(1000 if start == "centred" else 8000 if len(state.dims) > 3 else 100)
    assert (solver.variables.y.max() == 1) == (start == "random")
    benchmark.pedantic(iterate, [fast], rounds=5)
    plain = Plain(state, backend)
    reference = timed(lambda: [plain.step() for _ in range(slow)], repeats=5) / slow
    record("times faster", reference / (benchmark.stats["min"] / fast), f"at least {target}")
