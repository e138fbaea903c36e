"""Whose time a limit counts, on a clock that only the backend and the judge move."""

from types import SimpleNamespace

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.judge.verdict import Judge
from bippt_bench.solving.driver import Run
from tests.support.states import ghz


@pytest.fixture
def clock(monkeypatch):
    """An iteration takes 1 s, and a judgement 3 s."""
    clock, judge = SimpleNamespace(now=0.0), Judge.__call__

    def slowly(self, answer):
        clock.now += 3
        return judge(self, answer)

    timer = SimpleNamespace(perf_counter=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr("bippt_bench.solving.driver.time", timer)
    monkeypatch.setattr(Judge, "__call__", slowly)
    return clock


def ended(clock, iterations, **settings):
    class Steady(bb.Backend):
        name = "steady"

        def solve(self, task):
            for iteration in range(1, iterations + 1):
                clock.now += 1
                yield bb.Answer([task.state.rho / 3] * 3, iteration)

    run = Run(Steady(), bb.Task(bb.State(ghz())), time_limit=100, **settings)
    run.execute()
    return run


def test_in_a_suite_the_limit_is_the_backends_and_judging_gets_about_as_much(clock):
    run = ended(clock, 1000, charges_judging=False)
    assert (run.status, run.seconds, run.iterations) == ("time-limit", 100, 100)
    assert 90 <= run.judge_seconds <= 106


@pytest.mark.parametrize("iterations", [40, 41, 42, 43])
def test_the_last_answer_is_never_passed_over(clock, iterations):
    run = ended(clock, iterations, charges_judging=False)
    assert len(run.trace) < run.iterations == iterations


def test_a_solve_keeps_to_the_wall_clock(clock):
    run = ended(clock, 1000)
    assert (run.status, run.iterations, clock.now) == ("time-limit", 25, 100)


def test_a_backends_floating_point_settings_reach_neither_the_judge_nor_the_caller():
    class Strict(bb.Backend):
        name = "strict"

        def solve(self, task):
            np.seterr(all="raise")
            yield bb.Answer([np.eye(8) / 24 + 1e-200] * 3, 1)

    before = np.geterr()
    assert bb.solve(ghz(), backend=Strict()).upper < 1
    assert np.geterr() == before
