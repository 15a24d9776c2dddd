"""Drawing values of the standard mesh as flat maps, with the head at the top and Sub on the left."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from scipy import ndimage, sparse, spatial

from ...core.scan_kinds import ScanKind
from ...formats.terminology import rgb
from ..result import Result
from ..unfolding.sheet import SUBFIELDS, flat_mesh
from ..unfolding.unfolding import withheld_notes
from .page import FLAT_SIZE, THICKNESS_COLORS, Block, Drawing, Figures, Lettering, Scale, Stroke, Text, rounded
from .pictures import data_url, outline

WIDTH, HEIGHT = FLAT_SIZE
LEFT, TOP, BELOW = 8, 26, 48  # the margins around a map
ZOOM = 2  # pixels for each unit of the drawing
BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
THICKNESS_SCALE = Scale(min(THICKNESS_COLORS), max(THICKNESS_COLORS), tuple(THICKNESS_COLORS.values()), "mm")
SIGNAL_SCALE = Scale(0.7, 1.3, ("#000004", "#57106e", "#bc3754", "#f98e09", "#fcffa4"), "of the median")
HALF_BAND = (
    "The ribbon is that of Sub and CA, with half of the dark band, so it is thicker than HippUnfold's. "
    "The borders are those of the standard mesh, and the same in everybody."
)
INFERRED = (
    "This scan does not show the dark band, so the ribbon's inner edge is inferred. "
    "The map follows the outline, and is otherwise close to the usual one."
)


def difference_scale(limit: float, unit: str) -> Scale:
    return Scale(-limit, limit, BLUE_TO_RED, unit)


def flat_blocks(result: Result) -> Iterator[Block]:
    """Show an unfolded result's thickness, and its signal in each scan."""
    sides = result.unfolded or {}
    yield from map(Text, withheld_notes(result))
    if not sides:
        return
    yield _both_sides("thickness", {side: own.thickness_mm for side, own in sides.items()}, THICKNESS_SCALE, 1)
    yield Text(thickness_caveat(result), is_small=True)
    for name in dict.fromkeys(name for own in sides.values() for name in own.signals):
        smoothed = flat_mesh().mesh.smoothed
        signals = {side: smoothed(own.signals[name], 6) for side, own in sides.items() if name in own.signals}
        if (median := np.median(list(signals.values()))) > 0:
            yield _both_sides(
                f"{name} signal", {side: own / median for side, own in signals.items()}, SIGNAL_SCALE, 0.3
            )


def thickness_caveat(result: Result) -> str:
    return HALF_BAND if result.run.scan_kind == ScanKind.FINE_T2 else f"{HALF_BAND} {INFERRED}"


def _both_sides(name: str, values: Mapping[str, np.ndarray], scale: Scale, most_difference: float) -> Figures:
    drawings = [flat_drawing(f"{side.capitalize()} {name}", own, scale) for side, own in values.items()]
    if len(values) == 2:
        difference = values["left"] - values["right"]
        drawings.append(flat_drawing("Left less right", difference, difference_scale(most_difference, scale.unit)))
    return Figures(drawings, columns=4)


def flat_drawing(title: str, values: np.ndarray, scale: Scale, marked: np.ndarray | None = None) -> Drawing:
    """Draw a value for each vertex, with a thick line around the vertices that are `marked`."""
    right, bottom = LEFT + WIDTH, TOP + HEIGHT
    pixels = np.ones((ZOOM * (bottom + BELOW), ZOOM * (right + LEFT), 3))
    pixels[ZOOM * TOP : ZOOM * bottom, ZOOM * LEFT : ZOOM * right] = _colored(_as_picture(values), scale)
    ramp = _colored(np.linspace(scale.low, scale.high, ZOOM * WIDTH), scale)
    pixels[ZOOM * (bottom + 18) : ZOOM * (bottom + 25), ZOOM * LEFT : ZOOM * right] = ramp
    strokes = [Stroke(_borders(), "#222222", 0.5, dashed=True)]
    if marked is not None and marked.any():
        strokes.append(Stroke(_around(marked), "#000000", 1.3))
    small = 7.5
    lettering = [
        Lettering(LEFT, 10, title, size=9, is_bold=True),
        Lettering(LEFT + WIDTH / 2, TOP - 3, "head", "middle", size=small),
        Lettering(LEFT + WIDTH / 2, bottom + 9, "tail", "middle", size=small),
        Lettering(LEFT, bottom + 35, rounded(scale.low, 0.01).removesuffix("0"), size=small),
        Lettering(LEFT + WIDTH / 2, bottom + 35, scale.unit, "middle", size=small),
        Lettering(right, bottom + 35, rounded(scale.high, 0.01).removesuffix("0"), "end", size=small),
        *_subfield_names(),
    ]
    return Drawing((right + LEFT, bottom + BELOW), title, [data_url(pixels)], strokes, lettering)


def flat_picture(thickness_mm: np.ndarray) -> str:
    """Give a bare map as a data URL, with the subfields' borders as dark pixels."""
    numbers = _subfield_picture()
    pixels = _colored(_as_picture(thickness_mm), THICKNESS_SCALE)
    pixels[numbers != ndimage.maximum_filter(numbers, 3)] *= 0.3
    return data_url(pixels, "png")


def _colored(values: np.ndarray, scale: Scale) -> np.ndarray:
    stops = np.linspace(scale.low, scale.high, len(scale.colors))
    return np.stack([np.interp(values, stops, channel) for channel in zip(*map(rgb, scale.colors), strict=True)], -1)


def _as_picture(values: np.ndarray) -> np.ndarray:
    return (_pixel_weights() @ values).reshape(ZOOM * HEIGHT, ZOOM * WIDTH)


@cache
def _pixel_weights() -> sparse.csr_array:
    """Give each pixel a blend of its nearest vertices."""
    centres = (np.indices((ZOOM * HEIGHT, ZOOM * WIDTH)).reshape(2, -1)[::-1].T + 0.5) / ZOOM
    places = flat_mesh().places
    distances, nearest = spatial.KDTree(places * FLAT_SIZE).query(centres, 3)
    weights = 1 / (distances**2 + 0.1)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(0, weights.size + 1, 3)
    return sparse.csr_array((weights.ravel(), nearest.ravel(), starts), shape=(len(centres), len(places)))


@cache
def _subfield_picture() -> np.ndarray:
    return np.rint(ndimage.gaussian_filter(_as_picture(flat_mesh().subfields), 2))


@cache
def _borders() -> str:
    numbers = ndimage.gaussian_filter(_subfield_picture(), 2)[::ZOOM, ::ZOOM]
    smooth = np.pad(numbers, ((TOP, 0), (LEFT, 0)), constant_values=np.nan)
    return "".join(outline(smooth, level=number + 0.5) for number in range(1, len(SUBFIELDS)))


def _around(marked: np.ndarray) -> str:
    return outline(np.pad(_as_picture(marked)[::ZOOM, ::ZOOM], ((TOP, 1), (LEFT, 1))))


def _subfield_names() -> Iterator[Lettering]:
    """Name each subfield at its own height, since CA2 and CA3 are narrower than their names."""
    for number, (name, y) in enumerate(zip(SUBFIELDS, (90, 90, 78, 102), strict=True), start=1):
        x = np.flatnonzero(_subfield_picture()[ZOOM * y] == number).mean() / ZOOM
        yield Lettering(LEFT + x, TOP + y, name, "middle", "#ffffff", 6)
