"""What the measures need from a finished side, other than its labels."""

import numpy as np

from ..base.sides import Side
from ..images.image import Image, Probabilities
from ..images.label_table import LabelTable
from ..measures.measure import hippocampal, is_ribbon
from ..measures.parts import CRUS_OF_FORNIX, UNCAL_APEX, Plane, find_planes
from .side import SidePipeline

SUBJECTS_ASKED = 5


def planes_of(side: SidePipeline) -> dict[str, Plane]:
    """The best atlas subjects carry the template's landmarks into the scan."""
    table, marks = side.atlas.table, np.vstack([UNCAL_APEX, CRUS_OF_FORNIX])
    carried = [each.transform.preimage(each.subject.link("left")(marks)) for each in side.latest[:SUBJECTS_ASKED]]
    apex, crus = (half.mean(axis=(0, 1)) for half in np.split(np.array(carried), 2, axis=1))
    proper = hippocampal([each.name for each in table.structures])
    weights = np.array([0, *(each.name in proper for each in table.structures)], dtype=np.float32)
    return find_planes(side.final.grid.points_where(side.final.array @ weights > 0.5), apex, crus, side.axes[:, 1])


def ribbons_of(found: Probabilities, side: Side, table: LabelTable) -> dict[int, Image]:
    """The probabilities of the structures that have a thickness, by label value, as finely as they are stored."""
    ribbons = {}
    for position, structure in enumerate(table.structures, start=1):
        shares = found.array[..., position]
        if is_ribbon(structure.name) and len(points := found.grid.points_where(shares > 0.3)):
            part = Image(shares, found.grid).cropped(found.grid.window_around(points, margin=2.5))
            ribbons[structure.values[side]] = Image(np.rint(255 * part.array) / np.float32(255), part.grid)
    return ribbons
