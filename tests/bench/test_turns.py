"""Rivals take turns, and every row is the answer to its own job."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from itertools import groupby
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import psutil
import pytest

import bippt_bench as bb
from bippt_bench import progress
from bippt_bench.bench import crew
from bippt_bench.bench.planning import plan
from bippt_bench.bench.results import Results
from bippt_bench.bench.results_folder import locked
from bippt_bench.bench.suite_file import Suite
from bippt_bench.bench.turns import in_turns
from tests.support.states import ghz
from tests.support.suites import COMMAND, GHZ, alive, lines, posix, pytest_job, wait_until

PLUGIN = """
import json, multiprocessing, os, sys, threading, time
from pathlib import Path
import numpy as np
import bippt_bench as bb
{at_import}

def square(x):
    return x * x

class Mine(bb.Backend):
    name = "mine"
    a: int = 0

    def memory(self, task):
        {estimating}
        return 0

    def compile(self, task):
        {compiling}

    def solve(self, task):
        count = 1
        {solving}
        yield bb.Answer([task.state.rho / len(task.cuts)] * len(task.cuts), count, converged=True)

@bb.hookimpl
def bippt_backends():
    return [Mine]
"""
MINE = '[[backends]]\nname = "mine"\n'
TWO = f'{MINE}label = "one"\n{MINE}label = "other"\na = 1\n'
CASES = '[[problems]]\nname = "ghz"\nparties = 3\nsweep.noise = [0, 0.1, 0.2, 0.3, 0.4, 0.5]\n'


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(suite=GHZ + MINE, solving="", at_import="", estimating="", compiling="pass", to="."):
    code = {"estimating": estimating, "compiling": compiling, "at_import": at_import}
    Path(to).mkdir(exist_ok=True)
    Path(to, "mine.py").write_text(PLUGIN.format(solving=solving, **code))
    Path("s.toml").write_text(suite)


def run(**options):
    return bb.run("s.toml", "out", **{"plugins": "mine.py"} | options)


def order(suite, most=None):
    Path("s.toml").write_text(suite)
    cases = in_turns(plan(Suite.read(Path("s.toml"))).jobs, most)
    return [[(j.spec.case, j.spec.trial, j.spec.label) for j in case] for case in cases]


BUILT_IN = "".join(f'[[backends]]\nname = "{name}"\n' for name in ("auto", "scs", "sdp", "lpadmm"))


def test_the_order_is_shuffled_from_the_seed_within_each_trial_of_a_case():
    cases = order(f"trials = 2\n{CASES}{BUILT_IN}")
    assert [len({name for name, _, _ in case}) for case in cases] == [1] * 6
    assert all([trial for _, trial, _ in case] == [0] * 4 + [1] * 4 for case in cases)
    assert len({case[0][2] for case in cases}) > 1
    assert order(f"trials = 2\n{CASES}{BUILT_IN}") == cases
    assert order(f"trials = 2\nseed = 7\n{CASES}{BUILT_IN}") != cases


def test_entries_without_room_for_a_worker_go_in_groups():
    labels = [{label for _, _, label in case} for case in order(CASES + BUILT_IN, most=2)]
    assert labels == [{"auto", "scs"}] * 6 + [{"sdp", "lpadmm"}] * 6


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_case_stays_in_one_slot_and_an_entry_in_its_own_workers(jobs):
    write(f"trials = 2\n{CASES}{TWO}", "count = os.getpid()")
    before = time.time()
    rows = sorted(run(jobs=jobs), key=lambda row: row.started)
    assert before < rows[0].started < rows[-1].started < time.time()
    labels = {row.iterations: row.label for row in rows}
    assert all(labels[row.iterations] == row.label for row in rows)
    assert len({(row.case, row.iterations) for row in rows}) == 12
    if jobs == 1:
        assert (len(labels), len(list(groupby(row.case for row in rows)))) == (2, 6)


def test_idle_workers_go_when_they_take_too_much_memory(monkeypatch):
    monkeypatch.setattr(crew.machine, "shared_memory", lambda: 0)
    monkeypatch.setattr("bippt_bench.bench.run_suite.most_workers", lambda slots: 9)
    peers = f"peers = __import__('psutil').Process({os.getpid()}).children(); "
    peers += "count = sum('bench.worker' in ' '.join(one.cmdline()) for one in peers)"
    write(GHZ + "".join(f"{MINE}a = {k}\n" for k in range(4)), peers)
    assert max(row.iterations for row in run()) == 2  # itself, and one idle worker


def ratio(rows):
    one, other = (
        geometric_mean(row.backend_seconds for row in rows if row.label == label)
        for label in ("one", "other")
    )
    return one / other


# It counts in place of the clock, so that the real machine's drift has no part in the test.
OWN_CLOCK = """
real, extra = time.perf_counter, 0.0
time.perf_counter = lambda: real() + extra * (os.environ.get("BIPPT_WORKER") is not None)
def spend(seconds):
    global extra
    extra += seconds
