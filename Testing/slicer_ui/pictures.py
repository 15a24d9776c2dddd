"""The pictures in docs/images: the panel on PySide6, slicer-core's views of an adult's scan, and its report."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from matplotlib import image
from vtk.util import numpy_support

from benchmarks.common import DATA, ROOT
from Testing.slicer_ui import headless

IMAGES = ROOT / "docs/images"
SIZE, SERIES_SIZE = (480, 400), (600, 250)
SLICE_MANAGERS = ("vtkMRMLSegmentationsDisplayableManager2D", "vtkMRMLMarkupsDisplayableManager")
THREE_D_MANAGERS = ("vtkMRMLCameraDisplayableManager", "vtkMRMLSegmentationsDisplayableManager3D")


class View:
    """An off-screen window that Slicer's own displayable managers draw in."""

    def __init__(self, application: Any, logic: Any, size: tuple[int, int] = SIZE) -> None:
        self.size = size
        self.logic, self.window, renderer = logic, vtk.vtkRenderWindow(), vtk.vtkRenderer()
        self.window.SetOffScreenRendering(True)
        self.window.SetSize(*size)
        self.window.AddRenderer(renderer)
        self.interactor = vtk.vtkRenderWindowInteractor()
        self.interactor.SetRenderWindow(self.window)
        self.flat = logic.IsA("vtkMRMLSliceLogic")
        kind = "SliceView" if self.flat else "ThreeDView"
        factory = getattr(slicer, f"vtkMRML{kind}DisplayableManagerFactory").GetInstance()
        factory.SetMRMLApplicationLogic(application)
        for name in SLICE_MANAGERS if self.flat else THREE_D_MANAGERS:
            if not factory.IsDisplayableManagerRegistered(name):
                factory.RegisterDisplayableManager(name)
        self.managers = slicer.vtkMRMLDisplayableManagerGroup()
        self.managers.Initialize(factory, renderer)
        if self.flat:
            renderer.GetActiveCamera().ParallelProjectionOn()
            self.mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
            self.mapper.SetColorWindow(255)
            self.mapper.SetColorLevel(128)
            actor.SetMapper(self.mapper)
            actor.GetProperty().SetDisplayLocationToBackground()
            renderer.AddViewProp(actor)
        else:
            renderer.SetBackground(0.13, 0.15, 0.18)
        self.managers.SetMRMLDisplayableNode(logic.GetSliceNode() if self.flat else logic.GetViewNode())

    def pixels(self) -> np.ndarray:
        if self.flat:
            self.mapper.SetInputConnection(self.logic.GetImageDataConnection())
        self.window.Render()
        grab = vtk.vtkWindowToImageFilter()
        grab.SetInput(self.window)
        grab.ReadFrontBufferOff()
        grab.Update()
        return (
            numpy_support.vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars())
            .reshape(*self.size[::-1], 3)[::-1]
            .copy()
        )


def main() -> None:
    application = headless.start()
    from HippoSubfieldsLib.slicer_ui.logic.logic import Logic
    from HippoSubfieldsLib.slicer_ui.panel.panel import Panel
    from HippoSubfieldsLib.slicer_ui.scene.views import SERIES_VIEWS

    three_d = slicer.vtkMRMLViewLogic()
    three_d.SetMRMLApplicationLogic(application)
    three_d.SetMRMLScene(slicer.mrmlScene)
    three_d.AddViewNode("picture")  # the layout has made "1" already
    _, green, yellow, solid = (View(application, logic) for logic in (*application.GetSliceLogics(), three_d))
    panel, path = Panel(Logic()), DATA / "adults/images/ds2748-04.nii.gz"
    scan = slicer.modules.volumes.logic().AddArchetypeVolume(str(path), "Case 1", 0)
    panel.logic.measuring.set_person(scan, age=32, sex="F")
    panel.logic.segment(scan)
    panel.logic.wait()
    panel.logic.measuring.rows()
    IMAGES.mkdir(exist_ok=True)
    panel.inspect.fade.setValue(60)
    image.imsave(IMAGES / "views.png", np.hstack([view.pixels() for view in (green, yellow, solid)]))
    panel.inspect.fade.setValue(0)
    logics = [headless.add_view(application, name, *SERIES_SIZE) for name in SERIES_VIEWS]
    series = [View(application, logic, SERIES_SIZE) for logic in logics]
    panel.inspect.series.setChecked(True)
    panel.inspect.style.click()
    rows = [np.hstack([view.pixels() for view in series[first : first + 2]]) for first in (0, 2, 4)]
    image.imsave(IMAGES / "series.png", np.vstack(rows))
    panel.inspect.series.setChecked(False)
    for _ in range(2):
        panel.inspect.style.click()
    panel.widget.resize(440, panel.widget.heightForWidth(440))
    panel.widget.show()
    headless.qt.application.processEvents()
    panel.widget.grab().save(str(IMAGES / "panel.png"))
    steps = []
    for step in ("moments", "voi", "dense-refinement"):
        panel.inspect.choose(step)
        steps.append(yellow.pixels())
    image.imsave(IMAGES / "steps.png", np.hstack(steps))
    with tempfile.TemporaryDirectory() as folder:
        panel.logic.export(folder)
        browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1000,1540"]
        page = Path(folder, "report.html").as_uri()
        subprocess.run([*browser, f"--screenshot={IMAGES / 'report.png'}", page], check=True, capture_output=True)
    panel.cleanup()


if __name__ == "__main__":
    main()
