"""Cutting each side's VOI, where the global steps or the user put it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..atlas.model import Atlas, Subject
from ..base.events import Step
from ..base.options import PRESETS, Options
from ..base.sides import Side
from ..images.grid import Grid
from ..initialization.routes import Initialization, ThroughTemplate
from ..initialization.steering import Steering
from ..initialization.voi import MARGIN_MM, Voi, working_spacing
from ..locating.preparation import PreparedScan
from .side import SidePipeline


@dataclass(frozen=True, eq=False)
class VoiCutter:
    scans: Sequence[PreparedScan]
    subjects: Sequence[Subject]
    atlas: Atlas
    options: Options

    def steered(self, initialization: Initialization, side: Side, steering: Steering | None) -> SidePipeline:
        box = None if steering is None else steering.box(self._spacing)
        started = self.cut(initialization, side, box)
        if steering is None or steering.agrees_with(started.latest[0].label_points()):
            return started
        prepared, template, count = self.scans[0], self.atlas.template, PRESETS[self.options.preset].subjects
        to_template = steering.locate(prepared, template, side)
        return self.cut(ThroughTemplate(prepared, template, self.subjects, count, to_template), side, box)

    def cut(self, initialization: Initialization, side: Side, box: Grid | None = None) -> SidePipeline:
        points, axes = initialization.label_points(side), initialization.axes
        voi = Voi.cut(
            self.scans, box or Grid.around(points, spacing=self._spacing, margin=MARGIN_MM, axes=axes).rounded_up()
        )
        compared = voi.matching({contrast for subject in self.subjects for contrast in subject.contrasts})
        candidates = {Step.VOI: initialization.candidates(side, compared.primary)}
        return SidePipeline(side, self.scans, axes, voi, box is not None, self.atlas, self.options, candidates)

    @property
    def _spacing(self) -> float:
        return working_spacing(self.scans, min(subject.spacing for subject in self.subjects))
