"""Keep a machine's paths and its programs' output out of the files that users publish."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from bippt_bench.errors import LAST_WORDS

ROOT = r"(?:/(?=[^\s/])|[A-Za-z]:[\\/]|\\\\(?=\w))"
QUOTED = re.compile(rf"""(?<=(['"]))(?<!\w.){ROOT}[^'"\n]*(?=\1)""")  # which may hold spaces
BARE = re.compile(rf"""(?<![^\s=(\[,'"`<]){ROOT}[^\s'"`,;)\]]*""")


class ShortNames:
    """Stands the end of each absolute path for the whole, with enough to tell them apart."""

    def __init__(self, values: Any = None) -> None:
        self._paths = set(filter(_is_path, _texts(values)))

    def of(self, value: Any) -> Any:
        """The same parameters or options, with the paths among them cut short."""
        if isinstance(value, Mapping):
            return {key: self.of(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.of(item) for item in value]
        if isinstance(value, str) and _is_path(value):
            return self._end(value)
        return value

    def within(self, text: str) -> str:
        """
        >>> ShortNames().within("no '/a b/c.py' (in /tmp/x/y), 1/2 of http://host/page")
        "no 'c.py' (in y), 1/2 of http://host/page"
        """
        for folder in (Path.cwd(), Path.home(), Path(tempfile.gettempdir())):
            if " " in str(folder):  # where a bare path would seem to end
                text = text.replace(str(folder), folder.anchor + "_".join(folder.name.split()))
        for pattern in (QUOTED, BARE):
            text = pattern.sub(lambda found: self._end(found[0]), text)
        return text

    def in_suite(self, text: str) -> str:
        return QUOTED.sub(lambda found: self.of(found[0]), text)

    def _end(self, path: str) -> str:
        own, depth = _parts(path), 1
        others = {_parts(other) for other in self._paths} - {own}
        while depth < len(own) and any(other[-depth:] == own[-depth:] for other in others):
            depth += 1
        return "/".join(own[-depth:])


def public_command(arguments: Sequence[str]) -> str:
    names, words = ShortNames(list(arguments)), ["bippt"]
    for argument in arguments:
        option, equals, value = argument.partition("=")
        words.append(names.within(names.of(option) + equals + names.of(value)))
    return shlex.join(words)


def public_message(message: str) -> str:
    return ShortNames().within(message.partition(LAST_WORDS)[0])


def _is_path(text: str) -> bool:
    """A name within an HDF5 file starts with a slash too, but with no folder of this machine."""
    path = Path(text)
    return path.is_absolute() and os.path.exists(Path(*path.parts[:2]))  # noqa: PTH110


def _parts(path: str) -> tuple[str, ...]:
    """Windows's rules take both kinds of slash."""
    return PureWindowsPath(path).parts[1:]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
