"""A run's final labels, and the user's corrections to them."""

import zlib
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.events import Step
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...formats.terminology import segment_name
from ...results.records.run_file import parse_record
from ..worker.messages import Message
from . import histories, nodes
from .measure_nodes import store_basis
from .neighbour_nodes import read_neighbours, store_neighbours
from .run import Run
from .segments import current_legend, read_segments, write_segments
from .volume_table import current_volumes, update_volume_table

COMPUTED, PAINTED = "automatic", "edited"  # the roles' names are those of the first release
ORIGINAL = "original"  # the labels before any correction, where they are not the computed ones
VERSIONS = ("", ".1", ".2", ".3", ".4")  # Undo can bring back the labels from before a Refine
NO_BASELINE = "The scene no longer holds the automatic labels, so it cannot tell which voxels you changed."
FAR_OFF = "The labels lie far from the automatic ones. Unless you have redrawn them, check their transform."


@dataclass(frozen=True, eq=False)
class Baseline:
    computed: np.ndarray
    painted: np.ndarray  # what the user had set or confirmed by then
    automatic: np.ndarray | None  # before any correction; None if an earlier release did not keep that


def store_baseline(run: Run, baseline: Baseline, *, keep_earlier: bool) -> None:
    """Its arrays lie on the scan's grid."""
    is_plain = baseline.automatic is not None and np.array_equal(baseline.automatic, baseline.computed)
    arrays = {
        COMPUTED: baseline.computed,
        PAINTED: baseline.painted.view(np.uint8),
        ORIGINAL: None if is_plain else baseline.automatic,
    }
    for role, array in arrays.items():
        for version in VERSIONS[-1:] if keep_earlier else VERSIONS:
            run.discard(role + version)
        for older, newer in zip(VERSIONS[:0:-1], VERSIONS[-2::-1], strict=True):
            run.refer(role + older, run.node(role + newer))
        run.refer(role, None)
        if array is not None:
            node = run.ensure(role, "vtkMRMLLabelMapVolumeNode", f"{run.name} {role}", hidden=True)
            run.frame.fill(node, LabelMap(array, run.frame.grid(run.scan)))
    run.update(automatic_is_lost=baseline.automatic is None)


def nearest_baseline(run: Run, labels: LabelMap) -> Baseline | None:
    """The one that `labels` were made from. None if the scene has lost them, or they no longer fit the scan."""
    found = []
    for version in VERSIONS:
        volumes = [run.volume(role + version) for role in (COMPUTED, PAINTED, ORIGINAL)]
        computed, painted, original = (_if_fitting(volume, labels) for volume in volumes)
        has_lost_original = original is None and run.node(ORIGINAL + version) is not None
        if computed is not None and painted is not None and not has_lost_original:
            found.append(Baseline(computed, painted > 0, computed if original is None else original))
        elif not version:
            return None
    untouched = ~found[0].painted
    nearest = min(found, key=lambda baseline: np.count_nonzero((baseline.computed != labels.array) & untouched))
    if run["automatic_is_lost"] is not None:
        return replace(nearest, automatic=None) if run["automatic_is_lost"] else nearest
    # A scene of an earlier release: its oldest baseline is the nearest thing to the automatic labels.
    return replace(nearest, automatic=None if run.record.corrected else found[-1].computed)


def _if_fitting(volume: Image | None, labels: LabelMap) -> np.ndarray | None:
    return volume.array if volume and volume.grid.matches(labels.grid, tolerance=0.05) else None


@dataclass(frozen=True, eq=False)
class Corrected:
    labels: LabelMap
    legend: list[Label]
    edited: np.ndarray  # every voxel that the user has changed; all of them if there is no baseline to tell
    baseline: Baseline | None

    @property
    def automatic(self) -> np.ndarray | None:
        return self.baseline.automatic if self.baseline else None

    @property
    def far_off(self) -> bool:
        if self.baseline is None:
            return False
        now = self.labels.array > 0
        then = self.baseline.computed > 0
        return bool(np.count_nonzero(now & then) < 0.3 * min(np.count_nonzero(now), np.count_nonzero(then)))

    @property
    def is_changed(self) -> bool:
        """A slice that was only found right is no change."""
        return self.automatic is None or not np.array_equal(self.labels.array, self.automatic)

    @property
    def warnings(self) -> list[str]:
        return [NO_BASELINE] * (self.baseline is None) + [FAR_OFF] * self.far_off

    def check(self) -> None:
        """Before they are written anywhere."""
        if not self.labels.array.any():
            raise InputError("No label lies on the scan. Check the segments and their transform, or segment again.")
        repeated = [name for name, count in Counter(map(segment_name, self.legend)).items() if count > 1]
        if repeated:
            raise InputError(f"Two segments are named {repeated[0]}. Rename one.")


