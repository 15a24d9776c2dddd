from ..logic.logic import Logic
from .inputs import InputSection
from .section import Section
from .widgets import choice, row

METHODS = [("Markov random field", "hmrf"), ("Probabilistic atlas", "atlas"), ("Region merging (subcortical)", "ehrm")]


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
