"""The sections that start a run, and that steer it."""

from functools import partial
from typing import Any

from ...core.events import Step
from ...results.measures.dependability import Repeatability
from ...results.report.page import Banner
from ..logic.logic import Logic
from ..scene import step_nodes, views
from ..scene.result_nodes import VOLUME_COLUMNS, volume_rows
from ..scene.run import Run
from ..scene.segments import current_legend
from .correcting import CorrectSection
from .inputs import InputSection
from .inspecting import InspectSection
from .section import Section
from .widgets import BLUE, VERDICT_COLOURS, choice, row, set_choice, set_items, set_rows, show_text, table, text_label


class SegmentSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "2. Segment")
        self._inputs = inputs
        self.segment = self.button("Segment", lambda: self._start(Step.CONTOURS), "Run every step, as a new result.")
        self.step = self.button("First step only", self._one_step, "Run one step, and stop to look at it.")
        self.finish = self.button("Finish", lambda: self._go_on(Step.CONTOURS), "Run the remaining steps.")
        self.delete = self.button("Delete", self._delete, "Take this result out of the scene.")
        self.runs = choice([], elastic=True)
        self.verdict = text_label()
        self.table = table(VOLUME_COLUMNS)
        self.table.setToolTip("Asymmetry is left less right, as a percentage of their mean.")
        self.runs.currentIndexChanged.connect(lambda index: logic.select(self._runs[index]))
        self.form.addRow(row(self.segment, self.step, self.finish, self.delete))
        self.add_below(self.runs, self.verdict, self.table)

    def refresh(self) -> None:
        was_started_here = self._started_job
        super().refresh()
        run = self.logic.run
        idle = not self.logic.jobs.busy
        finished = run is not None and run.finished
        if was_started_here and idle and finished:
            self.scroller.show(self.box, at_top=True)  # all from the verdict to Export then fits a laptop's screen
        for widget in (self.segment, self.step, self.finish, self.runs):
            widget.setEnabled(idle)
        self.step.setText("Next step" if self._unfinished else "First step only")
        self.finish.setVisible(self._unfinished)
        self.delete.setEnabled(idle and run is not None)
        set_items(self.runs, [(run.name, run["id"]) for run in self._runs])
        self.runs.setVisible(self.runs.count > 1)
        show_text(self.verdict, "")
        set_rows(self.table, [])
        if run is not None:
            set_choice(self.runs, run["id"])
            if finished:
                self._show_result(run)

    def _show_result(self, run: Run) -> None:
        record = self.logic.measuring.verdict_record(run)
        banner = Banner.of_run(record)
        lines = filter(None, [banner.headline, *banner.remarks, record.review.sentence])
        show_text(self.verdict, "\n".join(lines), colour=VERDICT_COLOURS[banner.verdict])
        colours = {label.name: label.color for label in reversed(current_legend(run.segmentation, run.legend).values())}
        is_shown = Repeatability.of(record).is_shown
        rows = [cells for cells in volume_rows(run) if is_shown(cells[0])] if record.is_reportable else []
        set_rows(self.table, rows, colours=colours)

    @property
    def _runs(self) -> list[Run]:
        return Run.of(self._inputs.scan.currentNode())

    @property
    def _unfinished(self) -> bool:
        return self.logic.run is not None and not self.logic.run.finished

    def _one_step(self) -> None:
        (self._go_on if self._unfinished else self._start)("next")

    def _start(self, until: str) -> None:
        inputs = self._inputs

        def segment() -> None:
            self.logic.segment(**inputs.settings(), until=until)

        def segment_with(scan: Any, second: Any, for_signal: list[Any]) -> None:
            inputs.choose(scan, second, for_signal)
            segment()

        def arrange() -> None:
            self.logic.scans.arrange_study(
                inputs.scan.currentNode(), lambda *roles: self.afterwards(partial(segment_with, *roles))()
            )

        self.when_set_up(arrange if inputs.study_is_to_arrange else segment, starter=not inputs.atlas.path)

    def _go_on(self, until: str) -> None:
        self.when_run_is_set_up(lambda: self.logic.resume(until=until))

    def _delete(self) -> None:
        self.ask(f"Delete {self.logic.current_run().name}, with any corrections?", "Delete it", self.logic.delete)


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
