import pytest

import bippt_bench as bb
from bippt_backends.lpadmm import PlainLPADMM
from bippt_backends.lpadmm.compiled import LPADMM
from bippt_backends.lpadmm.compiled_steps import CompiledLoop
from bippt_backends.lpadmm.plain_variables import Iterate
from bippt_backends.lpadmm.schedule import BEFORE_THE_START

QUBITS, QUTRITS = {"parties": 3, "noise": 0.1}, {"parties": 5, "levels": 3, "noise": 0.9}


@pytest.mark.parametrize(
    ("parameters", "start", "fast", "slow"),
    [(QUBITS, "random", 5000, 500), (QUTRITS, "random", 100, 2), (QUTRITS, "centred", 1000, 100)],
    ids=["three qubits", "five qutrits, collapsed", "five qutrits, in blocks"],
)
def test_an_iteration_against_plain_numpy(benchmark, record, timed, parameters, start, fast, slow):
    state, backend = bb.problem("ghz", **parameters), LPADMM(start=start)
    layout, w = backend.layout(bb.Task(state)), backend.penalties()
    loop = CompiledLoop(layout, layout.pack(state.rho), *backend.first_point(layout, 0))
    loop.begin(w)

    def iterate(count):
        while count:
            count -= loop.advance(BEFORE_THE_START, 0.1, count, 0.0, 0.0)[1]

    iterate(1000 if start == "centred" else 8000 if len(state.dims) > 3 else 100)
    assert (loop.variables.y.max() == 1) == (start == "random")
    benchmark.pedantic(iterate, [fast], rounds=5)
    v = Iterate.start(layout, state.stored(layout), *backend.first_point(layout, 0))
    steps = PlainLPADMM().iterations(v, w)
    reference = timed(lambda: [next(steps) for _ in range(slow)], repeats=5) / slow
    record("times faster", reference / (benchmark.stats["min"] / fast), "at least 5")
