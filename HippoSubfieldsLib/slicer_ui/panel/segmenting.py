from ...base.events import Step
from ...verdict.wording import HEADLINES, remarks
from ..logic.logic import Logic
from ..scene.run import Run
from .inputs import InputSection
from .section import VERDICT_COLOURS, Section
from .widgets import choice, row, set_choice, set_items, show_text, text_label


class SegmentSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "2. Segment")
        self._inputs = inputs
        self.segment = self.button("Segment", lambda: self._start(Step.CONTOURS), "Run every step, as a new result.")
        self.step = self.button("First step only", self._one_step, "Run one step, and stop to look at it.")
        self.finish = self.button("Finish", lambda: self._go_on(Step.CONTOURS), "Run the remaining steps.")
        self.runs, self.verdict = choice([]), text_label()
        self.runs.currentIndexChanged.connect(lambda index: logic.select(Run.all()[index]))
        self.form.addRow(row(self.segment, self.step, self.finish))
        self.form.addRow("Result", self.runs)
        self.form.addRow(self.verdict)

    def refresh(self) -> None:
        super().refresh()
        run, idle = self.logic.run, not self.logic.jobs.busy
        for widget in (self.segment, self.step, self.finish, self.runs):
            widget.setEnabled(idle)
        self.step.setText("Next step" if self._unfinished else "First step only")
        self.finish.setVisible(self._unfinished and idle)
        set_items(self.runs, [(each.name, each["id"]) for each in Run.all()])
        show_text(self.verdict, "")
        if run is not None:
            set_choice(self.runs, run["id"])
            if not self._unfinished:
                quality = run["record"]["quality"]
                lines = [HEADLINES[quality["verdict"]], *remarks(quality)]
                show_text(self.verdict, "\n".join(lines), colour=VERDICT_COLOURS[quality["verdict"]])

    @property
    def _unfinished(self) -> bool:
        return self.logic.run is not None and (
            Step.CONTOURS not in self.logic.run.steps or not self.logic.run["record"]
        )

    def _one_step(self) -> None:
        (self._go_on if self._unfinished else self._start)("next")

    def _start(self, until: str) -> None:
        settings = self._inputs.settings()
        self.when_set_up(lambda: self.logic.segment(**settings, until=until), starter=not settings["atlas"])

    def _go_on(self, until: str) -> None:
        self.when_run_is_set_up(lambda: self.logic.resume(until=until))
