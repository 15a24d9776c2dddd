"""Drawing a page as a PDF on sheets of A4. Like the HTML template, it decides nothing.

Each block becomes pieces of a known height. Those of the first sheet are scaled down if they would not fit on it.
"""

import base64
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reportlab import rl_config
from reportlab.lib.pagesizes import A4
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from .page import (
    DISCLAIMER,
    RARE_COLOR,
    SHOWN_FIRST,
    VERDICT_COLORS,
    Banner,
    Block,
    Drawing,
    Figures,
    Page,
    Row,
    Table,
    Text,
)
from .pdf_text import Style

MARGIN = 36  # in points, as is all else
WIDTH = A4[0] - 2 * MARGIN
HEIGHT = A4[1] - 2 * MARGIN - 10
LEADING = 1.28
GAP = 5
SMALLEST_SCALE = 0.75  # of the first sheet. What is longer still goes on over the next
SWATCH = 6
TITLE = Style(15, is_bold=True)
HEADING = Style(11, is_bold=True)
FINDINGS = Style(11, is_bold=True)
PLAIN = Style(9)
BOLD = Style(9, is_bold=True)
FAINT = Style(9, "#555555")
SMALL = Style(7.5, "#555555")
WHITE = "#ffffff"


class Piece(NamedTuple):
    """Something that is never split between two sheets."""

    height: float
    draw: Callable[[Canvas], object] = lambda canvas: None  # downwards from the origin
    stays_with_next: bool = False


def write_pdf(page: Page, path: Path) -> None:
    rl_config.useA85 = 0  # that encoding is slow, and only makes the pictures larger
    first = [
        *_lines(page.title, TITLE)[:2],
        *_lines(" · ".join(page.about), SMALL),
        Piece(GAP),
        *_lines(" ".join(page.findings), FINDINGS),
        Piece(GAP),
        _banner(page.banner),
        *_blocks(page.first),
    ]
    later = [piece for reason in page.banner.reasons[SHOWN_FIRST:] for piece in _lines(f"• {reason}", PLAIN)]
    for section in page.sections:
        heading = [Piece(GAP), *_lines(section.title, HEADING)]
        later += [*(piece._replace(stays_with_next=True) for piece in heading), *_blocks(section.blocks)]
    later += [Piece(GAP), *(piece for line in page.footer for piece in _lines(line, SMALL))] if page.footer else []
    scale = min(max(HEIGHT / (sum(piece.height for piece in first) + 1), SMALLEST_SCALE), 1)
    sheets = [*((scale, own) for own in _sheets(first, HEIGHT / scale)), *((1, own) for own in _sheets(later, HEIGHT))]

    stream = io.BytesIO()  # ReportLab cannot open every path
    canvas = Canvas(stream, pagesize=A4, lang="en")
    canvas.setTitle(page.title.encode(errors="replace").decode())
    canvas.setCreator("HippoSubfields")
    canvas.setAuthor("")
    for number, (factor, pieces) in enumerate(sheets, start=1):
        if number > 1:
            SMALL.draw(canvas, MARGIN, A4[1] - MARGIN + 8, SMALL.lines_of(page.title, WIDTH)[0])
        SMALL.draw(canvas, MARGIN, MARGIN - 10, DISCLAIMER)
        SMALL.draw(canvas, MARGIN + WIDTH, MARGIN - 20, f"Page {number} of {len(sheets)}", "end")
        canvas.translate(MARGIN + WIDTH * (1 - factor) / 2, A4[1] - MARGIN)
        canvas.scale(factor, factor)
        for piece in pieces:
            piece.draw(canvas)
            canvas.translate(0, -piece.height)
        canvas.showPage()
    canvas.save()
    path.write_bytes(stream.getvalue())


def _sheets(pieces: Sequence[Piece], height: float) -> list[list[Piece]]:
    sheets: list[list[Piece]] = []
    together: list[Piece] = []
    for piece in pieces:
        together.append(piece)
        if not piece.stays_with_next:
            if not sheets or sum(own.height for own in (*sheets[-1], *together)) > height:
                sheets.append([])
            sheets[-1] += together
            together = []
    return sheets


def _blocks(blocks: Sequence[Block]) -> Iterator[Piece]:
    for block in blocks:
        if isinstance(block, Table):
            yield from _table(block.spread())
        elif isinstance(block, Figures):
            yield from _figures(block)
        else:
            yield from _text(block)
        yield Piece(GAP)


def _lines(text: str, style: Style, *, indent: float = 0) -> list[Piece]:
    return [
        Piece(LEADING * style.size, partial(style.draw, x=indent, y=-style.size, text=line))
        for line in style.lines_of(text, WIDTH - 2 * indent)
        if line
    ]


def _box(canvas: Canvas, color: str, x: float, top: float, width: float, height: float) -> None:
    canvas.setFillColor(color)
    canvas.rect(x, top - height, width, height, stroke=0, fill=1)


def _text(text: Text) -> Iterator[Piece]:
    style = SMALL if text.is_small else PLAIN

    def draw_key(canvas: Canvas) -> None:
        x = 0.0
        for color, meaning in text.key:
            _box(canvas, color, x, SWATCH - style.size, SWATCH, SWATCH)
            style.draw(canvas, x + 1.5 * SWATCH, -style.size, meaning)
            x += 3 * SWATCH + style.width_of(meaning)

    yield from _lines(text.text, style)
    if text.key:
        yield Piece(LEADING * style.size, draw_key)


