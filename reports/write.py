"""Run built-in suites, and keep their reports here: `python reports/write.py SUITE...`.

A kept folder has what cannot be rebuilt, compressed, and the Markdown with its pictures.
`bippt report FOLDER --out DIR` gives the HTML, PDF, CSV and LaTeX files again.
"""

import gzip
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from bippt_bench.bench.results import MANIFEST, PACKED_TRACES, ROWS, Results, Trace
from bippt_bench.bench.results_folder import SUITE
from bippt_bench.solving.driver import Point

ROOT = Path(__file__).parents[1]
SERIES = ("residual", "penalty")  # those of a backend's own figures that a report uses
EXPORTS = re.compile(r"\s*\[(CSV\]\(\S+\) · \[LaTeX|PDF)\]\(\S+\)")
WHERE_EXPORTS_ARE = re.compile(r"^Each table is also in .*", re.MULTILINE)
HOW_TO_EXPORT = "`bippt report FOLDER --out DIR` also writes CSV, LaTeX and PDF files."


def main(suites: list[str]) -> None:
    """Nothing is kept until all have run, since a changed report makes the tree dirty."""
    if git("status", "--porcelain"):
        sys.exit("A report names the commit that it came from. Commit your changes first.")
    fresh = Path("results", git("rev-parse", "--short", "HEAD"))
    folders = [folder for suite in suites for folder in run(suite, fresh)]
    for folder in folders:
        keep(ROOT / folder, ROOT / "reports" / folder.name)


def run(suite: str, fresh: Path) -> list[Path]:
    """The times of `standard` are quoted, so it runs alone on the machine, and twice."""
    names, jobs = ([suite, f"{suite}-again"], "1") if suite == "standard" else ([suite], "2")
    for name in names:
        if not (ROOT / fresh / name / "report.md").exists():
            # The status 1 may only say that a backend passed its memory limit, as the report shows.
            bippt("run", suite, "--jobs", jobs, "--out", str(fresh / name))
        if not Results.read(ROOT / fresh / name).is_finished:
            sys.exit(f"{suite} did not finish. The same command goes on from there.")
    return [fresh / name for name in names]


def keep(source: Path, kept: Path) -> None:
    """The pages are written from the thinned traces, so that anyone can write the same again."""
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir()
    for name in (MANIFEST, SUITE):
        shutil.copy(source / name, kept)
    traces = Results.read(source).traces().items()
    lines = (Trace(key=key, points=list(map(thinned, points))) for key, points in traces)
    pack("".join(f"{line.model_dump_json()}\n" for line in lines).encode(), kept / PACKED_TRACES)
    pack((source / ROWS).read_bytes(), kept / f"{ROWS}.gz")
    bippt("report", str(kept)).check_returncode()
    shutil.rmtree(kept / "tables")
    for path in (*kept.glob("*.html"), *kept.glob("figures/*.pdf")):
        path.unlink()
    for page in kept.glob("*.md"):
        text = EXPORTS.sub("", page.read_text("utf-8"))
        page.write_text(WHERE_EXPORTS_ARE.sub(HOW_TO_EXPORT, text), "utf-8")


def thinned(point: Point) -> Point:
    """The bounds keep all their digits, since they are what was proved."""
    return replace(
        point,
        seconds=float(f"{point.seconds:.6g}"),
        error=rounded(point.error),
        violation=None,
        weights=[round(weight, 3) for weight in point.weights],
        series={name: rounded(point.series[name]) for name in SERIES if name in point.series},
    )


def rounded(figure: float | None) -> float | None:
    return None if figure is None else float(f"{figure:.5g}")


def pack(data: bytes, path: Path) -> None:
    path.write_bytes(gzip.compress(data, mtime=0))


def git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def bippt(*words: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([sys.executable, "-m", "bippt_bench", *words], cwd=ROOT)


if __name__ == "__main__":
    main(sys.argv[1:])
