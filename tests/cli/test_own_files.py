"""We replace or delete only what we wrote, and publish nothing of the machine."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import bippt_bench as bb
from bippt_bench.bench.private import ShortNames, public_command
from tests.support.states import INPUTS, ghz
from tests.support.suites import GHZ, MISBEHAVING, lines

COUNTS = INPUTS / "counts/field/one-letter.json"
WRITERS = {
    "out.dat-s": ["export", "ghz.npy"],
    "out.npz": ["solve", "ghz.npy", "--certificate"],
    "noise.npz": ["threshold", "ghz.npy", "--certificate"],
    "out.csv": ["solve", "ghz.npy", "--pauli"],
    "counts.npz": ["certify", COUNTS, "--certificate"],
    **{f"out.{kind}": ["certify", COUNTS, "--figure"] for kind in ("png", "pdf", "svg")},
}


def everything(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", WRITERS)
def test_an_output_replaces_only_an_empty_file_or_its_like(bippt, name):
    np.save("ghz.npy", ghz())
    np.savez("state.npz", rho=ghz(), dims=[2, 2, 2])
    hamiltonian = b"pauli,coefficient\nZZI,1.0\nIZZ,1.0\n"
    for content in (Path("ghz.npy").read_bytes(), Path("state.npz").read_bytes(), hamiltonian):
        Path(name).write_bytes(content)
        done = bippt(*WRITERS[name], name)
        assert (done.returncode, done.stdout, Path(name).read_bytes()) == (2, "", content)
        assert f"{name} holds something other" in done.stderr
    Path(name).write_bytes(b"")
    assert [bippt(*WRITERS[name], name).returncode for _ in range(2)] == [0, 0]
    assert Path(name).stat().st_size


def test_one_foreign_file_among_the_numbered_stops_all(bippt):
    np.save("two.npy", [ghz(), ghz(3, 0.1)])
    np.savez("proof-1.npz", rho=ghz())
    before = everything()
    assert bippt("solve", "two.npy", "--certificate", "proof.npz").returncode == 2
    with pytest.raises(bb.InputError, match="holds something other"):
        bb.solve(ghz()).save("proof-1.npz")
    assert everything() == before


def test_a_state_without_a_witness_leaves_no_earlier_one(bippt):
    for noise in (0, 0.5):
        np.save("state.npy", ghz(3, noise))
        assert bippt("solve", "state.npy", "--pauli", "witness.csv").returncode == 0
        assert Path("witness.csv").exists() == (noise == 0)


@pytest.fixture
def reported(bippt):
    Path("s.toml").write_text(f'{GHZ}[[backends]]\nname = "splitting"')
    assert bippt("run", "s.toml", "--out", "out").returncode == 0
    return Path("out")


def test_a_report_overwrites_none_of_a_papers_files(bippt, reported):
    exports = [path.relative_to(reported) for path in reported.glob("[ft]*s/*")]
    for name in (min(exports), max(exports), "report.md"):
        path = Path("paper", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
        done = bippt("report", reported, "--out", "paper")
        assert (done.returncode, everything("paper")) == (2, {path: b"mine"})
        path.unlink()


@pytest.mark.parametrize("has_ledger", [True, False])
def test_a_new_report_removes_only_its_own_stale_exports(bippt, reported, has_ledger):
    (reported / "figures/mine.png").write_text("mine")
    with (reported / "report.md").open("a") as page:
        page.write("![mine](figures/mine.png)\n")
    if not has_ledger:
        (reported / ".exports.json").unlink()
    stale = list(reported.glob("figures/*convergence*"))
    (reported / "traces.jsonl").write_text("")
    assert bippt("report", reported).returncode == 0
    assert stale
    assert not any(path.exists() for path in stale)
    assert (reported / "figures/mine.png").read_text() == "mine"


LEAKY = """
import os
import bippt_bench as bb

class Leaky(bb.Backend):
    name = "leaky"

    def solve(self, task):
        print("licence key 1234", flush=True)
        os._exit(1)

@bb.hookimpl
def bippt_backends():
    return [Leaky]
"""


def test_only_the_logs_hold_paths_and_output(bippt, tmp_path):
    for day in ("day one", "day two"):
        (tmp_path / day).mkdir()
        np.save(tmp_path / day / "rho.npy", ghz())
    (tmp_path / "leaky.py").write_text(LEAKY)
    paths = [str(tmp_path / day / "rho.npy") for day in ("day one", "day two")]
    (tmp_path / "s.toml").write_text(f"""
        problems = [{{ name = "file", sweep.path = {json.dumps(paths)} }}]
        backends = [
          {{ name = "leaky" }},
          {{ name = "unruly", does = "raise-once", file = '{tmp_path / "none/flag"}' }},
        ]
    """)
    plugins = ["--plugin", tmp_path / "leaky.py", f"--plugin={MISBEHAVING}"]
    assert bippt("run", tmp_path / "s.toml", "--out", tmp_path / "out", *plugins).returncode == 1
    secret = re.compile(f"{tmp_path.name}|support|licence key".encode())
    told = {path.parts[1] for path, data in everything("out").items() if secret.search(data)}
    assert told == {"logs"}
    assert Path("out/logs/.gitignore").read_text() == "*\n"
    shown = {row["parameters"]["path"] for row in lines(Path("out"))}
    assert shown == {"day one/rho.npy", "day two/rho.npy"}


@pytest.mark.parametrize(
    ("text", "public"),
    [
        (r"no file C:\Users\a\w.m here", "no file w.m here"),
        (r"cannot open 'C:\\lab data\\w.m'", "cannot open 'w.m'"),
        ("lib (/opt/a/b.so) is 3/4 or a / b", "lib (b.so) is 3/4 or a / b"),
        ("tcp://127.0.0.1:8786 and logs/a.txt", "tcp://127.0.0.1:8786 and logs/a.txt"),
    ],
)
def test_only_absolute_paths_are_cut_short(text, public):
    assert ShortNames().within(text) == public


def test_a_command_keeps_its_other_words(tmp_path):
    words = ["run", str(tmp_path / "my suites/a.toml"), "--backend", "lpadmm[xi=1]"]
    assert public_command(words) == "bippt run a.toml --backend 'lpadmm[xi=1]'"
