import qt

from ...results.records.review import Decision
from ..logic.logic import Logic
from .section import RED, Section, required
from .widgets import PathField, choice, row, set_choice, set_items, show_text, text_label


class WorklistSection(Section):
    """At the top, while a batch is open."""

    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Worklist")
        review = logic.review
        self.heading = text_label()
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
        self.box.setVisible(bool(review.cases) and run is not None)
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
