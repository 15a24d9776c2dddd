"""Drawing a page as HTML, with the templates in Resources/pages. All that goes into them is escaped."""

from functools import cache
from pathlib import Path

import jinja2

from ...core.folders import resource_path
from ...version import __version__
from .page import SHOWN_FIRST


def write_html(template: str, path: Path, **values: object) -> None:
    text = load_template(template).render(version=__version__, shown_first=SHOWN_FIRST, embedded=[], **values)
    path.write_text(text, encoding="utf-8", errors="replace")


def load_template(name: str) -> jinja2.Template:
    """Compile a template, or find it compiled. That takes as long as drawing the pictures, so it can be done ahead."""
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(resource_path("pages"))
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
