"""The section in which the scans and the options are chosen."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import qt
import slicer

from ...core.options import CHOICES, Options, Settings
from ...core.person import OLDEST, Person
from ...core.protocols import FIRST_STARTER, STARTER
from ..logic.logic import Logic
from ..scene import desktop
from ..scene.measure_nodes import person_of
from ..scene.run import SIGNAL_ROLES, Run
from ..scene.scan_nodes import others_of_study
from .section import Section
from .widgets import PathField, choice, required, row, set_choice


class InputSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "1. Input")
        self.scan = desktop.node_selector("vtkMRMLScalarVolumeNode", optional=False)
        self.second = desktop.node_selector("vtkMRMLScalarVolumeNode", optional=True)
        self.for_signal = [desktop.node_selector("vtkMRMLScalarVolumeNode", optional=True) for _ in SIGNAL_ROLES]
        self.whole_study = qt.QCheckBox("Use the whole examination")
        self.whole_study.setToolTip("Take the subfields from its fine T2, the percentile from its T1, and its FLAIR.")
        self.whole_study.setChecked(True)
        self.side = choice([("Both", "both"), ("Left", "left"), ("Right", "right")])
        self.atlas = PathField("Starter atlas (non-commercial use)", folder=True)
        self.preset = choice([("Default", "default"), ("Fast", "fast"), ("Thesis (minutes)", "thesis")])
        self.fusion, self.contour = (
            choice(
                [
                    ("As the preset", ""),
                    *((name.capitalize().replace("Gvf", "GVF snakes"), name) for name in CHOICES[option]),
                ]
            )
            for option in ("fusion", "contour")
        )
        self.start = choice([("Moments", "moments"), ("Talairach landmarks", "talairach")])
        self.grey_matter = choice([("Markov random field", "hmrf"), ("Region merging", "ehrm")])
        self.protocol = choice([("Current (starter-2)", STARTER), ("Of release 0.1 (starter-1)", FIRST_STARTER)])
        self.file = PathField("A file, or one DICOM slice", folder=False)
        self.open = self.button("Open", self._open, "Load it, with the checks of the command line.")
        self.age = qt.QSpinBox()
        self.sex = choice([("Sex unknown", ""), ("Female", "F"), ("Male", "M")])
        self.age.setRange(0, OLDEST)
        self.age.setSpecialValueText("unknown")
        self.age.valueChanged.connect(lambda years: self.attempt(self._set_person))
        self.sex.currentIndexChanged.connect(lambda index: self.attempt(self._set_person))
        self.from_dicom = self.button(
            "From DICOM", self._read_person, "Take age and sex from the header. Exports record them."
        )
        self.learned = qt.QCheckBox("Use the atlas's learned prior")
        self.split_ca = qt.QCheckBox("Split CA into CA1, CA2-3 and strata")
        self.learned.setChecked(True)
        self._shown_run, self._paired = "", ""  # the run whose settings are shown; the scan that `second` came with
        self._following = False
        self.scan.currentNodeIDChanged.connect(lambda node_id: self.guarded(self._on_scan_chosen))
        logic.view_listeners.append(lambda scan: self.guarded(lambda: self.scan.setCurrentNode(scan)))

        options = desktop.collapsible("Open a file, and options", collapsed=True)
        option_form = qt.QFormLayout(options)
        option_form.addRow("Open a scan", row(self.file.widget, self.open))
        option_form.addRow("Signal from", row(*self.for_signal))
        option_form.addRow("Sides", self.side)
        option_form.addRow("Atlas", self.atlas.widget)
        option_form.addRow("Preset", self.preset)
        option_form.addRow("Start from", self.start)
        option_form.addRow("Fusion", self.fusion)
        option_form.addRow("Contours", self.contour)
        option_form.addRow("Grey matter", self.grey_matter)
        option_form.addRow("Starter's protocol", self.protocol)
        option_form.addRow(self.learned)
        option_form.addRow(self.split_ca)
        self.form.addRow("Scan", self.scan)
        self.form.addRow("Second contrast", self.second)
        self.form.addRow(self.whole_study)
        self.form.addRow("Age", row(self.age, self.sex, self.from_dicom))
        self.form.addRow(options)

    def settings(self) -> dict[str, Any]:
        """The arguments of `Logic.segment`."""
        chosen: dict[str, Any] = {name: getattr(self, name).currentData or None for name in CHOICES}
        return {
            "volume": self.scan.currentNode(),
            "second": self.second.currentNode(),
            "for_signal": [node for selector in self.for_signal if (node := selector.currentNode())],
            "atlas": self.atlas.path or None,
            "split_ca": self.split_ca.checked,
            "protocol": self.protocol.currentData,
            "options": Options(**chosen, learned=self.learned.checked),
        }

    @property
    def study_is_to_arrange(self) -> bool:
        """Whether the scan has other series beside it, and the user has given none of them a role."""
        has_roles = any(selector.currentNode() for selector in (self.second, *self.for_signal))
        return self.whole_study.checked and not has_roles and bool(others_of_study(self.scan.currentNode()))

    def choose(self, scan: Any, second: Any, for_signal: Sequence[Any]) -> None:
        self.scan.setCurrentNode(scan)
        self._pair(second, for_signal)

    def _pair(self, second: Any, for_signal: Sequence[Any] = ()) -> None:
        """Choose the scans that go with the present one. They are dropped when another is chosen."""
        self.second.setCurrentNode(second)
        for selector, node in zip_longest(self.for_signal, for_signal):
            selector.setCurrentNode(node)
        scan = self.scan.currentNode()
        self._paired = scan.GetID() if scan and (second or any(for_signal) or self.logic.run) else ""

    def refresh(self) -> None:
        """A run that is opened or selected brings back its own settings."""
        super().refresh()
        run = self.logic.run
        idle = not self.logic.jobs.busy
        for widget in (self.scan, self.second, *self.for_signal, self.open, self.from_dicom):
            widget.setEnabled(idle)
        if run is None:
            self._shown_run = ""
        else:
            self._show_run(run)
        scan = self.scan.currentNode()
        self.whole_study.setVisible(bool(others_of_study(scan)))
        person = Person() if scan is None else person_of(scan)
        was_blocked = self.age.blockSignals(True)
        self.age.setValue(int(person.age or 0))
        self.age.blockSignals(was_blocked)
        set_choice(self.sex, person.sex or "")

    def _show_run(self, run: Run) -> None:
        scan = run.node("scan")
        if scan is not self.scan.currentNode():
            self._following = True
            self.scan.setCurrentNode(scan)
            self._following = False
        if scan is None or scan is not self.scan.currentNode():
            self.logic.select(next(reversed(Run.of(self.scan.currentNode())), None))
        elif run["id"] != self._shown_run:
            self._shown_run = run["id"]
            self._pair(run.node("second"), [run.node(role) for role in SIGNAL_ROLES])
            self._show_settings(run.settings)

    def _show_settings(self, settings: Settings) -> None:
        self.atlas.edit.setText(settings.atlas)
        self.split_ca.setChecked(settings.split_ca)
        set_choice(self.protocol, settings.protocol or STARTER)
        self.learned.setChecked(settings.options.learned)
        for name in CHOICES:
            set_choice(getattr(self, name), getattr(settings.options, name) or "")

    def _on_scan_chosen(self) -> None:
        """Turn to the scan that was chosen. All that the panel shows belongs to the scan that it names."""
        scan = self.scan.currentNode()
        if self._following or slicer.mrmlScene.IsClosing():
            return
        if self._paired and self._paired != (scan and scan.GetID()):
            self._pair(None)
            self._paired = ""
        if not self.logic.jobs.busy:
            self.logic.select_newest_of(scan)
        if scan is not None and self.box.visible:
            self.logic.warm_up()

    def _set_person(self) -> None:
        self.logic.measuring.set_person(self.scan.currentNode(), age=self.age.value or None, sex=self.sex.currentData)

    def _read_person(self) -> None:
        self.when_set_up(lambda: self.logic.measuring.read_person(self.scan.currentNode()), starter=False)

    def _open(self) -> None:
        def load() -> None:
            self.logic.scans.open(
                path,
                self.scan.setCurrentNode,
                and_second=self._pair,
                and_for_signal=lambda volumes: self._pair(self.second.currentNode(), volumes),
            )

        path = required(self.file.path, "a file or a DICOM folder")
        self.when_set_up(load, starter=Path(path).is_dir() or path.lower().endswith(".zip"))  # for an examination
