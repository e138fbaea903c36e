"""The committed reports are small and whole, and the README's table follows from their rows."""

import json
import re
from statistics import geometric_mean

import pytest

import bippt_bench as bb
from tests.support.states import ROOT

REPORTS = ROOT / "reports"
FOLDERS = sorted(path.parent for path in REPORTS.glob("*/manifest.json"))
LINE = re.compile(r"^\| `([^`]+)` \|[^|]+\| (\d+), (\d+) \| (.+) \|", re.MULTILINE)


def test_they_fit_in_twelve_megabytes():
    assert sum(path.stat().st_size for path in REPORTS.rglob("*") if path.is_file()) <= 12e6


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_each_names_a_clean_commit_and_has_what_it_links_to(folder):
    commit = json.loads((folder / "manifest.json").read_text("utf-8"))["commit"]
    assert re.fullmatch("[0-9a-f]{40}", commit)
    pages = "".join(page.read_text("utf-8") for page in folder.glob("*.md"))
    targets = re.findall(r"\]\((?!http)([^)#]+)", pages)
    assert targets
    assert [target for target in targets if not (folder / target).exists()] == []


def score(times, label):
    """The cases solved, and the shifted mean of the seconds, with a miss charged the limit."""
    own = [one["seconds"] for one in times if one["label"] == label]
    assert len(own) == 40
    mean = geometric_mean(min(seconds or 10, 10) + 0.1 for seconds in own) - 0.1
    return sum(seconds is not None for seconds in own), mean


@pytest.mark.parametrize(("run", "name"), [(0, "standard"), (1, "standard-again")])
def test_the_readmes_table_follows_from_the_rows(run, name):
    times = bb.results(REPORTS / name).times
    times = [one for one in times if (one["criterion"], one["accuracy"]) == ("gap", 1e-5)]
    lines = LINE.findall((ROOT / "README.md").read_text("utf-8"))
    assert {label for label, *_ in lines} == {one["label"] for one in times}
    for label, *counts, ratios in lines:
        solved, mean = score(times, label)
        assert int(counts[run]) == solved
        if solved < 20:
            assert ratios == "too few solved"
        else:
            stated = float(ratios.split(",")[run])
            assert stated == pytest.approx(mean / score(times, "scs")[1], abs=0.005)
