from ...events import Step
from .. import step_nodes, views
from ..logic import Logic
from ..widgets import choice, row, set_items
from .inspecting import InspectSection
from .section import BLUE, Section


class SteerSection(Section):
    def __init__(self, logic: Logic, inspect: InspectSection) -> None:
        super().__init__(logic, "4. Steer", collapsed=True)
        self._inspect, self.side = inspect, choice([])
        self.adjust = self.button("Adjust VOI box", self._adjust, "Show the box, to drag its handles.")
        self.point = self.button("Place a point", self._place, "Click once inside a hippocampus that was missed.")
        again = "Repeat from the VOI on. The global steps are kept, and so are your corrections."
        self.again = self.button("Run again from here", lambda: self.when_run_is_set_up(logic.run_again), again)
        self.form.addRow(row(self.side, self.adjust, self.point))
        self.form.addRow(self.again)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        set_items(self.side, [(side.capitalize(), side) for side in run.sides] if run else [])
        for widget in (self.adjust, self.point, self.again):
            widget.setEnabled(run is not None and Step.VOI in run.steps and not self.logic.jobs.busy)

    def _adjust(self) -> None:
        self._inspect.choose(Step.VOI, self.side.currentData)
        self.say("Drag the box's handles in a view, then run again.", BLUE)

    def _place(self) -> None:
        if (run := self.logic.run) is not None:
            points = step_nodes.point_node(run, self.side.currentData)
            points.RemoveAllControlPoints()
            views.start_placing(points)
            self.say(f"Click inside the patient's {self.side.currentData} hippocampus, then run again.", BLUE)
