"""A backend's options as a user types them: KEY=VALUE, or NAME[KEY=VALUE,…]."""

import re
import tomllib
from typing import Any

from bippt_bench.errors import InputError

EXAMPLE = "'lpadmm[xi=100,start=centred]'"
# A quoted text, or else a bare word that stands for one.
WORD = re.compile(r"""("(?:\\.|[^"\\])*"|'[^']*')|(?<==)([^,\[\]{}"'=]+)(?=[,}]|$)""")


def name_and_options(text: str) -> tuple[str, dict[str, Any]]:
    """
    >>> name_and_options("lpadmm[xi=100, start=centred, sweep.mu1=[1, 2]]")
    ('lpadmm', {'xi': 100, 'start': 'centred', 'sweep': {'mu1': [1, 2]}})
    """
    name, bracket, rest = text.strip().partition("[")
    if not bracket:
        return name, {}
    try:
        if rest.endswith("]"):
            return name.strip(), _value(f"{{{WORD.sub(_quoted, rest[:-1])}}}")
    except tomllib.TOMLDecodeError:
        pass
    raise InputError(f"{text}: give each option once, as KEY=VALUE, for example {EXAMPLE}.")


def key_and_value(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--option {text}: write it as KEY=VALUE, for example xi=100.")
    try:
        return key, _value(value)
    except tomllib.TOMLDecodeError:
        return key, value


def _quoted(match: re.Match[str]) -> str:
    if match[1] or not (word := match[2].strip()):
        return match[0]
    try:
        _value(word)
    except tomllib.TOMLDecodeError:
        return f"'{word}'"
    return word


def _value(text: str) -> Any:
    return tomllib.loads(f"value = {text}")["value"]
