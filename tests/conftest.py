import os

# Before NumPy loads: small matrices gain nothing from threads, and the benchmarks compare on one.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import subprocess  # noqa: E402
import sys  # noqa: E402
import warnings  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from bippt_bench.cli import main  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15)
settings.load_profile("seeded")


@pytest.fixture
def bippt(capsys, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bippt", *map(str, arguments)])
        with (
            warnings.catch_warnings(action="always", category=UserWarning),
            pytest.raises(SystemExit) as ended,
        ):
            main()
        return subprocess.CompletedProcess(sys.argv, ended.value.code, *capsys.readouterr())

    return run
