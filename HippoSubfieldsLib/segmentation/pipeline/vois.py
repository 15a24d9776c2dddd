"""What each side is labelled from: which of the scans, and which volume of interest in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.events import Step
from ...core.images.grid import Grid, long_axes, to_left
from ...core.options import PRESETS
from ...core.sides import Side
from ...core.threads import map_in_threads
from ..atlas.model import Subject
from ..contours.level_set import shows_dark_band
from ..initialization.routes import Initialization, ThroughTemplate
from ..initialization.voi import MARGIN_MM, Steering, Voi, working_spacing
from ..learning.inference import look
from ..learning.runtime import window_grid
from ..locating.preparation import PreparedScan
from .method import Method
from .side import Alignment, SideState, SideTask

THIN_SLICES_MM = 1.6
BLURRED_FROM_MM = 3.5  # by its detail, which tells a slice's thickness only roughly
MORE_UNCERTAIN = 1.02


@dataclass(frozen=True, eq=False)
class VoiCutter:
    scans: Sequence[PreparedScan]
    subjects: Sequence[Subject]
    method: Method

    def steered(self, initialization: Initialization, side: Side, steering: Steering | None) -> SideState:
        """Cut a side's VOI where the user says. If the atlas lies far from there, it is placed anew."""
        if steering is None:
            return self.cut(initialization, side)
        box = steering.box(self._spacing)
        started = self.cut(initialization, side, box)
        if steering.agrees_with(started.alignment.candidates[0].label_points()):
            return started
        template = self.method.atlas.template
        count = PRESETS[self.method.options.preset].subjects
        to_template = steering.locate(self.scans[0], template, side)
        return self.cut(ThroughTemplate(self.scans[0], template, self.subjects, count, to_template), side, box)

    def cut(self, initialization: Initialization, side: Side, box: Grid | None = None) -> SideState:
        axes = initialization.axes
        around = Grid.around(initialization.label_points(side), spacing=self._spacing, margin=MARGIN_MM, axes=axes)
        voi = Voi.cut(self.scans, box or around.rounded_up())
        compared = voi.matching({contrast for subject in self.subjects for contrast in subject.contrasts})
        alignment = Alignment(voi, initialization.candidates(side, compared.primary))
        scale = 1 / abs(float(np.linalg.det(initialization.to_template.matrix)))
        task = SideTask(side, self.scans, axes, self.method, voi_is_users=box is not None, head_scale=scale)
        return SideState(task, {Step.VOI: alignment})

    @property
    def _spacing(self) -> float:
        return working_spacing(self.scans, min(subject.spacing for subject in self.subjects))


def scans_to_label(
    scans: Sequence[PreparedScan], method: Method, placed: Initialization, side: Side
) -> tuple[PreparedScan, ...]:
    """Choose the scans that the labels are drawn from.

    One that is left out still locates them, and gives its signal.
    """
    if len(scans) == 1:
        return tuple(scans)
    good = [scan for scan in scans if is_good(scan, placed.axes)]
    known = {contrast for subject in method.atlas.subjects for contrast in subject.contrasts}
    if len(good) == 1 and (method.any_contrast or good[0].contrast in known):
        return tuple(good)
    if method.any_contrast:
        # Noise, motion and ghosts show in no header, but they leave the network less sure.
        first = [scan for scan in scans if not scan.is_second]
        with_both, with_first = map_in_threads(lambda own: _uncertainty(own, method, placed, side), (scans, first))
        if with_both > MORE_UNCERTAIN * with_first:
            return tuple(first)
    return tuple(scans)


def is_good(scan: PreparedScan, axes: np.ndarray) -> bool:
    """Tell whether a scan has thin slices, or fine pixels across the hippocampus."""
    is_thin = scan.scan.grid.spacing.max() <= THIN_SLICES_MM and scan.real_thickness_mm < BLURRED_FROM_MM
    return is_thin or shows_dark_band(scan, axes)


def _uncertainty(scans: Sequence[PreparedScan], method: Method, placed: Initialization, side: Side) -> float:
    """The voxels that the network would give to another label, over those that it labels."""
    network = method.network
    assert network is not None
    assert network.window is not None
    axes = long_axes(placed.axes) @ to_left(side)[:3, :3]
    window = window_grid(network.window, placed.label_points(side).mean(axis=0), axes)
    found = look(network, scans, window, method.label_count).probabilities
    return float((1 - found.array.max(axis=-1)).sum() / (found.foreground.sum() + 1))
