"""How a report's runs were made, and which of them did not end well."""

from collections.abc import Iterator

from bippt_bench.bench.results import Manifest, Row
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.output.document import Block, Bullets, Table, Text, plain
from bippt_bench.text import counted, describe, grouped, in_words, listed, number


def troubles(data: ReportData) -> Iterator[Block]:
    lines = [
        (r.experiment, data.names[r.instance], r.variant, str(r.trial), r.status, _cause(r))
        for r in data.rows
        if r.message
    ]
    if lines:
        header = ("experiment", "state", "backend", "trial", "status", "cause")
        yield Table("troubles", "Causes", header, lines)


def _cause(row: Row) -> str:
    """Without the remedy that a refusal ends with, which is advice and not a result."""
    cause, _, _ = row.message.rpartition(". ")
    if cause and row.status == "refused":
        return f"{cause}."
    return row.message


def blocks(data: ReportData) -> Iterator[Block]:
    several, shown, lines = len(data.sources) > 1, {row.key for row in data.every}, []
    for source in data.sources:
        manifest, rows = source.results.manifest, [r for r in source.rows if r.key in shown]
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
        for own in grouped(rows, lambda row: (row.experiment, row.label)).values():
            lines.append(({"folder": source.name} if several else {}) | _settings(data, own))
    yield Text(
        "Each table is also in tables/, as CSV and LaTeX, and each figure in figures/, as PNG and "
        "PDF. Every run is in tables/rows.csv, and its cost to each accuracy in tables/times.csv."
    )
    if lines:
        yield Table.of(
            "settings", "The backends, with their trials and options", lines, folded=True
        )


def _origins(manifest: Manifest) -> Iterator[str]:
    if manifest.commit:
        yield f"Commit of bippt-bench: {manifest.commit}."
    for package, names in grouped(manifest.plugins, manifest.plugins.__getitem__).items():
        if not package.startswith("bippt-bench "):
            yield f"From {package}: {', '.join(names)}."


def _settings(data: ReportData, rows: list[Row]) -> dict[str, str]:
    first, seeds = rows[0], {row.seed for row in rows}
    fixed = {k: v for k, v in first.options.items() if k not in first.sweep and v is not None}
    for option in first.sweep:
        fixed[option] = list(dict.fromkeys(in_words(row.sweep.get(option)) for row in rows))
    return {
        "experiment": first.experiment,
        "entry": first.label,
        "backend": first.backend,
        "what it is by default": data.purposes.get(first.backend, ""),
        "trials": str(len(seeds)),
        "first seed": str(min(seeds)),
        "time limit": plain(first.time_limit, 4),
        "structure": "on" if first.structure else "off",
        "options": describe(fixed),
    }
