"""The panel, which reads top to bottom as the work goes."""

import qt

from .logic import Logic
from .sections.atlases import AtlasSection
from .sections.cohorts import CohortSection
from .sections.correcting import CorrectSection
from .sections.exporting import ExportSection
from .sections.following import FollowUpSection
from .sections.inputs import InputSection
from .sections.inspecting import InspectSection
from .sections.segmenting import SegmentSection
from .sections.steering import SteerSection
from .sections.tissues import TissueSection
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
