"""Put a report's sections in order, and write its files."""

import base64
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib

from bippt_bench.bench.results import MANIFEST, ROWS, TRACES, Manifest, Row
from bippt_bench.errors import InputError, naming
from bippt_bench.judge.measures import MEASURES
from bippt_bench.plotting import STYLE
from bippt_bench.report import (
    accuracy_and_claims,
    challenge,
    convergence,
    known_optima,
    profiles,
    rate_guarantees,
    rate_tables,
    result_tables,
    scaling,
    scores,
    sweeps,
    time_to_accuracy,
    who_wins,
)
from bippt_bench.report.document import Block, Bullets, Chart, Section, Table, Text
from bippt_bench.report.export_files import as_csv, as_latex, as_png_and_pdf
from bippt_bench.report.findings import findings
from bippt_bench.report.markdown import as_markdown
from bippt_bench.report.ranking import rankings
from bippt_bench.report.report_data import Experiment, ReportData
from bippt_bench.report.report_folder import LAST, claim, replace_report
from bippt_bench.text import counted, describe, file_name, grouped, in_words, listed, number


def write(data: ReportData, folder: Path | None = None) -> Path:
    """Write report.html, report.md and the exports, by default beside the one folder's results."""
    own = data.sources[0].results.folder
    folder, title = folder or own, data.title
    if folder.resolve() == own.resolve() and _would_be_poorer(data):
        folder = Path("results", f"{file_name(own.resolve().name)}-without-traces")
        warnings.warn(
            f"{own} has lost its traces, so its own report is left as it is.", stacklevel=2
        )
    is_elsewhere = len(data.sources) > 1 or folder.resolve() != own.resolve()
    if is_elsewhere and ((folder / ROWS).exists() or (folder / MANIFEST).exists()):
        raise InputError(
            f"{folder} holds results, with a report of their own. Choose another --out."
        )
    claim(folder)
    files, images = {"tables/times.csv": as_csv(time_to_accuracy.table(data))}, {}
    # Users' names may hold letters that the font lacks, which is no reason for a warning.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        sections = [section for section in _sections(data) if section.blocks]
        for block in (block for section in sections for block in section.blocks):
            if isinstance(block, Chart):
                png, pdf = as_png_and_pdf(block)
                files |= {f"figures/{block.name}.png": png, f"figures/{block.name}.pdf": pdf}
                images[block.name] = base64.b64encode(png).decode()
            elif isinstance(block, Table):
                files[f"tables/{block.name}.csv"] = as_csv(block)
                files[f"tables/{block.name}.tex"] = as_latex(block)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        title=title,
        sections=sections,
        images=images,
        marked=result_tables.MISMATCH,
        alarm=known_optima.OUTSIDE,
    )
    pages = {"report.md": as_markdown(title, sections).encode(), "report.html": page.encode()}
    with naming(folder):
        replace_report(folder, files | pages)
    return folder / "report.html"


def _would_be_poorer(data: ReportData) -> bool:
    """Whether the folder's report was written from traces that are no longer there."""
    results = data.sources[0].results
    page = results.folder / "report.md"
    if len(data.sources) > 1 or results.has_traces or not (data.rows and page.exists()):
        return False
    return f"has no {TRACES}".encode() not in page.read_bytes()


def _sections(data: ReportData) -> Iterator[Section]:
    passages = rate_guarantees.passages(data)
    ranking = who_wins.main_ranking(data)
    terms = [MEASURES[name].definition for name in dict.fromkeys(row.measure for row in data.every)]
    terms.append("An independent judge computes every such figure from the backend's arrays.")
    texts = dict.fromkeys(source.results.manifest.description for source in data.sources)
    descriptions, background = [Text(text) for text in texts if text], [Text(" ".join(terms))]
    if ranking is None:
        descriptions, background = [], [*descriptions, *background]
    standings: list[Block] = [Text(text) for text in [" ".join(challenge.findings(data))] if text]
    standings += [*challenge.scores(data), *known_optima.scores(data)]
    yield Section("Scoreboard", [*known_optima.contradictions(data), *standings])
    yield Section("Who wins", [*descriptions, *who_wins.blocks(ranking)] if ranking else [])
    yield Section("Findings", [Bullets(list(findings(data, passages))), *background])
    yield Section("Known optima", [*challenge.records(data), *known_optima.optima(data)])
    for part in data.parts:
        yield Section(part.heading.title or "Results", list(_experiment(data, part, passages)))
    if passages:
        blocks = [*rate_guarantees.blocks(data, passages), *rate_tables.blocks(data, passages)]
        yield Section("Theory against practice", blocks)
    if data.rows:
        yield Section("Accuracy against time", list(accuracy_and_claims.blocks(data)))
        yield Section("Scores", [scores.table(data)])
    yield Section("Runs that did not end well", list(_troubles(data)))
    yield Section(LAST, list(_provenance(data)))


