from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bippt_bench as bb
from tests.support.states import random_state

BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
NOISY = 0.8 * np.eye(4) / 4 + 0.2 * BELL
KET = np.array([1, 0, 0, 1j]) / np.sqrt(2)
M = "[1 0 0 1; 0 0 0 0; 0 0 0 0; 1 0 0 1]"
P = "[[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]]"
W = P.replace("[", "{").replace("]", "}")


@pytest.mark.parametrize(
    ("text", "state"),
    [
        (f"rho = 0.8*eye(4)/4 + 0.1*{M};", NOISY),
        (f"clear; clc\np = 0.8; % noise\nrho = p*eye(4)/4 + ...\n (1-p)/2*{M};\ndisp(rho)", NOISY),
        (f"import numpy as np\nrho = 0.2*np.eye(4) + np.array({P}, dtype=complex) / 10", NOISY),
        (f"rho = (np.identity(4) / 5\n  + 0.1 * np.array({P}))\nnp.save('a', rho)", NOISY),
        (f"using LinearAlgebra\nρ = 0.8I/4 + 1//10 * ComplexF64{M}", NOISY),
        (f"rho = Matrix{{Float64}}(I, 4, 4)/5 +\n 0.1*{M}", NOISY),
        (f"(* noise\n 1/2 *)\nrho = 4/5 IdentityMatrix[4]/4 + {W}/10 // MatrixForm", NOISY),
        (f"Out[3]= N[{W}/2]", BELL),
        (f"A = {M};\nrho = A/trace(A)", BELL),
        (f"%{{\nrho = eye(4)/4;\n%}}\nrho = {M}/2", BELL),
        (f"Run 12, on Monday\n=====\nDensity matrix:\n{P.replace('1', '0.5')}\nT = 20 mK", BELL),
        ("rho:\n- [0.5, 0, 0, 0.5]\n- [0, 0, 0, 0]\n- [0, 0, 0, 0]\n- [0.5, 0, 0, 0.5]", BELL),
        ("rho = [1/2 0 0 1/2\n 0 0 0 0\n\n 0 0 0 0\n 1/2 0 0 1/2]", BELL),
        ("rho = eye(4)/4", np.eye(4) / 4),
        ("psi = [1; 0; 0; 1i]/sqrt(2);\nrho = psi*psi';", KET),
        ("v = np.array([1, 0, 0, 1j]) / 2**0.5\nrho = np.outer(v, v.conj())", KET),
        ("psi = [1/sqrt(2) 0 0 -1/sqrt(-2)]", KET),
        ("psi = [1 - 0 0 -0 exp(i*pi/2)]/sqrt(2)", KET),
        ("{1/Sqrt[2], 0, 0, 1/2 I Sqrt[2]}", KET),
        ("Matrix([[sqrt(2)/2], [0], [0], [sqrt(2)*I/2]])", KET),
        ("psi = [1 0\n0 0\n0 0\n0 1]/sqrt(2)", KET),
        ("Im\n[0, 0, 0, 0.8]\nRe\n[0.6, 0, 0, 0]", [0.6, 0, 0, 0.8j]),
        ("tensor([0.6+0.j, 0.+0.j, 0.+0.j, 0.+0.8j], dtype=torch.complex128)", [0.6, 0, 0, 0.8j]),
        (
            f"rho = np.array({P}) / 2\nprint('tr:', np.trace(rho))\nev = np.linalg.eigvalsh(rho)",
            BELL,
        ),
        (f"rho = np.array({P}) / 2\nrho /= np.trace(rho)\nrho = rho.astype(complex)", BELL),
        (f"rho = {M}/2; eig(rho)\nfigure; bar3(rho); save rho.mat rho\ntrace(rho)", BELL),
        (f"In [4]: rho\nOut[4]:\narray({P.replace('1', '0.5')})\n>>> np.trace(rho)\n1.0", BELL),
        ("ψ = [1, 0, 0, 1]/√2\np = 0.7; p += 0.1\nρ = (1-p)ψ*ψ' + p*I/4\n@show tr(ρ)", NOISY),
        ("v = Normalize[{1, 0, 0, I}];\nrho = KroneckerProduct[v, Conjugate[v]]", KET),
        ("Real part:\n[0.6, 0, 0, 0]\nImaginary part:\n[0, 0, 0, 0.8]", [0.6, 0, 0, 0.8j]),
        ("rho = diag([0.5 0 0 0.5]);", np.diag([0.5, 0, 0, 0.5])),
        ("rho = ones(4, 4)/8 + zeros(4, 4) + eye(4)/8;", (1 + np.eye(4)) / 8),
        ("psi = kron([1 0], [cos(pi/3) sin(pi/3)]);", [0.5, 0.75**0.5, 0, 0]),
        ("v = [1 0 0 1i].';\npsi = v/norm(v);", KET),
        (f"rho = I(4)/5 + 0.1*{M}", NOISY),
        ("i = 0.8;\npsi = [0.6 0 0 i];", [0.6, 0, 0, 0.8]),
    ],
)
def test_expressions_are_worked_out(text, state, holds):
    Path("a.txt").write_text(text, "utf-8")
    holds("a.txt", [state])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"\nrho = expm({M}/2);", "line 2: the function expm"),
        (f"rho = {M}/2;\nrho = 0.2*rho + 0.2*eye(4);", "line 2: rho is given twice, or changed"),
        (f"rho = {M}/2;\n\nrho(1,4) = 0;", "line 3"),
        (f"rho = np.array({P})/2\nrho[0, 3] = 0", "line 2"),
        (f"rho = np.array({P})/2\nrho *= mask", "line 2"),
        (f"rho = np.array({P})/2\nnp.fill_diagonal(rho, 0.25)", "line 2"),
        (f"rho = {M}/2\ndephase!(rho)", "line 2"),
        (f"rho = {M}/2\nrho = other", "line 2"),
        (f"rho = {M}/2\nsigma = rho .* mask", "line 2"),
        (f"rho = {M}/2\n + noise", "line 2"),
        (f"rho = {M}/2\n + 0*eye(4)", "line 2: this may continue"),
        (f"if noisy\n rho = {M}/2\nend", "line 1: loops, conditions"),
        (f"p, q = 1, 2\nrho = {M}/q", "line 1: several names"),
        (f"rho = {W}/2\nnoisy = 0.2 % + 0.8 IdentityMatrix[4]/4", "line 2"),
        (f"rho = {W}/2\nnoisy = 0.2 % + rest", "line 2"),
        (f"rho = np.array({P}) / 2\nprint(np.random.shuffle(rho))", "line 2"),
        (f"rho = {M}/2\nsigma = trace(rho)*real(rho)", "line 2"),
        (f"rho = np.array({P}) / 2 % 1", "'% 1' is not understood"),
        (f"rho = np.array({P}) // 2", "no plain division"),
        (f"rho = np.array({P}) * np.array({P}) / 2", "more than one meaning"),
        (f"rho = np.array({P}).reshape(2, 8)", "reshape"),
        (f"rho = {W}/2 /. x -> 1", "not understood"),
        (f"rho = {W}/2 // Reverse", "no plain division"),
        (f"rho = q*{M}", "q is not a number"),
        ("np.array([0.6, 0, 0, 0.8j], dtype=float)", "would change the numbers"),
        ("[0.5, 0.5] + [0.5, 0.5]", "Python would join"),
        ("[0.5, 0, 0, 0.5] * 2", "Python would repeat"),
        ("[1 -1/2, 1/2, 1/2, 1/2]", "may or may not start an entry"),
        ("rho = [1 0 0 0;\n 0 0 0 0;\n 0 0 O 0;\n 0 0 0 0]", "line 3: O is not a number"),
        ("rho = eye(100000)", "beyond the limit"),
        ("a = eye(4096)" + "+eye(4096)" * 20, "too much arithmetic"),
        ("rho = " + "(" * 500 + M + ")" * 500, "nested too deeply"),
        ("rho = " + M + ".T" * 500, "nested too deeply"),
        ("rho = __import__('os').mkdir('ran') + " + M, "line 1"),
    ],
    ids=lambda value: value[:40],
)
def test_anything_else_is_refused_with_its_line(text, cause, refused):
    Path("a.txt").write_text(text)
    refused("a.txt", cause, normalize=True)
    assert not Path("ran").exists()


