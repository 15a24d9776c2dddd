from typing import Any

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ...core.events import Step
from ..logic.logic import Logic
from ..scene import step_nodes, views
from .inputs import InputSection
from .section import Section
from .widgets import choice, row, set_checked, set_choice, set_items, show_text, slider, text_label

RESULT = "result"
FRAME_MILLISECONDS = 180


class InspectSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "3. Inspect")
        self.step = choice([])
        self.side = choice([])
        self.overlay = choice([])
        self.previous = self.button("Previous", lambda: self._turn(-1), "Show the step before (key P).")
        self.next = self.button("Next", lambda: self._turn(+1), "Show the next step (key N).")
        self.style = self.button("", self._next_style, "Show the labels filled, as outlines, or not at all (key O).")
        self.fade = slider(100, lambda percent: views.set_fade(percent / 100))
        self.note = text_label()
        self.series = qt.QCheckBox("Head to tail")
        self.across = qt.QCheckBox("Tilted")
        self.series.setToolTip("Six coronal views, each with both sides.")
        self.across.setToolTip("Cut the coronal views across the long axis. Else they lie in the scan's own planes.")
        self.neighbours = qt.QCheckBox("Neighbours")
        self.neighbours.setChecked(True)
        self.neighbours.toggled.connect(lambda checked: self.attempt(lambda: self.show(centre=False)))
        self.frame = slider(0, lambda number: self.attempt(lambda: self._show_frame(number)))
        self.play = self.button("Play contours", self._play, "Replay the contour evolution.")
        self.timer = qt.QTimer()
        self._settled = qt.QTimer()
        self.timer.setInterval(FRAME_MILLISECONDS)
        self.timer.timeout.connect(self._next_frame)
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(lambda: self.guarded(self._place_series))
        self._inputs = inputs
        self._style = "fill"
        self._usual_layout = slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView
        self._offered: tuple[str, list[tuple[str, str]]] = ("", [])
        for box in (self.step, self.side):
            box.currentIndexChanged.connect(lambda index: self.attempt(self.show))
        self.overlay.currentIndexChanged.connect(lambda index: self.attempt(lambda: self.show(centre=False)))
        self.across.toggled.connect(lambda checked: self.attempt(self.show))
        self.series.toggled.connect(lambda checked: self.attempt(self._change_layout))
        self._playing = row(self.play, self.frame)
        for widget in (row(self.previous, self.step, self.next, self.side), row(self.style, self.overlay, self.fade)):
            self.form.addRow(widget)
        self.add_below(row(self.series, self.across, self.neighbours), self._playing, self.note)
        self._playing.setVisible(False)
        self._set_style("fill")
        self._watch = VTKObservationMixin()
        layout = views.register_series_layout()
        if layout is not None:
            self._watch.addObserver(layout, vtk.vtkCommand.ModifiedEvent, self._on_layout_changed)
        self.leave_saved_series()

    def refresh(self) -> None:
        """Show each step as it arrives. A scan with no result is shown bare."""
        super().refresh()
        run = self.logic.run
        scan = self._inputs.scan.currentNode()
        steps = (
            [(step.caption, str(step)) for step in run.steps if run.node(step_nodes.role(step, run.sides[0], "labels"))]
            if run
            else []
        )
        steps += [("Result", RESULT)] if run and run.finished else []
        self.box.setEnabled(bool(steps))
        offered = (run["id"] if run else scan.GetID() if scan else "", steps)
        if offered != self._offered:
            had_steps = self._offered[1]
            self._offered = offered
            self.timer.stop()
            set_items(self.step, steps)
            self.neighbours.setVisible(bool(run and run.neighbours))
            set_items(self.side, [(side.capitalize(), side) for side in run.sides] if run else [])
            show_text(self.note, "")
            if steps:
                self.choose(steps[-1][1])
            elif had_steps and scan is not None:
                self.series.setChecked(False)
                views.show_volumes(scan, None, None)
                views.fit(scan)

    def choose(self, step: str, side: str | None = None, *, centre: bool = True) -> None:
        set_choice(self.step, str(step))
        if side:
            set_choice(self.side, side)
        self.attempt(lambda: self.show(centre=centre))

    def show_for_editing(self, *, neighbours: bool) -> None:
        """The views stay where the user has put them."""
        set_checked(self.neighbours, neighbours or self.neighbours.checked)
        self._set_style("fill" if self._style == "hidden" else self._style)
        self.choose(RESULT, centre=False)
        self._place_series()

    def show(self, *, centre: bool = True) -> None:
        run = self.logic.run
        side = self.side.currentData
        if run is None or not run.steps:
            return
        final = self.step.currentData == RESULT
        step = self._step
        overlays = [("Uncertainty", "uncertainty")] if final else [("Warped atlas", "atlas")]
        if not final and run.node(step_nodes.role(step, side, "reliability")) is not None:
            overlays.append(("Edge reliability", "reliability"))
        set_items(self.overlay, overlays)
        if final:
            views.show_result(run, neighbours=self.neighbours.checked)
        else:
            views.show_step(run, step, side, overlay=self.overlay.currentData)
        views.set_fade(self.fade.value / 100)
        views.set_style(run, self._style)
        if centre:
            views.centre_on(run, step, side, across=self.across.checked)
            self._place_series()
        frames = run["steps"].get(Step.CONTOURS, {}).get(side, {}).get("frames", 0)
        self._playing.setVisible(frames > 0 and self.step.currentData == Step.CONTOURS)
        was_blocked = self.frame.blockSignals(True)
        self.frame.setMaximum(max(frames - 1, 0))
        self.frame.blockSignals(was_blocked)
        self.previous.setEnabled(self.step.currentIndex > 0)
        self.next.setEnabled(self.step.currentIndex < self.step.count - 1)
        show_text(self.note, "" if final else f"Most similar atlas subject: {run['steps'][step][side]['subject']}")

    def stop(self) -> None:
        self.timer.stop()
        self._settled.stop()
        self._watch.removeObservers()

    def leave_saved_series(self) -> None:
        """A scene of an earlier release may have been saved in the layout from head to tail."""
        set_checked(self.series, False)
        views.register_series_layout()
        if views.shown_layout() == views.SERIES_LAYOUT:
            views.set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)

    def _on_layout_changed(self, layout: Any, event: Any) -> None:
        """Keep the layout from head to tail out of saved scenes, which without this module would open with no views."""
        layout.SetSaveWithScene(layout.GetViewArrangement() != views.SERIES_LAYOUT)

    @property
    def _step(self) -> Step:
        return Step.CONTOURS if self.step.currentData == RESULT else Step(self.step.currentData)

    def _turn(self, direction: int) -> None:
        """The views stay, so that two steps can be compared in one place."""
        self.choose(self.step.itemData(self.step.currentIndex + direction), centre=False)

    def _next_style(self) -> None:
        names = list(views.STYLES)
        self._set_style(names[(names.index(self._style) + 1) % len(names)])

    def _set_style(self, style: str) -> None:
        self._style = style
        self.style.setText(f"Labels: {style}")
        if self.logic.run is not None:
            views.set_style(self.logic.run, style)

    def _change_layout(self) -> None:
        before = views.set_layout(views.SERIES_LAYOUT if self.series.checked else self._usual_layout)
        if before != views.SERIES_LAYOUT:
            self._usual_layout = before
        if self.series.checked:
            self.show(centre=False)
            self._place_series()
            self._settled.start(100)  # new views get their size later

    def _place_series(self) -> None:
        if self.series.checked and (run := self.logic.run) is not None and run.steps:
            views.place_series(run, self._step, across=self.across.checked)

    def _play(self) -> None:
        self.frame.setValue(0)
        self._show_frame(0)
        self.timer.start()

    def _next_frame(self) -> None:
        if self.frame.value >= self.frame.maximum or self.step.currentData != Step.CONTOURS:
            self.timer.stop()
        else:
            self.frame.setValue(self.frame.value + 1)

    def _show_frame(self, number: int) -> None:
        run = self.logic.run
        if run is not None:
            views.set_layers(run.scan, None, step_nodes.frame_node(run, self.side.currentData, number))
