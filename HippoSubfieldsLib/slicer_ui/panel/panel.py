"""The panel, which reads top to bottom as the work goes."""

import qt

from ..logic.logic import Logic
from .atlases import AtlasSection
from .cohorts import CohortSection
from .correcting import CorrectSection
from .exporting import ExportSection
from .following import FollowUpSection
from .inputs import InputSection
from .inspecting import InspectSection
from .segmenting import SegmentSection
from .steering import SteerSection
from .tissues import TissueSection
from .widgets import text_label


class Panel:
    def __init__(self, logic: Logic) -> None:
        self.logic = logic
        self.inputs = InputSection(logic)
        self.segment = SegmentSection(logic, self.inputs)
        self.inspect = InspectSection(logic)
        self.steer = SteerSection(logic, self.inputs, self.inspect)
        self.correct = CorrectSection(logic, self.inspect)
        self.export = ExportSection(logic)
        self.atlas = AtlasSection(logic)
        self.follow_up = FollowUpSection(logic, self.inputs)
        self.cohort = CohortSection(logic)
        self.tissues = TissueSection(logic, self.inputs)
        self._sections = (
            *(self.inputs, self.segment, self.inspect, self.steer, self.correct, self.export),
            *(self.follow_up, self.cohort, self.tissues, self.atlas),
        )

        self.widget = qt.QWidget()
        layout = qt.QVBoxLayout(self.widget)
        for section in self._sections:
            layout.addWidget(section.box)
        layout.addWidget(text_label("Research software, not a medical device."))
        layout.addStretch(1)
        logic.listeners.append(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        for section in self._sections:
            section.refresh()

    def cleanup(self) -> None:
        self.inspect.timer.stop()
        self.logic.cleanup()
