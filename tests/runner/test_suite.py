from pathlib import Path

import numpy as np
import pytest

from bippt_bench.runner.jobs import plan
from bippt_bench.runner.suite import Suite
from tests.support import known
from tests.support.states import ghz, outside
from tests.support.suites import GHZ, run

AUTO = '[[backends]]\nname = "auto"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trials = ", "not valid TOML"),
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


def test_an_unknown_suite_gets_the_nearest_name(bippt):
    assert "Did you mean 'quick'" in bippt("run", "quik").stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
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
    rows = [job.row for job in plan(Suite.read(tmp_path / "s.toml")).jobs]
    swept = [(row.options["xi"], row.options["mu1"], row.seed) for row in rows[:-1]]
    assert swept == [(xi, mu1, seed) for xi in (1, 2) for mu1 in (3, 4) for seed in (5, 6)]
    assert (rows[-1].backend, rows[-1].tol, rows[-1].seed) == ("auto", 0.1, 5)
    assert len(plan(Suite.read(tmp_path / "s.toml"), trials=3).jobs) == 15


def test_paths_are_relative_to_the_suite(tmp_path):
    np.save(tmp_path / "lab.npy", [ghz(), ghz(3, 0.5)])
    rows = run(f'[[problems]]\nname = "file"\npath = "lab.npy"\n{AUTO}', tmp_path / "out")
    assert [row.verdict for row in rows] == ["entangled", "ppt-mixture"]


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
