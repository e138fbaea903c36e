"""From an expression's text to its tree. A space may separate, multiply, or mean nothing."""

import functools
import re
from collections.abc import Iterator
from importlib.resources import files

from lark import Lark, Token, Tree, UnexpectedInput
from lark.lark import PostLex

from bippt_bench.reading.literals.preprocessing import DEEPEST
from bippt_bench.reading.literals.values import Language, Unworkable

Node = Tree[Token]

_OPENING, _CLOSING = ("LPAR", "LSQB", "LBRACE"), ("RPAR", "RSQB", "RBRACE")
_ENDS = ("NUMBER", "NAME", "STRING", "PLAIN", "QUOTE", *_CLOSING)
_STARTS = ("NUMBER", "NAME", "STRING", "PLAIN", *_OPENING)
_UNITS = ("i", "j", "I", "im")


def parse(text: str, language: Language) -> Node:
    try:
        spelt = re.sub(r"√([\w.]+)|√", lambda m: f"sqrt({m[1]})" if m[1] else "sqrt", text)
        return _parser(language == "wolfram").parse(spelt)
    except UnexpectedInput as error:
        at = error.pos_in_stream or 0
        if re.search(r"\.\.\.|…", text):
            cause = "the array was printed with '...' for some entries. Save all of it"
        elif getattr(error, "token", Token("", "")).type == "$END":
            cause = "the expression is incomplete, so the file may be cut short. Save it again"
        else:
            shown = re.sub(r"\0\d*\r*\0?", "[…]", text[at : at + 20].strip())
            cause = f"{shown!r} is not understood. Correct it, or save the result"
        raise Unworkable(cause, at) from None


@functools.cache
def _parser(is_wolfram: bool) -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", postlex=_Spaces(is_wolfram))


class _Spaces(PostLex):
    always_accept = ("SPACE",)

    def __init__(self, is_wolfram: bool) -> None:
        self._is_wolfram = is_wolfram

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        tokens = list(stream)
        rows = _rows(tokens)
        last = Token("", "")
        for index, token in enumerate(tokens):
            if token.type == "SPACE":
                continue
            if last.type in _ENDS:
                is_apart = tokens[index - 1].type == "SPACE"
                is_sign = token.type == "ADD" and index + 1 < len(tokens) and is_apart
                is_sign = is_sign and tokens[index + 1].type != "SPACE"
                if kind := self._between(last, token, is_apart, is_sign, rows[index]):
                    yield Token.new_borrow_pos(kind, "*", token)
            yield (last := token)

    def _between(
        self, last: Token, token: Token, is_apart: bool, is_sign: bool, row: set[str]
    ) -> str | None:
        """The token, if any, that is implied after an operand."""
        starts = token.type in _STARTS
        if self._is_wolfram:
            is_call = token.type == "LSQB" or (last.type, token.type) == ("NAME", "PLAIN")
            return "TIMES" if starts and not is_call else None
        if not is_apart and (last.type, token.type) == ("RPAR", "NAME"):
            return "TIMES"  # Julia's (1 - p)ρ
        if not is_apart:
            return "_TIGHT" if (last.type, token.type) == ("NUMBER", "NAME") else None
        if "LSQB" in row and "COMMA" not in row:
            return "_GAP" if starts or is_sign else None
        if is_sign and "LSQB" in row:
            cause = "a sign with a space only before it may or may not start an entry"
            raise Unworkable(f"{cause}. Add a comma, or a space after it", token.start_pos or 0)
        if last.type == "NUMBER" and token in _UNITS:
            return "_TIGHT"
        return "_GAP" if starts and token.type != "LPAR" else None  # which the grammar refuses


def _rows(tokens: list[Token]) -> list[set[str]]:
    """For each token, the kind of bracket around it, with COMMA if its row has one."""
    opened: list[set[str]] = [set()]
    rows = []
    for token in tokens:
        rows.append(opened[-1])
        if token.type in _OPENING:
            opened.append({token.type})
        elif token.type in _CLOSING and len(opened) > 1:
            opened.pop()
        elif token.type == "SEMICOLON":
            opened[-1] = opened[-1] - {"COMMA"}
        elif token.type == "COMMA":
            opened[-1].add("COMMA")
        if len(opened) > DEEPEST:
            raise Unworkable("it is damaged, or nested too deeply. Save a plain array")
    return rows
