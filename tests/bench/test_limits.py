"""The deadline and the memory ledger, with no clock and no process."""

import math
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bippt_bench.bench.limits import Deadline, MemoryLedger

MIB = 2**20


def after(deadline, seconds):
    return reduce(Deadline.after, [0.05] * round(20 * seconds), deadline)


@pytest.mark.parametrize(
    ("phase", "spent", "is_warming", "patience"),
    [
        ("started", 0, False, 13),
        ("judged", 6, False, 7),
        ("judged", 20, False, 2),
        ("started", 0, True, 18),
        ("judging", 6, False, 305),
        ("compiling", 0, False, 311),
    ],
)
def test_a_silent_run_gets_a_tenth_and_two_seconds_more(phase, spent, is_warming, patience):
    deadline = Deadline(10, is_warming).told(phase, spent)
    assert not after(deadline, patience - 0.1).has_passed
    assert after(deadline, patience + 0.1).has_passed


def test_without_a_limit_nothing_is_late():
    assert not after(Deadline(math.inf), 400).has_passed


@given(st.floats(1.01, 1e6))
def test_a_pause_of_the_supervisor_makes_no_run_late(pause):
    assert not after(Deadline(5).told("started", 0), 1).after(pause).has_passed


@pytest.mark.parametrize(
    ("seconds", "busy", "was_paused"),
    [(2, 0, False), (10, 2, True), (10, 10, False)],
    ids=["ended meanwhile", "stood still too", "worked on"],
)
def test_a_run_was_paused_only_if_it_stood_still(seconds, busy, was_paused):
    deadline = after(Deadline(5).told("started", 0), 1.5)
    assert not deadline.shows_a_pause(seconds, busy)
    assert deadline.after(8).shows_a_pause(seconds, busy) == was_paused


def ledger(phase, limit=100 * MIB):
    return MemoryLedger(limit).told(phase, baseline=50 * MIB, kept_by_judge=0, sent=0)


@pytest.mark.parametrize(
    ("phase", "held", "is_over", "peak"),
    [
        ("started", 140, False, 90),
        ("judging", 160, True, 110),
        ("structure", 160, False, 110),
        ("compiling", 400, False, 0),
        ("compiling", 1100, True, 0),
        ("loading", 1100, True, 0),
    ],
)
def test_every_phase_has_a_limit(phase, held, is_over, peak):
    sampled = ledger(phase).sampled(held * MIB, 1, True)
    assert (sampled.is_over, sampled.peak) == (is_over, peak * MIB)


def test_a_sample_that_a_report_overtook_is_the_judges():
    own = ledger("started").sampled(60 * MIB, 1, True).sampled(140 * MIB, 3, True)
    own = own.told("judging", 50 * MIB, 0, sent=2).sampled(145 * MIB, 4, True)
    own = own.told("judged", 50 * MIB, 30 * MIB, sent=5).sampled(85 * MIB, 6, True)
    assert (own.backend_peak, own.peak) == (10 * MIB, 95 * MIB)
