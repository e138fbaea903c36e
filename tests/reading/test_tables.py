"""Every line around a table is a title or a comment that cannot change it, or is refused."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

from bippt_bench.load_and_verify import load
from tests.support.states import ghz, random_state


def table(matrix, delimiter=" "):
    return "".join(delimiter.join(f"{z:.17g}" for z in row) + "\n" for row in matrix)


def write(text):
    Path("a.txt").write_text(text, "utf-8")
    return "a.txt"


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        "Density matrix (run 12)", "fidelity = 0.93 +/- 0.02", "p = 1/3", "F = 0.93(2)",
        "tr(rho) = 1", "*** results ***", "----------", "==========", "2x2x2 system", "- 3 qubits",
        "8×8 Matrix{Float64}:", "# dimension: 8", "# dims: 8x8", "# subsystems: 2, 2, 2",
        "2024-01-05 12:30:00", "# rho = rho/2", "Elapsed time is 0.5 seconds.", "basis: |H>, |V>",
        "/home/lab/run 3", "state: GHZ + noise", "C++", "angle = pi/4",
        "file = 'a.mat'", ">> disp(rho)", "n = 3, d = 2",
    ],
)  # fmt: skip
def test_titles(line, above, rho, holds):
    text = f"{line}\n{table(rho)}" if above else f"{table(rho)}{line}"
    assert holds(write(text), [rho])[0].dims == (2, 2, 2)


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize(
    "line",
    [
        "rho = rho/2", ">> rho = 0.5*(rho + eye(8)/8);", "rho *= 2", "rho(1,8) = 0", "rho = rho.'",
        "1.0e-03 *", "/ 8", "* 0.5", "+ 0.1*eye(8)", "x 1e-3", "divide by 8", "0.1 0.2 0.3",
        "0.1;0.2;0.3", "extra 1 0 0 0 0 0 0 1", "sigma = kron(a, b)", "transpose(rho)",
    ],
)  # fmt: skip
def test_lines_that_could_change_the_state(line, delimiter, rho, refused):
    refused(write(table(rho, delimiter) + line), "line 9", normalize=True)


def test_arithmetic_beside_the_rows(rho, refused):
    refused(write(table(rho, ",").replace("\n", ",* 0.5\n", 1)), "line 1")


@pytest.mark.parametrize(
    "line",
    [
        "# dims (A, B) = 4, 2", "# local dimensions: 4 and 2", "State of a 4x2 system",
        "% dA = 4, dB = 2", "# C^4 ⊗ C^2", "a ququart and a qubit", "# dims: four, two",
    ],
)  # fmt: skip
def test_dims_that_are_not_read_are_not_dropped(line, rho, holds, refused):
    refused(write(f"{line}\n{table(rho)}"), "line 1.*may give the dims.*--dims")
    holds("a.txt", [rho], dims=(4, 2))
    assert load(write(f"# dims: 4,2\n{line}\n{table(rho)}"))[0].dims == (4, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# dims: 2,3\n# dims: 3,2\n1 0 0 0 0 0", "dims twice"),
        ("HH 0.6\nVV 0.8\nHV 0\nVH 0", "whole basis"),
        ("amplitude,phase\n0.6,0\n0,0\n0,0\n0.8,0.01", "'phase' in line 1"),
        ("row,col,value\n1,1,0.5\n2,2,0.25\n4,4,0.25", "counts from 0 or 1"),
        ("row,col,value\n0,0,0.5\n3,3,0.25\n3,3,0.25", "line 4 repeats"),
        ("row,col,value\n0,0,0.5\n3,3,O.5", "line 3"),
        ("row,col,re,im,n\n0,0,1,0,1\n0,3,0,0,2\n3,3,0,0,3", "list of elements"),
        ("row,col,re,im\n0,0,0.5,\n0,3,0,\n3,3,0.5,", "list of elements"),
        ("row,col,value\n0,0,0.5\n99999,99999,0.5", "4096"),
    ],
)
def test_refusals(text, cause, refused):
    refused(write(text), cause, normalize=True)


@pytest.mark.parametrize("pair", ["({:24.16E},{:24.16E})", "({:.16E}, {:+.16E})"])
def test_fortran_pairs(pair, rho, holds):
    rows = (" ".join(pair.format(z.real, z.imag) for z in row) for row in rho)
    holds(write("\n".join(rows).replace("E", "D")), [rho])


@pytest.mark.parametrize("unit", ["j", "i", "im"])
def test_wide_tables(unit, holds, refused):
    rho = random_state([32], 0)
    text = table(rho, ",").replace("j", unit)
    holds(write(text), [rho], dims=(4, 8))
    for cell in ("1_0", "(0.5)", "im"):
        refused(write(text.rpartition(",")[0] + f",{cell}"), "line 32, entry 32")


LABELS = [str, lambda i: str(i + 1), "{:02}".format, "{:03b}".format, "|{:03b}>".format]


@settings(derandomize=True, max_examples=60, suppress_health_check=list(HealthCheck), deadline=None)
@given(
    label=st.sampled_from(LABELS),
    keep=st.sampled_from([np.triu, np.tril, np.array]),
    heading=st.sampled_from(["", "row,col,re,im\n", "i,j,real,imag\n"]),
    seed=st.integers(0, 99),
)
def test_lists_of_elements(label, keep, heading, seed, holds):
    rho = random_state([8], seed)
    places = np.random.default_rng(seed).permutation(np.argwhere(keep(rho)))
    lines = (f"{label(i)},{label(j)},{rho[i, j].real},{rho[i, j].imag}\n" for i, j in places)
    assert "list of elements" in holds(write(heading + "".join(lines)), [rho])[0].notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0.5\n0 7 0.5\n7 7 0.5",
        "HHH HHH 0.5\nVVV HHH 0.5\nVVV VVV 0.5",
        "# dims: 2,2,2\n  (1,1)  0.5\n  (8,1)  0.5\n  (1,8)  0.5\n  (8,8)  0.5",
        ",row,col,value\n0,0,0,0.5\n1,0,7,0.5\n2,7,7,0.5",
    ],
)
def test_sparse_lists(text, holds):
    holds(write(text), [ghz()])


def test_labels_give_the_dims():
    labels = [f"{a}{b}" for a in range(3) for b in range(2)]
    assert load(write("\n".join(f"{x} {x} {1 / 6}" for x in labels)))[0].dims == (3, 2)


@pytest.mark.parametrize(
    "name", ["{part}_{i}{j}", "rho_{i}_{j}_{part}", "{part}(rho{i:03b}{j:03b})"]
)
def test_named_columns_in_any_order(name, rhos, holds, refused):
    columns = [(part, i, j) for j in range(8) for i in range(8) for part in ("im", "re")]
    text = "time," + ",".join(name.format(part=part, i=i, j=j) for part, i, j in columns) + "\n"
    parts = {"re": rhos.real, "im": rhos.imag}
    text += table([[k / 2, *(parts[p][k, i, j] for p, i, j in columns)] for k in range(2)], ",")
    assert "columns time" in holds(write(text), rhos[:2])[0].notes[-1]
    refused(write(text.rpartition(",")[0] + ",n/a"), "line 3.*is not a number")


@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "hermitian"])
def test_matrix_market(store, symmetry, rho, holds, refused):
    rho = rho.real if symmetry == "symmetric" else rho
    mmwrite(file := io.BytesIO(), store(rho), "dims: 4,2", symmetry=symmetry)
    text = file.getvalue().decode()
    assert holds(write(text), [rho])[0].dims == (4, 2)
    refused(write(text.rsplit("\n", 2)[0]), "cut short")
    refused(write(text.rstrip() + "x"), r"line \d+ is not an entry")


@pytest.mark.parametrize("entry", ["1 1 0.5", "5 1 0.5", "0 1 0.5"])
def test_misplaced_entries_in_matrix_market(entry, refused):
    text = f"%%MatrixMarket matrix coordinate real general\n4 4 2\n1 1 0.5\n{entry}"
    refused(write(text), "line 4 repeats an entry or lies outside")


def blocks(matrix):
    spans = {"Columns 1 through 5": slice(5), "Columns 6 and 7:": slice(5, 7), "Column 8": [7]}
    return "".join(f"  {title}\n\n{table(matrix[:, span])}\n" for title, span in spans.items())


def test_displays(rhos, holds):
    holds(write(f">> rho\n\nrho =\n\n   1.0e-03 *\n\n{blocks(1000 * rhos[0])}>> "), rhos[:1])
    holds(write(f"Run 12\n{blocks(rhos[0])}"), rhos[:1])
    holds(write(f"a =\n{table(rhos[0])}b =\n{table(rhos[1])}"), rhos[:2])
    pages = [f"ans(:,:,{i + 1},{j + 1}) =\n{blocks(rhos[2 * i + j])}" for j, i in np.ndindex(2, 2)]
    holds(write("rho =\n" + "".join(pages)), rhos[:4])
    (state,) = holds(write(f"p =\n 0.3\nrho =\n{table(rhos[0])}dims =\n\n 4 2\n"), rhos[:1])
    assert (state.name, state.dims) == ("a.txt:rho", (4, 2))


def test_a_named_list_of_elements_keeps_the_dims_of_its_labels(holds):
    rho = np.zeros((6, 6))
    rho[0, 0] = rho[5, 5] = 0.5
    elements = "rho =\nrow,col,re,im\n00,00,0.5,0\n12,12,0.5,0\n"
    for text in (elements, f"p =\n 0.3\n{elements}"):
        assert holds(write(text), [rho])[0].dims == (2, 3)


def test_named_lists_of_elements_stay_apart(holds):
    text = "a =\nrow,col,re\n0,0,0.5\n3,3,0.5\nb =\nrow,col,re\n0,0,0.25\n3,3,0.75\n"
    holds(write(text), [np.diag([0.5, 0, 0, 0.5]), np.diag([0.25, 0, 0, 0.75])])


def test_incomplete_displays(rho, refused):
    refused(write(blocks(rho).replace("6 and 7", "7 and 8")), "line 12 do not continue")
    refused(write(f"x(:,:,1) =\n{table(rho)}x(:,:,3) =\n{table(rho)}"), "line 10 does not continue")
    refused(write(f"rho =\n{blocks(rho)}>> rho = rho/2"), "line 35")
