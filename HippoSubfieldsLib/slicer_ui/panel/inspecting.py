import qt

from ...base.events import Step
from ..logic.logic import Logic
from ..scene import step_nodes, views
from .section import Section
from .widgets import choice, row, set_choice, set_items, show_text, slider, text_label

RESULT = "result"
FRAME_MILLISECONDS = 180


class InspectSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "3. Inspect")
        self.step, self.side, self.overlay = choice([]), choice([]), choice([])
        self.fade, self.note = slider(100, lambda percent: views.set_fade(percent / 100)), text_label()
        self.across = qt.QCheckBox("Green view across the long axis")
        self.across.setChecked(True)
        self.frame = slider(0, lambda number: self.attempt(lambda: self._show_frame(number)))
        self.play = self.button("Play contours", self._play, "Replay the contour evolution.")
        self.timer = qt.QTimer()
        self.timer.setInterval(FRAME_MILLISECONDS)
        self.timer.timeout.connect(self._next_frame)
        self._offered: tuple[str, list[tuple[str, str]]] = ("", [])
        for box in (self.step, self.side):
            box.currentIndexChanged.connect(lambda index: self.attempt(self.show))
        self.overlay.currentIndexChanged.connect(lambda index: self.attempt(lambda: self.show(centre=False)))
        self.across.toggled.connect(lambda checked: self.attempt(self.show))
        self.form.addRow("Show", row(self.step, self.side))
        self.form.addRow("Fade in", row(self.overlay, self.fade))
        self.form.addRow(self.across)
        self.form.addRow(row(self.play, self.frame))
        self.form.addRow(self.note)

    def refresh(self) -> None:
        """Each step is shown as it arrives."""
        super().refresh()
        run = self.logic.run
        steps = [(step.caption, str(step)) for step in run.steps if not run["opened_as"]] if run else []
        if run and Step.CONTOURS in run.steps and run.segmentation is not None:
            steps.append(("Result", RESULT))
        self.box.setEnabled(bool(steps))
        if (offered := (run["id"] if run else "", steps)) != self._offered:
            self._offered = offered
            self.timer.stop()
            set_items(self.step, steps)
            set_items(self.side, [(side.capitalize(), side) for side in run.sides] if run else [])
            show_text(self.note, "")
            if steps:
                self.choose(steps[-1][1])

    def choose(self, step: str, side: str | None = None) -> None:
        set_choice(self.step, str(step))
        if side:
            set_choice(self.side, side)
        self.attempt(self.show)

    def show(self, *, centre: bool = True) -> None:
        run, side = self.logic.run, self.side.currentData
        if run is None or not run.steps:
            return
        final = self.step.currentData == RESULT
        step = Step.CONTOURS if final else Step(self.step.currentData)
        overlays = [("Uncertainty", "uncertainty")] if final else [("Warped atlas", "atlas")]
        if not final and run.node(step_nodes.role(step, side, "reliability")) is not None:
            overlays.append(("Edge reliability", "reliability"))
        set_items(self.overlay, overlays)
        if final:
            views.show_result(run)
        else:
            views.show_step(run, step, side, overlay=self.overlay.currentData)
        views.set_fade(self.fade.value / 100)
        if centre:
            views.centre_on(run, step, side, across=self.across.checked)
        frames = run["steps"].get(Step.CONTOURS, {}).get(side, {}).get("frames", 0)
        self.play.setEnabled(frames > 0)
        self.frame.setEnabled(frames > 0)
        was_blocked = self.frame.blockSignals(True)
        self.frame.setMaximum(max(frames - 1, 0))
        self.frame.blockSignals(was_blocked)
        show_text(self.note, "" if final else f"Most similar atlas subject: {run['steps'][step][side]['subject']}")

    def _play(self) -> None:
        self.choose(Step.CONTOURS)
        self.frame.setValue(0)
        self._show_frame(0)
        self.timer.start()

    def _next_frame(self) -> None:
        if self.frame.value >= self.frame.maximum:
            self.timer.stop()
        else:
            self.frame.setValue(self.frame.value + 1)

    def _show_frame(self, number: int) -> None:
        if (run := self.logic.run) is not None:
            if self.step.currentData != Step.CONTOURS:
                self.choose(Step.CONTOURS)
            views.set_layers(run.scan, None, step_nodes.frame_node(run, self.side.currentData, number))
