"""A run's final labels, the user's corrections to them, and their volumes."""

import zlib
from dataclasses import dataclass

import numpy as np
import slicer

from ...base.errors import InputError
from ...base.events import Step
from ...images.image import LabelMap
from ...images.label_table import Label
from ...measures.volumes import StructureVolume, side_by_side, with_totals
from ...worker.messages import Message
from . import nodes
from .run import Run
from .segments import current_legend, read_segments, segment_volumes, write_segments

VOLUME_COLUMNS = ("Structure", "Left (mm3)", "Right (mm3)", "Asymmetry (%)")


@dataclass(frozen=True, eq=False)
class Corrected:
    labels: LabelMap
    legend: list[Label]
    edited: np.ndarray  # every voxel that the user has changed


def read_corrected(run: Run) -> Corrected:
    if run.segmentation is None:
        raise InputError("There is no result yet. Press Segment first.")
    legend = current_legend(run.segmentation, run.legend)
    array = read_segments(run.segmentation, run.scan, legend)
    automatic, earlier = (slicer.util.arrayFromVolume(run.node(role)) for role in ("automatic", "edited"))
    edited = (array != automatic) | (earlier > 0)
    return Corrected(LabelMap(array, run.frame.grid(run.scan)), list(legend.values()), edited)


def store_result(run: Run, result: Message, *, steered: list[str]) -> None:
    """Corrected labels are never replaced: they are set aside, and the edits on a side not `steered` carry over."""
    labels, legend = result["labels"], [Label(*row) for row in result["legend"]]
    array, kept = labels.array, np.zeros(labels.array.shape, dtype=bool)
    if run.segmentation is not None and (old := read_corrected(run)).edited.any():
        same = [0, *(label.value for label in legend if label.side not in steered)]
        before = slicer.util.arrayFromVolume(run.node("automatic"))
        kept = old.edited & np.isin(old.labels.array, same) & np.isin(before, same) & np.isin(array, same)
        array = np.where(kept, old.labels.array, array)
        run.segmentation.SetName(nodes.unique_name(f"{run.name} earlier corrections"))
        run.segmentation.SetDisplayVisibility(False)
        run.refer("segmentation", None)
    run.update(legend=result["legend"], record=result["record"], uncertain_places=result["uncertain_places"])
    run.ensure("segmentation", "vtkMRMLSegmentationNode", f"{run.name} labels")
    run.frame.fill(run.ensure("uncertainty", "vtkMRMLScalarVolumeNode", "Uncertainty"), result["uncertainty"])
    store_labels(run, LabelMap(array, labels.grid), kept)


def adopt_result(run: Run, result: Message) -> None:
    """For labels that were made elsewhere: the run has them, and none of the earlier steps."""
    labels, record, views = result["labels"], result["record"], {}
    for side in record["sides"]:
        own = [row[0] for row in result["legend"] if row[2] == side]
        points = labels.grid.points_where(np.isin(labels.array, own))
        centre = np.median(points, axis=0) if len(points) else labels.grid.centre
        views[side] = {"centre": centre.tolist(), "axes": record["axes"], "frames": 0}
    run.update(steps={Step.CONTOURS: views})
    store_result(run, result, steered=[])
    run.update(opened_as=labels_checksum(run))


def labels_checksum(run: Run) -> int:
    return zlib.crc32(read_corrected(run).labels.array.astype(np.int32).data)


def store_labels(run: Run, labels: LabelMap, edited: np.ndarray) -> None:
    """Show `labels`, and remember them: whatever differs from them later is the user's."""
    write_segments(run.segmentation, run.scan, labels.array, run.legend)
    for role, array in (("automatic", labels.array), ("edited", edited.astype(np.uint8))):
        node = run.ensure(role, "vtkMRMLLabelMapVolumeNode", f"{run.name} {role}", hidden=True)
        run.frame.fill(node, LabelMap(array, labels.grid))
    update_volume_table(run)


def store_refined(run: Run, refined: LabelMap) -> None:
    """Strokes made while the contours were evolving count as edits too."""
    now = read_corrected(run)
    store_labels(run, LabelMap(np.where(now.edited, now.labels.array, refined.array), refined.grid), now.edited)


def volume_rows(run: Run) -> list[tuple[str, ...]]:
    """As VOLUME_COLUMNS, in text. A side that was not segmented is blank."""
    if run.segmentation is None:
        return []
    scale, sizes = abs(np.linalg.det(run.frame.to_engine)), segment_volumes(run.segmentation)
    present = {label: scale * sizes[each] for each, label in current_legend(run.segmentation, run.legend).items()}
    volumes = [StructureVolume(each.name, each.side, present.get(each, 0), each.value, 0) for each in run.legend]
    return [
        (
            row.name,
            *("" if volume is None else f"{volume:.0f}" for volume in (row.left, row.right)),
            "" if row.asymmetry is None else f"{row.asymmetry:+.1f}",
        )
        for row in side_by_side(with_totals(volumes))
    ]


def update_volume_table(run: Run) -> None:
    rows, table = volume_rows(run), run.ensure("volumes", "vtkMRMLTableNode", f"{run.name} volumes")
    nodes.fill_table(table, {title: [row[number] for row in rows] for number, title in enumerate(VOLUME_COLUMNS)})
