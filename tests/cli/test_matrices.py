import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench import progress
from tests.support import known
from tests.support.states import INPUTS, ghz, ghz_distance, outside
from tests.support.suites import MISBEHAVING

IONS = "data/trapped-ions/reconstructed_three_qubit_states.h5"


def objects(done):
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_solve_explains_itself_and_stores_its_proofs(bippt):
    np.save("ghz.npy", ghz())
    done = bippt("solve", "ghz.npy", "--certificate", "proof.npz", "--pauli", "witness.csv")
    assert "genuinely multipartite entangled" in done.stdout
    assert "A|BC 0.333, B|AC 0.333, C|AB 0.333" in done.stdout
    assert "2,2,2 is assumed" in done.stderr
    assert bippt("verify", "proof.npz").returncode == 0
    terms = dict(line.split(",") for line in Path("witness.csv").read_text().split()[1:])
    assert float(terms["XXX"]) < 0 < float(terms["XYY"])


def test_many_states_get_one_table_and_a_certificate_each(bippt):
    np.save("two.npy", [ghz(), ghz(3, 0.5)])
    done = bippt("solve", "two.npy", "--certificate", "proof.npz")
    assert [line.split()[1] for line in done.stdout.splitlines()[2:4]] == [
        "entangled",
        "ppt-mixture",
    ]
    assert "does not prove that the state is biseparable" in done.stdout
    assert "ppt-mixture" in bippt("verify", "proof-1.npz").stdout


