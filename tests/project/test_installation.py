"""Install the project away from the checkout. Only its dependencies are borrowed from here."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.states import ROOT
from tests.support.suites import lines

pytestmark = pytest.mark.slow

OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments)], check=True)


def environment(folder, *sources):
    """A fresh environment with wheels of the sources, and a function that runs its `bippt`."""
    venv.create(folder / "env")
    site = sysconfig.get_path("purelib", "venv", {"base": folder / "env"})
    Path(site, "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip("wheel", *OFFLINE, "--wheel-dir", folder, *sources)
    python = folder / "env/bin/python"
    pip("--python", python, "install", *OFFLINE, "--ignore-installed", *folder.glob("*.whl"))
    code = "import bippt_bench; print(bippt_bench.__file__)"
    assert site in subprocess.check_output([python, "-c", code], cwd=folder, text=True)

    def bippt(*arguments):
        return subprocess.check_output(
            [folder / "env/bin/bippt", *arguments], cwd=folder, text=True
        )

    return bippt


@pytest.mark.parametrize("source", [ROOT, f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_main_jobs_run_when_installed(tmp_path, source):
    if source != ROOT and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    bippt = environment(tmp_path, source)
    counts = {
        "XXX": dict.fromkeys(["000", "011", "101", "110"], 50),
        "ZZZ": {"000": 99, "111": 101},
    }
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    assert "verdict   entangled" in bippt("certify", "counts.json")
    (tmp_path / "rho.m").write_text("rho = eye(4)/4;")  # which needs the grammar's file
    assert "ppt-mixture" in bippt("solve", "rho.m")
    assert "Report: results/quick/report.html" in bippt("run", "quick", "--trials", "1")
    rows = lines(tmp_path / "results/quick")
    assert {row["backend"] for row in rows} >= {"lpadmm", "lpadmm-tuned", "sdp"}


def test_the_example_package_is_listed_checked_and_reported(tmp_path):
    bippt = environment(tmp_path, ROOT, ROOT / "backends/example")
    assert "example (from example)" in bippt("list")
    assert "FAILED" not in bippt("check-backend", "example")
    suite = 'problems = [{ name = "ghz-plus-w" }]\nbackends = [{ name = "example" }]'
    (tmp_path / "mine.toml").write_text(suite)
    bippt("run", "mine.toml")
    assert "| ghz-plus-w | example |" in (tmp_path / "results/mine/report.md").read_text()
