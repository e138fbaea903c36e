from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.bench.planning import plan
from bippt_bench.bench.results import Results
from bippt_bench.bench.suite_file import Suite
from bippt_bench.report import build
from bippt_bench.report.data.report_data import ReportData
from tests.support import known
from tests.support.states import ghz, outside
from tests.support.suites import GHZ, lines, run

AUTO = '[[backends]]\nname = "auto"\n'
KNOWN = """[[instances]]
title = "t"
problem = { name = "w", parties = 3 }
optimum = 0.4
within = 0.01
source = "s"
"""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trials = ", "not valid TOML"),
        (r'path = "C:\data\rho.npy"', "single quotes"),
        ("", "no problems"),
        (GHZ, "no backends"),
        (f"trails = 3\n{GHZ}{AUTO}", "Did you mean 'trials'"),
        (f"trials = 0\n{GHZ}{AUTO}", "trials = 0"),
        (f"tol = nan\n{GHZ}{AUTO}", "tol = nan"),
        (f'memory_limit = "lots"\n{GHZ}{AUTO}', "memory_limit"),
        (f"format = 2\n{GHZ}{AUTO}", "format = 2"),
        (f'problems = "ghz"\n{AUTO}', "[[problems]]"),
        (f"{GHZ}[[backends]]\nxi = 1", "'name' is missing"),
        (f'{GHZ}[[backends]]\nname = "lpadm"', "Did you mean 'lpadmm'"),
        (f'{GHZ}[[backends]]\nname = "lpadmm"\nsweep.xi = [1, "x"]', "xi = 'x'"),
        (f'{GHZ}[[backends]]\nname = "lpadmm"\nsweep.xi = 1', "sweep.xi"),
        (f"{GHZ}sweep.noise = [1]\n{AUTO}", "both given and swept"),
        (f"{GHZ}{AUTO}{AUTO}", "twice"),
        (f"{GHZ}{AUTO}time_limit = 5", "Move it above"),
        (f"{GHZ.replace('0.1', '[1, 2]')}{AUTO}", "write sweep.noise"),
        (f"memory_limit = 4\n{GHZ}{AUTO}", "Give a unit"),
        (f'[[problems]]\nname = "file"\npath = "none.npy"\n{AUTO}', "none.npy"),
        (f'{GHZ}{AUTO}[[published]]\nbackend = "sdp"\nerror = 1', "unknown backend"),
        (f'{GHZ}{AUTO}[[published]]\nbackend = "auto"\nerror = "x"', "error = 'x'"),
        (f"{GHZ}{AUTO}[[experiments]]\nsead = 1", "experiment 1: unknown key 'sead'"),
        (f'measure = "norm"\n{GHZ}{AUTO}', "unknown measure 'norm'"),
        (f'{GHZ}{AUTO}measure = "threshold"', "Move it above"),
        (
            f'measure = "threshold"\n{GHZ}{AUTO}[[published]]\nbackend = "auto"\nerror = 1',
            "only the distance",
        ),
        (KNOWN.replace("within = 0.01", "") + AUTO, "instances 1: the key 'within' is missing"),
        (KNOWN.replace("0.4", "nan") + AUTO, "optimum = nan"),
        (KNOWN.replace("parties = 3", "sweep.parties = [3]") + AUTO, "give one state"),
        (KNOWN.replace("parties", "partys") + AUTO, "instance 't': w: unknown option"),
        (KNOWN + KNOWN.replace("3", "4") + AUTO, "two instances have the title"),
        (f'{KNOWN}{AUTO}[[experiments]]\nmeasure = "threshold"', "inherit optima of the distance"),
    ],
)
def test_a_malformed_suite_is_refused_before_any_work(bippt, text, cause):
    Path("bad.toml").write_text(text)
    done = bippt("run", "bad.toml")
    assert done.returncode == 2
    assert done.stderr.startswith("error: bad.toml")
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert not Path("results").exists()


def planned(folder, text):
    (folder / "s.toml").write_text(text + AUTO)
    return [job.spec for job in plan(Suite.read(folder / "s.toml")).jobs]


def test_a_list_that_no_sweep_would_mend_is_not_blamed_on_one(tmp_path):
    with pytest.raises(bb.InputError) as refusal:
        planned(tmp_path, '[[problems]]\nname = "random"\ndims = [2]\n')
    assert "sweep" not in str(refusal.value)


