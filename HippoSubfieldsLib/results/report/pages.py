"""Filling the templates in Resources/pages. All that goes into them is escaped."""

import base64
import io
from functools import cache
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image as Picture

from ...core.folders import resource_path
from ...version import __version__
from ..records.quality import HEADLINES, SHOWN_FIRST


def write_page(template: str, path: Path, **values: object) -> None:
    text = (
        _pages()
        .get_template(template)
        .render(version=__version__, headlines=HEADLINES, shown_first=SHOWN_FIRST, **values)
    )
    path.write_text(text, encoding="utf-8", errors="replace")


def load_pages(*templates: str) -> None:
    """Ahead of their use, since compiling them takes as long as drawing the pictures."""
    for template in templates:
        _pages().get_template(template)


@cache
def _pages() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(resource_path("pages"))
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def data_url(pixels: np.ndarray, kind: str = "jpeg") -> str:
    """Of grey, RGB or RGBA values from 0 to 1."""
    stream = io.BytesIO()
    Picture.fromarray(np.rint(255 * np.clip(pixels, 0, 1)).astype(np.uint8)).save(stream, kind, quality=88)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
