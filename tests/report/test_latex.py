"""Exported tables, set by pdflatex in a document that loads no package."""

import re
import shutil
import subprocess
import sys
import unicodedata

import pytest

from bippt_bench.report.output.document import Table
from bippt_bench.report.output.latex import as_latex
from bippt_bench.report.sections import score_tables
from tests.support.made_runs import study_of, timed

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)


def typeset(folder, cells):
    """The text of the PDF, without its spaces."""
    return compiled(folder, Table("table", "ψ\n\\stop", ("name",), [(cell,) for cell in cells]))


def compiled(folder, table):
    (folder / "table.tex").write_bytes(as_latex(table))
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\pagestyle{empty}\pdfpageheight=200in"
        r"\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    done = subprocess.run([*command, "paper"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]
    assert b"Missing character" not in (folder / "paper.log").read_bytes()
    text = subprocess.check_output(["pdftotext", "-raw", "paper.pdf", "-"], cwd=folder).decode()
    return unicodedata.normalize("NFKC", "".join(text.split()))


def test_the_page_reads_as_the_cells_did(tmp_path):
    cells = ["|ψ⟩⟨ψ|", "σ ≥ 0", "ρ ⊗ Γ ⪰ 0", "ξ=1e3 μ₂ ≤ 10⁻⁶", "Gühne", "𝜓 → ∞", "[1] *", "--jobs"]
    cells += [r"\input{x}", '"a" <b> 5% #1 &']
    expected = unicodedata.normalize("NFKC", "".join(["name", *cells]).replace(" ", ""))
    assert typeset(tmp_path, cells) == expected


def test_numbers_are_aligned_at_the_point_and_labels_stay_as_they_are(tmp_path):
    assert typeset(tmp_path, ["12.5", "> 3e-4", "never"]) == "name12.5>3×10−4never"
    assert "{r@{}l}" in (tmp_path / "table.tex").read_text()
    assert "$12$&$.5$" in (tmp_path / "table.tex").read_text()
    assert typeset(tmp_path, ["ADMM with rho=1.5"]) == "nameADMMwithrho=1.5"


def test_the_scores_have_states_down_and_backends_across_with_the_best_in_bold(tmp_path):
    runs = [*timed("α & co", [1.5, None]), *timed("b", [2, 3e-5])]
    text = compiled(tmp_path, score_tables.by_case(study_of(tmp_path, runs)))
    assert text == "stateα&cobwnoise=01.52wnoise=1missed3×10−5"
    bold = re.findall(r"textbf\{\\boldmath\$(.*?)\$", (tmp_path / "table.tex").read_text())
    assert bold == ["1", ".5", "3", r"{\times}10^{-5}"]


def test_a_character_without_a_glyph_shows_its_number(tmp_path):
    assert typeset(tmp_path, ["a量b"]) == "namea[U+91CF]b"


def test_every_character_compiles(tmp_path):
    """Beyond the first scripts and the symbols, those with no parts are all alike."""
    every = map(chr, range(sys.maxunicode + 1))
    chosen = [c for c in every if c < "\u0500" or "\u2000" <= c < "\u2c00" or has_parts(c)]
    chosen += ["\ud800", "😀", "ρ̂̃", "^̂", "$̂", "−̧", "≠̇", "½̂", "°̂", "′̂"]
    cells = ["".join(chosen[start : start + 30]) for start in range(0, len(chosen), 30)]
    assert "[U+1F600]" in typeset(tmp_path, ["😀", *cells, "\u0301"])


def has_parts(character):
    return unicodedata.decomposition(character) and unicodedata.category(character) != "Lo"
