"""Drawing a picture of the report as pixels, for viewers that can show nothing else."""

import base64
import io

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw, ImageFont

from .page import Drawing

ZOOM = 3
MARGIN = 26  # pixels below the picture, for its caption


def as_pixels(drawing: Drawing, caption: str) -> np.ndarray:
    """Give RGB values (rows, columns, 3). The `caption` must be in Latin letters."""
    width, height = (round(ZOOM * length) for length in drawing.size)
    sheet = Picture.new("RGB", (width, height + MARGIN))
    scan = Picture.open(io.BytesIO(base64.b64decode(drawing.pictures[0].partition(",")[2])))
    sheet.paste(scan.resize((width, height), Picture.Resampling.BICUBIC))
    pen = ImageDraw.Draw(sheet)
    for stroke in drawing.strokes:
        for line in stroke.path.split("M")[1:]:
            pen.line([ZOOM * float(number) for number in line.replace(",", " ").split()], stroke.color, width=2)
    for own in drawing.lettering:
        anchor = {"start": "ls", "middle": "ms", "end": "rs"}[own.anchor]
        font = ImageFont.load_default(2 * own.size)
        pen.text((ZOOM * own.x, ZOOM * own.y), own.text, own.color, font, anchor, stroke_width=2, stroke_fill="black")
    pen.text((6, height + MARGIN / 2), caption, "white", ImageFont.load_default(15), "lm")
    return np.asarray(sheet)
