"""What the runner survives, shown with real processes."""

import os
import random
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import bippt_bench as bb
from bippt_bench.machine import resident_together
from bippt_bench.plugins.process_cleanup import family
from tests.support.states import EXAMPLE, ghz, ghz_distance
from tests.support.suites import (
    COMMAND,
    CRASH,
    GHZ,
    MISBEHAVING,
    WINDOWS,
    alive,
    finished,
    lines,
    posix,
    run,
    timeless,
    wait_until,
)

AUTO = '[[backends]]\nname = "auto"\n'
MANY = f"""
    trials = 3
    problems = [{{ name = "ghz", parties = 3, sweep.noise = [0.1, 0.2, 0.3, 0.4] }}]
    [[backends]]
    name = "unruly"
    does = "dawdle"
    [[backends]]
    name = "lpadmm"
    max_iterations = 500
    {AUTO}
"""

# Windows sends Ctrl-C only to a whole console, so the command raises it itself, as a console would.
WITH_CTRL_C = """
import os, signal, threading, time
from bippt_bench.cli import main

def press():
    while not os.path.exists("press"):
        time.sleep(0.002)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, daemon=True).start()
main()
"""


def unruly(does, file=""):
    file = Path(file).as_posix()
    return f'[[backends]]\nname = "unruly"\nlabel = "{does}"\ndoes = "{does}"\nfile = "{file}"\n'


def start(tmp_path, *more, command=COMMAND, **options):
    (tmp_path / "suite.toml").write_text(MANY)
    arguments = ["run", "suite.toml", "--out", "out", "--plugin", MISBEHAVING, *more]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*command, *arguments], cwd=tmp_path, **quiet, **options)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm") / "out"
    run(MANY, folder, MISBEHAVING)
    return timeless(folder)


@pytest.mark.slow
@pytest.mark.wine
def test_each_misbehaving_backend_costs_one_row(bippt, tmp_path):
    expected = {
        "raise": ("failed", "ZeroDivisionError: on purpose"),
        "print": ("converged", ""),
        "exit": ("failed", "SystemExit: 3"),
        "hard-exit": ("failed", "code 4"),
        "crash": ("failed", CRASH),
        "hang": ("time-limit", "time limit"),
        "hog": ("killed", "memory limit"),
        "nan": ("failed", "NaN"),
        "shape": ("failed", "shape"),
        "nothing": ("converged", ""),
    }
    backends = "".join(unruly(does, tmp_path / "child") for does in expected)
    Path("s.toml").write_text(f'time_limit = 3\nmemory_limit = "200 MiB"\n{GHZ}{backends}')
    done = bippt("run", "s.toml", "--plugin", MISBEHAVING, "--jobs", 2)
    assert done.returncode == 1
    assert "chatter" not in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    rows = {row["label"]: row for row in lines(tmp_path / "results/s")}
    for does, (status, cause) in expected.items():
        assert rows[does]["status"] == status
        assert cause in rows[does]["message"]
        assert rows[does]["verdict"] in (None, "undecided")
    assert rows["hang"]["lower"] <= ghz_distance(3, 0.1) <= rows["hang"]["upper"]
    assert not alive(int(Path("child").read_text()))
    assert "ZeroDivisionError" in Path("results/s/report.md").read_text("utf-8")


@pytest.mark.slow
def test_an_overrun_is_a_time_out_and_is_not_tried_again(bippt, tmp_path, monkeypatch):
    monkeypatch.setattr("bippt_bench.bench.limits.GRACE", 0.3)
    monkeypatch.setattr("bippt_bench.bench.limits.FIRST_CALL", 0)
    suite = f"time_limit = 0.2\n{GHZ}{unruly('hang', tmp_path / 'child')}{unruly('nothing')}"
    first = run(suite, tmp_path / "out", MISBEHAVING)
    assert [row.status for row in first] == ["time-limit", "converged"]
    again = bippt("run", "suite.toml", "--out", "out", "--plugin", MISBEHAVING, "--resume")
    assert again.returncode == 0
    assert lines(tmp_path / "out")[0]["seconds"] == first[0].seconds


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is sampled")
@pytest.mark.slow
def test_one_solve_repeated_in_one_worker_shows_the_same_memory(tmp_path):
    suite = """
        trials = 3
        tol = 1e-2
        problems = [{ name = "random", dims = [2, 2, 2, 2] }]
        backends = [{ name = "sdp" }, { name = "auto" }]
    """
    rows = run(suite, tmp_path / "out")
    for peaks in ([row.peak_memory / 2**20 for row in own] for own in (rows[:3], rows[3:])):
        assert 0.5 < max(peaks) <= max(1.2 * min(peaks), min(peaks) + 2)