def _banner(banner: Banner) -> Piece:
    remarks = [*(f"• {reason}" for reason in banner.reasons[:SHOWN_FIRST]), *(f"Note: {own}" for own in banner.notes)]
    if banner.reasons[SHOWN_FIRST:]:
        remarks.append("More reasons follow on the next page.")
    lines = _lines(banner.headline, BOLD, indent=10)
    lines += [line for remark in remarks for line in _lines(remark, Style(8), indent=10)]
    height = sum(line.height for line in lines) + 6
    edge, ground = VERDICT_COLORS[banner.verdict]

    def draw(canvas: Canvas) -> None:
        _box(canvas, ground, 0, 0, WIDTH, height)
        _box(canvas, edge, 0, 0, 5, height)
        canvas.saveState()
        canvas.translate(0, -2.5)
        for line in lines:
            line.draw(canvas)
            canvas.translate(0, -line.height)
        canvas.restoreState()

    return Piece(height + GAP, draw)


def _table(table: Table) -> Iterator[Piece]:
    widths = [
        max(BOLD.width_of(text) for text in (title, *(row.cells[number].text for row in table.rows))) + 10
        for number, title in enumerate(table.columns)
    ]
    spare = max(WIDTH - sum(widths) - 170, 0) / max(len(widths), 1)
    widths = [width + spare for width in widths]
    first_width = max(WIDTH - sum(widths), 60)

    def piece(row: Row, texts: Sequence[str]) -> Piece:
        style = BOLD if row.style == "total" else PLAIN
        indent = 2 * SWATCH if row.color or row.style == "part" else 0
        titles = style.lines_of(row.title, first_width - indent)
        height = LEADING * style.size * len(titles) + 2

        def draw(canvas: Canvas) -> None:
            if row.color:
                _box(canvas, row.color, 0, -3.5, SWATCH, SWATCH)
            for number, title in enumerate(titles):
                style.draw(canvas, indent, -style.size * (1 + LEADING * number) - 0.5, title)
            x = first_width
            for number, (text, width) in enumerate(zip(texts, widths, strict=True)):
                is_rare = bool(row.cells) and row.cells[number].is_rare
                if is_rare:
                    _box(canvas, RARE_COLOR, x, 0, width, height)
                if table.columns[number] == "Usual":
                    FAINT.draw(canvas, x + 5, -style.size - 0.5, text)
                else:
                    (BOLD if is_rare else style).draw(canvas, x + width - 3, -style.size - 0.5, text, "end")
                x += width
            _box(canvas, "#d5d5d5", 0, 0.4 - height, WIDTH, 0.4)

        return Piece(height, draw)

    yield piece(Row("", table.title, (), "total"), table.columns)._replace(stays_with_next=True)
    yield from (piece(row, [cell.text for cell in row.cells]) for row in table.rows)


def _figures(figures: Figures) -> Iterator[Piece]:
    step = WIDTH * figures.printed_width / figures.columns
    left = WIDTH * (1 - figures.printed_width) / 2
    width = step - 2

    def draw(canvas: Canvas, drawings: Sequence[Drawing]) -> None:
        for number, drawing in enumerate(drawings):
            x = left + number * step
            scale = width / drawing.size[0]
            SMALL.draw(canvas, x + width / 2, -scale * drawing.size[1] - SMALL.size, drawing.caption, "middle")
            canvas.saveState()
            canvas.translate(x, 0)
            canvas.scale(scale, scale)
            _draw(canvas, drawing)
            canvas.restoreState()

    for start in range(0, len(figures.drawings), figures.columns):
        row = figures.drawings[start : start + figures.columns]
        height = max(width * own.size[1] / own.size[0] + (LEADING * SMALL.size if own.caption else 0) for own in row)
        yield Piece(height + 2, partial(draw, drawings=row))


def _draw(canvas: Canvas, drawing: Drawing) -> None:
    """Draw in the drawing's own units, below the origin. Strokes and lettering stay sharp at any size."""
    width, height = drawing.size
    for picture in drawing.pictures:
        content = io.BytesIO(base64.b64decode(picture.partition(",")[2]))
        canvas.drawImage(ImageReader(content), 0, -height, width, height, mask="auto")
    canvas.saveState()
    canvas.scale(1, -1)
    canvas.setLineCap(1)
    canvas.setLineJoin(1)
    for stroke in (stroke for stroke in drawing.strokes if stroke.path):
        canvas.setStrokeColor(stroke.color)
        canvas.setLineWidth(stroke.width)
        canvas.setDash([4, 3] if stroke.dashed else [])
        lines = re.sub(r"(-?[\d.]+),(-?[\d.]+)", r"\1 \2 l ", stroke.path)
        canvas.addLiteral(re.sub(r"M(\S+ \S+) l", r"\1 m", lines) + "S")
    canvas.restoreState()
    for own in drawing.lettering:
        style = Style(own.size, own.color, own.is_bold)
        if own.color == WHITE:  # it lies on a scan, which may be white there too
            length = style.width_of(own.text)
            start = own.x - length * ("start", "middle", "end").index(own.anchor) / 2
            _box(canvas, "#000000", start - 1, 0.85 * own.size - own.y, length + 2, 1.1 * own.size)
        style.draw(canvas, own.x, -own.y, own.text, own.anchor)
