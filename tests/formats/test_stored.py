"""What users stored opens in every later release. Never renew these samples: add new ones."""

import shutil
from pathlib import Path

import pytest

from bippt_bench.bench.planning import plan
from bippt_bench.bench.suite_file import Suite

VERSIONS = sorted(Path(__file__).parent.glob("version-*"))
SHOWN = {"threshold": "[0.52101", "negativity": "[0.47140", "kets": "verdict   biseparable"}


@pytest.mark.parametrize("sample", VERSIONS, ids=lambda path: path.name)
def test_every_format_version_still_opens(bippt, sample):
    shutil.copytree(sample, "old")
    assert len(plan(Suite.read(Path("old/suite-as-run.toml"))).jobs) == 2
    assert bippt("report", "old").returncode == 0
    assert "Theory against practice" in Path("old/report.md").read_text()
    assert bippt("run", "old/suite-as-run.toml", "--out", "new").returncode == 0
    done = bippt("compare", "old", "new", "--no-strict", "--time-factor=inf")
    assert (done.returncode, "No regression in " in done.stdout) == (0, True), done.stdout
    assert all("revision" in line for line in done.stdout.splitlines() if ": not compared" in line)
    for certificate in Path("old").glob("*.npz"):
        shown = SHOWN.get(certificate.stem, "verdict   entangled")
        assert shown in bippt("verify", certificate, "--exact").stdout
