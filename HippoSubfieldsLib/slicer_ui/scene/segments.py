"""A segmentation node as one label map with the atlas's values, and back."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
from vtk.util import numpy_support

from ...core.folders import resource_path
from ...core.images.label_table import Label
from ...core.sides import SIDES
from ...formats.terminology import TERMINOLOGY_FILE, rgb, segment_id, segment_name, terminology_entry
from . import nodes

LABELMAP = "Binary labelmap"


def load_terminology() -> None:
    module = getattr(slicer.modules, "terminologies", None)
    if module:
        module.logic().LoadTerminologyFromFile(str(resource_path(TERMINOLOGY_FILE)))


def write_segments(
    node: Any, scan: Any, array: np.ndarray, legend: Sequence[Label], *, with_surfaces: bool = True
) -> None:
    """Give the segments of `legend` the voxels of `array`, which lies on the scan's grid. Others are left alone."""
    segmentation = node.GetSegmentation()
    own = np.isin(array, [label.value for label in legend])
    spans = [np.flatnonzero(own.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    window = tuple(slice(span[0], span[-1] + 1) if len(span) else slice(0, 1) for span in spans)
    layer = np.zeros(array[window].shape, dtype=np.uint8)
    for number, label in enumerate(legend, start=1):
        layer[array[window] == label.value] = number
    image = nodes.oriented_image(layer, nodes.ijk_to_ras(scan), tuple(int(part.start) for part in window[::-1]))
    if node.GetTransformNodeID() != scan.GetTransformNodeID():
        node.ApplyTransform(nodes.transform_between(node.GetParentTransformNode(), scan.GetParentTransformNode()))
        node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())
    with slicer.util.NodeModify(node):
        node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
        node.RemoveClosedSurfaceRepresentation()
        for number, label in enumerate(legend, start=1):
            existing = segmentation.GetSegment(segment_id(label))
            segment = existing or _new_segment(label)
            segment.SetLabelValue(number)
            segment.AddRepresentation(LABELMAP, image)
            if existing is None:
                segmentation.AddSegment(segment, segment_id(label))
        if with_surfaces:
            node.CreateClosedSurfaceRepresentation()
    node.StorableModified()


def current_legend(node: Any, legend: Sequence[Label]) -> dict[str, Label]:
    """List the segments by segment id, as the user has named and coloured them.

    Their own segments get values above the atlas's.
    """
    known = {segment_id(label): label for label in legend}
    segmentation = node.GetSegmentation()
    spare = itertools.count(max(label.value for label in legend) + 1)
    found = {}
    for identifier in segmentation.GetSegmentIDs():
        segment = segmentation.GetSegment(identifier)
        color = "#" + bytes(round(255 * channel) for channel in segment.GetColor()).hex()
        name = " ".join((segment.GetName() or "").split()) or identifier
        label = known.get(identifier)
        if label is None or not label.side:
            found[identifier] = Label(label.value if label else next(spare), name, "", color)
        else:
            stem, _, last = name.rpartition(" ")
            name, side = (stem, last.lower()) if stem and last.lower() in SIDES else (name, label.side)
            same = name == " ".join(label.name.split())
            found[identifier] = Label(label.value, label.name if same else name, side, color, label.role)
    return found


def read_segments(node: Any, scan: Any, legend: dict[str, Label]) -> np.ndarray:
    """Merge the segments into one map on the scan's grid, through the scene's transforms.

    Where segments overlap, the later one has the voxel.
    """
    values = np.array([0, *(label.value for label in legend.values())])
    values = values.astype(np.min_scalar_type(values.max()))
    reference = slicer.vtkOrientedImageData()
    reference.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(nodes.ijk_to_ras(scan)))
    reference.SetExtent(scan.GetImageData().GetExtent())
    merged = slicer.vtkOrientedImageData()
    shape = scan.GetImageData().GetDimensions()[::-1]
    if not legend:
        return np.zeros(shape, dtype=np.uint8)
    if node.GetTransformNodeID() == scan.GetTransformNodeID():
        node.GenerateMergedLabelmapForAllSegments(merged, slicer.vtkSegmentation.EXTENT_REFERENCE_GEOMETRY, reference)
    else:
        own = slicer.vtkOrientedImageData()
        node.GenerateMergedLabelmapForAllSegments(own, slicer.vtkSegmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS)
        to_scan = nodes.transform_between(node.GetParentTransformNode(), scan.GetParentTransformNode())
        resample = slicer.vtkOrientedImageDataResample.ResampleOrientedImageToReferenceOrientedImage
        if own.IsEmpty() or not resample(own, reference, merged, False, False, to_scan):
            return np.zeros(shape, dtype=np.uint8)
    if merged.GetExtent() != reference.GetExtent():  # as when they do not meet
        return np.zeros(shape, dtype=np.uint8)
    return values[numpy_support.vtk_to_numpy(merged.GetPointData().GetScalars()).reshape(shape)]


def segment_volumes(node: Any) -> dict[str, float]:
    """Count each segment's mm3 in the node's own coordinates.

    It is quick enough to follow every brush stroke.
    """
    segmentation = node.GetSegmentation()
    volumes = {}
    for identifier in segmentation.GetSegmentIDs():
        segment = segmentation.GetSegment(identifier)
        image = segment.GetRepresentation(LABELMAP)
        scalars = None if image is None or image.IsEmpty() else image.GetPointData().GetScalars()
        count = (
            0 if scalars is None else np.count_nonzero(numpy_support.vtk_to_numpy(scalars) == segment.GetLabelValue())
        )
        volumes[identifier] = float(count * np.prod(image.GetSpacing())) if count else 0.0
    return volumes


def _new_segment(label: Label) -> Any:
    segment = slicer.vtkSegment()
    segment.SetName(segment_name(label))
    segment.SetNameAutoGenerated(False)
    segment.SetColor(*rgb(label.color))
    segment.SetColorAutoGenerated(False)
    segment.SetTag(slicer.vtkSegment.GetTerminologyEntryTagName(), terminology_entry(label))
    return segment
