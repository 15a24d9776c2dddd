"""What the module does with scans, other than a run."""

import os
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from ...core.images.image import Image
from ...core.options import Options
from ...studies.follow_up.change import years_from_first
from ..scene import analysis_nodes, change_table, nodes, result_nodes, scan_nodes, viewpoints, views
from ..scene.run import Run, check_volumes
from ..worker.messages import Message
from .arguments import PathLike, absolute, run_settings
from .workbench import Workbench


class ScanTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def open(
        self,
        path: PathLike,
        then: Callable[[Any], None] = lambda volume: None,
        *,
        and_second: Callable[[Any], None] = lambda volume: None,
    ) -> None:
        """Load a volume file or DICOM folder as the command line does. `then` gets the new node.

        `and_second` gets the T1 that an examination has beside its fine T2, or None.
        """
        source = os.path.abspath(path)

        def store(reply: Message) -> None:
            volume = scan_nodes.add_scan(reply["scan"], Path(source).name.split(".")[0] or "scan", source)
            views.show_volumes(volume, None, None)
            viewpoints.fit(volume)
            then(volume)
            and_second(reply["second"] and scan_nodes.add_scan(reply["second"], f"{volume.GetName()} T1", ""))

        self._bench.start_job({"job": "read", "path": source}, store)

    def find_landmarks(self, volume: Any, *, atlas: PathLike | None = None) -> None:
        """Show the scan's Talairach landmarks, to be dragged; they are found first if it has none."""
        request = {"job": "landmarks", "scan": _image(volume), "atlas": absolute(atlas)}

        def show(reply: Message) -> None:
            if reply:
                scan_nodes.store_landmarks(volume, reply["points"])
            points = scan_nodes.landmark_node(volume)
            points.SetDisplayVisibility(True)
            views.show_volumes(volume, None, None)
            if points.GetNumberOfControlPoints():
                viewpoints.jump_to(np.array(points.GetNthControlPointPositionWorld(0)))

        if scan_nodes.landmark_node(volume) is None:
            self._bench.start_job(request, show)
        else:
            show({})

    def classify_tissues(self, volume: Any, *, method: str = "hmrf", atlas: PathLike | None = None) -> None:
        request = {"job": "tissues", "scan": _image(volume), "atlas": absolute(atlas), "method": method}
        self._bench.start_job(request, lambda reply: analysis_nodes.store_tissues(volume, reply["labels"], method))

    def follow_up(
        self,
        volumes: Sequence[Any],
        *,
        atlas: PathLike | None = None,
        split_ca: bool = False,
        protocol: str | None = None,
        options: Options | None = None,
        dates: Sequence[date | str] | None = None,
    ) -> None:
        """Each scan gets a run with its labels, and the scene a table of the change from the first.

        A lesion that was painted on the first is excluded from them all.
        """
        settings = run_settings(atlas, split_ca, protocol, options)
        volumes = list(volumes)
        scans = {
            "scans": [_image(volume) for volume in volumes],
            "sources": [scan_nodes.source_of(volume) for volume in volumes],
            "lesion": scan_nodes.painted_lesion(volumes[0]) if volumes else None,
        }

        def store(reply: Message) -> None:
            runs = [Run.create(volume, None, settings) for volume in volumes]
            for run, result in zip(runs, reply["results"], strict=True):
                result_nodes.adopt_result(run, result)
            change_table.store_changes(runs, reply)
            self._bench.select(runs[-1])

        years = years_from_first(dates, len(volumes)) if dates else None
        self._bench.start_job({"job": "follow_up", **scans, "settings": settings, "years": years}, store)


def _image(volume: Any) -> Image:
    check_volumes(volume)
    return Image(slicer.util.arrayFromVolume(volume), nodes.Frame.of(volume).grid(volume))