def _experiment(
    data: ReportData, part: Experiment, passages: dict[str, list[rate_guarantees.Passage]]
) -> Iterator[Block]:
    if part.heading.description:
        yield Text(part.heading.description)
    first = part.rows[0]
    if shared := describe(part.shared):
        yield Text(f"All states have {shared}. The wanted gap is {number(first.tol)}.")
    if found := list(result_tables.entries(data, part)):
        yield convergence.beside_published(data, part, found)
        yield from result_tables.against_published(data, part, found)
        yield from convergence.errors(data, part, found)
    yield from sweeps.blocks(data, part)
    yield from rate_tables.at_the_floor(data, part, passages)
    for ranking in rankings(data, [part]):
        yield from profiles.blocks(part, ranking)
        yield from scaling.charts(part, ranking)
    yield from convergence.variants(data, part)
    best = sweeps.best_settings(data, part)
    yield from convergence.convergence(data, part, best)
    yield from convergence.weights(data, part, best)
    yield result_tables.summary(data, part)


def _troubles(data: ReportData) -> Iterator[Block]:
    lines = [
        (row.experiment, row.case, row.variant, str(row.trial), row.status, row.message)
        for row in data.rows
        if row.message
    ]
    if lines:
        header = ("experiment", "state", "backend", "trial", "status", "cause")
        yield Table("troubles", "Causes", header, lines)


def _provenance(data: ReportData) -> Iterator[Block]:
    several = len(data.sources) > 1
    for source in data.sources:
        manifest, rows = source.results.manifest, source.rows
        seconds = sum(row.total_seconds for row in rows)
        made = [row for row in rows if row.status != "unsupported"]
        places = {(data.machine(row), row.machine, row.threads) for row in rows}
        if several:
            yield Text(f"From {source.name}, with the suite {manifest.suite}:")
        facts = [f"Command: {manifest.command}"]
        for name, machine, threads in sorted(places, key=str):
            where = name.capitalize() or "Machine"
            facts.append(f"{where}: {machine}. BLAS threads for each run: {number(threads)}.")
        if manifest.one_thread and any((row.threads or 1) > 1 for row in rows):
            facts.append(f"One thread is all that {listed(manifest.one_thread)} can use.")
        versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
        facts += [f"Versions: {versions}.", *_origins(manifest)]
        facts.append(f"{counted(len(made), 'run')} took {number(seconds, 3)} seconds in all.")
        if source.repeats:
            facts.append(f"Rows left out as copies of earlier ones: {source.repeats:,}.")
        yield Bullets(facts)
    yield Text(
        "A folder of results holds the rows in results.jsonl, and the suite as it ran. Beside this "
        "report lie each table as CSV and LaTeX in tables/, and each figure as PNG and PDF in "
        "figures/. The time of every run to each accuracy is in tables/times.csv."
    )
    lines = []
    for source in data.sources:
        entries = grouped(source.rows, lambda row: (row.experiment, row.label))
        lines += [(source.name, *_settings(own)) for own in entries.values()]
    terms = ("trials", "seeds", "time limit", "structure")
    header = ("folder", "experiment", "entry", "backend", *terms, "options")
    first = 0 if several else 1
    if lines:
        shown = [line[first:] for line in lines]
        yield Table("settings", "Trials, seeds and options", header[first:], shown, folded=True)


def _origins(manifest: Manifest) -> Iterator[str]:
    if manifest.commit:
        yield f"Commit of bippt-bench: {manifest.commit}."
    for package, names in grouped(manifest.plugins, manifest.plugins.__getitem__).items():
        if not package.startswith("bippt-bench "):
            yield f"From {package}: {', '.join(names)}."


def _settings(rows: list[Row]) -> tuple[str, ...]:
    first, seeds = rows[0], sorted({row.seed for row in rows})
    fixed = {k: v for k, v in first.options.items() if k not in first.sweep and v is not None}
    for option in first.sweep:
        fixed[option] = list(dict.fromkeys(in_words(row.sweep.get(option)) for row in rows))
    span = f"{seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else str(seeds[0])
    structure = "on" if first.structure else "off"
    runs = (str(len(seeds)), span, number(first.time_limit), structure)
    return first.experiment, first.label, first.backend, *runs, describe(fixed)
