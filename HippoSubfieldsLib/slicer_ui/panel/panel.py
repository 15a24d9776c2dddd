"""The panel, which reads top to bottom as the work goes."""

from functools import partial
from typing import Any

import qt
import slicer
from slicer.util import VTKObservationMixin

from ..logic.logic import Logic
from ..scene import desktop
from .correcting import CorrectSection
from .deciding import CohortSection, ExportSection, WorklistSection
from .inputs import InputSection
from .inspecting import InspectSection
from .measuring import MeasureSection
from .section import HeightKeeper
from .segmenting import SegmentSection, SteerSection
from .tools import AtlasSection, FollowUpSection, SetupSection, TissueSection
from .widgets import text_label


class Panel:
    def __init__(self, logic: Logic) -> None:
        self.logic = logic
        self._has_folded_probe = False
        self.inputs = InputSection(logic)
        self.worklist = WorklistSection(logic, self.inputs)
        self.segment = SegmentSection(logic, self.inputs)
        self.inspect = InspectSection(logic, self.inputs)
        self.correct = CorrectSection(logic, self.inputs, self.inspect)
        self.steer = SteerSection(logic, self.inputs, self.inspect, self.correct)
        self.measure = MeasureSection(logic, self.correct)
        self.export = ExportSection(logic)
        self.follow_up = FollowUpSection(logic, self.inputs)
        self.cohort = CohortSection(logic)
        self.tissues = TissueSection(logic, self.inputs)
        self.atlas = AtlasSection(logic)
        self.setup = SetupSection(logic)
        steps = (
            self.worklist,
            self.inputs,
            self.segment,
            self.inspect,
            self.correct,
            self.export,
            self.measure,
            self.steer,
        )
        tools = (self.follow_up, self.cohort, self.tissues, self.atlas, self.setup)
        self._sections = (*steps, *tools)

        self.widget = qt.QWidget()
        self.more = desktop.collapsible("More tools", collapsed=True)
        layout = qt.QVBoxLayout(self.widget)
        folded = qt.QVBoxLayout(self.more)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for section in self._sections:
            (layout if section in steps else folded).addWidget(section.box)
        folded.insertWidget(0, self.export.teaching)
        layout.addWidget(self.more)
        layout.addWidget(text_label("Research software, not a medical device."))
        layout.addStretch(1)
        self._height_keeper = HeightKeeper()
        self.widget.installEventFilter(self._height_keeper)
        keys = {
            "P": self.inspect.previous,
            "N": self.inspect.next,
            "O": self.inspect.style,
            "U": self.correct.uncertain,
            "E": self.correct.edit,
            "J": self.correct.next_slice,
            "K": self.correct.confirm,
            "Shift+P": self.worklist.previous,
            "Shift+N": self.worklist.next,
            "Shift+A": self.worklist.accept,
            "Shift+X": self.worklist.reject,
            "Ctrl+Return": self.worklist.agree,
            "Shift+C": self.worklist.comment,
            "Shift+R": self.worklist.reader,
        }
        self.shortcuts = {key: qt.QShortcut(self.widget) for key in keys}  # they rest while the panel is out of sight
        for key, shortcut in self.shortcuts.items():
            shortcut.setKey(qt.QKeySequence(key))
            shortcut.setAutoRepeat(not key.startswith(("Shift", "Ctrl")))  # a key that is held decides one case
            shortcut.activated.connect(partial(self._on_key, keys[key]))
        self._watch = VTKObservationMixin()
        self._watch.addObserver(slicer.mrmlScene, slicer.mrmlScene.EndImportEvent, self._on_scene_loaded)
        logic.listeners.append(self.refresh)
        if logic.run is None:
            logic.select_newest_of(self.inputs.scan.currentNode())
        self.refresh()

    def refresh(self) -> None:
        for section in self._sections:
            section.guarded(section.refresh)

    def enter(self) -> None:
        self._has_folded_probe = desktop.fold_data_probe(True)
        self.refresh()
        self.logic.warm_up()

    def exit(self) -> None:
        if self._has_folded_probe:
            desktop.fold_data_probe(False)
        self.correct.stop_editing()

    def cleanup(self) -> None:
        self.widget.removeEventFilter(self._height_keeper)
        self._watch.removeObservers()
        self.correct.stop()
        self.inspect.stop()
        self.logic.cleanup()
        self.measure.stop()

    def _on_scene_loaded(self, scene: Any, event: Any) -> None:
        self.correct.editor.disarm_saved_brush()
        self.inspect.leave_saved_series()

    def _on_key(self, widget: Any) -> None:
        """Press a button, or go to a line of text."""
        if widget.inherits("QLineEdit"):
            widget.setFocus()
        elif widget in (self.worklist.accept, self.worklist.reject) and self.correct.editor.effect == "Draw":
            # Draw has the keys A and X too, and Shift is held to move the other views.
            self.worklist.ask(f"{widget.text} this case? Ctrl+Enter does.", widget.text, widget.click)
        else:
            widget.click()
