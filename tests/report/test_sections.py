"""A report's tables and figures, on runs whose traces are written here."""

import csv
import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bippt_bench.bench.results import Results
from bippt_bench.report import build
from bippt_bench.report.comparison import standings
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.time_to_accuracy import accuracies
from bippt_bench.report.data.view import View
from bippt_bench.report.output.document import Chart, Table
from bippt_bench.report.sections import (
    accuracy_and_claims,
    curves,
    provenance,
    scaling,
    score_tables,
    sweeps,
    who_wins,
)
from bippt_bench.report.sections.findings import findings
from tests.support.made_runs import cells, made, stored, study_of, timed
from tests.support.suites import run


def trials(label, times):
    return [made(label, 3, [(t, 0, 0)], trial=trial) for trial, t in enumerate(times)]


def test_the_findings_count_every_run_that_ran_out_of_time(tmp_path):
    runs = [made("a", n, [(100, 0.05, 0)], status="time-limit") for n in (3, 4)]
    runs.append(made("a", 5, [], status="time-limit", message="it did not stop."))
    *_, last = findings(study_of(tmp_path, [*runs, *trials("b", [1])]), {})
    assert last.startswith("Of 4 runs, 3 did not converge in time: 3 time-limit.")
    assert last.endswith("the cause for 1.")


def test_a_late_answer_and_the_best_of_two_trials_are_misses(tmp_path):
    runs = [*trials("late", [101]), *trials("lucky", [1, 101]), *trials("sure", [2, 3])]
    data = study_of(tmp_path, [*runs, *trials("slow", [9])])
    (line,) = score_tables.by_case(data).rows
    assert line[1:] == ["missed", "missed", "3", "9"]
    assert [cell.is_best for cell in line[1:]] == [False, False, True, False]
    counts = cells(accuracy_and_claims.endings(data))
    assert [(line["converged at the optimum"], line["converged late"]) for line in counts[:2]] == [
        ("0", "1"),
        ("1", "1"),
    ]


def test_a_solver_that_stops_itself_at_the_limit_is_in_time(tmp_path):
    data = study_of(tmp_path, trials("punctual", [100.04]))
    (line,) = score_tables.by_case(data).rows
    assert line[1:] == ["100"]
    assert "converged late" not in cells(accuracy_and_claims.endings(data))[0]


def test_two_entries_of_one_backend_are_drawn_apart(tmp_path):
    runs = [*timed("a", [1]), *timed("b", [2], backend="a")]
    (axes,) = accuracy_and_claims._chart(study_of(tmp_path, runs)).figure.axes
    assert [line.get_label() for line in axes.lines] == ["a", "b"]
    assert len({line.get_color() for line in axes.lines}) == 2


def test_a_refusal_is_listed_with_its_cause_and_a_failure_in_full(tmp_path):
    message = "It needs 4.5 GiB. Use auto."
    runs = [made(status, 3, [], status=status, message=message) for status in ("refused", "failed")]
    (table,) = provenance.troubles(study_of(tmp_path, runs))
    assert [line[-1] for line in table.rows] == ["It needs 4.5 GiB.", message]


def test_a_refused_run_is_not_drawn_as_a_quick_one(tmp_path):
    runs = [made("exact", 3, [(4, 0, 0)]), made("exact", 4, [], status="refused")]
    (axes,) = next(accuracy_and_claims.blocks(study_of(tmp_path, runs))).figure.axes
    assert list(axes.lines[0].get_xdata()) == [4]


def test_qubits_and_qutrits_are_two_families(tmp_path):
    sizes = [[levels] * n for levels in (2, 3) for n in (3, 4, 5)]
    data = study_of(tmp_path, [made("a", {"dims": dims}, [(1, 0, 0)]) for dims in sizes])
    found = scaling.families(standings.main(data))
    assert {name: list(sizes) for name, sizes in found.items()} == {
        "w on qubits": [3, 4, 5],
        "w on qutrits": [3, 4, 5],
    }


def test_each_family_has_its_own_ratio_to_the_one_reference(tmp_path):
    times = {("a", "w"): 1, ("b", "w"): 8, ("a", "ghz"): 2, ("b", "ghz"): 1}
    runs = [run for (b, p), t in times.items() for run in timed(b, [t] * 6, problem=p)]
    (table,) = score_tables.by_family(standings.main(study_of(tmp_path, runs, shift=0)))
    assert [(line["family"], line["backend"], line["95% interval"]) for line in cells(table)] == [
        *(("w", "a", "–"), ("w", "b", "8 to 8")),
        *(("ghz", "b", "0.5 to 0.5"), ("ghz", "a", "–")),
    ]


