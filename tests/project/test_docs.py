"""The manual's examples run, page by page, as a reader would type them."""

import inspect
import re
import shlex
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import bippt_bench as bb
from tests.support.states import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^```(python|sh|toml|text)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL
)
WITH_EXAMPLES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.parent != ROOT))
    for page in PAGES
    if BLOCK.search(page.read_text())
]


def words(output):
    """Without its figures, and without the words that say who is ahead, which rest on times."""
    return set(re.findall(r"\b[A-Za-z][a-z-]+\b", output)) - {"neither", "is", "ahead"}


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(bippt, monkeypatch, tmp_path, page):
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    if "qiskit_aer" in page.read_text():
        pytest.importorskip("qiskit_aer", reason="`make labs` installs it")
    names, printed = {}, ""
    for language, file, code in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            printed = ""
            for line in code.splitlines():
                command, *arguments = shlex.split(line, comments=True)
                done = bippt(*arguments)
                assert (command, done.returncode) == ("bippt", 0), done.stderr
                printed += done.stdout + done.stderr
        elif language == "text" and printed:
            assert words(code) <= words(printed), printed
        if language != "sh":
            printed = ""
    if page.name == "plugins.md":
        assert "| mine | 3 | 3 | 0 | 0 |" in Path("results/mine/report.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    named = re.findall(r"`bb\.(\w+)", (ROOT / "docs/reference.md").read_text())
    assert set(named) == {*bb.__all__, "__version__"}


REFERENCE = (ROOT / "docs/reference.md").read_text()
CALLS = dict(re.findall(r"`bb\.([\w.]+)\((.*?)\)`", REFERENCE))


@pytest.mark.parametrize("name", CALLS)
def test_the_reference_has_the_true_signatures(name):
    def outline(function):
        return [(one.name, one.kind) for one in inspect.signature(function).parameters.values()]

    assert outline(eval(f"lambda {CALLS[name]}: None")) == outline(attrgetter(name)(bb))


def test_the_command_the_package_and_the_citation_give_one_version(bippt):
    assert bippt("--version").stdout == f"bippt-bench {bb.__version__}\n"
    assert f"\nversion: {bb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
