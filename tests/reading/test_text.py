import json
from pathlib import Path

import numpy as np
import pytest

from bippt_bench.load_and_verify import load
from bippt_bench.reading.literals import number
from tests.support.states import INPUTS, ghz

BASIS = [f"{i:03b}" for i in range(8)]


def python(z):
    return str(complex(z))


def matlab(z):
    return f"{z.real:.17g}{z.imag:+.17g}i"


def julia(z):
    return f"{z.real} {'-' if z.imag < 0 else '+'} {abs(z.imag)}im"


def mathematica(z):
    return f"{z.real:.16e} + {z.imag:.16e}*I".replace("e", "*^").replace("+ -", "- ")


def table(matrix, spell=matlab, delimiter=",", labels=None, end="\n"):
    rows = [[spell(z) for z in row] for row in matrix]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return end.join(map(delimiter.join, rows))


def nested(matrix, spell):
    return [[spell(z) for z in row] for row in matrix]


def printed(show, array):
    with np.printoptions(precision=17):
        return show(array)


SPELLINGS = {
    "numpy": lambda m: "# run 12\n" + table(m, python, "  "),
    "numpy print": lambda m: printed(str, m),
    "numpy repr": lambda m: "rho = np." + printed(repr, m),
    "python": lambda m: str(m.tolist()),
    "qutip": lambda m: (
        "Quantum object: dims=[[2, 2, 2], [2, 2, 2]], shape=(8, 8)\nQobj data =\n" + printed(str, m)
    ),
    "pandas": lambda m: ",0,1,2,3,4,5,6,7\n" + table(m, python, labels=list("01234567")),
    "pandas header": lambda m: "0,1,2,3,4,5,6,7\n" + table(m, python),
    "pandas index": lambda m: table(m, python, labels=list("01234567")),
    "basis": lambda m: f"basis,{','.join(BASIS)}\n" + table(m, labels=BASIS),
    "basis without zeros": lambda m: table(m, labels=[str(int(b)) for b in BASIS]),
    "kets as labels": lambda m: table(m, delimiter=" ", labels=[f"|{b}⟩" for b in BASIS]),
    "matlab": table,
    "matlab literal": lambda m: f"% run 12\nrho = [{table(m, matlab, ' ', end='; ')}];",
    "matlab rows": lambda m: f"rho = [\n{table(m, matlab, ', ')}\n];",
    "julia": lambda m: table(m, julia, "\t"),
    "julia display": lambda m: "8×8 Matrix{ComplexF64}:\n" + table(m, julia, "  "),
    "julia literal": lambda m: f"ComplexF64[{table(m, julia, ' ', end='; ')}]",
    "mathematica": lambda m: "{{" + table(m, mathematica, ", ", end="},\n {") + "}}",
    "c++": lambda m: table(m, lambda z: f"({z.real},{z.imag})", " "),
    "decimal commas": lambda m: "Lauf 12;;\r\n;;\r\n" + table(m, delimiter=";").replace(".", ","),
    "quoted commas": lambda m: table(m, lambda z: f'"{matlab(z)}"'.replace(".", ",")),
    "unicode minus": lambda m: table(m).replace("-", "−"),
    "margin": lambda m: table(m, labels=[""] * 8, end=",\n"),
    "remarks": lambda m: f"shots,1000\n2024-01-05\n{table(m)}\nfidelity,0.93",
    "remarks column": lambda m: table(m, end=",checked\n"),
    "spacer column": lambda m: "\n".join(
        f"{table([row.real], str)},,{table([row.imag], str)}" for row in m
    ),
    "coloured": lambda m: f"\x1b[32m{table(m)}\x1b[0m",
    "json with comments": lambda m: "// run 12\n" + json.dumps({"rho": nested(m, python)}),
    "headed parts": lambda m: f"Re\n{table(m.real, str, ' ')}\n\nIm\n{table(m.imag, str, ' ')}",
    "assigned parts": lambda m: f"im = {m.imag.tolist()}\nre = {m.real.tolist()}",
    "json pairs": lambda m: json.dumps(nested(m, lambda z: [z.real, z.imag])),
    "json strings": lambda m: json.dumps({"rho": nested(m, python), "labels": BASIS}),
    "json records": lambda m: json.dumps(nested(m, lambda z: {"re": z.real, "im": z.imag})),
    "json parts": lambda m: json.dumps([{"real": m.real.tolist(), "imag": m.imag.tolist()}]),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(spell, rho, holds):
    Path("a.txt").write_text(spell(rho), "utf-8")
    holds("a.txt", [rho])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(encoding, rho, holds):
    Path("a.csv").write_text("Größe\n" + table(rho), encoding)
    holds("a.csv", [rho])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("-I", -1j),
        ("1/8 - (3*I)/8", 0.125 - 0.375j),
        ("1//2 + 1//4*im", 0.5 + 0.25j),
        ("i/sqrt(4)", 0.5j),
        ("2.5`16.*^-1", 0.25),
        ("1.5D-1", 0.15),
        ("1+-2i", 1 - 2j),
        *((cell, None) for cell in ["2024-11-15", "1 2", "1,234.5", "1_0", "Im", "-", ""]),
    ],
)
def test_numbers(cell, value):
    assert number(cell) == value


