"""What the steps on one side take and return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.images.directions import to_left
from ...core.images.image import Probabilities
from ...core.sides import Side
from ..initialization.candidates import Candidate, Warped, warp_all
from ..initialization.guide import Guide
from ..initialization.voi import Voi
from ..learning.inference import Prediction
from ..locating.preparation import PreparedScan
from .method import Method

BLANK = 0.005  # of the brightest tissue


@dataclass(frozen=True, eq=False)
class SideTask:
    """What no step changes."""

    side: Side
    scans: Sequence[PreparedScan]
    axes: np.ndarray  # the template's, in the scan
    method: Method
    voi_is_users: bool = False
    head_scale: float = 1.0  # its volume over the template's

    @property
    def left_axes(self) -> np.ndarray:
        """`axes`, mirrored on the right side."""
        return self.axes @ to_left(self.side)[:3, :3]

    def outside_lesion(self, found: Probabilities) -> Probabilities:
        """With background wherever the user has excluded a lesion."""
        return found.cleared(self.scans[0].excluded(found.grid))

    def within_tissue(self, found: Probabilities, voi: Voi) -> Probabilities:
        """The same, and wherever the scans are blank, as beyond a mask. `found` lies on the grid of `voi`."""
        blank = np.all([channel.image.array < BLANK for channel in voi.channels], axis=0)
        if (blank & (found.foreground > 0.05)).any():
            found = found.cleared(ndimage.binary_opening(blank))
        return self.outside_lesion(found)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The VOI, and the atlas subjects as far as they have been brought onto it."""

    voi: Voi
    candidates: Sequence[Candidate]
    warped: Sequence[Warped] = ()  # the candidates on the VOI's grid, if the step had to make them anyway

    @property
    def compared(self) -> Voi:
        """The VOI's channels that the atlas has too."""
        return self.matching(self.voi)

    def matching(self, voi: Voi) -> Voi:
        return voi.matching({contrast for candidate in self.candidates for contrast in candidate.subject.contrasts})

    def warped_onto(self, voi: Voi, *, count: int) -> Sequence[Warped]:
        if voi is self.voi and self.warped:
            return self.warped
        return list(warp_all(self.candidates, self.matching(voi), count=count))


@dataclass(frozen=True, eq=False)
class Learned:
    """What the network has found."""

    prediction: Prediction  # in its own window
    guide: Guide  # on the VOI's grid
    probabilities: Probabilities  # on the grid where it counts in the fusion


@dataclass(frozen=True, eq=False)
class Fusion:
    voi: Voi  # where the labels are decided: the alignment's, or a finer one
    probabilities: Probabilities  # on that
    of_atlas: Probabilities  # without the network, on the alignment's VOI
    warped: Sequence[Warped]  # that have voted
    contour_strength: float  # less than 1 after what was learnt, which leaves the contours less to mend
