"""What the program does to labels that the user is correcting. Each change is one step for Undo."""

import itertools

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...results.correcting.reviewing import Midline, on_wrong_side
from ...results.records.review import Corrections
from . import nodes
from .result_nodes import (
    NO_BASELINE,
    Baseline,
    Corrected,
    neighbours_legend,
    read_corrected,
    show_labels,
    store_baseline,
)
from .run import Run
from .segments import current_legend, read_segments, write_segments

PUT_ASIDE, CHANGED = "corrections", "changed"
CHANGED_COLOR = "#ffffff"


def with_automatic(run: Run) -> tuple[Corrected, np.ndarray]:
    """The labels as they are, and the automatic ones."""
    now = read_corrected(run)
    if now.automatic is None:
        raise InputError(f"{NO_BASELINE} Edit by hand, or segment again.")
    return now, now.automatic


def store_refined(run: Run, refined: LabelMap, asked: Grid, window: tuple[slice, ...], *, inner_only: bool) -> int:
    """Show refined labels, and count the voxels that changed.

    Strokes made meanwhile stay. `refined` fills a `window` of the grid `asked`.
    """
    now = read_corrected(run)
    if not asked.matches(now.labels.grid, tolerance=0.05):
        raise InputError("The scan was changed while it was being refined. Your labels are as you left them.")
    array = now.labels.array.copy()
    stays = now.edited[window]
    if inner_only:
        stays = stays | (array[window] == 0) | (refined.array == 0)
    array[window] = np.where(stays, array[window], refined.array)
    changed = array != now.labels.array
    run.discard(CHANGED)
    if changed.any():
        show_labels(run, Baseline(array, now.edited, now.automatic), keep_earlier=True)
        _store_changed(run, np.where(changed, now.labels.array.astype(np.int32) + 1, 0))
    return int(np.count_nonzero(changed))


def undo_refined(run: Run) -> None:
    """Take back the last Refine. What was painted since stays."""
    before = run.volume(CHANGED)
    now = read_corrected(run)
    if before is None or not before.grid.matches(now.labels.grid, tolerance=0.05):
        raise InputError("There is no Refine to take back.")
    array = np.where((before.array > 0) & ~now.edited, before.array - 1, now.labels.array)
    show_labels(run, Baseline(array.astype(now.labels.array.dtype), now.edited, now.automatic), keep_earlier=True)
    run.discard(CHANGED)


def back_to_automatic(run: Run) -> None:
    """The corrections are put aside, on top of any that were before. A segment of the user's own stays."""
    now, automatic = with_automatic(run)
    own = ~np.isin(now.labels.array, [0, *(label.value for label in run.legend)])
    marks = np.where(own, 0, Corrections(automatic, now.labels.array, now.edited).as_marks())
    if not marks.any():
        raise InputError("The labels are the automatic ones already.")
    earlier = _put_aside(run, now.labels.grid)
    marks = marks if earlier is None else np.where(marks != 0, marks, earlier)
    node = run.ensure(PUT_ASIDE, "vtkMRMLScalarVolumeNode", f"{run.name} corrections", hidden=True)
    run.frame.fill(node, Image(marks, now.labels.grid))
    show_labels(run, Baseline(np.where(own, now.labels.array, automatic), own, automatic), keep_earlier=True)


def restore_corrections(run: Run) -> None:
    """Bring back the corrections that were put aside. What was painted since stays."""
    now, automatic = with_automatic(run)
    marks = _put_aside(run, now.labels.grid)
    if marks is None:
        raise InputError("No corrections were put aside.")
    earlier = Corrections.from_marks(now.labels.array, np.where(now.edited, 0, marks))
    array = earlier.labels.astype(now.labels.array.dtype)
    show_labels(run, Baseline(array, now.edited | earlier.painted, automatic), keep_earlier=True)


