"""A hemisphere made ready for synthesis: sharp tissue borders, its gyrus's labels, and expert shapes set into it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.core.images.demons import DenseSettings
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.matching import Pair, match
from HippoSubfieldsLib.core.images.resampling import blur, shrink
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.segmentation.registration.moments import pose_of

from . import hemispheres as part
from .experts import Expert
from .gyrus import Guide, label_gyrus
from .hemispheres import FRAME, SPACING_MM, Hemisphere
from .layers import Layers
from .masks import distance_to, from_nearest, largest_piece, signed_distance, smoothed
from .protocol import FIMBRIA, HIPPOCAMPUS, MERGED, SUB

# Stiff enough to keep an expert's digitations, which no outline at 1 mm has.
FITTING = DenseSettings(levels=((2, 40), (1, 40)), window=8, update_smoothing=2.5, field_smoothing=0.9, noise=0.3)
BEHIND_UNCUS_MM = 2.0  # where EC ends
BAND_TONE = 0.4  # how far the dark band is on the way from grey to white matter, in a T1


@dataclass(frozen=True, eq=False)
class Host:
    name: str
    layers: Layers
    to_experts: dict[str, Transform]
    consensus: Layers | None  # the experts' mean within its own outline, if it has a real scan to go with it
    inward: Image  # from each point to the nearby middle of the hippocampus
    volume_mm3: float  # of its whole hippocampus, in a head of the template's size


def make_host(hemisphere: Hemisphere, experts: Sequence[Expert], guide: Guide) -> Host:
    fluid, white = _tissues(hemisphere)
    ribbon, fissure, entorhinal = label_gyrus(hemisphere, ~(fluid | white), guide)
    fluid |= fissure
    white &= ~ribbon
    outline = largest_piece(smoothed(((hemisphere.parts == part.OUTLINE) & ~fissure) | ribbon, 1.0))
    ribbon &= outline
    depth = Image(-signed_distance(outline, SPACING_MM), FRAME)
    fits = {expert.name: _fit(expert, hemisphere, depth, ribbon) for expert in experts}
    tissue = outline & ~(fluid & (hemisphere.tone < 0.45))
    consensus = _consensus(experts, fits, tissue, ribbon)
    entorhinal &= FRAME.points()[..., 1] < _uncal_apex(consensus) + BEHIND_UNCUS_MM
    return Host(
        hemisphere.name,
        _layers(hemisphere, fluid, white, depth.array, ribbon, entorhinal),
        fits,
        consensus if hemisphere.scanned else None,
        way_inward(outline),
        float(tissue.sum() * FRAME.voxel_volume * abs(np.linalg.det(hemisphere.to_template.matrix))),
    )


def _tissues(hemisphere: Hemisphere) -> tuple[np.ndarray, np.ndarray]:
    """Fluid and white matter. Where the two meet, the tone between them is no grey matter."""
    parts = hemisphere.parts
    tone = hemisphere.tone
    if not hemisphere.scanned:
        return np.isin(parts, (part.OUTSIDE, part.CISTERN, part.VENTRICLE)), np.isin(
            parts, (part.WHITE, part.DEEP, part.STEM)
        )
    sharp = tone + 1.5 * (blur(tone, 0.6) - blur(tone, 2.0))  # brings out sulci that are thinner than a voxel
    cortex = np.isin(parts, (part.CORTEX, part.GYRUS, part.CEREBELLUM))
    may_be_grey = np.isin(parts, (part.OUTLINE, part.AMYGDALA)) | (distance_to(cortex, SPACING_MM) < 0.8)
    fluid = np.where(may_be_grey, sharp < 0.5, (tone < 0.9) | (parts == part.VENTRICLE))
    fluid |= (parts == part.OUTSIDE) & ~may_be_grey
    return fluid, ~fluid & np.where(may_be_grey, sharp > 1.55, True)


def _layers(
    hemisphere: Hemisphere,
    fluid: np.ndarray,
    white: np.ndarray,
    depth: np.ndarray,
    ribbon: np.ndarray,
    entorhinal: np.ndarray,
) -> Layers:
    parts = hemisphere.parts
    tone = hemisphere.tone
    seen_fluid = blur(fluid, 1.3)
    seen_white = blur(white, 1.3)
    no_grey = np.clip((seen_fluid + seen_white - 0.8) * 5, 0, 1) * np.clip(10 * seen_fluid, 0, 1)
    scan_fluid = no_grey * (1 - tone / 2) + (1 - no_grey) * np.maximum(1 - tone, 0)
    scan_white = no_grey + (1 - no_grey) * np.maximum(tone - 1, 0)
    texture = hemisphere.scanned * (1 - blur((depth > -1) & ~ribbon, 1)) * (1 - no_grey)
    texture *= 1 - blur(ribbon, 1)  # its layers are painted
    cerebrum = np.isin(parts, (part.CORTEX, part.GYRUS, part.AMYGDALA, part.OUTLINE, part.WHITE)) & ~fluid
    to_cerebrum = distance_to(cerebrum, SPACING_MM)
    maps = {
        "scan fluid": scan_fluid,
        "scan white": scan_white,
        "to fluid": signed_distance(fluid, SPACING_MM),
        "to white": signed_distance(white, SPACING_MM),
        "fluid texture": texture * (np.minimum(scan_fluid, 1) - seen_fluid),
        "white texture": texture * (scan_white - seen_white) * (1 - seen_fluid),
        "to outline": -depth,
        "ribbon": blur(ribbon, 0.7),
        "entorhinal": blur(entorhinal, 0.7),
        "amygdala": blur(parts == part.AMYGDALA, 1.5),
        "deep": blur(np.isin(parts, (part.DEEP, part.STEM)), 1.5),
        "ventricle": blur(parts == part.VENTRICLE, 1.5),
        "beyond": blur(distance_to(parts != part.OUTSIDE, SPACING_MM), 1),
        "to cerebrum": blur(to_cerebrum, 1),
        "to dura": signed_distance(distance_to(to_cerebrum > 4, SPACING_MM) > 4, SPACING_MM),
    }
    ranges = {"scan fluid": (0.0, 1.275), "scan white": (0.0, 2.55), "beyond": (0.0, 12.0), "to cerebrum": (0.0, 8.0)}
    ranges |= dict.fromkeys(("fluid texture", "white texture"), (-1.0, 1.04))
    ranges |= dict.fromkeys(("to fluid", "to white", "to outline", "to dura"), (-4.0, 6.2))
    return Layers.of(maps, FRAME, ranges=ranges)


def _fit(expert: Expert, hemisphere: Hemisphere, depth: Image, ribbon: np.ndarray) -> Transform:
    """By their moments, then by outline, subiculum and amygdala, and by the dark band as far as the T1 shows it."""
    layers = expert.layers
    outline = depth.array > 0

    def theirs(array: np.ndarray) -> Image:
        return Image(array, layers.grid)

    whole = sum(layers[label].array for label in HIPPOCAMPUS) + layers["cleft"].array
    pairs = [
        Pair(Image(outline, FRAME), theirs(whole), 2.0),
        Pair(Image(ribbon, FRAME), layers[SUB], 0.7),
        Pair(Image(hemisphere.parts == part.AMYGDALA, FRAME), layers["amygdala"], 0.2),
    ]
    if hemisphere.scanned:
        tone = 1 + BAND_TONE * layers["band"].array + layers[FIMBRIA].array - 0.5 * layers["cleft"].array
        deep_inside = Image(depth.array > 0.8, FRAME)
        pairs.append(Pair(Image(hemisphere.tone, FRAME), theirs(tone), deep_inside))
    start = _ellipsoid(LabelMap(whole > 0.5, layers.grid)) @ np.linalg.inv(_ellipsoid(LabelMap(outline, FRAME)))
    grid = Grid.around(FRAME.points_where(outline), spacing=1.0, margin=6)
    return match(pairs, Transform.affine(start), grid, FITTING, sigma=0.6)


def _ellipsoid(mask: LabelMap) -> np.ndarray:
    """From the unit ball to the mask's ellipsoid: its long axis pointing back, and the next one outwards."""
    pose = pose_of(mask)
    long = np.linalg.eigh(pose.covariance)[1][:, 2]
    long *= np.sign(long[1])
    up = np.cross([1, 0, 0], long) / np.linalg.norm(np.cross([1, 0, 0], long))
    axes = np.stack([np.cross(long, up), long, up], axis=1)
    return affine_from(axes * np.sqrt(np.diag(axes.T @ pose.covariance @ axes)), pose.centroid)