def test_a_reused_worker_reports_each_runs_own_memory(tmp_path):
    entry = '[[backends]]\nname = "unruly"\nsweep.does = ["use-memory", "nothing"]'
    large, small = run(GHZ + entry, tmp_path / "out", MISBEHAVING)
    assert large.peak_memory > 120 * 2**20 > 10 * small.peak_memory > 0
    assert large.threads == small.threads == 1


def test_the_suites_memory_limit_refuses_what_cannot_fit(tmp_path):
    text = 'tol = 0.1\nmemory_limit = "80 MiB"\n[[problems]]\nname = "random"\ndims = [5, 5, 5]\n'
    refused, served = run(f'{text}[[backends]]\nname = "sdp"\n{AUTO}', tmp_path / "out")
    assert (refused.status, served.status) == ("refused", "converged")
    assert "'auto' would serve" in refused.message


@pytest.mark.slow
def test_rows_do_not_depend_on_jobs(tmp_path, undisturbed):
    run(MANY, tmp_path / "out", MISBEHAVING, jobs=3)
    assert timeless(tmp_path / "out") == undisturbed


@pytest.mark.slow
@pytest.mark.wine
@pytest.mark.parametrize("blow", ["kill", "Ctrl-C"])
def test_a_run_stopped_at_a_random_moment_resumes(tmp_path, undisturbed, blow):
    rng, folder = random.Random(blow), tmp_path / "out"
    moment = rng.randint(1, 8)
    process = start(tmp_path, command=[sys.executable, "-c", WITH_CTRL_C])
    wait_until(lambda: finished(folder) >= moment)
    workers = psutil.Process(process.pid).children(recursive=True)
    time.sleep(rng.random() / 20)
    if blow == "kill":
        process.kill()
    else:
        (tmp_path / "press").touch()
    assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: not any(alive(worker.pid) for worker in workers))
    kept = lines(folder)
    assert 0 < len(kept) < len(undisturbed)
    for name in ("results.jsonl", "traces.jsonl"):
        with (folder / name).open("a") as file:
            file.write('{"format": 1, "key": "half a li')

    assert start(tmp_path).wait() == 0
    assert timeless(folder) == undisturbed
    assert all(row in lines(folder) for row in kept)  # even the timings are the old ones


@posix("limit on a file's size")
@pytest.mark.slow
def test_a_full_disk_loses_nothing(tmp_path, undisturbed):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    process = start(tmp_path, preexec_fn=small_disk)
    assert "run the same command again" in process.communicate()[1]
    assert 0 < finished(tmp_path / "out") < len(undisturbed)
    run(MANY, tmp_path / "out", MISBEHAVING)
    assert timeless(tmp_path / "out") == undisturbed


@pytest.mark.slow
@pytest.mark.wine
def test_two_runs_cannot_share_a_folder(tmp_path, undisturbed):
    process = start(tmp_path)
    wait_until(lambda: finished(tmp_path / "out"))
    held = family(psutil.Process(process.pid))[: 2 if WINDOWS else 1]  # a launcher
    for member in held:
        member.suspend()
    with pytest.raises(bb.InputError, match="another run"):
        run(MANY, tmp_path / "out", MISBEHAVING)
    for member in held:
        member.resume()
    assert process.wait() == 0
    assert timeless(tmp_path / "out") == undisturbed


def test_results_that_another_program_holds_open_are_kept(tmp_path):
    first = run(GHZ + AUTO, tmp_path / "out")
    with (tmp_path / "out/results.jsonl").open("rb"):
        if WINDOWS:
            with pytest.raises(bb.InputError, match=r"results\.jsonl cannot be replaced.*Close"):
                run(GHZ + AUTO, tmp_path / "out")
    assert run(GHZ + AUTO, tmp_path / "out") == first


