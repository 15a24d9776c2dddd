"""A run's final labels, and the user's corrections to them."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from . import histories
from .run import Run
from .segments import current_legend, read_segments, write_segments
from .volume_table import update_volume_table

COMPUTED, PAINTED = "automatic", "edited"  # the roles' names are those of the first release
ORIGINAL = "original"  # the labels before any correction, where they are not the computed ones
VERSIONS = ("", ".1", ".2", ".3", ".4")  # Undo can bring back the labels from before a Refine
NO_BASELINE = "The scene no longer holds the automatic labels, so it cannot tell which voxels you changed."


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


def show_labels(run: Run, baseline: Baseline, *, keep_earlier: bool) -> None:
    """Whatever differs from these labels later is the user's. With `keep_earlier`, Undo takes back just this."""
    if keep_earlier:
        histories.save_for_undo(run.segmentation)
    write_segments(run.segmentation, run.scan, baseline.computed, run.legend)
    store_baseline(run, baseline, keep_earlier=keep_earlier)
    update_volume_table(run)
