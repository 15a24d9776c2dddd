"""The neighbours' segments. They give way to the subfields, and come back where those retreat."""

import numpy as np

from ...core.errors import InputError
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...core.images.neighbours import LEGEND
from ...formats.terminology import segment_id
from .run import Run
from .segments import current_legend, read_segments, write_segments

# A hidden map has each voxel's value, also under the subfields, and two flags.
KEPT = "neighbours.kept"
VALUE, COVERED, EDITED = 255, 256, 512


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
    """As they are beside the subfields `labels`, which their segments then show too; and whether they were edited."""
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
    """If the scene has lost the hidden map, every voxel may be the user's."""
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
