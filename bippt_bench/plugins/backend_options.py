"""A backend's options as a user types them: KEY=VALUE, or NAME[KEY=VALUE,…]."""

import json
import re
import tomllib
from collections.abc import Mapping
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


def spelt(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `name_and_options`.

    >>> spelt("scs", {"ladder": False, "solver_settings": {"scale": 0.1}, "mode": "a b"})
    'scs[ladder=false,solver_settings={scale=0.1},mode="a b"]'
    """
    return f"{name}[{_spelt(options)[1:-1]}]" if options else name


def _spelt(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={_spelt(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spelt, value))}]"
    is_word = isinstance(value, str) and value.isidentifier()
    return value if is_word and key_and_value(f"key={value}")[1] == value else json.dumps(value)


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
