"""Systems unlike the one that runs the tests, simulated."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bippt_bench import machine
from tests.support.states import EXAMPLE, ROOT, ghz
from tests.support.suites import COMMAND, GHZ, MISBEHAVING, lines, posix, run

MIB = 2**20
UNLIMITED = 2**63 - 4096
AUTO = '[[backends]]\nname = "auto"\n'
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.mark.parametrize(
    ("member", "mount", "files"),
    [
        (  # a container
            "0::/",
            "/ /sys/fs/cgroup rw - cgroup2 cgroup2 rw",
            {"memory.max": 300 * MIB, "memory.stat": f"anon {100 * MIB}\nfile {200 * MIB}"},
        ),
        (  # SLURM limits the job, and runs the process in a group below it
            "0::/slurm/job_7/step_0",
            "/ /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 300 * MIB,
                "slurm/job_7/memory.stat": f"anon {100 * MIB}",
                "slurm/memory.max": 900 * MIB,
                "slurm/memory.stat": f"anon {150 * MIB}",
                "slurm/job_8/memory.max": MIB,
            },
        ),
        (  # the same under version 1
            "5:cpu:/other\n4:memory:/job_7/step_0\n0::/",
            "/ /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory",
            {
                "memory/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
                "memory/job_7/memory.limit_in_bytes": 300 * MIB,
                "memory/job_7/memory.stat": f"rss 0\ntotal_rss {100 * MIB}",
            },
        ),
        (  # a container under version 1, whose own group is mounted as the top
            "4:cpuset,memory:/docker/f00",
            "/docker/f00 /sys/fs/cgroup/memory ro - cgroup cgroup rw,cpuset,memory",
            {
                "memory/memory.limit_in_bytes": 300 * MIB,
                "memory/memory.stat": f"total_rss {100 * MIB}",
            },
        ),
    ],
    ids=["v2", "v2-ancestor", "v1-ancestor", "v1-container"],
)
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_free_memory_is_what_the_tightest_control_group_leaves(monkeypatch, member, mount, files):
    system = {f"/sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    system["/proc/self/cgroup"] = f"{member}\n"
    system["/proc/self/mountinfo"] = f"23 1 8:1 / / rw - ext4 /dev/sda rw\n32 23 0:29 {mount}\n"

    def read_text(path, **options):
        if str(path) not in system:
            raise FileNotFoundError(path)
        return system[str(path)]

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", read_text)
        free = machine.free_memory()
    assert free == 200 * MIB


def test_a_mac_names_its_processor(monkeypatch):
    def sysctl(command, **options):
        return {"machdep.cpu.brand_string": "Apple M2 Pro\n"}[command[-1]]

    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(subprocess, "check_output", sysctl)
    assert machine.describe().startswith("Apple M2 Pro, ")


@pytest.mark.parametrize(
    ("pools", "threads"), [({}, 4), ({"openmp": 1}, 4), ({"blas": 2}, 2)], ids=str
)
def test_a_mac_counts_the_threads_of_accelerate(monkeypatch, pools, threads):
    visible = [{"user_api": kind, "num_threads": count} for kind, count in pools.items()]
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(os, "cpu_count", lambda: 10)
    monkeypatch.setattr(machine, "threadpool_info", lambda: visible)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "4")
    assert machine.threads() == threads


def test_redirected_output_and_reports_are_utf8_in_any_locale(tmp_path):
    counts = {"XXX": dict.fromkeys(["000", "011", "101", "110"], 50), "ZZZ": {"000": 93, "111": 99}}
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    (tmp_path / "mine.toml").write_text(f'title = "ξ ≥ 1"\n{GHZ}{AUTO}', "utf-8")
    options = {"cwd": tmp_path, "env": os.environ | ASCII_LOCALE, "encoding": "utf-8"}
    assert "σ" in subprocess.check_output([*COMMAND, "certify", "counts.json"], **options)
    subprocess.check_output([*COMMAND, "run", "mine.toml"], **options)
    assert "# ξ ≥ 1" in (tmp_path / "results/mine/report.md").read_text("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems spell names in Unicode")
def test_a_name_that_the_locale_cannot_spell_is_not_called_damage(tmp_path):
    np.save(tmp_path / "ρ.npy", ghz())
    suite = f'[[problems]]\nname = "file"\npath = "ρ.npy"\n{AUTO}'
    (tmp_path / "mine.toml").write_text(suite, "utf-8")
    options = {"cwd": tmp_path, "env": os.environ | ASCII_LOCALE, "encoding": "utf-8"}
    done = subprocess.run([*COMMAND, "run", "mine.toml"], capture_output=True, **options)
    assert done.returncode == 2
    assert "Set PYTHONUTF8=1" in done.stderr


def test_a_plugin_in_utf16_gets_the_remedy(bippt):
    Path("mine.py").write_text(EXAMPLE.read_text("utf-8"), "utf-16")
    assert "Save the file as UTF-8" in bippt("list", "--plugin", "mine.py").stderr


@pytest.mark.parametrize("arguments", [["list"], ["--help"], ["solve", "ψ.npy"]], ids=str)
def test_a_cp1252_console_gets_its_output(tmp_path, arguments):
    np.save(tmp_path / "ψ.npy", ghz())
    code = "from bippt_bench.cli import app, main; app.info.help = 'ρ ≥ 0'; main()"
    command = [sys.executable, "-c", code, *arguments]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode("cp1252").count("\n") > 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.slow
def test_a_run_on_paths_that_are_not_utf8_reports_and_resumes(bippt):
    name = os.fsdecode(b"caf\xe9")
    Path(f"{name}.py").write_text(MISBEHAVING.read_text())
    Path(f"{name}.toml").write_text(f'{GHZ}{AUTO}[[backends]]\nname = "unruly"\ndoes = "raise"')
    done = bippt("run", f"{name}.toml", "--plugin", f"{name}.py")
    assert r"Report: results/caf\udce9/report.html" in done.stdout
    solved, failed = lines(Path("results", name))
    assert r"caf\udce9.py" in failed["message"]
    run(GHZ + AUTO, Path("results", name), name=name)
    assert lines(Path("results", name)) == [solved]


def test_a_hook_without_its_return_is_named_and_the_other_hooks_load(bippt):
    Path("mine.py").write_text(EXAMPLE.read_text().replace("return [PrimalDual]", "[PrimalDual]"))
    done = bippt("list", "--plugin", "mine.py")
    assert "plugin mine.py: bippt_backends returned nothing" in done.stderr
    assert "ghz-plus-w" in done.stdout


@pytest.fixture
def nowhere_to_cache(tmp_path, monkeypatch):
    """A file stands where each cache folder would go, which stops even root."""
    package = tmp_path / "site/bippt_backends"
    uncached = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "backends/bippt_backends", package, ignore=uncached)
    (package / "lpadmm/__pycache__").touch()
    (tmp_path / "home").touch()
    for name in ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONPATH", str(package.parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


def test_lpadmm_loads_with_no_cache_folder(nowhere_to_cache):
    code = "from bippt_backends.lpadmm import compiled_steps as m; print(m.__file__)"
    assert "site" in Path(subprocess.check_output([sys.executable, "-c", code], text=True)).parts


@pytest.mark.slow
def test_lpadmm_runs_and_is_reported_with_no_cache_folder(nowhere_to_cache):
    Path("mine.toml").write_text(f'{GHZ}[[backends]]\nname = "lpadmm"\nmax_iterations = 100')
    subprocess.run([*COMMAND, "run", "mine.toml"], check=True)
    assert lines(Path("results/mine"))[0]["iterations"] == 100
    assert list(Path("results/mine/figures").glob("*.png"))


@pytest.mark.slow
@posix("limit on a file's size")
def test_lpadmm_runs_when_its_cache_cannot_grow(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = """if True:
        import resource, bippt_bench as bb
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        state = bb.problem("ghz", parties=3)
        print(bb.solve(state, backend="lpadmm", max_iterations=100).iterations)
    """
    assert subprocess.check_output([sys.executable, "-B", "-c", code], text=True) == "100\n"
