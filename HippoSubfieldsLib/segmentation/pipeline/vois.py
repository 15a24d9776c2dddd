"""Cutting each side's VOI, where the global steps or the user put it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.events import Step
from ...core.images.grid import Grid
from ...core.options import PRESETS
from ...core.sides import Side
from ..atlas.model import Subject
from ..initialization.routes import Initialization, ThroughTemplate
from ..initialization.steering import Steering
from ..initialization.voi import MARGIN_MM, Voi, working_spacing
from ..locating.preparation import PreparedScan
from .method import Method
from .side import SideState
from .side_steps import Alignment, SideTask


@dataclass(frozen=True, eq=False)
class VoiCutter:
    scans: Sequence[PreparedScan]
    subjects: Sequence[Subject]
    method: Method

    def steered(self, initialization: Initialization, side: Side, steering: Steering | None) -> SideState:
        """If the atlas lies far from where the user says, it is placed anew."""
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
