from typing import Any

import numpy as np
import qt
import slicer
from slicer.util import VTKObservationMixin

from ...results.report.page import THICKNESS_COLORS, Table
from ..logic.logic import Logic
from ..logic.measure_tools import Measured
from ..scene import desktop, figure_nodes, measure_nodes, views
from ..scene.run import Run
from .correcting import CorrectSection
from .flat_maps import FlatMapView
from .section import Section
from .widgets import (
    RED,
    PathField,
    choice,
    row,
    set_checked,
    set_items,
    set_rows,
    set_titles,
    show_text,
    table,
    text_label,
)

SETTLE_MILLISECONDS = 600  # after the last stroke
PAINTED = "Thickness on the surface"
UNFOLDED = "Thickness, unfolded"
MODELS = (PAINTED, UNFOLDED)
THICKNESS_KEY = (
    f"Purple is {min(THICKNESS_COLORS)} mm or less, green about 2 mm, and yellow {max(THICKNESS_COLORS)} mm or more."
)


class MeasureSection(Section):
    def __init__(self, logic: Logic, correct: CorrectSection) -> None:
        super().__init__(logic, "Measures", collapsed=True)
        self._correct = correct
        self.findings = text_label()
        self.which = choice([])
        self.figure = choice([], elastic=True)
        self.table = table(())
        self.flat_maps = FlatMapView(self._go_to)
        self.planes = qt.QCheckBox("Show the planes between head, body and tail")
        self.planes.setToolTip("Drag a plane by its arrow, in the sagittal or the 3D view.")
        self.points = desktop.node_selector("vtkMRMLMarkupsFiducialNode", optional=True)
        self.norms = PathField("Or your site's own", folder=False)
        self.use_norms = self.button(
            "Use", lambda: logic.measuring.set_norms(self.norms.path), "Compare this result with them."
        )
        self.timer = qt.QTimer()
        self._watch = VTKObservationMixin()
        self.timer.setSingleShot(True)
        self.timer.timeout.connect(lambda: self.guarded(self._measure))
        self._moved = qt.QTimer()
        self._moved.setSingleShot(True)
        self._moved.timeout.connect(lambda: self.guarded(self.refresh))
        self._drawn: tuple[Run | None, Any, str] = (None, None, "")  # whose figure is on show, of which measures
        self._watched: list[Any] = []
        self._following = False
        self.which.currentIndexChanged.connect(lambda index: self.refresh())
        self.figure.currentIndexChanged.connect(lambda index: self.attempt(self._choose_figure))
        self.planes.toggled.connect(lambda checked: self.attempt(self._show_planes))
        self.points.currentNodeIDChanged.connect(lambda node_id: self.guarded(self._choose_points))
        self.outer.insertWidget(0, self.findings)
        shown = (row(self.which, self.figure), self.flat_maps.widget, self.flat_maps.notes, self.table)
        for number, widget in enumerate(shown, start=1):
            self.outer.insertWidget(number, widget)
        self.form.addRow(self.planes)
        self.form.addRow("Points", self.points)
        self.form.addRow("Norms", row(self.norms.widget, self.use_norms))

    def refresh(self) -> None:
        """Numbers that are out of date are never shown."""
        super().refresh()
        run = self.logic.run
        latest = self.logic.measuring.latest
        page = latest and latest.page
        finished = run is not None and run.finished
        self.box.setEnabled(finished)
        self._follow(run if finished else None)
        if finished and latest is None:
            self.timer.start(SETTLE_MILLISECONDS)
        if page:
            show_text(self.findings, "\n".join([" ".join(page.findings), *page.notes]))
        else:
            show_text(
                self.findings,
                latest.error if latest else "Measuring..." if finished else "",
                colour=RED if latest else "",
            )
        tables = list(page.tables) if page else []
        if page or not finished:
            figures = [chart.title for chart in page.charts] if page else []
            if any(title.startswith("Thickness") for title in figures):
                figures += MODELS
            set_items(self.which, [(title, title) for title in dict.fromkeys(own.title for own in tables)])
            set_items(self.figure, [("No figure", ""), *((title, title) for title in figures)])
        self.logic.measuring.unfolds = self.figure.currentData == UNFOLDED
        has_table = tables and not self.logic.measuring.unfolds
        self._show_table(page.whole_table(self.which.currentData) if page and has_table else None)
        self._draw(run, latest)

    def _show_table(self, shown: Table | None) -> None:
        """The panel is narrow, so a range shares its cell."""
        set_titles(self.table, ("", *shown.columns) if shown else ())
        rows = [
            [row.name, *(f"{cell.text} ({cell.usual})" if cell.usual else cell.text for cell in row.cells)]
            for row in (shown.rows if shown else ())
        ]
        set_rows(self.table, rows)

    def stop(self) -> None:
        self.timer.stop()
        self._moved.stop()
        self._watch.removeObservers()

    def _measure(self) -> None:
        if not self.logic.jobs.busy and not self.logic.measuring.update():
            show_text(
                self.findings, "The measures need the packages that Segment installs." if self.box.enabled else ""
            )

    def _follow(self, run: Run | None) -> None:
        """The run's own points and planes, and every move of them."""
        planes, points = (measure_nodes.shown_planes(run), run.node("points")) if run else ([], None)
        self._following = True
        self.points.setCurrentNode(points)
        self._following = False
        set_checked(self.planes, any(plane.GetDisplayVisibility() for plane in planes))
        own = (run and run.settings.norms) or {}
        self.norms.edit.setPlaceholderText(own.get("name", "Or your site's own"))
        watched = [node for node in (*planes, points) if node is not None]
        if watched != self._watched:
            self._watched = watched
            self._watch.removeObservers()
            for node in watched:
                for event in (node.PointModifiedEvent, node.PointRemovedEvent):
                    self._watch.addObserver(node, event, self._on_moved)

    def _on_moved(self, node: Any, event: Any) -> None:
        self._moved.start(0)

    def _choose_points(self) -> None:
        if not self._following and self.logic.run is not None:
            self.logic.measuring.set_points(self.points.currentNode())

    def _show_planes(self) -> None:
        if self.planes.checked:  # or dragging one would paint
            self._correct.stop_editing()
        for node in self.logic.measuring.planes():
            node.SetDisplayVisibility(self.planes.checked)
        self.refresh()

    def _choose_figure(self) -> None:
        if self.figure.currentData not in ("", *MODELS):
            views.set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpPlotView)
        elif self.figure.currentData or self._drawn[2] not in ("", *MODELS):
            views.set_layout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        self.say(THICKNESS_KEY if self.figure.currentData in MODELS else "")
        self.logic.measuring.unfolds = self.figure.currentData == UNFOLDED
        self.refresh()

    def _go_to(self, point: np.ndarray, words: str) -> None:
        if (run := self.logic.run) is not None:
            self.guarded(lambda: views.jump_to(run.in_world(point), run.scan))
            self.say(f"{words} {THICKNESS_KEY}")

    def _draw(self, run: Run | None, latest: Measured | None) -> None:
        title = self.figure.currentData if latest and latest.page else ""
        before, measures, shown = self._drawn
        if (measures is latest and shown == title) or not (title or shown):
            return
        self._drawn = (run, latest, title)
        self.flat_maps.show(latest.flat_maps if latest and title == UNFOLDED else None)
        if before is not None and before.exists:
            figure_nodes.hide_figures(before)
        if run is None or latest is None or latest.page is None or not title:
            return
        if title == PAINTED:
            figure_nodes.show_thickness(run, latest.thickness)
        elif title == UNFOLDED:
            if latest.flat_maps and latest.flat_maps.sides:
                figure_nodes.show_sheets(run, latest.flat_maps.sides)
                self.scroller.show(self.flat_maps.widget)
        else:
            figure_nodes.show_chart(run, next(chart for chart in latest.page.charts if chart.title == title))
