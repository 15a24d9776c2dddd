"""The panel, which reads top to bottom as the work goes."""

from collections.abc import Callable
from typing import Any

import qt

from ..logic.logic import Logic
from ..scene import desktop, viewpoints
from .atlases import AtlasSection
from .cohorts import CohortSection
from .correcting import CorrectSection
from .exporting import ExportSection
from .following import FollowUpSection
from .inputs import InputSection
from .inspecting import InspectSection
from .measuring import MeasureSection
from .segmenting import SegmentSection
from .setting_up import SetupSection
from .steering import SteerSection
from .tissues import TissueSection
from .widgets import text_label


class Panel:
    def __init__(self, logic: Logic) -> None:
        self.logic = logic
        self.inputs = InputSection(logic)
        self.segment = SegmentSection(logic, self.inputs)
        self.inspect = InspectSection(logic, self.inputs)
        self.correct = CorrectSection(logic, self.inputs, self.inspect)
        self.steer = SteerSection(logic, self.inputs, self.inspect, self.correct)
        self.measure = MeasureSection(logic)
        self.export = ExportSection(logic)
        self.follow_up = FollowUpSection(logic, self.inputs)
        self.cohort = CohortSection(logic)
        self.tissues = TissueSection(logic, self.inputs)
        self.atlas = AtlasSection(logic)
        self.setup = SetupSection(logic)
        steps = (self.inputs, self.segment, self.inspect, self.correct, self.steer, self.measure, self.export)
        tools = (self.follow_up, self.cohort, self.tissues, self.atlas, self.setup)
        self._sections = (*steps, *tools)

        self.widget = qt.QWidget()
        self.more = desktop.collapsible("More tools", collapsed=True)
        layout = qt.QVBoxLayout(self.widget)
        folded = qt.QVBoxLayout(self.more)
        layout.setContentsMargins(0, 0, 0, 0)
        for section in self._sections:
            (layout if section in steps else folded).addWidget(section.box)
        layout.addWidget(self.more)
        layout.addWidget(text_label("Research software, not a medical device."))
        layout.addStretch(1)
        keys = {
            "P": self.inspect.previous,
            "N": self.inspect.next,
            "O": self.inspect.style,
            "U": self.correct.uncertain,
        }
        self.shortcuts = {key: qt.QShortcut(self.widget) for key in keys}  # they rest while the panel is out of sight
        for key, shortcut in self.shortcuts.items():
            shortcut.setKey(qt.QKeySequence(key))
            shortcut.activated.connect(_clicking(keys[key]))
        viewpoints.register_series_layout()
        logic.listeners.append(self.refresh)
        if logic.run is None:
            logic.select_newest_of(self.inputs.scan.currentNode())
        self.refresh()

    def refresh(self) -> None:
        for section in self._sections:
            section.guarded(section.refresh)

    def enter(self) -> None:
        self.refresh()
        self.logic.warm_up()

    def exit(self) -> None:
        self.correct.editor.close()

    def cleanup(self) -> None:
        self.exit()
        self.inspect.stop()
        self.logic.cleanup()
        self.measure.stop()


def _clicking(button: Any) -> Callable[[], None]:
    return lambda: button.click()
