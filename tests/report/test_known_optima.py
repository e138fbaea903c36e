"""Known optima, and reports from several folders."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from bippt_bench.bench.results import Results
from bippt_bench.report.comparison.standings import on_each_machine
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.sections import challenge, known_optima, score_tables
from bippt_bench.report.sections.findings import findings
from tests.support.suites import run

BOASTER = """
import numpy as np
import bippt_bench as bb

class Boaster(bb.Backend):
    name = "boaster"

    def solve(self, task):
        yield bb.Answer(np.array([np.eye(8) / 24] * 3), 1, converged=True)

@bb.hookimpl
def bippt_backends():
    return [Boaster]
"""


def instances(optima):
    return "".join(
        f'[[experiments.instances]]\ntitle = "GHZ at {p}"\noptimum = {optimum}\nwithin = 1e-12\n'
        f'problem = {{ name = "ghz", parties = 3, white_noise = {p} }}\nsource = "Closed form."\n'
        for p, optimum in optima.items()
    )


SUITE = f"""
time_limit = 20
backends = [{{ name = "auto" }}, {{ name = "splitting" }}]
[[experiments]]
title = "D"
{instances({p: max(0, 0.5 - 7 * p / 8) / math.sqrt(7 / 8) for p in (0, 0.2, 1)})}
[[experiments]]
title = "T"
measure = "threshold"
{instances({0: 4 / 7})}
"""


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board") / "ours"
    run(SUITE, folder)
    return Results.read(folder)


def changed(results, name, keep=lambda row: True, **fields):
    """Another folder, as if its runs had ended otherwise."""
    rows = [row.model_copy(update=fields) for row in results.rows if keep(row)]
    return replace(results, folder=results.folder.with_name(name), rows=rows)


def lasting(seconds):
    return {"seconds": seconds, "setup_seconds": 0.0, "compile_seconds": 0.0, "judge_seconds": 0.0}


def by_first_cell(table):
    return {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}


def board(*folders):
    return by_first_cell(next(known_optima.scores(ReportData(*folders))))


@pytest.mark.slow
def test_a_stranger_joins_the_scoreboard_and_no_input_changes(bippt, ours):
    def stored():
        return {p: p.read_bytes() for f in (ours.folder, Path("mine")) for p in f.glob("*.*")}

    Path("theirs.py").write_text(BOASTER)
    suite = ours.folder.with_name("suite.toml")
    done = bippt("run", suite, "--backend", "boaster", "--plugin", "theirs.py", "--out", "mine")
    assert done.returncode == 0
    before = stored()
    assert bippt("report", ours.folder, "mine", "--out", "both").returncode == 0
    report = Path("both/report.md").read_text()
    assert report.split("## ")[1].startswith("Scoreboard")
    assert "| auto | 4 of 4 |" in report
    assert "| 2 | 0 | 1 of 3 | unsupported |" in report  # I/d is right only under full noise
    assert "were not measured together" in report
    assert "inside the tightest certified interval for 4 of 4 instances" in report
    assert "From ours" in report
    assert "--backend boaster" in report
    Path("notes").mkdir()
    Path("notes/report.md").write_text("My own.")
    for out in ("mine", "theirs.py", "notes"):
        refusal = bippt("report", ours.folder, "mine", "--out", out)
        assert (refusal.returncode, refusal.stderr.count("\n")) == (2, 1)
    assert stored() == before


def test_a_crashed_or_late_run_solves_nothing(ours):
    solved = changed(ours, "a", lambda row: row.case == "GHZ at 1", **lasting(0.9))
    late = changed(ours, "b", lambda row: row.case == "GHZ at 0.2", **lasting(21.0))
    lost = changed(ours, "c", lambda row: row.case == "GHZ at 0", status="failed", **lasting(0.0))
    line = board(solved, late, lost)["auto"]
    assert (line["solved"], line["refused or crashed"]) == ("1 of 4", "2")


@pytest.mark.parametrize("elsewhere", [{"machine": "another"}, {"threads": 64}])
def test_times_from_two_machines_never_meet(ours, elsewhere):
    data = ReportData(
        changed(ours, "a", **lasting(1.0)), changed(ours, "b", **lasting(8.0), **elsewhere)
    )
    lines = by_first_cell(next(known_optima.scores(data)))
    assert {"auto on machine 1", "auto on machine 2"} <= set(lines)
    times = (
        {score.cost.median for one in standings.entrants for score in one.scores.values()}
        for standings in on_each_machine(data, data.parts[:1])
    )
    assert list(times) == [{1}, {8}]
    table = score_tables.results(data, data.parts[0])
    assert {row[table.header.index("seconds")] for row in table.rows} == {"1", "8"}


def test_a_repeat_adds_trials_a_copy_nothing_and_other_code_a_name(ours):
    assert len(ReportData(ours, changed(ours, "copy")).rows) == len(ours.rows)
    twice = ReportData(ours, changed(ours, "again", **lasting(1.0)))
    assert {row[-1] for row in score_tables.results(twice, twice.parts[0]).rows} == {"2 converged"}
    assert "auto (new)" in board(ours, changed(ours, "new", key="other code"))


@pytest.mark.slow
def test_a_challenge_shows_the_gap_left_and_names_a_new_record(bippt):
    """GHZ lies at √(2/7) = 0.53452248, and I/d at √(7/8) from it."""
    Path("theirs.py").write_text(BOASTER)
    Path("open.toml").write_text(
        'backends = [{ name = "boaster" }, { name = "auto" }]\n'
        + "".join(
            f'[[instances]]\ntitle = "{title}"\nrecord = {record}\nsource = "A long run."\n'
            f'problem = {{ name = "ghz", parties = 3, white_noise = {noise} }}\n'
            for title, noise, record in (("open", 0, [0.5, 0.6]), ("closed", 0.9, [0, 1e-7]))
        )
    )
    done = bippt("run", "open.toml", "--plugin", "theirs.py")
    news = "NEW RECORD: auto certifies a better bound than the record for open (distance)."
    assert news in done.stdout
    assert news in Path("results/open/report.md").read_text().split("## ")[1]
    first, second = next(challenge.scores(ReportData(Results.read(Path("results/open"))))).rows
    assert first[1:3] + first[-3:] == ["auto", "2 of 2", "2 of 2", "1e-6", "1"]
    assert (*second[1:3], second[-3]) == ("boaster", "0 of 2", "1 of 2")
    assert float(second[-2]) == pytest.approx(0.1 * math.sqrt(7 / 8), abs=0.001)


def test_a_wrong_optimum_is_flagged(ours):
    known = ours.rows[0].known.model_copy(update={"optimum": 0.6})
    data = ReportData(
        changed(ours, "a", lambda row: row.instance == ours.rows[0].instance, known=known)
    )
    assert next(findings(data, {})).startswith("CONTRADICTION: the certified interval of 2 runs")
    assert len(next(known_optima.contradictions(data)).rows) == 2
    assert "OUTSIDE" in next(known_optima.optima(data)).rows[0]


def test_measures_and_namesakes_keep_their_own_optima(ours):
    data = ReportData(ours)
    pure = {row.measure: data.optimum(row).upper for row in ours.rows if row.case == "GHZ at 0"}
    assert pure == pytest.approx({"distance": math.sqrt(2 / 7), "threshold": 4 / 7}, abs=1e-6)
    first = changed(ours, "a", lambda row: row is ours.rows[0], known=None)
    data = ReportData(
        first, changed(first, "b", lower=0.0, upper=0.0001, verdict="undecided", seconds=1)
    )
    assert [data.optimum(row).verdict for row in data.rows] == ["entangled", "undecided"]


def test_rows_of_format_1_meet_their_state_in_format_2(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "formats/version-1", tmp_path / "old")
    row = json.loads((tmp_path / "old/results.jsonl").read_text().splitlines()[0])
    fields = "".join(f"{name} = {value}\n" for name, value in row["parameters"].items())
    suite = (
        f'backends = [{{ name = "splitting" }}]\n[[problems]]\nname = "{row["problem"]}"\n{fields}'
    )
    run(suite, tmp_path / "new")
    data = ReportData(Results.read(tmp_path / "old"), Results.read(tmp_path / "new"))
    assert [len(part.cases) for part in data.parts] == [1]


def test_two_parties_are_never_called_genuinely_multipartite(ours):
    text = " ".join(findings(ReportData(changed(ours, "pairs", dims=(2, 4))), {}))
    assert "Of 3 two-party states, the judge certifies 2 as entangled" in text
    assert "multipartite" not in text


def test_a_run_without_an_answer_is_never_drawn_as_accurate(ours):
    """The original negativity may exceed 1, so 1 is no stand-in for a missing upper bound."""
    solved = changed(ours, "solved", measure="original-negativity", lower=1.1, upper=1.2)
    refused = solved.rows[0].model_copy(update={"status": "refused", "lower": None, "upper": None})
    data = ReportData(replace(solved, rows=[refused, *solved.rows[1:]]))
    assert data.excess(refused, least=1e-12) == 1
    assert data.excess(solved.rows[1], least=1e-12) == pytest.approx(0.1)
