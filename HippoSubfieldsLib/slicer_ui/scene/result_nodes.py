"""A run's final labels: the subfields with the user's corrections, their volumes, and the neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LEGEND, Label
from ...formats.terminology import segment_id
from ...results.measures.volumes import measure_volumes, side_by_side, with_wholes
from ...results.records.rows import StructureVolume
from . import desktop, nodes
from .run import Run
from .segments import current_legend, read_segments, segment_volumes, write_segments

VOLUME_COLUMNS = ("Structure", "Left (mm3)", "Right (mm3)", "Asymmetry (%)")
# A hidden map has each voxel's value, also under the subfields, and two flags.
KEPT = "neighbours.kept"
VALUE, COVERED, EDITED = 255, 256, 512
COMPUTED, PAINTED = "automatic", "edited"  # the roles' names are those of the first release
ORIGINAL = "original"  # the labels before any correction, where they are not the computed ones
VERSIONS = ("", ".1", ".2", ".3", ".4")  # Undo can bring back the labels from before a Refine
NO_BASELINE = "The scene no longer holds the automatic labels, so it cannot tell which voxels you changed."


def renamed(run: Run) -> dict[str, str]:
    """The atlas's name of each label value whose segment the user has given another name or side."""
    now = current_legend(run.segmentation, run.legend)
    pairs = [(label, now.get(segment_id(label), label)) for label in run.legend if label.side]
    changed = {str(old.value): old.name for old, new in pairs if (old.name, old.side) != (new.name, new.side)}
    return changed | (run.record.renamed or {})


def current_volumes(run: Run) -> list[StructureVolume]:
    """A segment that was deleted has none."""
    legend = current_legend(run.segmentation, run.legend)
    scan = run.scan
    if run.segmentation.GetTransformNodeID() == scan.GetTransformNodeID():
        scale = abs(np.linalg.det(run.frame.to_engine))
        sizes = {
            legend[identifier].value: round(scale * size, 1)
            for identifier, size in segment_volumes(run.segmentation).items()
        }
    else:
        labels = LabelMap(read_segments(run.segmentation, scan, legend), run.frame.grid(scan))
        sizes = {row.index: row.volume_mm3 for row in measure_volumes(labels, list(legend.values()))}
    labels_now = ({segment_id(label): label for label in run.legend} | legend).values()
    return [StructureVolume(label.name, label.side, sizes.get(label.value, 0), label.value, 0) for label in labels_now]


def volume_rows(run: Run) -> list[tuple[str, ...]]:
    """List a run's volumes as VOLUME_COLUMNS, in text. A side that was not segmented is blank."""
    if run.segmentation is None or run.node("scan") is None:
        return []
    return [
        (
            row.name,
            *("" if volume is None else f"{volume:.0f}" for volume in (row.left, row.right)),
            "" if row.asymmetry is None else f"{row.asymmetry:+.1f}",
        )
        for row in side_by_side(with_wholes(current_volumes(run), run.legend))
    ]


def update_volume_table(run: Run) -> None:
    rows = volume_rows(run)
    table = run.ensure("volumes", "vtkMRMLTableNode", f"{run.name} volumes")
    nodes.fill_table(table, {title: [row[number] for row in rows] for number, title in enumerate(VOLUME_COLUMNS)})


def store_neighbours(run: Run, found: LabelMap | None, labels: np.ndarray) -> None:
    """The user's edits to earlier ones stay. `labels` are the subfields."""
    if found is None:
        return
    kept = found.array.astype(np.int16)
    if run.neighbours is not None:
        earlier = _with_edits(run, _shown(run))
        kept = np.where(earlier & EDITED, earlier, kept)
    else:
        run.ensure("neighbours", "vtkMRMLSegmentationNode", f"{run.name} neighbours")
    _show(run, kept, labels, None)