def test_what_python_prints_as_it_starts_is_no_message(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert run(GHZ + AUTO, tmp_path / "out")[0].status == "converged"


def test_failed_runs_are_tried_again(tmp_path):
    text = GHZ + unruly("raise-once", tmp_path / "flag") + AUTO
    failed, kept = run(text, tmp_path / "out", MISBEHAVING)
    retried, same = run(text, tmp_path / "out", MISBEHAVING)
    assert (failed.status, retried.status, same) == ("failed", "converged", kept)
    assert finished(tmp_path / "out") == 2


def test_a_changed_option_file_or_plugin_is_run_afresh(tmp_path):
    plugin, folder = tmp_path / "plugin.py", tmp_path / "out"
    plugin.write_text(EXAMPLE.read_text())
    np.save(tmp_path / "lab.npy", ghz())
    text = '[[problems]]\nname = "file"\npath = "lab.npy"\n[[backends]]\nname = "example"\n'
    (first,) = run(text, folder, plugin)
    assert run(text, folder, plugin) == [first]
    assert run(f"{text}max_iterations = 3", folder, plugin)[0].iterations == 3
    assert run(text, folder, plugin) == [first]  # set aside, never lost

    plugin.write_text(EXAMPLE.read_text().replace("% 25", "% 7"))
    assert run(text, folder, plugin)[0].iterations != first.iterations
    np.save(tmp_path / "lab.npy", ghz(3, 0.5))
    assert run(text, folder, plugin)[0].upper < 1e-6
    assert finished(folder) == 1


def test_a_folder_of_other_results_is_never_overwritten(tmp_path):
    run(GHZ + AUTO, tmp_path / "out")
    before = lines(tmp_path / "out")
    for text, name in ((GHZ + AUTO, "other"), (GHZ.replace("ghz", "w") + AUTO, "suite")):
        with pytest.raises(bb.InputError, match="another suite"):
            run(text, tmp_path / "out", name=name)
    assert lines(tmp_path / "out") == before

    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/results.jsonl").write_text('{"mine": 1}')
    with pytest.raises(bb.InputError, match="other results"):
        run(GHZ + AUTO, tmp_path / "mine")
    assert (tmp_path / "mine/results.jsonl").read_text() == '{"mine": 1}'


@pytest.mark.slow
def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(tmp_path, undisturbed):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        environment = os.environ | {"TMPDIR": str(elsewhere)}  # all are killed, so none tidies up
        return psutil.Popen(command, cwd=elsewhere, env=environment, stderr=subprocess.DEVNULL)

    daemons = [dask("scheduler", "--port", str(port))]
    daemons += [dask("worker", address, "--nthreads", "1", *more) for more in (["--no-nanny"], [])]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        process = start(tmp_path, "--cluster", address)
        wait_until(lambda: finished(tmp_path / "out") >= 2)
        daemons[1].kill()
        assert finished(tmp_path / "out") < len(undisturbed)
        assert process.wait(180) == 0, process.stderr.read()
    finally:
        for daemon in daemons:
            if daemon.poll() is None:
                for member in (daemon, *daemon.children(recursive=True)):
                    member.kill()
    assert timeless(tmp_path / "out") == undisturbed


@pytest.mark.parametrize("is_sampled", [False, True])
def test_a_backends_memory_is_without_the_judges(tmp_path, monkeypatch, is_sampled):
    """It holds one dense stack of 15 matrices, and the judge needs several."""

    def late(members):
        """The first sample is begun in the backend's time, and taken in the judge's."""
        time.sleep(0.05)
        return resident_together(members)

    if is_sampled:
        monkeypatch.setattr("bippt_bench.bench.supervisor.KNOWS_PEAK", False)
        monkeypatch.setattr("bippt_bench.bench.supervisor.resident_together", late)
    entry = '[[problems]]\nname = "random"\ndims = [3, 3, 3, 3, 2]\n' + unruly("linger")
    (row,) = run(entry, tmp_path / "out", MISBEHAVING)
    stack = 15 * 162**2 * 8
    assert stack < row.backend_memory < 2.5 * stack < row.peak_memory / 2
