"""The logic's smaller tools: for scans, for atlases, for correcting, and for setting up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.images.image import Image
from ...core.images.label_table import Label
from ...core.options import Options, PathLike, Settings, absolute
from ...results.unfolding.source import HIPPOMAPS
from ...studies.atlases.starter.sources import DOWNLOAD
from ...studies.follow_up.change import Comparison, years_from_first
from ..scene import change_table, figure_nodes, nodes, relabelling, result_nodes, scan_nodes, views
from ..scene.conversion import adopt_result, oddities, result_in, to_export
from ..scene.run import Run, check_volumes
from ..worker import jobs
from ..worker.packages import TRAINING, Download, Install, packages_folder, unmet
from .workbench import Workbench

AT_A_SLICE_MM = 3  # painting moves those slices a little


class ScanTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def open(
        self,
        path: PathLike,
        then: Callable[[Any], None] = lambda volume: None,
        *,
        and_second: Callable[[Any], None] = lambda volume: None,
        and_for_signal: Callable[[list[Any]], None] = lambda volumes: None,
    ) -> None:
        """Load a volume file or an examination as the command line does. `then` gets the node to segment.

        `and_second` gets the T1 that an examination has beside its fine T2, or None, and `and_for_signal` its others.
        """
        source = absolute(path)
        name = source.name.split(".")[0] or "scan"

        def store(reply: tuple[list[jobs.Loaded], jobs.Roles]) -> None:
            scans, roles = reply

            def add(number: int, ending: str) -> Any:
                return scan_nodes.add_scan(scans[number].image, f"{name}{ending}", str(scans[number].source or ""))

            volume = add(roles.scan, "")
            scan_nodes.set_notes(volume, roles.notes)
            views.show_volumes(volume, None, None)
            views.fit(volume)
            then(volume)
            and_second(None if roles.second is None else add(roles.second, " T1"))
            and_for_signal([add(number, " for signal") for number in roles.for_signal])

        self._bench.start_job(jobs.ReadScan(source), store)

    def arrange_study(self, volume: Any, then: Callable[[Any, Any, list[Any]], None]) -> None:
        """Give the loaded series of a volume's study their roles. `then` gets the scan, the second, and the others."""
        volumes = [volume, *scan_nodes.others_of_study(volume)]

        def store(roles: jobs.Roles) -> None:
            scan_nodes.set_notes(volumes[roles.scan], roles.notes)
            second = None if roles.second is None else volumes[roles.second]
            then(volumes[roles.scan], second, [volumes[number] for number in roles.for_signal])

        self._bench.start_job(jobs.ArrangeScans([_loaded(own) for own in volumes]), store)

    def find_landmarks(self, volume: Any, *, atlas: PathLike | None = None) -> None:
        """Show the scan's Talairach landmarks, to be dragged; they are found first if it has none."""
        job = jobs.FindLandmarks(_image(volume), Settings.of(atlas))

        def show(found: Mapping[str, np.ndarray]) -> None:
            if found:
                scan_nodes.store_landmarks(volume, found)
            points = scan_nodes.landmark_node(volume)
            points.SetDisplayVisibility(True)
            views.show_volumes(volume, None, None)
            if points.GetNumberOfControlPoints():
                views.jump_to(np.array(points.GetNthControlPointPositionWorld(0)))

        if scan_nodes.landmark_node(volume) is None:
            self._bench.start_job(job, show)
        else:
            show({})

    def classify_tissues(self, volume: Any, *, method: str = "hmrf", atlas: PathLike | None = None) -> None:
        job = jobs.ClassifyTissues(_image(volume), Settings.of(atlas), method)
        self._bench.start_job(job, lambda tissues: figure_nodes.store_tissues(volume, tissues, method))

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
        """Compare scans of one person.

        Each scan gets a run with its labels, and the scene a table of the change from the first.

        A lesion that was painted on the first is excluded from them all.
        """
        settings = Settings.of(atlas, split_ca, protocol, options)
        volumes = list(volumes)
        if dates:
            years_from_first(dates, len(volumes))  # which checks them before any long work
        lesion = scan_nodes.painted_lesion(volumes[0]) if volumes else None
        job = jobs.CompareScans([_loaded(volume) for volume in volumes], settings, dates or None, lesion)

        def store(reply: tuple[list[jobs.Shown], list[int], Comparison]) -> None:
            results, order, comparison = reply
            runs = [Run.create(volumes[number], None, settings) for number in order]
            for run, result in zip(runs, results, strict=True):
                adopt_result(run, result)
            change_table.store_changes(runs, comparison)
            self._bench.select(runs[-1])

        self._bench.start_job(job, store)

    def export_follow_up(
        self, volume: Any, folder: PathLike, *, overwrite: bool = False, then: Callable[[list[str]], object] = list
    ) -> None:
        """Write the latest follow-up that `volume` was part of as a folder, with its page. `then` gets remarks."""
        table = change_table.latest_changes(volume)
        if table is None:
            raise InputError("This scan is part of no follow-up. Press Compare first.")
        runs, comparison = change_table.follow_up_in(table)
        self._bench.start_job(
            jobs.ExportFollowUp(list(map(to_export, runs)), comparison, absolute(folder), overwrite), then
        )


