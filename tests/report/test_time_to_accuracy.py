"""Time to each accuracy, on runs whose traces are written here."""

import csv
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bippt_bench.bench.results import Heading, Manifest, Results, Row, Trace
from bippt_bench.report import (
    accuracy_and_claims,
    build,
    scaling,
    scores,
    standings,
    sweeps,
    time_to_accuracy,
    who_wins,
)
from bippt_bench.report.document import Chart, Table
from bippt_bench.report.findings import findings
from bippt_bench.report.ranking import rankings
from bippt_bench.report.report_data import ReportData
from bippt_bench.report.sides import named_sides, winner
from bippt_bench.solving.driver import Point
from tests.support.suites import run

OPTIMUM = 0.5


def made(label, parties, answers, **fields):
    """A run whose answers are (seconds, upper's excess, lower's shortfall)."""
    points = [
        Point(10 * k, t, 0.1, 0.0, OPTIMUM - below, OPTIMUM + above, [], {})
        for k, (t, above, below) in enumerate(answers, 1)
    ]
    if points:
        last = points[-1]
        fields = {"lower": last.lower, "upper": last.upper, "seconds": last.seconds} | fields
    names = {"experiment": "", "problem": "w", "state": "w", "backend": label, "label": label}
    terms = {"trial": 0, "seed": 0, "tol": 1e-3, "time_limit": 100.0, "structure": True}
    terms |= {"measure": "distance", "known": None, "revision": 0}
    fields = names | terms | {"status": "converged", "sweep": {}, "options": {}} | fields
    key, dims = (
        f"{label}{parties}{fields['sweep']}{fields['trial']}",
        fields.pop("dims", (2,) * parties),
    )
    row = Row(
        **fields,
        **{"key": f"{key}{dims}", "dims": dims, "instance": str(dims), "iterations": len(points)},
        parameters={"dims": list(dims)},
    )
    return row, Trace(key=row.key, points=points)


def study_of(folder, runs, **versus):
    (folder / "traces.jsonl").write_text("".join(f"{t.model_dump_json()}\n" for _, t in runs))
    manifest = Manifest(
        **dict.fromkeys(("suite", "title", "description", "command", "machine"), ""),
        experiments=[Heading(title="", description="", published=[])],
        runs=len(runs),
        versions={},
        versus=versus,
        **{"plugins": {}, "purposes": {}, "one_thread": [], "commit": None},
    )
    return ReportData(Results(folder, manifest, [row for row, _ in runs]))


def cells(table):
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


@pytest.fixture
def crossing(tmp_path):
    """`lean` takes d seconds and `exact` d²/16, up to five qubits. `near` proves nothing."""
    runs = []
    for n in (3, 4, 5, 6):
        d = 2.0**n
        runs.append(made("lean", n, [(d / 2, 0.005, 0), (d, 0, 0)], backend_memory=2 * 2**20))
        runs.append(made("near", n, [(0.1, 0.005, OPTIMUM), (50, 0.005, OPTIMUM)]))
        answers, status = ([(d * d / 16, 0, 0)], "converged") if n < 6 else ([], "refused")
        runs.append(made("exact", n, answers, status=status, backend_memory=10 * 2**20))
    return study_of(tmp_path, runs, Ours=["lean", "near"], Theirs=["exact"])


def test_a_run_is_charged_until_it_first_gets_there(crossing):
    lines = cells(time_to_accuracy.table(crossing))
    assert len(lines) == 12 * 2 * 3
    near = {
        (line["criterion"], line["accuracy"]): (line["seconds"], line["iterations"])
        for line in lines
        if line["label"] == "near"
    }
    assert near["upper", "0.01"] == ("0.1", "10")
    assert near["upper", "0.001"] == near["gap", "0.1"] == ("", "")


