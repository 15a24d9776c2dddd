"""Setting text in a PDF, in any script.

Helvetica serves for the report's own words. An id or a name may need more, which comes from this computer's fonts.
Whatever is drawn, the text that is copied or searched is the original.
"""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path

import uharfbuzz
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont, shapeStr
from reportlab.pdfgen.canvas import Canvas

SYMBOLS = "\N{MINUS SIGN}↓↑"  # which ReportLab takes from the standard font Symbol
PREFERRED_FONTS = re.compile(r"(?i)(arial|segoeui|DejaVuSans|NotoSans\w*-Regular|Arial Unicode)\.ttf")
# PDF readers bring these themselves, so they serve on a server that has no fonts. Each goes by the codec of its signs.
EAST_ASIAN_FONTS = {"gb2312": "STSong-Light", "shift_jis": "HeiseiKakuGo-W5", "euc_kr": "HYGothic-Medium"}
NO_FONT = ""
LONG_WORD = 20  # signs


@dataclass(frozen=True)
class Style:
    size: float
    color: str = "#1a1a1a"
    is_bold: bool = False

    @property
    def font(self) -> str:
        return "Helvetica-Bold" if self.is_bold else "Helvetica"

    def width_of(self, text: str) -> float:
        return sum(pdfmetrics.stringWidth(shown, font, self.size) for font, shown, _ in self._runs(text))

    def lines_of(self, text: str, width: float) -> list[str]:
        """Break text between its words, and anywhere within a very long word."""
        lines = [""]
        room = width
        for word in text.split():
            for piece in [f" {word}"] if len(word) < LONG_WORD else f" {word}":
                needed = self.width_of(piece)
                if needed > room and lines[-1]:
                    lines.append("")
                    room = width
                lines[-1] += piece
                room -= needed
        return [line.strip() for line in lines]

    def draw(self, canvas: Canvas, x: float, y: float, text: str, anchor: str = "start") -> None:
        """Draw one line whose baseline is at `y`. Its `anchor` is its start, its middle or its end."""
        if anchor != "start":
            x -= self.width_of(text) / (2 if anchor == "middle" else 1)
        canvas.setFillColor(self.color)
        for font, shown, original in self._runs(text):
            is_plain = font == self.font and shown == original
            if not is_plain:
                # Readers expect the signs in the order in which they stand, and turn Arabic and Hebrew round.
                order = -1 if unicodedata.bidirectional(original[0]) in ("R", "AL") else 1
                canvas.addLiteral(f"/Span <</ActualText <FEFF{original[::order].encode('utf-16-be').hex()}>>> BDC")
            canvas.setFont(font, self.size)
            canvas.drawString(x, y, shown)
            if not is_plain:
                canvas.addLiteral("EMC")
            x += pdfmetrics.stringWidth(shown, font, self.size)

    def _runs(self, text: str) -> Iterator[tuple[str, str, str]]:
        """Split text by font. Each run has its font, the glyphs to show, and its original text."""
        if text.isascii():
            yield self.font, text, text
            return
        text = unicodedata.normalize("NFC", text.encode(errors="replace").decode())
        fonts = [self.font if _is_standard(sign) else _font_with(sign) for sign in text]
        for place in range(1, len(text) - 1):  # words that run from right to left must stay together
            if text[place] == " " and fonts[place - 1] == fonts[place + 1] != NO_FONT:
                fonts[place] = fonts[place - 1]
        for font, signs in groupby(zip(fonts, text, strict=True), key=lambda pair: pair[0]):
            original = "".join(sign for _, sign in signs)
            if font == NO_FONT:
                yield self.font, "".join(f"[U+{ord(sign):04X}]" for sign in original), original
            else:
                yield font, original if font == self.font else shapeStr(original, font, self.size), original


def _is_standard(sign: str) -> bool:
    return sign in SYMBOLS or bool(sign.encode("cp1252", errors="ignore"))


@cache
def _font_with(sign: str) -> str:
    """Register a font that has `sign`, and return its name."""
    for path in _font_files():
        with suppress(TTFError, OSError, uharfbuzz.HarfBuzzError):  # ReportLab embeds only TrueType outlines
            if uharfbuzz.Font(uharfbuzz.Face(uharfbuzz.Blob.from_file_path(path))).get_nominal_glyph(ord(sign)):
                return _registered(path)
    for codec, name in EAST_ASIAN_FONTS.items():
        if sign.encode(codec, errors="ignore"):
            from reportlab.pdfbase.cidfonts import UnicodeCIDFont

            pdfmetrics.registerFont(UnicodeCIDFont(name))
            return name
    return NO_FONT


@cache
def _registered(path: Path) -> str:
    pdfmetrics.registerFont(TTFont(path.stem, path))
    return path.stem


@cache
def _font_files() -> list[Path]:
    folders = {
        "win32": [os.path.join(os.environ.get("WINDIR", "C:/Windows"), "Fonts")],
        "darwin": ["/System/Library/Fonts", "/Library/Fonts"],
    }.get(sys.platform, ["/usr/share/fonts", "/usr/local/share/fonts"])
    found = [path for folder in folders for path in Path(folder).rglob("*.[tT][tT][fFcC]")]
    return sorted(found, key=lambda path: (not PREFERRED_FONTS.fullmatch(path.name), len(path.name), path.name))