def test_printed_objects_keep_their_dims():
    qiskit, qutip = pytest.importorskip("qiskit.quantum_info"), pytest.importorskip("qutip")
    rho, ket = random_state([2, 3], 0), np.eye(6)[1]
    printed = [
        qiskit.DensityMatrix(rho, dims=(3, 2)),
        qiskit.Statevector(ket, dims=(3, 2)),
        qutip.Qobj(rho, dims=[[2, 3], [2, 3]]),
        qutip.Qobj(ket, dims=[[2, 3], [1]]),
    ]
    for item, expected in zip(printed, [rho, np.outer(ket, ket)] * 2, strict=True):
        Path("a.txt").write_text(repr(item))
        (state,) = bb.load("a.txt")
        assert state.dims == (2, 3)
        np.testing.assert_allclose(state.rho, expected, atol=1e-7)


def test_an_ingredient_is_named_in_a_note():
    Path("a.m").write_text(f"bell = {M}/2;\nrho = 0.2*eye(4) + 0.2*bell;")
    (state,) = bb.load("a.m")
    assert state.name == "a.m:rho"
    assert any(note.startswith("bell goes into") for note in state.notes)


def written(array, language):
    """A matrix as a literal."""
    unit = {"python": "j", "matlab": "i", "julia": "im", "wolfram": "*I"}[language]
    rows = [[f"{z.real:.17e}{z.imag:+.17e}{unit}" for z in row] for row in array]
    if language in ("matlab", "julia"):
        return "[" + "; ".join(map(" ".join, rows)) + "]"
    nested = "[[" + "],\n [".join(map(", ".join, rows)) + "]]"
    if language == "python":
        return f"np.array({nested})"
    return nested.translate(str.maketrans("[]", "{}")).replace("e", "*^")


