"""A text's statements, one by one. Each is worked out, or is plainly harmless, or is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bippt_bench.errors import InputError
from bippt_bench.physics.cuts import Array
from bippt_bench.reading import stated_dims
from bippt_bench.reading.arrays import Found, Place, StoredArray
from bippt_bench.reading.literals.harmless_statements import is_remark, is_summary
from bippt_bench.reading.literals.preprocessing import PLAIN, Preprocessed
from bippt_bench.reading.literals.values import (
    Identity,
    Numbers,
    Unworkable,
    Value,
    language_of,
    uneven,
)

LONGEST = 2**20  # characters, apart from the lists of plain numbers

_ARRAY = re.compile(r"\0|(?<!\w)[\[{][^\]}]*\d|\b(?:eye|identity|I)\(|\b\w+Matrix\[")
_PROMPT = re.compile(r"\s*(?:>>>?|julia>|In ?\[\d+\]:=?|Out ?\[\d+\](?://\w+)?[:=])?\s*")
_TARGET = re.compile(r"(?:const )?([^\W\d]\w*(?:\.\w+)*) *=(?!=)\s*")
_LABEL = re.compile(r"((?:[^\W\d]|['\"])[^\0\[\]{}=:*^+]{0,200}?) *[:=](?!=)\s*")
_UPDATE = re.compile(r"([^\W\d]\w*) *(\.?[-+*/])=(?!=)(.*)", re.DOTALL)
_STATE = re.compile(r"(?i)rho|ρ|psi|ψ|ket|state|dm")
_SIZE = re.compile(r"[mn]|[nNd]_?[A-E1-9]")
_FLOW = re.compile(
    r"(?:(?:el(?:se)?)?if|while|switch|def|function|try|with|return|del|for \w+ *(?:=|in\b))\b"
    r"|for \w+ *=|(?:end\w*|else:?)$"
)
_PART = re.compile(r"(?i)(re|im)(?:aginary|al|ag)?(?: part)?")


@dataclass(frozen=True)
class Title:
    """Words that have no value. The caller decides whether they could change an array."""

    text: str
    line: int
    is_below: bool


def read_literals(text: str) -> Iterator[Found | Title] | None:
    """The arrays in a text, with its titles; or None if it is a table and no script."""
    source = Preprocessed.of(text)
    return Script(source).read() if _is_script(source) else None


def _is_script(source: Preprocessed) -> bool:
    code = source.code
    if not source.lists and len(code) > LONGEST:
        return source.digits > 1000 or code.lstrip()[:1] in "[{"
    outside = re.sub(r"[\[{][^\[\]{}]*(?:[\]}]|$)", "[]", PLAIN.sub("[]", code))
    digits = sum(map(outside.count, "0123456789"))
    if max(source.digits, sum(map(code.count, "0123456789")) - digits) > digits:
        return bool(_ARRAY.search(code))
    loose = [line for line in outside.split("\n") if not re.search(r"[=\[]|[a-z]\(", line)]
    figures = sum(len(re.findall(r"\d[\d.]*", line)) for line in loose)
    return figures < 4 and bool(_ARRAY.search(code))


class Script:
    def __init__(self, source: Preprocessed) -> None:
        from bippt_bench.reading.literals.evaluation import Evaluator  # Lark is slow to import

        code = source.code + ("{" if source.has_braces else "")
        self._source = source
        self._evaluator = Evaluator(language_of(code), source.lists)
        self._named: dict[str, Value] = {}
        self._unnamed: list[Value] = []
        self._ingredients: set[str] = set()
        self._sources: dict[str, set[str]] = {}  # the names that went into each
        self._heading = ""  # a name on a line of its own, for the array that follows
        self._is_open = False  # whether an operator on the next line would continue an array

    def read(self) -> Iterator[Found | Title]:
        source, start = self._source, 0
        for line, comment in source.comments:
            yield from stated_dims.mentions(comment, f"line {line}")
        try:
            if source.fault:
                raise source.fault
            if len(source.code) > LONGEST:
                raise Unworkable("there is too much here besides plain numbers. Save a plain array")
            for start, end in _pieces(source.code, "\n"):
                yield from self._line(start, source.code[start:end])
        except Unworkable as error:
            raise InputError(f"line {source.line_at(start + error.at)}: {error}.") from None
        yield from self._results()

    def _line(self, position: int, text: str) -> Iterator[Found | Title]:
        start = _end(_PROMPT, text)
        if not (code := text[start:].strip(" \t\r\n;")) or (is_remark(code) and "(" not in code):
            return
        if re.match(r"[^\W\d]\w* *(?:, *\w+ *)+=", code):
            raise Unworkable("several names are given at once. Give each its own statement")
        if _FLOW.match(code):
            raise Unworkable(
                "loops, conditions and definitions are not worked out. Save the result"
            )
        if not _ARRAY.search(code) and re.search(r"(?i)dim|\d ?[x×⊗]|system|level|part|qu", code):
            yield from stated_dims.mentions(code, f"line {self._source.line_at(position)}")
        for begin, end in _pieces(text, ";,", start):
            try:
                yield from self._statement(position + begin, text[begin:end])
            except Unworkable as error:
                error.at += begin
                raise

    def _statement(self, position: int, text: str) -> Iterator[Found | Title]:
        code = text.strip()
        if not code or code in self._named:
            return
        if is_remark(code) and not PLAIN.search(code):
            yield from stated_dims.mentions(code, f"line {self._source.line_at(position)}")
            return
        if update := _UPDATE.fullmatch(code):
            text = f"{update[1]} = {update[1]} {update[2]} ({update[3]})"
        if code in ("clear", "clear all", "clearvars") and not self._has_arrays():
            return
        if re.match(r"- +[\0\[]", code) and not self._is_open:  # an item of a list in YAML
            self._keep("", self._evaluator.evaluate(code[1:].strip()), set())
            self._is_open = False
            return
        yield from self._assignment(position, text, code)

    def _assignment(self, position: int, text: str, code: str) -> Iterator[Found | Title]:
        """An expression, after any labels and a name. `code` is the statement as it was written."""
        name, start = "", len(text) - len(text.lstrip())
        for label in _labels(text, start):
            yield self._title(position, label[1])
            yield from stated_dims.mentions(label[1], f"line {self._source.line_at(position)}")
            name, start = _label_name(label[1]), label.end()
        if target := _TARGET.match(text, start):
            name, start = target[1], target.end()
        if not (expression := text[start:].rstrip()):
            self._heading, self._is_open = name, False
            return
        try:
            value = self._value(name, expression)
        except Unworkable as error:
            if self._is_figure(name, expression):
                self._evaluator.variables[name] = None
                return
            if not self._is_words(name, expression):
                error.at += start
                raise
            yield self._title(position, code)
            if target:
                self._evaluator.variables[name] = None
            self._heading, self._is_open = code if _PART.fullmatch(code) else "", False
            return
        if _is_array(value) or name:
            self._keep(name or self._heading, value, self._evaluator.used)
        elif _PART.fullmatch(code):
            self._heading = code
        else:
            yield self._title(position, code)

    def _value(self, name: str, expression: str) -> Value:
        if self._is_open and not name and expression[0] in "+-*/":
            raise Unworkable("this may continue the line above. Join the two")
        self._evaluator.used = set()
        return self._evaluator.evaluate(expression)

    def _is_figure(self, name: str, expression: str) -> bool:
        """Whether something that has no value only sums up an array, and replaces none."""
        replaces_array = _is_array(self._named.get(name, ""))
        return is_summary(expression) and not replaces_array and not PLAIN.search(expression)

    def _is_words(self, name: str, expression: str) -> bool:
        """Whether something that has no value can be no array, and can change none."""
        arrays = {key for key, value in self._named.items() if _is_array(value)}
        words = set(re.findall(r"\w+", expression))
        is_code = bool(name) or bool(re.search(r"[=*/^+'(\[]|\w\.\w", expression))
        return not (
            _ARRAY.search(expression)
            or re.search(r"[^\W\d]\w*[!.]?[(\[]|^[-+*/^] *[\d.(]", expression)
            or (self._is_open and re.match(r"[-+*/^] *\w", expression))
            or (self._evaluator.language == "wolfram" and "%" in expression)
            or _STATE.fullmatch(name)
            or name in arrays
            or (is_code and words & (arrays if name else self._named.keys()))
        )

    def _title(self, position: int, text: str) -> Title:
        return Title(text, self._source.line_at(position), self._has_arrays())

    def _has_arrays(self) -> bool:
        return bool(self._unnamed) or any(map(_is_array, self._named.values()))

    def _keep(self, name: str, value: Value, used: set[str]) -> None:
        self._heading, self._is_open = "", _is_array(value)
        if isinstance(value, Identity):
            raise Unworkable("I has no size here. Write I(d), with the size of the matrix")
        if isinstance(value, tuple) and not stated_dims.speaks_of_dims((name,)):
            _check_ragged(value)
        sources = used.union(*(self._sources.get(key, ()) for key in used)) - {name}
        self._sources[name] = sources
        if _is_array(value) and (not name or _STATE.fullmatch(name)):
            # Whatever else is worked out from it, rho stays a state.
            arrays = {key for key in sources if _is_array(self._named[key])}
            self._ingredients |= arrays - {"rho", "ρ"}
        if not name:
            self._unnamed.append(value)
            return
        earlier = self._named.get(name, value)
        if (_is_array(earlier) or stated_dims.speaks_of_dims((name,))) and not _is_same(
            earlier, value
        ):
            raise Unworkable(
                f"{name:.40} is given twice, or changed by a later statement. "
                "Give the result another name, or save it alone"
            )
        self._ingredients.discard(name)
        self._named[name] = self._evaluator.variables[name] = value

    def _results(self) -> Iterator[Found]:
        arrays = [v.array for v in self._unnamed if isinstance(v, Numbers) and v.dims is None]
        found: list[Found] = []
        if len(self._unnamed) == 1:
            found += _entries((), self._unnamed[0])
        elif len(arrays) == len(self._unnamed) and len({array.shape for array in arrays}) == 1:
            found += _entries((), Numbers(np.stack([_upright(array) for array in arrays])))
        else:
            found += _entries((), tuple(self._unnamed))
        for name, value in self._named.items():
            if name != "shape" and (
                name not in self._ingredients or stated_dims.speaks_of_dims((name,))
            ):
                found += _entries(tuple(name.split(".")), value)
        found += self._possible_dims()
        notes = [
            f"{name} goes into another array, so is no state itself." for name in self._ingredients
        ]
        for item in found:
            yield (
                replace(item, notes=tuple(sorted(notes))) if isinstance(item, StoredArray) else item
            )

    def _possible_dims(self) -> Iterator[Found]:
        """Lists of whole numbers, and numbers with names such as nA, which may be sizes."""
        arrays = {k: v.array.ravel() for k, v in self._named.items() if isinstance(v, Numbers)}
        lists = {
            k: v
            for k, v in arrays.items()
            if 1 < v.size <= 12 and not stated_dims.speaks_of_dims((k,))
        }
        if names := [k for k, v in arrays.items() if v.size == 1 and _SIZE.fullmatch(k)]:
            lists[" and ".join(names)] = np.concatenate([arrays[name] for name in names])
        for name, sizes in lists.items():
            if len(sizes) > 1 and name != "shape" and np.isin(sizes, range(2, 4096)).all():
                yield stated_dims.Mention(
                    ("dims",), f"there is {name}", tuple(map(int, sizes.real))
                )


def _end(pattern: re.Pattern[str], text: str) -> int:
    found = pattern.match(text)
    return found.end() if found else 0


def _labels(text: str, start: int) -> Iterator[re.Match[str]]:
    """The words that end in a colon or an equals sign, and are no variable's name."""
    while (label := _LABEL.match(text, start)) and not _TARGET.match(text, start):
        if "(" in label[1] and not label[0].rstrip().endswith(":"):
            return  # a part of an array
        yield label
        start = label.end()


