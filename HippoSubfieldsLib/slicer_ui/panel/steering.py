from ...core.events import Step
from ..logic.logic import Logic
from ..scene import step_nodes, views
from .correcting import CorrectSection
from .inputs import InputSection
from .inspecting import InspectSection
from .section import BLUE, Section
from .widgets import choice, row, set_items


class SteerSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection, inspect: InspectSection, correct: CorrectSection) -> None:
        super().__init__(logic, "Steer", collapsed=True)
        self._inputs = inputs
        self._inspect = inspect
        self._correct = correct
        self.side = choice([])
        self.adjust = self.button("Adjust VOI box", self._adjust, "Show the box, to drag its handles.")
        self.point = self.button("Place a point", self._place, "Click once inside a hippocampus that was missed.")
        again = "Repeat from the VOI on. The global steps are kept, and so are your corrections."
        self.again = self.button("Run again from here", lambda: self.when_run_is_set_up(logic.run_again), again)
        self.form.addRow(row(self.side, self.adjust, self.point))
        self.form.addRow(self.again)
        find = "Show AC, PC, a midline point and the edges of the brain, to drag where the automatic start fails."
        self.landmarks = self.button("Talairach landmarks", self._find_landmarks, find)
        start = "Make a new result that starts from the landmarks as they now lie."
        self.from_landmarks = self.button("Segment from them", self._from_landmarks, start)
        self.form.addRow(row(self.landmarks, self.from_landmarks))
        paint = "Paint a scar, cavity or tumour. Every later run on this scan ignores it, and puts no label in it."
        self.lesion = self.button("Paint a lesion to exclude", correct.paint_lesion, paint)
        self.form.addRow(self.lesion)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        set_items(self.side, [(side.capitalize(), side) for side in run.sides] if run else [])
        can_steer = run is not None and (Step.VOI in run.steps or bool(run["cohort"]))
        for widget in (self.adjust, self.point, self.again):
            widget.setEnabled(can_steer and not self.logic.jobs.busy)
        for widget in (self.landmarks, self.from_landmarks, self.lesion):
            widget.setEnabled(not self.logic.jobs.busy)

    def _find_landmarks(self) -> None:
        scan = self._inputs.scan.currentNode()
        atlas = self._inputs.atlas.path or None
        self._correct.stop_editing()
        self.when_set_up(lambda: self.logic.scans.find_landmarks(scan, atlas=atlas), starter=not atlas)

    def _from_landmarks(self) -> None:
        settings = self._inputs.settings()
        self.when_set_up(lambda: self.logic.segment(**settings, from_landmarks=True), starter=not settings["atlas"])

    def _adjust(self) -> None:
        if Step.VOI not in self.logic.current_run().steps:
            self.when_run_is_set_up(lambda: self.logic.show_boxes(then=self.afterwards(self._adjust)))
            return
        self._inspect.choose(Step.VOI, self.side.currentData)
        self.say("Drag the box's handles in a view, then run again.", BLUE)

    def _place(self) -> None:
        run = self.logic.run
        if run is not None:
            self._correct.stop_editing()
            points = step_nodes.point_node(run, self.side.currentData)
            points.RemoveAllControlPoints()
            views.start_placing(points)
            self.say(f"Click inside the patient's {self.side.currentData} hippocampus, then run again.", BLUE)
