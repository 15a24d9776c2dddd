"""The check behind Slicer's "Reload and Test": the demo brain, from volume node to segments."""

import slicer

from ...studies.atlases.starter.cache import DEMO_SCAN, starter_folder
from ..scene.segments import segment_volumes
from .logic import Logic


def run_self_test(logic: Logic) -> None:
    """It installs and downloads what a first run would, without asking."""
    logic.install_packages()
    logic.atlases.fetch_starter()
    logic.wait()
    volume = slicer.modules.volumes.logic().AddArchetypeVolume(str(starter_folder() / DEMO_SCAN), "Demo brain", 0)
    run = logic.segment(volume)
    logic.wait()
    volumes = segment_volumes(run.segmentation)
    assert len(volumes) == 10, f"Expected five structures a side, got {list(volumes)}"
    assert all(100 < size < 4000 for size in volumes.values()), f"Implausible volumes: {volumes}"
    assert run.record.quality.verdict == "pass", run.record.quality
    left, right = (run.segmentation.GetSegmentCenterRAS(segment_id)[0] for segment_id in ("Label_1", "Label_101"))
    assert left < 0 < right, f"The sides are swapped: left at {left} mm, right at {right} mm"
