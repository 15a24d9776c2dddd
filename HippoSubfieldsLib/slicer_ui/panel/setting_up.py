import qt

from ..logic.logic import Logic
from .section import GREEN, Section, required
from .widgets import PathField, row


class SetupSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Set-up", collapsed=True)
        self.folder = PathField("A folder of wheels, for a computer with no network", folder=True)
        self.training = qt.QCheckBox("With what training needs (several GB)")
        self.download = self.button("Download into it", self._download, "Fetch all that a computer like this needs.")
        self.install = self.button("Install from it", self._install, "Set up from the folder, with no network.")
        self.again = self.button("Install again", self._again, "Replace the worker's packages, over the network.")
        self.form.addRow(self.folder.widget)
        self.form.addRow(self.training)
        self.form.addRow(row(self.download, self.install, self.again))

    def refresh(self) -> None:
        super().refresh()
        for widget in (self.download, self.install, self.again):
            widget.setEnabled(not self.logic.jobs.busy)

    def _download(self) -> None:
        folder = required(self.folder.path, "a folder for the wheels")
        done = self.afterwards(lambda: self.say(f"The wheels are in {folder}.", GREEN))
        self.logic.setup.download(folder, training=self.training.checked, then=done)

    def _install(self) -> None:
        self._again(required(self.folder.path, "the folder of wheels"))

    def _again(self, wheels: str | None = None) -> None:
        done = self.afterwards(lambda: self.say("Installed.", GREEN))
        self.logic.setup.install(training=self.training.checked, wheels=wheels, then=done)
