import re
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from bippt_bench.counts.reading.files.find_counts import load_counts
from tests.counts.reading.files.recognition import holds_counts
from tests.support.experiments import coincidences


def write(*lines, encoding="utf-8"):
    Path("t.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
    return "t.csv"


def signs(outcome, plus="+", minus="-", between=""):
    return between.join(minus if bit == "1" else plus for bit in outcome)


LONG = {
    "setting,outcome,count": lambda w, o, n: f"{w},{o},{n}",
    "": lambda w, o, n: f"{w} {o} {n}",
    " ": lambda w, o, n: f"{n}\t{o}\t{w.lower()}",
    "stabiliser,outcome,count": lambda w, o, n: f"{'-' if 'Y' in w else '+'}{w},{o},{n}",
    "N;Bitstring;Pauli": lambda w, o, n: f'{n};"{o}";{w}',
    "basis,result,shots": lambda w, o, n: f"{w},{signs(o)},{n}",
    "basis,eigenvalues,counts": lambda w, o, n: f"{w},{signs(o, '1', '-1', ' ')},{n}",
    "b0,b1,b2,m0,m1,m2,count": lambda w, o, n: ",".join([*w, *o, str(n)]),
    "| basis | state | count |\n|---|---|---|": lambda w, o, n: f"| {w} | {o} | {n} |",
    "basis;outcome;probability;shots": lambda w, o, n: f"{w};{o};{n / 200};200".replace(".", ","),
    "# shots: 200\n# basis outcome frequency": lambda w, o, n: f"{w} {o} {n / 200:.3e}",
    "basis,outcome,count,bit_order": lambda w, o, n: f"{w},{o[::-1]},{n},right",
    "basis,outcome,counts": lambda w, o, n: f"{w},{int(o[::-1], 2):#x},{n},",
}


@pytest.mark.parametrize("header", LONG)
def test_a_row_for_each_outcome(sample, header):
    assert not sample.is_in(write(header, *(LONG[header](*row) for row in sample.rows)))


@pytest.mark.parametrize(
    ("header", "row", "note"),
    [
        ("Cooldown 3\n\nbasis,outcome,count", "{w},{o},{n}", "Cooldown 3"),
        ("# after mitigation\nbasis,outcome,count", "{w},{o},{n}", "mitigation"),
        ("basis,outcome,count", "{w},{binary},{n}", "leading zeros"),
        ("basis,outcome,count", "{w},{decimal},{n}", "top bit"),
        ("basis,outcome,count", "{w},{o},{n}\n{w},{o},0", "added up"),
        ("Basis,Wert,Anzahl", "{w},{o},{n}", "'Anzahl' was read as the counts"),
        ("basis,outcome,count,error", "{w},{o},{n},0.{n}", "passed over 'error'"),
    ],
)
def test_what_is_assumed_is_noted(sample, header, row, note):
    rows = (row.format(w=w, o=o, n=n, binary=int(o), decimal=int(o, 2)) for w, o, n in sample.rows)
    assert note in sample.is_in(write(header, *rows))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(sample, encoding):
    rows = (f"{k};{w};{o};{n}" for k, (w, o, n) in enumerate(sample.rows))
    sample.is_in(write("Zählung;;;", ";basis;outcome;count", *rows, encoding=encoding))


@pytest.mark.parametrize("heading", [str, "n_{}".format, "|{}>".format, int, signs])
@pytest.mark.parametrize("start", ["basis,", "# basis,", ""])
def test_a_column_for_each_outcome_in_any_order(sample, heading, start):
    order = [3, 0, 7, 1, 2, 6, 5, 4]
    header = start + ",".join(str(heading(sample.outcomes[k])) for k in order)
    rows = zip(sample.words, sample.table[:, order].astype(str), strict=True)
    sample.is_in(write(header, *(",".join([word, *row]) for word, row in rows)))


def test_a_column_for_each_setting(sample):
    rows = zip(sample.outcomes, sample.table.T.astype(str), strict=True)
    sample.is_in(write("," + ",".join(sample.words), *(",".join([o, *row]) for o, row in rows)))


def test_nearly_empty_columns_are_still_counts():
    (counts,) = load_counts(write("basis,00,01,10,11", "XX,50,1,0,49", "ZZ,47,0,1,52"))
    assert sorted(counts.tally.table().tolist()) == [[47, 0, 1, 52], [50, 1, 0, 49]]


def test_a_row_for_each_shot(sample):
    rows = (f"{w},{k % 200},{o}" for k, (w, o) in enumerate(sample.shots))
    assert "one shot" in sample.is_in(write("basis,shot,outcome", *rows))


def test_a_workbook(sample):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("basis", "outcome", "count"), *sample.rows]:
        book.active.append(row)
    book.save("t.xlsx")
    sample.is_in("t.xlsx")


