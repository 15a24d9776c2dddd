from typing import Any

import qt

from ...base.options import CHOICES, Options
from ...base.protocols import FIRST_STARTER, STARTER, starter_in
from ..logic.logic import Logic
from ..scene import desktop
from .section import Section, required
from .widgets import PathField, choice, row, set_choice


class InputSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "1. Input")
        self.scan, self.second = desktop.volume_selector(optional=False), desktop.volume_selector(optional=True)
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
        self.file = PathField("Or a file, such as one slice of a DICOM series", folder=False)
        self.open = self.button("Open", self._open, "Load it, with the checks of the command line.")
        self.learned = qt.QCheckBox("Use the atlas's learned prior")
        self.split_ca = qt.QCheckBox("Split CA into CA1, CA2-3 and strata")
        self.learned.setChecked(True)
        self._shown_run = ""

        expert = desktop.collapsible("Expert options", collapsed=True)
        expert_form = qt.QFormLayout(expert)
        expert_form.addRow("Start from", self.start)
        expert_form.addRow("Fusion", self.fusion)
        expert_form.addRow("Contours", self.contour)
        expert_form.addRow("Grey matter", self.grey_matter)
        expert_form.addRow("Starter's protocol", self.protocol)
        expert_form.addRow(self.learned)
        expert_form.addRow(self.split_ca)
        self.form.addRow("Scan", self.scan)
        self.form.addRow("", row(self.file.widget, self.open))
        self.form.addRow("Second contrast", self.second)
        self.form.addRow("Sides", self.side)
        self.form.addRow("Atlas", self.atlas.widget)
        self.form.addRow("Preset", self.preset)
        self.form.addRow(expert)

    def settings(self) -> dict[str, Any]:
        """The arguments of `Logic.segment`."""
        chosen: dict[str, Any] = {name: getattr(self, name).currentData or None for name in CHOICES}
        return {
            "volume": self.scan.currentNode(),
            "second": self.second.currentNode(),
            "atlas": self.atlas.path or None,
            "split_ca": self.split_ca.checked,
            "protocol": self.protocol.currentData,
            "options": Options(**chosen, learned=self.learned.checked),
        }

    def refresh(self) -> None:
        """A run that is opened or selected brings back its own settings."""
        super().refresh()
        run = self.logic.run
        if run is None or run["id"] == self._shown_run:
            return
        self._shown_run, settings = run["id"], run["settings"]
        self.scan.setCurrentNode(run.node("scan"))
        self.second.setCurrentNode(run.node("second"))
        self.atlas.edit.setText(settings["atlas"])
        self.split_ca.setChecked(settings["split_ca"])
        set_choice(self.protocol, starter_in(settings) or STARTER)
        self.learned.setChecked(settings["options"]["learned"])
        for name in CHOICES:
            set_choice(getattr(self, name), settings["options"][name] or "")

    def _open(self) -> None:
        path = required(self.file.path, "a file or a DICOM folder")
        choose, second = self.scan.setCurrentNode, self.second.setCurrentNode
        self.when_set_up(lambda: self.logic.scans.open(path, choose, and_second=second), starter=False)
