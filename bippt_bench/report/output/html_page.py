"""A report as one page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from importlib import resources

import jinja2

from bippt_bench.report.output.document import MISMATCH, OUTSIDE, Section


def as_html(title: str, sections: Sequence[Section], pictures: Mapping[str, bytes]) -> str:
    """`pictures` has each chart as a PNG, by its name."""
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    images = {name: base64.b64encode(png).decode() for name, png in pictures.items()}
    page: jinja2.Template = jinja2.Template(template, autoescape=True, trim_blocks=True)
    return page.render(
        title=title, sections=sections, images=images, marked=MISMATCH, alarm=OUTSIDE
    )
