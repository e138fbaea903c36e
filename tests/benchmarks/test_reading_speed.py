import numpy as np
import pytest

import bippt_bench as bb
from tests.support.states import random_state


@pytest.mark.parametrize(
    ("delimiter", "unit"), [(" ", "j"), (",", "j"), (",", "i")], ids=["spaces", "commas", "matlab"]
)
def test_a_table_against_loadtxt(benchmark, record, timed, tmp_path, delimiter, unit):
    plain, path, rho = tmp_path / "plain.txt", tmp_path / "rho.txt", random_state([1024], 0)
    style = "%.18e" if unit == "j" else ["%.15g%+.15gj"] * len(rho)
    np.savetxt(plain, rho, style, delimiter, header="run 12")
    path.write_text(plain.read_text().replace("j", unit))
    benchmark.pedantic(bb.load, [path], {"dims": [2] * 10}, rounds=3)
    reference = timed(lambda: np.loadtxt(plain, complex, delimiter=delimiter.strip() or None), 3)
    record("times as long", benchmark.stats["min"] / reference, "at most 3")


LITERALS = {  # an entry, and what opens, separates and closes the rows
    "python": ("({0:.17g}{1:+.17g}j)", ", ", "rho = np.array([[", "],\n [", "]])"),
    "matlab": ("{0:.17g}{1:+.17g}i", " ", "rho = [", ";\n", "];"),
    "julia": ("{0:.17g} + {1:.17g}im", " ", "ComplexF64[", "; ", "]"),
    "mathematica": ("{0:.17g} + {1:.17g}*I", ", ", "{{", "},\n {", "}}"),
}


@pytest.mark.parametrize("language", LITERALS)
def test_a_literal_against_loadtxt(benchmark, record, timed, tmp_path, language):
    plain, path, rho = tmp_path / "plain.txt", tmp_path / "rho.txt", random_state([1024], 0)
    np.savetxt(plain, rho, ["%.17g%+.17gj"] * len(rho))
    entry, comma, opening, between, closing = LITERALS[language]
    rows = (comma.join(entry.format(z.real, z.imag) for z in row) for row in rho.tolist())
    text = between.join(rows).replace("+ -", "- ")
    path.write_text(opening + (text.replace("e", "*^") if opening == "{{" else text) + closing)
    benchmark.pedantic(bb.load, [path], {"dims": [2] * 10}, rounds=3)
    reference = timed(lambda: np.loadtxt(plain, complex), 3)
    record("times as long", benchmark.stats["min"] / reference, "at most 5")
