"""Results as flat records with plain numbers, from which a data frame can be made."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from bippt_bench.bench.kept_proofs import proof_name
from bippt_bench.bench.results import Results, Row
from bippt_bench.errors import InputError
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.time_to_accuracy import CRITERIA, accuracies
from bippt_bench.text import describe, grouped, in_words

Record = dict[str, Any]

TERMS = ("seed", "tol", "time_limit", "structure", "revision")
FIGURES = ("status", "message", "lower", "upper", "gap", "error", "violation", "cuts_used")
COSTS = ("iterations", "seconds", "setup_seconds", "compile_seconds", "structure_seconds")
CIRCUMSTANCES = ("judge_seconds", "peak_memory", "backend_memory", "started", "threads", "machine")
OF_A_RUN = ("folder", "key", "experiment", "instance", "state", "family", "problem", "dims")
OF_ITS_ENTRY = ("measure", "backend", "label", "sweep", "trial")
TAKEN = {*TERMS, *FIGURES, *COSTS, *CIRCUMSTANCES, *OF_A_RUN, *OF_ITS_ENTRY}
TAKEN |= {"verdict", "solved", "certificate", "criterion", "accuracy"}


def results(folder: str | os.PathLike[str], *more: str | os.PathLike[str]) -> "Records":
    """The `rows`, `times` and `traces` in one or more folders that `bb.run` wrote."""
    if not all(isinstance(one, str | os.PathLike) for one in (folder, *more)):
        raise InputError('results takes the paths of folders, as in bb.results("a", "b").')
    return Records(ReportData(*Results.read_all(map(Path, (folder, *more)))))


class Records:
    """Each list holds dictionaries with the same keys. A figure that is missing is None."""

    def __init__(self, data: ReportData) -> None:
        self._data = data
        self._sources = {row.key: source for source in data.sources for row in source.rows}

    def __repr__(self) -> str:
        return f"Records({len(self._data.every):,} runs: rows, times, traces)"

    @cached_property
    def rows(self) -> list[Record]:
        """One for each run."""
        records = []
        for row in self._data.every:
            record = {name: getattr(row, name) for name in (*TERMS, *FIGURES, *COSTS)}
            record |= {name: getattr(row, name) for name in CIRCUMSTANCES}
            reached = self._data.course(row).first_answer(self._data.wanted(row))
            is_kept = (self._sources[row.key].results.folder / proof_name(row)).is_file()
            record |= {
                "verdict": self._data.upheld(row.verdict, row),
                "solved": reached is not None,
                "certificate": proof_name(row) if is_kept else None,
            }
            records.append(self._runs[row.key] | record)
        return records

    @cached_property
    def times(self) -> list[Record]:
        """One for each run, criterion and accuracy."""
        records = []
        for row in self._data.rows:
            course = self._data.course(row)
            run = {
                name: getattr(row, name) for name in ("experiment", "instance", "label", "trial")
            }
            for criterion in CRITERIA:
                for accuracy in accuracies(self._data.wanted(row)):
                    point = course.first_answer(accuracy, criterion)
                    reached = {
                        "peak_memory": row.peak_memory,
                        "criterion": criterion,
                        "accuracy": accuracy,
                        "seconds": point and point.seconds,
                        "iterations": point and point.iteration,
                        "state": self._data.names[row.instance],
                        "sweep": describe(row.sweep),
                    }
                    records.append(run | reached | self._runs[row.key])
        return records

    @cached_property
    def traces(self) -> list[Record]:
        """One for each judged answer."""
        answers = [(row, point) for row in self._data.rows for point in self._data.trace(row)]
        taken = TAKEN | {name for run in self._runs.values() for name in run}
        series = _fields((name for _, point in answers for name in point.series), "series", taken)
        return [
            self._runs[row.key]
            | {"iterations": point.iteration, "seconds": point.seconds}
            | {"lower": point.lower, "upper": point.upper, "gap": point.upper - point.lower}
            | {"error": point.error, "violation": point.violation}
            | {field: point.series.get(name) for name, field in series.items()}
            for row, point in answers
        ]

    @cached_property
    def _runs(self) -> dict[str, Record]:
        """What was asked of each run, which all its records repeat."""
        data, runs = self._data, {}
        given = (name for row in data.every for name in row.parameters)
        parameters = _fields(["parties", *given], "problem", TAKEN)
        options = _fields(_varied_options(data.every), "backend", TAKEN | {*parameters.values()})
        for row in data.every:
            source, asked = self._sources[row.key], {"parties": len(row.dims)} | row.parameters
            own = {
                "folder": source.name,
                "key": row.key.removeprefix(source.key("")),
                "state": data.names[row.instance],
                "family": data.families[row.instance],
                "dims": in_words(row.dims),
                "sweep": describe(row.sweep),
            }
            runs[row.key] = (
                {k: own[k] if k in own else getattr(row, k) for k in (*OF_A_RUN, *OF_ITS_ENTRY)}
                | {field: _flat(asked.get(name)) for name, field in parameters.items()}
                | {field: _flat(row.options.get(name)) for name, field in options.items()}
            )
        return runs


def _varied_options(rows: list[Row]) -> Iterable[str]:
    """Those that are swept, or in which two entries of one backend differ."""
    for own in grouped(rows, lambda row: row.backend).values():
        for row in {row.variant: row for row in own}.values():
            yield from row.sweep
            yield from (k for k, value in row.options.items() if value != own[0].options.get(k))


def _fields(names: Iterable[str], prefix: str, taken: set[str]) -> dict[str, str]:
    """Each name is its own field, unless that is taken."""
    return {name: f"{prefix}_{name}" if name in taken else name for name in names}


def _flat(value: Any) -> Any:
    return in_words(value) if isinstance(value, list | dict) else value
