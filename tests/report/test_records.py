"""Results as data, and the proofs behind them."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from tests.support.made_runs import made, stored

pandas = pytest.importorskip("pandas")

SUITE = """
tol = 1e-4
problems = [{ name = "ghz", parties = 3, sweep.white_noise = [0, 0.2] }]
backends = [{ name = "splitting", sweep.max_iterations = [1, 500] }, { name = "lpadmm-convex" }]
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def distance(noise):
    return (0.5 - 7 * noise / 8) / math.sqrt(7 / 8)


def test_the_records_are_flat_and_have_a_field_for_each_parameter():
    Path("s.toml").write_text(SUITE)
    bb.run("s.toml", "out")
    found = bb.results("out")
    for records in (found.rows, found.times, found.traces):
        assert {tuple(record) for record in records} == {tuple(records[0])}
        kinds = {type(value) for record in records for value in record.values()}
        assert kinds <= {str, int, float, bool, type(None)}
        assert {"white_noise", "parties", "max_iterations", "label", "key"} <= set(records[0])
    rows, times, traces = map(pandas.DataFrame, (found.rows, found.times, found.traces))
    assert list(rows.solved) == [False, True, True] * 2
    assert (
        (rows.lower <= distance(rows.white_noise)) & (distance(rows.white_noise) <= rows.upper)
    ).all()
    assert len(times) == 6 * 2 * 4
    assert list(traces.groupby("key", sort=False).iterations.max()) == list(rows.iterations)
    assert traces[traces.backend == "lpadmm-convex"].residual.notna().all()


def test_a_run_is_charged_until_it_first_gets_there(tmp_path):
    runs = [made("near", 3, [(0.1, 0.005, 0.5), (50, 0.005, 0.5)]), made("exact", 3, [(1, 0, 0)])]
    times = bb.results(stored(tmp_path, runs)).times
    near = {(t["criterion"], t["accuracy"]): (t["seconds"], t["iterations"]) for t in times[:6]}
    assert near["upper", 0.01] == (0.1, 10)
    assert near["upper", 0.001] == near["gap", 0.1] == (None, None)


def test_a_parameter_never_hides_a_field(tmp_path):
    run = made("a", {"seed": 7, "xi": 1, "edges": [[0, 1]]}, [(1, 0, 0)], sweep={"xi": 2, "tol": 3})
    (row,) = bb.results(stored(tmp_path, [run])).rows
    assert (row["seed"], row["problem_seed"], row["edges"]) == (0, 7, "(0,1)")
    assert (row["xi"], row["backend_xi"], row["tol"], row["backend_tol"]) == (1, 2, 1e-3, 3)


def test_a_named_state_gets_only_the_parameters_that_tell_it_apart(tmp_path):
    runs = [
        made("a", {"ket": ket, "p": 0.1, "n": n}, [], problem="damped", state=f"{ket} p=0.1")
        for ket, n in (("ghz", 3), ("ghz", 4), ("w", 3))
    ]
    assert [(row["state"], row["family"]) for row in bb.results(stored(tmp_path, runs)).rows] == [
        ("ghz p=0.1 n=3", "damped ket=ghz"),
        ("ghz p=0.1 n=4", "damped ket=ghz"),
        ("w p=0.1", "damped ket=w"),
    ]


def test_several_folders_make_one_set_of_records(tmp_path):
    folders = [stored(tmp_path / name, [made(name, 3, [(1, 0, 0)])]) for name in "ab"]
    assert [row["folder"] for row in bb.results(*folders, folders[0]).rows] == ["a", "b"]


def test_the_times_of_a_report_keep_their_columns(bippt):
    old = Path(__file__).parents[1] / "formats/version-2"
    assert bippt("report", old, "--out", "report").returncode == 0
    with Path("report/tables/times.csv").open() as file:
        lines = list(csv.DictReader(file))
    columns = "experiment instance label trial peak_memory criterion accuracy seconds iterations"
    assert list(lines[0])[:11] == [*columns.split(), "state", "sweep"]
    assert {line["criterion"] for line in lines} == {"gap", "upper"}
    assert [line["seconds"] for line in lines] == [""] * 12  # its one run ends after 20 iterations


@pytest.mark.parametrize("measure", ["distance", "negativity"])
def test_each_state_keeps_the_proof_of_its_narrowest_interval(measure):
    Path("s.toml").write_text(f'measure = "{measure}"\n{SUITE}')
    bb.run("s.toml", "out", certificates=True)
    rows = pandas.DataFrame(bb.results("out").rows).dropna(subset="gap")
    assert len(list(Path("out/certificates").iterdir())) == 2
    for name, own in rows.groupby("certificate"):
        claim, best = bb.verify(Path("out", name)), own.loc[own.gap.idxmin()]
        assert (claim.measure, claim.lower, claim.upper) == (measure, best.lower, best.upper)


def test_resuming_runs_only_what_lacks_its_proof():
    Path("s.toml").write_text(SUITE)
    first = bb.run("s.toml", "out")
    second = bb.run("s.toml", "out", resume=True, certificates=True)
    assert sum(a != b for a, b in zip(first, second, strict=True)) == 2
    assert bb.run("s.toml", "out", resume=True, certificates=True) == second


def test_a_proof_never_replaces_another_file_nor_outlives_its_state():
    suite = 'problems = [{ name = "file", path = "rho.npy" }]\nbackends = [{ name = "auto" }]'
    Path("s.toml").write_text(suite)
    for noise, tol in ((0, 1e-9), (0.2, 0.01)):
        np.save("rho.npy", bb.problem("ghz", parties=3, white_noise=noise).rho)
        Path("s.toml").write_text(f"tol = {tol}\n{suite}")
        with pytest.warns(match="no dims"):
            bb.run("s.toml", "out", certificates=True)
        (file,) = Path("out/certificates").iterdir()
        assert bb.verify(file).lower <= distance(noise) <= bb.verify(file).upper
    file.write_text("My own.")
    with pytest.warns(match="no dims"), pytest.raises(bb.InputError, match="left as it is"):
        bb.run("s.toml", "out", certificates=True)
    assert (file.read_text(), len(bb.results("out").rows)) == ("My own.", 1)
