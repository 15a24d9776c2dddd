"""The sections under More tools."""

from functools import partial
from pathlib import Path
from typing import Any

import qt

from ...core.errors import InputError
from ..logic.logic import Logic
from ..scene.change_table import CHANGE_COLUMNS, VERDICT, latest_changes, shown_rows
from .inputs import InputSection
from .section import Section
from .widgets import GREEN, VERDICT_COLOURS, PathField, choice, required, row, set_rows, show_text, table, text_label

METHODS = [("Markov random field", "hmrf"), ("Probabilistic atlas", "atlas"), ("Region merging (subcortical)", "ehrm")]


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


class TissueSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "Tissues", collapsed=True)
        self._inputs = inputs
        self.method = choice(METHODS)
        self.classify = self.button("Classify", self._classify, "Label CSF, grey and white matter in the scan.")
        self.form.addRow(row(self.method, self.classify))

    def refresh(self) -> None:
        super().refresh()
        self.classify.setEnabled(not self.logic.jobs.busy)

    def _classify(self) -> None:
        scan = self._inputs.scan.currentNode()
        atlas = self._inputs.atlas.path or None
        method = self.method.currentData
        self.when_set_up(lambda: self.logic.scans.classify_tissues(scan, method=method, atlas=atlas), starter=not atlas)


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


class FollowUpSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "Follow-up", collapsed=True)
        self._inputs = inputs
        self._scans: list[Any] = []
        self._dates: dict[Any, str] = {}
        self._shown: Any = None  # the table of changes
        self.date = qt.QLineEdit()
        self.date.setPlaceholderText("Its date, as 2026-03-31, unless it is DICOM")
        self.listed = text_label()
        self.verdict = text_label()
        self.table = table(CHANGE_COLUMNS)
        for place, column in enumerate((4, 5), start=2):  # the panel is narrow, and the change matters most
            self.table.horizontalHeader().moveSection(column, place)
        self.add = self.button("Add the scan", self._add, "List the scan chosen under Input. Start with the earliest.")
        self.clear = self.button("Clear", lambda: self._list([]), "Empty the list.")
        self.compare = self.button("Compare", self._compare, "Segment the scans together, and measure the change.")
        self.folder = PathField("A folder for this follow-up", folder=True)
        self.export = self.button("Export", self._export, "Write each scan's result, and the page of the visits.")
        self.form.addRow(self.date)
        self.form.addRow(row(self.add, self.clear, self.compare))
        self.add_below(self.listed, self.verdict, self.table, row(self.folder.widget, self.export))

    def refresh(self) -> None:
        was_started_here = self._started_job
        super().refresh()
        self._list([scan for scan in self._scans if scan.GetScene()])
        changes = latest_changes(self._inputs.scan.currentNode())
        set_rows(self.table, shown_rows(changes, self._inputs.scan.currentNode()) if changes else [])
        self.export.setEnabled(bool(changes) and not self.logic.jobs.busy)
        colour = VERDICT_COLOURS[changes.GetAttribute(VERDICT)] if changes else ""
        show_text(self.verdict, (changes and changes.GetDescription()) or "", colour=colour)
        is_new, self._shown = changes is not self._shown, changes
        if was_started_here and changes and is_new:
            self.table.scrollToBottom()  # to the whole hippocampus
            self.scroller.show(self.verdict, self.table)

    def _list(self, scans: list[Any]) -> None:
        self._scans = scans
        names = [f"{number}. {scan.GetName()} {self._dates[scan]}" for number, scan in enumerate(scans, start=1)]
        show_text(self.listed, "\n".join(names) or "Add two or more scans of one person, earliest first.")
        self.compare.setEnabled(len(scans) > 1 and not self.logic.jobs.busy)

    def _add(self) -> None:
        scan = self._inputs.scan.currentNode()
        if scan is None or scan in self._scans:
            raise InputError("Choose a scan under Input that is not listed yet.")
        self._dates[scan] = self.date.text.strip()
        self.date.clear()
        self._list([*self._scans, scan])

    def _export(self) -> None:
        folder = Path(required(self.folder.path, "a folder for the follow-up")).expanduser()

        def done(remarks: list[str]) -> None:
            self.afterwards(lambda: self.offer_report(folder, remarks))()

        def write(*, overwrite: bool) -> None:
            scan = self._inputs.scan.currentNode()
            self.when_set_up(
                partial(self.logic.scans.export_follow_up, scan, folder, overwrite=overwrite, then=done), starter=False
            )

        self.unless_taken(folder, write)

    def _compare(self) -> None:
        settings = {name: self._inputs.settings()[name] for name in ("atlas", "split_ca", "protocol", "options")}
        settings["dates"] = [self._dates[scan] for scan in self._scans if self._dates[scan]]
        self.when_set_up(lambda: self.logic.scans.follow_up(self._scans, **settings), starter=not settings["atlas"])