@pytest.mark.parametrize(
    ("saved", "recalculate", "cause"),
    [
        ("<v></v>", "1", "cell C2 has never been computed"),  # as openpyxl leaves it
        ("<v>0</v>", "1", "cell C2 has never been computed"),  # as XlsxWriter does
        ("<v>0</v>", "0", None),
        ("<v>25</v>", "1", None),
    ],
)
def test_a_formula_counts_only_once_computed(refused, saved, recalculate, cause):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("basis", "00", "01", "10", "11"), ("XX", 20, "=D2-B2", 45, 10)]:
        book.active.append(row)
    book.create_sheet("Log").append(["Realigned at noon"])
    book.save("a.xlsx")
    with ZipFile("a.xlsx") as old, ZipFile("t.xlsx", "w") as new:
        for name in old.namelist():
            text = re.sub("<v ?/>|<v></v>", saved, old.read(name).decode())
            new.writestr(name, text.replace('OnLoad="1"', f'OnLoad="{recalculate}"'))
    if cause:
        refused("t.xlsx", cause)
    else:
        (counts,) = load_counts("t.xlsx")
        assert counts.tally.table().tolist() == [[20, int(saved.strip("<v/>")), 45, 10]]
        assert counts.notes == ("passed over 'Log'.",)


def test_named_sets_stay_apart(sample):
    rows = [f"ghz,{w},{o},{n}" for w, o, n in sample.rows]
    path = write("state,basis,outcome,count", "A,ZZZ,000,5", *rows)
    assert [counts.name for counts in load_counts(path)] == ["t.csv:A", "t.csv:ghz"]
    sample.is_in(path, select="t.csv:ghz")


def test_a_reversed_order_is_refused_until_it_is_given(sample, refused):
    path = write(*(f"{w},{o[::-1]},{n}" for w, o, n in sample.rows))
    refused(path, "--bit-order right")
    assert not sample.is_in(path, bit_order="right")


def test_photons(sample):
    assert not sample.is_in(write(*(f"{name},{n}" for name, n in sample.photons)))
    rows = (f"{','.join(name)},2.5,9{n},{n}" for name, n in sample.photons)
    assert "singles" in sample.is_in(write("A,B,C,time (s),singles,coincidences", *rows))


def test_a_photon_table_holds_a_ket_for_each_letter():
    kets = [[[1, 0], [1, 0]], [[0, 1], [1, 1]], [[1, 1j], [1, -1]]]
    given = coincidences(kets, [5, 6, 7], [2, 1, 2]).tally
    (read,) = load_counts(write("projector,coincidences,time", "HH,5,2", "VD,6,1", "RA,7,2"))
    for field in ("local", "settings", "counts", "times"):
        np.testing.assert_array_equal(getattr(read.tally, field), getattr(given, field))


