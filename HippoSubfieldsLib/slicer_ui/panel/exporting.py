from pathlib import Path

import qt

from ...results.records.files import holds_result
from ..logic.logic import Logic
from ..scene import desktop
from .section import Section, required
from .widgets import PathField, row


class ExportSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "5. Accept and export")
        self.accept = self.button("Accept", self._accept, "Note that you have checked these labels. Exports say so.")
        self._folders: dict[str, str] = {}  # by run, so that no result goes into another patient's folder
        self._shown = ""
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
        self.form.addRow(row(self.accept, self.folder.widget, self.export))
        self.teaching = desktop.collapsible("Export's options, and Teach my atlas", collapsed=True)
        teaching_form = qt.QFormLayout(self.teaching)
        for widget in (self.template_space, self.atlas.widget, row(self.case, self.subject), self.add):
            teaching_form.addRow(widget)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        for widget in (self.export, self.add):
            widget.setEnabled(run is not None and run.segmentation is not None and not self.logic.jobs.busy)
        self.accept.setEnabled(run is not None and run.finished and not self.logic.jobs.busy)
        if self._shown != self._run_id:
            if self._shown:
                self._folders[self._shown] = self.folder.path
                for field in (self.folder.edit, self.case, self.subject):
                    field.clear()
            self._shown = self._run_id
            self.folder.edit.setText(self._folders.get(self._shown, self.folder.path))

    def _accept(self) -> None:
        def accept() -> None:
            self.logic.accept()
            reviewed = self.logic.review.run
            if reviewed is not None and reviewed["id"] == self._run_id:
                self.logic.review.start_deciding("accepted", go_on=False)

        self.unless_odd("Accept all the same", accept)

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
