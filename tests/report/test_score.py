"""The one score, its test and its interval."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bippt_bench.report.comparison import standings
from bippt_bench.report.comparison.duel import Duel, cautions, in_words
from bippt_bench.report.comparison.ratio import Costs, Ratio
from bippt_bench.report.data.view import View
from bippt_bench.report.sections import score_tables, who_wins
from tests.support.made_runs import cells, made, stored, study_of, timed

FORMATS = sorted((Path(__file__).parents[1] / "formats").glob("version-*"))
COSTS = st.sampled_from([0.001, 0.02, 0.5, 0.5, 3.0, 20.0])


def ratio_of(ours, theirs, shift=0.1):
    return Ratio([Costs(k, *pair) for k, pair in enumerate(zip(ours, theirs, strict=True))], shift)


def duel(tmp_path, ours, theirs, view=None, **fields):
    runs = [*timed("a", ours, **fields), *timed("b", theirs, **fields)]
    return Duel.between("a", "b", study_of(tmp_path, runs, view))


def test_a_miss_is_charged_the_limit(tmp_path):
    """With a shift of 1, the means are √(4·101) − 1 and √(4·9) − 1."""
    found = duel(tmp_path, [3, None], [3, 8], View(shift=1))
    assert (found.solved, found.ratio.value) == ((1, 2), pytest.approx((404**0.5 - 1) / 5))
    assert found.sentence().startswith("With each miss charged the time limit, there are too few")
    assert (found.figures()["interval"], found.ahead) == (None, None)


@pytest.mark.parametrize(
    ("view", "fields"), [(View(shift=0), {"time_limit": None}), (View(cost="iterations"), {})]
)
def test_without_a_limit_to_charge_only_what_both_solved_counts(tmp_path, view, fields):
    found = duel(tmp_path, [2, None, 2], [2, 1, None], view, **fields)
    assert (found.ratio.value, len(found.compared), found.solved) == (1, 1, (2, 2))
    assert found.sentence().startswith("On the 1 case that both solved")


def test_the_gap_left_is_that_at_the_limit(tmp_path):
    runs = [made("a", 3, [(90, 0.25, 0), (102, 0.125, 0)]), made("b", 3, [(102, 0.125, 0)])]
    assert [score.gap for score in study_of(tmp_path, runs).scores] == [0.25, math.inf]


def test_failing_is_never_rewarded(tmp_path):
    """`b` is faster to 0.01, and never gets further."""
    states = [{"noise": k} for k in range(6)]
    runs = [made("a", state, [(2, 0.005, 0), (3, 0, 0)]) for state in states]
    runs += [made("b", state, [(1, 0.005, 0)], status="time-limit") for state in states]
    fine, coarse = (study_of(tmp_path, runs, View(gap=gap, shift=0)) for gap in (None, 0.01))
    assert Duel.between("a", "b", fine).figures() == {
        **{"ratio": pytest.approx(0.03), "interval": pytest.approx((0.03, 0.03)), "p": 2 / 2**6},
        **{"solved": (6, 0), "cases": 6, "compared": 6, "ahead": "a"},
    }
    assert Duel.between("a", "b", coarse).ahead.name == "b"


@pytest.mark.parametrize("seconds", [[1, 2, 3, 4, 5, 6, 7], [None] * 7, [1], [None]])
@pytest.mark.parametrize("limit", [100, None])
def test_identical_backends_tie_without_a_nan(tmp_path, seconds, limit):
    found = duel(tmp_path, seconds, seconds, time_limit=limit)
    figures = json.loads(json.dumps(found.figures(), allow_nan=False))
    assert (figures["ahead"], figures["p"]) == (None, 1)
    assert figures["ratio"] == (1 if limit or seconds[0] else None)
    assert figures["interval"] in (None, [1, 1])
    assert "nan" not in found.sentence()


def test_the_cases_of_one_state_count_once(tmp_path):
    runs = [
        run
        for experiment in "xyz"
        for label, t in (("a", 1), ("b", 2))
        for run in timed(label, [t] * 5, experiment=experiment)
    ]
    found = Duel.between("a", "b", study_of(tmp_path, runs))
    assert (len(found.cases), found.ratio.p, found.ahead) == (15, 2 / 2**5, None)


def by_hand(excesses):
    """The two-sided p-value of the sum, over every choice of signs."""
    sums = np.array(list(itertools.product([1, -1], repeat=len(excesses)))) @ excesses
    return min(1, 2 * min(np.mean(sums >= sums[0] - 1e-12), np.mean(sums <= sums[0] + 1e-12)))


@pytest.mark.parametrize("states", [6, 7, 9])
def test_the_interval_holds_the_ratios_that_the_test_does_not_reject(states):
    ours, theirs = np.random.default_rng(states).lognormal(size=(2, states))
    ratio, excesses = ratio_of(ours, theirs, shift=0), np.log(ours / theirs)
    assert ratio.p == pytest.approx(by_hand(excesses))
    for end, outwards in zip(np.log(ratio.interval), (-1e-6, 1e-6), strict=True):
        assert by_hand(excesses - end - outwards) <= 0.05 < by_hand(excesses - end + outwards)


@settings(max_examples=40)
@given(st.lists(st.tuples(COSTS, COSTS), min_size=6, max_size=16), st.sampled_from([0, 0.1, 10]))
def test_the_interval_never_contradicts_the_test(pairs, shift):
    ours, theirs = zip(*pairs, strict=True)
    ratio, inverse = ratio_of(ours, theirs, shift), ratio_of(theirs, ours, shift)
    low, high = ratio.interval
    assert 0 < low <= ratio.value <= high < math.inf
    assert (low <= 1 <= high) == (ratio.p > 0.05)
    printed = [float(end) for end in in_words(ratio.interval).split(" to ")]
    assert (printed[0] <= 1 <= printed[1]) == (ratio.p > 0.05)
    assert (inverse.p, *inverse.interval) == pytest.approx((ratio.p, 1 / high, 1 / low), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("states", [6, 10, 20])
def test_ties_seldom_have_a_winner(states):
    """States differ a thousandfold, and a third of the runs meet the limit of 5 s."""
    rng, draws = np.random.default_rng(states), 1000
    times = rng.lognormal(0, 2, (draws, 1, states)) * rng.lognormal(0, 0.7, (draws, 2, states))
    ratios = [ratio_of(*pair) for pair in times.clip(max=5)]
    assert np.mean([ratio.is_significant for ratio in ratios]) <= 0.05 + 2 * (0.05 / draws) ** 0.5
    assert np.mean([ratio.interval[0] <= 1 <= ratio.interval[1] for ratio in ratios]) >= 0.9


@pytest.mark.parametrize(("started", "apart"), [(20.0, 0), (600.0, 2), (None, 2)])
def test_a_ratio_says_when_its_rows_were_not_measured_together(tmp_path, started, apart):
    runs = [*timed("a", [1, 1]), *timed("b", [1, 1], started=started)]
    data = study_of(tmp_path, runs)
    found = Duel.between("a", "b", data)
    assert len(found.apart) == apart
    assert any("not measured together" in text for text in cautions(data, [found])) == bool(apart)
    assert not Duel.between("a", "b", study_of(tmp_path, runs, View(cost="iterations"))).apart


def test_a_solver_that_counts_no_iterations_gets_no_ratio_of_them(tmp_path):
    runs = [*timed("a", [1] * 6), *timed("b", [1] * 6, iterations=0)]
    found = Duel.between("a", "b", study_of(tmp_path, runs, View(cost="iterations")))
    assert (found.ratio, "b counts no iterations" in found.sentence()) == (None, True)


def test_every_side_meets_the_last_one_and_no_backend_has_two_sides(tmp_path):
    runs = [run for k, name in enumerate("abcde", 1) for run in timed(name, [k] * 6)]
    runs += timed("f", [9] * 6, backend="a")
    sides = {name.upper(): [name] for name in "abcd"} | {"E": ["e", "f"]}
    found = standings.main(study_of(tmp_path, runs, versus=sides, shift=0))
    assert [[one.name for one in side] for side in found.sides.values()][::4] == [["a"], ["e", "f"]]
    assert [text.partition(" (95%")[0] for text in who_wins.sentences(found)] == [
        f"Between {name.upper()} and E, on 6 cases, {name} is ahead (p = 0.032): {name} takes "
        f"{k / 5} times as long as e"
        for k, name in enumerate("abcd", 1)
    ]
    assert all("and solves 6 of 6 cases" in text for text in who_wins.sentences(found))


def test_the_table_is_in_the_order_of_its_own_columns(tmp_path):
    times = {"slow": [9, 9, 9], "quitter": [0.1, 0.1, None], "fast": [2, 2, 2]}
    runs = [run for name in times for run in timed(name, times[name])]
    lines = cells(score_tables.by_backend(standings.main(study_of(tmp_path, runs, shift=0)), ""))
    assert [list(line.values()) for line in lines] == [
        ["fast", "3 of 3", "2", "1", "–"],
        ["slow", "3 of 3", "9", "4.5", "too few states"],
        ["quitter", "2 of 3", "1", "0.5", "too few states"],
    ]


def test_the_command_answers_in_a_sentence_or_in_json(bippt):
    stored(Path("out"), [*timed("a", [1] * 6), *timed("b", [3] * 6)], shift=1)
    assert bippt("versus", "out", "b", "a").stdout == (
        "On 6 cases, a is ahead (p = 0.032): b takes 3 times as long as a (95% interval 3 to 3), "
        "and solves 6 of 6 cases to a gap of 0.001, against 6.\n"
    )
    figures = json.loads(bippt("versus", "out", "a", "b", "--json", "--cost", "iterations").stdout)
    assert figures == {
        **{"ratio": 1, "interval": [1, 1], "p": 1, "solved": [6, 6]},
        **{"cases": 6, "compared": 6, "ahead": None},
    }


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["a", "c"], "They have 'a', 'b xi=1' and 'b xi=2'"),
        (["a", "b"], "Name one, such as 'b xi=1'"),
        (["a", "a", "--gap", "1e-5"], "Give a larger --gap"),
        (["a", "a", "--gap", "nan"], "gap"),
        (["a", "a", "--shift", "-1"], "shift"),
        (["a", "a", "--cost", "time"], "'seconds' or 'iterations'"),
    ],
)
def test_a_question_without_an_answer_is_refused(bippt, arguments, remedy):
    swept = [run for xi in (1, 2) for run in timed("b", [1], sweep={"xi": xi})]
    stored(Path("out"), [*timed("a", [1]), *swept])
    done = bippt("versus", "out", *arguments)
    assert (done.returncode, done.stderr.count("\n"), remedy in done.stderr) == (2, 1, True)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_the_command_reads_every_format(bippt, folder):
    label = json.loads((folder / "results.jsonl").read_text().splitlines()[0])["label"]
    figures = json.loads(bippt("versus", folder, label, label, "--json").stdout)
    assert (figures["cases"] > 0, figures["ahead"]) == (True, None)
