from ..logic.logic import Logic
from .section import Section, required
from .widgets import PathField, choice, row, set_choice, set_items


class CohortSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Review a batch", collapsed=True)
        review = logic.review
        self.folder = PathField("The output folder of a batch", folder=True)
        self.case = choice([], elastic=True)
        self.open = self.button("Open", self._open, "List its cases, worst first, and show the first.")
        self.previous = self.button("Previous", lambda: review.step(-1), "Show the case before.")
        self.next = self.button("Skip", lambda: review.step(+1), "Show the next case, and leave this one unchecked.")
        accept = "Store the labels with your corrections, update the cohort's table, and show the next case."
        self.accept = self.button("Accept and go on", review.start_accepting, accept)
        self.case.currentIndexChanged.connect(lambda number: self.attempt(lambda: self._show(number)))
        self.form.addRow(row(self.folder.widget, self.open))
        self.form.addRow(self.case)
        self.form.addRow(row(self.previous, self.next, self.accept))

    def refresh(self) -> None:
        super().refresh()
        review = self.logic.review
        idle = not self.logic.jobs.busy
        captions = (
            ", ".join(filter(None, (case["member"]["id"], case["verdict"], case["checked"]))) for case in review.cases
        )
        set_items(self.case, [(caption, str(number)) for number, caption in enumerate(captions)])
        set_choice(self.case, str(review.position))
        self.open.setEnabled(idle)
        for widget in (self.case, self.previous, self.next, self.accept):
            widget.setEnabled(idle and bool(review.cases))

    def _open(self) -> None:
        folder = required(self.folder.path, "the batch's folder")
        self.when_set_up(lambda: self.logic.review.open(folder), starter=False)

    def _show(self, number: int) -> None:
        review = self.logic.review
        set_choice(self.case, str(review.position))
        if review.has_unsaved_edits:
            self.ask(
                "This case has corrections that are not saved.",
                "Discard them",
                lambda: review.show(number, discard=True),
            )
        else:
            review.show(number)
