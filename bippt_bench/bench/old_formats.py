"""The one place that knows what earlier releases stored. Each kind of record has its upgrade."""

from typing import Any

from bippt_bench.bench.private import ShortNames, public_message
from bippt_bench.judge.measures.distance import TOUCHING
from bippt_bench.physics.states import ROUNDING

Fields = dict[str, Any]


def upgrade_row(fields: Fields) -> Fields:
    row = dict(fields)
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
    manifest = dict(fields)
    if manifest["format"] < 5:
        manifest["command"] = ShortNames().within(manifest["command"])
    return manifest