def _consensus(experts: Sequence[Expert], fits: dict[str, Transform], tissue: np.ndarray, ribbon: np.ndarray) -> Layers:
    window = FRAME.window_around(FRAME.points_where(tissue), margin=2)
    grid = FRAME.cropped(window)
    tissue = tissue[window]
    ribbon = blur(ribbon[window], 1.0)
    total = np.zeros((*grid.shape, len(HIPPOCAMPUS)), dtype=np.float32)
    for expert in experts:
        maps = expert.layers.at(fits[expert.name](grid.points()))
        total += np.stack([maps[label] for label in HIPPOCAMPUS], axis=-1)
    total = from_nearest(total, total.sum(axis=-1) > 0.5)
    fractions = total / total.sum(axis=-1, keepdims=True) * (1 - ribbon[..., None])
    fractions[..., HIPPOCAMPUS.index(SUB)] += ribbon
    inside = blur(tissue, 0.7)
    return Layers.of({label: inside * fractions[..., n] for n, label in enumerate(HIPPOCAMPUS)}, grid, ranges={})


def _uncal_apex(consensus: Layers) -> float:
    """Where, going backwards, the medial edge of CA and DG leaves the uncus for the body."""
    grid = consensus.grid
    points = grid.points_where(np.sum([consensus[each].array for each in MERGED["CA"] + MERGED["DG"]], axis=0) > 0.5)
    places = np.arange(-14, 10, SPACING_MM)
    edges = np.array([np.percentile(points[np.abs(points[:, 1] - place) < 0.6, 0], 1) for place in places])
    halfway = (edges.min() + np.median(edges[places > 4])) / 2
    return float(places[edges.argmin() + np.argmax(edges[edges.argmin() :] > halfway)])


def way_inward(outline: np.ndarray) -> Image:
    """From each point of FRAME to the nearby middle of a hippocampus."""
    coarse = shrink(Image(outline, FRAME), spacing=1.0)
    points = coarse.grid.points()
    weight = blur(coarse.array, 4.0) + 1e-6
    middle = np.stack([blur(coarse.array * points[..., axis], 4.0) for axis in range(3)], axis=-1) / weight[..., None]
    return Image(((middle - points) * np.minimum(weight / 0.003, 1)[..., None]).astype(np.float32), coarse.grid)