def _loaded(volume: Any) -> jobs.Loaded:
    return jobs.Loaded(_image(volume), scan_nodes.source_of(volume))


def _image(volume: Any) -> Image:
    check_volumes(volume)
    return Image(slicer.util.arrayFromVolume(volume), nodes.Frame.of(volume).grid(volume))


class AtlasTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def add(self, folder: PathLike, *, id: str, subject: str | None = None) -> None:
        """Store the current labels as a subject. A new folder starts as a copy of the run's own atlas."""
        run = self._bench.current_run()
        result = replace(result_in(run), second=run.image("second"), for_signal=())
        if result.run.renamed:
            names = ", ".join(sorted(set(result.run.renamed.values())))
            raise InputError(f"An atlas takes only its own structures. Give {names} its name back, or delete it.")
        job = jobs.AddToAtlas(absolute(folder), result, id, subject or id, run.settings)
        self._bench.start_job(job, warnings=oddities(result))

    def build(self, manifest: PathLike, labels: PathLike, folder: PathLike, *, mean_template: bool = False) -> None:
        self._bench.start_job(jobs.BuildAtlas(absolute(manifest), absolute(labels), absolute(folder), mean_template))

    def import_from(
        self, source: PathLike, folder: PathLike, *, labels: PathLike | None = None, mean_template: bool = False
    ) -> None:
        table = absolute(labels) if labels else None
        self._bench.start_job(jobs.BuildAtlas(absolute(source), table, absolute(folder), mean_template, is_import=True))

    def train(self, folder: PathLike, *, minutes: float = 10, from_starter: bool = False) -> None:
        self._bench.start_job(jobs.TrainAtlas(absolute(folder), minutes, from_starter))

    def show_template(self, folder: PathLike) -> None:
        """Load an atlas's mean template, probability maps and tissue model."""
        path = absolute(folder)
        self._bench.start_job(jobs.LoadPopulation(path), lambda reply: figure_nodes.store_population(path.name, *reply))

    def fetch_starter(self) -> None:
        self._bench.start_job(jobs.FetchStarter())


class CorrectTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def confirm_slice(self, view: str = views.CROSS_SECTION_VIEW) -> str:
        """Tell Refine that the labels in a view's slice are right, on the side at its middle. Returns that side."""
        run = self._bench.current_run()
        return relabelling.confirm_slice(run, *views.plane_of(run, view))

    def next_slice(self, label: Label) -> tuple[int, int]:
        """Go to the next of a few slices along a structure. Returns which that is, from 1, and of how many."""
        run = self._bench.current_run()
        labels = result_nodes.read_corrected(run).labels
        points = labels.grid.points_where(labels.array == label.value)
        if not len(points):
            raise InputError(f"{label.name} has no voxels. Choose another segment.")
        stops = views.slices_to_correct(run, points)
        here, normal = views.plane_of(run)
        gaps = np.abs((np.array(stops) - here) @ normal)
        is_at_one = gaps.min() < max(labels.grid.spacing.max(), AT_A_SLICE_MM)
        number = (int(gaps.argmin()) + 1) % len(stops) if is_at_one else 0
        views.jump_to(run.in_world(stops[number]), run.scan)
        return number + 1, len(stops)

    def undo_refine(self) -> None:
        relabelling.undo_refined(self._bench.current_run())
        self._bench.announce()

    def back_to_automatic(self) -> None:
        """The corrections are put aside, and `restore_corrections` brings them back."""
        self._bench.jobs.check_idle()
        relabelling.back_to_automatic(self._bench.current_run())
        self._bench.announce()

    def restore_corrections(self) -> None:
        self._bench.jobs.check_idle()
        relabelling.restore_corrections(self._bench.current_run())
        self._bench.announce()

    def remarks(self) -> list[str]:
        """List what is odd about the labels as they now are, such as an island or a voxel on the wrong side."""
        return oddities(result_in(self._bench.current_run()))


class SetupTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench

    def install(
        self, *, training: bool = False, wheels: PathLike | None = None, then: Callable[[], object] = lambda: None
    ) -> None:
        """Install the packages afresh.

        A folder of `wheels` stands in for the network, and may give the starter and torch.
        """
        bench = self._bench
        folder = packages_folder()
        training |= any(Path(wheels).glob("torch-*.whl")) if wheels else not unmet(TRAINING, [str(folder)])

        def compile_loops(reply: None) -> None:
            bench.stop_worker()  # the next one finds the new packages
            bench.start_job(jobs.Compile(), go_on)

        def go_on(reply: None) -> None:
            if wheels and DOWNLOAD.is_in(Path(wheels)):
                bench.start_job(jobs.FetchStarter(absolute(wheels)), lambda reply: then())
            else:
                then()

        bench.jobs.check_idle()
        bench.stop_worker()  # Windows cannot move a library that is loaded
        bench.jobs.start((Install(folder, training, absolute(wheels) if wheels else None), compile_loops))

    def download(self, folder: PathLike, *, training: bool, then: Callable[[], object]) -> None:
        """Download every wheel that a computer like this one needs."""
        others = [wheel.requirement for wheel in (*DOWNLOAD.wheels, HIPPOMAPS)]
        self._bench.jobs.start((Download(absolute(folder), training, others), lambda reply: then()))
