"""The few sentences that open a report. Every figure in them is computed from the results."""

from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import geometric_mean, median

from bippt_bench.report import accuracy, tables, theory
from bippt_bench.report.speed import Race
from bippt_bench.report.study import Study, answered, grouped, median_trial
from bippt_bench.results import TRACES, Row
from bippt_bench.text import counted, number

MOST_BACKENDS = 8


def findings(study: Study, passages: dict[str, list[theory.Passage]]) -> Iterator[str]:
    if len(study.rows) < (planned := study.results.manifest.runs):
        yield f"The suite is unfinished: {len(study.rows):,} of {planned:,} runs have ended."
    if study.rows and not (study.results.folder / TRACES).exists():
        yield f"This folder has no {TRACES}, so the sections that need traces are left out."
    yield from _against_published(study)
    yield from _speed(study)
    if study.rows:
        yield _verdicts(study)
        yield from _claims(study)
    for name in _first_labels(runs[0].row for runs in passages.values()):
        yield theory.finding(name, passages[name])
    ended = Counter(row.status for row in study.rows if row.message)
    if ended:
        causes = ", ".join(f"{count} {status}" for status, count in ended.items())
        yield f"Some runs did not end well: {causes}. Their causes are listed near the end."


def _first_labels(rows: Iterable[Row]) -> list[str]:
    """Each backend's first entry, which speaks for its variants."""
    return [own[0].label for own in grouped(rows, lambda row: row.backend).values()][:MOST_BACKENDS]


def _against_published(study: Study) -> Iterator[str]:
    found = [entry for part in study.parts for entry in tables.entries(study, part)]
    if not found:
        return
    name = " and ".join(dict.fromkeys(entry.published.backend for entry in found))
    matched = sum(entry.matches for entry in found)
    yield (
        f"The median {name} trial reproduces {matched} of the "
        f"{counted(len(found), 'published error')}."
        + " The tables mark what does not match."
        * (matched < len(found))
    )
    if above := [entry for entry in found if entry.above_optimum]:
        mixtures = sum(entry.optimum.verdict == "ppt-mixture" for entry in above)
        collapsed = sum(median_trial(entry.trials).cuts_used == 1 for entry in above)
        yield (
            f"For {len(above)} of those {len(found)} states a PPT mixture with a clearly smaller "
            f"error exists, and {mixtures} of the {len(above)} are certified to be PPT mixtures "
            f"themselves. In {collapsed} of the {len(above)} the median trial ends with all its "
            "weight on one cut, where it measures the distance to the PPT states of that cut alone."
        )


def _speed(study: Study) -> Iterator[str]:
    for part in study.parts:
        if not part.heading.published and (race := Race.of(part)):
            others = ", ".join(
                f"{name} {number(geometric_mean(race.ratios(name)), 3)}"
                for name in list(race.costs)[:MOST_BACKENDS]
                if name != race.leader
            )
            yield (
                f"{part.heading.title or 'Speed'}: {race.leader} certifies soonest. The others' "
                f"times, as multiples of its own by geometric mean: {others}."
            )


def _verdicts(study: Study) -> str:
    cases = grouped(study.rows, lambda row: row.case).values()
    counts = Counter(study.optimum(rows[0]).verdict for rows in cases)
    return (
        f"Of {counted(len(cases), 'state')}, the judge certifies {counts['entangled']} as "
        f"genuinely multipartite entangled and {counts['ppt-mixture']} as PPT mixtures, and leaves "
        f"{counts['undecided']} undecided. A PPT mixture need not be biseparable."
    )


def _claims(study: Study) -> Iterator[str]:
    entries = grouped(answered(study.rows), lambda row: row.label)
    shares, times = [], []
    for name in _first_labels(rows[0] for rows in entries.values()):
        checked = [claim for claim in accuracy.claims(study, entries[name]) if claim is not None]
        seconds = median(row.total_seconds for row in entries[name])
        times.append(f"{number(seconds, 2)} for {name}")
        if checked:
            shares.append(f"{sum(checked):,} of {len(checked):,} for {name}")
    if shares:
        yield f"Runs that ended as converged and were at the optimum: {', '.join(shares)}."
    if len(times) > 1 and len(study.parts) == 1:  # elsewhere they did not all run the same states
        yield f"Median seconds for a run, with set-up and judging: {', '.join(times)}."
