"""Tables as LaTeX."""

import re
import unicodedata
from collections.abc import Sequence

from bippt_bench.report.output.document import NUMBER, Cell, Table
from bippt_bench.text import printable

# Only what LaTeX itself defines, so that a table needs no package in the paper that takes it.
MATHEMATICS = """
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa
    λlambda μmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi
    ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ∆Delta
    ≤le ⩽le ≥ge ⩾ge ≠ne ≈approx ∼sim ≃simeq ≅cong ≡equiv ∝propto ≪ll ≫gg ≺prec ≻succ ⪯preceq
    ⪰succeq ≼preceq ≽succeq ∈in ∉notin ⊂subset ⊃supset ⊆subseteq ⊇supseteq ⊥perp ∥parallel ∣vert
    ⟨langle ⟩rangle 〈langle 〉rangle ‖Vert ⌈lceil ⌉rceil ⌊lfloor ⌋rfloor ×times ÷div ±pm ∓mp ·cdot
    ⋅cdot ∘circ •bullet ∗ast ⊗otimes ⊕oplus ⊙odot ∧wedge ∨vee ∩cap ∪cup ¬neg †dagger ‡ddagger ⊤top
    √surd ∑sum ∏prod ∫int ∂partial ∇nabla ∞infty ∅emptyset ∀forall ∃exists ℏhbar ℓell ⋯cdots
    →to ←gets ↔leftrightarrow ↑uparrow ↓downarrow ↦mapsto ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow
"""
LETTERS = "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P £pounds …dots ¡textexclamdown ¿textquestiondown"
LATEX = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{entry[0]: f"$\\{entry[1:]}$" for entry in MATHEMATICS.split()},
    **{entry[0]: f"\\{entry[1:]}{{}}" for entry in LETTERS.split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‐’", "ABEZHIKMNOPTXo-'", strict=True)),
    **{bracket: f"{{{bracket}}}" for bracket in "[]*"},  # a row break would take them as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "‘": r"{\textquoteleft}",
    "“": r"{\textquotedblleft}",
    "”": r"\textquotedblright{}",
    "−": "$-$",
    "′": "$'$",
    "°": r"$^\circ$",
    "½": r"$\frac12$",
}
ACCENTS = {  # each combining mark in text, and in mathematics
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", None),
    "\u030c": ("v", "check"),
    "\u0323": ("d", None),
    "\u0327": ("c", None),
}


def as_latex(table: Table) -> bytes:
    """A column of numbers becomes two, parted at the decimal point."""
    numeric = [table.is_numeric(column) for column in range(len(table.header))]

    def line(cells: Sequence[str], is_header: bool = False) -> str:
        typeset = (
            _aligned(cell, is_header) if is_numeric else latex(cell)
            for cell, is_numeric in zip(cells, numeric, strict=True)
        )
        return " & ".join(typeset) + r" \\"

    lines = [
        f"% {printable(table.caption)}",
        f"\\begin{{tabular}}{{{''.join('r@{}l' if own else 'l' for own in numeric)}}}",
        *(r"\hline", line(table.header, is_header=True), r"\hline"),
        *(*map(line, table.rows), r"\hline"),
        "\\end{tabular}\n",
    ]
    return "\n".join(lines).encode()


def _aligned(cell: str, is_header: bool) -> str:
    r"""
    >>> print(_aligned("> 1.5e-3", False))
    ${>}\,1$&$.5{\times}10^{-3}$
    """
    if is_header or not (parts := NUMBER.fullmatch(cell)):
        return f"\\multicolumn{{2}}{{c}}{{{latex(cell)}}}"
    least, whole, fraction, power = parts.groups("")
    rest = fraction + (f"{{\\times}}10^{{{int(power)}}}" if power else "")
    before = rf"{{>}}\,{whole}" if least else whole
    halves = [f"${half}$" if half else "" for half in (before, rest)]
    if isinstance(cell, Cell) and cell.is_best:
        halves = [half and rf"\textbf{{\boldmath{half}}}" for half in halves]
    return "&".join(halves)


def latex(text: str) -> str:
    r"""Text that pdflatex sets as it reads. A character that it has no glyph for shows its number.

    >>> print(latex("ρ̂ ≥ 5% 量"))
    $\hat{\rho}$ $\ge$ 5\% {[}U+91CF{]}
    """
    typeset = _typeset(unicodedata.normalize("NFC", printable(text)))
    return re.sub(r"([-'])(?=\1)", r"\1{}", typeset)  # or --jobs would begin with a dash


def _typeset(text: str) -> str:
    pieces: list[str] = []
    for character in text:
        if character in ACCENTS and pieces:
            base, (in_text, in_mathematics) = pieces.pop(), ACCENTS[character]
            if in_mathematics and re.fullmatch(r"\$[^$]+\$", base):
                pieces.append(f"$\\{in_mathematics}{{{base[1:-1]}}}$")
            else:
                pieces.append(f"\\{in_text}{{{base}}}")
        else:
            pieces.append(LATEX.get(character) or _from_parts(character))
    return "".join(pieces)


def _from_parts(character: str) -> str:
    """Unicode says what é, ₂ or a bold ψ is made of."""
    if character.isascii():
        return character
    kind, _, codes = unicodedata.decomposition(character).rpartition(">")
    parts = _typeset("".join(chr(int(code, 16)) for code in codes.split()))
    if kind in ("<super", "<sub"):
        return f"\\text{kind[1:]}script{{{parts}}}"
    if parts and kind in ("", "<font", "<compat", "<wide", "<noBreak"):
        return parts
    return f"{{[}}U+{ord(character):04X}{{]}}"