@pytest.mark.parametrize(
    ("command", "measure", "true"),
    [
        ("solve", "distance", ghz_distance()),
        ("threshold", "threshold", 4 / 7),
        ("negativity", "negativity", 0.5),
        ("negativity --original", "original-negativity", 0.5),
    ],
)
def test_json_has_one_object_for_each_state(bippt, command, measure, true):
    np.save("ghz.npy", ghz())
    (found,) = objects(bippt(*command.split(), "ghz.npy", "--json"))
    assert (found["name"], found["dims"], found["measure_name"]) == ("ghz.npy", [2, 2, 2], measure)
    assert not {"measure", "proof"} & found.keys()
    assert found["lower"] <= true <= found["upper"] <= found["lower"] + 1e-6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--dims 2,3", "product is 8"),
        ("--dims two", "for example --dims 2,2,2"),
        ("--backend spd", "Did you mean 'sdp'"),
        ("--backend lpadmm --option xj=1", "unknown option 'xj'"),
        ("--backend lpadmm --option xi=-1", "xi = -1"),
        ("--backend sdp --option solver=none", "no SDP solver"),
        ("--tol 0", "tol = 0"),
        ("--time-limit nan", "time_limit"),
        ("--certificate ghz.npy", "would overwrite"),
        ("--certificate nowhere/proof.npz", "folder that exists"),
        ("--certificate x --pauli x", "its own file"),
        ("--dims 2,4 --pauli out.csv", "need qubits"),
    ],
)
def test_bad_usage_gets_one_message(bippt, arguments, cause):
    np.save("ghz.npy", ghz())
    done = bippt("solve", "ghz.npy", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr.splitlines()[-1]


def test_options_outside_the_theory_get_a_warning(bippt):
    np.save("ghz.npy", ghz())
    done = bippt("solve", "ghz.npy", "--backend", "lpadmm", "--option", "eta=1500")
    assert done.returncode == 0
    assert "warning: lpadmm: the theory needs eta > 2·xi" in done.stderr


def test_an_undecided_verdict_says_how_near_a_mixture_lies(bippt):
    np.save("ghz.npy", ghz())
    done = bippt("solve", "ghz.npy", "--backend", "lpadmm-plain", "--option", "max_iterations=9")
    assert "verdict   undecided" in done.stdout
    assert re.search(r"A PPT mixture lies within \d", done.stdout)


def test_the_measured_ions_are_all_entangled(bippt):
    found = objects(bippt("solve", outside(IONS), "--select", "rho_024", "--json"))
    assert {state["verdict"] for state in found} == {"entangled"}
    for bound in ("lower", "upper"):
        assert [state[bound] for state in found] == pytest.approx(known.TRAPPED_IONS, abs=1e-6)


@pytest.mark.parametrize(
    ("command", "name", "true"),
    [
        ("solve", "data/pgd-tomography/rho.mat", [0.18948820]),
        ("negativity", "data/pgd-tomography/rho.mat", [0.23032207]),
        ("solve", "same/clean.npy", [0.05030592]),
        ("solve", "other/ket.npy", [0.53452248]),
        ("solve", "other/ket-column.txt", [0.53452248]),
        ("solve", "other/cell.mat", [0.05030592, 0.26726124]),
        ("solve", "other/stack-last-axis.mat", [0.05030592, 0.26726124]),
        ("solve", "other/two-stacked.txt", [0.26726124, 0.11640381]),
        ("solve", "other/rounded.csv", [0.05030181]),
        ("solve --dims 2,3,2", "other/twelve.npy", [0.17727]),
        ("solve --dims 2,2,3", "other/twelve.npy", [0.22916]),
        ("solve --normalize", "other/counts.npy", [0.05030592]),
    ],
)
def test_saved_states_give_their_known_results(bippt, command, name, true):
    path = outside(name) if name.startswith("data/") else INPUTS / name
    found = objects(bippt(*command.split(), path, "--json"))
    accuracy = 1e-5 if "twelve" in name else 1e-6
    assert [state["upper"] for state in found] == pytest.approx(true, abs=accuracy)


def test_a_product_state_typed_to_three_decimals_is_not_entangled(bippt):
    (found,) = objects(bippt("solve", INPUTS / "other/rounded-product.csv", "--json"))
    assert found["verdict"] == "undecided"
    assert 0 < found["lower"] < found["moved"]


def test_unusable_files_exit_with_2(bippt):
    for path in (INPUTS / "refuse").iterdir():
        done = bippt("solve", path)
        assert done.returncode == 2
        assert path.name in done.stderr


def test_the_command_starts_without_heavy_packages_or_the_plugins():
    code = "import sys, bippt_bench.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"cvxpy", "numba", "matplotlib", "scipy", "h5py", "bippt_backends", "bippt_problems"}
    assert not heavy.intersection(loaded)


@pytest.mark.parametrize("command", ["solve", "negativity"])
def test_jobs_give_the_same_results_in_the_files_order(bippt, command):
    noises = [0.5, 0, 0.9, 0.2]
    np.save("many.npy", [bb.problem("ghz", parties=3, white_noise=p).rho for p in noises])
    done = bippt(command, "many.npy", "--jobs", 2, "--json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    scale = (7 / 8) ** -0.5 if command == "solve" else 1
    assert [line["name"] for line in lines] == [f"many.npy[{k}]" for k in range(4)]
    expected = [scale * max(0, 0.5 - 7 * p / 8) for p in noises]
    assert [line["lower"] for line in lines] == pytest.approx(expected, abs=1e-6)


def test_jobs_report_their_progress(bippt, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", progress.PATIENCE)  # which puts it back afterwards
    Path("eager.py").write_text("from bippt_bench import progress\nprogress.PATIENCE = 0.0\n")
    np.save("two.npy", [ghz(), ghz()])
    done = bippt("threshold", "two.npy", "--jobs", 2, "--plugin", "eager.py")
    assert all(f"two.npy[{k}]: [0.5714" in done.stderr for k in range(2))


@pytest.mark.slow
@pytest.mark.parametrize(("does", "cause"), [("hard-exit", "fewer --jobs"), ("nan", "NaN")])
def test_a_job_that_goes_wrong_gets_one_line(bippt, does, cause):
    np.save("many.npy", [ghz()] * 3)
    backend = ["--backend", "unruly", "--plugin", MISBEHAVING, "--option", f"does='{does}'"]
    done = bippt("solve", "many.npy", "--dims", "2,2,2", "--jobs", 2, *backend)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (1, True, False)