def read_neighbours(run: Run, labels: np.ndarray) -> tuple[LabelMap, bool] | tuple[None, bool]:
    """Read the neighbours as they are beside the subfields `labels`, which their segments then show too; and
    whether they were edited.
    """
    if run.neighbours is None or run.record.neighbours is None:
        return None, False
    shown = _shown(run)
    kept = _with_edits(run, shown)
    return LabelMap(_show(run, kept, labels, shown), run.frame.grid(run.scan)), bool((kept & EDITED).any())


def neighbours_legend(run: Run) -> list[Label]:
    return [label for label in LEGEND if label.side in run.record.sides]


def _shown(run: Run) -> np.ndarray:
    legend = current_legend(run.neighbours, neighbours_legend(run))
    array = read_segments(run.neighbours, run.scan, legend)
    known = {segment_id(label) for label in neighbours_legend(run)}
    added = [
        label.name for identifier, label in legend.items() if identifier not in known and (array == label.value).any()
    ]
    if added:
        raise InputError(f"{added[0]} is no neighbour. Move that segment to the subfields' segmentation.")
    return array


def _with_edits(run: Run, shown: np.ndarray) -> np.ndarray:
    """Add the user's edits to the hidden map. If the scene has lost that, every voxel may be the user's."""
    stored = run.volume(KEPT)
    if stored is None or not stored.grid.matches(run.frame.grid(run.scan), tolerance=0.05):
        return shown.astype(np.int16) | EDITED
    kept = stored.array.copy()
    changed = shown != _uncovered(kept)
    kept[changed] = shown[changed].astype(np.int16) | EDITED
    return kept


def _show(run: Run, kept: np.ndarray, labels: np.ndarray, shown: np.ndarray | None) -> np.ndarray:
    kept = kept & ~COVERED
    kept[labels > 0] |= COVERED
    stored = run.volume(KEPT)
    if stored is None or not np.array_equal(stored.array, kept):
        node = run.ensure(KEPT, "vtkMRMLLabelMapVolumeNode", f"{run.name} neighbours", hidden=True)
        run.frame.fill(node, LabelMap(kept, run.frame.grid(run.scan)))
    free = _uncovered(kept)
    if shown is None or not np.array_equal(free, shown):
        write_segments(run.neighbours, run.scan, free, neighbours_legend(run), with_surfaces=False)
    return free


def _uncovered(kept: np.ndarray) -> np.ndarray:
    return np.where(kept & COVERED, 0, kept & VALUE).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Baseline:
    computed: np.ndarray
    painted: np.ndarray  # what the user had set or confirmed by then
    automatic: np.ndarray | None  # before any correction; None if an earlier release did not keep that


def store_baseline(run: Run, baseline: Baseline, *, keep_earlier: bool) -> None:
    """Store the labels that later edits are told from. They lie on the scan's grid."""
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
    return replace(nearest, automatic=None if run.record.review.corrected else found[-1].computed)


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


def read_corrected(run: Run) -> Corrected:
    """Read the user's labels on the scan's grid, as the views show them on it."""
    if run.segmentation is None:
        raise InputError("There is no result yet. Press Segment first.")
    run.follow_scan()
    legend = current_legend(run.segmentation, run.legend)
    labels = LabelMap(read_segments(run.segmentation, run.scan, legend), run.frame.grid(run.scan))
    baseline = nearest_baseline(run, labels)
    if baseline is None:
        return Corrected(labels, list(legend.values()), np.ones(labels.grid.shape, dtype=bool), None)
    return Corrected(labels, list(legend.values()), (labels.array != baseline.computed) | baseline.painted, baseline)


def show_labels(run: Run, baseline: Baseline, *, keep_earlier: bool) -> None:
    """Show labels as the program's own.

    Whatever differs from these labels later is the user's. With `keep_earlier`, Undo takes back just this.
    """
    if keep_earlier:
        desktop.save_for_undo(run.segmentation)
    write_segments(run.segmentation, run.scan, baseline.computed, run.legend)
    store_baseline(run, baseline, keep_earlier=keep_earlier)
    update_volume_table(run)
