"""The neighbours in a hemisphere of the starter's training, from its whole-brain labels.

Amygdala and temporal horn are the experts'. The two cortices are cut by rule from the experts' gyri, whose border is
the floor of each person's own collateral sulcus.
"""

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.resampling import blur, labels_at
from HippoSubfieldsLib.core.images.sampling import sample

from ..starter.hemispheres import FRAME, SPACING_MM, Hemisphere
from ..starter.hosts import Host
from ..starter.layers import Layers
from ..starter.masks import distance_to, largest_piece, smoothed

CLASSES = ("Background", "Amygdala", "Temporal horn", "Perirhinal cortex", "Parahippocampal cortex")
BACKGROUND, AMYGDALA, HORN, PERIRHINAL, PARAHIPPOCAMPAL = range(len(CLASSES))
SULCI = "sulci"  # the map of where two gyri meet

# Neuromorphometrics' values on the left. The right side has one less.
EXPERTS_AMYGDALA, EXPERTS_HORN, ENTORHINAL_AREA, PARAHIPPOCAMPAL_GYRUS, FUSIFORM_GYRUS = 32, 50, 117, 171, 123
FREESURFER_HORN = {"left": 5, "right": 44}

BEFORE_TIP_MM = 6  # where the perirhinal cortex begins
BEHIND_ENTORHINAL_MM = 2  # where it gives way to the parahippocampal cortex
BEFORE_TAIL_MM = 5  # where that ends
WHITE_FROM_TONE = 1.65
OTHER_BANK_MM = 4.2  # the far bank of the sulcus, with the fluid between the two, lies within this of the near one
FIRST_CORTEX = 100  # of Neuromorphometrics' values


def neighbours_in(hemisphere: Hemisphere, host: Host, labels: LabelMap) -> Layers:
    """A head without a scan has automatic labels by another protocol, of which only the horn is taken."""
    side = hemisphere.name.rsplit("-", 1)[1]
    grid = Grid(FRAME.size, hemisphere.to_scan @ FRAME.affine)
    near = labels.cropped(labels.grid.window_around(grid.corners(), margin=2))

    def share(*values: int) -> np.ndarray:
        return sample(LabelMap(np.isin(near.array, values), near.grid), grid, outside=0)

    if not hemisphere.scanned:
        return Layers.of({HORN: share(FREESURFER_HORN[side])}, FRAME, ranges={})
    offset = side == "right"
    gyrus = share(ENTORHINAL_AREA - offset, PARAHIPPOCAMPAL_GYRUS - offset) > 0.5
    perirhinal, parahippocampal = _cortices(host, gyrus, share(FUSIFORM_GYRUS - offset) > 0.5, hemisphere.tone)
    maps = {
        AMYGDALA: share(EXPERTS_AMYGDALA - offset),
        HORN: share(EXPERTS_HORN - offset),
        PERIRHINAL: blur(perirhinal, 0.7),
        PARAHIPPOCAMPAL: blur(parahippocampal, 0.7),
        SULCI: _sulci(labels_at(near, grid.points()), gyrus),
    }
    return Layers.of(maps, FRAME, ranges={})


def _cortices(host: Host, gyrus: np.ndarray, fusiform: np.ndarray, tone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In front, both banks of the collateral sulcus, beside EC. Behind, the gyrus from Sub to the sulcus's floor."""
    _, along, up = np.moveaxis(FRAME.points(), -1, 0)
    outline = host.layers["to outline"].array < 0
    entorhinal = host.layers["entorhinal"].array > 0.5
    tip, tail = np.percentile(along[outline], [0.2, 99.8])
    border = np.percentile(along[entorhinal], 99.5) + BEHIND_ENTORHINAL_MM
    free = (tone < WHITE_FROM_TONE) & ~outline & ~entorhinal

    # What lies above or before EC, on the gyrus's open face, is the uncus's cortex or more EC.
    beside = np.zeros(FRAME.shape, dtype=bool)
    places = np.flatnonzero(entorhinal.sum(axis=(0, 2)) > 20)
    across = FRAME.points()[:, 0, :, 0]
    for place in range(FRAME.shape[1]):
        nearest = entorhinal[:, np.clip(place, places[min(4, len(places) - 1)], places[-1])]
        if nearest.any():
            beside[:, place] = across > np.percentile(across[nearest], 60)
    banks = (gyrus & beside) | (fusiform & (distance_to(gyrus, SPACING_MM) <= OTHER_BANK_MM))
    perirhinal = banks & free & (along > tip - BEFORE_TIP_MM) & (along < border) & (up < 2)
    parahippocampal = gyrus & free & (along >= border) & (along < tail - BEFORE_TAIL_MM)
    return largest_piece(smoothed(perirhinal, 1.2)), largest_piece(smoothed(parahippocampal, 1.2))


def _sulci(parcels: np.ndarray, gyrus: np.ndarray) -> np.ndarray:
    """The sheets along which two of the experts' gyri meet. A T2 shows fluid in them where a T1 shows none."""
    names = np.where(gyrus, FIRST_CORTEX, parcels)  # the gyrus has two labels, with no sulcus between them
    is_cortex = names >= FIRST_CORTEX
    lowest = ndimage.minimum_filter(np.where(is_cortex, names, np.inf), 3)
    meeting = is_cortex & (ndimage.maximum_filter(np.where(is_cortex, names, 0), 3) > lowest)
    deep_in_cortex = distance_to(~is_cortex & (parcels > 0), SPACING_MM) > 1.5
    return blur(meeting & deep_in_cortex, 0.9)
