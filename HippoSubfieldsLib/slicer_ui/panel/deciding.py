"""The sections in which a result is accepted: by itself and for export, or as a case of a batch's worklist."""

import re
from functools import partial
from pathlib import Path

import qt

from ...results.records.files import holds_result
from ...results.records.review import Decision
from ..logic.logic import Logic
from ..scene import desktop
from ..scene.scan_nodes import is_from_dicom
from .inputs import InputSection
from .section import Section
from .widgets import RED, PathField, choice, required, row, set_choice, set_items, show_text, text_label


class WorklistSection(Section):
    """The worklist, which stands at the top, while a batch is open."""

    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "Worklist")
        self._inputs = inputs
        self._was_open = False
        review = logic.review
        self.heading = text_label()
        self.heading.setMinimumWidth(170)
        self.case = choice([], elastic=True)
        self.previous = self.button("Previous", lambda: self._step(-1), "Show the case before (Shift+P).")
        self.next = self.button("Skip", lambda: self._step(+1), "Show the next case, with no decision (Shift+N).")
        accept = "Store the labels with your corrections in the cohort's table, and show the next case (Shift+A)."
        self.accept = self.button("Accept", lambda: self.unless_odd("Accept all the same", self._accept), accept)
        reject = "Mark the case as not to be used, and show the next one (Shift+X)."
        self.reject = self.button("Reject", lambda: self._decide("rejected"), reject)
        self.comment = qt.QLineEdit()
        self.reader = qt.QLineEdit()
        self.comment.setPlaceholderText("Comment (Shift+C)")
        self.reader.setPlaceholderText("Your name (Shift+R)")
        self.reader.setMaximumWidth(150)
        self._commented = ""  # the run whose comment is shown
        self.case.currentIndexChanged.connect(lambda number: self.attempt(lambda: self._show(number)))
        self.comment.editingFinished.connect(lambda: self.guarded(self._keep_comment))
        self.comment.returnPressed.connect(lambda: self.comment.clearFocus())  # so that the keys work again
        self.reader.returnPressed.connect(lambda: self.reader.clearFocus())
        self.reader.textChanged.connect(lambda text: setattr(review, "reader", " ".join(text.split())))
        self.form.addRow(row(self.case, self.heading))
        self.form.addRow(row(self.previous, self.next, self.reject, self.accept))
        self.form.addRow(row(self.comment, self.reader))

    def refresh(self) -> None:
        super().refresh()
        review = self.logic.review
        run = review.run
        is_open = bool(review.cases) and run is not None
        if is_open != self._was_open:
            self._was_open = self._inputs.box.collapsed = is_open  # a batch has chosen the inputs already
            self.scroller.show(self.box, at_top=True)
        self.box.setVisible(is_open)
        captions = (", ".join(filter(None, (case.id, case.verdict, case.checked))) for case in review.cases)
        set_items(self.case, [(caption, str(number)) for number, caption in enumerate(captions)])
        set_choice(self.case, str(review.position))
        is_on_show = run is not None and run["id"] == self._run_id
        count = f"{review.remaining} of {len(review.cases)} remain"
        show_text(self.heading, count if is_on_show else "Another scan is on show", colour="" if is_on_show else RED)
        if run is not None and run["id"] != self._commented and run.has_record:
            self._commented = run["id"]
            self.comment.setText(review.comment)
        for widget in (self.case, self.previous, self.next, self.accept, self.reject, self.comment):
            widget.setEnabled(not self.logic.jobs.busy and bool(review.cases))
        if review.problem:
            self.say(review.problem, RED)
            review.problem = ""

    def _keep_comment(self) -> None:
        run = self.logic.review.run
        if run is not None and run["id"] == self._commented:
            self.logic.review.set_comment(self.comment.text)

    def _accept(self) -> None:
        self._decide("accepted")

    def _decide(self, decision: Decision) -> None:
        self._keep_comment()
        self.logic.review.start_deciding(decision)

    def _step(self, direction: int) -> None:
        self._keep_comment()
        self.logic.review.step(direction)

    def _show(self, number: int) -> None:
        review = self.logic.review
        self._keep_comment()
        set_choice(self.case, str(review.position))
        if review.has_unsaved_edits:
            question = "This case has corrections that are not saved."
            self.ask(question, "Discard them", lambda: review.show(number, discard=True))
        else:
            review.show(number)


class CohortSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Review a batch", collapsed=True)
        self.folder = PathField("The output folder of a batch", folder=True)
        self.open = self.button("Open", self._open, "List its cases at the top, worst first, and show the first.")
        self.form.addRow(row(self.folder.widget, self.open))

    def refresh(self) -> None:
        super().refresh()
        self.open.setEnabled(not self.logic.jobs.busy)

    def _open(self) -> None:
        folder = required(self.folder.path, "the batch's folder")
        self.when_set_up(lambda: self.logic.review.open(folder), starter=False)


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
        self.pictures = qt.QCheckBox("For DICOM, also coronal pictures with outlines")
        self.unfold = qt.QCheckBox("Also unfolded surfaces and flat maps")
        store = "Put the labels, the measures and the report into the scan's study. The DICOM module can send them on."
        self.to_database = self.button("To the DICOM database", self._to_database, store)
        self.atlas = PathField("Your atlas, or a new folder for it", folder=True)
        self.case = qt.QLineEdit()
        self.subject = qt.QLineEdit()
        self.case.setPlaceholderText("Scan pseudonym")
        self.subject.setPlaceholderText("Person (optional)")
        self.add = self.button("Add to my atlas", self._add, "Store these labels and this scan as an atlas subject.")
        self.form.addRow(row(self.accept, self.folder.widget, self.export))
        self.form.addRow(self.to_database)
        self.teaching = desktop.collapsible("Export's options, and Teach my atlas", collapsed=True)
        teaching_form = qt.QFormLayout(self.teaching)
        for widget in (
            self.template_space,
            self.unfold,
            self.pictures,
            self.atlas.widget,
            row(self.case, self.subject),
            self.add,
        ):
            teaching_form.addRow(widget)

    def refresh(self) -> None:
        super().refresh()
        run = self.logic.run
        scan = run and run.node("scan")
        self.to_database.setVisible(bool(scan) and is_from_dicom(scan))
        for widget in (self.export, self.to_database, self.add):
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
            self.say("Accepted.")

        self.unless_odd("Accept all the same", accept)

    def _export(self) -> None:
        if not self.folder.path:
            self.folder.browse()
        if not self.folder.path:
            return
        folder = Path(self.folder.path).expanduser()
        if folder.is_dir() and any(folder.iterdir()) and not holds_result(folder):  # such as the desktop
            folder /= "hippocampus-" + re.sub(r"\W+", "-", self.logic.current_run().scan.GetName())[:40].strip("-")
            self.folder.edit.setText(str(folder))

        def write(*, overwrite: bool) -> None:
            extras = {
                "template_space": self.template_space.checked,
                "dicom_pictures": self.pictures.checked,
                "unfold": self.unfold.checked,
            }
            self.when_set_up(
                partial(self.logic.start_export, folder, overwrite=overwrite, then=done, **extras), starter=False
            )

        def done(remarks: list[str]) -> None:
            self.afterwards(lambda: self.offer_report(folder, remarks))()

        self.unless_taken(folder, write)

    def _to_database(self) -> None:
        def done(count: int) -> None:
            self.afterwards(
                lambda: self.say(f"{count} files are in the scan's study. Send them from the DICOM module.")
            )()

        self.when_set_up(
            partial(self.logic.store_in_dicom_database, pictures=self.pictures.checked, then=done), starter=False
        )

    def _add(self) -> None:
        folder = required(self.atlas.path, "your atlas's folder")
        case = required(self.case.text, "a pseudonym for the scan")
        subject = self.subject.text.strip()
        self.when_run_is_set_up(lambda: self.logic.atlases.add(folder, id=case, subject=subject))
