"""Writing a page as HTML and as PDF. All that goes into the templates of Resources/pages is escaped."""

from functools import cache
from pathlib import Path

import jinja2

from ...core.folders import resource_path
from ..records.files import REPORT, REPORT_PDF
from .page import DISCLAIMER, RARE_COLOR, SHOWN_FIRST, VERDICT_COLORS, Page
from .pdf import write_pdf


def write_page(page: Page, folder: Path) -> None:
    write_html("page.html", folder / REPORT, page=page)
    write_pdf(page, folder / REPORT_PDF)


def write_html(template: str, path: Path, **values: object) -> None:
    shared = {"disclaimer": DISCLAIMER, "verdict_colors": VERDICT_COLORS, "rare_color": RARE_COLOR}
    text = load_template(template).render(**shared, shown_first=SHOWN_FIRST, embedded=[], **values)
    path.write_text(text, encoding="utf-8", errors="replace")


def load_template(name: str) -> jinja2.Template:
    """Compile a template, or find it compiled. That takes as long as drawing the pictures, so it can be done ahead."""
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(resource_path("pages"))
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
