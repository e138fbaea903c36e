import csv
import gzip
import json
import math
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from bippt_bench import Guarantee
from bippt_bench.bench.results import Results
from bippt_bench.report import build
from bippt_bench.report.data.rate_fit import Decay
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.sections import rate_guarantees
from bippt_bench.text import interval
from tests.support.suites import run

NAMES = ["<script>", "=1+1", "a_$b|c", "_x$\\frac$ [a](b)"]
PLUGIN = f"""
import numpy as np
import bippt_bench as bb

class Rated(bb.Backend):
    stops_on_gap = False
    constant: float = 100.0

    def solve(self, task):
        for k in np.unique(np.geomspace(1, 10**4, 200).round().astype(int)).tolist():
            yield bb.Answer(
                np.array([np.eye(8) / 24] * 3), k, converged=k == 10**4,
                series={{"residual": 1 / k}}, guarantee=bb.Guarantee(self.constant, 1),
            )

class Mixed(bb.Problem):
    def states(self):
        return [bb.State(np.diag([3, 1, 1, 1, 1, 1, 1, 1]) / 10, (2, 2, 2), self.name)]

def named(base):
    return [type("Named", (base,), {{"name": n, "__module__": __name__}}) for n in {NAMES!r}]

@bb.hookimpl
def bippt_backends():
    return named(Rated)

@bb.hookimpl
def bippt_problems():
    return named(Mixed)
"""
PUBLISHED = """
problems = [{ name = "ghz", parties = 3, sweep.noise = [0.1, 0.5, 1] }]
backends = [{ name = "lpadmm", trials = 3 }, { name = "auto" }]
published = [
  { backend = "lpadmm", parameters = { noise = 0.1 }, error = "0.0594" },
  { backend = "lpadmm", parameters = { noise = 0.5 }, error = "0.0040" },
  { backend = "lpadmm", parameters = { noise = 1 }, error = "2.9110e-9" },
]
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], set()
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.add(data)


def reported(factory, suite):
    folder = factory.mktemp("report") / "out"
    (folder.parent / "plugin.py").write_text(PLUGIN)
    run(suite, folder, folder.parent / "plugin.py")
    build.write(ReportData(Results.read(folder)))
    return folder


def table(folder, name):
    with (folder / f"tables/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    entries = ", ".join(f"{{ name = {json.dumps(name)} }}" for name in NAMES)
    experiment = '[[experiments]]\ntitle = "../../<b>x</b>"'
    suite = f'title = "<script>"\nproblems = [{entries}]\nbackends = [{entries}]\n{experiment}'
    return reported(tmp_path_factory, suite)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    return reported(tmp_path_factory, PUBLISHED)


@pytest.mark.slow
def test_names_stay_text_in_html_and_markdown(hostile):
    markdown = MarkdownIt().enable("table").render((hostile / "report.md").read_text())
    for text, own_scripts in (((hostile / "report.html").read_text(), 1), (markdown, 0)):
        page = Page(text)
        assert page.texts >= set(NAMES)
        assert (page.tags.count("script"), page.tags.count("b")) == (own_scripts, 0)


def test_names_stay_text_in_exports_and_file_names(hostile):
    assert [row["backend"] for row in table(hostile, "claims")] == [NAMES[0], "'=1+1", *NAMES[2:]]
    latex = (hostile / "tables/claims.tex").read_text()
    assert r"\textless{}script\textgreater{} &" in latex
    assert r"a\_\$b\textbar{}c &" in latex
    assert (hostile / "figures/1-b-x-b-convergence.pdf").exists()


def test_names_stay_text_in_figures(hostile):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    text = subprocess.check_output(["pdftotext", hostile / "figures/accuracy.pdf", "-"], text=True)
    assert all(name in text for name in NAMES)


@pytest.mark.slow
def test_names_stay_text_on_the_terminal(bippt, hostile):
    printed = bippt("report", hostile).stdout
    assert all(name in printed for name in NAMES)


def test_a_plugins_guarantee_brings_a_page_of_theory(hostile):
    """Its residual is 1/k, and it promises 100/ε."""
    checked = table(hostile, "theory")[0]
    rates = table(hostile, "rates")[0]
    assert (rates["linear"], rates["power law"], float(rates["power law: p in 1/ε^p most"])) == (
        "0",
        "4",
        pytest.approx(1),
    )
    assert (checked["late"], checked["descent failures"]) == ("0", "")
    assert "not checked" in (hostile / "theory.md").read_text()
    assert "T(ε) /" not in (hostile / "report.md").read_text()
    passages = {row["ε"]: row for row in table(hostile, "theory-passages")}
    assert (passages["0.1"]["median iterations"], passages["0.1"]["median T(ε)"]) == (
        "10",
        "1000.0",
    )
    assert passages["1e-5"]["median iterations"] == ""


def test_a_broken_guarantee_is_called_broken(tmp_path_factory):
    suite = 'problems = [{ name = "=1+1" }]\nbackends = [{ name = "=1+1", constant = 0.1 }]'
    ((name, runs),) = rate_guarantees.passages(
        ReportData(Results.read(reported(tmp_path_factory, suite)))
    ).items()
    assert "FAILED in 1 of 1 run" in next(rate_guarantees.findings(name, runs))


@pytest.mark.parametrize(
    ("seen", "late", "tests"),
    [
        ([(1, 0.2), (900, 1e-9)], False, True),
        ([(1, 0.2), (2000, 1e-9)], False, False),
        ([(1, 0.2), (1500, 0.2), (2000, 1e-9)], True, True),
    ],
    ids=["in time", "unseen", "late"],
)
def test_a_run_is_late_only_where_an_answer_shows_it(seen, late, tests):
    """It promises 100/ε, and so a residual of 0.1 within 1,000 iterations."""
    trace = [SimpleNamespace(iteration=k, series={"residual": r}) for k, r in seen]
    data, row = SimpleNamespace(trace=lambda row: trace), SimpleNamespace(iterations=seen[-1][0])
    run = rate_guarantees.Passage.of(data, row, Guarantee(100, 1))
    assert (run.late, run.tests_the_bound) == (late, tests)


@given(st.floats(10, 1e4), st.floats(0.3, 2), st.integers(0, 3))
def test_either_law_is_found_behind_a_transient_and_above_a_floor(decade, p, bumps):
    ks = np.unique(np.ceil(decade * np.arange(0.01, 20, 0.4)))
    linear = 10 ** (-ks / decade) * (1 + bumps * 10 ** (-2 * ks / decade)) + 1e-14
    found = Decay.of(list(zip(ks, linear, strict=True)))
    assert (found.verdict, found.fits[0].rate) == ("linear", pytest.approx(decade, rel=0.01))
    ks = np.unique(np.geomspace(1, 10 ** (6 * p), 40).round())
    found = Decay.of(list(zip(ks, ks ** (-1 / p), strict=True)))
    assert (found.verdict, found.fits[0].rate) == ("power law", pytest.approx(p))


@pytest.mark.slow
def test_lpadmm_gains_a_decade_every_1850_iterations(tmp_path_factory):
    """The figure comes from a plain NumPy prototype."""
    suite = """
        problems = [{ name = "ghz", parties = 3, noise = 0.2 }]
        [[backends]]
        name = "lpadmm"
        label = "deep"
        residual_tol = 1e-15
        sweep.xi = [10, 100]
        [[experiments]]
        [[experiments]]
        backends = [{ name = "lpadmm", label = "short", xi = 100, residual_tol = 1e-5 }]
    """
    folder = reported(tmp_path_factory, suite)
    row = table(folder, "1-experiment-1-rates")[1]
    assert float(row["iterations a decade, or p"]) == pytest.approx(1850, rel=0.005)
    assert float(row["linear misfit"]) < 0.05 < 1 < float(row["power-law misfit"])
    assert float(row["least residual"]) < 1e-12
    assert (folder / "figures/1-experiment-1-rates.png").exists()
    assert [(r["entry"], r["backend"]) for r in table(folder, "rates")] == [("deep", "lpadmm")]


def test_published_values_stand_beside_the_optimum_with_mismatches_marked(paper):
    rows = table(paper, "1-published")
    assert [row["matches"] for row in rows] == ["yes", "yes", "no"]
    assert [row["verdict"] == "entangled" for row in rows] == [True, False, False]
    assert (
        float(rows[0]["certified optimum lower"])
        <= 1 / 28
        <= float(rows[0]["certified optimum upper"])
    )
    assert "[0.035714, 0.035715]" in (paper / "report.md").read_text()
    assert "reproduces 2 of the 3 published errors" in (paper / "report.md").read_text()


def test_runs_that_stop_away_from_the_optimum_are_counted(paper):
    lpadmm, auto = table(paper, "claims")
    at_it = "converged at the optimum"
    assert (lpadmm[at_it], auto[at_it]) == ("3", "3")  # noise 1 alone; all
    assert int(lpadmm["converged away from it"]) > 0


def test_a_run_that_stops_at_once_does_not_test_the_bound(tmp_path):
    suite = 'problems = [{ name = "ghz", parties = 3 }]\n[[backends]]\nname = "lpadmm-plain"\n'
    run(f"{suite}max_iterations = 3", tmp_path / "out")
    ((name, runs),) = rate_guarantees.passages(ReportData(Results.read(tmp_path / "out"))).items()
    assert [run.tests_the_bound for run in runs] == [False]
    assert not list(rate_guarantees.findings(name, runs))


@pytest.mark.slow
def test_a_report_is_rebuilt_from_compressed_traces_and_never_from_none(bippt, paper):
    copy, text = Path(shutil.copytree(paper, "copy")), (paper / "report.md").read_text()
    (copy / "traces.jsonl.gz").write_bytes(gzip.compress((copy / "traces.jsonl").read_bytes()))
    (copy / "results.jsonl.gz").write_bytes(gzip.compress((copy / "results.jsonl").read_bytes()))
    (copy / "results.jsonl").unlink()
    for gone in ("traces.jsonl", "traces.jsonl.gz"):
        (copy / gone).unlink()
        done = bippt("report", "copy")
        assert (done.returncode, (copy / "report.md").read_text() == text) == (0, True)
    assert "Report: results/copy-without-traces/report.html" in done.stdout


def test_every_csv_holds_plain_numbers(paper, hostile):
    for path in (*paper.glob("tables/*.csv"), *hostile.glob("tables/*.csv")):
        for line in table(path.parents[1], path.stem):
            for name in line.keys() - {"key", "instance", "dims"}:
                if re.match(r"[\d\[–]|missed", line[name]):
                    assert math.isfinite(float(line[name])), (path.name, name)


def test_no_figure_has_a_type_3_font(paper):
    figures = [path.read_bytes() for path in paper.glob("figures/*.pdf")]
    assert len(figures) > 3
    assert all(b"/FontFile2" in one and b"/Type3" not in one for one in figures)


def test_printed_bounds_are_rounded_outwards():
    assert interval(0.12345679, 0.12345671) == "[0.1234567, 0.1234568]"


@pytest.mark.parametrize("width", [1280, 400])
def test_the_page_in_a_browser(paper, hostile, width):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.set_viewport_size({"width": width, "height": 900})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for folder, title in ((paper, "suite"), (hostile, "<script>")):
            page.goto((folder / "report.html").as_uri())
            assert page.inner_text("h1") == title
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("document.scripts.length") == 1
            spill = "[...document.querySelectorAll('.scroll:has(table)')].map(s => s.scrollWidth)"
            assert max(page.evaluate(spill)) <= width
            images = page.evaluate("[...document.images].map(i => i.naturalWidth && i.alt)")
            assert len(images) >= 3
            assert all(images)
        page.goto((paper / "report.html").as_uri())
        published = page.locator("details", has_text="Published and measured error").first
        column = published.locator("td:nth-child(2)")
        published.get_by_role("button", name="published").click()
        assert column.all_text_contents() == ["2.9110e-9", "0.0040", "0.0594"]
        page.keyboard.press("Enter")
        assert column.all_text_contents() == ["0.0594", "0.0040", "2.9110e-9"]
        assert all(url.endswith("report.html") or url.startswith("data:") for url in requests)
