"""Benchmarks measure and report; they never fail on a time. Each ratio is taken side by side."""

import signal
import time

import numpy as np
import pytest

from bippt_bench import machine

FIGURES = []


def seconds(work, repeats=1):
    """The least time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture(autouse=True)
def as_in_a_worker():
    """Leave Ctrl-C to the system, or SCS alone would pay for a thread that waits for it."""
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def timed():
    return seconds


@pytest.fixture
def one_round():
    """The time of 2m dense eigendecompositions of the state's size and number type."""

    def measure(state):
        rng, shape = np.random.default_rng(0), state.rho.shape
        matrix = rng.normal(size=shape) + (
            1j * rng.normal(size=shape) if state.rho.imag.any() else 0
        )
        return (2 ** len(state.dims) - 2) * seconds(lambda: np.linalg.eigh(matrix), repeats=5)

    return measure


@pytest.fixture
def peak():
    """The MiB that this process has held since the test began, beyond what it held then."""
    before = machine.reset_peak()
    return lambda: (machine.peak() - before) / 2**20


@pytest.fixture
def record(benchmark, request):
    def add(name, value, target):
        benchmark.extra_info[name] = value
        FIGURES.append(f"{request.node.name}: {name} {value:.3g} (target: {target})")

    return add


def pytest_terminal_summary(terminalreporter):
    for line in FIGURES:
        terminalreporter.write_line(line)
