"""Tables as CSV and LaTeX, and figures as PNG and PDF."""

import csv
import io
import re
from pathlib import Path

from PIL import Image

from bippt_bench.report.document import Chart, Table
from bippt_bench.text import printable

DPI = 130
GREEK = {"ξ": "xi", "μ": "mu", "η": "eta", "ε": "varepsilon", "ν": "nu", "ρ": "rho", "Δ": "Delta"}
LATEX = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{letter: f"$\\{name}$" for letter, name in GREEK.items()},
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{bracket: f"{{{bracket}}}" for bracket in "[]*"},  # a row break would take them as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "–": "--",
    "×": r"$\times$",
    "≤": r"$\le$",
    "²": "$^2$",
}


def export_table(table: Table, folder: Path) -> None:
    with (folder / f"{table.name}.csv").open("w", encoding="utf-8", newline="") as file:
        cells = ([inert(cell) for cell in row] for row in (table.header, *table.rows))
        csv.writer(file, lineterminator="\n").writerows(cells)
    header, *rows = (" & ".join(map(latex, row)) + r" \\" for row in (table.header, *table.rows))
    lines = [
        f"% {printable(table.caption)}",
        f"\\begin{{tabular}}{{{'l' * len(table.header)}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        "\\end{tabular}\n",
    ]
    (folder / f"{table.name}.tex").write_text("\n".join(lines), encoding="utf-8")


def export_chart(chart: Chart, folder: Path) -> bytes:
    """Write both files, and return the PNG."""
    drawn = io.BytesIO()
    chart.figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    chart.figure.set_layout_engine("none")  # laying it out is the slow part, and is done
    chart.figure.savefig(folder / f"{chart.name}.pdf", metadata={"CreationDate": None})
    path = folder / f"{chart.name}.png"
    palette = Image.open(drawn).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    palette.save(path, optimize=True)
    return path.read_bytes()


def inert(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula.

    >>> inert("=1+1"), inert("-1e-3")
    ("'=1+1", '-1e-3')
    """
    cell = printable(cell)
    is_number = re.fullmatch(r"[-+]?[\d.]+(e-?\d+)?%?", cell)
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell


def latex(text: str) -> str:
    return "".join(LATEX.get(character, character) for character in printable(text))
