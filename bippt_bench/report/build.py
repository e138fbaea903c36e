"""Put a report's sections in order, and write its files."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib

from bippt_bench.bench.results import MANIFEST, ROWS, TRACES
from bippt_bench.errors import InputError, naming
from bippt_bench.judge.measures import MEASURES
from bippt_bench.plotting import STYLE
from bippt_bench.report.comparison import standings
from bippt_bench.report.comparison.standings import Standings
from bippt_bench.report.data.records import Records
from bippt_bench.report.data.report_data import Part, ReportData
from bippt_bench.report.data.state_names import shared
from bippt_bench.report.output.document import Block, Bullets, Chart, Link, Section, Table, Text
from bippt_bench.report.output.export_files import as_csv, as_png_and_pdf, records_as_csv
from bippt_bench.report.output.html_page import as_html
from bippt_bench.report.output.latex import as_latex
from bippt_bench.report.output.markdown import as_markdown
from bippt_bench.report.output.report_folder import LAST, claim, replace_report
from bippt_bench.report.sections import (
    accuracy_and_claims,
    challenge,
    convergence,
    curves,
    known_optima,
    provenance,
    published,
    rate_guarantees,
    rate_tables,
    scaling,
    score_tables,
    sweeps,
    who_wins,
)
from bippt_bench.report.sections.findings import findings
from bippt_bench.report.sections.rate_guarantees import Passages
from bippt_bench.text import describe, file_name

THEORY = "Theory against practice"
MOST_PRINTED = 20  # lines of one experiment's results, where the terminal has a comparison too


def write(data: ReportData, out: Path | None = None) -> Path:
    """Write report.html, report.md and the exports, by default beside the one folder's results."""
    folder, records = _destination(data, out), Records(data)
    claim(folder)
    files = {
        "tables/rows.csv": records_as_csv(records.rows),
        "tables/times.csv": records_as_csv(records.times),
    }
    # Users' names may hold letters that the font lacks, which is no reason for a warning.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        passages = rate_guarantees.passages(data)
        files |= _page("report", data.title, list(_sections(data, passages)))
        if passages:
            files |= _page("theory", f"{data.title}: {THEORY.lower()}", _theory(data, passages))
    with naming(folder):
        replace_report(folder, files)
    return folder / "report.html"


def summary(data: ReportData) -> Iterator[Block]:
    """What the terminal shows."""
    main, boards = standings.main(data), list(_scoreboards(data))
    yield from boards or (who_wins.summary(main) if main else ())
    is_a_contest = main is not None and len(main.entrants) > 1
    for part in data.parts:
        yield from (one for one in sweeps.table(data, part) if len(one.rows) <= MOST_PRINTED)
        if not all(row.known for row in part.rows):  # the scoreboard speaks for those
            results = score_tables.results(data, part)
            if len(results.rows) <= MOST_PRINTED or not is_a_contest:
                yield results
    yield from map(Text, known_optima.findings(data))


def _destination(data: ReportData, out: Path | None) -> Path:
    """A report of a part of the results, or by another cost, never replaces the full one."""
    own = data.sources[0].results.folder
    is_single = len(data.sources) == 1
    folder = out or (own if is_single else Path("results", "combined"))
    is_own = is_single and folder.resolve() == own.resolve()
    if not is_own and ((folder / ROWS).exists() or (folder / MANIFEST).exists()):
        raise InputError(
            f"{folder} holds results, with a report of their own. Choose another --out."
        )
    if data.view.name and (is_own or out is None):
        return folder / f"report-{data.view.name}"
    if is_own and _would_be_poorer(data):
        warnings.warn(
            f"{own} has lost its traces, so its own report is left as it is.", stacklevel=3
        )
        return Path("results", f"{file_name(own.resolve().name)}-without-traces")
    return folder


def _would_be_poorer(data: ReportData) -> bool:
    """Whether the folder's report was written from traces that are no longer there."""
    results = data.sources[0].results
    page = results.folder / "report.md"
    if results.has_traces or not (data.rows and page.exists()):
        return False
    return f"has no {TRACES}".encode() not in page.read_bytes()


