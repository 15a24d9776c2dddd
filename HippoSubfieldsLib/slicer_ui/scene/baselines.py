"""The labels as they were last computed, against which the user's edits show, and the automatic ones."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.images.image import Image, LabelMap
from .run import Run

COMPUTED, PAINTED = "automatic", "edited"  # the roles' names are those of the first release
ORIGINAL = "original"  # the labels before any correction, where they are not the computed ones
VERSIONS = ("", ".1", ".2", ".3", ".4")  # Undo can bring back the labels from before a Refine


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