def read_corrected(run: Run) -> Corrected:
    """On the scan's grid, as the views show them on it."""
    if run.segmentation is None:
        raise InputError("There is no result yet. Press Segment first.")
    run.follow_scan()
    legend = current_legend(run.segmentation, run.legend)
    labels = LabelMap(read_segments(run.segmentation, run.scan, legend), run.frame.grid(run.scan))
    baseline = nearest_baseline(run, labels)
    if baseline is None:
        return Corrected(labels, list(legend.values()), np.ones(labels.grid.shape, dtype=bool), None)
    return Corrected(labels, list(legend.values()), (labels.array != baseline.computed) | baseline.painted, baseline)


def store_result(run: Run, result: Message, *, steered: list[str]) -> None:
    """Corrected labels are never lost: they carry over, and a copy of them is set aside."""
    labels = result["labels"]
    if not labels.grid.matches(run.frame.grid(run.scan), tolerance=0.05):
        raise InputError("The scan was changed while it was being segmented. Segment it again.")
    record = parse_record(result["record"])
    automatic = result.get("automatic", labels)  # a stored result may have corrections of its own
    painted = np.array(result["painted"].array) if result.get("painted") else np.zeros(labels.grid.shape, dtype=bool)
    array = labels.array
    is_again = run.segmentation is not None
    if is_again and (old := read_corrected(run)).edited.any():
        changed = old.labels.array != (array if old.automatic is None else old.automatic)
        painted = old.edited & changed if old.baseline is None else old.edited
        array = np.where(changed | painted, old.labels.array, array)
        _set_aside(run)
    if is_again and run.has_record:
        record = replace(record, batch=run.record.batch, case_id=run.record.case_id, scanned_on=run.record.scanned_on)
    run.record = record
    run.update(uncertain_places=result["uncertain_places"])
    run.ensure("segmentation", "vtkMRMLSegmentationNode", f"{run.name} labels")
    run.frame.fill(run.ensure("uncertainty", "vtkMRMLScalarVolumeNode", "Uncertainty"), result["uncertainty"])
    if result.get("excluded"):
        run.frame.fill(run.ensure("lesion", "vtkMRMLLabelMapVolumeNode", "Excluded", hidden=True), result["excluded"])
    store_basis(run, result, steered=steered)
    store_neighbours(run, result.get("neighbours"), array)
    show_labels(run, Baseline(array, painted, automatic and automatic.array), keep_earlier=is_again)


def adopt_result(run: Run, result: Message) -> None:
    """For labels that were made elsewhere: the run has them, and none of the earlier steps."""
    labels = result["labels"]
    record = parse_record(result["record"])
    views = {}
    for side in record.sides:
        own = [label.value for label in record.legend if label.side == side]
        points = labels.grid.points_where(np.isin(labels.array, own))
        centre = np.median(points, axis=0) if len(points) else labels.grid.centre
        views[side] = {"centre": centre.tolist(), "axes": record.axes, "frames": 0}
    run.update(steps={Step.CONTOURS: views})
    store_result(run, result, steered=[])
    run.update(opened_as=labels_checksum(run))


def labels_checksum(run: Run) -> int:
    """Of the subfields and the neighbours, as they lie on the scan."""
    labels = read_corrected(run).labels.array
    checksum = zlib.crc32(labels.astype(np.int32).data)
    neighbours, _ = read_neighbours(run, labels)
    return checksum if neighbours is None else zlib.crc32(neighbours.array.data, checksum)


def show_labels(run: Run, baseline: Baseline, *, keep_earlier: bool) -> None:
    """Whatever differs from these labels later is the user's. With `keep_earlier`, Undo takes back just this."""
    if keep_earlier:
        histories.save_for_undo(run.segmentation)
    write_segments(run.segmentation, run.scan, baseline.computed, run.legend)
    store_baseline(run, baseline, keep_earlier=keep_earlier)
    update_volume_table(run)


def _set_aside(run: Run) -> None:
    """A copy, since the Segment Editor holds on to the node itself."""
    live = run.segmentation
    copy = nodes.add_node("vtkMRMLSegmentationNode", f"{run.name} earlier corrections", run.folder(), beside=run.scan)
    copy.GetSegmentation().DeepCopy(live.GetSegmentation())
    copy.SetAndObserveTransformNodeID(live.GetTransformNodeID())
    copy.SetDisplayVisibility(False)


def accept(run: Run) -> None:
    run.update(accepted_as=labels_checksum(run), accepted=_sizes(run))


def is_accepted(run: Run) -> bool:
    if run["accepted"] is None or not run.finished or run.node("scan") is None or run["accepted"] != _sizes(run):
        return False
    return run["accepted_as"] in (None, labels_checksum(run))


def adopt_acceptance(run: Run) -> None:
    """Earlier releases kept only the volumes. From here on, the voxels count."""
    if run["accepted_as"] is None and is_accepted(run):
        accept(run)


def _sizes(run: Run) -> list[list[object]]:
    return [[row.name, row.side, row.volume_mm3] for row in current_volumes(run)]
