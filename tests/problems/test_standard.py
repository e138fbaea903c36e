"""The standard test set never changes, and shares no state with any other suite."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bippt_bench.bench.planning import plan
from bippt_bench.bench.suite_file import Suite
from bippt_bench.plugins.registry import installed

PINNED = Path(__file__).with_name("standard.json")


@cache
def jobs(name):
    every = plan(Suite.read(installed().suites[name], trials=1, backends=["auto"])).jobs
    return {job.spec.instance: job for job in every}


def fingerprint(state):
    """A sum that moves if any number of the state does, as when a random generator changes."""
    numbers = np.ravel(state.rho if state.size <= 1024 else state.numbers)
    return float((numbers.real + numbers.imag) @ np.cos(np.arange(numbers.size) ** 2))


def terms(job):
    spec = job.spec
    return [spec.problem, spec.parameters, spec.structure, spec.tol, spec.time_limit]


def test_its_cases_are_those_that_were_published():
    pinned, found = json.loads(PINNED.read_text()), jobs("standard")
    assert list(found) == list(pinned)
    for instance, job in found.items():
        assert json.loads(json.dumps(terms(job))) == pinned[instance]["terms"]
        assert fingerprint(job.state) == pytest.approx(pinned[instance]["fingerprint"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(installed().suites.keys() - {"standard"}))
def test_no_other_suite_has_one_of_its_states(name):
    assert not jobs(name).keys() & jobs("standard").keys()
