"""A report as Markdown that a code host shows well."""

import html
import re
from collections.abc import Sequence

from bippt_bench.report.output.document import (
    Block,
    Bullets,
    Cell,
    Chart,
    Link,
    Section,
    Table,
    Text,
)
from bippt_bench.text import printable


def as_markdown(title: str, sections: Sequence[Section]) -> str:
    parts = (f"## {escape(s.title)}\n\n{blocks_as_markdown(s.blocks)}" for s in sections)
    return f"# {escape(title)}\n\n{''.join(parts)}".rstrip() + "\n"


def blocks_as_markdown(blocks: Sequence[Block]) -> str:
    return "".join(f"{_block(block)}\n\n" for block in blocks)


def escape(text: str) -> str:
    r"""
    >>> print(escape("a_$b|c <i>"))
    a\_\$b\|c &lt;i&gt;
    """
    text = re.sub(r"[\\`*_|$~#@]|\](?=[(\[:])", r"\\\g<0>", printable(text).strip())
    text = re.sub(r"^(\d*)([-+=.)])(?=\s|\2|$)", r"\1\\\2", text)  # would start a list or a rule
    return html.escape(text, quote=False)


def _block(block: Block) -> str:
    match block:
        case Text(text):
            return escape(text)
        case Link(page, words):
            return f"[{escape(words)}]({page}.md)"
        case Bullets(items):
            return "\n".join(f"- {escape(item)}" for item in items)
        case Chart(name, caption):
            image = f"![{name}](figures/{name}.png)"
            return f"{image}\n\n{escape(caption)} [PDF](figures/{name}.pdf)"
        case Table():
            return _table(block)


def _cell(cell: str) -> str:
    return f"**{escape(cell)}**" if isinstance(cell, Cell) and cell.is_best else escape(cell)


def _table(table: Table) -> str:
    lines = [map(escape, table.header), ["---"] * len(table.header)]
    lines += [map(_cell, row) for row in table.rows]
    grid = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    links = ""
    if table.name:
        links = f"[CSV](tables/{table.name}.csv) · [LaTeX](tables/{table.name}.tex)"
    body = f"{grid}\n\n{escape(table.note)} {links}".strip().replace("\n\n ", "\n\n")
    if table.starts_folded:
        caption = html.escape(printable(table.caption))
        return f"<details><summary>{caption}</summary>\n\n{body}\n\n</details>"
    return f"**{escape(table.caption)}**\n\n{body}"