def test_photons_keep_their_times():
    (counts,) = load_counts(write("proj,seconds,counts", "HH,1,10", "HV,2,0", "DD,4,40"))
    tally = counts.tally
    assert sorted(zip(tally.times, tally.table()[:, 0], strict=True)) == [(1, 10), (2, 0), (4, 40)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("XX,00,5/XX,01,5/XX,1,5", "line 3: the outcome '1'"),
        ("XX,00,5/XX,02,5", "line 2: the outcome '02'"),
        ("XIZ,101,5/XIZ,10,5", "line 2: the outcome '10'"),
        ("XX,+-,5/XX,01,5", "signs"),
        ("XX,00,5/XX,01,5/XQ,10,5", "line 3: the setting 'XQ'"),
        ("XQ,11,10/XX,01,5/XX,10,5", "line 1"),
        ("basis,outcome,count/QQ,00,5/XX,01,5/XX,10,5/XX,11,5", "line 2"),
        ("XX,00,5/XX,01,5/XX,10", "line 3 has 2 cells"),
        ("basis,outcome,count/XX,00,5/XX,01,", "line 3: '' is not a number"),
        ("basis,00,01,10,11/XX,1,#REF!,3,4", "line 2: '#REF!' is not a number"),
        ("XX,00,5/XX,01,5/#REF!,10,5", "line 3: the setting '#REF!'"),
        ("XX;00;1,000/XX;01;512", "thousands"),
        ("XX,00,-1/XX,01,5", "-1 is not a count"),
        ("XX,00,0.5/XX,01,0.5", "--shots"),
        ("basis,outcome,percent/XX,00,40/XX,01,60", "no raw counts"),
        ("basis,outcome,count,angle/XY,00,5,0.1/XY,00,6,0.2", "angle"),
        ("basis,outcome,step/XX,00,1/XX,00,2", "step"),
        ("prep,meas,outcome,count/XX,ZZ,00,5", "several columns"),
        ("basis,q1,q0,count/XZ,0,1,5", "out of order"),
        ("basis,00,01,10,10/XX,1,2,3,4", "same outcome"),
        ("basis,00,01,n.a.,11/XX,1,2,3,4", "'n.a.' is no outcome"),
        ("proj,counts/??,8/HH,5/DD,5/HV,5", "line 2"),
        ("??,8/HH,5/DD,5/HV,5", "line 1"),
        ("basis,outcome,count,time/XX,00,5,1/XX,11,5,2", "varies within a setting"),
        ("XX,0.5/ZZ,0.7", "Expectation values"),
        ("proj,counts,intensity/HH,5,1/DD,5,0.9", "intensity"),
        ("proj,rate (Hz)/HH,5/DD,5", "no raw counts"),
        ("2/X 1 Z -1/X 1 Z 0", "line 3 must have"),
        ("3/X 1 Z -1", "line 2 must have"),
        ("tomo_input=np.array([[1,0,0,5,1,0,1,0]])", "old format"),
    ],
)
def test_faults_are_named(refused, text, cause):
    path = write(*text.split("/"))
    refused(path, cause)
    assert holds_counts(path)


@pytest.mark.parametrize(
    "text",
    [
        ",HH,HV,VH,VV/HH,.5,0,0,.5/HV,0,0,0,0/VH,0,0,0,0/VV,.5,0,0,.5",
        "HD,1/HA,0/VD,0/VA,1",
        "row,column,value/HH,HH,0.5/HH,VV,0.5/VV,VV,0.5",
        "0.5 + 0 I 0 - 0.5 I/0 + 0.5 I 0.5 + 0 I",
        "# XX and ZZ 2/1 0/0 0",
    ],
)
def test_states_are_not_counts(refused, text):
    path = write(*text.split("/"))
    assert not holds_counts(path)
    refused(path, "bippt solve")


def test_a_shadow_with_a_line_for_each_shot(sample, refused):
    lines = [
        " ".join(f"{letter} {1 - 2 * int(bit)}" for letter, bit in zip(w, o, strict=True))
        for w, o in sample.shots
    ]
    sample.is_in(write(*lines))
    path = write("3", *lines)
    assert not sample.is_in(path)
    assert "changes nothing" in sample.is_in(path, bit_order="left")
    refused(path, "own bit order", bit_order="right")
    refused(path, "one by one", shots=200)


def test_fifty_parties_load_and_narrow():
    rng = np.random.default_rng(0)
    lines = ["Z -1 X 1 " + " ".join(rng.choice(["X 1", "Y -1", "Z 1"], 48)) for _ in range(30)]
    (counts,) = load_counts(write("50", *lines))
    assert counts.dims == (2,) * 50
    assert counts.keep([0, 1]).tally.table().tolist() == [[0, 0, 30, 0]]


def test_a_file_beyond_the_limit_is_refused_but_recognised(refused, monkeypatch):
    monkeypatch.setattr("bippt_bench.counts.reading.files.find_counts.MAX_TEXT", 10**5)
    path = write("2", *["X 1 Z 1"] * 10**5)
    refused(path, "beyond the limit")
    assert holds_counts(path)
