"""The value of an expression, from its tree."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bippt_bench.reading.literals import arithmetic, functions
from bippt_bench.reading.literals.functions import CONSTANTS, FUNCTIONS, MODULES
from bippt_bench.reading.literals.parsing import parse
from bippt_bench.reading.literals.preprocessing import PLAIN, Plain
from bippt_bench.reading.literals.values import (
    Identity,
    Language,
    Numbers,
    Unworkable,
    Value,
    array_of,
    check_entries,
    numbers,
    scalar_of,
    uneven,
)

MOST_WORK = 2**28  # entries of all the arrays that one file may have worked out
DEEPEST = 120  # nodes of a tree, well within Python's own limit on recursion


@dataclass
class Evaluator:
    """Works out the expressions of one file. There is a method for each rule of the grammar."""

    language: Language = "unknown"
    lists: Sequence[Plain] = ()
    variables: dict[str, Value | None] = field(default_factory=dict)  # None if it is not known
    used: set[str] = field(default_factory=set)
    in_list: bool = False  # where I is the imaginary unit, whatever the language
    _work: int = 0
    _depth: int = 0

    def evaluate(self, text: str) -> Value:
        with np.errstate(all="ignore"):
            return self._value(parse(text, self.language))

    def _value(self, node: Any) -> Value:
        self._depth += 1
        try:
            if self._depth > DEEPEST:
                raise Unworkable("the expression is nested too deeply. Save its result")
            return self._counted(getattr(self, f"_{node.data}")(*node.children))
        except Unworkable as error:
            first = next(node.scan_values(lambda _: True), None) if not error.at else None
            error.at = error.at or getattr(first, "start_pos", 0)
            raise
        finally:
            self._depth -= 1

    def _counted(self, value: Value) -> Value:
        self._work += value.array.size if isinstance(value, Numbers) else 0
        if self._work > MOST_WORK:
            raise Unworkable("there is too much arithmetic to work out. Save the result")
        return value

    def _number(self, token: str) -> Value:
        digits = re.sub(r"[dDf]|\*\^|[×x]10\^", "e", re.sub(r"`[`\d.]*", "", token))
        return numbers(complex(re.sub("im?$", "j", digits)))

    def _string(self, token: str) -> Value:
        return str(token[1:-1])

    def _name(self, name: str) -> Value:
        if name in self.variables:
            self.used.add(str(name))
            if (value := self.variables[name]) is not None:
                return value
        elif name == "I":
            return numbers(1j) if self.in_list or self.language == "wolfram" else Identity(1)
        elif name == "E" and self.language == "wolfram":
            return numbers(math.e)
        elif name in CONSTANTS:
            return numbers(CONSTANTS[name])
        raise Unworkable(f"{name!s:.40} is not a number, or a name with a known value. Correct it")

    def _sum(self, first: Any, *rest: Any) -> Value:
        total = self._value(first)
        for operator, node in zip(rest[::2], rest[1::2], strict=True):
            term = self._value(node)
            term = arithmetic.negate(term) if "-" in operator else term
            total = self._counted(arithmetic.add(total, term, self.language))
        return total

    def _product(self, first: Any, *rest: Any) -> Value:
        total = self._value(first)
        for operator, node in zip(rest[::2], rest[1::2], strict=True):
            total = arithmetic.multiply(total, operator, self._value(node), self.language)
            self._counted(total)
        return total

    def _signed(self, *parts: Any) -> Value:
        value = self._value(parts[-1])
        return arithmetic.negate(value) if "".join(parts[:-1]).count("-") % 2 else value

    def _rational(self, above: Any, _: str, below: Any) -> Value:
        if self.language == "wolfram" and _called(below) in functions.DISPLAYS:
            return self._value(above)
        if self.language in ("python", "wolfram"):
            raise Unworkable("// is no plain division in this language. Save the result")
        return arithmetic.multiply(self._value(above), "/", self._value(below), self.language)

    def _scaled(self, factor: Any, node: Any) -> Value:
        return arithmetic.multiply(self._value(factor), "*", self._value(node), self.language)

    def _power(self, base: Any, operator: str, exponent: Any) -> Value:
        return arithmetic.power(self._value(base), operator, self._value(exponent), self.language)

    def _quoted(self, node: Any, quote: str) -> Value:
        return (functions.adjoint if quote == "'" else functions.transpose)(self._value(node))

    def _member(self, node: Any, name: str) -> Value:
        if self._is_module(node) and name in CONSTANTS:
            return numbers(CONSTANTS[name])
        if name == "T":
            return functions.transpose(self._value(node))
        raise Unworkable(f".{name!s:.40} is not worked out. Save the result")

    def _call(self, callee: Any, arguments: Any) -> Value:
        given = list(arguments.children)
        if callee.data == "member" and not self._is_module(callee.children[0]):
            if callee.children[1] not in functions.METHODS:
                return self._member(*callee.children)
            given.insert(0, callee.children[0])
        named = dict(node.children for node in given if node.data == "keyword")
        options = {
            str(k): _called(v) if k == "dtype" else self._option(v) for k, v in named.items()
        }
        if (function := self._function(callee)) == "astype" and len(given) == 2:
            options["dtype"] = _called(given.pop())
        values = [self._value(node) for node in given if node.data != "keyword"]
        return _applied(function, values, options)

    def _bracketed(self, callee: Any, inside: Any) -> Value:
        """Mathematica's Sqrt[2], or Julia's Float64[1 0; 0 1]."""
        if _called(callee) in functions.JULIA_TYPES:
            return self._plain(inside) if isinstance(inside, str) else self._value(inside)
        function = self._function(callee)
        if isinstance(inside, str) or [row.data for row in inside.children] != ["listed"]:
            raise Unworkable(f"{function} is not given a list of arguments. Correct it")
        return _applied(function, list(map(self._value, inside.children[0].children)), {})

    def _function(self, callee: Any) -> str:
        name = _called(callee)
        if not name or (callee.data == "name" and name in self.variables):
            raise Unworkable("a part of an array is not worked out. Save the result")
        if name not in FUNCTIONS:
            raise Unworkable(f"the function {name:.40} is not worked out. Save its result")
        return name

    def _option(self, node: Any) -> Value:
        return _called(node) if _called(node) in ("True", "False") else self._value(node)

    def _is_module(self, node: Any) -> bool:
        is_rooted = node.data == "name" or (
            node.data == "member" and self._is_module(node.children[0])
        )
        return is_rooted and _called(node) in MODULES - self.variables.keys()

    def _plain(self, token: str) -> Value:
        plain = self._lifted(token)
        if plain.array.ndim == 2:
            return numbers(plain.array)
        return self._vector(Numbers(plain.array), plain.has_commas)

    def _lifted(self, token: str) -> Plain:
        return self.lists[int(PLAIN.sub(r"\1", token))]

    def _sequence(self, *nodes: Any) -> Value:
        return self._row(nodes)

    def _square(self, *rows: Any) -> Value:
        if len(rows) <= 1:
            items = self._row(rows[0].children if rows else ())
            return self._vector(items, not rows or rows[0].data == "listed")
        values = tuple(self._row(row.children) for row in rows)
        blocks = [np.atleast_2d(array_of(value)) for value in values]
        if any(block.shape != (1, blocks[0].size) for block in blocks):
            raise Unworkable(uneven(values))
        return numbers(np.concatenate(blocks))

    def _row(self, nodes: Sequence[Any]) -> Value:
        """The items side by side, on a new first axis."""
        outer, self.in_list = self.in_list, True
        try:
            items = tuple(map(self._item, nodes))
        finally:
            self.in_list = outer
        arrays = [item.array for item in items if isinstance(item, Numbers) and item.dims is None]
        if len(arrays) < len(items) or len({array.shape for array in arrays}) != 1:
            return items
        check_entries(len(arrays) * arrays[0].size / 4)
        if arrays[0].ndim > 24:
            raise Unworkable("the lists are nested too deeply. Save a plain array")
        return Numbers(np.stack(arrays), is_list=True)

    def _item(self, node: Any) -> Value:
        """A list within a list is a row of it, however it is separated."""
        if node.data == "plain":
            return Numbers(self._lifted(node.children[0]).array)
        if node.data == "square" and len(node.children) == 1:
            return self._row(node.children[0].children)
        value = self._value(node)
        if node.data != "sequence" and self.language not in ("python", "wolfram"):
            return value if isinstance(value, str) else numbers(scalar_of(value))  # or a block
        return value

    def _vector(self, items: Value, has_commas: bool) -> Value:
        """With commas, it is a row in MATLAB and a column in Julia. With spaces, a row in both."""
        if not isinstance(items, Numbers) or items.array.ndim != 1:
            return items
        if self.language == "matlab" or not (has_commas or self.language in ("python", "wolfram")):
            return numbers(items.array[None])
        is_column = self.language == "julia"
        return numbers(items.array[:, None]) if is_column else replace(items, is_list=True)


def _called(node: Any) -> str:
    """The last part of a name such as np.linalg.norm, or a string's text."""
    is_named = node.data in ("name", "member", "string")
    return str(node.children[-1]).strip("'\"") if is_named else ""


def _applied(name: str, values: list[Value], options: dict[str, Value]) -> Value:
    try:
        return FUNCTIONS[name](*values, **options)
    except Unworkable:
        raise
    except (TypeError, ValueError, IndexError):
        raise Unworkable(f"{name} is not worked out for these arguments. Save its result") from None