def _pieces(text: str, separators: str, start: int = 0) -> Iterator[tuple[int, int]]:
    """Spans between the separators outside brackets. A line runs on after an operator."""
    opened: list[int] = []
    strings = r""""[^"\n]*"|(?<![\w)\]}.'\0])'[^'\n]*'"""
    for found in re.compile(rf"{strings}|[-+*/=] *\n(?=\s*\S)|[()\[\]{{}}{separators}]").finditer(
        text, start
    ):
        mark, position = found[0], found.start()
        if mark in "([{":
            opened.append(position)
        elif mark in ")]}":
            if not opened and mark != ")":
                raise Unworkable(
                    f"a {mark!r} closes nothing. Balance the brackets", position - start
                )
            del opened[-1:]
        elif not opened and (
            mark in separators or _ends_words(text[start:position], mark, separators)
        ):
            yield start, found.end() - 1
            start = found.end()
    if opened and _ARRAY.search(text, start):
        raise Unworkable("a bracket is never closed, so the file may be cut short. Save it again")
    yield start, len(text)


def _ends_words(before: str, mark: str, separators: str) -> bool:
    """Whether a line that ends in a sign is only a rule, or a title between two."""
    return "\n" in separators and mark[-1] == "\n" and before[-1:] == mark[0]


def _label_name(label: str) -> str:
    part = _PART.match(label)
    words = re.findall(r"\w+", label)
    is_part = part and not label[part.end() : part.end() + 1].isalpha()
    return part[1] if part and is_part and len(words) > 1 else words[-1] if words else ""


