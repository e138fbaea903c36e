"""The gate between two folders of results."""

import os
import re
import shlex
import warnings
from pathlib import Path

from bippt_bench.bench.results import Results
from bippt_bench.bench.runs import match
from bippt_bench.errors import InputError
from bippt_bench.gate.allowance import ITERATION_SLACK, MEMORY_FACTOR, SLACK, Allowance
from bippt_bench.gate.review import Pair, Regression, Review
from bippt_bench.text import counted


class Regressions(list[Regression]):
    """Printed, it says all that `bippt compare` does."""

    def __init__(self, review: Review) -> None:
        super().__init__(review.failures)
        self._review = review

    def __str__(self) -> str:
        return "\n".join(self._review.lines())


def compare(
    baseline: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    slack: float = SLACK,
    iteration_slack: float = ITERATION_SLACK,
    time_factor: float | None = None,
    memory_factor: float | None = MEMORY_FACTOR,
    strict: bool = True,
) -> list[Regression]:
    """What is worse in the folder `new` than in `baseline`, or could not be compared.

    The list is empty if all is well. The keywords are the options of `bippt compare`.
    """
    allowance = Allowance.of(
        slack=slack,
        iteration_slack=iteration_slack,
        time_factor=time_factor,
        memory_factor=memory_factor,
        strict=strict,
    )
    review = review_of(Path(baseline), Path(new), allowance, "strict=False")
    for text in review.warnings:
        warnings.warn(text, stacklevel=2)
    if review.untimed and time_factor is None:
        warnings.warn(review.untimed, stacklevel=2)
    return Regressions(review)


def review_of(before: Path, after: Path, allowance: Allowance, lenience: str) -> Review:
    baseline, new = Results.read(before), Results.read(after)
    if baseline.manifest.runs and not baseline.rows:
        raise InputError(f"{before} holds no runs. Finish the baseline first.")
    partners = match(baseline.rows, new.rows)
    olds = {row: baseline.rows[old] for old, row in partners.items()}
    pairs = [Pair(olds.get(index), row) for index, row in enumerate(new.rows)]
    pairs += (Pair(old, None) for index, old in enumerate(baseline.rows) if index not in partners)
    lacks = [*unfinished("the baseline", baseline), *unfinished("the new suite", new)]
    same = ["both folders are the same one, so nothing can differ."] * before.samefile(after)
    return Review(pairs, allowance, _renewal(baseline, new), lacks, lenience, same)


def unfinished(name: str, results: Results) -> list[str]:
    if results.is_finished:
        return []
    planned = counted(results.manifest.runs, "run")
    return [f"{name} is unfinished, with {len(results.rows):,} of its {planned}"]


def _renewal(baseline: Results, new: Results) -> str:
    """The command that made the new results, unless it would not renew all of the baseline."""
    command, folder = new.manifest.command, shlex.quote(str(baseline.folder))
    if re.search(r" --base[ =]", command):
        return ""
    lost = {row.label for row in baseline.rows} - {row.label for row in new.rows}
    is_part = lost and re.search(r" '?--backend[ =]", command)
    is_same = command.startswith("bippt run ") and new.manifest.suite == baseline.manifest.suite
    if is_part or not is_same:
        return f"run its own suite, {baseline.manifest.suite}, again with --out {folder}"
    own = re.sub(r" --resume\b| '--out=[^']*'| --out[ =]('[^']*'|\S+)", "", command)
    return f"{own} --out {folder}"
