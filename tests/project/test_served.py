"""`make` stops before it installs pins that have no wheels."""

import runpy
import shutil
import subprocess
import sys

import pytest

from tests.support.states import ROOT
from tests.support.suites import posix

fault = runpy.run_path(str(ROOT / ".ci/served.py"))["fault"]


@pytest.mark.parametrize(
    ("here", "words"),
    [
        (((3, 10), "Linux", "x86_64", ""), "not 3.10"),
        (((3, 15), "Darwin", "arm64", "15.1"), "not 3.15"),
        (((3, 12), "Darwin", "x86_64", "10.16"), "Intel"),
        (((3, 12), "Darwin", "arm64", "11.7"), "macOS 12"),
    ],
)
def test_a_system_without_wheels_is_named(here, words):
    assert words in fault(*here)


def test_both_ends_of_the_range_are_served():
    assert not fault((3, 11), "Linux", "aarch64", "")
    assert not fault((3, 14), "Darwin", "arm64", "12.0")


@posix("make")
@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_stops_before_it_makes_an_environment(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    (tmp_path / "later.py").write_text(
        "import platform, runpy, sys\n"
        "sys.version_info = (3, 15, 0)\n"
        "runpy.run_path(sys.argv[1], run_name='__main__')"
    )
    command = ["make", "bench", f"PYTHON={sys.executable} later.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert "make bench PYTHON=python3.13" in done.stderr
    assert not (tmp_path / ".venv").exists()