def _is_array(value: Value) -> bool:
    return isinstance(value, tuple) or (isinstance(value, Numbers) and value.array.size > 1)


def _is_same(a: Value, b: Value) -> bool:
    if isinstance(a, Numbers) and isinstance(b, Numbers):
        return a is b or (
            a.dims is None
            and a.array.shape == b.array.shape
            and np.allclose(a.array, b.array, 0, 1e-15)
        )
    return a is b or (isinstance(a, str) and a == b)


def _check_ragged(items: tuple[Value, ...]) -> None:
    """A list may hold labels, or matrices of several sizes, but no rows of several lengths."""
    if any(
        isinstance(item, Numbers) and item.array.ndim < 2 and item.dims is None for item in items
    ):
        raise Unworkable(uneven(items))
    for item in items:
        if isinstance(item, tuple):
            _check_ragged(item)


def _upright(array: Array) -> Array:
    return array[0] if array.ndim == 2 and len(array) == 1 else array


def _entries(place: Place, value: Value) -> Iterator[Found]:
    match value:
        case Numbers(array):
            array = np.atleast_1d(_upright(array))
            yield StoredArray.holding(place, array if array.imag.any() else array.real)
            yield from _entries((*place, "dims"), value.dims) if value.dims is not None else ()
        case str():
            is_dims = stated_dims.speaks_of_dims(place)
            yield from (
                [stated_dims.from_string(place, value)]
                if is_dims
                else stated_dims.mentions(value, "a text")
            )
        case (Numbers() as left, Numbers(right)) if (
            stated_dims.speaks_of_dims(place) and (right == 1).all()
        ):
            yield from _entries(place, left)  # QuTiP's dims of a ket
        case (_, *_) if stated_dims.speaks_of_dims(place):
            yield stated_dims.Mention(place, "the dims are no list of sizes")
        case tuple():
            for index, item in enumerate(value):
                yield from _entries((*place, index), item)
