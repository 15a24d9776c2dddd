"""A lesion that the user paints on a scan, for its runs to exclude."""

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...formats.terminology import rgb
from . import nodes
from .run import Run, follow_scan
from .segments import current_legend, read_segments

ROLE = "HippoSubfields.lesion"
LESION = Label(1, "Lesion", "", "#d55e00")


def lesion_node(scan: Any) -> Any:
    """The scan's segmentation for it, made with one empty segment if there is none."""
    follow_scan(scan)
    node = scan.GetNodeReference(ROLE)
    if node is None:
        node = nodes.add_node("vtkMRMLSegmentationNode", f"{scan.GetName()} lesion", nodes.module_folder(), beside=scan)
        node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
        node.GetSegmentation().AddEmptySegment(LESION.name, LESION.name, rgb(LESION.color))
        scan.SetNodeReferenceID(ROLE, node.GetID())
    return node


def painted_lesion(scan: Any) -> LabelMap | None:
    """In the frame that a new run on the scan would have."""
    node = scan.GetNodeReference(ROLE)
    if node is None:
        return None
    painted = read_segments(node, scan, current_legend(node, [LESION])) > 0
    return LabelMap(painted.view(np.uint8), nodes.Frame.of(scan).grid(scan)) if painted.any() else None


def keep_lesion(run: Run) -> None:
    """A copy of it as it now is, so that painting on does not change what this run was made with."""
    lesion = painted_lesion(run.scan)
    if lesion is not None:
        run.frame.fill(run.ensure("lesion", "vtkMRMLLabelMapVolumeNode", "Excluded", hidden=True), lesion)


def kept_lesion(run: Run) -> LabelMap | None:
    if run.node("lesion") is None:
        return None
    kept = run.volume("lesion")
    if kept is None:
        raise InputError("The scene has lost the lesion that this result excludes. Segment the scan again.")
    return LabelMap(kept.array, kept.grid)