SPELLINGS = {  # the identity, a root, a transpose and a power
    "python": ("np.eye({})", "np.sqrt({})", "({}).T", "**"),
    "matlab": ("eye({})", "sqrt({})", "({}).'", "^"),
    "julia": ("I({})", "sqrt({})", "transpose({})", "^"),
    "wolfram": ("IdentityMatrix[{}]", "Sqrt[{}]", "Transpose[{}]", "^"),
}
UNKNOWN = {
    "python": ["scipy.linalg.sqrtm({})", "({})[::-1]", "({}).real", "np.roll({}, 1)", "({}) ** 2"],
    "matlab": ["fliplr({})", "({})^2", "real({})", "U*({})*U'", "({}) \\ eye(4)"],
    "julia": ["exp({})", "abs.({})", "({}) |> reverse", "({})[:, 1]", "inv({})"],
    "wolfram": ["Reverse[{}]", "({})[[1]]", "({}) // Re", "u.({}).u", "Abs /@ ({})"],
}


def expression(value, language, steps):
    """Text whose value is `value`: each step undoes what was done to the numbers inside it."""
    if not steps:
        return written(value, language)
    (kind, k), rest = steps[0], steps[1:]
    identity, root, transpose, power = SPELLINGS[language]
    eye = np.eye(len(value))
    form, inner = [
        (f"{k}*({{}})", value / k),
        (f"({{}})/{root.format(k)}", value * np.sqrt(k)),
        (f"{identity.format(len(value))}/{k} + ({{}})", value - eye / k),
        (f"({{}}) - 1/{k}*{identity.format(len(value))}", value + eye / k),
        (f"-{k}{power}2*({{}})", -value / k**2),
        (f"2{power}-{k}*({{}})", value * 2**k),
        (transpose, value.T),
        (f"({{}}) - {written(eye[::-1] * 1j / k, language).replace('{', '{{').replace('}', '}}')}",
         value + eye[::-1] * 1j / k),
    ][kind]  # fmt: skip
    return form.format(expression(inner, language, rest))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    language=st.sampled_from(sorted(SPELLINGS)),
    seed=st.integers(0, 99),
    steps=st.lists(st.tuples(st.integers(0, 7), st.integers(2, 5)), max_size=4),
    unknown=st.integers(0, 4),
    later=st.booleans(),
)
def test_nothing_is_read_as_another_state(language, seed, steps, unknown, later, holds, refused):
    rho = random_state([2, 2], seed)
    text, wrap = expression(rho, language, steps), UNKNOWN[language][unknown]
    Path("a.txt").write_text(f"rho = {text}")
    holds("a.txt", [rho])
    changed = f"{text}\nrho = {wrap.format('rho')}" if later else wrap.format(text)
    Path("a.txt").write_text(f"rho = {changed}")
    refused("a.txt", r"line \d", normalize=True)


@pytest.mark.parametrize("later", ["rho2 = rho*rho;", "W = eye(4) - rho;", "chk = rho - rho';"])
def test_a_by_product_never_replaces_rho(later):
    Path("a.m").write_text(f"rho = 0.2*eye(4) + 0.1*{M};\n{later}")
    (state,) = bb.load("a.m")
    assert state.name == "a.m:rho"
    np.testing.assert_allclose(state.rho, NOISY)


@pytest.mark.parametrize("hint", ["sys = [4 2];", "nA = 4; nB = 2;", "% on C^4 (x) C^2"])
def test_possible_dims_are_not_passed_over(hint, refused):
    Path("a.m").write_text(f"rho = eye(8)/8;\n{hint}")
    refused("a.m", "Give --dims")
