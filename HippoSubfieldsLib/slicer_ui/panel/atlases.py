import qt

from ..logic.logic import Logic
from .section import Section, required
from .widgets import PathField, row


class AtlasSection(Section):
    def __init__(self, logic: Logic) -> None:
        super().__init__(logic, "Build, import or train an atlas", collapsed=True)
        self.folder = PathField("A new folder to build in, or an atlas to train", folder=True)
        self.manifest = PathField("CSV with id, subject, image, labels; or what to import", folder=False)
        self.labels = PathField("CSV with value, name, side; or a label file", folder=False)
        self.build = self.button("Build", self._build, "Align every scan of the manifest to the template.")
        bring = "Build from an ASHS manifest, or from the folder of an ashs_atlas_vars.sh or dataset.json."
        self.bring_in = self.button("Import", self._import, bring)
        self.mean_template = qt.QCheckBox("With a mean template and probability maps")
        self.show = self.button("Show template", self._show, "Load its mean template, maps and tissue model.")
        self.minutes = qt.QSpinBox()
        self.minutes.setRange(1, 600)
        self.minutes.setValue(10)
        self.minutes.setSuffix(" minutes")
        self.from_starter = qt.QCheckBox("Start from the starter's network (non-commercial use only)")
        self.from_starter.setToolTip(
            "It learns your protocol from as few as three people, and keeps the starter's terms."
        )
        self.from_starter.setChecked(True)
        self.train = self.button("Train", self._train, "Train a network on the atlas's subjects.")
        self.form.addRow("Atlas", self.folder.widget)
        self.form.addRow("Manifest", self.manifest.widget)
        self.form.addRow("Label table", self.labels.widget)
        self.form.addRow(self.mean_template)
        self.form.addRow(row(self.build, self.bring_in, self.show))
        self.form.addRow(self.from_starter)
        self.form.addRow(row(self.minutes, self.train))

    def refresh(self) -> None:
        super().refresh()
        for widget in (self.build, self.bring_in, self.show, self.train):
            widget.setEnabled(not self.logic.jobs.busy)

    def _build(self) -> None:
        fields = ((self.manifest, "a manifest"), (self.labels, "a label table"), (self.folder, "a new folder"))
        manifest, labels, folder = (required(field.path, what) for field, what in fields)
        self.when_set_up(
            lambda: self.logic.atlases.build(manifest, labels, folder, mean_template=self.mean_template.checked)
        )

    def _import(self) -> None:
        source = required(self.manifest.path, "what to import")
        folder = required(self.folder.path, "a new folder")
        details = {"labels": self.labels.path or None, "mean_template": self.mean_template.checked}
        self.when_set_up(lambda: self.logic.atlases.import_from(source, folder, **details))

    def _show(self) -> None:
        folder = required(self.folder.path, "the atlas's folder")
        self.when_set_up(lambda: self.logic.atlases.show_template(folder), starter=False)

    def _train(self) -> None:
        folder = required(self.folder.path, "the atlas's folder")
        details = {"minutes": self.minutes.value, "from_starter": self.from_starter.checked}
        self.when_set_up(lambda: self.logic.atlases.train(folder, **details), training=True, starter=False)