def confirm_slice(run: Run, point: np.ndarray, normal: np.ndarray) -> str:
    """Count the labels of the side nearest to `point` as painted, in the plane through it. Returns that side."""
    now, automatic = with_automatic(run)
    assert now.baseline is not None
    grid = now.labels.grid
    side = "left" if midline_of(run, now.labels).is_left(point) else "right"
    own = np.isin(now.labels.array, [label.value for label in run.legend if label.side == side])
    thickness = np.abs(normal @ grid.affine[:3, :3]).max()
    own[own] = np.abs((grid.points_where(own) - point) @ normal) < thickness / 2
    if not own.any():
        raise InputError(f"This slice has no {side} labels. Go to one that has.")
    store_baseline(run, Baseline(now.labels.array, now.edited | own, automatic), keep_earlier=True)
    return side


def move_to_own_side(run: Run, segmentation: object) -> int:
    """Give voxels that were painted with the other side's segment to its twin. Returns their number."""
    is_subfields = segmentation is run.segmentation
    own = run.legend if is_subfields else neighbours_legend(run)
    legend = list(current_legend(segmentation, own).values())
    if len({label.side for label in own if label.side}) < 2 or (is_subfields and not run.has_own_sides):
        return 0
    labels = LabelMap(
        read_segments(segmentation, run.scan, current_legend(segmentation, own)), run.frame.grid(run.scan)
    )
    wrong = on_wrong_side(labels, legend, midline_of(run, labels, legend), labels.array > 0)
    if wrong.any():
        twins = {label.value: twin_of(label, own).value for label in own if label.side}
        labels.array[wrong] = [twins[value] for value in labels.array[wrong].tolist()]
        write_segments(segmentation, run.scan, labels.array, own, with_surfaces=is_subfields)
    return int(np.count_nonzero(wrong))


def keep_outline(run: Run, before: np.ndarray, now: np.ndarray) -> None:
    """Fill what a tool has taken off the labels `before`: from the structures beside it, or else as it was."""
    lost = (before > 0) & (now == 0)
    if not lost.any():
        return
    grid = run.frame.grid(run.scan)
    window = grid.window_around(grid.points_where(lost), margin=grid.spacing.max())
    filled, old = now[window], before[window]
    while True:
        count = np.count_nonzero(filled)
        for axis, step in itertools.product(range(3), (1, -1)):
            beside = np.roll(np.pad(filled, 1), step, axis)[1:-1, 1:-1, 1:-1]
            taken = (filled == 0) & (old > 0) & (beside != old)
            filled[taken] = beside[taken]
        if np.count_nonzero(filled) == count:
            break
    filled[filled == 0] = old[filled == 0]
    write_segments(run.segmentation, run.scan, now, run.legend)


def twin_of(label: Label, legend: list[Label]) -> Label:
    """Find the same structure on the other side, or the label itself if there is none."""
    return next((other for other in legend if other.name == label.name and other.side not in ("", label.side)), label)


def midline_of(run: Run, labels: LabelMap, legend: list[Label] | None = None) -> Midline:
    return Midline(labels, legend or run.legend, np.array(run.record.axes)[:, 0])


def _put_aside(run: Run, grid: Grid) -> np.ndarray | None:
    marks = run.volume(PUT_ASIDE)
    return marks.array if marks and marks.grid.matches(grid, tolerance=0.05) else None


def _store_changed(run: Run, before: np.ndarray) -> None:
    """Keep what a Refine has changed.

    `before` is 1 more than the former value of each voxel that has changed. They all show in one colour.
    """
    node = run.ensure(CHANGED, "vtkMRMLLabelMapVolumeNode", "Changed by Refine", hidden=True)
    run.frame.fill(node, LabelMap(before, run.frame.grid(run.scan)))
    colors = run.ensure(f"{CHANGED}.colors", "vtkMRMLColorTableNode", "Changed", hidden=True)
    nodes.fill_colors(colors, [("Changed", CHANGED_COLOR)] * int(before.max()))
    node.GetDisplayNode().SetAndObserveColorNodeID(colors.GetID())
