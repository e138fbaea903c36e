"""What a run may depend on: its own code, all of it, and no other backend."""

import json
import os
import re
import sys
import tomllib
from pathlib import Path

import pytest

import bippt_bench as bb
from bippt_bench.bench.imported_code import Imports, Installation
from tests.support.states import EXAMPLE, ROOT
from tests.support.suites import GHZ, MISBEHAVING, lines, run

PLUGIN = """
import os, runpy, sys, warnings
import numpy as np
import bippt_bench as bb
{at_import}

class Mine(bb.Backend):
    name = "{name}"

    def solve(self, task):
        count = 1
        {solving}
        yield bb.Answer([task.state.rho / 3] * 3, count, converged=True)

@bb.hookimpl
def bippt_backends():
    return [Mine]
"""


def plugin(name, solving="", at_import=""):
    path = Path(f"{name}.py").resolve()
    path.write_text(PLUGIN.format(name=name, solving=solving, at_import=at_import))
    return path


def entries(*names):
    return "".join(f'[[backends]]\nname = "{name}"\n' for name in names)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_backend_meets_what_another_did_to_its_process(tmp_path):
    harm = "np.seterr(all='raise'); warnings.simplefilter('error')"
    first = plugin("first", f"{harm}; os.environ['BROKEN'] = '1'; np.tiny = 0", at_import=harm)
    second = plugin("second", "np.log(0); count += hasattr(np, 'tiny') + ('BROKEN' in os.environ)")
    rows = run(GHZ + entries("first", "second"), tmp_path / "out", first, second)
    assert [(row.status, row.iterations) for row in rows] == [("converged", 1)] * 2


@pytest.mark.parametrize(
    ("solving", "at_import"),
    [
        ("count = helper.COUNT", "import helper"),
        ("import helper; count = helper.COUNT", ""),
        ("count = runpy.run_path('lib/helper.py')['COUNT']", ""),
    ],
    ids=["early", "late", "by path"],
)
def test_an_edit_to_imported_code_runs_the_suite_again(tmp_path, monkeypatch, solving, at_import):
    helper = tmp_path / "lib/helper.py"
    helper.parent.mkdir()
    helper.write_text("COUNT = 1")
    monkeypatch.syspath_prepend(helper.parent)
    monkeypatch.setenv("PYTHONPATH", str(helper.parent), prepend=os.pathsep)
    arguments = GHZ + entries("mine"), tmp_path / "out", plugin("mine", solving, at_import)
    try:
        first = run(*arguments)
        assert run(*arguments) == first
        helper.write_text("COUNT = 22")
        assert [row.iterations for row in run(*arguments)] == [22]
    finally:
        sys.modules.pop("helper", None)


def test_a_row_depends_on_the_versions_of_its_packages(tmp_path):
    run(GHZ + entries("mine"), tmp_path / "out", plugin("mine", "import lark"))
    (record,) = map(json.loads, Path("out/logs/imports.jsonl").read_text().splitlines())
    imports = Imports(**record["imports"])
    assert imports.packages["lark"] == pytest.importorskip("lark").__version__
    assert Installation().changed(imports) is None
    imports.packages["lark"] = "0.1"
    assert Installation().changed(imports) == "lark"


@pytest.mark.slow
def test_reuse_is_counted_and_can_be_refused(bippt):
    Path("s.toml").write_text(f"trials = 2\n{GHZ}{entries('splitting')}")
    first = bb.run("s.toml")
    assert bb.run("s.toml", force=True)[0].seconds != first[0].seconds
    assert "Reused 2 of 3 runs" in bippt("run", "s.toml", "--trials", 3, "--resume").stderr
    assert "Reused" not in bippt("run", "s.toml", "--force").stderr


def test_a_failed_run_leaves_the_end_of_its_output_and_its_traceback(tmp_path):
    chatty = plugin("chatty", "print('x' * 5_000_000); print('last words'); 1 / 0")
    text = GHZ + entries("chatty") + '[[backends]]\nname = "unruly"\ndoes = "crash"'
    rows = run(text, tmp_path / "out", chatty, MISBEHAVING)
    raised, crashed = (Path("out", re.search(r"logs/\w+\.txt", r.message)[0]) for r in rows)
    assert raised.stat().st_size < 70_000
    assert re.search(r"(?s)last words\nTraceback.*chatty.py.*ZeroDivisionError", raised.read_text())
    assert "misbehaving.py" in crashed.read_text()


def test_options_follow_a_backends_name(bippt):
    Path("s.toml").write_text(GHZ + entries("auto"))
    wanted = "lpadmm-plain[start=centred, sweep.max_iterations=[2,3], label='a, b']"
    rows = bb.run("s.toml", backends=wanted)
    found = [(row.label, row.options["start"], row.iterations) for row in rows]
    assert found == [("a, b", "centred", 2), ("a, b", "centred", 3)]
    for text, remedy in [("auto[x", "KEY=VALUE"), ("splitting[histry=3]", "mean 'history'")]:
        done = bippt("run", "s.toml", "--backend", text)
        assert (done.returncode, remedy in done.stderr) == (2, True)


def test_a_built_in_suite_is_printed_whole(bippt):
    stored = (ROOT / "problems/bippt_problems/suites/quick.toml").read_text()
    assert tomllib.loads(bippt("list", "quick").stdout) == tomllib.loads(stored)
    assert "Did you mean 'quick'" in bippt("list", "quack").stderr


def test_the_manifest_names_each_plugins_package(tmp_path):
    run(GHZ + entries("example"), tmp_path / "out", EXAMPLE)
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert re.fullmatch(r"bippt_example\.py [0-9a-f]{12}", manifest["plugins"]["backend example"])
    assert re.fullmatch(r"bippt-bench \d+\.\d+\.\d+", manifest["plugins"]["problem ghz"])
    if (ROOT / ".git").exists():
        assert re.fullmatch(r"[0-9a-f]{40}(-dirty)?", manifest["commit"])
    assert lines(tmp_path / "out")[0]["status"] == "converged"
