"""The flat maps in the panel. A click on one names the place in the hippocampus that it shows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qt

from ...core.sides import SIDES
from ...results.report.page import FLAT_SIZE
from ..worker.jobs import FlatMaps
from .widgets import show_text, text_label

WIDTH, HEIGHT = (round(1.2 * length) for length in FLAT_SIZE)  # in pixels
HOW_TO_READ = "The head is at the top, and Sub, CA1, CA2 and CA3 run from left to right. Click to go to a place."


class _Picture(qt.QLabel):
    """Shows one map, and tells where it was clicked, from 0 to 1 along each edge."""

    def __init__(self, on_click: Callable[[tuple[float, float]], None]) -> None:
        super().__init__()
        self._on_click = on_click
        self.setTextFormat(qt.Qt.RichText)
        self.setFixedSize(WIDTH, HEIGHT)
        self.setCursor(qt.QCursor(qt.Qt.CrossCursor))

    def mousePressEvent(self, event: Any) -> None:
        self._on_click((event.pos().x() / WIDTH, event.pos().y() / HEIGHT))

    def mouseMoveEvent(self, event: Any) -> None:
        self.mousePressEvent(event)


class FlatMapView:
    def __init__(self, go_to: Callable[[np.ndarray, str], None]) -> None:
        """`go_to` is given a point in the engine's frame, and words for it."""
        self._go_to = go_to
        self._maps: FlatMaps | None = None
        self.widget = qt.QWidget()
        self.notes = text_label()
        self.pictures = {side: _Picture(partial(self._clicked, side)) for side in SIDES}
        self._titles = {side: qt.QLabel(side.capitalize()) for side in SIDES}
        layout = qt.QGridLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        for column, side in enumerate(SIDES):
            layout.addWidget(self._titles[side], 0, column)
            layout.addWidget(self.pictures[side], 1, column)
        self.show(None)

    def show(self, maps: FlatMaps | None) -> None:
        self._maps = maps
        pictures = maps.pictures if maps else {}
        self.widget.setVisible(bool(pictures))
        for side in SIDES:
            self._titles[side].setVisible(side in pictures)
            self.pictures[side].setVisible(side in pictures)
            self.pictures[side].setText(f'<img src="{pictures.get(side, "")}" width="{WIDTH}" height="{HEIGHT}">')
        show_text(self.notes, " ".join([*([HOW_TO_READ] if pictures else []), *(maps.notes if maps else ())]))

    def _clicked(self, side: str, place: tuple[float, float]) -> None:
        if self._maps and side in self._maps.sides:
            own = self._maps.sides[side]
            vertex = np.linalg.norm((own.flat - place) * FLAT_SIZE, axis=1).argmin()
            words = f"The {side} ribbon is {own.thickness_mm[vertex]:.1f} mm thick here."
            self._go_to(own.surfaces.midthickness[vertex], words)
