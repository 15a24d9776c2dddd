"""What the module does with scans, other than a run."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import slicer

from ...core.images.image import Image
from ...core.options import Options, PathLike, Settings, absolute
from ...studies.follow_up.change import Comparison, years_from_first
from ..scene import analysis_nodes, change_table, nodes, scan_nodes, viewpoints, views
from ..scene.conversion import adopt_result
from ..scene.run import Run, check_volumes
from ..worker.jobs import ClassifyTissues, CompareScans, FindLandmarks, ReadScan, Shown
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
        source = absolute(path)

        def store(reply: tuple[Image, Image | None]) -> None:
            scan, second = reply
            volume = scan_nodes.add_scan(scan, source.name.split(".")[0] or "scan", str(source))
            views.show_volumes(volume, None, None)
            viewpoints.fit(volume)
            then(volume)
            and_second(second and scan_nodes.add_scan(second, f"{volume.GetName()} T1", ""))

        self._bench.start_job(ReadScan(source), store)

    def find_landmarks(self, volume: Any, *, atlas: PathLike | None = None) -> None:
        """Show the scan's Talairach landmarks, to be dragged; they are found first if it has none."""
        job = FindLandmarks(_image(volume), Settings.of(atlas))

        def show(found: Mapping[str, np.ndarray]) -> None:
            if found:
                scan_nodes.store_landmarks(volume, found)
            points = scan_nodes.landmark_node(volume)
            points.SetDisplayVisibility(True)
            views.show_volumes(volume, None, None)
            if points.GetNumberOfControlPoints():
                viewpoints.jump_to(np.array(points.GetNthControlPointPositionWorld(0)))

        if scan_nodes.landmark_node(volume) is None:
            self._bench.start_job(job, show)
        else:
            show({})

    def classify_tissues(self, volume: Any, *, method: str = "hmrf", atlas: PathLike | None = None) -> None:
        job = ClassifyTissues(_image(volume), Settings.of(atlas), method)
        self._bench.start_job(job, lambda tissues: analysis_nodes.store_tissues(volume, tissues, method))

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
        settings = Settings.of(atlas, split_ca, protocol, options)
        volumes = list(volumes)
        job = CompareScans(
            [_image(volume) for volume in volumes],
            [scan_nodes.source_of(volume) for volume in volumes],
            settings,
            years_from_first(dates, len(volumes)) if dates else None,
            scan_nodes.painted_lesion(volumes[0]) if volumes else None,
        )

        def store(reply: tuple[list[Shown], Comparison]) -> None:
            results, comparison = reply
            runs = [Run.create(volume, None, settings) for volume in volumes]
            for run, result in zip(runs, results, strict=True):
                adopt_result(run, result)
            change_table.store_changes(runs, comparison)
            self._bench.select(runs[-1])

        self._bench.start_job(job, store)


def _image(volume: Any) -> Image:
    check_volumes(volume)
    return Image(slicer.util.arrayFromVolume(volume), nodes.Frame.of(volume).grid(volume))