def test_the_opening_says_who_wins_where_and_by_how_much(crossing):
    """The ratios of `exact` to `lean` are ½, 1 and 2, and one trial needs a lead of 1.5."""
    ranking = who_wins.main_ranking(crossing)
    assert who_wins.sentences(ranking) == [
        "Of 4 states, Ours (as lean) is ahead of Theirs on 2 and behind on 1; it is 1 times as "
        "fast to the finest gap that both certify, on the 3 that have one."
    ]
    assert "4 states, with one trial each" in who_wins.extent(ranking)
    winners = [winner(named_sides(ranking), case) for case in ranking.cases]
    assert [side and side.name for side in winners] == ["Theirs", None, "Ours", "Ours"]
    lean, near, exact = cells(standings.table(ranking, "", "", explained=True))
    assert [line["gap 0.001"] for line in (lean, near, exact)] == ["100%", "0%", "75%"]
    assert (lean["side"], lean["memory ÷ exact"], near["time ÷ exact"]) == ("Ours", "0.2 on 3", "–")


def test_the_opening_names_no_winner_where_nothing_was_reached(tmp_path):
    runs = [made(name, 3, [(1, 0.4, 0.4)], status="time-limit") for name in ("one", "other")]
    (sentence,) = who_wins.sentences(who_wins.main_ranking(study_of(tmp_path, runs)))
    assert sentence.startswith("No backend certified")


def trials(label, times):
    return [made(label, 3, [(t, 0, 0)], trial=trial) for trial, t in enumerate(times)]


@pytest.mark.parametrize(("slowest", "ahead"), [(3.9, "A"), (4.1, None), (101, None)])
def test_of_three_sides_one_is_ahead_only_where_the_ranges_part(tmp_path, slowest, ahead):
    runs = [*trials("a", [1, 1, slowest]), *trials("b", [4, 5, 6]), *trials("c", [8, 8, 8])]
    ranking = who_wins.main_ranking(study_of(tmp_path, runs, A=["a"], B=["b"], C=["c"]))
    side = winner(named_sides(ranking), *ranking.cases)
    assert (side and side.name) == ahead
    assert "B is ahead of C on 1 and behind on 0" in who_wins.sentences(ranking)[2]
    assert "1.6 (1.3–2) times as fast" in who_wins.sentences(ranking)[2]


@pytest.mark.parametrize(
    ("seconds", "status", "ahead"),
    [(60, "time-limit", "A"), (99, "time-limit", None), (99, "converged", "A")],
)
def test_one_trial_needs_its_lead_over_a_rival_out_of_time(tmp_path, seconds, status, ahead):
    runs = [*trials("a", [seconds]), made("b", 3, [(50, 0.005, 0)], status=status)]
    ranking = who_wins.main_ranking(study_of(tmp_path, runs, A=["a"], B=["b"]))
    side = winner(named_sides(ranking), *ranking.cases)
    assert (side and side.name) == ahead


def test_the_findings_count_every_run_that_ran_out_of_time(tmp_path):
    runs = [made("a", n, [(100, 0.05, 0)], status="time-limit") for n in (3, 4)]
    runs.append(made("a", 5, [], status="time-limit", message="it did not stop."))
    *_, last = findings(study_of(tmp_path, [*runs, *trials("b", [1])]), {})
    assert last.startswith("Of 4 runs, 3 did not converge in time: 3 time-limit.")
    assert last.endswith("the cause for 1.")


def test_a_late_answer_and_the_best_of_two_trials_are_misses(tmp_path):
    data = study_of(tmp_path, [*trials("late", [101]), *trials("lucky", [1, 101])])
    late, lucky = cells(scores.table(data))
    assert (late["0.001"], late["last gap"], lucky["0.001"]) == ("missed", "0", "missed (1–missed)")
    counts = cells(accuracy_and_claims.endings(data))
    assert [(line["converged at the optimum"], line["converged late"]) for line in counts] == [
        ("0", "1"),
        ("1", "1"),
    ]


def test_a_side_is_named_after_a_backend_only_if_that_earns_all_its_results(tmp_path):
    times = {"a": (1, 9), "b": (9, 1), "c": (1, 1), "d": (9, 9)}
    runs = [made(name, 3 + k, [(times[name][k], 0, 0)]) for name in times for k in (0, 1)]
    ranking = who_wins.main_ranking(study_of(tmp_path, runs, A=["a", "b"], B=["c", "d"]))
    assert [side.title for side in named_sides(ranking)] == ["A", "B (as c)"]