"""


@pytest.mark.parametrize(
    "solving",
    [
        "open('calls', 'a').write('x'); spend(10 * 3 ** (os.path.getsize('calls') / 40))",
        "spend(10 + 1000 * (self.a and not extra))",
    ],
    ids=["a machine that drifts threefold", "a dear first call"],
)
def test_two_copies_of_a_backend_come_out_alike(solving):
    write(
        f"trials = 3\n{CASES}{TWO}",
        solving,
        f"if 'BIPPT_WORKER' in os.environ: exec({OWN_CLOCK!r})",
    )
    assert ratio(run()) == pytest.approx(1, abs=0.1)


def test_the_search_for_structure_is_in_nobodys_time():
    slow = """
from bippt_bench.plugins import contract
found = contract.Structure
contract.Structure = lambda *given: (spend(100), found(*given))[1]
"""
    at_import = f"if 'BIPPT_WORKER' in os.environ: exec({OWN_CLOCK + slow!r})"
    write(f"time_limit = 50\n{GHZ}{MINE}", "task.layout", at_import)
    (row,) = run()
    assert (row.status, row.backend_seconds < 50, row.structure_seconds > 100) == (
        "converged",
        True,
        True,
    )


def test_a_finished_suite_runs_afresh_unless_it_is_resumed(caplog):
    write(solving="count = json.loads(Path('penalty.json').read_text())")
    Path("penalty.json").write_text("3")
    first = run()
    Path("penalty.json").write_text("4")
    assert run(resume=True) == first
    assert [row.iterations for row in run()] == [4]
    assert json.loads(Path("out/superseded.jsonl").read_text())["iterations"] == 3
    with pytest.raises(bb.InputError, match="Choose one"):
        run(resume=True, force=True)


def test_an_interrupted_rerun_is_unfinished_and_goes_on_with_its_own_rows(monkeypatch):
    write(f"trials = 3\n{GHZ}{MINE}", "count = int(Path('count').read_text())")
    Path("count").write_text("1")
    run()
    Path("count").write_text("2")
    with monkeypatch.context() as patch:
        patch.setattr("bippt_bench.interrupts.check", lambda: signal.default_int_handler(2, None))
        with pytest.raises(KeyboardInterrupt):
            run()
    assert not Results.read(Path("out")).is_finished
    Path("count").write_text("3")
    assert [row.iterations for row in run()] == [2, 3, 3]


@pytest.mark.filterwarnings("ignore:rho.npy")
def test_a_run_that_is_not_reused_is_given_its_reason(monkeypatch):
    said = []
    monkeypatch.setattr(progress.LOG, "info", lambda text, *more: said.append(text))
    suite = f'[[problems]]\nname = "file"\npath = "rho.npy"\n{MINE}'
    write(suite)
    np.save("rho.npy", ghz())
    run()
    np.save("rho.npy", ghz(3, 1e-15))
    run(resume=True)
    run(resume=True, threads=2)
    write(f"tol = 0.1\n{suite}")
    run(resume=True, threads=2)
    causes = [text.partition("because ")[2] for text in said if "Not reused: 1 run" in text]
    assert causes == [
        "the state or its generator changed, if only in the last digits.",
        "the number of threads changed.",
        "its settings changed.",
    ]


@pytest.mark.filterwarnings("ignore:1 run crashed")
@pytest.mark.parametrize("where", ["estimating", "compiling", "at_import"])
def test_all_of_a_plugins_code_is_under_the_memory_limit(where):
    hog = "if 'BIPPT_WORKER' in os.environ: held = np.ones(2**27); time.sleep(3)"
    write(f'memory_limit = "100 MiB"\n{GHZ}{MINE}', **{where: hog})
    (row,) = run()
    assert (row.status, "beyond the memory limit" in row.message) == ("killed", True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is sampled")
def test_the_peak_holds_the_estimate_and_both_copies_of_the_state():
    write(estimating="np.ones(2**23)")
    assert run()[0].peak_memory > 60 * 2**20
    shutil.rmtree("out")
    write(f'[[problems]]\nname = "cluster"\nparties = 10\n{MINE}', "return")
    with pytest.warns(UserWarning, match="without yielding"):
        assert run()[0].peak_memory > 2 * 8 * 1024**2


def test_a_plugin_cannot_move_the_callers_paths(bippt, tmp_path):
    write(at_import="os.chdir(os.path.dirname(__file__))", to="code")
    np.save("ghz.npy", ghz())
    assert len(run(plugins="code/mine.py")) == 1
    plugin = ["--backend", "mine", "--plugin", "code/mine.py"]
    assert bippt("solve", "ghz.npy", *plugin, "--certificate", "proof.npz").returncode == 0
    assert {"out", "proof.npz"} < {path.name for path in tmp_path.iterdir()}


def test_a_plugin_gets_its_neighbours_as_they_are_now():
    write(solving="count = beside.COUNT", at_import="import beside", to="code")
    for count in (5, 66):
        Path("code/beside.py").write_text(f"COUNT = {count}")
        assert run(plugins="code/mine.py", resume=True)[0].iterations == count
    assert "beside" not in sys.modules


def test_a_plugins_class_may_come_from_a_neighbour():
    write()
    Path("front.py").write_text("from mine import bippt_backends")
    assert run(plugins="front.py")[0].status == "converged"


@pytest.mark.slow
def test_a_plugin_may_spawn_a_pool():
    pool = "with multiprocessing.get_context('spawn').Pool(1) as p: count = p.apply_async(square, [3]).get(60)"  # noqa: E501
    write(solving=pool)
    assert run()[0].iterations == 9
    np.save("ghz.npy", ghz())
    command = [*COMMAND, "solve", "ghz.npy", "--backend", "mine", "--plugin", "mine.py", "--json"]
    assert json.loads(subprocess.check_output(command))["iterations"] == 9


def test_a_workers_environment_is_ours(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    write(
        solving="import matplotlib; count = task.threads + ('MALLOC_TRIM_THRESHOLD_' in os.environ)"
    )
    assert [(row.status, row.iterations) for row in run()] == [("converged", 1)]


@pytest.mark.slow
def test_a_report_says_who_can_use_only_one_thread(bippt):
    write()
    Path("mine.py").write_text(
        Path("mine.py").read_text().replace("a: int", "uses_threads = False\n    a: int")
    )
    assert bippt("run", "s.toml", "--plugin", "mine.py", "--threads", 2).returncode == 0
    assert "One thread is all that mine can use" in Path("results/s/report.md").read_text("utf-8")


@pytest.mark.parametrize(
    "suite",
    [
        f'[[problems]]\nname = "random"\ndims = [2, 2]\nsweep.seed = {list(range(1000))}\n'
        f"sweep.purity = {[k / 1000 for k in range(1000)]}\n{MINE}sweep.a = {list(range(1000))}",
        f"trials = 100_000\n{CASES}{MINE}",
    ],
    ids=["grid", "trials"],
)
def test_a_suite_past_the_limit_is_refused_before_a_state_is_built(monkeypatch, suite):
    monkeypatch.setattr(bb.State, "__init__", None)
    write(suite)
    with pytest.raises(bb.InputError, match="the limit is 100,000"):
        run()


def test_many_backends_make_a_short_folder_name():
    write()
    backends = [
        f"mine[a={k},label=a-label-that-goes-on-for-a-good-many-words-{k}]" for k in range(5)
    ]
    assert len(bb.run("s.toml", plugins="mine.py", backends=backends[:1] * 5)) == 1
    assert max(len(path.name) for path in Path("results").iterdir()) == 100


def test_a_held_folder_names_its_lock(tmp_path):
    with locked(tmp_path), pytest.raises(bb.InputError, match=r"remove .*\.lock"), locked(tmp_path):
        pass


def test_a_full_disk_names_the_folder(bippt, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write()
    monkeypatch.setattr(os, "fsync", full)
    assert (
        "out: No space left" in bippt("run", "s.toml", "--plugin", "mine.py", "--out", "out").stderr
    )


def test_a_system_that_fails_to_show_an_environment_ends_no_suite(monkeypatch):
    def environ(self):
        raise SystemError

    write()
    monkeypatch.setattr(psutil.Process, "environ", environ)
    assert run()[0].status == "converged"


def test_a_long_compilation_says_so(monkeypatch):
    said = []
    monkeypatch.setattr(progress, "PATIENCE", 0.2)
    monkeypatch.setattr(progress.LOG, "info", lambda text, *more: said.append(text % more))
    write(compiling="time.sleep(0.8)")
    run()
    assert any("mine on ghz" in text and "compiling" in text for text in said)


@posix("Ctrl-Z")
@pytest.mark.slow
@pytest.mark.parametrize(("paused", "calls"), [("command", 2), ("all", 3), ("worker", 3)])
def test_a_pause_costs_no_run(paused, calls):
    write(f"time_limit = 2\n{GHZ}{MINE}", "open('calls', 'a').write('x'); time.sleep(1)")
    process = psutil.Popen([*COMMAND, "run", "s.toml", "--plugin", "mine.py", "--out", "out"])
    wait_until(lambda: Path("calls").exists() and Path("calls").read_text() == "xx")
    held = {"command": [process], "worker": process.children()}
    members = held.get(paused, [process, *process.children()])
    for member in members:
        member.suspend()
    time.sleep(6 if paused != "worker" else 2)
    for member in members:
        member.resume()
    assert process.wait() == 0
    (row,) = lines(Path("out"))
    assert (row["status"], len(Path("calls").read_text())) == ("converged", calls)


@posix("alarm")
@pytest.mark.slow
def test_a_test_that_times_out_leaves_no_row_for_the_next():
    write(
        CASES + MINE,
        "count = round(100 * task.state.rho[0, 0]); "
        "time.sleep(float(os.environ.get('NAP', 0)) * (count == 50))",
    )
    Path("conftest.py").write_text(
        "import os, pytest, signal\n"
        "@pytest.hookimpl(wrapper=True)\n"
        "def pytest_runtest_call(item):\n"
        "    signal.signal(signal.SIGALRM, lambda *_: pytest.fail('timeout'))\n"
        "    signal.alarm(5 * ('NAP' in os.environ and 'noise=0,' in item.name))\n"
        "    return (yield)\n"
    )
    gate = ["--bippt=s.toml", "--bippt-baseline=baseline", "--bippt-plugin=mine.py"]
    assert pytest_job(".", *gate, "--bippt-update").returncode == 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NAP", "8")
        assert "1 failed, 5 passed" in pytest_job(".", *gate).stdout


@pytest.mark.slow
def test_a_cluster_runs_the_code_as_it_is_now_and_keeps_no_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    write(
        solving="count = beside.COUNT; Path(beside.PID).write_text(str(os.getpid()))",
        at_import="import beside",
    )
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        for count in (5, 66):
            Path("beside.py").write_text(f"COUNT = {count}\nPID = {str(tmp_path / 'pid')!r}")
            assert run(cluster=cluster.scheduler_address)[0].iterations == count
            assert not alive(int(Path("pid").read_text()))


@pytest.mark.slow
def test_check_backend_allows_for_a_slow_start(bippt):
    Path("slow.py").write_text(
        "import sys, bippt_bench as bb\n"
        "class Slow(bb.External):\n"
        "    name, command = 'slow', (sys.executable, 'program.py')\n"
        "@bb.hookimpl\n"
        "def bippt_backends():\n"
        "    return [Slow]\n"
    )
    Path("program.py").write_text(
        "import sys, time, numpy as np, scipy.io as io\n"
        "time.sleep(1.6)\n"
        "task = io.loadmat(sys.argv[1])\n"
        "stack = np.dstack([task['rho']] * len(task['cuts']))\n"
        "io.savemat(sys.argv[2], {'components': stack, 'iterations': 1.0})\n"
    )
    done = bippt("check-backend", "slow", "--plugin", "slow.py")
    assert done.returncode == 0, done.stdout
