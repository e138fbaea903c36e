"""Results whose rows and traces are written by the test."""

import json

from bippt_bench.bench.results import Heading, Manifest, Results, Row, Trace
from bippt_bench.report.data.report_data import ReportData
from bippt_bench.report.data.view import View
from bippt_bench.solving.driver import Point

OPTIMUM = 0.5


def made(label, state, answers, /, **fields):
    """A run whose answers are (seconds, upper's excess, lower's shortfall), ten iterations apart.

    The state is a number of qubits, or the problem's parameters.
    """
    parameters = {"dims": [2] * state} if isinstance(state, int) else state
    points = [
        Point(10 * k, t, 0.1, 0.0, OPTIMUM - below, OPTIMUM + above, [], {})
        for k, (t, above, below) in enumerate(answers, 1)
    ]
    row = {"experiment": "", "problem": "w", "backend": label, "label": label, "sweep": {}}
    row |= {"trial": 0, "seed": 0, "tol": 1e-3, "time_limit": 100.0, "structure": True}
    row |= {"measure": "distance", "known": None, "revision": 0, "status": "converged"}
    row |= {"dims": parameters.get("dims", [2] * 3), "parameters": parameters, "started": 0.0}
    if points:
        last = points[-1]
        row |= {"lower": last.lower, "upper": last.upper, "seconds": last.seconds}
        row["iterations"] = last.iteration
    row |= fields
    row = {"state": row["problem"], "options": row["sweep"]} | row
    row["instance"] = json.dumps([row["problem"], row["state"], parameters])
    key = json.dumps([row[name] for name in ("experiment", "instance", "label", "sweep", "trial")])
    return Row(key=key, **row), Trace(key=key, points=points)


def timed(label, seconds, **fields):
    """A run on each of as many states, which closes the gap after so long. None is a miss."""
    return [
        made(label, {"noise": k}, [(t, 0, 0)], **fields)
        if t
        else made(label, {"noise": k}, [(50, 0.005, 0)], status="time-limit", **fields)
        for k, t in enumerate(seconds)
    ]


def stored(folder, runs, **manifest):
    titles = dict.fromkeys(row.experiment for row, _ in runs)
    manifest = {"versus": {}, "plugins": {}, "purposes": {}, "one_thread": []} | manifest
    whole = Manifest(
        **dict.fromkeys(("suite", "title", "description", "command", "machine"), ""),
        experiments=[Heading(title=title, description="", published=[]) for title in titles],
        **{"runs": len(runs), "versions": {}, "commit": None} | manifest,
    )
    folder.mkdir(exist_ok=True)
    (folder / "manifest.json").write_text(whole.model_dump_json())
    (folder / "results.jsonl").write_text("".join(f"{r.model_dump_json()}\n" for r, _ in runs))
    (folder / "traces.jsonl").write_text("".join(f"{t.model_dump_json()}\n" for _, t in runs))
    return folder


def study_of(folder, runs, view=None, **manifest):
    return ReportData(Results.read(stored(folder, runs, **manifest)), view=view or View())


def cells(table):
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]
