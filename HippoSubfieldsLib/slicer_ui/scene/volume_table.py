"""A run's volumes, which follow every stroke."""

import numpy as np

from ...core.images.image import LabelMap
from ...formats.terminology import segment_id
from ...results.measures.volumes import measure_volumes, side_by_side, with_wholes
from ...results.records.rows import StructureVolume
from . import nodes
from .run import Run
from .segments import current_legend, read_segments, segment_volumes

VOLUME_COLUMNS = ("Structure", "Left (mm3)", "Right (mm3)", "Asymmetry (%)")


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
    """As VOLUME_COLUMNS, in text. A side that was not segmented is blank."""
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
