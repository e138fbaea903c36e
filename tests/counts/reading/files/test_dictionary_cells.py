import csv
import json
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest

from bippt_bench import Counts
from bippt_bench.counts.reading.files.find_counts import load_counts
from tests.support.states import INPUTS

SPELLINGS = {
    "Python": repr,
    "JSON": json.dumps,
    "Counter": lambda counts: repr(Counter(counts)),
    "defaultdict": lambda counts: repr(defaultdict(int, counts)),
    "NumPy": lambda counts: repr({np.str_(o): np.int64(n) for o, n in counts.items()}),
    "tuples": lambda counts: repr({tuple(map(int, o)): n for o, n in counts.items()}),
    "register": lambda counts: json.dumps({"c": counts}),
}


def write(*lines):
    Path("d.csv").write_text("\n".join(lines))
    return "d.csv"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dictionaries_with_and_without_quotes(sample, spelling, delimiter):
    rows = [(word, SPELLINGS[spelling](counts)) for word, counts in sample.counts.items()]
    sample.is_in(write(*map(delimiter.join, rows)))
    with Path("d.csv").open("w", newline="") as file:
        numbered = [(k, *row, 200) for k, row in enumerate(rows)]
        csv.writer(file, delimiter=delimiter).writerows([("", "basis", "data", "shots"), *numbered])
    assert "passed over" not in sample.is_in("d.csv")


def test_a_workbook(sample):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("setting", "counts"), *((w, repr(c)) for w, c in sample.counts.items())]:
        book.active.append(row)
    book.save("d.xlsx")
    sample.is_in("d.xlsx")


def test_a_cell_of_any_length():
    counts = {f"{k:014b}": k % 7 for k in range(2**14)}
    cell = json.dumps(counts).replace('"', '""')
    (found,) = load_counts(write("setting,counts", f'{"Z" * 14},"{cell}"'))
    assert found.tally.table()[0].tolist() == [*counts.values()]


def test_other_columns_keep_their_meaning(refused):
    rows = ("setting;counts;{}", "ZZ;{{'01': 3}};{}", "ZZ;{{'01': 2, '11': 1}};{}")

    def load(*cells):
        return load_counts(write(*map(str.format, rows, cells)))

    assert load("bit_order", "right", "right")[0].tally.table().tolist() == [[0, 0, 5, 1]]
    assert [counts.shots for counts in load("state", "one", "two")] == [3, 3]
    assert "'mitigated'" in load("mitigated", "{'01': 2.9}", "{'01': 2.2}")[0].notes[0]
    refused(write(*map(str.format, rows, ("delay", 1, 2))), "differ in 'delay'")


def test_a_dictionary_beside_a_long_table_is_passed_over():
    (counts,) = load_counts(write("setting;outcome;count;prior", "ZZ;01;7;{'00': 98, '01': 2}"))
    assert (counts.shots, counts.notes) == (7, ("passed over 'prior'.",))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("XX;{'00': 5, '1", "line 3: .* not a whole dictionary"),
        ("XX;", "line 3: '' is not a whole dictionary"),
        ("XX;{'00': len('abc')}", "not a whole dictionary"),
        ("XX;{'00': 5, '00': 6}", "line 3: .* a key twice"),
        ("XX;{'000': 5}", "line 3: the outcome '000'"),
        ("XX;{'00': -5}", "not a count"),
        ("XQ;{'00': 5}", "line 3: the setting 'XQ'"),
        ("0.5;{'00': 5}", "numbers among its settings"),
        ("XX;{'a': {'0': 5}, 'b': {'1': 5}}", "order is not known"),
    ],
)
def test_faults_are_named(refused, row, cause):
    refused(write("setting;counts", "YY;{'00': 5}", row, "ZZ;{'11': 4}"), cause)


def test_no_row_passes_for_a_heading(refused):
    refused(write("QQ;{'00': 5}", "YY;{'00': 5}", "ZZ;{'11': 4}"), "line 1 lacks a setting")
    refused(write("setting;counts", "XX;", "YY;{'00': 5}", "ZZ;{'11': 4}"), "line 2")
    refused(write("knob;counts", "1;{'00': 5}", "2;{'11': 4}"), "settings cannot be told")


def test_the_sample_is_the_one_that_pytket_saved():
    samples = INPUTS / "counts/misleading"
    (table,), (saved,) = (
        load_counts(samples / n) for n in ("dictionaries-in-cells.csv", "pytket.json")
    )
    assert [57, 8, 10, 68, 6, 68, 75, 8] in table.tally.table().tolist()
    np.testing.assert_array_equal(saved.tally.table(), table.tally.table())


def test_a_pandas_column_of_dictionaries(sample):
    columns = {"setting": sample.words, "counts": list(sample.counts.values())}
    table = pytest.importorskip("pandas").DataFrame(columns)
    sample.matches(Counts(table.set_index("setting")["counts"]))
