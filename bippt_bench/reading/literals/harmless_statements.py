"""Statements that only set up, show, save or inspect, and so can change no state."""

import re

from bippt_bench.reading.literals.functions import FUNCTIONS

_OUTPUT = {
    *("print", "println", "Print", "disp", "display", "fprintf", "show", "MatrixForm", "assert"),
    *("save", "savez", "savetxt", "savemat", "writematrix", "dlmwrite", "csvwrite", "writedlm"),
    *("Export", "figure", "bar3", "imagesc", "imshow", "set_printoptions", "ClearAll"),
}
_SUMMARIES = {  # none of these gives a state
    *("trace", "tr", "Tr", "norm", "Norm", "det", "Det", "rank", "matrix_rank", "size", "len"),
    *("eig", "eigh", "eigvals", "eigvalsh", "Eigenvalues", "isclose", "allclose", "ishermitian"),
}
_ENTRYWISE = {"real", "imag", "abs", "round", "min", "max", "float", "Re", "Im", "Chop", "N"}

_COMMAND = re.compile(
    r"import [\w.]+(?: as \w+)?|from [\w.]+ import [\w*, ]+|using [\w, ]+"
    r"|clc|close all|figure|format \w+|save [-\w. ]+"
)
_STRING = re.compile(r""""[^"\n]*"|(?<![\w)\]}.'\0])'[^'\n]*'""")
_CALL = re.compile(r"([^\W\d]\w*!?)[(\[]")


def is_remark(code: str) -> bool:
    """
    >>> is_remark("print('trace:', np.trace(rho))"), is_remark("print(shuffle(rho))")
    (True, False)
    """
    if _COMMAND.fullmatch(code):
        return True
    call = re.sub(r"^@?(assert|show) (.*)", r"\1(\2)", code)
    return _only_calls(call, _OUTPUT | _SUMMARIES)


def is_summary(expression: str) -> bool:
    """Whether its value is a figure about a state, such as its eigenvalues."""
    return _only_calls(expression, _SUMMARIES)


def _only_calls(code: str, outermost: set[str]) -> bool:
    """Whether the code is one call of such a function, with no unknown one inside."""
    code = _STRING.sub("", code)
    names = _CALL.findall(code)
    known = _OUTPUT | _SUMMARIES | _ENTRYWISE | FUNCTIONS.keys()
    if not (re.match(r"[\w.]+[(\[]", code) and known.issuperset(names)) or "out=" in code:
        return False
    depth = 0
    for position, character in enumerate(code, 1):
        if character in "([":
            depth += 1
        elif character in ")]":
            depth -= 1
            if depth == 0 and position < len(code):
                return False
    return next((name for name in names if name not in _ENTRYWISE), "") in outermost
