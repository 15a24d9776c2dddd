"""The size of the install for Slicer, and the time from Segment to the result beside the command line's."""

import tempfile
import time
from collections import defaultdict
from pathlib import Path

import slicer

from HippoSubfieldsLib.core.events import silent
from HippoSubfieldsLib.slicer_ui.worker import packages
from Testing.slicer_ui import headless

from .common import DATA, print_means, timed_command

SCAN = DATA / "heads/chris_t1.nii.gz"
ROUNDS = 3
WARMING_SECONDS = 5


def main() -> None:
    _application = headless.start()  # Slicer crashes once it is freed
    from HippoSubfieldsLib.slicer_ui.logic.logic import Logic
    from HippoSubfieldsLib.slicer_ui.panel.panel import Panel
    from Testing.slicer_ui import stand_ins

    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        packages.Install(Path(folder, "packages"), training=False, wheels=None).run(silent)
        print(f"Installed: {sum(file.stat().st_size for file in Path(folder).rglob('*')) / 1e6:.0f} MB")
        for _ in range(ROUNDS):
            command = ("segment", SCAN, "-o", f"{folder}/out", "--overwrite", "--quiet")
            seconds["The command line"].append(timed_command(*command)[0])
            panel = Panel(Logic())
            panel.enter()
            scan = slicer.modules.volumes.logic().AddArchetypeVolume(str(SCAN), "head", 0)
            for _ in range(10 * WARMING_SECONDS):
                panel.logic.jobs.worker.wait_a_moment()
            started = time.perf_counter()
            panel.logic.segment(scan)
            panel.logic.wait()
            seconds["The panel, with a warm worker"].append(time.perf_counter() - started)
            panel.cleanup()
            stand_ins.release_scene()
            slicer.mrmlScene.Clear(0)
    print_means("Seconds", seconds)


if __name__ == "__main__":
    main()
