"""The labels of the template: the network's own, or for the first starter those of CoBrA and CerebrA."""

import numpy as np

from ....core.images.directions import long_axes
from ....core.images.grid import Grid
from ....core.images.image import LabelMap, Probabilities
from ....core.images.resampling import on_grid, resample_sharply
from ....core.images.sampling import sample
from ....core.sides import Side
from ....segmentation.atlas.model import Network
from ....segmentation.labelling.labelling import without_islands
from ....segmentation.learning.runtime import run_network
from ....segmentation.learning.window import paired_channels, window_grid
from ....segmentation.registration.template import Template

FIRST_PARTS = ("CA1", "CA2-3", "Strata", "DG", "Sub", "EC")  # as its network has them
COBRA = {"CA1": 31, "DG": 34, "Sub": 32, "CA2-3": 35, "Strata": 36}  # on the left; the right adds 100
CEREBRA_ENTORHINAL: dict[Side, int] = {"left": 87, "right": 36}
MIDDLE_OF_FORMATION = np.array([24.0, 20.0, -17.0])  # on the left
SPACING_MM = 0.5


def learned_labels(network: Network, template: Template, *, count: int) -> LabelMap:
    """Of the left side, from the T1 and the T2 together."""
    assert network.window is not None
    window = window_grid(network.window, MIDDLE_OF_FORMATION, long_axes(np.eye(3)))
    views = [
        (resample_sharply(head, window).array, np.ones(window.shape, bool)) for head in template.fine.images.values()
    ]
    found = Probabilities(run_network(network, paired_channels(views), count=count)[0], window)
    found = on_grid(found, Grid.around(found.labels().labelled_points(), spacing=SPACING_MM, margin=2))
    return without_islands(found).labels()


def first_labels(cobra: LabelMap, cerebra: LabelMap, side: Side) -> LabelMap:
    """Positions in FIRST_PARTS: CoBrA's subfields at its own 0.6 mm, and CerebrA's cortex wherever they leave room."""
    cortex = LabelMap(cerebra.array == CEREBRA_ENTORHINAL[side], cerebra.grid)
    positions = np.zeros(cobra.grid.shape, dtype=np.uint8)
    positions[sample(cortex, cobra.grid, outside=0) > 0.5] = FIRST_PARTS.index("EC") + 1
    for name, value in COBRA.items():
        positions[cobra.array == value + (100 if side == "right" else 0)] = FIRST_PARTS.index(name) + 1
    labels = LabelMap(positions, cobra.grid)
    return labels.cropped(labels.grid.window_around(labels.labelled_points(), margin=2))