def _page(stem: str, title: str, every: list[Section]) -> dict[str, bytes]:
    """A page in both forms, with its exports."""
    sections, files, pictures = [section for section in every if section.blocks], {}, {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Chart):
            pictures[block.name], pdf = as_png_and_pdf(block)
            files[f"figures/{block.name}.png"] = pictures[block.name]
            files[f"figures/{block.name}.pdf"] = pdf
        elif isinstance(block, Table):
            files[f"tables/{block.name}.csv"] = as_csv(block)
            files[f"tables/{block.name}.tex"] = as_latex(block)
    files[f"{stem}.md"] = as_markdown(title, sections).encode()
    files[f"{stem}.html"] = as_html(title, sections, pictures).encode()
    return files


def _sections(data: ReportData, passages: Passages) -> Iterator[Section]:
    main = standings.main(data)
    yield Section("Scoreboard", list(_scoreboards(data)))
    yield Section("Who wins", list(who_wins.blocks(main)) if main else [])
    texts = dict.fromkeys(source.results.manifest.description for source in data.sources)
    terms = [MEASURES[name].definition for name in dict.fromkeys(row.measure for row in data.every)]
    found: list[Block] = [Bullets(list(findings(data, passages)))]
    found += [Link("theory", THEORY)] if passages else []
    yield Section("Findings", [*found, *(Text(text) for text in [*texts, *terms] if text)])
    yield Section("Known optima", [*challenge.records(data), *known_optima.optima(data)])
    if data.rows:
        yield Section("State by state", [score_tables.by_case(data)])
    for part in data.parts:
        yield Section(part.heading.title or "Results", list(_experiment(data, part, main)))
    if data.rows:
        yield Section("How the runs ended", list(accuracy_and_claims.blocks(data)))
    yield Section("Runs that did not end well", list(provenance.troubles(data)))
    yield Section(LAST, list(provenance.blocks(data)))


def _scoreboards(data: ReportData) -> Iterator[Block]:
    yield from known_optima.contradictions(data)
    yield from challenge.scores(data)
    yield from map(Text, challenge.findings(data))
    yield from known_optima.scores(data)


def _experiment(data: ReportData, part: Part, main: Standings | None) -> Iterator[Block]:
    if part.heading.description:
        yield Text(part.heading.description)
    if common := describe(shared(part.rows)):
        yield Text(f"All states have {common}.")
    every, swept = standings.on_each_machine(data, [part]), curves.sweeps(part)
    contests = [
        own for own in every if len(own.entrants) > 1 and own.cases != (main and main.cases)
    ]
    for own in contests:
        yield score_tables.by_backend(own, f"{part.stem_on(own.machine)}-speed")
    if found := list(published.entries(data, part)):
        yield convergence.beside_published(data, part, found)
        yield from published.against_published(data, part, found)
        yield from convergence.errors(data, part, found)
    for sweep in swept:
        yield from curves.measure(part, sweep)
        for own in every:
            if not (sweep.changes_size and scaling.families(own)):  # which shows that cost
                yield from curves.cost(part, sweep, own)
    yield from sweeps.blocks(data, part)
    for own in every:
        yield from scaling.charts(part, own)
    for own in contests:
        yield who_wins.profile(own, f"{part.stem_on(own.machine)}-profile")
    scores = standings.at_best_settings(data, data.scores_in(part))
    best = [row for score in scores for row in score.trials]
    yield from convergence.convergence(data, part, best)
    yield from convergence.weights(data, part, best)
    yield score_tables.results(data, part)


def _theory(data: ReportData, passages: Passages) -> list[Section]:
    first = [*rate_guarantees.blocks(data, passages), Link("report", "The report")]
    sections = [
        Section("The bound", first),
        Section("Rates", [*rate_tables.blocks(data, passages)]),
    ]
    for part in data.parts:
        own = list(rate_tables.at_the_floor(data, part, passages))
        sections.append(Section(part.heading.title or "Each run", own))
    return sections
