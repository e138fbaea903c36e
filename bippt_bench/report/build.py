"""Put a report's sections in order, and write its files."""

import base64
import re
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib

from bippt_bench.report import accuracy, curves, speed, tables, theory
from bippt_bench.report.document import Block, Bullets, Chart, Section, Table, Text
from bippt_bench.report.exports import export_chart, export_table
from bippt_bench.report.findings import findings
from bippt_bench.report.markdown import as_markdown
from bippt_bench.report.plots import STYLE
from bippt_bench.report.study import Part, Study, grouped
from bippt_bench.results import describe, in_words
from bippt_bench.text import counted, number

GLOSSARY = (
    "D is the Frobenius distance from a state to the nearest PPT mixture, and D > 0 proves genuine "
    "multipartite entanglement. The error is half the squared distance to a backend's raw answer, "
    "so its least feasible value is D²/2. The violation measures how infeasible that answer is. "
    "An independent judge computes all of these from the backend's arrays."
)


def write(study: Study) -> Path:
    """Write report.html, report.md and the exports, and return the page's path."""
    folder, title = study.results.folder, study.results.manifest.title
    images = {}
    for name in ("figures", "tables"):
        (folder / name).mkdir(exist_ok=True)
    _remove_old_exports(folder)
    # Users' names may hold letters that the font lacks, which is no reason for a warning.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        sections = [section for section in _sections(study) if section.blocks]
        for block in (block for section in sections for block in section.blocks):
            if isinstance(block, Chart):
                images[block.name] = base64.b64encode(
                    export_chart(block, folder / "figures")
                ).decode()
            elif isinstance(block, Table):
                export_table(block, folder / "tables")
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        title=title, sections=sections, images=images, marked=tables.MISMATCH
    )
    (folder / "report.md").write_text(as_markdown(title, sections), encoding="utf-8")
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def _remove_old_exports(folder: Path) -> None:
    """Remove the files that the last report linked to, and no others, so that none goes stale."""
    if (folder / "report.md").exists():
        last = (folder / "report.md").read_text(encoding="utf-8", errors="replace")
        for link in re.findall(r"(?<!\\)\]\(((?:figures|tables)/[a-z0-9-]+\.\w{3})\)", last):
            (folder / link).unlink(missing_ok=True)


def _sections(study: Study) -> Iterator[Section]:
    passages, description = theory.passages(study), study.results.manifest.description
    opening = [Text(text) for text in (description, GLOSSARY) if text]
    yield Section("Findings", [Bullets(list(findings(study, passages))), *opening])
    for part in study.parts:
        yield Section(part.heading.title or "Results", list(_experiment(study, part)))
    if passages:
        yield Section("Theory against practice", list(theory.blocks(study, passages)))
    if study.rows:
        yield Section("Accuracy against time", list(accuracy.blocks(study)))
    yield Section("Runs that did not end well", list(_troubles(study)))
    yield Section("How this was measured", list(_provenance(study)))


def _experiment(study: Study, part: Part) -> Iterator[Block]:
    if part.heading.description:
        yield Text(part.heading.description)
    first = part.rows[0]
    if shared := describe(part.shared):
        yield Text(f"All states have {shared}. The wanted gap is {number(first.tol)}.")
    if found := list(tables.entries(study, part)):
        yield from tables.against_published(study, part, found)
        yield curves.beside_published(study, part, found)
    yield from speed.race(study, part)
    yield from curves.variants(study, part)
    yield tables.summary(part)
    yield from speed.scaling(study, part)
    yield from curves.sweeps(study, part)
    yield from curves.convergence(study, part)
    yield from curves.weights(study, part)


def _troubles(study: Study) -> Iterator[Block]:
    lines = [
        (r.case, r.variant, str(r.trial), r.status, r.message) for r in study.rows if r.message
    ]
    if lines:
        yield Table("troubles", "Causes", ("state", "backend", "trial", "status", "cause"), lines)


def _provenance(study: Study) -> Iterator[Block]:
    manifest, rows = study.results.manifest, study.rows
    threads = sorted({row.threads for row in rows if row.threads})
    machines = dict.fromkeys(row.machine for row in rows if row.machine) or [manifest.machine]
    seconds = sum(row.total_seconds for row in rows)
    yield Bullets(
        [
            f"Command: {manifest.command}",
            f"Machine: {'; '.join(machines)}. BLAS threads for each run: {in_words(threads)}.",
            f"Versions: {', '.join(f'{name} {v}' for name, v in manifest.versions.items())}.",
            f"{counted(len(rows), 'run')} took {number(seconds, 3)} seconds in all.",
            "Beside this report lie the rows in results.jsonl, the suite as it ran, each table as "
            "CSV and LaTeX in tables/, and each figure as PNG and PDF in figures/.",
        ]
    )
    lines = []
    for (experiment, name), own in grouped(rows, lambda r: (r.experiment, r.label)).items():
        seeds = sorted({row.seed for row in own})
        fixed = {k: v for k, v in own[0].options.items() if k not in own[0].sweep and v is not None}
        for option in own[0].sweep:
            fixed[option] = list(dict.fromkeys(in_words(row.sweep.get(option)) for row in own))
        span = f"{seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else str(seeds[0])
        limit = number(own[0].time_limit)
        lines.append(
            (experiment, name, own[0].backend, str(len(seeds)), span, limit, describe(fixed))
        )
    header = ("experiment", "entry", "backend", "trials", "seeds", "time limit", "options")
    if lines:
        yield Table("settings", "Trials, seeds and options", header, lines, folded=True)