def test_a_sweep_names_the_best_setting_and_tells_its_lines_apart(tmp_path):
    grid = [{"xi": xi, "mu": mu} for xi in (1, 10, 100) for mu in range(9)]
    runs = [
        made("a", 3, [(1 + s["mu"] + abs(math.log10(s["xi"]) - 1), 0, 0)], sweep=s) for s in grid
    ]
    data = study_of(tmp_path, runs)
    table, against_xi, _ = sweeps.blocks(data, *data.parts)
    assert table.rows[0][1] == "xi=10 mu=0"
    assert [axes.get_ylabel() for axes in against_xi.figure.axes][:2] == ["seconds", "iterations"]
    assert [t.get_text() for t in against_xi.figure.legends[0].texts][:2] == ["a mu=0", "a mu=1"]
    assert len({line.get_color() for line in against_xi.figure.axes[0].lines}) == 9


def test_a_swept_parameter_gets_the_measure_and_the_cost(tmp_path):
    runs = [
        made(label, {"channel": channel, "p": p, "seed": seed}, [(t * (1 + p), above, p)])
        for label, t, above in (("a", 1, 0.2), ("b", 2, 0.1))
        for channel in ("damping", "dephasing")
        for p in (0.25, 0.0)
        for seed in (0, 1)
    ]
    data = study_of(tmp_path, runs, View(gap=0.5))
    (sweep,) = curves.sweeps(*data.parts)
    assert (sweep.parameter, len(sweep.lines)) == ("p", 4)
    (axes,) = next(curves.measure(*data.parts, sweep)).figure.axes
    bars = [bar.tolist() for bar in axes.collections[0].get_segments()]
    assert bars == [[[0, 0.5], [0, 0.6]], [[0.25, 0.25], [0.25, 0.6]]]
    axes = next(curves.cost(*data.parts, sweep, standings.main(data))).figure.axes[0]
    assert axes.get_title() == "w channel=damping seed=0"
    assert [line.get_ydata().tolist() for line in axes.lines] == [[1, 1.25], [2, 2.5]]


@given(st.floats(1e-15, 10))
def test_accuracies_fall_by_decades_to_the_tolerance(tol):
    *decades, last = accuracies(tol)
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
    run(suite, tmp_path / "out")
    data = ReportData(Results.read(tmp_path / "out"))
    main = standings.main(data)
    blocks = [*who_wins.blocks(main), *build._experiment(data, *data.parts, main)]
    charts = {block.name: block.figure for block in blocks if isinstance(block, Chart)}
    for name in ("targets", "profile", "1-scaling", "1-convergence"):
        assert {text.get_text() for text in charts[name].legends[0].texts} >= names, name
    for table in (block for block in blocks if isinstance(block, Table)):
        assert {line["backend"] for line in cells(table)} == names, table.name


def test_a_gap_that_a_case_was_never_asked_for_leaves_it_out(tmp_path):
    runs = [*timed("a", [1, 1], tol=0.01, experiment="coarse"), *timed("a", [1], experiment="fine")]
    table = score_tables.by_backend(standings.main(study_of(tmp_path, runs, View(gap=1e-3))), "")
    assert cells(table)[0]["solved"] == "1 of 1"
    assert "leaves out 2 cases whose tol is above that gap" in table.note


@pytest.mark.slow
def test_a_chosen_part_is_reported_beside_the_full_report(bippt):
    runs = [
        run
        for problem in ("ghz", "multighz")
        for label in ("mine", "theirs", "other")
        for run in timed(label, [1, 2, None], problem=problem)
    ]
    stored(Path("out"), runs)
    assert bippt("report", "out").returncode == 0
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    chosen = ["--backend", "mine", "--backend", "theirs", "--state", "ghz"]
    done = bippt("report", "out", "--cost", "iterations", "--gap", "0.01", *chosen)
    assert done.stdout.startswith("Cases solved to a gap of 0.01, and iterations as a ratio")
    folder = Path(done.stdout.rpartition("Report: ")[2].strip()).parent
    assert (folder.parent, {path: path.read_bytes() for path in before}) == (Path("out"), before)
    for path in (folder / "report.md", *folder.glob("tables/*")):
        assert not re.search(r"multighz|\bother\b", path.read_text()), path
    assert "seconds" not in (folder / "report.md").read_text().partition("How this was")[0]
    with (folder / "tables/scores.csv").open() as file:
        assert [line["mine"] for line in csv.DictReader(file)] == ["10"] * 3
    refusal = bippt("report", "out", "--state", "dicke")
    assert (refusal.returncode, "They have 'ghz noise=0'" in refusal.stderr) == (2, True)
