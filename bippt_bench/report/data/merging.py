"""Several folders of results as one set of rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bippt_bench.bench.results import Results, Row
from bippt_bench.bench.runs import match
from bippt_bench.report.data.optimum import Optimum
from bippt_bench.text import grouped


@dataclass(frozen=True)
class Source:
    """One folder, with its rows made fit to stand beside the others'."""

    results: Results
    name: str
    rows: list[Row]
    repeats: int  # rows left out as copies of an earlier folder's

    def key(self, stored: str) -> str:
        """A run that was made twice has the same stored key in both folders."""
        return f"{self.name}/{stored}"


def gathered(folders: Sequence[Results]) -> list[Source]:
    """Each row gets a key of its own, a machine, and a label that means one thing."""
    sources: list[Source] = []
    for place, (results, name) in enumerate(zip(folders, _names(folders), strict=True)):
        earlier = [row for folder in folders[:place] for row in folder.rows]
        stored = {_stamp(row) for row in earlier}
        fresh = [row for row in results.rows if _stamp(row) not in stored]
        source = Source(results, name, [], len(results.rows) - len(fresh))
        labels = dict(_labels(fresh, results, sources, name))
        # A run that was lost before its worker spoke names no machine.
        seen = Counter((row.machine, row.threads) for row in results.rows if row.machine)
        usual = max(seen, key=seen.__getitem__, default=(results.manifest.machine, None))
        for row in fresh:
            machine, threads = (row.machine, row.threads) if row.machine else usual
            changes = {
                "key": source.key(row.key),
                "label": labels[row.label],
                "machine": machine,
                "threads": threads,
            }
            source.rows.append(row.model_copy(update=changes))
        sources.append(source)
    _part_namesakes(sources)
    return sources


def _part_namesakes(sources: list[Source]) -> None:
    """Files of one name may hold different states. Where the bounds show it, keep them apart."""
    rows = (row for source in sources for row in source.rows if not row.known)
    optima = {key: Optimum.of(own) for key, own in grouped(rows, lambda r: r.instance).items()}
    for source in sources:
        for place, row in enumerate(source.rows):
            if not row.known and optima[row.instance].lower > optima[row.instance].upper:
                own = {"instance": source.key(row.instance), "state": source.key(row.state)}
                source.rows[place] = row.model_copy(update=own)


def _names(folders: Sequence[Results]) -> list[str]:
    """Last names where those differ, so that a report shows no more of a path than it must."""
    paths = [results.folder.resolve() for results in folders]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(set(paths)):
            break
    return names


def _stamp(row: Row) -> tuple[str, str, str, float]:
    """Equal for a row and its copy, but not for a run and its repeat."""
    return row.key, row.machine, row.status, row.total_seconds


def _labels(
    rows: list[Row], results: Results, earlier: list[Source], name: str
) -> Iterator[tuple[str, str]]:
    """A label keeps its text, unless an earlier folder used it for other options or code."""
    ours = results.imports() if earlier else {}
    edited = {
        key
        for source in earlier
        for key, imports in source.results.imports().items()
        if key in ours and imports.differ_from(ours[key])
    }
    for label in dict.fromkeys(row.label for row in rows):
        own = [row for row in rows if row.label == label]
        clash = any(row.key in edited for row in own)
        for source in earlier:
            theirs = [row for row in source.rows if row.label == label]
            pairs = ((theirs[i], own[j]) for i, j in match(theirs, own).items())
            clash |= any(
                old.key != source.key(new.key) and old.experiment_key == new.experiment_key
                for old, new in pairs
            )
            clash |= bool(theirs) and _settings(own).isdisjoint(_settings(theirs))
        yield label, f"{label} ({name})" if clash else label


def _settings(rows: list[Row]) -> set[str]:
    return {
        str((row.backend, sorted(item for item in row.options.items() if item[0] not in row.sweep)))
        for row in rows
    }
