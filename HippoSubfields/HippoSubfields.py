"""The entry that 3D Slicer loads. The work is in HippoSubfieldsLib.slicer_ui."""

import sys
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

# A build puts the package beside this file; in a checkout it is one folder up.
_CHECKOUT = Path(__file__).resolve().parents[1]
if (_CHECKOUT / "HippoSubfieldsLib").is_dir() and str(_CHECKOUT) not in sys.path:
    sys.path.insert(0, str(_CHECKOUT))

from HippoSubfieldsLib.core.folders import resource_path  # noqa: E402
from HippoSubfieldsLib.slicer_ui.logic.logic import Logic, run_self_test  # noqa: E402
from HippoSubfieldsLib.slicer_ui.panel.panel import Panel  # noqa: E402
from HippoSubfieldsLib.slicer_ui.scene import desktop, views  # noqa: E402


class HippoSubfields(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "HippoSubfields"
        parent.categories = ["Segmentation"]
        parent.dependencies = ["Markups", "Segmentations", "SegmentEditor", "Terminologies", "Volumes"]
        parent.contributors = ["The HippoSubfields contributors"]
        parent.icon = qt.QIcon(str(resource_path("Icons", "HippoSubfields.png")))
        parent.helpText = (
            "Segments CA, the dentate gyrus, the subiculum, the entorhinal cortex and the fimbria in a brain MRI. "
            "Choose the scan and press Segment. Read the verdict, look through the labels, correct "
            "them, and export. At 1 mm the borders between subfields are mostly inferred from shape. "
            "This is research software, not a medical device."
        )
        parent.acknowledgementText = (
            "The method follows Santiago Flores 2012, Wang et al. 2013 and Zarpalas et al. 2013, and uses elastix. "
            "The starter atlas draws on ICBM152, Winterburn et al. 2013, MICCAI 2012 and SynthSeg's heads, "
            "and is for non-commercial use only."
        )
        desktop.after_start(views.register_series_layout)  # earlier releases saved scenes in that layout


class HippoSubfieldsLogic(Logic):
    pass


class HippoSubfieldsWidget(ScriptedLoadableModuleWidget):
    panel: Panel | None = None

    def setup(self) -> None:
        super().setup()
        self.logic = HippoSubfieldsLogic()
        self.panel = Panel(self.logic)
        self.layout.addWidget(self.panel.widget)

    def enter(self) -> None:
        if self.panel is not None:
            self.panel.enter()

    def exit(self) -> None:
        if self.panel is not None:
            self.panel.exit()

    def cleanup(self) -> None:
        if self.panel is not None:
            self.panel.cleanup()


class HippoSubfieldsTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_the_demo_brain_is_segmented()

    def test_the_demo_brain_is_segmented(self) -> None:
        slicer.mrmlScene.Clear(0)
        logic = HippoSubfieldsLogic()
        try:
            run_self_test(logic)
        finally:
            logic.cleanup()
