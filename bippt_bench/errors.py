"""What can go wrong, in words that a user can act on."""

import reprlib
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bippt_bench.text import printable

Model = TypeVar("Model", bound=BaseModel)

LAST_WORDS = " It last wrote: "  # parts a message from a program's raw output


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class TooLarge(InputError):
    """A state that is held in blocks was asked for as a whole, or for every one of its cuts."""


class BackendError(RuntimeError):
    """A backend broke its contract, so there is nothing to certify."""


class Overrun(BackendError):
    """A backend's program was killed, because it did not stop at the time limit."""


class OutOfTime(Exception):
    """A backend raises this when no further answer fits into the time that is left."""


class StateChanged(BackendError):
    """A backend wrote to the state that it was given."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest of them."""
    choices = sorted(valid)
    if not choices:
        return InputError(f"unknown {kind} {name!r}: there are none, so remove it.")
    nearest = get_close_matches(name, choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def validated(model: type[Model], values: Mapping[str, Any], where: str, key: str) -> Model:
    """Build `model` from a user's values, or report the first mistake in one line."""
    for name in values:
        if name not in model.model_fields:
            raise InputError(f"{where}: {unknown(key, name, model.model_fields)}")
    try:
        built = model.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{where}: {_describe(error, key)}") from None
    for name, value in values.items():  # pydantic would quietly read true as 1
        if isinstance(value, bool) and not isinstance(getattr(built, name), bool):
            raise InputError(f"{where}: {name} cannot be true or false. Give a value.")
    return built


def _describe(error: ValidationError, key: str) -> str:
    first = error.errors()[0]
    name = ".".join(map(str, first["loc"]))
    if first["type"] == "missing":
        return f"the {key} {name!r} is missing. Add it."
    if first["type"] == "value_error":
        return first["msg"].removeprefix("Value error, ")
    return f"{name} = {reprlib.repr(first['input'])}: {first['msg'].replace('Input', 'it')}."


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """A write that finds the disk full names no file, so name the place that was being written."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def summary(error: BaseException) -> str:
    """An exception in one line, with its place instead of a traceback."""
    text = printable(" ".join(str(error).split())[:500])
    if isinstance(error, InputError | BackendError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ") + _place(error)


def _place(error: BaseException) -> str:
    """The last line of a plugin's own code on the way to the error."""
    libraries = ("bippt_bench", "numpy", "scipy", "pydantic", "pluggy", *sys.stdlib_module_names)
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in libraries
    ]
    return places[-1] if places else ""
