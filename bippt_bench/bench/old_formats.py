"""The one place that knows what earlier releases stored. Each kind of record has its upgrade."""

import json
from typing import Any

from bippt_bench.bench.instances import essence, instance
from bippt_bench.bench.private import ShortNames, public_message
from bippt_bench.errors import InputError
from bippt_bench.judge.measures.distance import TOUCHING, Distance
from bippt_bench.physics.states import ROUNDING
from bippt_bench.plugins.registry import installed

Fields = dict[str, Any]

OLD_IMPORTS = "imports.jsonl"  # where the list of imported code lay before format 5


def upgrade_row(fields: Fields) -> Fields:
    row = dict(fields)
    if row["format"] < 2:
        row = {"measure": Distance.name, "known": None} | row
    if not row.get("instance"):  # a baseline may have been written again around such a row
        row["instance"] = _instance(row)
    if row.get("structure") is None:  # it was always on offer before format 3
        row = {"revision": 0} | row | {"structure": True}
    if row["format"] < 5:
        if row.get("verdict") in ("ppt-mixture", "undecided"):  # which went by `tol`
            is_proved = row["lower"] == 0 and row["upper"] <= TOUCHING + ROUNDING
            row["verdict"] = "ppt-mixture" if is_proved else "undecided"
        given = {name: row[name] for name in ("parameters", "options", "sweep")}
        names = ShortNames(given)
        row |= names.of(given)
        row |= {"label": names.within(row["label"]), "message": public_message(row["message"])}
    return row


def upgrade_manifest(fields: Fields) -> Fields:
    manifest: Fields = {"versus": {}, "plugins": {}, "purposes": {}, "commit": None} | fields
    if manifest["format"] < 5:
        manifest |= {"command": ShortNames().within(manifest["command"]), "one_thread": []}
    return manifest


def _instance(row: Fields) -> str:
    """It follows from the parameters. Only a problem that is installed can leave out defaults."""
    dims = tuple(row["dims"])
    try:
        parameters = essence(installed().problem(row["problem"], row["parameters"]), dims)
    except InputError:
        parameters = json.dumps(row["parameters"], sort_keys=True)
    return instance(row["problem"], parameters, row["state"], dims, row["measure"])
