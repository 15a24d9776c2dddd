import qt

from ..logic import Logic
from ..widgets import PathField, row
from .section import Section, required


class AtlasSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Build or train an atlas", collapsed=True)
        self.folder = PathField("A new folder to build in, or an atlas to train", folder=True)
        self.manifest = PathField("CSV: id, subject, image, labels", folder=False)
        self.labels = PathField("CSV: value, name, side", folder=False)
        self.build = self.button("Build", self._build, "Align every scan of the manifest to the template.")
        self.minutes = qt.QSpinBox()
        self.minutes.setRange(1, 600)
        self.minutes.setValue(10)
        self.minutes.setSuffix(" minutes")
        self.train = self.button("Train", self._train, "Train a network on the atlas's subjects.")
        self.form.addRow("Atlas", self.folder.widget)
        self.form.addRow("Manifest", self.manifest.widget)
        self.form.addRow("Label table", self.labels.widget)
        self.form.addRow(row(self.build, self.minutes, self.train))

    def refresh(self) -> None:
        super().refresh()
        for widget in (self.build, self.train):
            widget.setEnabled(not self.logic.jobs.busy)

    def _build(self) -> None:
        fields = ((self.manifest, "a manifest"), (self.labels, "a label table"), (self.folder, "a new folder"))
        manifest, labels, folder = (required(field.path, what) for field, what in fields)
        self.when_set_up(lambda: self.logic.build_atlas(manifest, labels, folder))

    def _train(self) -> None:
        folder, minutes = required(self.folder.path, "the atlas's folder"), self.minutes.value
        self.when_set_up(lambda: self.logic.train_atlas(folder, minutes=minutes), training=True, starter=False)