def test_a_refused_run_is_not_drawn_as_a_quick_one(crossing):
    (axes,) = next(accuracy_and_claims.blocks(crossing)).figure.axes
    (exact,) = (line for line in axes.lines if line.get_label() == "exact")
    assert list(exact.get_xdata()) == [4, 16, 64]


def test_memory_is_compared_only_at_the_same_accuracy(tmp_path):
    rough = made("rough", 3, [(1, 0.05, 0)], backend_memory=2**21)
    fine = made("fine", 3, [(1, 0, 0)], backend_memory=2**30)
    ranking = who_wins.main_ranking(study_of(tmp_path, [rough, fine]))
    assert [line["memory ÷ fine"] for line in cells(standings.table(ranking, "", ""))] == ["1", "–"]


def test_qubits_and_qutrits_are_two_families(tmp_path):
    sizes = [(levels,) * n for levels in (2, 3) for n in (3, 4, 5)]
    data = study_of(tmp_path, [made("a", 0, [(1, 0, 0)], dims=dims) for dims in sizes])
    found = scaling.families(*rankings(data, data.parts))
    assert {family.name: list(family.sizes) for family in found} == {
        "w on qubits": [8, 16, 32],
        "w on qutrits": [27, 81, 243],
    }


def test_a_sweep_names_the_best_setting_and_labels_its_lines(tmp_path):
    grid = [{"xi": xi, "mu": mu} for xi in (1, 10, 100) for mu in (0, 2)]
    runs = [
        made("a", 3, [(1 + s["mu"] + abs(math.log10(s["xi"]) - 1), 0, 0)], sweep=s) for s in grid
    ]
    data = study_of(tmp_path, runs)
    against_xi, _, table = sweeps.blocks(data, *data.parts)
    assert table.rows[0][1] == "xi=10 mu=0"
    assert [axes.get_ylabel() for axes in against_xi.figure.axes][:2] == ["seconds", "iterations"]
    assert [t.get_text() for t in against_xi.figure.legends[0].texts][:2] == ["a mu=0", "a mu=2"]


@given(st.floats(1e-15, 10))
def test_accuracies_fall_by_decades_to_the_tolerance(tol):
    *decades, last = time_to_accuracy.accuracies(tol)
    assert last == tol
    assert decades == pytest.approx([0.1**k for k in range(1, 17) if float(f"1e-{k}") > tol])


def test_a_backend_that_misses_the_gap_is_in_every_comparison(tmp_path):
    names = {"lpadmm", "lpadmm-tuned", "sdp"}
    suite = """
        tol = 1e-4
        problems = [{ name = "ghz", white_noise = 0.2, sweep.parties = [2, 3, 4] }]
        backends = [
         { name = "lpadmm", label = "lpadmm", xi = 10 }, { name = "lpadmm-tuned" }, { name = "sdp" }
        ]
    """
    rows = run(suite, tmp_path / "out")
    data = ReportData(Results.read(tmp_path / "out"))
    (part,) = data.parts
    blocks = [*who_wins.blocks(who_wins.main_ranking(data)), *build._experiment(data, part, {})]
    for block in blocks:
        if isinstance(block, Chart) and block.figure.legends and block.name != "map":
            assert {text.get_text() for text in block.figure.legends[0].texts} >= names, block.name
        elif isinstance(block, Table) and "backend" in block.header:
            assert {line["backend"] for line in cells(block)} == names, block.name
    assert {"1-speed", "1-profile", "1-scaling", "1-convergence"} <= {
        block.name for block in blocks if isinstance(block, Chart | Table)
    }
    tuned = next(row for row in rows if (row.label, len(row.dims)) == ("lpadmm-tuned", 3))
    assert (
        time_to_accuracy.first_answer(data, data.rows[4], "gap", 0.01).iteration
        < tuned.iterations / 2
    )


def test_every_report_writes_the_times(bippt):
    old = Path(__file__).parents[1] / "formats/version-2"
    assert bippt("report", old, "--out", "report").returncode == 0
    with Path("report/tables/times.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert {line["criterion"] for line in lines} == {"gap", "upper"}
    assert [line["seconds"] for line in lines] == [""] * 12  # its one run ends after 20 iterations
