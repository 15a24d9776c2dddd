"""What the measures need from a finished side, other than its labels."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.images.image import Image, Probabilities
from ...core.images.label_table import LabelTable
from ...core.sides import Side
from ...results.measures.parts import CRUS_OF_FORNIX, UNCAL_APEX, find_planes
from ...results.records.run import Planes
from ..initialization.candidates import Candidate

SUBJECTS_ASKED = 5


def planes_of(found: Probabilities, candidates: Sequence[Candidate], axes: np.ndarray, table: LabelTable) -> Planes:
    """The best atlas subjects carry the template's landmarks into the scan. `axes` are the template's there."""

    def carried(landmark: np.ndarray) -> np.ndarray:
        places = [own.transform.preimage(own.subject.link("left")(landmark)) for own in candidates[:SUBJECTS_ASKED]]
        return np.mean(places, axis=(0, 1))

    hippocampus = found.array @ np.isin(range(table.count), table.hippocampal).astype(np.float32) > 0.5
    return find_planes(found.grid.points_where(hippocampus), carried(UNCAL_APEX), carried(CRUS_OF_FORNIX), axes[:, 1])


def ribbons_of(sides: Mapping[Side, Probabilities], table: LabelTable) -> dict[int, Image]:
    """The probabilities of the structures that have a thickness, by label value, as finely as they are stored."""
    ribbons = {}
    for side, found in sides.items():
        for position, structure in enumerate(table.structures, start=1):
            if not structure.role.is_ribbon:
                continue
            probability = Image(found.array[..., position], found.grid)
            points = found.grid.points_where(probability.array > 0.3)
            if len(points):
                part = probability.cropped(found.grid.window_around(points, margin=2.5))
                ribbons[structure.values[side]] = Image(np.rint(255 * part.array) / np.float32(255), part.grid)
    return ribbons
