"""The pictures of Slicer and of the report in docs/images: `Slicer --python-script Testing/slicer_ui/pictures.py`.

The module must be set up in that Slicer, and HIPPOSUBFIELDS_DATA must name the data's folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import ctk
import qt
import slicer

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs/images"
sys.path.append(str(ROOT))

from Testing.slicer_ui.actions import load, press, settle  # noqa: E402


def grab(widget):
    for _ in range(4):
        settle()
    slicer.util.forceRenderAllViews()
    return ctk.ctkWidgetsUtils.grabWidget(widget)


def side_by_side(pictures):
    joined = qt.QImage(sum(each.width() for each in pictures), pictures[0].height(), qt.QImage.Format_RGB32)
    painter = qt.QPainter(joined)
    for number, picture in enumerate(pictures):
        painter.drawImage(number * picture.width(), 0, picture)
    painter.end()
    return joined


def main():
    window, views = slicer.util.mainWindow(), slicer.app.layoutManager()
    window.resize(1366, 750)
    slicer.util.selectModule("HippoSubfields")
    panel = slicer.util.getModuleWidget("HippoSubfields").panel
    scan = load(Path(os.environ["HIPPOSUBFIELDS_DATA"], "adults/images/ds2748-04.nii.gz"), "Case 1")
    panel.logic.measuring.set_person(scan, age=32, sex="F")
    press(panel, panel.segment.segment)
    grab(window).save(str(IMAGES / "views.png"))
    steps = []
    for step in ("moments", "voi", "dense-refinement"):
        panel.inspect.choose(step)
        steps.append(grab(views.sliceWidget("Yellow").sliceView()))
    side_by_side(steps).save(str(IMAGES / "steps.png"))
    panel.correct.uncertain.click()
    panel.correct.edit.click()
    grab(window).save(str(IMAGES / "editing.png"))
    panel.correct.edit.click()
    panel.inspect.fade.setValue(0)
    panel.inspect.series.setChecked(True)
    panel.inspect.style.click()
    grab(views.viewport()).save(str(IMAGES / "series.png"))
    with tempfile.TemporaryDirectory() as folder:
        panel.logic.export(folder)
        browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1000,1540"]
        command = [*browser, f"--screenshot={IMAGES / 'report.png'}", Path(folder, "report.html").as_uri()]
        subprocess.run(command, check=True, capture_output=True, env=slicer.util.startupEnvironment())


try:
    main()
finally:
    slicer.mrmlScene.Clear(0)
    slicer.util.exit()
