"""Records of one setting add up only where nothing but a label tells them apart."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bippt_bench.counts.reading.files.find_counts import load_counts

ROWS = [[5, 0, 0, 7], [1, 2, 3, 4]]
COUNTS = [dict(zip(["00", "01", "10", "11"], row, strict=True)) for row in ROWS]
SUM = [[6, 2, 3, 11]]
Z = [np.eye(2)] * 2


def document(content):
    Path("r.json").write_text(json.dumps(content))
    return "r.json"


def table(*lines):
    Path("r.csv").write_text("\n".join(lines))
    return "r.csv"


def arrays(**named):
    np.savez("r.npz", **named)
    return "r.npz"


def cells(values):
    return [(v, o, n) for v, own in zip(values, COUNTS, strict=True) for o, n in own.items()]


def shots(values):
    return [(v, o) for v, o, n in cells(values) for _ in range(n)]


def records(values, record):
    return document([record(v) | {"counts": c} for v, c in zip(values, COUNTS, strict=True)])


def kwiat(name, values):
    rows = [
        {"basis": ["HV"[int(bit)] for bit in o], "counts": [9, 9, n], name: v}
        for v, o, n in cells(values)
    ]
    return document({"measurement_states": {"H": [1, 0], "V": [0, 1]}, "data": rows})


def shadow(name, values):
    bits = [[int(bit) for bit in o] for _, o in shots(values)]
    return {"bits": bits, "recipes": [[2, 2]] * len(bits), name: [v for v, _ in shots(values)]}


FORMS = {
    "records": lambda name, vs: records(vs, lambda v: {"basis": "ZZ", name: v}),
    "nested": lambda name, vs: records(vs, lambda v: {"basis": "ZZ", "metadata": {name: v}}),
    "experiment": lambda name, vs: records(
        vs, lambda v: {"metadata": {"m_idx": [0, 0], "clbits": [1, 0], name: v}}
    ),
    "lists": lambda name, vs: document({"settings": ["ZZ", "zz"], "counts": ROWS, name: vs}),
    "rows": lambda name, vs: document(
        [{"basis": "ZZ", "outcome": o, "count": n, name: v} for v, o, n in cells(vs)]
    ),
    "kwiat": kwiat,
    "long": lambda name, vs: table(
        f"basis,outcome,count,{name}", *(f"ZZ,{o},{n},{v}" for v, o, n in cells(vs))
    ),
    "wide": lambda name, vs: table(
        f"basis,00,01,10,11,{name}", f"ZZ,5,0,0,7,{vs[0]}", f"ZZ,1,2,3,4,{vs[1]}"
    ),
    "shots": lambda name, vs: table(
        f"basis,outcome,{name}", *(f"ZZ,{o},{v}" for v, o in shots(vs))
    ),
    "words": lambda name, vs: arrays(settings=["ZZ", "ZZ"], counts=ROWS, **{name: vs}),
    "bases": lambda name, vs: arrays(bases=[Z, Z], counts=ROWS, **{name: vs}),
    "shadow": lambda name, vs: arrays(**shadow(name, vs)),
    "shadow in JSON": lambda name, vs: document(shadow(name, vs)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["phase", "delay_time", "injected_error", "power"])
def test_a_field_that_differs_is_refused_by_name(refused, form, name):
    refused(FORMS[form](name, [0.25, 1.5]), name)
    (counts,) = load_counts(FORMS[form](name, [1.5, 1.5]))
    assert counts.tally.table().tolist() == SUM


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("job_id", ["d7fn", "k2aa"]),
        ("timestamp", [31.5, 62.5]),
        ("time", [1700000000, 1700000060]),
        ("finish_time", ["2024-03-01T12:00:03Z", "2024-03-01T12:07:41Z"]),
    ],
)
def test_repeats_under_a_label_add_up(form, name, values):
    (counts,) = load_counts(FORMS[form](name, values))
    assert counts.tally.table().tolist() == SUM


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.text("bcfgklmqvw", min_size=1, max_size=6),
    st.lists(st.integers(2, 99), min_size=2, max_size=2, unique=True),
    st.sampled_from(sorted(FORMS)),
)
def test_an_unknown_field_is_never_added_over(refused, name, values, form):
    refused(FORMS[form](name, values), name)


def test_angles_are_told_apart_where_their_outcomes_never_meet(refused):
    rows = ["XY,0,00,5", "XY,0,11,7", "XY,1.57,01,6", "XY,1.57,10,6"]
    refused(table("basis,phi,outcome,count", *rows), "phi")


def test_a_result_in_another_form_tells_nothing_apart():
    rows = (f"ZZ,{o},{n},{n / v:.3f},{n**0.5:.2f}" for v, o, n in cells([12, 10]))
    for path in (
        table("basis,outcome,count,frequency,error", *rows),
        records(ROWS, lambda row: {"basis": "ZZ", "probabilities": [n / sum(row) for n in row]}),
    ):
        assert load_counts(path)[0].tally.table().tolist() == SUM


def test_records_of_different_states_stay_apart():
    ghz, w = load_counts(records(["ghz", "w"], lambda state: {"basis": "ZZ", "state": state}))
    assert (ghz.name, w.name) == ("r.json:ghz", "r.json:w")
    assert [*ghz.tally.table().tolist(), *w.tally.table().tolist()] == ROWS


@pytest.mark.parametrize("name", ["frequency", "sample", "p"])
def test_a_heading_with_two_meanings_is_no_label(refused, name):
    refused(FORMS["long"](name, [5.1, 5.2]), name)
