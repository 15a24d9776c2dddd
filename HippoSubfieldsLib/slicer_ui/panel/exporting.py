from pathlib import Path

import qt

from ...results.output import holds_result
from ..logic.logic import Logic
from ..scene import desktop
from .section import Section, required
from .widgets import PathField, row


class ExportSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "7. Export")
        self.folder = PathField("A folder for this result", folder=True)
        self.export = self.button(
            "Export", self._export, "Write the label map, .seg.nrrd, volumes, surfaces and report."
        )
        self.template_space = qt.QCheckBox("Also in the ICBM152 template's space")
        self.atlas = PathField("Your atlas, or a new folder for it", folder=True)
        self.case = qt.QLineEdit()
        self.subject = qt.QLineEdit()
        self.case.setPlaceholderText("Scan pseudonym")
        self.subject.setPlaceholderText("Person (optional)")
        self.add = self.button("Add to my atlas", self._add, "Store these labels and this scan as an atlas subject.")
        self.form.addRow(row(self.folder.widget, self.export))
        self.form.addRow(self.template_space)
        self.teaching = desktop.collapsible("Teach my atlas", collapsed=True)
        teaching_form = qt.QFormLayout(self.teaching)
        for widget in (self.atlas.widget, row(self.case, self.subject), self.add):
            teaching_form.addRow(widget)
        self.form.addRow(self.teaching)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        for widget in (self.export, self.add):
            widget.setEnabled(run is not None and run.segmentation is not None and not self.logic.jobs.busy)

    def _export(self) -> None:
        folder = Path(required(self.folder.path, "a folder for the result"))

        def write(*, overwrite: bool) -> None:
            self.when_set_up(
                lambda: self.logic.start_export(
                    folder, overwrite=overwrite, template_space=self.template_space.checked, then=done
                ),
                starter=False,
            )

        def done(remarks: list[str]) -> None:
            self.afterwards(lambda: tell(remarks))()

        def tell(remarks: list[str]) -> None:
            report = qt.QUrl.fromLocalFile(str(folder.absolute() / "report.html"))
            self.ask(
                "\n".join([f"Exported to {folder}", *remarks]),
                "Open the report",
                lambda: qt.QDesktopServices.openUrl(report),
            )

        if holds_result(folder):
            self.ask(f"{folder} holds a result, perhaps a corrected one.", "Replace it", lambda: write(overwrite=True))
        else:
            write(overwrite=False)

    def _add(self) -> None:
        folder = required(self.atlas.path, "your atlas's folder")
        case = required(self.case.text, "a pseudonym for the scan")
        subject = self.subject.text.strip()
        self.when_run_is_set_up(lambda: self.logic.atlases.add(folder, id=case, subject=subject))
