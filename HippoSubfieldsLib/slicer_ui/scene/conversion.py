"""Between a `Result` and the nodes of a run. The scene only converts: the rules are those of the shell."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.events import Step
from ...core.images.grid import FLIP, Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import values_of
from ...formats.terminology import segment_name
from ...results.correcting.reviewing import labels_checksum, remarks_on
from ...results.records.review import Review
from ...results.result import Result
from ..worker.jobs import Shown, ToExport
from . import measure_nodes, nodes
from .nodes import Frame
from .result_nodes import (
    NO_BASELINE,
    Baseline,
    current_volumes,
    read_corrected,
    read_neighbours,
    renamed,
    show_labels,
    store_neighbours,
)
from .run import SIGNAL_ROLES, Run
from .scan_nodes import source_of


def result_in(run: Run) -> Result:
    """Read a run as the user has left it. What the scene has lost is left out."""
    now = read_corrected(run)
    grid = now.labels.grid
    if not now.labels.array.any():
        raise InputError("No label lies on the scan. Check the segments and their transform, or segment again.")
    repeated = [name for name, count in Counter(map(segment_name, now.legend)).items() if count > 1]
    if repeated:
        raise InputError(f"Two segments are named {repeated[0]}. Rename one.")
    record = measure_nodes.record_as_chosen(run)
    neighbours, are_edited = read_neighbours(run, now.labels.array)
    found = record.neighbours if neighbours else None
    record = replace(
        record,
        neighbours=replace(found, corrected=found.corrected or are_edited) if found else None,
        review=record.review.of_labels(labels_checksum(now.labels, now.legend, neighbours)),
        renamed=renamed(run) or None,
        legend=tuple(now.legend),
    )
    uncertainty, lesion, of_t1 = (
        own if (own := run.volume(role)) and own.grid.matches(grid, tolerance=0.05) else None
        for role in ("uncertainty", "lesion", "t1")
    )
    scan = run.volume("scan")
    assert scan is not None
    return Result(
        scan,
        now.labels,
        record,
        uncertainty=uncertainty,
        neighbours=neighbours,
        automatic=None if now.automatic is None else LabelMap(now.automatic, grid),
        painted=LabelMap(now.edited, grid),
        excluded=LabelMap(lesion.array, grid) if lesion else None,
        second=run.as_it_was("second")
        if any(used.is_second and used.contrast != "T1" for used in record.scans)
        else None,
        for_signal=tuple(run.as_it_was(role) if role else None for role in run["signal"] or ()),
        t1_labels=LabelMap(of_t1.array, grid) if of_t1 else None,
        ribbons=measure_nodes.ribbons(run),
        to_template=tuple(map(_part_from, run["to_template"] or ())),
        site_norms=run.settings.norms,
    )


def oddities(result: Result) -> list[str]:
    return remarks_on(result) if result.automatic else [NO_BASELINE, *remarks_on(result)]


def store_result(run: Run, shown: Shown, *, steered: Sequence[str] = ()) -> None:
    """Give a run its result. Labels that the user has corrected carry over, and a copy of them is set aside."""
    result = shown.result
    if not result.labels.grid.matches(run.frame.grid(run.scan), tolerance=0.05):
        raise InputError("The scan was changed while it was being segmented. Segment it again.")
    record = result.run
    array = result.labels.array
    painted = np.array(result.painted.array) if result.painted else np.zeros(array.shape, dtype=bool)
    is_again = run.segmentation is not None
    if is_again and (old := read_corrected(run)).edited.any():
        changed = old.labels.array != (array if old.automatic is None else old.automatic)
        painted = old.edited & changed if old.baseline is None else old.edited
        array = np.where(changed | painted, old.labels.array, array)
        _set_aside(run)
    if is_again and run.has_record:
        kept = ("batch", "sha256", "review", "case_id", "scanned_on")
        record = replace(record, **{name: getattr(run.record, name) for name in kept})
    run.record = record
    run.update(uncertain_places=shown.uncertain_places, to_template=list(map(_as_lists, result.to_template)))
    run.ensure("segmentation", "vtkMRMLSegmentationNode", f"{run.name} labels")
    if result.uncertainty:
        run.frame.fill(run.ensure("uncertainty", "vtkMRMLScalarVolumeNode", "Uncertainty"), result.uncertainty)
    if result.excluded:
        mask = LabelMap(result.excluded.array.astype(np.uint8), result.excluded.grid)
        run.frame.fill(run.ensure("lesion", "vtkMRMLLabelMapVolumeNode", "Excluded", hidden=True), mask)
    if result.t1_labels:
        run.frame.fill(run.ensure("t1", "vtkMRMLLabelMapVolumeNode", "Labels of the T1", hidden=True), result.t1_labels)
    run.update(signal=[_role_of(run, scan) for scan in result.for_signal])
    measure_nodes.store_basis(run, result.ribbons, steered=steered)
    store_neighbours(run, result.neighbours, array)
    show_labels(
        run,
        Baseline(array, painted, result.automatic.array if result.automatic else None),
        keep_earlier=is_again,
    )


def _role_of(run: Run, scan: Image | None) -> str | None:
    """Find which of a run's scans for the signal this is. The engine may have left another out."""
    for role in SIGNAL_ROLES:
        own = run.volume(role)
        if scan and own and np.array_equal(own.array, scan.array, equal_nan=True):
            return role
    return None


