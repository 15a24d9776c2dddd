from ...core.events import Step
from ...results.measures.dependability import Repeatability
from ...results.report.page import Banner
from ..logic.logic import Logic
from ..scene.run import Run
from ..scene.segments import current_legend
from ..scene.volume_table import VOLUME_COLUMNS, volume_rows
from .inputs import InputSection
from .section import VERDICT_COLOURS, Section
from .widgets import choice, row, set_choice, set_items, set_rows, show_text, table, text_label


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
        for widget in (self.runs, self.verdict, self.table):
            self.form.addRow(widget)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        idle = not self.logic.jobs.busy
        finished = run is not None and run.finished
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
        settings = self._inputs.settings()
        self.when_set_up(lambda: self.logic.segment(**settings, until=until), starter=not settings["atlas"])

    def _go_on(self, until: str) -> None:
        self.when_run_is_set_up(lambda: self.logic.resume(until=until))

    def _delete(self) -> None:
        self.ask(f"Delete {self.logic.current_run().name}, with any corrections?", "Delete it", self.logic.delete)