def test_an_instance_is_what_was_solved_however_it_was_spelt(tmp_path):
    def instance(problem, folder=tmp_path, measure="distance"):
        return planned(folder, f'measure = "{measure}"\nproblems = [{{ {problem} }}]\n')[0].instance

    plain = 'name = "ghz", parties = 3, noise = 1'
    assert instance(plain) == "b901825b6cc7e4ce326f"  # stored baselines rest on this value
    assert instance(plain) == instance('noise = 1.0, levels = 2, name = "ghz", parties = 3')
    assert instance(plain) != instance(plain, measure="threshold")
    assert instance(plain) != instance(f"{plain}, levels = 3")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    for folder in (tmp_path, elsewhere):
        np.save(folder / "lab.npy", ghz())
    file = 'name = "file", path = "lab.npy"'
    assert instance(file) == instance(f"{file}, dims = [2, 2, 2]", elsewhere)
    assert instance(file) != instance(f"{file}, dims = [2, 4]")


def test_a_row_keeps_a_first_bound(tmp_path):
    problem = f'problems = [{{ name = "random", dims = {[2] * 7} }}]\n'
    for limit, status in [
        ("time_limit = 1e-9", "time-limit"),
        ('memory_limit = "32 MiB"', "refused"),
    ]:
        (row,) = run(f'{limit}\n{problem}backends = [{{ name = "auto" }}]', tmp_path / status)
        assert (row.status, row.verdict, row.error) == (status, "entangled", None)
        assert "entangled" in build.write(ReportData(Results.read(tmp_path / status))).read_text()


def test_another_measure_has_bounds_alone_and_lacking_it_is_no_failure(bippt):
    Path("s.toml").write_text(f'measure = "threshold"\n{GHZ}{AUTO}[[backends]]\nname = "lpadmm"')
    assert bippt("run", "s.toml").returncode == 0
    auto, lpadmm = first = lines(Path("results/s"))
    assert auto["lower"] <= 0.4 <= auto["upper"] < 0.4 + 1e-6  # from 2/7 of white noise to 4/7
    assert [auto[name] for name in ("error", "violation", "verdict")] == [None] * 3
    assert (lpadmm["status"], lpadmm["seconds"], lpadmm["upper"]) == ("unsupported", 0, None)
    assert bippt("run", "s.toml", "--resume").returncode == 0
    assert lines(Path("results/s")) == first
    report = Path("results/s/report.md").read_text()
    assert "certified threshold" in report
    assert not [word for word in ("did not end well", "verdict", "violation") if word in report]


def test_an_unknown_suite_gets_the_nearest_name(bippt):
    assert "Did you mean 'quick'" in bippt("run", "quik").stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_sweeps_multiply_and_experiments_inherit(tmp_path, encoding):
    text = f"""
        trials = 2
        seed = 5
        {GHZ}
        [[experiments]]
        backends = [{{ name = "lpadmm", sweep.xi = [1, 2], sweep.mu1 = [3, 4] }}]
        [[experiments]]
        tol = 0.1
        backends = [{{ name = "auto", trials = 1 }}]
    """
    (tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    rows = [job.spec for job in plan(Suite.read(tmp_path / "s.toml")).jobs]
    swept = [(row.options["xi"], row.options["mu1"], row.seed) for row in rows[:-1]]
    assert swept == [(xi, mu1, seed) for xi in (1, 2) for mu1 in (3, 4) for seed in (5, 6)]
    assert (rows[-1].backend, rows[-1].tol, rows[-1].seed) == ("auto", 0.1, 5)
    assert len(plan(Suite.read(tmp_path / "s.toml", trials=3)).jobs) == 15


def test_paths_are_relative_to_the_suite(tmp_path):
    np.save(tmp_path / "lab.npy", [ghz(), ghz(3, 0.5)])
    rows = run(f'[[problems]]\nname = "file"\npath = "lab.npy"\n{AUTO}', tmp_path / "out")
    assert [row.upper for row in rows] == pytest.approx([(2 / 7) ** 0.5, 0], abs=1e-6)


@pytest.mark.slow
def test_measured_states_run_on_all_three_backends(tmp_path):
    path = outside("data/trapped-ions/reconstructed_three_qubit_states.h5")
    text = f"""
        problems = [{{ name = "file", path = "{path}", select = "rho_024" }}]
        backends = [
          {{ name = "lpadmm", max_iterations = 3000 }},
          {{ name = "lpadmm-tuned", max_iterations = 3000 }},
          {{ name = "sdp", solver = "SCS" }},
        ]
        tol = 1e-4
    """
    rows = run(text, tmp_path / "out")
    for row, true in zip(rows, np.repeat(known.TRAPPED_IONS, 3), strict=True):
        assert row.lower - 1e-7 <= true <= row.upper + 1e-7
    assert {row.verdict for row in rows if row.backend == "sdp"} == {"entangled"}
