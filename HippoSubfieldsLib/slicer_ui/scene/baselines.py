"""The labels as they were last computed, against which the user's edits show."""

from dataclasses import dataclass

import numpy as np

from ...images.image import LabelMap
from .run import Run

ROLES = ("automatic", "edited")
VERSIONS = ("", ".1", ".2", ".3", ".4")  # Undo can bring back the labels from before a Refine


@dataclass(frozen=True, eq=False)
class Baseline:
    automatic: np.ndarray
    edited: np.ndarray  # what the user had changed by then


def store_baseline(run: Run, labels: LabelMap, edited: np.ndarray, *, keep_earlier: bool) -> None:
    for role, array in zip(ROLES, (labels.array, edited.view(np.uint8)), strict=True):
        for version in VERSIONS[-1:] if keep_earlier else VERSIONS:
            run.discard(role + version)
        for older, newer in zip(VERSIONS[:0:-1], VERSIONS[-2::-1], strict=True):
            run.refer(role + older, run.node(role + newer))
        run.refer(role, None)
        node = run.ensure(role, "vtkMRMLLabelMapVolumeNode", f"{run.name} {role}", hidden=True)
        run.frame.fill(node, LabelMap(array, labels.grid))


def nearest_baseline(run: Run, labels: LabelMap) -> Baseline | None:
    """The one that `labels` were made from. None if the scene has lost them, or they no longer fit the scan."""
    found = []
    for version in VERSIONS:
        automatic, edited = (run.volume(role + version) for role in ROLES)
        if automatic and edited and automatic.grid.matches(labels.grid, tolerance=0.05):
            found.append(Baseline(automatic.array, edited.array > 0))
        elif not version:
            return None
    untouched = ~found[0].edited
    return min(found, key=lambda each: np.count_nonzero((each.automatic != labels.array) & untouched))