def adopt_result(run: Run, shown: Shown) -> None:
    """Give a run labels that were made elsewhere, and so none of the earlier steps."""
    labels, record = shown.result.labels, shown.result.run
    views = {}
    for side in record.sides:
        points = labels.grid.points_where(np.isin(labels.array, values_of(record.legend, side)))
        centre = np.median(points, axis=0) if len(points) else labels.grid.centre
        views[side] = {"centre": centre.tolist(), "axes": record.axes, "frames": 0}
    run.update(steps={Step.CONTOURS: views})
    store_result(run, shown)
    run.set_review(replace(record.review, labels=checksum_of(run)))
    run.update(opened_as=run.record.review.labels)


def checksum_of(run: Run) -> str:
    now = read_corrected(run)
    return labels_checksum(now.labels, now.legend, read_neighbours(run, now.labels.array)[0])


def review_of(run: Run) -> Review:
    """Return the review as it holds now. Undo brings an acceptance back, since the scene keeps its checksum."""
    review = run.record.review
    return review.of_labels(checksum_of(run)) if review.decision == "accepted" else review


def adopt_review(run: Run) -> None:
    """Move what an earlier release kept in the scene's own parameters, with another checksum, into the record."""
    if not run.finished or run.node("scan") is None or run.record.review.labels:
        return
    labels = read_corrected(run).labels.array
    neighbours, _ = read_neighbours(run, labels)
    earlier = zlib.crc32(neighbours.array.data if neighbours else b"", zlib.crc32(labels.astype(np.int32).data))
    sizes = [[row.name, row.side, row.volume_mm3] for row in current_volumes(run)]
    review = run.record.review
    if run["accepted"] == sizes and run["accepted_as"] in (None, earlier):
        review = replace(review, decision="accepted")
    elif run["opened_as"] != earlier:
        review = review.after_edit()
    run.set_review(replace(review, labels=checksum_of(run)))
    if run["opened_as"] == earlier:
        run.update(opened_as=run.record.review.labels)


def _as_lists(part: np.ndarray | Image) -> dict[str, list]:
    if isinstance(part, Image):
        return {"matrix": part.grid.affine.tolist(), "vectors": part.array.astype(float).round(3).tolist()}
    return {"matrix": part.tolist()}


def _part_from(lists: dict[str, list]) -> np.ndarray | Image:
    if "vectors" not in lists:
        return np.array(lists["matrix"])
    vectors = np.array(lists["vectors"], dtype=np.float32)
    return Image(vectors, Grid(vectors.shape[2::-1], np.array(lists["matrix"])))


def _set_aside(run: Run) -> None:
    """A copy, since the Segment Editor holds on to the node itself."""
    live = run.segmentation
    copy = nodes.add_node("vtkMRMLSegmentationNode", f"{run.name} earlier corrections", run.folder(), beside=run.scan)
    copy.GetSegmentation().DeepCopy(live.GetSegmentation())
    copy.SetAndObserveTransformNodeID(live.GetTransformNodeID())
    copy.SetDisplayVisibility(False)


def to_export(run: Run) -> ToExport:
    return ToExport(result_in(run), Frame(FLIP).grid(run.scan), source_of(run.scan))