@pytest.mark.parametrize(
    "text",
    [
        "0.6\n0\n0\n0.8i",
        "0.6, 0, 0, 0.8j",
        "0,6\n0\n0\n0,8i",
        "re,im\n0.6,0\n0,0\n0,0\n0,0.8",
        "0\n(0.6+0j)\n0j\n0j\n0.8j",
        ",0\n0,(0.6+0j)\n1,0j\n2,0j\n3,0.8j",
        "Run 12\n|00> 0.6\n|01> 0\n|10> 0\n|11> 0.8i",
        "[0.6+0.j  0. +0.j\n 0. +0.j  0. +0.8j]",
        "psi = [0.6; 0; 0; 0.8i];",
        "[0.6 0 0 -0.8i]'",
        "{3/5, 0, 0, (4*I)/5}",
    ],
)
def test_kets(text, holds):
    Path("a.txt").write_text(text)
    holds("a.txt", [[0.6, 0, 0, 0.8j]])


def test_kets_in_one_column_stay_apart(holds):
    Path("a.txt").write_text("1\n0\n0\n0\n\n0\n1\n0\n0\n")
    holds("a.txt", np.eye(4)[:2], normalize=True)


@pytest.mark.parametrize(
    "text",
    [
        "# dims: 3, 2\n1 0 0 0 0 0",
        '{"dims": "3x2", "psi": [1, 0, 0, 0, 0, 0]}',
        '{"dims": [[3, 2], [1]], "data": [1, 0, 0, 0, 0, 0]}',
    ],
)
def test_stored_dims(text):
    Path("a").write_text(text)
    assert load("a")[0].dims == (3, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0,0,0\n0,0,0\n0,0,0,0\n0,0,0,0", "line 2 has 3 entries"),
        ("1,0,0,0\n0,0,O,0\n0,0,0,0\n0,0,0,0", "line 2, entry 3 'O'"),
        ("1,0,0,0\n,0,0,0\n,,0,0\n,,,0", "line 2, entry 1 is empty"),
        ("0.6\n0\n0\n(0.8)", r"line 4.*\(0.8\)"),
        ("1,0,,0,0", "entry 3 is empty"),
        ("0.7o,1,0,0,0", "entry 1 '0.7o'"),
        ("#N/A\n1\n0\n0\n0", "line 1.*#N/A"),
        ("0.7o\n1\n0\n0\n0", "line 1.*0.7o"),
        ("Re\n0.6\n0\n0\n0\nIm\n0\n0\n0\n0.8", "line 6"),
        ("im,re\n0.6,0\n0,0\n0,0\n0,0.8", "imaginary part comes before"),
        ("0001 0.5\n0010 0.5\n0100 0.5\n1000 0.5", "whole basis"),
        ("1,200;0;0;0\n0;900;0;0\n0;0;80;0\n0;0;0;70", "thousands"),
        ("[[1, 0, 0, 0], [0, 0, 0", "cut short"),
        ("[[1, 0, 0, 0], [0, 0, 0]]", "row 2 has 3"),
        ("[1, 0, null, 0]", "null in row 1, column 3"),
        ("[1. 0. 0. ... 0. 0. 0.]", "printed with"),
        ('{"rho": [1, 0, 0, 0], "rho": [0, 1, 0, 0]}', "twice"),
        ('{"rho": [1, 0', "JSON.*line 1"),
        ('{"shots": 3}', "no state"),
        ("only words", "no table"),
    ],
)
def test_refusals(text, cause, refused):
    Path("a.txt").write_text(text)
    refused("a.txt", cause, normalize=True)


@pytest.mark.parametrize(
    "head",
    ["(* Content-type: application/vnd.wolfram.mathematica *)\n\n", ""],
    ids=["full", "bare"],
)
def test_a_notebook_is_named(head, refused):
    Path("a.nb").write_text(head + 'Notebook[{\nCell[BoxData[RowBox[{"1", "/", "2"}]], "Input"]}]')
    refused("a.nb", "Mathematica notebook.*Export")


def test_mathematica_spells_out_greek_letters(holds):
    holds(INPUTS / "spins/greek_name.m", [ghz(2)])
    Path("a.m").write_text(r"\[Alpha] = 3/5; \[CapitalPsi] = {\[Alpha], 0, 0, 4/5};")
    assert holds("a.m", [[0.6, 0, 0, 0.8]])[0].name == "a.m:Ψ"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252", "cp850"])
def test_dims_in_a_title_count_in_any_encoding(encoding, rho, refused):
    Path("a.csv").write_text("2×4\n" + table(rho), encoding)
    refused("a.csv", "--dims")


@pytest.mark.parametrize("padding", range(3))
def test_the_encoding_is_that_of_the_whole_file(padding, rho, holds):
    title = "# " + " " * padding + "⊗" * 30000 + "\n"
    Path("a.csv").write_text(title + table(rho).replace("-", "−") + "\n\x1a", "utf-8")
    holds("a.csv", [rho])
